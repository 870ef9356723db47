"""The kernels of b, against its formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from distrecon.events import Events
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.detector.cylinder import CELLS_ALONG, CELLS_AROUND
from distrecon.pet.randoms import Randoms
from distrecon.scanners import Cylinder
from distrecon.scanners.layouts import ring_scanner


@pytest.mark.parametrize("kind", ["crystals", "cylinder"])
def test_trues_in_air(kind):
    random, ring = np.random.default_rng(0), ring_scanner(100, 60, 7, 4)
    rows = random.permutation(len(ring)).reshape(2, -1)
    scanner = Cylinder(100, 28)
    if kind == "crystals":
        tilted = random.normal(ring.normals, 0.3)
        scanner = ring = replace(ring, normals=tilted, efficiencies=random.random(len(ring)))
    ends = ring.positions_mm[rows]
    length = np.linalg.norm(ends[1] - ends[0], axis=1)
    cosines = np.abs((ring.normals[rows] * (ends[1] - ends[0])).sum(axis=2)) / length
    expected = 7e-3 * (cosines * ring.efficiencies[rows]).prod(axis=0) / (2 * np.pi * length**2)
    events = Events.between(*ends, crystal1=rows[0], crystal2=rows[1])
    found = detector_of(scanner, 2).trues(events, 7)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-20)


def test_a_cylinders_rates_are_read_between_its_cells():
    random = np.random.default_rng(1)
    table = random.random((CELLS_ALONG, CELLS_AROUND))
    turns, z = random.random((2, 2000)), random.uniform(-60, 120, (2, 2000))
    ends = np.stack([90 * np.cos(2 * np.pi * turns), 90 * np.sin(2 * np.pi * turns), z], axis=2)
    places = [(z + 50) / 160 * CELLS_ALONG - 0.5, turns * CELLS_AROUND]
    closed = np.column_stack([table, table[:, 0]])
    expected = map_coordinates(closed, places, order=1, mode="nearest").prod(axis=0)
    ends[0, 0, 0], expected[0] = np.nan, 0
    randoms = Randoms(detector_of(Cylinder(90, 160, center_z_mm=30), 2), table.ravel(), 0, 0)
    np.testing.assert_allclose(randoms(Events.between(*ends)), expected)
