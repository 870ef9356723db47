"""Images read at other points than their own voxels'."""

import math
from collections.abc import Sequence

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.grid import Grid, Image
from distrecon.kernels.moving import add_moved
from distrecon.kernels.scatter_bands import along

# Rising places along x, y and z. The points are all their combinations.
Nodes = Sequence[Float64]


def nodes_of(grid: Grid) -> Nodes:
    return [grid.centers_mm(axis) for axis in range(3)]


def covering(grid: Grid, low_mm: Array, high_mm: Array) -> Grid:
    """More or fewer of a grid's own voxels: those of a box, and one more all round."""
    first = np.floor((low_mm - grid.low_mm) / grid.voxel_mm + 1e-6) - 1
    stop = np.maximum(np.ceil((high_mm - grid.low_mm) / grid.voxel_mm - 1e-6) + 1, first + 2)
    center = grid.low_mm + (first + stop) / 2 * grid.voxel_mm
    return Grid(tuple(stop - first), grid.voxel_mm, tuple(center))


def summed_over(
    image: Image, poses: Float64, weights: Array, nodes: Nodes, threads: int
) -> Float32:
    """Σ weight·image(pose·p) at the nodes p. The image is 0 beyond its outer centres."""
    grid, (x, y, z) = image.grid, nodes
    maps = poses[:, :3].copy()
    maps[:, :, 3] -= grid.low_mm + np.divide(grid.voxel_mm, 2)
    maps /= np.array(grid.voxel_mm)[:, None]
    out = np.zeros([len(each) for each in nodes], np.float32)
    source, weights = np.ascontiguousarray(image.values, np.float32), np.array(weights, np.float64)
    add_moved(out, x, y, z.astype(np.float32), source, maps, weights, threads)
    return out


def interpolated(values: Float32, nodes: Nodes, grid: Grid) -> Float32:
    """Values at nodes, brought linearly to a grid's voxels."""
    for axis in (2, 1, 0):
        centers, count = grid.centers_mm(axis), len(nodes[axis])
        if count == len(centers) and np.allclose(nodes[axis], centers):
            continue
        places = np.interp(centers, nodes[axis], np.arange(count))
        below = places.astype(np.intp)
        shares = (places - below).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        steps = np.diff(values, axis=axis, append=np.float32(0)).take(below, axis)
        steps *= shares
        steps += values.take(below, axis)
        values = steps
    return values


def resampled(image: Image, grid: Grid, endless: tuple[bool, bool] = (False, False)) -> Float32:
    """The mean in each voxel of `grid`. `endless` lets the first and last slices go on."""
    values = np.asarray(image.values, np.float32)
    for axis in range(3):
        old, new = _edges(image.grid, axis), _edges(grid, axis)
        if axis == 2:
            old[[0, -1]] = np.where(endless, [-math.inf, math.inf], old[[0, -1]])
        overlaps = np.minimum(old[1:, None], new[1:]) - np.maximum(old[:-1, None], new[:-1])
        values = along(axis, overlaps.T.clip(min=0) / grid.voxel_mm[axis], values, threads=1)
    return values


def _edges(grid: Grid, axis: int) -> Array:
    return grid.low_mm[axis] + np.arange(grid.shape[axis] + 1) * grid.voxel_mm[axis]
