"""The search for a scan's motion: two readings of its events, and the poses that follow."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError, require_positive, warn
from distrecon.events import Events
from distrecon.grid import Image
from distrecon.job.checks.ends import check_ends
from distrecon.job.checks.times import check_times
from distrecon.job.request import Request
from distrecon.job.scan import set_up
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.motion.finding.changes import TERMS, Moments, find_changes, subdivided
from distrecon.pet.motion.finding.intervals import find_poses
from distrecon.pet.motion.finding.region import find_region
from distrecon.pet.motion.finding.samples import draw_intervals
from distrecon.pet.motion.finding.template import SearchSpace
from distrecon.pet.motion.history import Motion
from distrecon.pet.motion.poses import parameters_of
from distrecon.pet.segment import Segment
from distrecon.pet.selection import Selection, are_sound
from distrecon.pet.sensitivity.model import SensitivityModel
from distrecon.pet.source import EventSource
from distrecon.pet.tof import Tof

log = logging.getLogger(__name__)

INTERVAL_EVENTS = 200_000
SHORTEST = 0.1  # of the events of an interval or a shorter scan, where the object moves
EVENTS_PER_INSTANT, MOST_INSTANTS = 250, 1 << 17
LEAST_EVENTS, LEAST_SAMPLE = 5000, 200
FARTHEST = 1e6  # mm or ps: the moments would overflow beyond it


@dataclass(frozen=True, eq=False)
class Tracked:
    """The poses, and the time at which the last one ends."""

    motion: Motion
    end_s: float


def track(
    source: EventSource | SinogramSource,
    request: Request,
    world: World,
    interval_events: int = INTERVAL_EVENTS,
) -> Tracked:
    """The poses of a scan, relative to that at its start. Every rank calls this."""
    require_positive("--interval-events", interval_events)
    if isinstance(source, SinogramSource):
        raise InputError(f"{source.name} is a sinogram: motion shows only in list-mode events.")
    settings = replace(request.settings, frames_s=(), trues_only=False)
    scan = set_up(source, replace(request, settings=settings), world)
    survey, (segment,), timeline = scan.survey, scan.segments, scan.timeline
    clocks = list(filter(None, survey.prompts.clocks))
    if not clocks:
        raise InputError(
            f"{source.name} has no acquisition times that run, so it cannot show any motion: use "
            "events with a time column."
        )
    detector, tof, window = segment.detector, segment.tof, segment.window
    assert detector
    for finding in chain(
        check_ends(survey, detector), check_times(survey, tof, None) if tof else ()
    ):
        warn(finding)
    selection = Selection(settings.energy_window_kev, window)
    sample = survey.sample[selection(survey.sample) & _usable(survey.sample, tof)]
    count = survey.prompts.count * len(sample) / len(survey.sample)
    if count < LEAST_EVENTS or len(sample) < LEAST_SAMPLE:
        raise InputError(
            f"{source.name} has about {count:,.0f} usable events, too few to show motion: check "
            "--energy-window and --time-window."
        )
    first_s, last_s = min(c.origin_s for c in clocks), max(c.last_s for c in clocks)
    first_s = min(first_s, timeline.start_s) if timeline.is_timed else first_s
    first_s, last_s = np.clip([first_s, last_s], *window or (first_s, last_s))
    edges_s = np.linspace(first_s, last_s, int(min(count / EVENTS_PER_INSTANT, MOST_INSTANTS)) + 1)

    region = find_region(sample, detector, tof)
    moments, sums = Moments(region, tof is not None), np.zeros((len(edges_s) - 1, len(TERMS) + 1))
    for _, instants, events in _by_instant(segment, edges_s, world):
        moments.add(sums, instants, events)
    counts = world.allreduce(sums)[:, -1]
    least = max(round(SHORTEST * min(interval_events, counts.sum())), LEAST_EVENTS)
    changes = find_changes(moments.whitened(sums, sample), counts, least)
    cuts = subdivided(changes, counts, max(interval_events, LEAST_EVENTS))
    log.info(f"{counts.sum():,.0f} events, in {len(cuts) - 1} interval(s)")

    samples = draw_intervals(_by_instant(segment, edges_s, world), cuts, counts, world)
    samples = replace(samples, events=[each and detector.place(each)[0] for each in samples.events])
    seen = SensitivityModel(detector, region.grid).probability(world).allgather()
    longest = int(np.add.reduceat(counts, changes[:-1]).argmax())
    still = range(*np.searchsorted(cuts[:-1], changes[longest : longest + 2]))
    space = SearchSpace(Image(seen, region.grid), tof, world, scan.threads)
    found = find_poses(space, samples, still)
    if found.unseen:
        log.info(f"{found.unseen} of the six ways to move do not show in this object, and stay 0")
    if found.doubtful.any():
        first = found.doubtful.argmax()
        warn(
            f"In {found.doubtful.sum()} of the {len(found.doubtful)} intervals, first from "
            f"{edges_s[cuts[first]]:.6g} s, the object is unlike itself in any pose, so those "
            "poses may be wrong. If the tracer was still spreading then, or the object moved "
            "fast, leave that time out with --time-window."
        )
    times_s = np.r_[first_s, edges_s[cuts[found.starts[1:]]].round(4).clip(min=first_s)]
    return Tracked(Motion(times_s, *parameters_of(found.poses)), float(last_s))


def _by_instant(
    segment: Segment, edges_s: Float64, world: World
) -> Iterator[tuple[Array, Array, Events]]:
    """This rank's usable events, with their indices in the input and their instants."""
    (first_s, last_s), count = edges_s[[0, -1]], len(edges_s) - 1
    for block in segment.prompts(world):
        indices, events = block.indices, block.events
        if not (usable := _usable(events, segment.tof)).all():
            indices, events = indices[usable], events[usable]
        instants = (events.columns()["time_s"] - first_s) / (last_s - first_s) * count
        yield indices, instants.clip(0, count - 1).astype(np.intp), events


def _usable(events: Events, tof: Tof | None) -> Array:
    return np.isfinite(events.columns()["time_s"]) & are_sound(events, tof, FARTHEST)
