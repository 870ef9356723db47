import numpy as np
import pytest

from distrecon.events import Events
from distrecon.pet.detector.crystals import detector_of
from distrecon.scanners import CrystalScanner
from distrecon.scanners.layouts import ring_scanner

RANDOM = np.random.default_rng(0)
RING = ring_scanner(100, 60, 7, 4)
SCANNERS = {
    "ring": RING,
    "ring with holes": CrystalScanner(RING.positions_mm[RANDOM.random(len(RING)) < 0.7], 16),
    "cloud of specks": CrystalScanner(RANDOM.normal(30, (90, 40, 5), (300, 3)), 1e-3),
    "one cell": CrystalScanner([[1, 0, 0], [0, 2, 0]], 1e4),
}


@pytest.mark.parametrize("scanner", SCANNERS.values(), ids=SCANNERS)
@pytest.mark.parametrize("spread_mm", [0, 3, 40, 1e4])
def test_an_end_goes_to_the_nearest_crystal(scanner, spread_mm):
    random, centers = np.random.default_rng(1), scanner.positions_mm
    ends = random.normal(random.choice(centers, (2, 400)), spread_mm)
    events, _ = detector_of(scanner, 2, own_numbers=False).place(Events.between(*ends))
    nearest = np.square(ends[:, :, None] - centers).sum(axis=3).argmin(axis=2)
    np.testing.assert_array_equal([events.crystal1, events.crystal2], nearest)
    np.testing.assert_array_equal([events.point1, events.point2], centers[nearest])


def test_wild_ends_are_on_no_pair_or_on_some_crystal():
    starts = [[np.nan, 0, 0], [0, -np.inf, 0], [1e300, 0, 0]]
    given = Events.between(starts, [[-100, 0, 0]] * 3)
    events, valid = detector_of(SCANNERS["ring"], 1, own_numbers=False).place(given)
    assert valid.tolist() == events.are_finite().tolist() == [False, False, True]
    assert given.x1[2] == 1e300
