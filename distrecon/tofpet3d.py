"""The helper class of tofpet3d, for scripts that were written for it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Float64, as_numbers, checked_floats
from distrecon.errors import InputError, require_positive
from distrecon.events import FWHM_PER_SIGMA, Events
from distrecon.grid import Grid
from distrecon.io.atomic import check_writable, replacing
from distrecon.io.blame import blaming
from distrecon.methods.likelihood import Likelihood, Scaled
from distrecon.methods.osem import OsemSolver
from distrecon.methods.solver import FrameState
from distrecon.projection.projector import Projector


@dataclass(eq=False)
class MLEMReconstructor:
    """List-mode MLEM on a grid about the origin, starting from ones.

    The arguments are attributes too, which may be changed between calls.

    TOF_resolution: the σ of t1 − t2 in ps. Everywhere else in distrecon a width is a FWHM.
    img_size_xy, img_size_z: the image's full extent in mm.
    smatrix: the sensitivity, [x, y, z] or flat with x fastest; by default all ones. Voxels where
        it is not above 0 come out as 0.
    libpath: ignored.
    save_every: above 0, iteration k (from 0) is written to {prefix}{k}.raw if this divides k.
    """

    prefix: str = "mlem"
    niterations: int = 1
    save_every: int = -1
    TOF: bool = True
    TOF_resolution: float = 200.0
    img_size_xy: float = 180.0
    img_size_z: float = 180.0
    img_nvoxels_xy: int = 60
    img_nvoxels_z: int = 60
    smatrix: ArrayLike | None = None
    libpath: str | None = None

    def __post_init__(self) -> None:
        if self.smatrix is None:
            self.smatrix = np.ones(self._grid.shape, np.float32)

    def reconstruct(
        self,
        lor_x1: ArrayLike,
        lor_y1: ArrayLike,
        lor_z1: ArrayLike,
        lor_t1: ArrayLike,
        lor_x2: ArrayLike,
        lor_y2: ArrayLike,
        lor_z2: ArrayLike,
        lor_t2: ArrayLike,
    ) -> Float64:
        """The image [x, y, z], from end points in mm and times in ps."""
        grid = self._grid
        t1, t2 = (as_numbers("The times", times).astype(np.float64) for times in (lor_t1, lor_t2))
        if t1.shape != t2.shape:
            raise InputError(f"lor_t1 has {t1.size} values but lor_t2 has {t2.size}.")
        ends: Any = (lor_x1, lor_y1, lor_z1, lor_x2, lor_y2, lor_z2)
        events = Events(*ends, dt_ps=t1 - t2)
        given = np.ones(grid.shape) if self.smatrix is None else self.smatrix
        sensitivity = checked_floats("smatrix", self._unflattened("smatrix", given), grid.shape)
        if self.TOF:
            require_positive("TOF_resolution", self.TOF_resolution)
        if self.save_every > 0:
            check_writable(self._path(0))

        # Not `reconstruct`, which refuses a scan with no usable event. Scripts expect zeros.
        width_ps = self.TOF_resolution * FWHM_PER_SIGMA if self.TOF else None
        projector = Projector(events, grid, tof_fwhm_ps=width_ps, tof=bool(self.TOF))
        state = FrameState(np.ones(grid.shape, np.float32))
        steps = OsemSolver(lambda _: np.ones(grid.shape, np.float32)).iterate(
            state, Likelihood(projector, Scaled(sensitivity))
        )
        for iteration, _ in zip(range(self.niterations), steps, strict=False):
            state.image *= sensitivity > 0
            if self.save_every > 0 and iteration % self.save_every == 0:
                with replacing(self._path(iteration)) as temporary:
                    temporary.write_bytes(state.image.astype("<f4").tobytes(order="F"))
        return state.image.astype(np.float64)

    def read_image(self, niter: int) -> Float64:
        """The image that was saved at iteration `niter`."""
        path = self._path(niter)
        with blaming(path):
            return self._unflattened("it", np.fromfile(path, "<f4"))

    @property
    def _grid(self) -> Grid:
        across, along = self.img_nvoxels_xy, self.img_nvoxels_z
        size_xy, size_z = self.img_size_xy / max(across, 1), self.img_size_z / max(along, 1)
        return Grid((across, across, along), (size_xy, size_xy, size_z))

    def _path(self, iteration: int) -> Path:
        return Path(f"{self.prefix}{iteration}.raw")

    def _unflattened(self, name: str, given: ArrayLike) -> Float64:
        values = as_numbers(name, given)
        if values.size != self._grid.size:
            raise InputError(f"{name} has {values.size} values, but the grid has {self._grid}.")
        return values.astype(np.float64).reshape(self._grid.shape, order="F")
