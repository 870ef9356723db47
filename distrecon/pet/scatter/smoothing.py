"""From a sparse histogram of scatter to a table with little noise and sharp edges.

Noise in b raises an image, and blur moves scatter from the body to the lines beside it, by which
its scale is fitted. No one kernel avoids both in five dimensions. But what is sharp in a line's
azimuth, offset and TOF centre changes slowly with the z of its ends, and the other way round. So
the table is a product of factors, each sharp along a few axes and wide along the others.
"""

import math
from functools import cache

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.kernels.scatter_bands import along
from distrecon.parallel.boxes import even_cuts
from distrecon.parallel.world import World

Sigmas = tuple[float, ...]
FLAT = math.inf
# For each factor in turn, the σ of its smoothing along each axis, in cells.
# A factor that comes again takes out the blur that it left.
ACROSS, AXIAL = (1.2, 1, FLAT, FLAT, 1), (FLAT, FLAT, 0, 0, FLAT)
BY_CENTER, BY_OFFSET = (FLAT, FLAT, 0.5, 0.5, 1), (FLAT, 1, 0.7, 0.7, FLAT)
FACTORS = ACROSS, ACROSS, BY_CENTER, BY_OFFSET, (2, 2, 1.5, 1.5, 2), ACROSS, AXIAL
# A factor stays near 1 where the histogram holds less than this share of its mean.
FAINT = 1e-3
# The variance, in cells², that binning and interpolation add between them.
CELL_VARIANCE = 1 / 12 + 1 / 6


def smoothed(histogram: Float32, world: World, threads: int) -> Float32:
    """The table for the sum of all ranks' histograms. Each rank works on some of the azimuths.

    Each factor brings the table's smoothed sums to those of the histogram.
    """
    shape, cuts = histogram.shape, even_cuts(len(histogram), world.size)

    def gathered(values: Float32, sigmas: Sigmas) -> Float32:
        """The sums about the knots of each axis. The widest go first, and leave the least."""
        for axis in sorted(range(1, 5), key=lambda axis: -sigmas[axis]):
            values = along(axis, _basis(shape[axis], sigmas[axis]), values, threads)
        values = world.allgather_rows(values, cuts)
        if sigmas[0] == FLAT:
            values = along(0, _basis(shape[0], FLAT), values, threads)
        return _around(values, sigmas[0], threads)

    def own(values: Float32) -> Float32:
        return values[cuts[world.rank] : cuts[world.rank + 1]] if len(values) > 1 else values

    histogram = world.reduce_scatter(histogram, cuts)
    mean = np.float32(world.sum(histogram.sum(dtype=np.float64))[0] / math.prod(shape))
    if not mean > 0:
        return np.zeros(shape, np.float32)
    histogram, table = histogram / mean, np.ones_like(histogram)
    sums = {sigmas: gathered(histogram, sigmas) for sigmas in dict.fromkeys(FACTORS)}
    for sigmas in FACTORS:
        wanted, found = sums[sigmas], gathered(table, sigmas)
        faint = np.float32(FAINT * wanted.mean())
        factor = own(_around((wanted + faint) / (found + faint), sigmas[0], threads))
        for axis in range(4, 0, -1):  # Axes with one knot are left to broadcasting.
            if factor.shape[axis] > 1:
                factor = along(axis, _basis(shape[axis], sigmas[axis]).T, factor, threads)
        table *= factor
    for sigmas, scale in (((1, 0, FLAT, FLAT, 0), 1), (AXIAL, mean)):
        table *= own(_sharpening(gathered(table, sigmas), sigmas, threads)) * scale
    return world.allgather_rows(table, cuts)


def turned(values: Float32) -> Float32:
    """The same lines from the other end: at an azimuth that is greater by π."""
    return values[:, ::-1, :, :, ::-1].swapaxes(2, 3)


def _around(values: Float32, sigma: float, threads: int) -> Float32:
    """Half of the smoothing along the azimuth, which comes round only after 2π."""
    count = len(values)
    turns = (np.arange(2 * count) - np.arange(count)[:, None] + count) % (2 * count) - count
    weights = _gaussian(turns, sigma / math.sqrt(2))
    weights /= weights.sum(axis=1, keepdims=True)
    return along(0, weights, np.concatenate([values, turned(values)]), threads)


@cache
def _basis(count: int, sigma: float) -> Float64:
    """The shares of each cell, as [knot, cell]. There and back they smooth by about `sigma`."""
    if sigma == 0 or count == 1:
        return np.eye(count)
    knots = np.linspace(0, count - 1, min(math.ceil((count - 1) / sigma) + 1, count))
    weights = _gaussian(knots[:, None] - np.arange(count), sigma / math.sqrt(2))
    return weights / weights.sum(axis=0)


def _gaussian(steps: Array, sigma: float) -> Float64:
    return np.where(np.abs(steps) <= max(3 * sigma, 1), np.exp(-0.5 * (steps / sigma) ** 2), 0)


def _sharpening(sums: Float32, sigmas: Sigmas, threads: int) -> Float32:
    """The factor that undoes the blur of the cells, to second order, along the axes of σ = 0."""
    blurred = sums
    for axis in (axis for axis, sigma in enumerate(sigmas) if sigma == 0):
        count = sums.shape[axis]
        beside = (np.eye(count, k=1) + np.eye(count, k=-1)) * CELL_VARIANCE / 2
        beside[[0, -1]] = 0  # a look-up goes straight on through the outermost cells
        blurred = along(axis, beside + np.diag(1 - beside.sum(axis=1)), blurred, threads)
    return np.maximum(2 - blurred / sums.clip(min=1e-30), np.float32(0.5))
