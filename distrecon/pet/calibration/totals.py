"""The counts that a perfect detector expects in all, and the check of their scatter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distrecon.parallel.boxes import slices
from distrecon.parallel.world import World
from distrecon.pet.calibration.known import KnownSource
from distrecon.pet.calibration.tally import Tally, in_tails
from distrecon.pet.sensitivity.model import SensitivityModel

LINES = 1 << 18
# Physics alone predicts an ideal detector's scatter better than the tails measure it. So they
# overrule it only where they differ by more than this, beyond three σ of their noise.
TRUSTED_WITHIN = 0.15
# Tails that hold less of the scatter than this say too little of the rest.
LEAST_TAILS = 0.02


@dataclass(frozen=True)
class Totals:
    """The expected counts. `tails` is the part of the scatter that misses the source."""

    trues: float
    scatter: float
    tails: float

    @property
    def scatter_fraction(self) -> float:
        return self.scatter / (self.trues + self.scatter)

    def with_scatter_times(self, scale: float) -> Totals:
        return replace(self, scatter=scale * self.scatter, tails=scale * self.tails)


def expected_totals(source: KnownSource, world: World) -> Totals:
    sums = np.zeros(3)
    for lines in source.detector.sample_lines(LINES, world.cyclic):
        scatter = source.scattered(lines.events) * lines.areas_mm4
        trues = source.counts(lines.events) * lines.areas_mm4 - scatter
        sums += trues.sum(), scatter.sum(), scatter[in_tails(source, lines.events)].sum()
    totals = Totals(*world.allreduce(sums).tolist())
    if source.detector.crystals:
        return totals
    # A cylinder's efficiency rests on this one number, and a sample of lines may miss a point.
    image, body = source.activity.image, source.attenuation.image if source.attenuation else None
    seen = SensitivityModel(source.detector, image.grid, body, source.exposure).sensitivity(world)
    counts = replace(seen, values=seen.values * image.values[slices(seen.box)])
    return replace(totals, trues=counts.sum())


def scatter_scale(totals: Totals, prompts: Tally, delayeds: Tally) -> float:
    """The scale is 1, unless the events that miss the source show the prediction to be wrong."""
    if not totals.tails > LEAST_TAILS * totals.scatter:
        return 1.0
    net = prompts.events - delayeds.events
    share = max(prompts.tails - delayeds.tails, 0) / net
    predicted = totals.tails / (totals.trues + totals.scatter)
    noise = math.sqrt(prompts.tails + delayeds.tails + 1) / net
    if abs(share - predicted) <= TRUSTED_WITHIN * predicted + 3 * noise:
        return 1.0
    # share = scale·tails / (trues + scale·scatter)
    room = totals.tails - share * totals.scatter
    return share * totals.trues / room if room > 0 else math.inf
