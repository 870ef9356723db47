"""A frame's data as a solver meets them, and the one EM loop over their subsets."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from distrecon.arguments.arrays import Float32
from distrecon.methods.noise_models import POISSON, NoiseModel
from distrecon.projection.projector import Projector
from distrecon.projection.support import Support
from distrecon.projection.tally import Tally
from distrecon.projection.tracer import BackProjection


@dataclass(frozen=True)
class Scaled:
    """An image times a number, so that frames and subsets need no copies of S."""

    values: Float32
    scale: float = 1.0


@dataclass(frozen=True)
class Likelihood:
    """The rays with their y and b, the frame's own S, and the noise model that joins them.

    `signal` is the sum of the counts or line integrals of all ranks.
    """

    projector: Projector
    sensitivity: Scaled
    noise_model: NoiseModel = POISSON
    signal: float = 0.0

    @property
    def subsets(self) -> int:
        return len(self.projector.shard.subsets)

    def groups(self, count: int) -> list[range]:
        """The subsets, dealt into at most so many groups."""
        return [range(first, self.subsets, count) for first in range(min(self.subsets, count))]

    def back_project(self, subsets: Sequence[int], **ratios: Sequence[Float32]) -> BackProjection:
        """This rank's part of N, and of D unless that is S, at the image that was last loaded."""
        chunks = (chunk for each in subsets for chunk in self.projector.shard.subsets[each])
        return self.projector.back_project(self.noise_model.name, chunks, **ratios)


# It changes the voxels of a support in place, given their N and D.
Update = Callable[[Float32, Float32, Scaled, Support], object]


def em_pass(
    image: Float32,
    data: Likelihood,
    update: Update,
    steps: Iterable[Sequence[int]],
    support: Support | None = None,
    shrinks: bool = False,
    less: Callable[[Sequence[int]], Sequence[Float32]] | None = None,
) -> list[Tally]:
    """Update the image once for each of the `steps`, which are groups of subsets.

    The image must be 0 outside `support`, which `shrinks` if no voxel can come back from 0. `less`
    gives values to take off the rays' y / (f + b). Returns this rank's tally of each step.
    """
    projector, decomposition, tallies = data.projector, data.projector.decomposition, []
    support, watch = support or Support.whole(image.shape), decomposition.watch
    for number, subsets in enumerate(steps):
        with watch("project"):
            if shrinks and number:
                support = support.shrunk_to(image, projector.tracer.threads)
            projector.load(image, support)
        partial = data.back_project(subsets, **{"less": less(subsets)} if less else {})
        tallies.append(partial.tally)
        with watch("update"):
            # By default these three are an Allreduce, an update on rank 0 and a broadcast.
            numerator, *own_denominator = projector.reduce(partial, support)
            share = data.sensitivity.scale * len(subsets) / data.subsets
            denominator = Scaled(*own_denominator or (data.sensitivity.values, share))
            update(image, numerator, denominator, support.within(decomposition.own))
            decomposition.update_halo(image, support.box)
    return tallies
