"""An image that is divided among the ranks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Array, Float32
from distrecon.parallel import boxes
from distrecon.parallel.boxes import Shape
from distrecon.parallel.world import World

PIECE_VOXELS = 1 << 22  # that a rank sends or receives at a time


@dataclass(frozen=True, eq=False)
class DistributedImage:
    """Each rank has the `values` in its entry of `parts`, which are boxes that do not overlap.

    Every rank calls the methods together. What they return may be a view of `values`.
    """

    world: World
    shape: Shape
    parts: Array
    values: Float32

    @classmethod
    def from_root(cls, world: World, shape: Shape, values: Array | None) -> DistributedImage:
        own = values if world.is_root and values is not None else np.empty((0, 0, 0))
        return cls(world, shape, boxes.on_root(shape, world.size), np.asarray(own, np.float32))

    @classmethod
    def from_copies(cls, world: World, values: Array) -> DistributedImage:
        """From an image that every rank has, in slabs across x."""
        parts = boxes.slabs(values.shape, world.size)
        own = values[boxes.slices(parts[world.rank])]
        return cls(world, values.shape, parts, np.asarray(own, np.float32))

    @property
    def box(self) -> Array:
        return self.parts[self.world.rank]

    def sum(self) -> float:
        return self.world.sum(self.values.sum(dtype=np.float64))[0]

    def filtered(
        self, reach: ArrayLike, change: Callable[[Float32, Array], Float32]
    ) -> DistributedImage:
        """Change each rank's values, which come with their box and a halo of `reach` voxels."""
        wider = boxes.grown(self.parts, reach, self.shape)
        values, box = self.fetch(wider), wider[self.world.rank]
        changed = change(values, box) if values.size else values
        return replace(self, values=changed[boxes.slices(self.box, box)])

    def gather(self) -> Float32 | None:
        """The whole image on the root, and None on the other ranks."""
        values = self.fetch(boxes.on_root(self.shape, self.world.size))
        return values if self.world.is_root else None

    def allgather(self) -> Float32:
        return self.fetch(np.tile(boxes.whole_box(self.shape), (self.world.size, 1, 1)))

    def fetch(self, wanted: Array) -> Float32:
        """The values in this rank's entry of `wanted`, which are boxes that may overlap."""
        world, box = self.world, wanted[self.world.rank]
        if (boxes.volumes(boxes.overlap(wanted, self.parts)) == boxes.volumes(wanted)).all():
            own = self.values[boxes.slices(boxes.overlap(box, self.box), self.box)]
            return np.ascontiguousarray(own).reshape(boxes.shape_of(box))
        sends, receives = boxes.overlap(wanted, self.box), boxes.overlap(self.parts, box)
        found, own = np.empty(boxes.shape_of(box), np.float32), sends[world.rank].copy()
        found[boxes.slices(own, box)] = self.values[boxes.slices(own, self.box)]
        sends[world.rank] = receives[world.rank] = 0
        most = world.max(max(boxes.volumes(sends).sum(), boxes.volumes(receives).sum()))
        rounds = int(-(-most // PIECE_VOXELS))
        for number in range(rounds):
            leaving, coming = (_piece(each, number, rounds) for each in (sends, receives))
            packed = np.empty(boxes.volumes(leaving).sum(), np.float32)
            for part, flat in _packed(leaving, packed):
                flat[...] = self.values[boxes.slices(part, self.box)]
            for part, flat in _packed(coming, world.alltoall(packed, boxes.volumes(leaving))):
                found[boxes.slices(part, box)] = flat
        return found


def _piece(parts: Array, number: int, count: int) -> Array:
    """One of `count` stretches along x of each box."""
    piece, length = parts.copy(), parts[:, 1:, 0] - parts[:, :1, 0]
    piece[:, :, 0] = parts[:, :1, 0] + length * [number, number + 1] // count
    return piece


def _packed(parts: Array, flat: Float32) -> list[tuple[Array, Float32]]:
    """The boxes that are not empty, each with its stretch of an array that holds them in a row."""
    sizes = boxes.volumes(parts)
    ends = sizes.cumsum()
    return [
        (parts[at], flat[ends[at] - sizes[at] : ends[at]].reshape(boxes.shape_of(parts[at])))
        for at in np.flatnonzero(sizes)
    ]
