"""Files that can only be parsed from their start: one rank does that, once, for all."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import Events
from distrecon.io.events.file import Block, Stream
from distrecon.parallel.world import World
from distrecon.projection.scratch import Scratch, Spilled


class ParsedOnce:
    """parse: gives rows of whole numbers from 0 up, for prompts and for delayeds, a block at a
    time. decode: makes events of them. The rows wait in scratch from the first pass on.
    """

    def __init__(
        self, parse: Callable[[], Iterator[tuple[Array, Array]]], decode: Callable[[Array], Events]
    ) -> None:
        self.parse, self.decode = parse, decode
        self.folder: Path | None = None

    def streams(self, columns: frozenset[str]) -> tuple[Stream, Stream]:
        """The prompts and the delayeds."""

        def stream(kind: int) -> Stream:
            def blocks(ranks: int) -> Iterator[Block]:
                return (partial(self._read, spilled) for spilled in self._spilled[kind])

            return Stream(columns, blocks, keep_in=partial(setattr, self, "folder"))

        return stream(0), stream(1)

    @cached_property
    def _spilled(self) -> tuple[list[Spilled], list[Spilled]]:
        scratch = Scratch(self.folder)
        kinds: tuple[list[Spilled], list[Spilled]] = [], []
        for block in self.parse():
            for spilled, rows in zip(kinds, block, strict=True):
                if len(rows):
                    spilled.append(scratch.spill([rows.T.astype(np.min_scalar_type(rows.max()))]))
        return kinds

    def _read(self, spilled: Spilled) -> Events:
        return self.decode(spilled.read()[0].T.astype(np.int64))


def handed_out(streams: Sequence[Stream], world: World, folder: Path | None) -> Sequence[Stream]:
    """The streams, where each rank can read its turn of those that only one rank has parsed.

    Stream n is parsed by rank n modulo their number, which can also read all of it.
    """
    if world.size == 1 or not any(stream.keep_in for stream in streams):
        return streams
    own = range(world.rank, len(streams), world.size)
    counts = {at: sum(1 for _ in streams[at].blocks(world.size)) for at in own}
    counts = {at: count for each in world.allgather(counts) for at, count in each.items()}
    scratch, found, before = Scratch(folder), list(streams), 0
    for at, stream in enumerate(streams):
        numbers = range(before, before := before + counts[at])
        if stream.keep_in:
            found[at] = _handed_out(stream, at % world.size, numbers, world, scratch)
    return found


def _handed_out(
    stream: Stream, parser: int, numbers: range, world: World, scratch: Scratch
) -> Stream:
    """`numbers` are those of the stream's blocks in the whole data set."""
    parses, kept = world.rank == parser, {}
    blocks = stream.blocks(world.size) if parses else iter(())
    for number in numbers:
        # Only the parser has the block, and only its owner keeps it.
        columns = world.on_rank(parser, lambda: next(blocks)().columns())
        if world.cyclic.owns(number) and not parses:
            kept[number] = list(columns), scratch.spill(list(columns.values()))

    def read(number: int) -> Events:
        names, spilled = kept[number]
        return Events(**dict(zip(names, spilled.read(), strict=True)))

    def turns(ranks: int) -> Iterator[Block]:
        return (partial(read, number) for number in numbers)

    return stream if parses else Stream(stream.columns, turns)
