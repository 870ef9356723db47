"""Divided by space, a job gives the image that one process does."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from distrecon import Cylinder, Grid, Image, InputError, Settings, reconstruct
from distrecon.job import sensitivity
from distrecon.projection import routing
from distrecon.scanners.layouts import ring_scanner
from distrecon.simulation import WATER_PER_MM, Phantom, elliptic_cylinder, simulate, sphere
from tests.pet.scans import little_room, run
from tests.pet.scatter.scans import WINDOW, hastily
from tests.problems import methods
from tests.reference import relative_error

pytestmark = pytest.mark.mpi

# So long, and its TOF so sharp, that no rank holds all of it.
SCANNER, GRID = Cylinder(70, 420), Grid((8, 7, 64), (10, 10, 6), (3, -2, 5))
BODY = elliptic_cylinder((60, 46, 330), (4, -3, 10), 1, WATER_PER_MM)
PHANTOM = Phantom([BODY, sphere(24, (12, 2, -60), 5), sphere(20, (-6, -4, 20), 0)])
JOBS = {
    "plain": {},
    "no TOF": {"no_tof": True},
    "tv": {"beta": 0.03, "subsets": 3},
    "osl with a PSF": {"beta": 1.0, "prior": "rdp", "update": "osl", "psf_fwhm_mm": 12},
    "pocs": {"beta": 0.1, "prior": "huber", "update": "pocs", "pocs_steps": 3},
    "frames": {"frames_s": (0, 20, 60), "subsets": 2, "post_filter_fwhm_mm": 9},
    "map": {"update": "map", "beta": 1.0, "prior": "rdp", "psf_fwhm_mm": 9, "iterations": 5},
    "map by its smoothing": {"update": "map", "smoothing_fwhm_mm": 20, "iterations": 3},
    "the settling factor": {"beta": 0.1, "variance_reduction": True, "iterations": 5},
}


@cache
def long_scan(**protocol):
    return simulate(PHANTOM, SCANNER, events=6000, tof_fwhm_ps=80, **protocol)


def assert_same(scan, comm, grid=GRID, **how):
    how = {"iterations": 2} | how
    shared, alone = run(scan, grid, comm=comm, partition="space", **how), run(scan, grid, **how)
    assert relative_error(shared.image.values, alone.image.values) < 1e-4
    assert relative_error(shared.sensitivity, alone.sensitivity) < 1e-4
    np.testing.assert_allclose(shared.log_likelihood, alone.log_likelihood, rtol=1e-5)
    assert shared.events_used == alone.events_used
    return shared


@pytest.mark.parametrize("job", JOBS)
def test_a_long_scan(job, comm, monkeypatch):
    monkeypatch.setattr(routing, "MOST_RECEIVED", 50)
    assert_same(long_scan(), comm, **JOBS[job])


def test_a_long_scan_that_is_streamed(comm, caplog):
    scan, how = long_scan(), {"iterations": 2, "subsets": 2}
    with little_room(), caplog.at_level("INFO", "distrecon"):
        shared = run(scan, GRID, comm=comm, partition="space", memory_limit="300M", **how)
    assert "streamed from scratch" in caplog.text
    assert relative_error(shared.image.values, run(scan, GRID, **how).image.values) < 1e-4


@pytest.mark.parametrize("scanner", [SCANNER, ring_scanner(70, 24, 42, 10)], ids=["tube", "rings"])
def test_corrections_with_s_made_in_slabs(scanner, comm, monkeypatch):
    monkeypatch.setattr(sensitivity, "BY_SPACE_BYTES", 1000)
    scan = long_scan(attenuation=True, randoms_fraction=0.2)
    assert_same(scan, comm, scanner=scanner, mu_map=scan.mu_map(GRID), psf_fwhm_mm=8)


def test_estimated_scatter_in_frames(comm):
    scan = long_scan(scatter=True, randoms_fraction=0.2, **WINDOW)
    how = {"mu_map": scan.mu_map(GRID), "scatter": "estimate", "frames_s": (0, 20, 60), **WINDOW}
    with hastily():
        shared = assert_same(scan, comm, **how)
    assert [fit.fraction > 0.1 for fit in shared.scatter] == [True, True]


@pytest.mark.parametrize("prior", [{"beta": 0.03}, {"update": "map", "smoothing_fwhm_mm": 20}])
def test_a_guide(prior, comm):
    scan, settings = long_scan(), Settings(iterations=3, tof_fwhm_ps=80, threads=1, **prior)
    shared, alone = (
        reconstruct(scan.prompts, GRID, how, scanner=SCANNER, guide=scan.truth(GRID), comm=ranks)
        for how, ranks in ((replace(settings, partition="space"), comm), (settings, None))
    )
    assert relative_error(shared.image.values, alone.image.values) < 1e-4


@pytest.mark.parametrize("grid", [replace(GRID, shape=(8, 7, 1)), replace(GRID, shape=(8, 7, 2))])
def test_fewer_slices_than_ranks(grid, comm):
    assert_same(long_scan(), comm, grid, beta=0.03)


@methods("3 rows", "3 subsets")
def test_every_method(make_problem, settings, comm):
    problem = make_problem()
    shared = problem.solve(replace(settings, partition="space"), comm=comm)
    assert relative_error(shared.image.values, problem.solve(settings).image.values) < 1e-4


def test_it_sends_less_than_the_default(comm):
    how = {"comm": comm, "iterations": 2}
    halos, whole = (run(long_scan(), GRID, partition=p, **how) for p in ("space", "events"))
    assert len(halos.bytes_sent) == comm.size
    assert 0 < max(halos.bytes_sent) < min(whole.bytes_sent) / 2


def test_a_callback_sees_whole_images_and_an_own_gradient_is_refused(comm):
    events, seen = long_scan().prompts, []
    settings = Settings(iterations=2, tof_fwhm_ps=80, partition="space", threads=1)
    how = {"sensitivity": Image(np.ones(GRID.shape), GRID), "comm": comm}
    result = reconstruct(events, GRID, settings, on_iteration=lambda p: seen.append(p.image), **how)
    np.testing.assert_array_equal(seen[-1], result.image.values)
    with pytest.raises(InputError, match="--partition space"):
        reconstruct(events, GRID, replace(settings, beta=0.1), gradient=np.tanh, **how)
