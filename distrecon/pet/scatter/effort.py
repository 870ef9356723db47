"""How much work an estimate of scatter is given, and the memory that this takes."""

import math
from dataclasses import dataclass

from distrecon.pet.scatter.field import MOST_SLICES, VOXELS_ACROSS
from distrecon.pet.scatter.table import Axes
from distrecon.pet.scatter.transport import HISTORIES
from distrecon.pet.scatter.wall import Wall

# The effort follows the events, between these limits: a noisy frame can use no finer estimate.
LEAST_SHARE, FULL_EVENTS, MOST_EVENTS = 0.125, 400_000, 600_000
SENSITIVITY_LINES, FIT_LINES = 1_000_000, 500_000
# Measured, with the temporary arrays. A drawn event is one that a rank holds while it reads.
DRAWN_BYTES, EVENT_BYTES, LINE_BYTES, HISTORY_BYTES = 200, 220, 130, 60
CELL_BYTES, VOXEL_BYTES, BATCH_BYTES = 44, 20, 20 << 20


@dataclass(frozen=True)
class Effort:
    """The effort for a frame of so many events."""

    events: int
    wall: Wall

    @property
    def share(self) -> float:
        return min(max(self.events / FULL_EVENTS, LEAST_SHARE), 1)

    @property
    def sampled(self) -> int:
        return min(self.events, MOST_EVENTS)

    @property
    def sensitivity_lines(self) -> int:
        return round(SENSITIVITY_LINES * self.share)

    @property
    def fit_lines(self) -> int:
        return round(FIT_LINES * self.share)

    @property
    def histories(self) -> int:
        """A long scanner has more cells to fill."""
        length = self.wall.length_mm / self.wall.radius_mm
        return round(HISTORIES * self.share * min(max(length, 1), 2))

    def peak_bytes(self, tof: bool, ranks: int) -> int:
        """About the most that a rank takes. The ranks share the lines, but each has the tables."""
        drawn = DRAWN_BYTES * min(self.events / ranks, MOST_EVENTS)
        shared = EVENT_BYTES * self.sampled
        shared += LINE_BYTES * self.fit_lines + HISTORY_BYTES * self.histories
        cells = math.prod(Axes.of(self.wall, 1 if tof else None, self.share).shape)
        voxels = VOXELS_ACROSS**2 * 3 * MOST_SLICES * self.share**0.6
        whole = CELL_BYTES * cells + VOXEL_BYTES * voxels
        return round(BATCH_BYTES + max(drawn, shared / ranks + whole))
