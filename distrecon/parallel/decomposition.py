"""Which rank holds which voxels, and how the ranks' back projections become one image."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.parallel import boxes
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.stopwatch import Stopwatch
from distrecon.parallel.world import World

PIECE_BYTES = 16 << 20  # of a box that is packed to be sent
# A box that fills this share of its slab is sent with the slab, which needs no packing.
FULL_ENOUGH = 1 / 3


class Decomposition:
    """The default: every rank holds the whole image, and the root owns all of its voxels.

    A rank updates the voxels that it owns. Its arrays cover those that it holds, which also
    include its halo: the voxels of other ranks that its rays and its neighbourhoods reach.
    `owned` and `held` have a box of the whole grid for each rank. All other boxes are in the
    coordinates of this rank's arrays.
    """

    def __init__(self, whole: Grid, world: World, watch: Stopwatch | None = None) -> None:
        self.whole, self.world, self.watch = whole, world, watch or Stopwatch()
        self.owned = boxes.on_root(whole.shape, world.size)
        self.held = np.tile(boxes.whole_box(whole.shape), (world.size, 1, 1))
        self.bytes_sent = 0

    def reduce(self, partial: Float32, box: Array) -> Float32:
        """Sum the ranks' back projections for the owners, in place. They are 0 outside `box`."""
        with self.watch("wait"):
            self.world.check_errors()
        with self.watch("allreduce"):
            for part in partial:
                self._send(self.world.allreduce, part, box, True, self.owns_voxels)
        return partial

    def update_halo(self, image: Float32, box: Array | None = None) -> None:
        """Give every rank the owners' values. If they have changed only in a box, pass that."""
        with self.watch("broadcast"):
            self._send(self.world.broadcast, image, box, self.owns_voxels, not self.owns_voxels)

    def update_owners(self, image: Float32) -> None:
        """As `update_halo`, for the ranks that own voxels alone. Here that is one rank."""

    def total(self, *numbers: float) -> list[float]:
        """The totals of what each rank has summed over the voxels that it owns."""
        return self.world.sum(*numbers)

    @cached_property
    def grid(self) -> Grid:
        """The grid of this rank's arrays."""
        return boxes.subgrid(self.whole, self.held[self.world.rank])

    @cached_property
    def origin(self) -> Array:
        """The voxel of the whole grid at which this rank's arrays begin."""
        return self.held[self.world.rank, 0]

    @cached_property
    def own(self) -> Array:
        """The box that this rank owns."""
        box = self.owned[self.world.rank] - self.origin
        return box if boxes.volumes(box) else 0 * box

    @cached_property
    def owns_voxels(self) -> bool:
        return bool(self.own.any())

    def owned_part(self, image: Float32) -> Float32:
        return image[boxes.slices(self.own)]

    def scatter(self, image: DistributedImage) -> Float32:
        """An array of an image for this rank. It is right if the rank owns any voxel."""
        values = image.fetch(self.held * (boxes.volumes(self.owned) > 0)[:, None, None])
        return values if self.owns_voxels else np.zeros(self.grid.shape, np.float32)

    def distributed(self, image: Float32) -> DistributedImage:
        """The image that the owners' arrays make up."""
        return DistributedImage(self.world, self.whole.shape, self.owned, self.owned_part(image))

    def whole_image(self, image: Float32) -> Float32:
        """The whole image on every rank, given each rank's array with its halo up to date."""
        is_whole = (boxes.volumes(self.held) == self.whole.size).all()
        return image if is_whole else self.distributed(image).allgather()

    def _send(
        self,
        collective: Callable[[Float32], object],
        image: Float32,
        box: Array | None,
        sends: bool,
        receives: bool,
    ) -> None:
        part = image if box is None else image[boxes.slices(box)]
        if self.world.size == 1 or not part.size:
            return
        slab = image if box is None else image[box[0, 0] : box[1, 0]]
        if part.size >= FULL_ENOUGH * slab.size:
            self.bytes_sent += slab.nbytes * sends
            collective(slab)
            return
        self.bytes_sent += part.nbytes * sends
        for piece in np.array_split(part, min(part.nbytes // PIECE_BYTES + 1, len(part))):
            packed = piece.copy() if sends else np.empty_like(piece)
            collective(packed)
            if receives:
                piece[...] = packed


class Replicated(Decomposition):
    """Every rank owns a copy of the whole image, and updates it. That suits small images."""

    def __init__(self, whole: Grid, world: World) -> None:
        super().__init__(whole, world)
        self.owned = self.held

    def update_halo(self, image: Float32, box: Array | None = None) -> None:
        """There is no halo."""

    def total(self, *numbers: float) -> list[float]:
        return list(numbers)

    def distributed(self, image: Float32) -> DistributedImage:
        return DistributedImage.from_copies(self.world, image)
