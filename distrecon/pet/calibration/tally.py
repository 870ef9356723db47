"""What a calibration needs to know of a stream of events."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import Events
from distrecon.parallel.world import World
from distrecon.pet.calibration.known import KnownSource

# Lines that pass outside the source by this much, and by half a crystal, hold no trues. It allows
# for the resolution, and for a source that is a little out of place.
MARGIN_MM, MARGIN_RADII = 2.0, 0.02
# In radii of the scanner: the field within which any scanner records all of its lines.
FIELD = 0.7


@dataclass(frozen=True, eq=False)
class Tally:
    """It counts the events of each crystal, all events, and those that miss the source."""

    fans: Float64
    events: int
    tails: int


def take_tally(source: KnownSource, blocks: Iterable[Events], world: World) -> Tally:
    """Each rank brings its own usable events."""
    fans = np.zeros(len(source.detector.cells))
    events = tails = 0.0
    for block in filter(None, blocks):
        counts = np.ones(len(block)) if block.counts is None else block.counts.astype(np.float64)
        events += counts.sum()
        tails += counts[in_tails(source, block)].sum()
        for cells in source.detector.cells_of(block):
            fans += np.bincount(cells, counts, len(fans))
    return Tally(world.allreduce(fans), *map(round, world.sum(events, tails)))


def in_tails(source: KnownSource, lines: Events) -> Array:
    starts, ends = lines.x1 + 1j * lines.y1, lines.x2 + 1j * lines.y2
    radii = (np.abs(starts) + np.abs(ends)) / 2
    margins = MARGIN_MM + MARGIN_RADII * radii
    if crystals := source.detector.crystals:
        margins += np.sqrt(crystals.area_mm2.max()) / 2
    central = np.abs(starts + ends) / 2 < FIELD * radii
    return central & (source.outline.clearance_mm(starts, ends) > margins)
