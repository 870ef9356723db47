"""What became of the records of an input, on their way to rays."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.parallel.world import World


@dataclass(frozen=True)
class EventCounts:
    """How many records were read, and how many dropped for each reason. Counts add up.

    `signal` is the sum that Σ S·x should match, which sets the level of the first image.
    `fingerprint` is a hash of all the records, whatever the frame and the number of ranks.
    """

    read: int = 0
    dropped: Mapping[str, int] = field(default_factory=dict)
    signal: float = 0.0
    fingerprint: int = 0

    @property
    def kept(self) -> int:
        return self.read - sum(self.dropped.values())

    def __add__(self, other: EventCounts) -> EventCounts:
        more = {why: self.dropped.get(why, 0) + count for why, count in other.dropped.items()}
        return EventCounts(
            self.read + other.read,
            {**self.dropped, **more},
            self.signal + other.signal,
            (self.fingerprint + other.fingerprint) % 2**64,
        )

    def __str__(self) -> str:
        reasons = "".join(f"; {count:,} {why}" for why, count in self.dropped.items() if count)
        return f"{self.read:,} read, {self.kept:,} kept{reasons}"

    def on_all(self, world: World) -> EventCounts:
        """The sum over the ranks."""
        return sum(world.allgather(self), EventCounts())


def counted(marks: Mapping[str, Array]) -> dict[str, int]:
    """How many records each mask marks."""
    return {why: int(np.count_nonzero(mask)) for why, mask in marks.items()}
