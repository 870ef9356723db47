"""The default grid of a scanner."""

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.grid import Grid

FIELD_OF_VIEW = 0.75  # of the bore
VOXELS_PER_RADIUS = 128
ROUND_SIZES = np.outer(10.0 ** np.arange(-3, 4), [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8]).ravel()
LEAST_PITCH_MM = 0.25  # closer levels of z come from rounding, not from rings


def default_grid(
    radius_mm: float, length_mm: float, center_z_mm: float, finest_mm: float, pitch_mm: float | None
) -> Grid:
    """It covers most of the bore. Discrete rings, which have a pitch, get one slice each."""
    size = max(radius_mm / VOXELS_PER_RADIUS, finest_mm, pitch_mm or 0)
    size = float(ROUND_SIZES[np.abs(np.log(ROUND_SIZES / size)).argmin()])
    across = 2 * round(FIELD_OF_VIEW * radius_mm / size) + 1
    slices = round(length_mm / pitch_mm) if pitch_mm else 2 * round(length_mm / size / 2) - 1
    shape = across, across, max(1, slices)
    return Grid(shape, (size, size, pitch_mm or size), (0, 0, round(center_z_mm, 4)))


def ring_pitch_mm(z: Array, repeats: int) -> float | None:
    """The step between the levels of z, if each comes up so many times on average."""
    levels, firsts = np.unique(z.round(2), return_index=True)
    if not 2 <= len(levels) <= min(len(z) / repeats, 1000):
        return None
    pitch = round(float(np.median(np.diff(z[firsts]))), 4)
    return pitch if pitch >= LEAST_PITCH_MM else None
