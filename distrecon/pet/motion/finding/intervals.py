"""The poses of a scan's intervals: roughly against one of them, and then against all together."""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import Events
from distrecon.pet.motion.finding.climb import Search, climbed
from distrecon.pet.motion.finding.registration import Registration
from distrecon.pet.motion.finding.samples import IntervalSamples
from distrecon.pet.motion.finding.template import SearchSpace, Template
from distrecon.pet.motion.merging import PoseTree
from distrecon.pet.motion.poses import inverted, moved_events
from distrecon.projection.projector import Projector

TEMPLATE_EVENTS, PROBE_EVENTS = 600_000, 15_000
TEMPLATE_POSES, SUBSETS, LEVEL_EVENTS = 32, 4, 4000
# From afar, a turn would sooner lay one hot spot on another than find the object.
SHIFTS = Search(20_000, 20, 0.2, rotations=False)
ROUGH, FINE = Search(20_000, 30, 0.1), Search(np.inf, 8, 0.02)
# An interval that the template explains this much as well as its own is searched for more widely,
# and is in doubt if it stays below the second share.
ASTRAY, DOUBTFUL = 0.95, 0.75
WIDER = 1.0, 0.35  # the FWHM of that search's blurs, over the object's RMS radius
# Neighbours are one pose unless their χ², with up to six degrees of freedom, is above this.
DISTINCT = 30.0


@dataclass(frozen=True, eq=False)
class Found:
    """The poses begin at the intervals `starts`, and the first is that of no motion.

    An interval is `doubtful` if it is unlike the others in every pose that was tried.
    """

    starts: Array
    poses: Float64
    unseen: int
    doubtful: Array


def find_poses(space: SearchSpace, samples: IntervalSamples, still: range) -> Found:
    """`still` are the intervals of the longest stretch that shows no movement."""
    count = len(samples.counts)
    poses, doubtful = np.tile(np.eye(4), (count, 1, 1)), np.zeros(count, bool)
    if count == 1:
        return Found(np.arange(1), poses, 0, doubtful)
    if len(still) < count:
        poses, doubtful = _rough_poses(space, samples, poses, still)
    template, probe = _template(space, samples, poses, range(count), TEMPLATE_EVENTS)
    fine = Registration.of(space, template, probe, by_edges=True)
    poses, _ = climbed(fine, _rays(space, samples, FINE), poses, np.ones(count, bool), FINE)
    starts, poses = _joined(fine, poses, samples.counts)
    return Found(starts, poses @ inverted(poses[:1]), fine.unseen, doubtful)


def _rough_poses(
    space: SearchSpace, samples: IntervalSamples, rest: Float64, still: range
) -> tuple[Float64, Array]:
    """Register each interval roughly to the still ones, and say which poses are in doubt."""
    template, probe = _template(space, samples, rest, still, TEMPLATE_EVENTS // 3)
    sharp, rays = Registration.of(space, template, probe, False), _rays(space, samples, ROUGH)
    poses, explained = _approached(sharp, rays, rest, np.ones(len(rest), bool))
    usual = np.median(explained[still])
    if (astray := explained < ASTRAY * usual).any():
        # Small sources that have moved by more than their size show the way only when blurred.
        again = rest
        for share in WIDER:
            blurred = template.blurred(space, share * sharp.steps.radius_mm)
            wide = Registration.of(space, blurred, probe, by_edges=False)
            again, _ = _approached(wide, rays, again, astray)
        again, now = climbed(sharp, rays, again, astray, ROUGH)
        better = ASTRAY * now > explained
        poses[better], explained[better] = again[better], now[better]
    return poses, explained < DOUBTFUL * usual


def _approached(
    registration: Registration, rays: list[list[Projector]], poses: Float64, chosen: Array
) -> tuple[Float64, Float64]:
    shifted, _ = climbed(registration, rays, poses, chosen, SHIFTS)
    return climbed(registration, rays, shifted, chosen, ROUGH)


def _rays(space: SearchSpace, samples: IntervalSamples, search: Search) -> list[list[Projector]]:
    """The two halves of each interval. Each goes to one rank, since it costs work on the image."""
    world, halves = space.world, []
    for number in range(2 * len(samples.counts)):
        each, half = divmod(number, 2)
        own = samples.half(each, half, search.events / samples.counts[each])
        sends = [[own] * (rank == number % world.size) for rank in range(world.size)]
        halves.append([*world.alltoall_objects(sends)] or [own[:0]])
    projectors = [space.projector(Events.concatenate(parts)) for parts in halves]
    return [projectors[first : first + 2] for first in range(0, len(projectors), 2)]


def _template(
    space: SearchSpace, samples: IntervalSamples, poses: Float64, intervals: range, events: int
) -> tuple[Template, Projector]:
    """Reconstruct a template from so many events of these intervals, and keep a few as a probe."""
    counts, corrections = samples.counts[intervals], inverted(poses)

    def lines(events: int, half: int, piece: int = 0, pieces: int = 1) -> Events:
        share = events / counts.sum()
        parts = (samples.half(each, half, share, piece, pieces) for each in intervals)
        moved = [moved_events(e, corrections, at) for at, e in zip(intervals, parts, strict=True)]
        return Events.concatenate(moved)

    probe = space.projector(lines(2 * PROBE_EVENTS, 0), shared=True)
    rough = np.square(probe.em(1))
    tree = PoseTree(poses[intervals], counts, space.grid)
    merged = tree.merged(TEMPLATE_POSES, space.grid.voxel_mm[0] / 2)
    # A pose in which the scanner sees less of the object took longer to give its counts.
    seen = np.zeros_like(rough)
    for pose, count in zip(merged.poses, merged.shares, strict=True):
        own = space.seen(pose)
        seen += own * np.float32(count / (np.vdot(own, rough) or np.inf))
    halves = [[lines(events, half, piece, SUBSETS) for piece in range(SUBSETS)] for half in (0, 1)]
    return Template.of(space, halves, lines(LEVEL_EVENTS, 0), seen / seen.max()), probe


def _joined(registration: Registration, poses: Float64, counts: Array) -> tuple[Array, Float64]:
    """Join neighbours whose poses differ by no more than noise, the most alike first."""
    steps, starts, counts = registration.steps, np.arange(len(poses)), counts.astype(float)
    while len(poses) > 1:
        apart = steps.between(poses[:-1], poses[1:])
        chi2 = (apart @ registration.precision * apart).sum(axis=1)
        chi2 /= 1 / counts[:-1] + 1 / counts[1:]
        if chi2[first := int(chi2.argmin())] > DISTINCT:
            break
        counts[first] += counts[first + 1]
        poses[first] @= steps.as_poses(apart[[first]] * counts[first + 1] / counts[first])[0]
        kept = np.arange(len(poses)) != first + 1
        starts, poses, counts = starts[kept], poses[kept], counts[kept]
    return starts, poses
