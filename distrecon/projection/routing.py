"""Sending each ray to the rank in whose part of the image it lies."""

import mmap
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.kernels import routing
from distrecon.parallel import boxes
from distrecon.parallel.bisection import Bisection, Workload, bisect
from distrecon.parallel.world import World
from distrecon.projection.rays import Rays
from distrecon.projection.scratch import Scratch, Spilled
from distrecon.projection.shard import Batch

MOST_RECEIVED = 1 << 19  # rays at a time, also where all that the ranks have read lie in one brick
# So many of a rank's rays place the cuts, which evens out the work to about 1 %.
SAMPLED_RAYS, SAMPLED_ONE_IN = 1 << 14, 64


@dataclass(frozen=True, eq=False)
class Routes:
    """Where the rays go. `met` has the box around each rank's rays, and `counts` their number."""

    tree: Bisection
    met: Array
    counts: Array


def workload_of(rays: Rays, stands_for: float, per_voxel: float) -> Workload:
    """That of a sample, each ray of which stands for so many."""
    return Workload(routing.boxes(rays.table), rays.work.astype(float) * stands_for, per_voxel)


def find_routes(
    shape: boxes.Shape, load: Workload, tables: Iterator[Float32], ranks: int, world: World
) -> Routes:
    """Cut the image by a sample, and see what that gives each rank of the rays in `tables`."""
    tree = bisect(shape, load, ranks, world)
    bounds, counts = np.full((ranks, 2, 3), -max(shape)), np.zeros(ranks, np.int64)
    signs = np.array([[-1], [1]])
    for table in tables:
        owners, met = routing.route(table, tree, ranks, 1)
        np.maximum(bounds, signs * met, out=bounds)
        counts += np.bincount(owners, minlength=ranks)
    met = boxes.overlap(signs * world.allreduce(bounds, "MAX"), boxes.whole_box(shape))
    return Routes(tree, met * (boxes.volumes(met) > 0)[:, None, None], world.allreduce(counts))


class Unrouted:
    """A rank's rays as it read them, until the ranks know where all of them lie.

    They wait in `scratch` if there is one. Each piece is a table whose last row is the subsets.
    """

    def __init__(self, world: World, threads: int, scratch: Scratch | None) -> None:
        self.world, self.threads, self.scratch = world, threads, scratch
        self.kind: Rays | None = None
        self.pieces: deque[Float32 | Spilled] = deque()
        self.samples: list[Workload] = [Workload(np.empty((2, 3, 0), np.int32), np.empty(0), 0)]
        self.random = np.random.default_rng(world.rank)

    def add(self, batch: Batch) -> None:
        self.kind, members = batch.rays.blank(0), np.flatnonzero(batch.kept)
        if len(members):
            piece = _releasable(len(batch.rays.rows()) + 1, len(members))
            batch.rays.copy_into(self._rays(piece), members, self.threads)
            piece[-1] = batch.subsets[members]
            size = max(len(members) // SAMPLED_ONE_IN, min(len(members), SAMPLED_RAYS // 8))
            some = piece.take(self.random.choice(len(members), size, replace=False), axis=1)
            self.samples.append(workload_of(self._rays(some), len(members) / size, 0))
            self.pieces.append(self.scratch.spill([piece]) if self.scratch else piece)

    def routes(self, shape: boxes.Shape, per_voxel: float) -> Routes:
        """Those that even out the work, of which a voxel has as much as so many steps of a ray."""
        found = np.concatenate([each.boxes for each in self.samples], axis=2)
        work = np.concatenate([each.work for each in self.samples])
        step = max(len(work) // SAMPLED_RAYS, 1)
        load = Workload(found[..., ::step], work[::step] * step, per_voxel)
        tables = map(_fetched, self.pieces)
        return find_routes(shape, load, tables, self.world.size, self.world)

    def routed(self, routes: Routes, origin: Array) -> Iterator[Batch]:
        """The rays that come to this rank, on a grid that begins at the voxel `origin`."""
        world, threads = self.world, self.threads
        self.kind = next((kind for kind in world.allgather(self.kind) if kind is not None), None)
        for _ in range(round(world.max(len(self.pieces)))):
            assert self.kind is not None
            nothing = np.empty((len(self.kind.rows()) + 1, 0), np.float32)
            piece = _fetched(self.pieces.popleft()) if self.pieces else nothing
            owners, _ = routing.route(piece, routes.tree, world.size, threads)
            coming = world.allreduce(np.bincount(owners, minlength=world.size))
            order, turns = owners.argsort(kind="stable"), -(-int(coming.max()) // MOST_RECEIVED)
            for turn in range(turns):
                now = np.ascontiguousarray(order[turn::turns])
                counts = np.bincount(owners[now], minlength=world.size)
                records = world.alltoall(routing.pack(piece, now, threads), counts)
                rows = routing.unpack(records, origin.tolist(), threads)
                yield Batch(self._rays(rows), np.ones(len(records), bool), rows[-1])

    def _rays(self, piece: Float32) -> Rays:
        assert self.kind is not None
        rows = len(self.kind.table)
        return self.kind.with_arrays([piece[:rows], *piece[rows:-1]])


def _fetched(piece: Float32 | Spilled) -> Float32:
    return piece.read()[0] if isinstance(piece, Spilled) else piece


def _releasable(rows: int, columns: int) -> Float32:
    """Memory that goes back to the system when it is dropped, as the heap's may not."""
    memory = mmap.mmap(-1, 4 * rows * columns, mmap.MAP_PRIVATE)
    return np.frombuffer(memory, np.float32).reshape(rows, columns)
