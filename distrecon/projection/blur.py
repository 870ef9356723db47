"""Gaussian blur in the image: the resolution model, and the post-filter."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.events import FWHM_PER_SIGMA
from distrecon.grid import Grid
from distrecon.kernels import convolve
from distrecon.projection.support import Support

CUT_SIGMAS = 3.5
MOST_MIRRORINGS = 4  # a wider Gaussian leaves the image flat in any case


@dataclass(frozen=True)
class Blur:
    """A sampled Gaussian, for which the image goes on as its mirror image beyond each face.

    So it is its own adjoint, keeps an image's sum, and leaves a flat image as it is.
    """

    grid: Grid
    fwhm_mm: float | None
    threads: int

    def apply(self, image: Float32, support: Support | None = None) -> Float32:
        """A blurred copy; without a width, the image itself.

        Given a `support`, the copy holds where that reaches if the image is 0 outside it, and
        within it in any case.
        """
        rows = (support or Support.whole(image.shape)).grown(self.reach, image.shape).rows
        source, spare = image, None
        for axis, taps in enumerate(self._taps):
            if len(taps) > 1:
                blurred = np.zeros(image.shape, np.float32) if spare is None else spare
                convolve.along(axis, source, blurred, rows, taps, self.threads)
                source, spare = blurred, None if source is image else source
        return source

    adjoint = apply

    @property
    def reach(self) -> tuple[int, ...]:
        """How many voxels it reaches along each axis."""
        return tuple(len(taps) // 2 for taps in self._taps)

    @cached_property
    def _taps(self) -> list[Float32]:
        sigma_mm = (self.fwhm_mm or 0) / FWHM_PER_SIGMA
        sizes = zip(self.grid.voxel_mm, self.grid.shape, strict=True)
        return [_gaussian(sigma_mm / size, count) for size, count in sizes]


def _gaussian(sigma: float, voxels: int) -> Float32:
    if sigma == 0 or voxels == 1:
        return np.ones(1, np.float32)
    reach = math.ceil(min(CUT_SIGMAS * sigma, MOST_MIRRORINGS * voxels))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (taps / taps.sum()).astype(np.float32)
