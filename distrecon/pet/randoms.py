"""Randoms from delayed coincidences.

The randoms of a pair of crystals are r₁·r₂, for rates r that are fitted to the fan sums: the
delayeds that each crystal took part in. A continuous detector is cut into cells for this.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import Events
from distrecon.parallel.world import World
from distrecon.pet.detector.base import Detector
from distrecon.scanners import CrystalScanner
from distrecon.scanners.crystals import ANGLE_SLACK_DEG

SECTORS, BANDS = 24, 8  # the coarse groups of the fit
ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Randoms:
    """The r per mm² of each of a detector's cells, the delayeds' count and their largest |dt|."""

    detector: Detector
    rates: Float64
    delayeds: int
    widest_dt_ps: float

    def __call__(self, events: Events) -> Float64:
        """The expected randoms along each event's line, per mm² of either detector."""
        return self.detector.cell_products(self.rates, events)


def estimate_randoms(detector: Detector, delayeds: Iterable[Events], world: World) -> Randoms:
    """Each rank brings its own usable delayeds."""
    cells, widest_dt_ps, least_angle_deg = detector.cells, 0.0, 180.0
    fans = np.zeros(len(cells))
    for block in filter(None, delayeds):
        first, second = detector.cells_of(block)
        counts = None if block.counts is None else np.tile(block.counts, 2)
        fans += np.bincount(np.concatenate([first, second]), counts, len(cells))
        apart = np.abs(cells.azimuths_deg[first] - cells.azimuths_deg[second])
        least_angle_deg = min(least_angle_deg, np.minimum(apart, 360 - apart).min())
        if block.dt_ps is not None:
            widest_dt_ps = max(widest_dt_ps, float(np.abs(block.dt_ps).max()))
    world.allreduce(fans)
    if not detector.crystals:  # a cylinder has no stated limit, but its electronics may
        cells = replace(cells, min_angle_deg=world.min(least_angle_deg))
    rates = fit_rates(cells, fans) / cells.area_mm2
    return Randoms(detector, rates, round(fans.sum() / 2), world.max(widest_dt_ps))


def fit_rates(scanner: CrystalScanner, fans: Array) -> Float64:
    """Find the rates whose fan sums match. Where counts are few, they lean on their neighbours'."""
    partners = _Partners(scanner)
    rates = scanner.efficiencies * scanner.area_mm2
    z = scanner.positions_mm[:, 2]
    bands = ((z - z.min()) / (np.ptp(z) + 1e-6) * BANDS).astype(int)
    sectors = (scanner.azimuths_deg / 360 * SECTORS).astype(int) % SECTORS
    rates = _matching_total(rates, partners, fans)
    for groups in (bands * SECTORS + sectors, np.arange(len(scanner))) if fans.any() else ():
        seen = np.bincount(groups, fans)
        expected = np.bincount(groups, rates * partners(rates))
        # The spread beyond Poisson noise says how many counts the coarser model is worth.
        excess = (np.square(seen - expected).sum() - seen.sum()) / np.square(expected).sum()
        prior_counts = 1 / max(excess, 1e-9)
        factors = np.ones(len(seen))
        for _ in range(ROUNDS):
            expected = np.bincount(groups, rates * partners(rates * factors[groups]))
            factors = np.sqrt(factors * (seen + prior_counts) / (expected + prior_counts))
        rates = _matching_total(rates * factors[groups], partners, fans)
    return rates


class _Partners:
    """For each crystal, it sums a value over the crystals that it is in coincidence with.

    The limits on ring and azimuth are windows, so two running sums stand in for all pairs.
    """

    def __init__(self, scanner: CrystalScanner) -> None:
        self.modules, self.module_pairs = scanner.modules, scanner.module_pairs
        reach = scanner.max_ring_difference
        rings = scanner.rings if reach is not None else np.zeros(len(scanner), int)
        rings, self.rows = np.unique(rings, return_inverse=True)
        angles, columns = np.unique(scanner.azimuths_deg.round(4), return_inverse=True)
        self.shape, self.places = (len(rings), len(angles)), self.rows * len(angles) + columns
        self.ring_window = _window(rings, rings - (reach or 0), rings + (reach or 0))
        self.counts_itself = scanner.min_angle_deg <= ANGLE_SLACK_DEG
        least = scanner.min_angle_deg - ANGLE_SLACK_DEG
        two_turns = np.concatenate([angles, angles + 360])
        self.angle_window = _window(two_turns, angles + least, angles + 360 - least)

    def __call__(self, values: Float64) -> Float64:
        if self.modules is not None:
            sums = self.module_pairs @ np.bincount(self.modules, values, len(self.module_pairs))
            return sums[self.modules] - values * self.module_pairs.diagonal()[self.modules]
        table: Array = np.bincount(self.places, values, math.prod(self.shape)).reshape(self.shape)
        table = _window_sums(table, self.ring_window)
        if self.counts_itself:
            return table.sum(axis=1)[self.rows] - values
        return _window_sums(np.tile(table.T, (2, 1)), self.angle_window).T.ravel()[self.places]


def _window(ascending: Array, low: Array, high: Array) -> tuple[Array, Array]:
    return np.searchsorted(ascending, low), np.searchsorted(ascending, high, side="right")


def _window_sums(table: Float64, window: tuple[Array, Array]) -> Float64:
    running = np.pad(table.cumsum(axis=0), ((1, 0), (0, 0)))
    return running[window[1]] - running[window[0]]


def _matching_total(rates: Float64, partners: _Partners, fans: Array) -> Float64:
    return rates * np.sqrt(fans.sum() / (rates @ partners(rates)))
