"""S against a slow count of the lines that each pose detects, which shares nothing with it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from distrecon import Cylinder, Grid, Motion
from distrecon.pet.motion.sensitivity import MovingSensitivity
from distrecon.scanners.layouts import ring_scanner
from distrecon.simulation import Phantom, box, elliptic_cylinder
from tests.pet.scans import probability

SCANNER = Cylinder(200, 120, 10)
GRID = Grid((32, 24, 30), (5, 5, 4), (10, -5, 0))
BODY = Phantom(
    [
        elliptic_cylinder((150, 100, 104), (10, -5, 0), 1, 0.01),
        box((40, 30, 40), (40, 0, 12), 0, -0.007),
    ]
)
MU_MAP = BODY.mu_map(GRID)
VOXELS = (16, 12, 15), (5, 12, 8), (22, 13, 19), (16, 5, 25), (26, 14, 5)


def moving(shifts, turns, shares, scanner=SCANNER, mu_map=MU_MAP):
    poses = Motion(np.arange(len(shares)), shifts, turns).poses
    return probability(scanner, GRID, mu_map, kind=MovingSensitivity, poses=poses, shares=shares)


def counted(voxel, shifts, turns, shares, lines=200_000):
    rng = np.random.default_rng(1)
    points = GRID.low_mm + (voxel + rng.random((lines, 3))) * GRID.voxel_mm
    ways = rng.normal(size=(lines, 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    rows = rng.choice(len(shares), lines, p=shares)
    turn = Rotation.from_euler("xyz", turns, degrees=True).as_matrix()[rows]
    (x, y, z), (u, v, w) = (np.einsum("nij,nj->in", turn, each) for each in (points, ways))
    x, y, z = np.array([x, y, z]) + shifts[rows].T
    a, b = u * u + v * v, x * u + y * v
    root = np.sqrt(b * b - a * (x * x + y * y - SCANNER.radius_mm**2))
    heights = z + w * (np.array([root, -root]) - b) / a - SCANNER.center_z_mm
    seen = (np.abs(heights) < SCANNER.length_mm / 2).all(axis=0)
    return BODY.transmission(points[seen].T, ways[seen].T, -np.inf).sum() / lines


@pytest.mark.parametrize("count", [3, 3000])
def test_s_is_the_mean_over_the_poses(count):
    rng = np.random.default_rng(count)
    shifts, turns = rng.uniform(-1, 1, (2, count, 3)) * [[[25, 25, 45]], [[15, 15, 15]]]
    shares = rng.dirichlet(np.full(count, 5))
    found = moving(shifts, turns, shares)
    expected = [counted(voxel, shifts, turns, shares) for voxel in VOXELS]
    assert [found[voxel] for voxel in VOXELS] == pytest.approx(expected, rel=0.025)


def test_a_shift_by_whole_voxels_gives_the_s_of_that_place():
    ring = ring_scanner(150, 64, 12, 10)
    ring = replace(ring, efficiencies=np.random.default_rng(0).uniform(0.5, 1, len(ring)))
    shift = np.array([[10, -15, 24.0]])
    found = moving(shift, 0 * shift, np.ones(1), ring, None)
    there = replace(GRID, center_mm=tuple(GRID.center_mm + shift[0]))
    expected = probability(ring, there)
    assert np.allclose(found, expected, atol=1e-4 * expected.max())
