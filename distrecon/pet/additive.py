"""The additive term b: randoms and scatter, in the units of the forward projection f.

Per mm² of either detector, a line expects

    trues = f · exposure/1000 · attenuation factor · ε₁ε₂·cosθ₁cosθ₂ / (2π·d²)

so b is the other counts per mm² of either detector, over that factor of f. Each term gives its
part of b times the attenuation factor, which leaves it the same in any pose of the body.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import Events
from distrecon.pet.detector.base import Detector

AdditiveTerm = Callable[[Events], Array]


@dataclass(frozen=True, eq=False)
class CountsTerm:
    """A term from the counts per mm² of either detector that came with an exposure.

    If they spread evenly over a range of TOF centres, `window_mm` is its length. `on_any_line` is
    False if they are known only for the events of the input.
    """

    counts: Callable[[Events], Array]
    detector: Detector
    exposure: float
    window_mm: float | None = None
    on_any_line: bool = True

    @classmethod
    def of_column(
        cls, name: str, detector: Detector, seconds: float, exposure: float, window_mm: float | None
    ) -> CountsTerm:
        """The column has the rate of each event's pair of crystals."""

        def counts(events: Events) -> Array:
            areas = detector.cells.area_mm2
            pairs = areas[events.crystal1] * areas[events.crystal2]
            return getattr(events, name) * seconds / pairs

        return cls(counts, detector, exposure, window_mm, on_any_line=False)

    def __call__(self, events: Events) -> Array:
        counts = self.counts(events) / (self.window_mm or 1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(counts == 0, 0, counts / self.detector.trues(events, self.exposure))
