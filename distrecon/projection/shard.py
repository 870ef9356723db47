"""Collecting a rank's rays into sorted chunks, subset by subset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.projection.budget import Budget
from distrecon.projection.counts import EventCounts
from distrecon.projection.layout import Layout
from distrecon.projection.rays import Rays, sort_in_place
from distrecon.projection.scratch import Scratch, Spilled


@dataclass(frozen=True, eq=False)
class Batch:
    """Rays on their way into a shard: those that `kept` marks, each into its entry of `subsets`.

    `indices` number them in their input.
    """

    rays: Rays
    kept: Array
    subsets: Array
    indices: Array | None = None


# A rank's rays, block by block, with what became of the records. A block may have only counts.
Batches = Iterator[tuple[Batch | None, EventCounts]]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Rays in cache order. If they are spilled to disk, `rays` is empty and shows only their kind.

    In an ordered shard, `rows` says for each ray how many were added before it.
    """

    rays: Rays
    count: int
    spilled: Spilled | None = None
    rows: Array | None = None

    def read(self) -> Rays:
        if self.spilled is None:
            return self.rays
        return replace(self.rays.with_arrays(self.spilled.read()), rounds=self.rays.rounds)


@dataclass
class Shard:
    """A rank's rays, as the chunks of each subset. `work` is that of one pass, in voxels.

    An ordered shard has the `indices` of its batches' rays, if they came with any.
    """

    subsets: list[list[Chunk]] = field(default_factory=list)
    work: float = 0.0
    indices: list[Array] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(chunk.count for chunk in self.chunks)

    @property
    def chunks(self) -> list[Chunk]:
        return [chunk for subset in self.subsets for chunk in subset]


class ShardBuilder:
    """It takes rays batch by batch, and spills those beyond the budget to `scratch`.

    An `ordered` shard remembers the order in which its rays came, at 8 bytes a ray.
    """

    def __init__(
        self,
        layout: Layout,
        threads: int,
        budget: Budget,
        scratch: Scratch | None = None,
        ordered: bool = False,
    ) -> None:
        self.layout, self.threads, self.budget, self.scratch = layout, threads, budget, scratch
        self.shard, self.ordered = Shard([[] for _ in range(budget.subsets)]), ordered
        self.added = self.resident = 0
        self.filling: dict[int, tuple[Rays, int, list[Array]]] = {}
        self.chunk_rays = budget.chunk_rays
        if budget.expected_rays is not None:
            mean = budget.expected_rays // budget.subsets
            most = mean + 4 * math.isqrt(mean) + 256
            self.chunk_rays = -(-most // math.ceil(most / budget.chunk_rays))

    def add(self, batch: Batch) -> None:
        members = np.flatnonzero(batch.kept)
        subsets = batch.subsets[members].astype(np.int16)  # which NumPy sorts in linear time
        ends = np.cumsum(np.bincount(subsets, minlength=self.budget.subsets))
        for subset, own in enumerate(np.split(subsets.argsort(kind="stable"), ends[:-1])):
            self._append(
                subset, batch.rays, members[own], self.added + own[: len(own) * self.ordered]
            )
        self.added += len(members)
        if self.ordered and batch.indices is not None:
            self.shard.indices.append(batch.indices[members])

    def finish(self) -> Shard:
        for subset in list(self.filling):
            self._close(subset)
        return self.shard

    def _append(self, subset: int, rays: Rays, members: Array, rows: Array) -> None:
        while len(members):
            room, filled, earlier = self.filling.get(subset) or (rays.blank(self.chunk_rays), 0, [])
            now, members = np.split(members, [len(room) - filled])
            rays.copy_into(room[filled : filled + len(now)], now, self.threads)
            self.filling[subset] = room, filled + len(now), [*earlier, rows[: len(now)]]
            rows = rows[len(now) :]
            if filled + len(now) == len(room):
                self._close(subset)

    def _close(self, subset: int) -> None:
        room, filled, rows = self.filling.pop(subset)
        rays = room[:filled]
        if filled < len(room) // 4:  # so that a little does not hold on to much
            rays = rays.with_arrays([array.copy() for array in rays.arrays()])
        origins = sort_in_place(self.layout, rays, self.threads)
        chunk = Chunk(rays, filled, rows=np.concatenate(rows)[origins] if self.ordered else None)
        self.shard.work += filled * float(rays[::8].work.mean())
        if self.scratch and self.resident + filled > self.budget.resident_rays:
            kind = replace(rays.blank(0), rounds=rays.rounds)
            chunk = replace(chunk, rays=kind, spilled=self.scratch.spill(rays.arrays()))
        else:
            self.resident += filled
        self.shard.subsets[subset].append(chunk)
