"""What a reconstruction asks of list-mode data, be they files or arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from distrecon.events import Events
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.world import World
from distrecon.pet.clock import Clock, Stated, clock_of
from distrecon.pet.sampling import evenly_spaced
from distrecon.scanners import Scanner

EXCERPT_EVENTS = 50_000


@dataclass(frozen=True)
class Acquisition:
    """What a list-mode file says of itself. None means that it does not say."""

    format: str
    count: int | None = None  # of prompts
    scanner: Scanner | None = None
    tof_fwhm_ps: float | None = None
    window_ps: float | None = None  # the coincidence window: the full range of dt
    start_s: float | None = None  # on the clock of the events' time_s
    duration_s: float | None = None
    isotope: str | None = None
    clock_step_ps: float | None = None  # of the two times that dt is the difference of
    bed_mm: float | None = None  # the bed's position along z
    patient_axes: str = ""  # as in Image
    parts: tuple[Stated, ...] = ()  # the start and duration of each file, if there are several
    former_scanner: Scanner | None = None  # what earlier releases took `scanner` to be
    notes: tuple[str, ...] = ()  # what the user should know, such as fields that go unused

    @property
    def stated(self) -> tuple[Stated, ...]:
        return self.parts or ((self.start_s, self.duration_s),)


@dataclass(frozen=True)
class Excerpt:
    """A few events that stand for about `count`, with the clock of each file that has events."""

    events: Events | None = None
    count: float = 0.0
    clocks: tuple[Clock | None, ...] = ()

    @classmethod
    def of(cls, blocks: Sequence[Events], count: float, most: int = EXCERPT_EVENTS) -> Excerpt:
        """The blocks must come from all over one file, and include its first and its last."""
        if not any(blocks):
            return cls()
        events = Events.concatenate([block for block in blocks if block])
        return cls(evenly_spaced(events, most), count, (clock_of(events.time_s),))

    @classmethod
    def joined(cls, files: Sequence[Excerpt]) -> Excerpt:
        blocks = [each.events for each in files if each.events]
        clocks = tuple(clock for each in files for clock in each.clocks)
        events = Events.concatenate(blocks) if blocks else None
        return cls(events, sum(each.count for each in files), clocks)


class EventSource(Protocol):
    """List-mode data, read in blocks of bounded size.

    The blocks of all ranks, taken in turn from rank 0 on, are the events in the file's order.
    A block may be empty. All blocks of prompts have the same columns.
    """

    @property
    def name(self) -> str: ...

    @property
    def acquisition(self) -> Acquisition: ...

    def prompts(self, cyclic: BlockCyclic) -> Iterator[Events]: ...

    def delayeds(self, cyclic: BlockCyclic) -> Iterator[Events]: ...

    def shared(self, world: World, threads: int, scratch: Path | None) -> EventSource:
        """The same data, made ready for all the ranks of a job to read. All of them call this."""

    def excerpts(self, world: World) -> tuple[Excerpt, Excerpt]:
        """Excerpts of the prompts and the delayeds, at a small part of the cost of reading them."""


@dataclass(frozen=True)
class EventsInMemory:
    """Arrays as an EventSource. With `sharded`, they are this rank's share already."""

    events: Events
    acquisition: Acquisition
    delayed_events: Events | None = None
    name: str = "data"  # as reconstruct calls it
    sharded: bool = False

    def prompts(self, cyclic: BlockCyclic) -> Iterator[Events]:
        return self._blocks(self.events, cyclic)

    def delayeds(self, cyclic: BlockCyclic) -> Iterator[Events]:
        events = self.delayed_events
        return iter(()) if events is None else self._blocks(events, cyclic)

    def shared(self, world: World, threads: int, scratch: Path | None) -> EventsInMemory:
        return self

    def excerpts(self, world: World) -> tuple[Excerpt, Excerpt]:
        def excerpt(events: Events | None) -> Excerpt:
            most = 2 * EXCERPT_EVENTS // sharers
            parts = [(evenly_spaced(events, most), len(events))] if events else []
            if self.sharded:
                parts = [part for each in world.allgather(parts) for part in each]
            return Excerpt.of([block for block, _ in parts], sum(count for _, count in parts))

        sharers = world.size if self.sharded else 1
        return excerpt(self.events), excerpt(self.delayed_events)

    def _blocks(self, events: Events, cyclic: BlockCyclic) -> Iterator[Events]:
        ranges = (BlockCyclic() if self.sharded else cyclic).ranges(len(events))
        return (events[rows.start : rows.stop] for rows in ranges)
