"""Numbering the records of an input of which each rank reads its own blocks."""

from collections import deque
from collections.abc import Iterator, Sized
from itertools import islice, zip_longest

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.parallel.world import World

HELD_EVENTS = 1 << 20


def numbered[T: Sized](blocks: Iterator[T], world: World) -> Iterator[tuple[Array, T]]:
    """This rank's blocks, each with its events' indices in the whole input.

    Those follow from the lengths of the other ranks' blocks. So that the ranks seldom meet to
    tell them, each first reads as many events as it may hold.
    """
    most = HELD_EVENTS if world.size > 1 else 1
    held: deque[T] = deque()
    before, ended = 0, False
    while True:
        count = sum(map(len, held))
        while count < most and not ended:
            block = next(blocks, None)
            ended = block is None
            if block is not None:
                held.append(block)
                count += len(block)
        told = world.allgather(([len(block) for block in held], ended))
        going_on = [len(lengths) for lengths, over in told if not over]
        rounds = zip_longest(*(lengths for lengths, _ in told), fillvalue=0)
        for lengths in islice(rounds, min(going_on, default=None)):
            if held and (block := held.popleft()):
                yield before + sum(lengths[: world.rank]) + np.arange(len(block)), block
            before += sum(lengths)
        if not going_on:
            return
