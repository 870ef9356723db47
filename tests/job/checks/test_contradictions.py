"""Inputs that contradict each other are mended, warned of or refused."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon import Cylinder, Grid, Image, InputError
from distrecon.events import COORDINATES
from distrecon.scanners.layouts import ring_scanner
from tests.job.checks.findings import stating, warnings_of
from tests.pet.scans import COARSE, CYLINDER, run, small_scan, with_columns
from tests.reference import relative_error


@pytest.fixture(scope="module")
def scan():
    return small_scan(3000, attenuation=True)


def moved(scan, shift_mm=(0, 0, 0), scale=1):
    """The scan's μ-map in another place, or with other voxels."""
    grid = Grid((24, 20, 20), (6, 6, 6), (10, -6, 5))
    wrong = Grid(grid.shape, np.multiply(grid.voxel_mm, scale), np.add(grid.center_mm, shift_mm))
    return Image(scan.mu_map(grid).values, wrong, "1/mm")


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ({"shift_mm": (72, 60, 60)}, "most of the activity lies outside the map"),
        ({"scale": 0.1}, "most of the activity lies outside the map"),
        ({"shift_mm": (0, -35, 0)}, "if it were moved by (2, 36, 0) mm"),
        ({"shift_mm": (0, 0, -35)}, "if it were moved by"),
    ],
)
def test_a_misplaced_mu_map(scan, fault, finding):
    assert warnings_of(scan, mu_map=moved(scan)) == ""
    assert finding in warnings_of(scan, mu_map=moved(scan, **fault))


def test_a_mu_map_that_cannot_attenuate(scan):
    with pytest.raises(InputError, match=r"z = 65\d to 75\d mm, wholly outside the scanner"):
        warnings_of(scan, mu_map=moved(scan, (0, 0, 700)))
    empty = Image(np.zeros(COARSE.shape, "f4"), COARSE, "1/mm")
    assert "0 throughout" in warnings_of(scan, mu_map=empty)


@pytest.mark.parametrize(
    ("scanner", "finding"),
    [
        (Cylinder(120, 130), "beyond its ends"),
        (Cylinder(120, 160, 20), "beyond its ends"),
        (ring_scanner(120, 90, 10, 8), "beyond its ends"),
        (Cylinder(120, 200), "If it is shorter"),
        (Cylinder(140, 160), "120 mm from the axis"),
        (ring_scanner(120, 90, 20, 8, efficiencies=85), "per cent"),
    ],
)
def test_a_wrong_scanner(scan, scanner, finding):
    assert warnings_of(scan, scanner=ring_scanner(120, 90, 20, 8, efficiencies=0.85)) == ""
    assert finding in warnings_of(scan, scanner=scanner)


@pytest.mark.parametrize("scanner", [CYLINDER, ring_scanner(120, 90, 20, 8)])
def test_ends_deep_in_the_bore_are_dropped(scan, scanner):
    lost = np.arange(3000) % 5 > 0
    zeroed = with_columns(scan, **{n: getattr(scan.prompts, n) * ~lost for n in COORDINATES[3:]})
    found, expected = (
        run(each, COARSE, scanner=scanner, iterations=2)
        for each in (zeroed, replace(scan, prompts=scan.prompts[~lost]))
    )
    assert relative_error(found.image.values, expected.image.values) < 1e-5
    assert "80% of the events" in found.warnings[0] and "deep in the bore" in found.warnings[0]
    assert "(0, 0, 0)" in warnings_of(stating(zeroed, scanner=None), sensitivity="uniform")


@pytest.mark.parametrize("mm_per_unit", [1000, 10, 0.001])
def test_ends_in_another_unit(scan, mm_per_unit):
    scaled = with_columns(scan, **{n: getattr(scan.prompts, n) / mm_per_unit for n in COORDINATES})
    assert "--length-unit" in warnings_of(stating(scaled, scanner=None), no_tof=True)


def test_times_in_another_unit_or_too_coarse(scan):
    for width in (0.2, 2e-10):
        assert "in s or ns" in warnings_of(scan, tof_fwhm_ps=width)
    assert "--no-tof" in warnings_of(stating(scan, clock_step_ps=15_000))
    assert "--no-tof" in warnings_of(with_columns(scan, dt_ps=scan.prompts.dt_ps.round(-3)))
    assert warnings_of(with_columns(scan, dt_ps=scan.prompts.dt_ps.round(-2))) == ""
    assert "--tof-window" in warnings_of(small_scan(3000, randoms_fraction=0.2), window_ps=4)


def test_many_dropped_events(scan):
    assert "miss the image" in warnings_of(scan, Grid((8, 8, 8), (2, 2, 2)))
    masked = with_columns(scan, x1=np.where(np.arange(3000) % 10, scan.prompts.x1, np.nan))
    assert "10% of the events" in warnings_of(masked)
    in_mev = with_columns(scan, energy1_kev=np.full(3000, 0.511), energy2_kev=np.full(3000, 0.511))
    assert "around 0.511" in warnings_of(in_mev, energy_window_kev=(400, 600))


def test_no_frame_with_an_event_is_refused(scan):
    with pytest.raises(InputError, match="No frame"):
        run(scan, Grid((2, 2, 2), (1, 1, 1), (-100, 0, 70)), frames_s=(0, 0.1, 0.2), iterations=1)
