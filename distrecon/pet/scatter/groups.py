"""The scatter of a segment: one estimate for each group of like poses.

Scatter is smooth, so within a group the body is taken to lie still, in the group's mean pose.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import Events
from distrecon.parallel.world import World
from distrecon.pet.sampling import Sample, draw_sample
from distrecon.pet.scatter.effort import MOST_EVENTS
from distrecon.pet.scatter.estimate import estimate_scatter
from distrecon.pet.scatter.profile import BINS, bin_middles_mm
from distrecon.pet.scatter.table import ScatterTable
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.pet.segment import Segment
from distrecon.pet.selection import are_weights
from distrecon.result import ScatterFit

MOST_GROUPS, EVENTS_PER_GROUP = 8, 25_000
TOLERANCE = 0.008  # of the scanner's radius


@dataclass(frozen=True, eq=False)
class ScatterTerm:
    """The additive term of scatter: a table for each group of poses that has events."""

    tables: dict[int, ScatterTable]
    group_of: Callable[[Events], Array]

    def __call__(self, events: Events) -> Array:
        values, groups = np.zeros(len(events), np.float32), self.group_of(events)
        for group, table in self.tables.items():
            rows = np.flatnonzero(groups == group)
            values[rows] = table(events if len(rows) == len(events) else events[rows])
        return values


def estimate_in_groups(
    segment: Segment, model: ScatterModel, world: World
) -> tuple[ScatterTerm, ScatterFit]:
    """The segment has the rest of its b already."""
    sample, wall = _usable_sample(segment, world), model.wall
    most = int(np.clip(sample.count / sample.share / EVENTS_PER_GROUP, 1, MOST_GROUPS))
    box, tolerance_mm = model.medium.grid, TOLERANCE * wall.radius_mm
    poses, shares, group_of = segment.pose.resting(segment.window, most, box, tolerance_mm)
    members, tables = group_of(sample.events), {}
    fits = [ScatterFit(0.0, 1.0, bin_middles_mm(wall), *np.zeros((3, BINS)))]
    for group, (pose, share) in enumerate(zip(poses, shares, strict=True)):
        own = sample[members == group].at_most(MOST_EVENTS, world)
        if own.count:
            part = replace(segment, pose=pose, exposure=segment.exposure * share)
            tables[group], fit = estimate_scatter(own, part, model.in_pose(pose.turned), world)
            fits.append(fit)
    return ScatterTerm(tables, group_of), together(fits)


def together(fits: Sequence[ScatterFit]) -> ScatterFit:
    trues = [fit.trues for fit in fits]
    scale = np.average([fit.scale for fit in fits], weights=np.add(trues, 1e-30))
    profiles = np.sum([(fit.prompts, fit.randoms, fit.scatter) for fit in fits], axis=0)
    return ScatterFit(sum(trues), float(scale), fits[0].offsets_mm, *profiles)


def _usable_sample(segment: Segment, world: World) -> Sample:
    """Events are placed on their crystals only once they are drawn, so twice as many are drawn."""
    blocks = ((block.indices, block.events) for block in segment.prompts(world) if block.events)
    sample = draw_sample(blocks, 2 * MOST_EVENTS, world)
    events, usable = segment.usable(sample.events)
    usable &= (events.x1 != events.x2) | (events.y1 != events.y2)
    usable &= are_weights(events.randoms_cps)
    return replace(sample, events=events)[usable].at_most(MOST_EVENTS, world)
