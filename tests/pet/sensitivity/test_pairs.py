import logging

import numpy as np
import pytest

from distrecon import CrystalScanner, Grid
from distrecon.parallel.world import World
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.sensitivity.pairs import estimate
from distrecon.scanners.layouts import block_scanner, ring_scanner
from distrecon.simulation import Phantom, box, simulate
from tests.pet.scans import COARSE, LUMPY, gapped_blocks, probability
from tests.reference import relative_error, row


def panels(count, pitch_mm):
    """Two flat panels, one nearer than the other and shifted along it."""
    y, z = (np.indices((count, count)).reshape(2, -1) - (count - 1) / 2) * pitch_mm
    near, far = np.stack([0 * y + 91, y + 7, z], 1), np.stack([0 * y - 113, y, z - 4], 1)
    normals = np.tile([1, 0, 0], (2 * count**2, 1))
    efficiencies = np.random.default_rng(1).uniform(0.5, 1, len(normals))
    return CrystalScanner(
        np.vstack([near, far]), pitch_mm**2, normals=normals, efficiencies=efficiencies
    )


def few_blocks():
    efficiencies = np.random.default_rng(0).uniform(0.3, 1, 84) * (np.arange(84) % 11 > 0)
    limits = {"max_ring_difference": 2, "min_angle_deg": 100, "first_angle_deg": 11}
    return block_scanner(110, 7, 2, (3, 2), (30, 23), efficiencies=efficiencies, **limits)


def brute_force(scanner, grid, mu_map):
    total = np.zeros(grid.shape)
    first, second = np.triu_indices(len(scanner), 1)
    valid = scanner.in_coincidence(first, second)
    for pair in np.stack([first, second], axis=1)[valid]:
        ends = scanner.positions_mm[pair]
        distance = np.linalg.norm(ends[1] - ends[0])
        cosines = np.abs(scanner.normals[pair] @ (ends[1] - ends[0])) / distance
        weight = np.prod(scanner.efficiencies[pair] * scanner.area_mm2[pair] * cosines)
        if mu_map:
            weight *= np.exp(-np.vdot(row(mu_map.grid, *ends), mu_map.values))
        total += weight / distance**2 * row(grid, *ends)
    return total / (2 * np.pi * np.prod(grid.voxel_mm))


def computed(scanner, grid, mu_map=None, max_pairs=np.inf, threads=1):
    attenuation = mu_map and Attenuation(mu_map, threads)
    return estimate(scanner, grid, attenuation, World(), threads, max_pairs)


@pytest.mark.parametrize("attenuated", [False, True])
@pytest.mark.parametrize("scanner", [few_blocks(), panels(5, 25)], ids=["blocks", "panels"])
def test_it_is_the_sum_over_pairs(scanner, attenuated):
    mu_map = LUMPY.mu_map(Grid((14, 9, 12), (11, 13, 10), (3.3, 1.1, 2.2))) if attenuated else None
    grid = Grid(COARSE.shape, COARSE.voxel_mm, (8.1, -5.2, 3.3))
    probability, error = computed(scanner, grid, mu_map, threads=2)
    assert error is None
    assert relative_error(probability, brute_force(scanner, grid, mu_map)) < 1e-5


@pytest.mark.parametrize(
    "scanner",
    [gapped_blocks(max_ring_difference=11, min_angle_deg=130), panels(24, 6)],
    ids=["blocks", "panels"],
)
@pytest.mark.parametrize("center_mm", [(3, -2, 1), (-31, 22, 38)])
def test_it_is_the_share_of_decays_that_the_simulator_detects(scanner, center_mm):
    voxel = Grid((1, 1, 1), (33, 29, 31), center_mm)
    scan = simulate(Phantom([box(voxel.voxel_mm, center_mm)]), scanner, events=60_000, duration_s=1)
    decays = scan.truth(voxel).values.item() * voxel.voxel_ml
    assert computed(scanner, voxel)[0].item() == pytest.approx(60_000 / decays, rel=0.02)


def test_sampling_is_unbiased_and_keeps_its_bound():
    """The draw depends on the number of crystals, so each scanner is an independent trial."""
    grid, biases = Grid((13, 11, 16), (10, 10, 10), (4, -3, 1)), []
    for around in range(50, 62):
        scanner = ring_scanner(120, around, 16, 10)
        exact, _ = computed(scanner, grid)
        sampled, bound = computed(scanner, grid, max_pairs=1e5)
        errors = (sampled - exact)[bound > 0] / bound[bound > 0]
        assert 0.4 < np.sqrt(np.mean(errors**2)) < 1
        assert np.mean(np.abs(errors) > 3) < 0.003
        biases.append(sampled.sum() / exact.sum() - 1)
    assert abs(np.mean(biases)) < 3 * np.std(biases) / np.sqrt(len(biases))


def test_sampling_is_announced(caplog):
    with caplog.at_level(logging.INFO):
        probability(gapped_blocks(), COARSE, max_pairs=1e5)
    assert "standard error of at most" in caplog.text
