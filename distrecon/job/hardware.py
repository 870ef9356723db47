"""The μ-maps of the bed and the coils, added to that of the body."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distrecon.grid import Grid, Image
from distrecon.parallel import boxes
from distrecon.projection.resampling import covering, resampled

MOST_VOXELS = 32_000_000  # since every rank holds several copies


def with_hardware(body: Image | None, hardware: Sequence[Image]) -> Image:
    """The sum of maps that share a frame. The first one's voxels are extended to hold them all."""
    maps = [*filter(None, [body]), *hardware]
    first = maps[0]
    matter = [
        m.grid.low_mm + boxes.around(m.values) * m.grid.voxel_mm for m in maps if m.values.any()
    ]
    if len(maps) == 1 or not matter:
        return first
    grid = covering(first.grid, np.min(matter, axis=(0, 1)), np.max(matter, axis=(0, 1)))
    if grid.size > MOST_VOXELS:
        shape = np.ceil(np.divide(grid.shape, math.cbrt(grid.size / MOST_VOXELS)))
        grid = Grid(tuple(shape), tuple(grid.extent_mm / shape), grid.center_mm)
    values = resampled(first, grid)
    for other in maps[1:]:
        values += resampled(other, grid)
    return replace(first, values=values, grid=grid)
