"""The part of an image that is not 0, to which the work on it can be kept."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.kernels import update as kernels
from distrecon.parallel.decomposition import Decomposition

FAR = 1 << 20  # voxels: beyond any image


@dataclass(frozen=True)
class Support:
    """A prism along z with eight sides, which fits a body or a round field of view.

    It holds the voxels whose x, y, z, x + y and x − y are from `low` up to, but not including,
    `high`. It may be empty.
    """

    low: tuple[int, ...]
    high: tuple[int, ...]

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Support:
        nx, ny, nz = shape
        return cls((0, 0, 0, 0, 1 - ny), (nx, ny, nz, nx + ny - 1, nx))

    @classmethod
    def of(
        cls, image: Float32, decomposition: Decomposition, threads: int, margin: int = 0
    ) -> Support:
        """This rank's part of the support of the owners' image, with a margin of so many voxels."""
        whole, (x, y, z) = cls.whole(image.shape), decomposition.origin
        own = whole.within(decomposition.own).shrunk_to(image, threads)
        shifts = np.array([[-1], [1]]) * [x, y, z, x + y, x - y]
        bounds = np.array([np.negative(own.low), own.high]) + shifts - 2 * FAR * own.is_empty
        low, high = decomposition.world.allreduce(bounds, "MAX") - shifts
        more = margin * np.array([1, 1, 1, 2, 2])
        return whole._cut(-low - more, high + more)

    @property
    def is_empty(self) -> bool:
        return not len(self.rows)

    @cached_property
    def box(self) -> Array:
        """The box around it, as in parallel.boxes."""
        return np.array([self.low[:3], self.high[:3]]) * (not self.is_empty)

    @cached_property
    def rows(self) -> Array:
        """For each x in it, a row of that x, the range of y and the range of z."""
        low, high, x = self.low, self.high, np.arange(self.low[0], self.high[0], dtype=np.int64)
        first = np.maximum(np.maximum(low[3] - x, x + 1 - high[4]), low[1])
        last = np.minimum(np.minimum(high[3] - x, x + 1 - low[4]), high[1])
        rows = np.column_stack(np.broadcast_arrays(x, first, last, low[2], high[2]))
        return rows[(first < last) & (low[2] < high[2])]

    def within(self, box: Array) -> Support:
        return self._cut(np.append(box[0], [-FAR, -FAR]), np.append(box[1], [FAR, FAR]))

    def shrunk_to(self, image: Float32, threads: int) -> Support:
        """The least support within this one, outside which the image is 0."""
        found = kernels.extents(image, self.rows, self.low[2], self.high[2], threads)
        met = found[:, 0] < found[:, 1]
        if not met.any():
            return Support((0,) * 5, (0,) * 5)
        x, (y, y_end, z, z_end) = self.rows[met, 0], found[met].T
        low = np.min([x, y, z, x + y, x - y_end + 1], axis=1)
        high = np.max([x + 1, y_end, z_end, x + y_end, x - y + 1], axis=1)
        return Support(tuple(low.tolist()), tuple(high.tolist()))

    def grown(self, voxels: tuple[int, ...], shape: tuple[int, ...]) -> Support:
        """With so many more voxels on either side along x, y and z, as far as the image goes."""
        if self.is_empty or not any(voxels):
            return self
        more = np.array([*voxels, *2 * [voxels[0] + voxels[1]]])
        return Support.whole(shape)._cut(self.low - more, self.high + more)

    def _cut(self, low: Array, high: Array) -> Support:
        low, high = np.maximum(low, self.low), np.minimum(high, self.high)
        return Support(tuple(low.tolist()), tuple(high.tolist()))
