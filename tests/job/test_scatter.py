"""--scatter estimate as a step of a job."""

import json
import tracemalloc
from dataclasses import replace
from unittest.mock import patch

import h5py
import numpy as np
import pytest

from distrecon import Cylinder, Grid, Image, InputError, Settings, write_image
from distrecon.cli import main
from distrecon.io.events.writing import write_events
from distrecon.io.images import read_result
from distrecon.job import additive
from distrecon.pet.scatter.effort import Effort
from distrecon.simulation import Phantom, simulate, sphere
from scripts.scatter_accuracy.cases import body, sample, scanned
from tests.pet.scans import COARSE, LUMPY, gapped_blocks, little_room, recovery, run
from tests.pet.scatter.scans import MU_GRID, WINDOW, corrected, hastily, scattered, scattering_scan
from tests.reference import relative_error


def test_events_with_tof_and_no_energies():
    scan = scattering_scan()
    scan = replace(scan, prompts=replace(scan.prompts, energy1_kev=None, energy2_kev=None))
    result = corrected(scan)
    assert result.scatter_fraction == pytest.approx(scattered(scan.prompts).mean(), abs=0.02)
    assert recovery(result, scan) == pytest.approx(1, abs=0.03)
    assert not result.warnings


def test_crystals_with_randoms_and_no_tof():
    protocol = {"scatter": True, "randoms_fraction": 0.25, "tof_fwhm_ps": None, **WINDOW}
    scan = simulate(LUMPY, gapped_blocks(max_ring_difference=12), events=50_000, **protocol)
    result, random = corrected(scan), scan.prompts.is_random > 0
    fraction = scattered(scan.prompts).sum() / (~random).sum()
    assert result.scatter_fraction == pytest.approx(fraction, abs=0.02)
    assert recovery(result, scan) == pytest.approx(1, abs=0.04)
    (fit,) = result.scatter
    assert fit.prompts.sum() == len(random)
    assert fit.randoms.sum() == pytest.approx(random.sum(), rel=0.04)


def test_events_with_no_scatter_lose_nothing_and_are_warned_of():
    scan = scattering_scan()
    scan = replace(scan, prompts=scan.prompts[~scattered(scan.prompts)])
    result, plain = corrected(scan), run(scan, COARSE, mu_map=scan.mu_map(MU_GRID))
    assert result.image.values.sum() == pytest.approx(plain.image.values.sum(), rel=0.01)
    assert "times the scatter that the physics predicts" in result.warnings[-1]


def test_a_thorax_from_another_monte_carlo(samples):
    case = sample("thorax", samples / "scatter").only(slice(50_000)).without_tof()
    result = case.reconstructed(estimate=True)
    assert result.scatter_fraction == pytest.approx(case.scattered.mean(), abs=0.02)


def test_frames_are_streamed_resumed_stored_and_drawn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scan = scattering_scan()
    write_events(tmp_path / "scan.h5", scan.acquisition, [scan.prompts[scan.prompts.time_s < 20]])
    write_image("mu.h5", scan.mu_map(MU_GRID))
    command = (
        "reconstruct scan.h5 --mu-map mu.h5 --scatter estimate --energy-window 350 650 --threads 1 "
        "--energy-resolution 0.15 --shape 11 9 8 --voxel 12 12 15 --frames 0 20 60 --no-tof"
    )
    with hastily():
        for more in ("--iterations 3 -o whole.h5", "--iterations 1 -o begun.h5 --checkpoint c.h5"):
            assert main(f"{command} {more}".split()) == 0
        more = "--iterations 3 -o resumed.h5 --checkpoint c.h5 --resume --memory-limit 250M"
        with little_room():
            assert main(f"{command} {more}".split()) == 0
    assert "streamed from scratch" in capsys.readouterr().out
    whole, resumed = read_result(tmp_path / "whole.h5"), read_result(tmp_path / "resumed.h5")
    assert relative_error(resumed.image.values, whole.image.values) < 1e-4
    fractions = [fit.fraction for fit in resumed.scatter]
    np.testing.assert_allclose(fractions, [whole.scatter_fraction, 0], rtol=1e-4)
    with h5py.File("resumed.h5") as file:
        assert 0.15 < file.attrs["scatter_fraction"] == fractions[0] < 0.35
    assert main(["report", "resumed.h5", "-o", "r.json", "-o", "r.html"]) == 0
    assert json.loads((tmp_path / "r.json").read_text())["scatter_fraction"] == fractions[0]
    assert "<h2>Scatter</h2>" in (tmp_path / "r.html").read_text()


