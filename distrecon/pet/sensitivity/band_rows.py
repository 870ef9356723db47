"""What the bands read along z, on the image's slices: the body, and the crystals' efficiencies.

A row is a range of slices, numbered as the grid's are, that goes beyond both ends of the grid.
"""

from collections.abc import Iterable

import numpy as np

from distrecon.arguments.arrays import Float32, Float64
from distrecon.grid import Grid, Image
from distrecon.kernels.planes import VECTOR
from distrecon.pet.sensitivity.columns import Columns
from distrecon.pet.sensitivity.lines import aligned_zeros, padded

EVEN = 1e-5
# Reading between slices blurs the body along z, which this much of a second difference undoes.
SHARPEN = 1 / 6


def unevenness(columns: Columns, grid: Grid, row: range, reaches_mm: Float64) -> Float32 | None:
    """The crystals' mean weights within a reach over even ones, as [column, reach, slice]."""
    if columns.roughness < EVEN:
        return None
    z_mm = grid.centers_mm(2)[0] + np.array(row) * grid.voxel_mm[2]
    apart_mm = columns.z_mm[:, None] - z_mm.clip(columns.z_mm.min(), columns.z_mm.max())
    table = np.empty((len(columns), len(reaches_mm), len(z_mm)), np.float32)
    for index, reach_mm in enumerate(reaches_mm.clip(columns.pitch_mm / 2)):
        window = 1 / (1 + np.square(apart_mm / reach_mm) ** 3)  # a box whose tails bridge gaps
        table[:, index] = columns.relative @ (window / (columns.profile @ window))
    return table


def sliced_body(
    body: Image, grid: Grid, row: range, ends: Iterable[Columns]
) -> tuple[int, Float32]:
    """μ on the grid's slices, and the number of the first that is kept.

    No line sees μ beyond the last crystals, so it is held level there, and adds no edge.
    """
    levels_mm = np.concatenate([end.z_mm for end in ends])
    seen_mm = levels_mm.min(), levels_mm.max()
    low_mm, slice_mm = grid.low_mm[2], grid.voxel_mm[2]
    faces = body.grid.low_mm[2] + np.arange(body.grid.shape[2] + 1) * body.grid.voxel_mm[2]
    around = np.floor((faces[[0, -1]].clip(*seen_mm) - low_mm) / slice_mm) + np.array([-2, 2])
    first, last = map(int, around.clip(row.start, row.stop - VECTOR - 1))
    edges = (low_mm + (first + np.arange(-1, padded(last - first) + 2)) * slice_mm).clip(*seen_mm)
    bottoms, tops = edges[:-1], np.maximum(edges[1:], edges[:-1] + 1e-4 * slice_mm)
    overlaps = np.minimum(faces[1:, None], tops) - np.maximum(faces[:-1, None], bottoms)
    shares = overlaps.clip(0) / (tops - bottoms)
    shares = shares[:, 1:-1] - SHARPEN * np.diff(shares, 2)
    sliced = aligned_zeros((*body.grid.shape[:2], shares.shape[1]))
    return first, np.matmul(body.values, shares.astype(np.float32), out=sliced)
