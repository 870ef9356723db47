"""Finding the crystal that is nearest to a point.

Most scanners are a lattice: columns along z, with their crystals at the same levels. The nearest
column and the nearest level then give the crystal, from tables that stay in the cache. Any other
scanner, and any gap in a lattice, needs a search in space, which takes ten times as long.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.kernels.nearest import in_lattice, in_space

# The side of a cell, in sides of a crystal.
SPACE_CELL, LATTICE_CELL = 2.5, 0.7
MOST_CELLS = 1 << 21
MOST_PLACES_PER_CRYSTAL = 2


@dataclass(frozen=True, eq=False)
class Cells:
    """Points sorted into cubes. `rows` are their origins, and `starts` each cube's first."""

    low_mm: Float64
    size_mm: float
    shape: Array
    starts: Array
    centers_mm: Float64
    rows: Array

    @classmethod
    def of(cls, points: Float64, size_mm: float) -> Cells:
        extent = np.ptp(points, axis=0)
        while np.prod(extent // size_mm + 1 + (extent > 0)) > MOST_CELLS:
            size_mm *= 1.25
        low = points.min(axis=0) - 0.382 * size_mm  # so that few points lie on a face
        places = ((points - low) * (1 / size_mm)).astype(int).T
        shape = places.max(axis=1) + 1
        cubes = np.ravel_multi_index(tuple(places), tuple(shape))
        rows = cubes.argsort(kind="stable")
        starts = np.bincount(cubes + 1, minlength=shape.prod() + 1).cumsum(dtype=np.int32)
        return cls(low, size_mm, shape, starts, points[rows], rows)


@dataclass(frozen=True, eq=False)
class CrystalSearch:
    positions_mm: Float64
    side_mm: float

    def __call__(self, points: Float64, threads: int) -> Array:
        """Move the points (x, y, z as rows) to their crystals, and return those crystals' rows.

        A point that is not finite becomes NaN, and gets −1.
        """
        if self._lattice is None:
            return in_space(self._crystals, points, threads)
        rows = in_lattice(*self._lattice, points, threads)
        if rows.min(initial=0) < 0:
            lost = np.flatnonzero(rows < 0)
            moved = np.ascontiguousarray(points[:, lost])
            rows[lost] = in_space(self._crystals, moved, threads)
            points[:, lost] = moved
        return rows

    @cached_property
    def _crystals(self) -> Cells:
        return Cells.of(self.positions_mm, SPACE_CELL * self.side_mm)

    @cached_property
    def _lattice(self) -> tuple[Cells, Cells, Array] | None:
        """The columns as points (0, x, y), the levels as (0, 0, z), and each pair's crystal."""
        count, (xs, ys, zs) = len(self.positions_mm), map(_distinct, self.positions_mm.T)
        x, y, z = map(np.searchsorted, (xs, ys, zs), self.positions_mm.T, strict=True)
        keys = _distinct(x * len(ys) + y)
        if len(keys) * len(zs) > MOST_PLACES_PER_CRYSTAL * count:
            return None
        places = np.zeros((len(keys), 3)), np.zeros((len(zs), 3))
        places[0][:, 1], places[0][:, 2], places[1][:, 2] = (
            xs[keys // len(ys)],
            ys[keys % len(ys)],
            zs,
        )
        columns, levels = (Cells.of(each, LATTICE_CELL * self.side_mm) for each in places)
        rows = np.full((len(keys), len(zs)), count, np.int32)
        np.minimum.at(
            rows, (keys.searchsorted(x * len(ys) + y), z), np.arange(count, dtype=np.int32)
        )
        rows[rows == count] = -1
        return columns, levels, np.ascontiguousarray(rows[columns.rows][:, levels.rows])


def _distinct(values: Array) -> Array:
    ordered = np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]
