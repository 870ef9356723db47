"""Lines between crystals, spread evenly over the spaces between them.

They are half a pitch apart, and leave a fine pattern in S that depends on just where they cut the
voxels. No interpolation can move that pattern, and a few per cent of it make hot streaks in the
image. So each line of a moving object is shifted by up to a quarter of a pitch, which leaves none.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.events import COORDINATES, Events
from distrecon.grid import Grid
from distrecon.scanners import CrystalScanner

SAMPLED_CRYSTALS = 15
# In sides of a face: how far a neighbour may lie beside a crystal's row, and along it.
BESIDE, FARTHEST = 0.3, 2.5
# Those of SplitMix64, which stir an index into 64 bits with no period.
STIRRERS = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
# It removes what alternates from slice to slice, and keeps a parabola.
UNRIPPLING = np.array([-1, 4, 10, 4, -1]) / 16


@dataclass(frozen=True)
class Dither:
    """The crystals' pitch around the axis, and along it, which is 0 for a single ring."""

    around_mm: float
    along_mm: float
    first_ring_mm: float

    @classmethod
    def of(cls, scanner: CrystalScanner) -> Dither:
        places, side = scanner.positions_mm, math.sqrt(np.median(scanner.area_mm2))
        pitches = []
        for row in np.random.default_rng(0).integers(len(places), size=SAMPLED_CRYSTALS):
            x, y, _ = scanner.normals[row]
            cos, sin = math.cos(math.atan2(y, x)), math.sin(math.atan2(y, x))
            near = places[np.abs(places[:, 2] - places[row, 2]) < FARTHEST * side] - places[row]
            apart = np.abs(near @ [[-sin, 0, cos], [cos, 0, sin], [0, 1, 0]])
            beyond = apart > BESIDE * side
            in_row = beyond & (beyond.sum(axis=1) == 1)[:, None] & (apart < FARTHEST * side)
            pitches.append(np.where(in_row, apart, np.inf).min(axis=0)[:2])
        around, along = np.nan_to_num(np.median(pitches, axis=0), posinf=side).tolist()
        z = places[:, 2]
        return cls(around, along if np.ptp(z) > BESIDE * side else 0.0, float(z.min()))

    def __call__(self, indices: Array, events: Events) -> Events:
        """The shift follows from an event's index in the input, and so not from the ranks."""
        numbers = indices.astype(np.uint64)
        for stirrer in STIRRERS:
            numbers *= np.uint64(stirrer)
            numbers ^= numbers >> np.uint64(31)
        aside, up = numbers.view(np.int32).reshape(-1, 2).T / 2.0**33
        with np.errstate(all="ignore"):
            dx, dy = events.x2 - events.x1, events.y2 - events.y1
            aside *= self.around_mm / np.hypot(dx, dy).clip(min=1e-6)
            shifts = [-dy * aside, dx * aside, up * self.along_mm] * 2
            pairs = zip(COORDINATES, shifts, strict=True)
            ends: dict[str, Any] = {name: getattr(events, name) + shift for name, shift in pairs}
        return replace(events, **ends)

    def cell(self, image: Grid) -> Grid:
        """A voxel so large that even lines without a dither leave next to no pattern in S."""
        x, y = (self.around_mm * max(round(mm / self.around_mm), 1) for mm in image.voxel_mm[:2])
        if not self.along_mm:
            return Grid((1, 1, 1), (x, y, image.voxel_mm[2]), (0, 0, image.centers_mm(2)[0]))
        return Grid((1, 1, 1), (x, y, self.along_mm / 2), (0, 0, self.first_ring_mm))

    def smoothed(self, in_cells: Float32, cell_mm: float, slice_mm: float) -> Float32:
        """Blur an S in such voxels as the dither does, for slices of this thickness."""
        from scipy.ndimage import convolve1d

        if not self.along_mm:
            return in_cells
        # Reading between the cells will do the rest of the averaging.
        half = math.sqrt(max((slice_mm / cell_mm) ** 2 - 2, 1)) / 2
        cells = np.arange(-math.ceil(half), math.ceil(half) + 1)
        mean = (half + 0.5 - np.abs(cells)).clip(0, 1) / (2 * half)
        taps = np.convolve(mean, UNRIPPLING)
        values = convolve1d(in_cells, taps, axis=2, mode="nearest")
        return np.maximum(values, 0, out=values)
