"""Every method keeps the activity of a sparse frame, or says how much it has lost."""

import numpy as np
import pytest

from distrecon import Cylinder, Grid, Image, Settings, Sinogram, reconstruct
from distrecon.simulation import Phantom, elliptic_cylinder, simulate, sphere

SCANNER = Cylinder(160, 120)
GRID = Grid((36, 30, 24), (3, 3, 3), (12, -8, 4))
BODY = Phantom([elliptic_cylinder((80, 60, 50), (12, -8, 4), 1), sphere(16, (30, 0, 10), 3)])
SCAN = {"tof_fwhm_ps": 300, "duration_s": 60}
KEEPING = [
    {"iterations": 3, "subsets": 8},
    {"iterations": 2, "subsets": 21, "psf_fwhm_mm": 4},
    {"iterations": 3, "subsets": 8, "prior": "crdp", "beta": 0.03},
    {"iterations": 9, "prior": "crdp", "beta": 0.1, "variance_reduction": True},
    {"iterations": 15, "prior": "crdp", "update": "map", "smoothing_fwhm_mm": 10},
]
OTHERS = [
    {"iterations": 9, "prior": "rdp", "beta": 0.1, "variance_reduction": True},
    {"iterations": 9, "update": "map", "smoothing_fwhm_mm": 10},
    {"iterations": 3, "subsets": 6, "beta": 0.03, "sigmoid": True},
    {"iterations": 3, "subsets": 6, "beta": 0.05, "update": "pocs"},
    {"iterations": 3, "subsets": 6, "beta": 0.002, "update": "osl"},
]


def scan_of(events, seed=0, **protocol):
    return simulate(BODY, SCANNER, events=events, seed=seed, **SCAN, **protocol)


def result_of(scan, method, **more):
    settings = Settings(**SCAN, **method)
    return reconstruct(
        scan.prompts, GRID, settings, scanner=SCANNER, delayeds=scan.delayeds, **more
    )


def explained(result):
    return (result.image.values * result.sensitivity).sum(dtype=np.float64)


@pytest.mark.parametrize("seed", range(20))
def test_every_method_keeps_the_total_or_warns(seed):
    method = (KEEPING + OTHERS)[seed % 10]
    decades = np.random.default_rng(seed).uniform(0, 1.5) + 1.5 * (seed >= 10)
    events = {0: 300, 19: 300_000}.get(seed, round(300 * 10**decades))
    result = result_of(scan_of(events, seed), method)
    kept = explained(result) / events
    warnings = [warning for warning in result.warnings if "explains" in warning]
    assert result.counts_explained == pytest.approx([kept * events], rel=1e-4)
    assert result.counts_measured == pytest.approx([events], rel=0.001)
    assert bool(warnings) == (abs(kept - 1) > 0.03)
    assert not (warnings and method in KEEPING)


def test_the_warning_names_the_prior_that_keeps_the_activity():
    (warning,) = result_of(scan_of(1000), OTHERS[0]).warnings
    assert "too low" in warning and "--prior crdp" in warning


def test_the_warning_names_zeros_in_the_first_image():
    initial = np.zeros(GRID.shape)
    initial[:12] = 1
    result = result_of(scan_of(20_000), {"iterations": 2}, initial=Image(initial, GRID))
    assert "zeros in --initial" in result.warnings[0]


@pytest.mark.parametrize("events", [1500, 6000, 25_000])
def test_subsets_keep_the_activity_among_randoms(events):
    scan = scan_of(events, randoms_fraction=0.3)
    plain, ordered = (result_of(scan, {"iterations": 24 // m, "subsets": m}) for m in (1, 12))
    assert explained(ordered) == pytest.approx(explained(plain), rel=0.04)


def test_a_sparse_frame_gets_fewer_subsets_and_as_many_updates():
    scan = scan_of(60_000)
    frames = {"frames_s": (0, 1e-7, 0.1, 60), "iterations": 2, "subsets": 4}
    result = result_of(scan, frames)
    assert result.settings["subsets_used"][1:] == [1, 4]
    assert ["no event" in warning for warning in result.warnings] == [True]
    alone = result_of(scan, {"time_window_s": (1e-7, 0.1), "iterations": 8}).image.values
    np.testing.assert_allclose(result.image.values[..., 1], alone, atol=1e-4 * alone.max())


def test_a_sparse_sinogram_keeps_its_counts():
    angles = np.arange(0, 180, 3)
    offsets = np.arange(64) - 31.5 - 9 * np.cos(np.deg2rad(angles))[:, None]
    counts = np.random.default_rng(0).poisson(0.01 * np.sqrt((400 - offsets**2).clip(min=0)))
    result = reconstruct(Sinogram(counts, angles, 2), None, Settings(iterations=3, subsets=12))
    assert explained(result) == pytest.approx(counts.sum(), rel=0.03)


def test_the_conserving_prior_smooths_like_rdp_where_counts_are_many():
    scan, body = scan_of(300_000), (slice(8, 18), slice(10, 20), slice(8, 16))
    methods = KEEPING[3], OTHERS[0], {"iterations": 9}
    ours, rdp, plain = (result_of(scan, method).image.values[body] for method in methods)
    assert ours.std() == pytest.approx(rdp.std(), rel=0.15)
    assert ours.std() < 0.7 * plain.std()
