"""Which lines can go into bands. Those that graze an edge across z cannot.

Along such a line the attenuation changes sharply within one slice, which a band would blur.
"""

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.grid import Image
from distrecon.pet.sensitivity.lines import PlaneLines

# A line is steep enough if it rises by more slices than this × √(the step in ∫μ that it meets).
SLICES_PER_STEP = 8
LEAST_SLICES, MOST_SLICES = 2, 14
# Near the scanner's ends a voxel has few lines, whose efficiencies do not average out.
END_SLICES = 8
MARGIN_SLICES = 2


def steep_lines(lines: PlaneLines, body: Image | None, slice_mm: float, caution: float) -> Array:
    """Whether each line is steep enough for a band. `caution` multiplies the least rise."""
    low, high = np.sort(lines.z_mm, axis=0) + np.array([[-1], [1]]) * MARGIN_SLICES * slice_mm
    levels_mm = np.concatenate([end.z_mm for end in lines.ends])
    near_an_end = (low < levels_mm.min()) | (high > levels_mm.max())
    slices = np.maximum(END_SLICES * near_an_end, LEAST_SLICES * max(caution, 1) ** 1.5)
    rises = np.abs(lines.rises_mm) / (1.001 * caution * slice_mm)
    steep = rises > slices
    if body:
        doubtful = np.flatnonzero(steep & (rises <= MOST_SLICES))
        faces_mm, steps = _steps(body, slice_mm)
        for face_mm, needed in zip(faces_mm, SLICES_PER_STEP * np.sqrt(steps), strict=True):
            meeting = doubtful[(low[doubtful] <= face_mm) & (face_mm <= high[doubtful])]
            steep[meeting] &= rises[meeting] > needed
    return steep


def _steps(body: Image, slice_mm: float) -> tuple[Float64, Float64]:
    """Heights, and the most that ∫μ along x or y changes within a slice of each."""
    grid = body.grid
    apart = max(round(slice_mm / grid.voxel_mm[2]), 1)
    sums = [body.values.sum(axis, dtype=np.float64) * grid.voxel_mm[axis] for axis in (0, 1)]
    integrals = np.pad(np.concatenate(sums), [(0, 0), (apart, apart)])
    steps = np.abs(integrals[:, apart:] - integrals[:, :-apart]).max(axis=0)
    return grid.low_mm[2] + (np.arange(len(steps)) - (apart - 1) / 2) * grid.voxel_mm[2], steps
