"""What each ray keeps of SVRG's snapshot, the image against which a subset's N has little noise."""

from collections.abc import Sequence

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.methods.likelihood import Likelihood
from distrecon.projection.scratch import Spilled
from distrecon.projection.shard import Chunk
from distrecon.projection.tracer import BackProjection


class Ratios:
    """Each ray's y / (f + b) at the snapshot, so that a subset's change in N takes one projection.

    The ratios of rays that are streamed wait on the disk beside them.
    """

    def __init__(self, data: Likelihood) -> None:
        self.data = data
        self.places = [list(map(_room_for, chunks)) for chunks in data.projector.shard.subsets]

    def __call__(self, subsets: Sequence[int]) -> list[Float32]:
        """The ratios of each chunk of some subsets."""
        return [at.read()[0] if isinstance(at, Spilled) else at for at in self._places(subsets)]

    def keep(self, subsets: Sequence[int]) -> BackProjection:
        """This rank's N of some subsets, at the image that was last loaded."""
        ratios = self(subsets)
        partial = self.data.back_project(subsets, kept=ratios)
        for place, values in zip(self._places(subsets), ratios, strict=True):
            if isinstance(place, Spilled):
                place.write([values])
        return partial

    def _places(self, subsets: Sequence[int]) -> list[Float32 | Spilled]:
        return [place for subset in subsets for place in self.places[subset]]


def _room_for(chunk: Chunk) -> Float32 | Spilled:
    zeros = np.zeros(chunk.count, np.float32)
    return chunk.spilled.scratch.spill([zeros]) if chunk.spilled else zeros
