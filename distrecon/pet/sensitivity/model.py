"""All that the sensitivity depends on, and the steps from a sum over lines to S."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid, Image
from distrecon.parallel import boxes
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.meter import metered, shares
from distrecon.parallel.world import World
from distrecon.pet.detector.base import Detector
from distrecon.pet.sensitivity.line_sum import LineSum
from distrecon.pet.sensitivity.pairs import MAX_PAIRS
from distrecon.projection.blur import Blur

# Thinner slabs would save little memory, and each repeats the work that does not depend on z.
LEAST_SLAB_SLICES = 8
# Below this share of a neighbour's S, a voxel lies mostly outside the field of view.
GRAZED = 0.05


@dataclass(frozen=True)
class SensitivityModel:
    """`mu_map` is in 1/mm, and cut to its matter. `exposure` is the positrons that one Bq gives.

    A `max_pairs` other than the default asks for the crystal pairs to be summed one by one. To keep
    to `limit_bytes`, the lines are summed in slabs along z, which takes longer.
    """

    detector: Detector
    grid: Grid
    mu_map: Image | None = None
    exposure: float = 1.0
    psf_fwhm_mm: float | None = None
    max_pairs: float = MAX_PAIRS
    limit_bytes: float = math.inf

    def sensitivity(self, world: World) -> DistributedImage:
        """The probability × the voxel's volume in mL × the exposure, under the resolution model."""

        def finished(values: Float32, box: Array) -> Float32:
            values *= np.float32(self.grid.voxel_ml * self.exposure)
            return _blurred_where_seen(values, replace(psf, grid=boxes.subgrid(self.grid, box)))

        psf = Blur(self.grid, self.psf_fwhm_mm, self.detector.threads)
        return self.probability(world).filtered(psf.reach[0] + 1, finished)

    def probability(self, world: World) -> DistributedImage:
        """The chance that a decay in each voxel is detected, in even slabs across x."""
        parts = boxes.slabs(self.grid.shape, world.size)
        values = np.zeros(boxes.shape_of(parts[world.rank]), np.float32)
        slabs = self._slabs(round(world.max(self._slab_count(world.size))))
        with metered("sensitivity") as meter:
            for (slices, grid), part in zip(slabs, shares(meter, [1] * len(slabs)), strict=True):
                self._lines.fill(values[..., slices], grid, world, self.detector.threads, part)
        return DistributedImage(world, self.grid.shape, parts, values)

    def peak_bytes(self, ranks: int) -> int:
        """The memory that a rank needs for `sensitivity`: over the limit, if that is too low."""
        summing = self._summing_bytes(self._slab_count(ranks), ranks)
        return max(self._finishing_bytes(ranks), summing)

    @cached_property
    def _lines(self) -> LineSum:
        return self.detector.line_sum(self.mu_map, self.grid.voxel_mm, self.max_pairs)

    def _finishing_bytes(self, ranks: int) -> int:
        """What the work on a rank's part of the image takes, which no slabs can lessen."""
        return int(4 * self.grid.size / ranks * (3.5 if self.psf_fwhm_mm else 2.75))

    def _summing_bytes(self, count: int, ranks: int) -> int:
        grids = [grid for _, grid in self._slabs(count)]
        thickest = max(grids, key=lambda grid: grid.size, default=None)
        tables = self._lines.nbytes(thickest, self.detector.threads) if thickest else 0
        return 4 * self.grid.size // ranks + tables

    def _slab_count(self, ranks: int) -> int:
        count, most = 1, self.grid.shape[2] // LEAST_SLAB_SLICES
        limit = max(self.limit_bytes, self._finishing_bytes(ranks))
        while count < most and limit < math.inf and self._summing_bytes(count, ranks) > limit:
            count = min(count + 1 + count // 4, most)
        return count

    def _slabs(self, count: int) -> list[tuple[slice, Grid]]:
        """The slices between the scanner's ends, in about so many parts."""
        grid, (nx, ny, nz) = self.grid, self.grid.shape
        ends = (np.array(self._lines.z_range_mm) - grid.low_mm[2]) / grid.voxel_mm[2]
        start, stop = np.floor(ends + np.array([0, 1 + 1e-6])).clip(0, nz)
        cuts = np.unique(np.linspace(start, stop, count + 1).round()).astype(int).tolist()
        corners = (np.array([[0, 0, a], [nx, ny, b]]) for a, b in pairwise(cuts))
        return [(slice(*box[:, 2]), boxes.subgrid(grid, box)) for box in corners]


def _blurred_where_seen(sensitivity: Float32, psf: Blur) -> Float32:
    """S under the resolution model, but 0 in voxels that lines miss or only graze.

    One event can lift a voxel to 1/S, so those would outshine the object. They are cleared
    after the blur, since the S of the others must still match the back projection.
    """
    seen = sensitivity > 0
    for axis in range(3):
        values, kept = np.moveaxis(sensitivity, axis, 0), np.moveaxis(seen, axis, 0)
        kept[1:] &= values[1:] > GRAZED * values[:-1]
        kept[:-1] &= values[:-1] > GRAZED * values[1:]
    blurred = psf.apply(sensitivity)
    blurred *= seen
    return blurred
