from dataclasses import replace

import numpy as np
import pytest

from distrecon import Cylinder, Grid, Image
from distrecon.simulation import WATER_PER_MM, Phantom, box, elliptic_cylinder
from tests.pet import scans

SCANNER = Cylinder(120, 160, center_z_mm=17)
BODY = Phantom(
    [
        elliptic_cylinder((150, 110, 120), (10, -8, 25), 1, WATER_PER_MM),
        box((30, 40, 50), (40, 5, 40), 0, 0.7 * WATER_PER_MM),
    ]
)


def probability(grid, mu_map=None, scanner=SCANNER):
    return scans.probability(scanner, grid, mu_map)


def monte_carlo(grid, voxel, body=None, count=200_000):
    """The share of a voxel's decays that is detected, and the mean survival of those."""
    rng = np.random.default_rng(voxel)
    points = grid.low_mm + (voxel + rng.random((count, 3))) * grid.voxel_mm
    ways = rng.standard_normal((count, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    a, b = np.square(ways[:, :2]).sum(axis=1), (ways * points)[:, :2].sum(axis=1)
    root = np.sqrt(b**2 - a * (np.square(points[:, :2]).sum(axis=1) - SCANNER.radius_mm**2))
    heights = points[:, 2] + (np.array([root, -root]) - b) / a * ways[:, 2]
    hit = (np.abs(heights - SCANNER.center_z_mm) < SCANNER.length_mm / 2).all(axis=0)
    survival = body.transmission(points[hit].T, ways[hit].T, -np.inf).mean() if body else 1
    return hit.mean(), survival


@pytest.mark.parametrize("scanner", [SCANNER, Cylinder(400, 250), Cylinder(390, 1900, -300)])
def test_on_the_axis_it_is_the_formula(scanner):
    slices = 120
    grid = Grid((1, 1, slices), (1e-3, 1e-3, scanner.length_mm / 100), (0, 0, scanner.center_z_mm))
    z = (np.arange(slices * 50) + 0.5) / 50 * grid.voxel_mm[2] - grid.extent_mm[2] / 2
    h = np.maximum(scanner.length_mm / 2 - np.abs(z), 0)
    expected = (h / np.hypot(h, scanner.radius_mm)).reshape(slices, -1).mean(axis=1)
    np.testing.assert_allclose(probability(grid, scanner=scanner).ravel(), expected, 1e-5, 1e-7)


def test_off_the_axis_it_matches_monte_carlo():
    grid = Grid((21, 17, 19), (8, 9, 10), (5, -7, 11))
    values = probability(grid)
    for voxel in [(10, 8, 9), (2, 12, 4), (19, 3, 13), (15, 15, 17), (0, 0, 10), (7, 5, 2)]:
        expected, _ = monte_carlo(grid, voxel)
        assert values[voxel] == pytest.approx(expected, abs=4 * np.sqrt(expected / 200_000))


def test_nothing_is_seen_beyond_the_wall_or_the_ends():
    grid = Grid((31, 31, 31), (10, 10, 10))
    values, centers = probability(grid), grid.centers_mm(0)
    assert not values[np.hypot(centers[:, None], centers) > 128].any()
    assert not values[..., np.abs(centers - 17) > 85].any()


@pytest.mark.parametrize(
    "grid", [Grid((19, 15, 20), (8, 8, 8), (6, -4, 17)), Grid((40, 30, 38), (4, 4, 4), (9, -6, 17))]
)
def test_attenuation_matches_monte_carlo_with_a_map_on_another_grid(grid):
    mu_map = BODY.mu_map(Grid((84, 50, 70), (2, 2.5, 2), (13, -5, 25)))
    survival = probability(grid, mu_map) / probability(grid)
    shares = np.random.default_rng(0).uniform([0.1, 0.1, 0], [0.9, 0.9, 1], (30, 3))
    voxels = [tuple(voxel) for voxel in (shares * grid.shape).astype(int)]
    errors = [survival[v] / monte_carlo(grid, v, BODY, 40_000)[1] - 1 for v in voxels]
    assert np.sqrt(np.mean(np.square(errors))) < 0.01
    assert np.abs(errors).max() < 0.03


def test_an_empty_map_changes_nothing():
    grid = Grid((7, 6, 5), (15, 15, 30))
    air = Image(np.zeros((4, 4, 4)), replace(grid, shape=(4, 4, 4)))
    np.testing.assert_allclose(probability(grid, air), probability(grid), rtol=1e-6)
