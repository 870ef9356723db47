"""Whether a frame has enough counts for its subsets, going by OSEM's first pass.

A voxel that one subset misses is 0 for good. Once all the voxels along an event's line are, its
count is lost to the image, or passes for a random. And the image's total follows the last subset.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.methods.likelihood import Likelihood, Scaled, Update
from distrecon.parallel.boxes import slices
from distrecon.projection.support import Support
from distrecon.projection.tally import Tally

MOST_LOST = 0.025  # of the counts
# With a background, it is this that tells: the activity in voxels that a subset misses, as a share
# of all and summed over the subsets.
MOST_MISSED = 0.5
NOISE_SIGMAS = 4


@dataclass
class Trial:
    """One pass over these groups of subsets. All ranks judge it together."""

    data: Likelihood
    groups: Sequence[range]
    has_failed: bool = False
    _missed: tuple[float, float] = (0.0, 0.0)

    def watching(self, update: Update) -> Update:
        """The same update, which notes how much of the activity the last subset misses."""
        steps, chunks = count(1), self.data.projector.shard.chunks
        own = sum(chunk.rays.additive is not None for chunk in chunks)
        has_background = self.data.projector.decomposition.world.count(own) > 0

        def watched(image: Float32, numerator: Float32, seen: Scaled, support: Support) -> None:
            if next(steps) == len(self.groups) and has_background and not support.is_empty:
                box = slices(support.box)
                self._missed = _missed(image[box], numerator[box], seen.values[box])
            update(image, numerator, seen, support)

        return watched

    def judge(self, tallies: Sequence[Tally]) -> None:
        world, signal = self.data.projector.decomposition.world, self.data.signal
        first, last = tallies[0], tallies[-1]
        own = first.counts, first.blind, last.counts, last.blind, last.background, *self._missed
        counts, blind, last_counts, last_blind, background, missed, activity = world.sum(*own)
        if signal <= 0:
            return
        # Lines that met no voxel from the start would do so with any number of subsets.
        lost = last_blind / (last_counts or 1) - blind / (counts or 1)
        if background and missed * len(self.groups) <= MOST_MISSED * activity:
            lost = 0  # They are randoms and scatter in the air.
        expected = signal * len(self.groups[-1]) / self.data.subsets
        # A sinogram's views may differ for other reasons, and its values need not be counts.
        is_sparse = last_blind > 0 or len(self.groups) < self.data.subsets
        is_sparse |= self.data.projector.tracer.parts == 1
        is_noisy = is_sparse and MOST_LOST**2 * expected < NOISE_SIGMAS**2
        uneven = abs(last_counts / expected - 1) if is_noisy else 0
        is_empty = not (counts and last_counts)
        self.has_failed = is_empty or max(lost, uneven) > MOST_LOST


def _missed(image: Float32, numerator: Float32, sensitivity: Float32) -> tuple[float, float]:
    """Σ S·x over the voxels whose N is 0, and over all."""
    sums = np.zeros(2)
    for x, n, s in zip(image, numerator, sensitivity, strict=True):
        events = x * s
        sums += events.sum(where=n == 0, dtype=np.float64), events.sum(dtype=np.float64)
    return sums[0], sums[1]