def test_a_stored_s_and_rays_from_scratch_give_the_same_image(caplog):
    scan = replace(scattering_scan(), prompts=scattering_scan().prompts[:20_000])
    with hastily():
        first = corrected(scan)
        stored = Image(first.sensitivity, COARSE, "mL*s")
        with little_room(), caplog.at_level("INFO", "distrecon"):
            second = corrected(scan, sensitivity=stored, memory_limit="1G")
    assert "streamed from scratch" in caplog.text
    assert relative_error(second.image.values, first.image.values) < 1e-4


def test_its_memory_is_planned_and_a_limit_below_it_is_warned_of():
    scan, planned = scattering_scan(), []
    whole = additive.estimate_in_groups

    def measured(segment, model, world):
        tracemalloc.start()
        try:
            return whole(segment, model, world)
        finally:
            stated = Effort(len(scan.prompts), model.wall).peak_bytes(True, 1)
            planned.append(stated / tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()

    with patch.object(additive, "estimate_in_groups", measured):
        result = corrected(scan, memory_limit="210M", iterations=1)
    assert 1 < planned[0] < 2.5
    assert "over the --memory-limit of 210 MiB" in result.warnings[0]


@pytest.mark.parametrize(
    ("missing", "flag"),
    [
        ("mu_map", "--mu-map"),
        ("energy_window_kev", "--energy-window"),
        ("energy_resolution", "--energy-resolution"),
    ],
)
def test_a_missing_input_is_named(missing, flag):
    with pytest.raises(InputError, match=f"--scatter estimate needs more: add {flag} [^-]*$"):
        corrected(scattering_scan(), **{missing: None})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"energy_resolution": 11}, "for 11 %, give 0.11"),
        ({"energy_resolution": float("nan")}, "share of 511 keV"),
        ({"energy_window_kev": (0.425, 0.65)}, "accepts no photons of 511 keV"),
        ({"sensitivity": "uniform"}, "leave out --sensitivity"),
    ],
)
def test_unusable_inputs_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        corrected(scattering_scan(), **settings)


def test_a_resolution_alone_is_refused():
    with pytest.raises(InputError, match="needs --scatter estimate"):
        Settings(energy_resolution=0.11)


def test_the_physics_decides_where_the_body_fills_the_bore():
    case = scanned(body(200, 400), Cylinder(112, 80), 20_000, tof_fwhm_ps=200)
    result = case.reconstructed(estimate=True)
    assert result.scatter_fraction == pytest.approx(case.scattered.mean(), abs=0.02)


def test_the_few_scattered_events_of_a_short_frame_are_not_taken_for_sources_in_the_air():
    protocol = {"events": 5000, "scatter": True, "tof_fwhm_ps": 80, **WINDOW}
    scan, grid = simulate(body(60, 300), Cylinder(70, 400), **protocol), Grid((7, 6, 32), (10,) * 3)
    result = run(scan, grid, mu_map=scan.mu_map(grid), scatter="estimate", iterations=1, **WINDOW)
    assert result.scatter_fraction == pytest.approx(scattered(scan.prompts).mean(), abs=0.04)


def test_a_source_that_the_mu_map_lacks_is_not_taken_for_scatter():
    phantom = Phantom([*body(100, 100).shapes, sphere(16, (10, 72, 5), 10)])
    case = scanned(phantom, Cylinder(150, 120), 20_000, tof_fwhm_ps=200)
    result = case.reconstructed(estimate=True)
    assert result.scatter_fraction == pytest.approx(case.scattered.mean(), abs=0.02)
