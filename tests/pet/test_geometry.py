from dataclasses import replace

import numpy as np
import pytest

from distrecon import CrystalScanner, Cylinder, InputError
from distrecon.pet.detector.crystals import detector_of
from distrecon.scanners.layouts import ring_scanner
from distrecon.simulation import simulate
from tests.pet.scans import COARSE, LUMPY, gapped_blocks, recovery, run, with_columns
from tests.reference import relative_error

NO_POINTS = np.empty((0, 3))


def default_grid(scanner, points):
    return detector_of(scanner).default_grid(points)


def test_auto_places_a_cylinder_off_centre_in_z():
    scanner = Cylinder(120, 160, center_z_mm=-230)
    scan = simulate(LUMPY.shifted((0, 0, -215)), scanner, events=40_000, tof_fwhm_ps=200)
    grid = replace(COARSE, center_mm=(8, -5, -212))
    fitted = run(scan, grid, scanner="auto")
    assert fitted.settings["scanner"] == pytest.approx(scanner.stated(), abs=0.2)
    assert relative_error(fitted.image.values, run(scan, grid).image.values) < 0.01
    assert recovery(fitted, scan) == pytest.approx(1, abs=0.02)
    assert default_grid(scanner, NO_POINTS).center_mm == (0, 0, -230)


def test_rings_get_a_slice_each_also_when_they_are_called_a_cylinder():
    rings = ring_scanner(335, 504, 64, 4.0625)
    grid = default_grid(rings, NO_POINTS)
    np.testing.assert_allclose(grid.centers_mm(2), np.unique(rings.positions_mm[:, 2]))
    assert grid.voxel_mm[:2] == (4, 4)
    assert default_grid(Cylinder(335, 260), rings.positions_mm) == grid


def test_a_crystal_on_the_axis_does_not_shrink_the_grid():
    rings = ring_scanner(120, 90, 10, 8)
    capped = np.vstack([rings.positions_mm, [0, 0, 44]])
    helmet = CrystalScanner(capped, 64, normals=np.vstack([rings.normals, [0, 0, 1]]))
    assert default_grid(helmet, NO_POINTS).shape[:2] == default_grid(rings, NO_POINTS).shape[:2]


@pytest.fixture(scope="module")
def on_blocks():
    return simulate(LUMPY, gapped_blocks(min_angle_deg=0), events=5000)


def test_events_are_placed_on_the_nearest_crystals_and_invalid_pairs_dropped(on_blocks):
    strict, prompts = gapped_blocks(max_ring_difference=6), on_blocks.prompts
    valid = strict.in_coincidence(prompts.crystal1, prompts.crystal2)
    shaken = with_columns(on_blocks, z1=prompts.z1 + 3, x2=prompts.x2 - 2)
    placed = run(shaken, COARSE, scanner=strict)
    by_hand = run(replace(on_blocks, prompts=prompts[valid]), COARSE, scanner=strict)
    assert placed.events_dropped == by_hand.events_dropped + np.count_nonzero(~valid)
    assert relative_error(placed.image.values, by_hand.image.values) < 1e-4


def test_the_wrong_scanner_is_noticed(on_blocks, caplog):
    with pytest.raises(InputError, match="from the nearest crystal"):
        run(on_blocks, COARSE, scanner=ring_scanner(300, 200, 10, 8))
    run(on_blocks, COARSE, scanner=Cylinder(300, 200), iterations=1)
    assert "mm from the axis, but the scanner" in caplog.text
