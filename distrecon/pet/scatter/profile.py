"""Prompts, randoms and scatter across the field, by which a physicist judges the estimate."""

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import Events
from distrecon.parallel.world import World
from distrecon.pet.additive import CountsTerm
from distrecon.pet.sampling import Sample
from distrecon.pet.scatter.lines import offsets_mm
from distrecon.pet.scatter.table import ScatterTable
from distrecon.pet.scatter.wall import Wall
from distrecon.pet.segment import Segment
from distrecon.projection.rays import ends_of

BINS = 60
LINES = 1 << 18


def bin_middles_mm(wall: Wall) -> Float64:
    return ((np.arange(BINS) + 0.5) * 2 / BINS - 1) * wall.radius_mm


def profiles(
    sample: Sample, randoms: Array, table: ScatterTable, segment: Segment, world: World
) -> Float64:
    """The frame's prompts, randoms and scatter, in bins of the lines' offsets from the axis.

    `randoms` is each event's chance of being one. That serves where they come with the events,
    and so are not known on the other lines.
    """
    assert segment.detector
    detector, wall = segment.detector, segment.detector.wall

    def binned(events: Events, weights: Array | None) -> Array:
        bins = ((offsets_mm(events) / wall.radius_mm + 1) * BINS / 2).clip(0, BINS - 1).astype(int)
        return np.bincount(bins, weights, BINS)

    terms = [term for term in segment.additive if isinstance(term, CountsTerm) and term.on_any_line]
    if world.count(sample.events.background is not None):
        terms = []
    counts = np.zeros((3, BINS))
    counts[0] = binned(sample.events, None) / sample.share
    counts[1] = 0 if terms else binned(sample.events, randoms) / sample.share
    for lines in detector.sample_lines(LINES, world.cyclic):
        events, areas = lines.events, lines.areas_mm4
        for term in terms:
            share = segment.exposure / term.exposure
            counts[1] += binned(events, term.counts(events) * areas) * share
        scatter = table.at(ends_of(events)) * detector.trues(events, segment.exposure)
        counts[2] += binned(events, scatter * areas)
    return world.allreduce(counts)
