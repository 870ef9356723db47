"""The efficiencies that make a scan of a known source likeliest.

A pair expects ε₁ε₂·m counts besides its randoms, where m is what the source would give a perfect
detector. The likelihood is greatest where each crystal's counts are those that it expects:

    ε₁ = (prompts₁ − delayeds₁) / Σ₂ ε₂·m₁₂
"""

import math
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.errors import InputError
from distrecon.parallel.world import World
from distrecon.pet.calibration.fans import Fans, sum_fans
from distrecon.pet.calibration.known import KnownSource
from distrecon.pet.calibration.tally import Tally
from distrecon.pet.calibration.totals import Totals
from distrecon.scanners import CrystalScanner, Scanner

# The error of the fans' quadrature, as a share of the counting noise, and at least.
QUADRATURE_SHARE, LEAST_TOLERANCE = 0.25, 1e-3
# A whole step would swing for ever, since all the partners take it too.
STEP, MOST_ROUNDS, CONVERGED = 0.7, 400, 1e-5
# A crystal with no counts is dead if it should have had this many: by chance, once in 10⁹.
DEAD_COUNTS = 20.0
UNSEEN = "The scanner does not see the source: check where it is said to lie."


@dataclass(frozen=True, eq=False)
class Calibration:
    """The scanner with the `efficiencies` that were found, of which a cylinder has one.

    `noise` is the relative standard error from counting, of each that is above 0.
    `quadrature_error` is the relative error of the counts that a crystal was expected to have.
    """

    scanner: Scanner
    efficiencies: Float64
    noise: Float64
    quadrature_error: float = 0.0

    @property
    def mean(self) -> float:
        """The efficiency of the live parts."""
        return float(self.efficiencies[self.efficiencies > 0].mean())

    def __str__(self) -> str:
        noise, values = f"a counting noise of {np.median(self.noise):.2%}", self.efficiencies
        if len(values) == 1:
            return f"Efficiency: {self.mean:.4f}, with {noise}"
        spread = values[values > 0].std() / self.mean
        return (
            f"Efficiencies: mean {self.mean:.4f} and spread {spread:.1%}, with {noise} each; "
            f"{np.count_nonzero(values == 0):,} crystals are dead"
        )


def fit_efficiencies(
    source: KnownSource, prompts: Tally, delayeds: Tally, totals: Totals, world: World
) -> Calibration:
    if source.detector.crystals:
        return _fit_crystals(source.detector.crystals, source, prompts, delayeds, world)
    if not totals.trues > 0:
        raise InputError(UNSEEN)
    net = prompts.events - delayeds.events
    found = np.sqrt([net / (totals.trues + totals.scatter)])
    noise = math.sqrt(prompts.events + delayeds.events) / net / 2
    return Calibration(source.detector.with_efficiencies(found), found, np.array([noise]))


def _fit_crystals(
    scanner: CrystalScanner, source: KnownSource, prompts: Tally, delayeds: Tally, world: World
) -> Calibration:
    net = (prompts.fans - delayeds.fans).clip(min=0)
    noise = np.sqrt(prompts.fans + delayeds.fans + 1) / (net + 1)
    typical = float(np.median(noise[prompts.fans > 0]))
    fans = sum_fans(source, net, max(QUADRATURE_SHARE * typical, LEAST_TOLERANCE), world)
    efficiencies, expected = _solved(fans, net, scanner.efficiencies, world)
    efficiencies[(prompts.fans == 0) & (expected > DEAD_COUNTS)] = 0
    found = source.detector.with_efficiencies(efficiencies)
    return Calibration(found, efficiencies, noise[efficiencies > 0], fans.error)


def _solved(fans: Fans, net: Float64, live: Float64, world: World) -> tuple[Float64, Float64]:
    """The efficiencies, and the counts that each crystal would have if it were like the rest.

    One count is added on either side, so a crystal that sees nothing gets the mean efficiency.
    """
    perfect_counts = fans.expected(live, world).sum()
    if not perfect_counts > 0:
        raise InputError(UNSEEN)
    mean = math.sqrt(net.sum() / perfect_counts)
    efficiencies = np.full(len(net), mean)
    for _ in range(MOST_ROUNDS):
        expected = fans.expected(efficiencies, world)
        changes = (net + 1) / (expected + 1 / mean) / efficiencies
        efficiencies *= changes**STEP
        if np.abs(changes - 1).max() < CONVERGED:
            break
    return efficiencies * live, expected * mean
