"""A segment's events, which each rank can go through as often as it needs."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError, OutputError
from distrecon.events import Events
from distrecon.parallel.cyclic import MAX_BLOCK, BlockCyclic
from distrecon.parallel.numbering import numbered
from distrecon.parallel.world import World
from distrecon.pet.sampling import NO_EVENTS
from distrecon.pet.selection import Selection
from distrecon.projection.counts import EventCounts, counted
from distrecon.projection.hashes import fingerprint_of
from distrecon.projection.scratch import Scratch, Spilled

log = logging.getLogger(__name__)

UNSELECTED = "outside the energy or time window"
UNTRUE = "labelled as scattered or random"


@dataclass(frozen=True, eq=False)
class EventBlock:
    """Events with their indices in the input, and the counts of the records that they came from."""

    indices: Array
    events: Events
    counts: EventCounts = field(default_factory=EventCounts)


class EventStream(Protocol):
    def __call__(self, world: World) -> Iterator[EventBlock]:
        """This rank's blocks. All ranks go through theirs together."""


@dataclass(frozen=True)
class InputStream:
    """The selected prompts or delayeds of a source, from its method `read`.

    If there is a `salt`, the records are hashed, each with its index XOR that number.
    """

    read: Callable[[BlockCyclic], Iterator[Events]]
    selection: Selection
    salt: int | None = None

    def __call__(self, world: World) -> Iterator[EventBlock]:
        return _coalesced(map(self._selected, numbered(self.read(world.cyclic), world)))

    def _selected(self, block: tuple[Array, Events]) -> EventBlock:
        indices, events = block
        chosen, untrue = self.selection(events), self.selection.untrue(events)
        events, hashed = self.selection.stripped(events), 0
        if self.salt is not None:
            hashed = fingerprint_of(indices ^ self.salt, events.columns().values())
        dropped = counted({UNSELECTED: ~chosen & ~untrue, UNTRUE: untrue})
        counts = EventCounts(len(events), dropped, fingerprint=hashed)
        indices, events = (indices, events) if chosen.all() else (indices[chosen], events[chosen])
        return EventBlock(indices, events, counts)


@dataclass(eq=False)
class SpilledStream:
    """Events that wait in scratch. `counts` are those of all ranks."""

    pieces: list[tuple[list[str], Spilled]] = field(default_factory=list)
    counts: EventCounts = field(default_factory=EventCounts)

    @property
    def count(self) -> int:
        return self.counts.kept

    def add(self, indices: Array, events: Events, scratch: Scratch) -> None:
        columns = events.columns()
        self.pieces.append((list(columns), scratch.spill([indices, *columns.values()])))

    def __call__(self, world: World) -> Iterator[EventBlock]:
        yield EventBlock(np.arange(0), NO_EVENTS, self.counts if world.is_root else EventCounts())
        read = ((names, spilled.read()) for names, spilled in self.pieces)
        yield from _coalesced(
            EventBlock(indices, Events(**dict(zip(names, columns, strict=True))))
            for names, (indices, *columns) in read
        )


def read_once(
    streams: Sequence[EventStream], world: World, folder: Path | None
) -> list[EventStream]:
    """Sort the events of streams that differ only by their times into scratch, in one reading."""
    found, alike = list(streams), dict[InputStream, dict[int, tuple[float, float]]]()
    for at, stream in enumerate(streams):
        if isinstance(stream, InputStream) and (window := stream.selection.time_s):
            whole = replace(stream, selection=replace(stream.selection, time_s=None))
            alike.setdefault(whole, {})[at] = window
    for whole, windows in alike.items():
        if len(windows) > 1:
            parts = _by_window(whole(world), np.array([*windows.values()]), world, folder)
            for at, part in zip(windows, parts, strict=False):
                found[at] = part
    return found


def handed_to(
    streams: Sequence[SpilledStream], groups: Sequence[range], world: World, folder: Path | None
) -> list[SpilledStream]:
    """Move each stream's events to a group of ranks, which share them evenly."""
    found, scratch = [SpilledStream(counts=each.counts) for each in streams], Scratch(folder)
    pieces = [(at, *piece) for at, stream in enumerate(streams) for piece in stream.pieces]
    # In a random order, so that the ranks do not all send to one group at once.
    waiting = [pieces[at] for at in np.random.default_rng(world.rank).permutation(len(pieces))]
    while world.count(len(waiting)):
        messages, size = [list[Any]() for _ in range(world.size)], 0
        while waiting and size < MAX_BLOCK:
            at, names, spilled = waiting.pop()
            columns, ranks = spilled.read(), groups[at]
            for number, rank in enumerate(np.roll(ranks, len(waiting) + world.rank)):
                part = [np.array_split(column, len(ranks))[number] for column in columns]
                messages[rank] += [(at, names, part)] if len(part[0]) else []
            size += len(columns[0])
        for at, names, columns in world.alltoall_objects(messages):
            found[at].pieces.append((names, scratch.spill(columns)))
    return found


def _by_window(
    blocks: Iterator[EventBlock], windows: Array, world: World, folder: Path | None
) -> list[SpilledStream]:
    """The windows must rise and not overlap. There are no streams if scratch fails on any rank."""
    parts, sizes = [SpilledStream() for _ in windows], np.zeros(len(windows), np.int64)
    total, scratch, failed = EventCounts(), None, False
    for block in blocks:  # to the last, since the ranks read in step
        total, times = total + block.counts, block.events.columns()["time_s"]
        places = np.searchsorted(windows.ravel(), times, side="right")
        order = places.argsort(kind="stable")
        ends = np.bincount(places, None, windows.size).cumsum()
        try:
            scratch = scratch or Scratch(folder)
            for at, rows in enumerate(np.split(order, ends)[1 : windows.size : 2]):
                if len(rows) and not failed:
                    parts[at].add(block.indices[rows], block.events[rows], scratch)
                    sizes[at] += len(rows)
        except InputError, OutputError:
            failed = True
    if world.count(failed):
        log.info("There is no room in --scratch, so each frame reads the input again")
        return []
    total = total.on_all(world)
    for part, size in zip(parts, world.allreduce(sizes).tolist(), strict=True):
        others = total.read - total.dropped.get(UNTRUE, 0) - size
        part.counts = replace(total, dropped={**total.dropped, UNSELECTED: others})
    return parts


def _coalesced(blocks: Iterator[EventBlock]) -> Iterator[EventBlock]:
    """Join short blocks, since each stage costs something for a block, however short it is."""
    held: list[EventBlock] = []
    for block in blocks:
        held.append(block)
        if sum(len(each.indices) for each in held) > MAX_BLOCK // 2:
            yield _joined(held)
    if held:
        yield _joined(held)


def _joined(held: list[EventBlock]) -> EventBlock:
    blocks, held[:] = held[:], []
    if len(blocks) == 1:
        return blocks[0]
    indices, counts = np.hstack([each.indices for each in blocks]), (each.counts for each in blocks)
    events = Events.concatenate([each.events for each in blocks])
    return EventBlock(indices, events, sum(counts, EventCounts()))
