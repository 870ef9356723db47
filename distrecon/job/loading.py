"""Loading one frame's rays into a projector."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distrecon.errors import InputError, warn
from distrecon.job.composite import kernel_on
from distrecon.job.partition import reach_of, voxel_work
from distrecon.job.plan import Plan
from distrecon.job.problem import Frame
from distrecon.parallel.bricks import Bricks
from distrecon.parallel.decomposition import Decomposition, Replicated
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.world import World
from distrecon.pet.stream import UNSELECTED, UNTRUE
from distrecon.pet.timeline import during
from distrecon.projection.blur import Blur
from distrecon.projection.budget import release_freed_memory
from distrecon.projection.counts import EventCounts
from distrecon.projection.likeness import Likeness
from distrecon.projection.projector import ImageOperator, Projector
from distrecon.projection.routing import Unrouted
from distrecon.projection.scratch import Scratch
from distrecon.projection.shard import Batch, Shard, ShardBuilder
from distrecon.result import ScatterFit

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Loaded:
    """A frame's projector, what became of all ranks' events, and the fit of its scatter."""

    projector: Projector
    counts: EventCounts
    scatter: ScatterFit | None
    kernel: Likeness | None


def load_frame(
    plan: Plan,
    frame: Frame,
    world: World,
    features: Sequence[DistributedImage] = (),
    in_order: bool = False,
) -> Loaded:
    """Rays go to the rank in whose part of the image they lie.

    With `in_order` they stay where they were read, and every rank owns the whole image. `features`
    are those of the kernel method.
    """
    problem, watch, budget, settings = plan.problem, plan.watch, plan.budget, plan.problem.settings
    batches, scatter = problem.prepare(frame, plan.tracer.layout, world, watch)
    counts = EventCounts()

    def read() -> Iterator[Batch]:
        nonlocal counts
        for batch, more in batches:
            counts += more
            yield from [batch] if batch else []

    def scratch() -> Scratch | None:
        return Scratch(settings.scratch) if settings.memory_limit else None

    grid, own = problem.grid, read()
    decomposition = Replicated(grid, world) if in_order else Decomposition(grid, world, watch)
    with watch("read"):
        if world.size > 1 and not in_order:
            unrouted = Unrouted(world, problem.threads, scratch())
            by_space = settings.partition == "space"
            for batch in own:
                unrouted.add(batch)
            with watch("route"):
                routes = unrouted.routes(grid.shape, voxel_work(problem) * by_space)
            if by_space:
                parts = routes.tree.owned, routes.met, reach_of(problem)
                decomposition = Bricks(grid, world, watch, *parts)
            budget = replace(budget, expected_rays=int(routes.counts[world.rank]))
            own = watch.timing("route", unrouted.routed(routes, decomposition.origin))
        tracer = plan.tracer.on(decomposition.grid)
        builder = ShardBuilder(tracer.layout, tracer.threads, budget, scratch(), in_order)
        for batch in own:
            with watch("sort"):
                builder.add(batch)
    with watch("sort"):
        shard = builder.finish()
        release_freed_memory()
        counts = counts.on_all(world)
    log.info(f"Lines{during(frame.window_s)}: {counts}")
    _describe_work(shard, decomposition)
    if fault := _fault(plan, f"{problem.name}{during(frame.window_s)}", shard, counts, world):
        if len(problem.frames) == 1:
            raise InputError(fault)
        warn(f"{fault} This frame is 0.")
    psf = [Blur(decomposition.grid, mm, tracer.threads) for mm in [settings.psf_fwhm_mm] if mm]
    kernel = kernel_on(features, decomposition, tracer.threads)
    operators: list[ImageOperator] = [*filter(None, [kernel]), *psf]
    projector = Projector.of_shard(shard, tracer, decomposition, operators)
    return Loaded(projector, counts, scatter, kernel)


def _describe_work(shard: Shard, decomposition: Decomposition) -> None:
    world, on_disk = decomposition.world, sum(each.count for each in shard.chunks if each.spilled)
    (work, streamed), most = world.sum(shard.work, on_disk), world.max(shard.work)
    if world.size > 1 and work:
        log.info(f"The busiest rank has {most * world.size / work:.3f} times the mean work")
    if streamed:
        log.info(f"{streamed:,.0f} lines are streamed from scratch")


def _fault(plan: Plan, name: str, shard: Shard, counts: EventCounts, world: World) -> str | None:
    if plan.problem.settings.allow_negative and len(plan.problem.frames) > 1:
        return None  # An empty frame is as good a measurement as any.
    if counts.read == counts.dropped.get(UNSELECTED, 0) + counts.dropped.get(UNTRUE, 0):
        return (
            f"There is no event in {name} ({counts}), as before an injection. If there should be, "
            "check the times and --energy-window."
        )
    if counts.kept == 0:
        return (
            f"No line of {name} reaches the image ({counts}): check the grid "
            f"({plan.problem.grid}), the windows and the units."
        )
    chunks = world.allreduce(np.array([len(subset) for subset in shard.subsets]))
    if chunks.min() == 0 and len(plan.problem.frames) == 1 and not plan.problem.settings.converges:
        return f"A subset of {name} has no line that reaches the image: use fewer --subsets."
    if counts.signal <= 0:
        return f"The line integrals of {name} add up to less than 0: check data and blank."
    return None
