"""The sums by planes, against the sum over the pairs one by one."""

import tracemalloc
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest

from distrecon import CrystalScanner, Cylinder, Grid, Image
from distrecon.parallel.boxes import subgrid
from distrecon.parallel.world import World
from distrecon.pet.sensitivity import beams, column_pairs
from distrecon.pet.sensitivity.columns import find_columns
from distrecon.scanners.layouts import block_scanner, ring_scanner
from tests.pet import scans
from tests.pet.scans import COARSE, LUMPY, gapped_blocks
from tests.pet.sensitivity.test_pairs import brute_force, few_blocks, panels
from tests.reference import relative_error

MU_MAP = LUMPY.mu_map(Grid((28, 18, 34), (5.5, 6.5, 3.5), (3.3, 1.1, 2.2)))
GRID = Grid((19, 17, 44), (7, 6, 3), (8.1, -5.2, 3.3))


def probability(scanner, grid, mu_map=MU_MAP, **options):
    return scans.probability(scanner, grid, mu_map, **options)


def uneven(scanner, spread=0.1):
    efficiencies = np.random.default_rng(1).uniform(1 - spread, 1 + spread, len(scanner))
    return replace(scanner, efficiencies=efficiencies * scanner.efficiencies)


def staggered_layers(around, rings, pitch_mm):
    inner, outer = (ring_scanner(radius, around, rings, pitch_mm) for radius in (110, 120))
    positions = np.vstack([inner.positions_mm, outer.positions_mm + np.array([0, 0, pitch_mm / 2])])
    return CrystalScanner(positions, 30, max_ring_difference=3 * rings // 2, min_angle_deg=50)


def blocks_with_a_dead_one():
    scanner = block_scanner(120, 10, 4, (6, 8), (11, 4), axial_gap_mm=3, first_angle_deg=7)
    dead = (scanner.rings // 8 == 1) & (np.arange(len(scanner)) % 60 < 6)
    return replace(scanner, efficiencies=~dead * np.where(scanner.rings % 8 == 0, 0.7, 1))


@pytest.fixture
def in_bands(monkeypatch):
    """Scanners that are small enough for a test would be summed exactly."""
    monkeypatch.setattr(column_pairs, "FEW_CROSSINGS", 0)
    monkeypatch.setattr(column_pairs, "MOST_NOISE", 1)


@pytest.mark.parametrize("simd", ["", "portable"])
@pytest.mark.parametrize("scanner", [few_blocks(), panels(4, 30)], ids=["blocks", "panels"])
def test_small_scanners_get_the_sum_over_pairs(scanner, simd, monkeypatch):
    monkeypatch.setenv("DISTRECON_SIMD", simd)
    grid = replace(COARSE, center_mm=(8.1, -5.2, 3.3))
    expected = brute_force(scanner, grid, MU_MAP)
    found = probability(scanner, grid, threads=2)
    assert relative_error(found, expected) < 1e-5
    assert np.array_equal(found > 0, expected > 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_exact_sum_holds_on_any_grid(seed):
    rng = np.random.default_rng(seed)
    scanners = (
        gapped_blocks(max_ring_difference=4),
        staggered_layers(30, 6, 9),
        ring_scanner(90, 70, 1, 4),
    )
    scanner = uneven(scanners[seed % 3], 0.5)
    grid = Grid(
        rng.integers(1, 40, 3), np.exp(rng.uniform(0, 3.5, 3)), rng.normal(0, (20, 20, 0.2))
    )
    mu_map = Image(np.zeros((9, 7, 8)), Grid((9, 7, 8), rng.uniform(1, 40, 3), rng.normal(0, 9, 3)))
    mu_map.values[tuple(rng.integers(0, 7, (3, 20)))] = 0.03
    expected = probability(scanner, grid, mu_map, max_pairs=np.inf)
    assert relative_error(probability(scanner, grid, mu_map), expected) < 3e-5


def test_lines_in_faces_count_once_in_the_upper_voxel():
    y, z = np.indices((3, 3)).reshape(2, -1) * 4.0 - 4
    positions = np.vstack([np.stack([0 * y + x, y, z], 1) for x in (-50, 50)])
    scanner = CrystalScanner(positions, 16, normals=np.tile([1, 0, 0], (18, 1)))
    grid = Grid((6, 4, 4), (2, 2, 2))
    mu_map = Image(np.random.default_rng(0).uniform(0, 0.1, grid.shape), grid)
    expected = brute_force(scanner, grid, mu_map)
    assert relative_error(probability(scanner, grid, mu_map), expected) < 1e-5


@pytest.mark.usefixtures("in_bands")
@pytest.mark.parametrize(
    ("scanner", "grid"),
    [
        (uneven(ring_scanner(120, 64, 36, 4, max_ring_difference=27, min_angle_deg=60)), GRID),
        (blocks_with_a_dead_one(), GRID),
        (uneven(panels(36, 5)), GRID),
        (staggered_layers(40, 28, 5), GRID),
        (ring_scanner(120, 64, 36, 4), Grid((19, 17, 5), (7, 6, 25), (8.1, -5.2, 3.3))),
    ],
    ids=["rings", "blocks", "panels", "layers", "thick slices"],
)
def test_bands_are_within_three_thousandths_in_the_object(scanner, grid, monkeypatch):
    inside = LUMPY.mu_map(grid).values > 0.005
    in_bands = probability(scanner, grid)
    monkeypatch.setattr(column_pairs, "FEW_CROSSINGS", np.inf)
    errors = in_bands[inside] / probability(scanner, grid)[inside] - 1
    assert 1e-5 < np.sqrt(np.mean(errors**2)) < 0.003


def long_blocks():
    scanner = block_scanner(130, 12, 5, (18, 12), (3.6, 4), axial_gap_mm=2, first_angle_deg=7)
    dead = (scanner.rings // 12 == 1) & (np.arange(len(scanner)) % 216 < 18)
    return uneven(replace(scanner, efficiencies=~dead))


@pytest.fixture
def in_beams(in_bands, monkeypatch):
    """A scanner this narrow would otherwise turn no planes."""
    monkeypatch.setattr(column_pairs, "BEARABLE_CROSSINGS", 0)
    monkeypatch.setattr(beams, "MOST_TURN", 0.1)


@pytest.mark.usefixtures("in_beams")
@pytest.mark.parametrize("simd", ["", "portable"])
def test_beams_are_within_three_thousandths_in_the_object(simd, monkeypatch):
    monkeypatch.setenv("DISTRECON_SIMD", simd)
    scanner, inside = long_blocks(), LUMPY.mu_map(GRID).values > 0.005
    found = probability(scanner, GRID, threads=2)
    monkeypatch.setattr(column_pairs, "LEAST_LENGTH", np.inf)
    assert not np.allclose(found, probability(scanner, GRID), 1e-4)
    monkeypatch.setattr(column_pairs, "FEW_CROSSINGS", np.inf)
    errors = found[inside] / probability(scanner, GRID)[inside] - 1
    assert np.sqrt(np.mean(errors**2)) < 0.003


@pytest.mark.usefixtures("in_beams")
def test_any_part_of_a_grid_gets_the_same_from_beams():
    whole = Grid((60, 58, 6), (5, 5, 4))  # which reaches beyond the crystals
    part = subgrid(whole, np.array([[7, 30, 2], [40, 33, 5]]))
    expected = probability(long_blocks(), whole)[7:40, 30:33, 2:5]
    np.testing.assert_allclose(probability(long_blocks(), part), expected, 1e-3)


@pytest.mark.parametrize("scanner", [long_blocks(), panels(36, 5), staggered_layers(400, 3, 5)])
def test_beams_hold_every_plane_once(scanner):
    for ends in combinations_with_replacement(find_columns(scanner), 2):
        planes = beams.ColumnPlanes(*ends, scanner.min_angle_deg, None)
        expected = planes.between(np.arange(len(ends[0]))[:, None], np.arange(len(ends[1])))
        beaming = beams.Beaming(planes, turned=4, abreast=2, reach_mm=12)
        found, weights = beaming.beams(beaming.patches), np.zeros(expected.shape)
        own = found[:, 1:]
        np.add.at(weights, (own["first"], own["second"]), own["weight"])
        np.testing.assert_allclose(weights, expected["weight"])
        apart_mm = np.linalg.norm(own["end"] - found["end"][:, :1], axis=2)
        assert apart_mm[own["weight"] > 0].max(initial=0) <= 12


def test_crystals_that_bands_would_average_wrongly_are_summed_exactly(monkeypatch):
    monkeypatch.setattr(column_pairs, "FEW_CROSSINGS", 0)
    scanner = uneven(ring_scanner(120, 40, 24, 5), 0.9)
    expected = probability(scanner, GRID, None, max_pairs=np.inf)
    assert relative_error(probability(scanner, GRID, None), expected) < 1e-5


@pytest.mark.usefixtures("in_bands")
@pytest.mark.parametrize("scanner", [uneven(blocks_with_a_dead_one()), Cylinder(120, 150)], ids=str)
def test_slabs_and_threads_change_nothing(scanner):
    whole = probability(scanner, GRID)
    slab = Grid((19, 17, 5), GRID.voxel_mm, (8.1, -5.2, GRID.centers_mm(2)[35]))
    np.testing.assert_allclose(probability(scanner, slab), whole[..., 33:38], 1e-4)
    in_slabs = probability(scanner, GRID, threads=3, limit_bytes=0)
    np.testing.assert_allclose(in_slabs, whole, 1e-4, 1e-6 * whole.max())


@pytest.mark.usefixtures("in_bands")
@pytest.mark.parametrize(
    ("scanner", "options"),
    [
        (uneven(ring_scanner(120, 24, 36, 4)), {}),
        (ring_scanner(120, 24, 36, 4), {"max_pairs": 1e4}),
    ],
    ids=["columns", "pairs"],
)
def test_it_keeps_to_the_memory_that_it_states(scanner, options):
    grid, limits = Grid((120, 120, 140), (1, 1, 1)), []
    for limit in (np.inf, 0):
        detection = scans.sensitivity_model(scanner, grid, MU_MAP, limit_bytes=limit, **options)
        limits.append(detection.peak_bytes(1))
        tracemalloc.start()
        detection.sensitivity(World())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert 0.5 * limits[-1] < peak < limits[-1]
    assert limits[1] < limits[0]
