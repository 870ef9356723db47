"""Samples of events, which are the same for any number of ranks.

Each event has a key between 0 and 1 that follows from its index in the input. A sample holds the
events whose keys lie below its share.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import Events
from distrecon.parallel.world import World

# Its multiples, modulo 1, fill that interval evenly and with no period.
GOLDEN = (math.sqrt(5) - 1) / 2
NO_EVENTS = Events.between(np.empty((0, 3)), np.empty((0, 3)))


def random_keys(indices: Array) -> Array:
    """Keys that step by the golden ratio, so that no period of the input survives in a sample."""
    return (indices.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(11)) / 2.0**53


def stride_keys(indices: Array) -> Array:
    """Keys by which a share of 1/n is every nth event, if n is a power of two."""
    return (indices > 0) * 0.5 / np.maximum(indices & -indices, 1)


@dataclass(frozen=True, eq=False)
class Sample:
    """This rank's events with their indices and keys. All ranks together have `count` of them."""

    indices: Array
    keys: Array
    events: Events
    share: float = 1.0
    count: int = 0

    def __getitem__(self, rows: Array) -> Sample:
        return Sample(self.indices[rows], self.keys[rows], self.events[rows], self.share)

    def below(self, share: float) -> Sample:
        fewer = self[np.flatnonzero(self.keys < share)] if share < self.share else self
        return replace(fewer, share=share)

    def at_most(self, most: float, world: World) -> Sample:
        return _at_most([self], self.share, most, world)

    def allgather(self, world: World) -> Events:
        """The events of all ranks, in the order of the input."""
        whole = _joined(world.allgather(self), self.share)
        return whole.events[whole.indices.argsort()]


def draw_sample(
    blocks: Iterable[tuple[Array, Events]],
    most: int,
    world: World,
    keys_of: Callable[[Array], Array] = random_keys,
) -> Sample:
    """Draw at most so many of the events, which come with their indices, in bounded memory."""
    parts, share = [], 1.0
    for indices, events in blocks:
        parts.append(Sample(indices, keys_of(indices), events).below(share))
        while sum(len(part.keys) for part in parts) > most:
            share /= 2
            parts = [part.below(share) for part in parts]
    return _at_most(parts, share, most, world)


def evenly_spaced(events: Events, most: int) -> Events:
    """At most so many of some events in memory, with the first and the last."""
    if len(events) <= most:
        return events
    return events[np.linspace(0, len(events) - 1, most).round().astype(np.intp)]


def _at_most(parts: list[Sample], share: float, most: float, world: World) -> Sample:
    """Halve the share until all ranks together have so many events or fewer."""
    share = world.min(share)
    while (count := world.count(sum(int((p.keys < share).sum()) for p in parts))) > most:
        share /= 2
    return replace(_joined([part.below(share) for part in parts], share), count=count)


def _joined(parts: list[Sample], share: float) -> Sample:
    parts = [part for part in parts if part.events] or parts[:1]
    if not parts:
        return Sample(np.arange(0), np.empty(0), NO_EVENTS, share)
    indices, keys = np.hstack([p.indices for p in parts]), np.hstack([p.keys for p in parts])
    return Sample(indices, keys, Events.concatenate([part.events for part in parts]), share)
