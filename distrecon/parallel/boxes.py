"""Boxes of voxels, as arrays [..., corner, axis]: from the first corner up to the second."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Array
from distrecon.grid import Grid

Shape = tuple[int, ...]


def whole_box(shape: Shape) -> Array:
    return np.array([(0, 0, 0), shape], np.int64)


def on_root(shape: Shape, ranks: int) -> Array:
    """A box for each rank, of which the root's is the whole image and the others are empty."""
    return whole_box(shape) * (np.arange(ranks) == 0)[:, None, None]


def even_cuts(count: int, ranks: int) -> Array:
    """Where each rank's part of so many rows begins, and where the last one ends."""
    return np.arange(ranks + 1) * count // ranks


def slabs(shape: Shape, ranks: int, axis: int = 0) -> Array:
    """A box for each rank, from even cuts across one axis. Some may be empty."""
    boxes, cuts = np.tile(whole_box(shape), (ranks, 1, 1)), even_cuts(shape[axis], ranks)
    boxes[:, 0, axis], boxes[:, 1, axis] = cuts[:-1], cuts[1:]
    return boxes


def around(values: Array) -> Array:
    """The box around the values of an image that are not 0. It is empty if all are."""
    across = np.asarray(values.any(axis=2))
    filled: Any = across.any(axis=1), across.any(axis=0), values.any(axis=(0, 1))
    ends = [(row.argmax(), len(row) - row[::-1].argmax()) for row in filled]
    return np.array(ends).T * across.any()


def shape_of(box: Array) -> Shape:
    return tuple((box[1] - box[0]).clip(0).tolist())


def volumes(boxes: Array) -> Array:
    return np.diff(boxes, axis=-2)[..., 0, :].clip(0).prod(axis=-1)


def overlap(first: Array, second: Array) -> Array:
    low = np.maximum(first[..., 0, :], second[..., 0, :])
    return np.stack([low, np.minimum(first[..., 1, :], second[..., 1, :]).clip(low)], axis=-2)


def hull(first: Array, second: Array) -> Array:
    """The least boxes around two others, of which one may be empty."""
    low, high = np.minimum(first, second)[..., 0, :], np.maximum(first, second)[..., 1, :]
    both = np.where(volumes(first)[..., None, None] > 0, np.stack([low, high], axis=-2), second)
    return np.where(volumes(second)[..., None, None] > 0, both, first)


def grown(boxes: Array, voxels: ArrayLike, shape: Shape) -> Array:
    """With so many more voxels on each side, as far as the image goes. Empty boxes stay so."""
    more = np.array([[-1], [1]]) * np.asarray(voxels) * (volumes(boxes)[..., None, None] > 0)
    return (boxes + more).clip(0, shape)


def slices(box: Array, within: Array | None = None) -> Any:
    """The index of a box in an array of the whole image, or in one that holds another box."""
    low, high = (box if within is None else box - within[0]).tolist()
    return ..., *map(slice, low, high, strict=True)


def subgrid(grid: Grid, box: Array) -> Grid:
    """The part of a grid in a box. An empty box gets one voxel along the axes that it lacks."""
    if shape_of(box) == grid.shape:
        return grid
    shape: Any = np.maximum(shape_of(box), 1)
    return Grid(shape, grid.voxel_mm, tuple(grid.low_mm + (box[0] + shape / 2) * grid.voxel_mm))
