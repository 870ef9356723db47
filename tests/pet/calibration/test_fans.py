"""The quadrature over each crystal's partners, against the sum over all pairs."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon import Events, Grid
from distrecon.parallel.world import World
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.calibration import fans
from distrecon.pet.calibration.known import KnownSource
from distrecon.pet.detector.crystals import detector_of
from distrecon.projection.integrals import LineIntegrals
from distrecon.scanners.layouts import block_scanner
from distrecon.simulation import WATER_PER_MM, Phantom, elliptic_cylinder, sphere

GRID = Grid((40, 40, 30), (3, 3, 3))
BODY = Phantom(
    [elliptic_cylinder((90, 70, 80), (12, -8, 4), 1, WATER_PER_MM), sphere(40, (25, 0, 0), 1)]
)


@pytest.mark.parametrize("entries", [fans.TABLE_ENTRIES, 1], ids=["crystals", "groups"])
def test_the_fans_are_the_sums_over_all_pairs(monkeypatch, entries):
    monkeypatch.setattr(fans, "TABLE_ENTRIES", entries)
    blocks = block_scanner(100, 12, 2, (8, 4), (6, 6), axial_gap_mm=3, max_ring_difference=5)
    efficiencies = np.random.default_rng(0).uniform(0.4, 0.7, len(blocks))
    efficiencies[::50] = 0
    detector = detector_of(replace(blocks, efficiencies=efficiencies)).perfect()
    scanner, activity = detector.scanner, LineIntegrals(BODY.activity(GRID), 1)
    source = KnownSource(detector, activity, Attenuation(BODY.mu_map(GRID), 1), 60)

    first, second = np.indices((len(scanner),) * 2).reshape(2, -1)
    valid = scanner.in_coincidence(first, second)
    first, second = first[valid], second[valid]
    ends = scanner.positions_mm[first], scanner.positions_mm[second]
    counts = source.counts(Events.between(*ends, crystal1=first, crystal2=second))
    exact = np.bincount(first, counts * efficiencies[second]) * scanner.area_mm2**2

    found = fans.sum_fans(source, efficiencies, 0.005, World()).expected(efficiencies, World())
    live = efficiencies > 0
    assert not found[~live].any()
    assert found.sum() == pytest.approx(exact.sum(), rel=0.003)
    assert np.std(found[live] / exact[live]) < 0.01
