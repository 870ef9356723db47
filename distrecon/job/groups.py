"""Frames side by side: reading their events once, and giving each frame to a group of ranks."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import OutputError
from distrecon.job.plan import Plan
from distrecon.job.problem import Frame
from distrecon.parallel.schedule import Group, schedule
from distrecon.pet.scatter.effort import Effort
from distrecon.pet.segment import Segment
from distrecon.pet.stream import EventStream, SpilledStream, handed_to, read_once

log = logging.getLogger(__name__)

# The cost of each part of a frame on one core, in ns. Only their ratios count.
EVENT, DELAYED, RAY_STEP = 900, 400, 3
VOXEL, VOXEL_UPDATE = 20, 3
SCATTER, SCATTER_EVENT = 8e9, 1000  # at the full effort, and for each event of its sample
# What a frame costs besides, where several ranks share it: a time, and a share of its work.
SHARING, SHARING_SHARE = 5e7, 0.015


def share_out(
    plan: Plan, indices: Sequence[int], side_by_side: bool
) -> tuple[dict[int, Frame], list[Group]]:
    """Some of the frames with their events read, and the groups whose tasks they are."""
    world, folder = plan.world, plan.problem.settings.scratch
    frames = [plan.problem.frames[index] for index in indices]
    frames = _with_streams(frames, lambda streams: read_once(streams, world, folder))
    groups, streams = [Group(range(world.size), tuple(range(len(frames))))], _streams(frames)
    spilled = [each for _, each in streams if isinstance(each, SpilledStream)]
    if side_by_side and world.size > 1 and spilled and len(spilled) == len(streams):
        chosen = schedule(_times(plan, frames), world.size, plan.least_group)
        ranks = {task: group.ranks for group in chosen for task in group.tasks}
        try:
            with world.together():
                moved = handed_to(spilled, [ranks[at] for at, _ in streams], world, folder)
            frames, groups = _with_streams(frames, lambda _: moved), chosen
            sizes = ", ".join(str(len(group.ranks)) for group in groups)
            log.info(f"The frames run in {len(groups)} group(s), of {sizes} rank(s)")
        except OutputError:
            log.info("There is no room in --scratch to share out the frames, so they take turns")
    groups = [replace(each, tasks=tuple(indices[at] for at in each.tasks)) for each in groups]
    return dict(zip(indices, frames, strict=True)), groups


def _streams(frames: Sequence[Frame]) -> list[tuple[int, EventStream]]:
    pairs = ((at, (s.prompts, s.delayeds)) for at, each in enumerate(frames) for s in each.segments)
    return [(at, stream) for at, pair in pairs for stream in pair if stream]


def _with_streams(
    frames: Sequence[Frame], change: Callable[[list[EventStream]], Sequence[EventStream]]
) -> list[Frame]:
    streams = iter(change([stream for _, stream in _streams(frames)]))

    def changed(segment: Segment) -> Segment:
        return replace(segment, prompts=next(streams), delayeds=segment.delayeds and next(streams))

    return [replace(frame, segments=[*map(changed, frame.segments)]) for frame in frames]


def _times(plan: Plan, frames: Sequence[Frame]) -> Callable[[Array], Float64]:
    problem, settings = plan.problem, plan.problem.settings
    steps = problem.sampled_rays(1000).work.sum() / 1000 * settings.iterations
    work = np.zeros(len(frames))
    for at, frame in enumerate(frames):
        for each in frame.segments:
            prompts, delayeds = (getattr(s, "count", 0) for s in (each.prompts, each.delayeds))
            work[at] += prompts * (EVENT + RAY_STEP * steps) + delayeds * DELAYED
            if settings.scatter and each.detector and prompts:
                effort = Effort(prompts, each.detector.wall)
                work[at] += effort.share * SCATTER + effort.sampled * SCATTER_EVENT
    voxels = problem.grid.size * (VOXEL + VOXEL_UPDATE * settings.iterations * settings.subsets)
    # By default, the root updates the image alone, and every rank sends all of it.
    shared, alone = (voxels, 0) if settings.partition == "space" else (0, voxels)

    def times(ranks: Array) -> Float64:
        whole = work[:, None] + shared
        return whole / ranks + alone + (ranks > 1) * (SHARING + SHARING_SHARE * whole + alone)

    return times
