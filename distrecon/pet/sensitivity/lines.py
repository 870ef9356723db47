"""The lines between two columns, which lie in one plane along z.

The line from level i to level j has the height (1 − t)·z_i + t·z_j, for t from 0 to 1. That is
the same in every plane between two kinds of column, so it is tabulated once for them all.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.grid import Grid
from distrecon.kernels.planes import VECTOR
from distrecon.pet.sensitivity.columns import Columns


@dataclass(frozen=True, eq=False)
class PlaneLines:
    """`levels` is [end, line]: where each line meets the columns at its two ends."""

    ends: tuple[Columns, Columns]
    levels: Array

    @classmethod
    def between(cls, first: Columns, second: Columns, most_rings: int | None) -> PlaneLines:
        apart = np.abs(first.rings[:, None] - second.rings)
        valid = apart <= (np.inf if most_rings is None else most_rings)
        i, j = np.nonzero(valid)
        # Neighbours in this order lie in different slices, so the kernel's sums need not wait.
        return cls((first, second), np.array([i, j], np.int32)[:, np.argsort(j - i, kind="stable")])

    def __len__(self) -> int:
        return self.levels.shape[1]

    def __getitem__(self, chosen: Array) -> PlaneLines:
        return replace(self, levels=self.levels[:, chosen])

    @cached_property
    def z_mm(self) -> Float64:
        """The heights of the lines' ends, as [end, line]."""
        return np.array([end.z_mm[at] for end, at in zip(self.ends, self.levels, strict=True)])

    @property
    def rises_mm(self) -> Float64:
        return self.z_mm[1] - self.z_mm[0]

    def meeting(self, grid: Grid) -> PlaneLines:
        """The lines that come within a slice of the grid."""
        reach_mm = grid.extent_mm[2] / 2 + grid.voxel_mm[2]
        heights = self.z_mm - grid.center_mm[2]
        return self[(heights.min(axis=0) < reach_mm) & (heights.max(axis=0) > -reach_mm)]


def padded(count: int) -> int:
    """The floats that the kernel keeps for so many: whole vectors, with at least one to spare."""
    return (count // VECTOR + 1) * VECTOR


def aligned_zeros(shape: tuple[int, ...]) -> Float32:
    """Zeros in memory that begins at a cache line, so that no vector straddles two."""
    memory = np.zeros(math.prod(shape) + VECTOR, np.float32)
    skip = -memory.ctypes.data // memory.itemsize % VECTOR
    return memory[skip : skip - VECTOR].reshape(shape)


def aligned(values: Array, length: int) -> Float32:
    """A copy in such memory, with zeros to fill the last axis to `length`."""
    copy = aligned_zeros((*values.shape[:-1], length))
    copy[..., : values.shape[-1]] = values
    return copy
