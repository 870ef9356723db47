"""With motion, the ranks give the image and the poses that one process does."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon import Settings, find_motion
from distrecon.job import sensitivity
from distrecon.scanners.layouts import ring_scanner
from tests.pet.motion.scans import SCANNER, SCATTER, corrected, moving_scan
from tests.pet.scatter.scans import hastily
from tests.reference import relative_error

pytestmark = pytest.mark.mpi


def assert_same(scan, comm, tolerance=1e-4, **how):
    how = {"iterations": 1, "subsets": 2} | how
    shared, alone = corrected(scan, comm=comm, **how), corrected(scan, **how)
    assert relative_error(shared.image.values, alone.image.values) < tolerance
    assert relative_error(shared.sensitivity, alone.sensitivity) < tolerance
    assert shared.events_used == alone.events_used


def test_frames_divided_by_space(comm):
    assert_same(moving_scan(5000), comm, partition="space", frames_s=(0, 30, 60))


def test_crystals_with_s_made_in_slabs(comm, monkeypatch):
    monkeypatch.setattr(sensitivity, "BY_SPACE_BYTES", 1000)
    scan = moving_scan(5000, ring_scanner(160, 48, 11, 10), randoms_fraction=0.2)
    assert_same(scan, comm, 1e-3, partition="space", psf_fwhm_mm=6)


def test_scatter_with_an_empty_rank(comm):
    scan = moving_scan(5000, scatter=True)
    with hastily():
        assert_same(replace(scan, prompts=scan.prompts[::25]), comm, **SCATTER)


def test_the_poses_that_are_found(comm):
    events, settings = moving_scan(30_000).prompts, Settings(tof_fwhm_ps=400, threads=1)
    shared = find_motion(events, settings, scanner=SCANNER, interval_events=10_000, comm=comm)
    alone = find_motion(events, settings, scanner=SCANNER, interval_events=10_000)
    assert len(shared) == 3
    np.testing.assert_array_equal(shared.time_s, alone.time_s)
    np.testing.assert_allclose(shared.translation_mm, alone.translation_mm, atol=0.05)
    np.testing.assert_allclose(shared.rotation_deg, alone.rotation_deg, atol=0.05)
