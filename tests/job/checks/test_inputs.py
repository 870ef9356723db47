"""Each input is held against the events, and the warning blames the right one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from distrecon import (
    Cylinder,
    Grid,
    Image,
    InputError,
    Motion,
    Settings,
    calibrate,
    read_scanner,
    reconstruct,
    write_scanner,
)
from distrecon.simulation import WATER_PER_MM, Phantom, elliptic_cylinder, simulate

SCANNER = Cylinder(220, 120)
GRID, MU_GRID = Grid((16, 16, 6), (20, 20, 20)), Grid((70, 70, 30), (5, 5, 5))
TRUNK = elliptic_cylinder((190, 160, 110), (0, 0, 0), 1, WATER_PER_MM)
CHEST = Phantom([TRUNK, elliptic_cylinder((70, 70, 110), (42, 20, 0), 0, -0.7 * WATER_PER_MM)])
ROD = Phantom([elliptic_cylinder((60, 60, 60), (50, -30, 0), 1, WATER_PER_MM)])
BED = Phantom([elliptic_cylinder((240, 20, 140), (0, 100, 0), 1e-9, WATER_PER_MM)])


@cache
def scan_of(name, **protocol):
    phantom = {"chest": CHEST, "rod": ROD, "on a bed": Phantom([*CHEST.shapes, *BED.shapes])}[name]
    protocol = {"events": 40_000, "tof_fwhm_ps": 400, "attenuation": True} | protocol
    return simulate(phantom, SCANNER, **protocol)


def result_of(scan, settings=(), scanner=SCANNER, **inputs):
    chosen = Settings(**{"tof_fwhm_ps": 400, "iterations": 2, "duration_s": 60, **dict(settings)})
    inputs = {"delayeds": scan.delayeds} | inputs
    return reconstruct(scan.prompts, GRID, chosen, scanner=scanner, **inputs)


def warnings_of(*arguments, **inputs):
    return " ".join(result_of(*arguments, **inputs).warnings)


def moved(image, shift_mm):
    return replace(image, grid=replace(image.grid, center_mm=shift_mm))


@pytest.mark.parametrize("name", ["chest", "rod"])
@pytest.mark.parametrize("protocol", [{}, {"scatter": True, "randoms_fraction": 0.4}])
def test_sound_inputs_draw_no_warning(name, protocol):
    scan = scan_of(name, **protocol)
    guide = replace(mu_map := scan.mu_map(MU_GRID), values=900 * mu_map.values + 3)
    assert not warnings_of(scan, {"beta": 1e-3}, mu_map=mu_map, guide=guide)


@pytest.mark.parametrize(
    ("name", "stated_ps", "finding"),
    [("chest", 170, "wider"), ("rod", 283, "wider"), ("rod", 940, "narrower")],
)
def test_a_wrong_tof_width_is_found(name, stated_ps, finding):
    scan = scan_of(name)
    found = warnings_of(scan, {"tof_fwhm_ps": stated_ps}, mu_map=scan.mu_map(MU_GRID))
    assert f"are {finding}" in found


@pytest.mark.parametrize(("axes", "turn"), [((0, 1), "turned by 180°"), (0, "mirrored in x")])
def test_a_turned_map_is_found(axes, turn):
    mu_map = CHEST.mu_map(MU_GRID)
    turned = replace(mu_map, values=np.flip(mu_map.values, axes))
    assert turn in warnings_of(scan_of("chest"), mu_map=turned)


def test_matter_in_the_air_is_found():
    mu_map = CHEST.mu_map(MU_GRID)
    foggy = replace(mu_map, values=mu_map.values.clip(min=0.05 * mu_map.values.max()))
    assert "as if the air attenuated" in warnings_of(scan_of("chest"), mu_map=foggy)


def test_the_shift_that_would_fit_is_given():
    found = warnings_of(scan_of("rod"), mu_map=moved(ROD.mu_map(MU_GRID), (-60, 45, 0)))
    shift = found.partition("or add ")[2].split()[:3]
    assert [*map(float, shift)] == pytest.approx([60, -45, 0], abs=3)


def test_a_guide_out_of_place_is_found():
    guide = moved(ROD.mu_map(MU_GRID), (0, 35, 0))
    assert "the --guide if it were moved" in warnings_of(
        scan_of("rod"), {"beta": 1e-3}, guide=guide
    )


def test_absolute_poses_are_blamed_and_not_the_map():
    motion = Motion([0, 30], [[50, -30, 0], [51, -30, 0]], np.zeros((2, 3)))
    found = warnings_of(scan_of("rod"), mu_map=ROD.mu_map(MU_GRID), motion=motion)
    assert "seem to be absolute" in found and "origin" not in found


@pytest.mark.parametrize(
    ("times_s", "finding"), [([0, 0.3, 0.7], "nearly all"), (np.arange(1800), "97% of its poses")]
)
def test_poses_on_another_clock_are_found(times_s, finding):
    still = np.zeros((len(times_s), 3))
    assert finding in warnings_of(scan_of("rod"), motion=Motion(times_s, still, still))


def test_delayeds_of_half_the_scan_are_found():
    scan = scan_of("rod", scatter=True, randoms_fraction=0.4)
    assert "delayeds span 30" in warnings_of(
        scan, delayeds=scan.delayeds[scan.delayeds.time_s < 30]
    )


def test_hardware_maps_are_added_on_any_grid():
    scan, bed = scan_of("on a bed"), BED.mu_map(Grid((83, 12, 20), (3, 2.5, 8), (1, 99, 0)))
    body = CHEST.mu_map(Grid((40, 34, 30), (5, 5, 5)))
    halves = [replace(bed, values=bed.values / 2)] * 2
    found, whole = result_of(scan, mu_map=body, hardware_mu_map=halves), scan.mu_map(MU_GRID)
    expected = result_of(scan, mu_map=whole).image.values.sum()
    assert not found.warnings
    assert found.image.values.sum() == pytest.approx(expected, rel=0.003)
    assert result_of(scan, mu_map=body).image.values.sum() < 0.95 * expected


def test_options_that_override_columns_say_so():
    scan = scan_of("rod")
    own = replace(scan.prompts, tof_fwhm_ps=np.full(len(scan.prompts), 400))
    assert "a TOF width for each event" in warnings_of(replace(scan, prompts=own))


def test_an_mr_is_not_taken_for_a_ct():
    image = Image(3000 * (ROD.mu_map(MU_GRID).values > 0), MU_GRID)
    with pytest.raises(InputError, match="An MR or PET image cannot serve"):
        result_of(scan_of("rod"), mu_map=image)


def calibrated(size_mm, **settings):
    source = Phantom([elliptic_cylinder(size_mm, (50, -30, 0), 1, WATER_PER_MM)])
    scan, grid = scan_of("rod", scatter=bool(settings)), Grid((90, 90, 50), (5, 5, 4), (50, -30, 0))
    level = scan.truth(grid).values.max()
    activity = replace(image := source.activity(grid), values=level * image.values)
    chosen = Settings(duration_s=60, **settings)
    return calibrate(scan.prompts, activity, chosen, scanner=SCANNER, mu_map=source.mu_map(grid))


@pytest.mark.parametrize(
    ("size_mm", "finding"),
    [((60, 60, 60), None), ((100, 100, 60), "narrower"), ((60, 60, 120), "shorter")],
)
def test_a_calibration_source_of_another_size_is_found(size_mm, finding, caplog):
    calibrated(size_mm)
    assert f"from a {finding} source" in caplog.text if finding else not caplog.text


def test_a_source_wider_than_the_bore_is_refused():
    with pytest.raises(InputError, match="outside the scanner"):
        calibrated((440, 440, 60))


def test_a_calibration_remembers_its_energy_window(tmp_path):
    write_scanner(tmp_path / "s.h5", calibrated((60, 60, 60), energy_window_kev=(480, 650)))
    scan, scanner = scan_of("rod", scatter=True), read_scanner(tmp_path / "s.h5")
    assert not warnings_of(scan, {"energy_window_kev": (480, 650)}, scanner)
    assert "of 480 to 650 keV" in warnings_of(scan, {"energy_window_kev": (490, 530)}, scanner)
    assert "but this job has no" in warnings_of(scan, {}, scanner)
