"""Which records a rank reads."""

from collections.abc import Iterator
from dataclasses import dataclass

MAX_BLOCK = 1 << 18
# Many blocks even out the ranks' work, but a shared file system likes few and long reads.
BLOCKS_PER_RANK = (8, 64)  # from, to
BLOCKS_IN_ALL = 8192


@dataclass(frozen=True)
class BlockCyclic:
    """One rank's part of a file under a block-cyclic distribution: block n goes to rank n mod size.

    Every rank gets some of every stretch of the file, so the ranks' work is even also where the
    cost of an event changes along the file.
    """

    rank: int = 0
    size: int = 1

    def owns(self, block: int) -> bool:
        return block % self.size == self.rank

    def ranges(self, count: int, least: int = 256, most: int = MAX_BLOCK) -> Iterator[range]:
        """This rank's blocks of `count` records. A block has from `least` to `most` records."""
        fewest, plenty = BLOCKS_PER_RANK
        rounds = max(fewest, min(BLOCKS_IN_ALL // self.size, plenty))
        rounds = max(rounds, -(-count // (self.size * max(most, 1))))
        block = max(least, most if self.size == 1 else -(-count // (self.size * rounds)))
        for start in range(self.rank * block, count, self.size * block):
            yield range(start, min(start + block, count))
