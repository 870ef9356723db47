"""The voxels that a prior compares, and their weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.projection.support import Support

# A voxel and its 26 neighbours, in the order of the bits of ext/guide.h.
OFFSETS = np.array(list(np.ndindex(3, 3, 3))) - 1


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """A prior on a grid, as the kernels take it.

    `guide` is an anatomical image on the grid, in which a difference below 1/2 is none.
    """

    name: str
    grid: Grid
    guide: Float32 | None = None

    @property
    def _axes(self) -> list[int]:
        """The kernels vectorise along the last axis, so a 2-D image is passed as [x, 1, y]."""
        return [0, 2, 1] if self.grid.shape[2] == 1 else [0, 1, 2]

    def turned(self, image: Float32) -> Float32:
        return image.reshape([image.shape[axis] for axis in self._axes])

    def runs(self, support: Support) -> Array:
        """A support's rows, for the turned image."""
        return support.rows if self._axes[2] == 2 else support.rows[:, [0, 3, 4, 1, 2]]

    @cached_property
    def pair_weights(self) -> list[float]:
        """The voxel's size along x over each neighbour's distance. An axis of 1 voxel has none."""
        shape, voxel = np.take([self.grid.shape, self.grid.voxel_mm], self._axes, axis=1)
        exists = OFFSETS.any(axis=1) & ~OFFSETS[:, shape == 1].any(axis=1)
        distances = np.linalg.norm(OFFSETS * voxel, axis=1)
        return (voxel[0] / np.where(exists, distances, np.inf)).tolist()

    @property
    def axis_weights(self) -> list[float]:
        return [self.pair_weights[13 + step] for step in (9, 3, 1)]

    @property
    def stiffness(self) -> float:
        """Σw² over the axes."""
        return sum(weight**2 for weight in self.axis_weights)

    @cached_property
    def chosen(self) -> Array | None:
        """Bowsher's choice: each voxel takes the neighbours that are most like it in the guide.

        It takes as many as it has faces, and prefers those if the guide does not decide. So
        where the guide is flat, the neighbours are those of the prior without a guide.
        """
        if self.guide is None:
            return None
        bits: Array = np.flatnonzero(self.pair_weights)
        away = np.abs(OFFSETS[bits]).sum(axis=1)
        bits, count = bits[away.argsort(kind="stable")], np.count_nonzero(away == 1)
        guide = self.turned(self.guide)
        chosen = np.zeros(guide.shape, np.int32)
        windows = sliding_window_view(np.pad(guide, 1, constant_values=np.nan), (3, 3, 3))
        # Beyond the border, a face uses up a choice, and no other neighbour is ever chosen.
        beyond = np.where(np.arange(len(bits)) < count, np.float32(0), np.float32(1 << 25))
        for x in range(len(guide) if count else 0):
            around = windows[x].reshape(*guide.shape[1:], 27)[..., bits]
            apart = np.abs(around - guide[x, ..., None])
            keys = np.where(np.isnan(apart), beyond, apart).round().astype(np.int32) * 32
            keys += np.arange(len(bits), dtype=np.int32)
            chosen[x] = (1 << bits)[np.sort(keys)[..., :count] % 32].sum(axis=-1)
        return chosen
