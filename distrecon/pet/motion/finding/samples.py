"""A bounded sample of each interval's events, the same for any number of ranks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import COORDINATES, Events
from distrecon.parallel.world import World
from distrecon.pet.sampling import random_keys

MOST_EVENTS = 16_000_000
KEPT = (*COORDINATES, "dt_ps", "tof_fwhm_ps", "crystal1", "crystal2")


@dataclass(frozen=True, eq=False)
class IntervalSamples:
    """It holds this rank's events of each interval in a random order, and all ranks' counts."""

    events: list[Events]
    keys: list[Array]
    counts: Array

    def half(
        self, interval: int, half: int, share: float, piece: int = 0, pieces: int = 1
    ) -> Events:
        """One of two independent halves of a share of an interval, or a piece of that."""
        width = min(share, 1) / 2 / pieces
        bounds = half / 2 + np.array([piece, piece + 1]) * width
        return self.events[interval][slice(*np.searchsorted(self.keys[interval], bounds))]


def draw_intervals(
    blocks: Iterable[tuple[Array, Array, Events]], cuts: Array, counts: Array, world: World
) -> IntervalSamples:
    """The events come with their indices and instants. `counts` has those of each instant."""
    totals = np.add.reduceat(counts, cuts[:-1])
    shares = np.minimum(MOST_EVENTS / len(totals) / totals, 1)
    intervals_of = np.repeat(np.arange(len(totals)), np.diff(cuts))
    pieces: list[list[tuple[Array, Events]]] = [[] for _ in totals]
    blank = None
    for indices, instants, events in blocks:
        events = Events(**{name: v for name, v in events.columns().items() if name in KEPT})
        intervals, blank = intervals_of[instants], events[np.arange(0)]
        # No period of the input survives in them.
        keys = random_keys(indices) / shares[intervals]
        for interval in np.flatnonzero(np.bincount(intervals)):
            rows = np.flatnonzero((intervals == interval) & (keys < 1))
            pieces[interval].append((keys[rows], events[rows]))
    blank = next(each for each in world.allgather(blank) if each is not None)
    samples = IntervalSamples([], [], np.zeros(len(totals)))
    while pieces:
        parts = [(np.empty(0), blank), *pieces.pop(0)]
        keys = np.concatenate([keys for keys, _ in parts])
        order = keys.argsort()
        samples.counts[len(samples.events)] = len(keys)
        samples.events.append(Events.concatenate([events for _, events in parts])[order])
        samples.keys.append(keys[order])
    world.allreduce(samples.counts)
    return samples
