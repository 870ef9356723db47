"""A request made ready to run: checked against its input, with its memory laid out."""

import math
from dataclasses import dataclass, replace

from distrecon.errors import InputError, recording
from distrecon.job.guide import check_guide
from distrecon.job.list_mode import list_mode_problem
from distrecon.job.memory import image_bytes, pose_bytes, scatter_bytes
from distrecon.job.partition import footprint
from distrecon.job.problem import Problem
from distrecon.job.request import Request
from distrecon.job.sinogram import sinogram_problem
from distrecon.methods.smoothing import check_smoothing
from distrecon.methods.svrg import own_subsets
from distrecon.parallel.cores import host_bytes, neighbours
from distrecon.parallel.stopwatch import Stopwatch
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.expected import rays_per_draw
from distrecon.pet.source import EventSource
from distrecon.projection.budget import (
    BASE_BYTES,
    Budget,
    check_host_memory,
    parse_bytes,
    plan_budget,
)
from distrecon.projection.scratch import Scratch
from distrecon.projection.tracer import RayTracer


@dataclass(frozen=True)
class Plan:
    """The tracer takes its memory only when it is first used.

    A frame needs `least_group` ranks for its images to fit. `preparing_bytes` is a rank's peak
    while it estimates scatter or merges poses, or 0.
    """

    problem: Problem
    world: World
    tracer: RayTracer
    budget: Budget
    watch: Stopwatch
    warnings: tuple[str, ...]
    least_group: int
    preparing_bytes: int


def make_plan(source: EventSource | SinogramSource, request: Request, world: World) -> Plan:
    """Make all the checks that cost little. Every rank calls this."""
    if request.settings.converges and request.settings.subsets == 1:
        subsets = own_subsets(source.shape[0] if isinstance(source, SinogramSource) else None)
        request = replace(request, settings=replace(request.settings, subsets=subsets))
    watch, warnings = Stopwatch(), list[str]()
    with recording(warnings), watch("plan"):
        if isinstance(source, SinogramSource):
            problem: Problem = sinogram_problem(source, request, world)
        else:
            problem = list_mode_problem(source, request, world)
        request, settings = problem.request, request.settings
        if settings.subsets > (problem.count or math.inf) and not settings.converges:
            raise InputError(f"{problem.name} has only {problem.count} lines: use fewer --subsets.")
        if request.guide:
            check_guide(request.guide, problem.grid)
        if settings.smoothing_fwhm_mm:
            check_smoothing(settings.smoothing_fwhm_mm, problem.grid)
        if settings.partition == "auto":
            pays = world.size > 1 and not request.gradient and footprint(problem, world.size).pays
            settings = replace(settings, partition="space" if pays else "events")
            problem = replace(problem, request=replace(request, settings=settings))
        limit = parse_bytes(settings.memory_limit) if settings.memory_limit else None
        tracer = RayTracer(problem.grid, problem.threads, problem.parts, limit and limit // 4)
        on_host = len(neighbours(world))
        room = world.min(min(limit or host_bytes(), host_bytes() // on_host))
        group, images = _least_group(problem, tracer, (room - BASE_BYTES) / 2, world.size)
        rays = problem.count and int(problem.count / world.size * 1.02)
        subsets = settings.subsets
        if settings.allow_negative:  # The events are one subset, and each update has another.
            subsets = 1 + settings.iterations * subsets
            drawn = rays_per_draw(problem.count or 0, problem.grid.size) * (subsets - 1)
            rays = rays and rays + drawn // world.size
        budget = plan_budget(images, subsets, rays, limit, settings.converges)
        check_host_memory(budget.fixed_bytes, on_host)
        if limit or settings.scratch:
            Scratch(settings.scratch)
        peak = scatter_bytes(problem, group, budget.fixed_bytes, limit)
        peak = max(peak, pose_bytes(problem, budget.fixed_bytes, limit))
    return Plan(problem, world, tracer, budget, watch, tuple(warnings), group, peak)


def _least_group(problem: Problem, tracer: RayTracer, room: float, ranks: int) -> tuple[int, int]:
    """The fewest ranks for a frame whose images fit in so many bytes each, and what they take."""
    group = 1 if len(problem.frames) > 1 else ranks
    while (images := image_bytes(problem, tracer, group, ranks)) > room and group < ranks:
        if problem.settings.partition != "space":
            break  # more ranks would hold no less
        group = min(2 * group, ranks)
    return group, images
