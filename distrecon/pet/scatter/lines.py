"""Lines that are made ready for the coarse image and for the scatter table."""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Float32, Float64
from distrecon.events import SHIFT_MM_PER_PS, Events
from distrecon.pet.scatter.table import ScatterTable
from distrecon.pet.segment import Segment
from distrecon.projection.projector import Projector
from distrecon.projection.rays import ends_of

LEAST_FACTOR = 1e-20


@dataclass(frozen=True, eq=False)
class CoarseLines:
    """The lines' projector on the coarse grid, their ends, TOF centres and attenuation factors."""

    projector: Projector
    ends: Float64
    shifts_mm: Float64 | None
    factors: Float32

    @classmethod
    def of(cls, events: Events, projector: Projector, segment: Segment) -> CoarseLines:
        dt_ps = events.dt_ps if segment.tof else None
        shifts_mm = None if dt_ps is None else np.multiply(dt_ps, SHIFT_MM_PER_PS, dtype=np.float64)
        factors = segment.attenuation_factors(events).clip(min=LEAST_FACTOR)
        return cls(projector, ends_of(events), shifts_mm, factors)

    def trues(self, image: Float32) -> Float32:
        """The attenuated projection of an image, which is in the units of the scatter."""
        return self.projector.forward(image) * self.factors

    def scatter(self, table: ScatterTable) -> Float32:
        return table.at(self.ends, self.shifts_mm)


def offsets_mm(events: Events) -> Float64:
    """How far each line passes from the axis, with a sign, for azimuths up to π."""
    x, y = events.x2 - events.x1.astype(np.float64), events.y2 - events.y1.astype(np.float64)
    lengths = np.hypot(x, y).clip(min=1e-9)
    return (events.x1 * y - events.y1 * x) / np.where(y < 0, -lengths, lengths)
