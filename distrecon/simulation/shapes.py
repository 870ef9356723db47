"""Uniform convex solids. Points and directions are arrays of shape (3, n)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64, Triple
from distrecon.errors import InputError, require_positive
from distrecon.grid import Grid

ORIGIN = (0.0, 0.0, 0.0)

# Partial volumes use at least this many samples across a voxel, and across a whole shape.
SAMPLES_PER_VOXEL = 4
SAMPLES_PER_SHAPE = 160


@dataclass(frozen=True)
class Shape:
    """The part of an ellipsoid that lies in a box; infinite semi-axes make cylinders and boxes.

    low_mm, high_mm: the box's corners, measured from center_mm.
    """

    center_mm: Triple
    semi_axes_mm: Triple
    low_mm: Triple
    high_mm: Triple
    bq_per_ml: float
    mu_per_mm: float

    def __post_init__(self) -> None:
        require_positive("A shape's size", *np.subtract(self.high_mm, self.low_mm))
        if not np.isfinite([*self.center_mm, self.bq_per_ml, self.mu_per_mm]).all():
            raise InputError(f"A shape's centre, activity and μ must be finite: {self}.")

    def shifted(self, offset_mm: Triple) -> Shape:
        return replace(self, center_mm=tuple(np.add(self.center_mm, offset_mm).tolist()))

    @property
    def corners_mm(self) -> Float64:
        """The box's low and high corner in the scanner's frame, as (2, 3)."""
        return np.add([self.low_mm, self.high_mm], self.center_mm)

    @property
    def box_ml(self) -> float:
        return float(np.subtract(self.high_mm, self.low_mm).prod()) / 1000

    @property
    def reach_mm(self) -> float:
        """An upper bound on the distance of any point from the z axis."""
        of_box = math.hypot(*np.abs(self.corners_mm[:, :2]).max(axis=0))
        return min(of_box, math.hypot(*self.center_mm[:2]) + max(self.semi_axes_mm[:2]))

    def contains(self, points: Array) -> Array:
        local = points - _column(self.center_mm)
        in_box = (local >= _column(self.low_mm)) & (local < _column(self.high_mm))
        return in_box.all(axis=0) & self._in_ellipsoid(local)

    def scatter(self, rng: np.random.Generator, trials: int) -> Float32:
        """Of `trials` uniform points in the box, those in the shape."""
        low, high = _column(self.low_mm), _column(self.high_mm)
        local = low + rng.random((3, trials), dtype=np.float32) * (high - low)
        return local.compress(self._in_ellipsoid(local), axis=1) + _column(self.center_mm)

    def chords_mm(self, points: Array, directions: Array, start_mm: float) -> Array:
        """The length inside the shape of each line, counted from start_mm along it."""
        local = points - _column(self.center_mm)
        # Infinities stand for lines parallel to a face; fmin and fmax pass over their NaNs.
        with np.errstate(divide="ignore", invalid="ignore"):
            to_low = (_column(self.low_mm) - local) / directions
            to_high = (_column(self.high_mm) - local) / directions
            place, step = (v / _column(self.semi_axes_mm) for v in (local, directions))
            speed = np.maximum((step * step).sum(axis=0), 1e-30)
            middle = -(place * step).sum(axis=0) / speed
            slack = 1 - ((place + middle * step) ** 2).sum(axis=0)
            half = np.sqrt(np.maximum(slack, 0) / speed)
            enter = np.fmax(np.fmin(to_low, to_high).max(axis=0), middle - half)
            leave = np.fmin(np.fmax(to_low, to_high).min(axis=0), middle + half)
            return np.fmax(leave - np.fmax(enter, start_mm), 0)

    def paint(self, values: Array, grid: Grid, level: float) -> None:
        """Add to each voxel `level` times the fraction of it that the shape fills."""
        spans, shares, terms = zip(*(self._along(grid, axis) for axis in range(3)), strict=True)
        if any(len(share) == 0 for share in shares):
            return
        across = terms[1][:, None, :, None] + terms[2][None, :, None, :]
        inside = np.array([np.mean([across <= 1 - x for x in row], (0, 3, 4)) for row in terms[0]])
        values[spans] += level * inside * np.einsum("i,j,k->ijk", *shares)

    def _along(self, grid: Grid, axis: int) -> tuple[slice, Array, Array]:
        """The voxels that meet the box, their share in it, and (offset/semi-axis)² at samples."""
        voxel = grid.voxel_mm[axis]
        centers = grid.centers_mm(axis) - self.center_mm[axis]
        low = np.maximum(centers - voxel / 2, self.low_mm[axis])
        width = np.minimum(centers + voxel / 2, self.high_mm[axis]) - low
        met = np.flatnonzero(width > 0)
        span = slice(met[0], met[-1] + 1) if len(met) else slice(0)
        if math.isinf(self.semi_axes_mm[axis]) or not len(met):
            return span, width[span] / voxel, np.zeros((1, 1))
        count = max(SAMPLES_PER_VOXEL, math.ceil(SAMPLES_PER_SHAPE / len(met)))
        samples = low[span, None] + width[span, None] * (np.arange(count) + 0.5) / count
        return span, width[span] / voxel, (samples / self.semi_axes_mm[axis]) ** 2

    def _in_ellipsoid(self, local: Array) -> Array:
        return np.square(local / _column(self.semi_axes_mm)).sum(axis=0) <= 1


def sphere(
    diameter_mm: float, center_mm: Triple = ORIGIN, bq_per_ml: float = 1, mu_per_mm: float = 0
) -> Shape:
    r = diameter_mm / 2
    return Shape(center_mm, (r, r, r), (-r, -r, -r), (r, r, r), bq_per_ml, mu_per_mm)


def elliptic_cylinder(
    size_mm: Triple, center_mm: Triple = ORIGIN, bq_per_ml: float = 1, mu_per_mm: float = 0
) -> Shape:
    """A cylinder along z; size_mm is its two diameters and its length."""
    around = box(size_mm, center_mm, bq_per_ml, mu_per_mm)
    return replace(around, semi_axes_mm=(size_mm[0] / 2, size_mm[1] / 2, math.inf))


def box(
    size_mm: Triple, center_mm: Triple = ORIGIN, bq_per_ml: float = 1, mu_per_mm: float = 0
) -> Shape:
    x, y, z = (size / 2 for size in size_mm)
    flat = (math.inf, math.inf, math.inf)
    return Shape(center_mm, flat, (-x, -y, -z), (x, y, z), bq_per_ml, mu_per_mm)


def _column(values: Triple) -> Float32:
    return np.array(values, dtype=np.float32)[:, None]
