"""The system matrix as a linear operator. Every solver uses it, and so may its users."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Array, Float32, checked_floats
from distrecon.errors import InputError, require_positive, require_type
from distrecon.events import Events
from distrecon.grid import Grid
from distrecon.parallel.cores import choose_threads
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.decomposition import Decomposition, Replicated
from distrecon.parallel.world import World
from distrecon.projection.budget import plan_budget
from distrecon.projection.rays import clip_events
from distrecon.projection.shard import Batch, Chunk, Shard, ShardBuilder
from distrecon.projection.support import Support
from distrecon.projection.tracer import BackProjection, RayTracer


class ImageOperator(Protocol):
    """A linear map of the image that comes before the rays, such as a resolution model.

    Its results need hold only within `reach` voxels of a support (`apply`, whose image is 0 outside
    that), or within the support itself (`adjoint`).
    """

    @property
    def reach(self) -> tuple[int, ...]: ...

    def apply(self, image: Float32, support: Support) -> Float32: ...

    def adjoint(self, image: Float32, support: Support) -> Float32: ...


class Projector:
    """A, where A_ij is the length of event i's line in voxel j, weighted by TOF if it has times.

    The width of the TOF kernel is `tof_fwhm_ps`, or else the events' own. Values come and go in
    the events' order. An event that is not finite, has no length or misses the image has a row
    of zeros. The events' counts are the y of `em`. Threads may share a Projector: their calls take
    turns.

    Only `forward`, `back` and `em` are public. The other members serve distrecon's own solvers.
    """

    shard: Shard
    tracer: RayTracer
    decomposition: Decomposition
    operators: Sequence[ImageOperator]
    _lock: threading.Lock

    def __init__(
        self,
        events: Events,
        grid: Grid,
        *,
        tof_fwhm_ps: float | None = None,
        tof: bool = True,
        threads: int | None = None,
    ) -> None:
        require_type("events", events, Events, "Events")
        require_type("grid", grid, Grid, "a Grid(shape, voxel_mm)")
        if tof_fwhm_ps is not None:
            require_positive("tof_fwhm_ps", tof_fwhm_ps)
        elif tof and events.dt_ps is not None and events.tof_fwhm_ps is None:
            raise InputError("The events have times but no width: pass tof_fwhm_ps, or tof=False.")
        tracer = RayTracer(grid, choose_threads(threads, World()))
        widths = (tof_fwhm_ps or events.tof_fwhm_ps) if tof else None
        self.__setstate__(vars(self.of_events(events, widths, tracer)))

    @classmethod
    def of_shard(
        cls,
        shard: Shard,
        tracer: RayTracer,
        decomposition: Decomposition,
        operators: Sequence[ImageOperator] = (),
    ) -> Self:
        """This rank's rows of A. The operators are applied to the image in their order."""
        made = cls.__new__(cls)
        parts = {"shard": shard, "decomposition": decomposition, "operators": operators}
        made.__setstate__(parts | {"tracer": tracer})
        return made

    @classmethod
    def of_events(
        cls,
        events: Events,
        tof_fwhm_ps: Array | float | None,
        tracer: RayTracer,
        world: World | None = None,
        subsets: tuple[int, Array] | None = None,
        operators: Sequence[ImageOperator] = (),
    ) -> Self:
        """For events in memory, on an image of which every rank has a copy.

        `subsets` has their number, and the subset of each event.
        """
        layout, threads = tracer.layout, tracer.threads
        count, members = subsets or (1, np.zeros(len(events), np.int16))
        budget = plan_budget(0, count, len(events), None)
        builder = ShardBuilder(layout, threads, budget, ordered=True)
        for block in BlockCyclic().ranges(len(events)):
            rows = slice(block.start, block.stop)
            widths = tof_fwhm_ps[rows] if isinstance(tof_fwhm_ps, np.ndarray) else tof_fwhm_ps
            rays = clip_events(layout, events[rows], widths, threads)[0]
            counts = None if events.counts is None else events.counts[rows]
            builder.add(Batch(rays.carrying(counts), np.ones(len(rays), bool), members[rows]))
        copies = Replicated(layout.grid, world or World())
        return cls.of_shard(builder.finish(), tracer, copies, operators)

    def forward(self, image: ArrayLike) -> Float32:
        """A·image: one value per event."""
        checked = checked_floats("The image", image, self.decomposition.grid.shape)
        values = np.empty(len(self.shard), np.float32)
        with self._lock:
            self.load(checked)
            for chunk in self.shard.chunks:
                values[chunk.rows] = self.tracer.forward(chunk.read())
        return values

    def back(self, values: ArrayLike) -> Float32:
        """Aᵀ·values: an image."""
        chunks = self._carrying(self.shard.chunks, data=self._per_event(values), additive=None)
        with self._lock:
            return self.reduce(self.back_project("back", chunks))[0].copy()

    def em(self, image: ArrayLike, background: ArrayLike = 0) -> Float32:
        """Aᵀ(y / (A·image + background)), tracing each line once. y/0 counts as 0."""
        checked = checked_floats("The image", image, self.decomposition.grid.shape)
        chunks = self._carrying(self.shard.chunks, additive=self._per_event(background))
        with self._lock:
            self.load(checked)
            return self.reduce(self.back_project("poisson", chunks))[0].copy()

    def with_additive(self, values: ArrayLike) -> Projector:
        """The same rays, each with one of these values as its b."""
        b = np.broadcast_to(values, len(self.shard))
        subsets = [list(self._carrying(chunks, additive=b)) for chunks in self.shard.subsets]
        return self.of_shard(Shard(subsets), self.tracer, self.decomposition, self.operators)

    def load(self, image: Float32, support: Support | None = None) -> None:
        """Set the image of later passes. If it is 0 outside a support, they keep to that."""
        support = support or self.tracer.layout.whole
        for operator in self.operators:
            image = operator.apply(image, support)
            support = support.grown(operator.reach, image.shape)
        self.tracer.load(image, support)

    def back_project(
        self, operation: str, chunks: Iterable[Chunk], **ratios: Sequence[Float32] | None
    ) -> BackProjection:
        """This rank's part of a back projection, as RayTracer.back describes it."""
        with self.decomposition.watch("project"):
            return self.tracer.back(operation, (chunk.read() for chunk in chunks), **ratios)

    def reduce(self, partial: BackProjection, support: Support | None = None) -> list[Float32]:
        """The sums of all ranks' parts. They hold in those voxels of a support that a rank owns."""
        sums = self.decomposition.reduce(partial.images, partial.support.box)
        own = (support or self.tracer.layout.whole).within(self.decomposition.own)
        return [self._adjoint(image, self.operators, own) for image in sums]

    def __getstate__(self) -> dict[str, object]:
        """A copy gets a lock and a tracer of its own."""
        return vars(self) | {"_lock": None, "tracer": self.tracer.on(self.decomposition.grid)}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _adjoint(self, image: Float32, operators: Sequence[ImageOperator], own: Support) -> Float32:
        if not operators:
            return image
        first, *later = operators
        return first.adjoint(self._adjoint(image, later, own.grown(first.reach, image.shape)), own)

    def _per_event(self, values: ArrayLike) -> Float32:
        return checked_floats("The values", values, (len(self.shard),))

    def _carrying(self, chunks: Iterable[Chunk], **columns: Array | None) -> Iterator[Chunk]:
        for chunk in chunks:
            rays = chunk.read()
            own = {name: v if v is None else v[chunk.rows] for name, v in columns.items()}
            kept = {"data": rays.data, "additive": rays.additive}
            yield replace(chunk, rays=rays.carrying(**kept | own), spilled=None)
