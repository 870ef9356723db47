"""The scatter of a known activity, against the simulator's, which shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon import Cylinder, Events, Grid, Image
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.world import World
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.scatter.lines import offsets_mm
from distrecon.pet.scatter.medium import Medium
from distrecon.pet.scatter.spectrum import Spectrum
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.projection.rays import ends_of
from distrecon.scanners.layouts import block_scanner
from tests.pet.scans import CYLINDER
from tests.pet.scatter.scans import MU_GRID, WINDOW, scattered, scattering_scan


def predicted(activity, threads=1, histories=50_000):
    spectrum = Spectrum(*WINDOW.values())
    model = ScatterModel.of(
        detector_of(CYLINDER, threads), scattering_scan().mu_map(MU_GRID), spectrum
    )
    return model.predict(activity, None, World(), histories)


def test_the_physics_alone_gives_the_counts_and_their_places():
    scan, lines = (
        scattering_scan(),
        next(detector_of(CYLINDER).sample_lines(100_000, BlockCyclic())),
    )
    in_air = detector_of(CYLINDER).trues(lines.events, 60)
    counts = predicted(scan.truth(MU_GRID))(lines.events) * in_air * lines.areas_mm4
    events = scan.prompts[scattered(scan.prompts)]
    assert counts.sum() == pytest.approx(len(events), rel=0.04)
    for place in (offsets_mm, lambda each: each.z1 + each.z2, lambda each: each.x1 + each.x2):
        bins = np.quantile(place(events), np.linspace(0, 1, 6))
        found = np.histogram(place(lines.events), bins, weights=counts)[0]
        np.testing.assert_allclose(found, len(events) / 5, rtol=0.09)


def test_threads_and_rounding_leave_the_table_as_it_is():
    truth = scattering_scan().truth(MU_GRID)
    noise = np.random.default_rng(0).normal(1, 1e-5, MU_GRID.shape)
    table = predicted(truth, histories=5000).values
    other = predicted(replace(truth, values=truth.values * noise), 3, 5000).values
    np.testing.assert_allclose(other, table, atol=1e-3 * table.max())


@pytest.mark.parametrize(("length_mm", "goes_on"), [(200, True), (120, False)])
def test_a_body_goes_on_only_where_the_map_cuts_it_at_the_scanners_end(length_mm, goes_on):
    water = Image(np.full((4, 4, 10), 0.0096), Grid((4, 4, 10), (20, 20, length_mm / 10)))
    medium = Medium.of(water, detector_of(Cylinder(100, 200)).wall)
    assert medium.grid.extent_mm[2] == pytest.approx(360 if goes_on else length_mm)
    np.testing.assert_allclose(medium.values, 0.0096, rtol=1e-4)


def test_the_wall_runs_through_two_panels():
    scanner = block_scanner(100, 2, 1, (50, 20), (4, 4))
    wall = detector_of(scanner).wall
    np.testing.assert_allclose(wall.distances_mm[[0, 16, 8]], [100, 100, np.hypot(100, 98)])
    assert (wall.low_z_mm, wall.high_z_mm) == pytest.approx((-40, 40))


def test_lines_stand_for_all_valid_pairs_on_any_number_of_ranks():
    scanner = block_scanner(100, 6, 2, (5, 4), (8, 8), max_ring_difference=2, min_angle_deg=50)
    first, second = np.triu_indices(len(scanner), 1)
    lines = [
        each
        for rank in range(3)
        for each in detector_of(scanner).sample_lines(20_000, BlockCyclic(rank, 3))
    ]
    pairs = sum(each.areas_mm4.sum() for each in lines) / 64**2
    assert pairs == pytest.approx(scanner.in_coincidence(first, second).sum(), rel=0.01)
    alone = next(detector_of(scanner).sample_lines(20_000, BlockCyclic())).events
    shared = Events.concatenate([each.events for each in lines])
    np.testing.assert_array_equal(ends_of(shared), ends_of(alone))
