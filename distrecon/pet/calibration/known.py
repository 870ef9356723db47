"""What a known source would give a detector that counts every photon."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import Events
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.detector.base import Detector
from distrecon.projection.integrals import LineIntegrals
from distrecon.projection.rays import ends_of


@dataclass(frozen=True)
class Circle:
    """A circle around the activity, as seen down the axis."""

    center_mm: complex
    radius_mm: float

    def clearance_mm(self, starts: Array, ends: Array) -> Float64:
        """How far lines pass outside it. Points are x + iy."""
        steps = ends - starts
        passing = np.abs((np.conj(steps) * (self.center_mm - starts)).imag)
        return passing / np.abs(steps).clip(min=1e-9) - self.radius_mm


@dataclass(frozen=True, eq=False)
class KnownSource:
    """The detector's efficiencies are 1 or 0, and one Bq gives `exposure` positrons.

    `activity` is in Bq/mL. `scatter` gives that of any line, as an attenuated projection.
    """

    detector: Detector
    activity: LineIntegrals
    attenuation: Attenuation | None
    exposure: float
    scatter: Callable[[Events], Array] | None = None

    @cached_property
    def outline(self) -> Circle:
        image, grid = self.activity.image, self.activity.image.grid
        places = grid.centers_mm(0)[:, None] + 1j * grid.centers_mm(1)
        center = complex(*grid.center_mm[:2])
        reach = np.abs(places[image.values.any(axis=2)] - center).max()
        return Circle(center, float(reach + np.hypot(*grid.voxel_mm[:2]) / 2))

    def counts(self, lines: Events) -> Float64:
        """The trues and the scatter along lines, per mm² of either detector."""
        ends = ends_of(lines)
        trues = self.activity(ends, ordered=True)
        if self.attenuation:
            hit = np.flatnonzero(trues)
            trues[hit] *= self.attenuation.factors(ends.take(hit, 1), ordered=False)
        scatter = self.scatter(lines) if self.scatter else 0
        return (trues + scatter) * self.detector.trues(lines, self.exposure)

    def scattered(self, lines: Events) -> Float64:
        scatter = self.scatter(lines) if self.scatter else 0
        return scatter * self.detector.trues(lines, self.exposure)
