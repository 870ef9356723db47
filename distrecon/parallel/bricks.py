"""The decomposition in which each rank owns a brick of the image, and talks to its neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.parallel import boxes
from distrecon.parallel.decomposition import Decomposition
from distrecon.parallel.stopwatch import Stopwatch
from distrecon.parallel.world import World

HEADER = 6  # A message begins with the corners of the box whose values follow.


@dataclass(frozen=True)
class Reach:
    """In voxels along each axis: how far the image operators reach, and the solver at the most."""

    operators: ArrayLike
    solver: ArrayLike

    def held(self, owned: Array, met: Array, shape: boxes.Shape) -> Array:
        """The boxes that ranks must hold, given those that they own and that their rays meet."""
        both = boxes.hull(owned, met)
        both[boxes.volumes(both) == 0] = boxes.whole_box((1, 1, 1))
        return boxes.grown(both, np.maximum(self.operators, self.solver), shape)


class Bricks(Decomposition):
    """`met` has the box around each rank's rays."""

    def __init__(
        self, whole: Grid, world: World, watch: Stopwatch, owned: Array, met: Array, reach: Reach
    ) -> None:
        super().__init__(whole, world, watch)
        self.owned, self.held = owned, reach.held(owned, met, whole.shape)
        self._sums = self._routes(met, boxes.grown(owned, reach.operators, whole.shape))
        self._halos = self._routes(owned, self.held)

    def reduce(self, partial: Float32, box: Array) -> Float32:
        with self.watch("allreduce"):
            for sent, values in self._exchange(partial, self._sums, box):
                needed = boxes.overlap(sent, box)  # beyond its own box, a rank needs no sums
                partial[boxes.slices(needed)] += values[boxes.slices(needed, sent)]
        return partial

    def update_halo(self, image: Float32, box: Array | None = None) -> None:
        with self.watch("broadcast"):
            changed = self.own if box is None else box
            for sent, values in self._exchange(image, self._halos, changed):
                image[boxes.slices(sent)] = values

    def update_owners(self, image: Float32) -> None:
        self.update_halo(image)

    def _routes(self, offered: Array, wanted: Array) -> tuple[list[int], Array, Array]:
        """The neighbours, the box that each may get from this rank, and the voxels it may send."""
        rank = self.world.rank
        leaving = boxes.overlap(offered[rank], wanted)
        coming = boxes.volumes(boxes.overlap(offered, wanted[rank]))
        others = np.flatnonzero(boxes.volumes(leaving) + coming)
        others = others[others != rank]
        return others.tolist(), leaving[others] - self.origin, coming[others]

    def _exchange(
        self, array: Float32, routes: tuple[list[int], Array, Array], box: Array
    ) -> Iterator[tuple[Array, Float32]]:
        """Send each neighbour its part of a box. Gives the boxes that come, with their values."""
        (neighbours, leaving, coming), parts = routes, array.shape[:-3]
        sends, receives = {}, {}
        for rank, part, most in zip(neighbours, boxes.overlap(leaving, box), coming, strict=True):
            values = array[boxes.slices(part)]
            sends[rank] = message = np.empty(HEADER + values.size, np.float32)
            message[:HEADER] = (part + self.origin).ravel()
            message[HEADER:].reshape(values.shape)[...] = values
            receives[rank] = np.empty(HEADER + most * int(np.prod(parts)), np.float32)
            self.bytes_sent += values.nbytes
        self.world.exchange(sends, receives)
        for message in receives.values():
            sent = message[:HEADER].astype(np.int64).reshape(2, 3) - self.origin
            shape = *parts, *boxes.shape_of(sent)
            if size := int(np.prod(shape)):
                yield sent, message[HEADER : HEADER + size].reshape(shape)
