"""The kernel method's image operator: each voxel becomes a mean of the neighbours that are like it.

K is the product of three such means, over 27 voxels that lie 4, 2 and 1 apart, so it reaches 3 375
voxels for the price of 81. Each mean is W / ΣW. The weights W are symmetric, and are worked out
from the features whenever they are needed, so K takes 24 bytes a voxel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.kernels.likeness import weighted_sums
from distrecon.projection.support import Support

STRIDES = 4, 2, 1
REACH = sum(STRIDES)


@dataclass(frozen=True, eq=False)
class Likeness:
    """`features` is [feature, x, y, z], in units of the distance at which likeness ends."""

    features: Float32
    threads: int

    @property
    def reach(self) -> tuple[int, ...]:
        return (REACH,) * 3

    def apply(self, image: Float32, support: Support | None = None) -> Float32:
        support = support or Support.whole(image.shape)
        for stride in STRIDES:
            support = support.grown((stride,) * 3, image.shape)
            image = self._sums(image, stride, support, self._shares[stride])
        return image

    def adjoint(self, image: Float32, support: Support | None = None) -> Float32:
        support, image = support or Support.whole(image.shape), image * self._shares[STRIDES[-1]]
        for at in reversed(range(len(STRIDES))):
            needed = support.grown((sum(STRIDES[:at]),) * 3, image.shape)
            shares = self._shares[STRIDES[at - 1]] if at else None
            image = self._sums(image, STRIDES[at], needed, shares)
        return image

    @cached_property
    def _shares(self) -> dict[int, Float32]:
        ones = np.ones(self.features.shape[1:], np.float32)
        return {each: ones / self._sums(ones, each, Support.whole(ones.shape)) for each in STRIDES}

    def _sums(
        self, image: Float32, stride: int, support: Support, factors: Float32 | None = None
    ) -> Float32:
        image, sums = np.ascontiguousarray(image), np.zeros(image.shape, np.float32)
        weighted_sums(self.features, image, factors, sums, support.rows, stride, self.threads)
        return sums
