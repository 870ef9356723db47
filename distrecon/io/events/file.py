"""What a format's reader makes of one file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from distrecon.events import Events
from distrecon.parallel.cyclic import MAX_BLOCK, BlockCyclic
from distrecon.pet.source import Acquisition

MAX_FILES = 100_000

Block = Callable[[], Events]


@dataclass(frozen=True)
class Stream:
    """The prompts or the delayeds of a file.

    columns: the names of the columns of Events that each block has.
    blocks: for a number of ranks, the blocks of all of them in the file's order. A block is read
        by calling it before the next is asked for, so a rank passes over the others' for free.
    independent: whether blocks may also be read later, and several at a time.
    keep_in: for a file that must be parsed whole, it takes the folder for what was parsed.
    """

    columns: frozenset[str]
    blocks: Callable[[int], Iterator[Block]]
    independent: bool = False
    keep_in: Callable[[Path | None], None] | None = None

    @classmethod
    def of_ranges(
        cls, count: int, read: Callable[[range], Events], least: int = 256, most: int = MAX_BLOCK
    ) -> Stream:
        """From a function that reads any range of `count` records or bytes."""

        def blocks(ranks: int) -> Iterator[Block]:
            return (partial(read, rows) for rows in all_ranges(count, ranks, least, most))

        return cls(frozenset(read(range(0)).columns()), blocks, independent=True)


def all_ranges(count: int, ranks: int, least: int = 256, most: int = MAX_BLOCK) -> Iterator[range]:
    """The ranges that BlockCyclic gives to all ranks together, in order."""
    step = len(next(BlockCyclic(0, ranks).ranges(count, least, most), range(1)))
    return (range(start, min(start + step, count)) for start in range(0, count, step))


@dataclass(frozen=True)
class EventFile:
    acquisition: Acquisition
    prompts: Stream
    delayeds: Stream | None = None
