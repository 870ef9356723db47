from dataclasses import replace

import numpy as np
import pytest

from distrecon import InputError, Motion
from distrecon.scanners.layouts import ring_scanner
from tests.pet.motion.scans import (
    MOTION,
    SCATTER,
    SHIFTS_MM,
    TURNS_DEG,
    corrected,
    moving_scan,
    recovery,
)
from tests.pet.scatter.scans import scattered


def resting(*times_s):
    return Motion(times_s, np.zeros((len(times_s), 3)), np.zeros((len(times_s), 3)))


def test_activity_is_right_with_decay_and_only_if_corrected():
    scan = moving_scan(isotope="Rb-82")
    result = corrected(scan)
    *halves, spot = recovery(scan, result.image.values)
    assert halves == pytest.approx([1, 1], abs=0.03)
    assert spot > 0.9
    assert not result.warnings
    assert recovery(scan, corrected(scan, None).image.values)[2] < 0.6


def test_randoms_and_efficiencies_stay_with_the_crystals():
    ring = ring_scanner(160, 128, 22, 5)
    ring = replace(ring, efficiencies=0.7 + 0.3 * np.cos(np.radians(ring.azimuths_deg)))
    scan = moving_scan(100_000, ring, tof_fwhm_ps=None, randoms_fraction=0.4)
    assert recovery(scan, corrected(scan).image.values)[:2] == pytest.approx([1, 1], abs=0.03)


@pytest.mark.parametrize("randoms_fraction", [0, 0.3])
def test_scatter_moves_with_the_body(randoms_fraction):
    """The poses lie so far aside that a μ-map left at rest gives half of the scatter."""
    aside = Motion([0, 30], [[55, 20, 0], [-50, -35, 10]], [[0, 0, 70], [0, 0, -20]])
    scan = moving_scan(80_000, motion=aside, scatter=True, randoms_fraction=randoms_fraction)
    result, random = corrected(scan, aside, **SCATTER), scan.prompts.is_random > 0
    fraction = scattered(scan.prompts).sum() / (~random).sum()
    assert result.scatter_fraction == pytest.approx(fraction, abs=0.015)
    assert result.scatter[0].randoms.sum() == pytest.approx(random.sum(), rel=0.04)
    assert recovery(scan, result.image.values)[:2] == pytest.approx([1, 1], abs=0.03)


def test_each_frame_has_its_own_s_and_gaps_are_left_out(caplog):
    scan, rows = moving_scan(isotope="Rb-82"), [0, 0, 0, 1, 2, 2]
    shifts = SHIFTS_MM[rows]
    shifts[[1, 5]] = np.nan
    gapped = Motion([0, 4, 9, 17.3, 41.8, 55], shifts, TURNS_DEG[rows])
    with caplog.at_level("INFO"):
        frames = corrected(scan, gapped, frames_s=(0, 17.3, 41.8, 55, 60)).image.values
    lost = np.count_nonzero((scan.prompts.time_s >= 4) & (scan.prompts.time_s < 9))
    assert f"{lost:,} in a gap" in caplog.text
    assert [recovery(scan, frames[..., k])[0] for k in range(3)] == pytest.approx([1] * 3, abs=0.04)
    assert not frames[..., -1, 1].any()
    assert not frames[..., 3].any()


@pytest.mark.parametrize("duration_s", [60, None])
def test_no_motion_changes_nothing(duration_s):
    scan = moving_scan(5000, motion=None)
    first, second = (
        corrected(scan, m, duration_s=duration_s) for m in (None, resting(0, 20, 40, 1e9))
    )
    assert np.allclose(
        first.image.values, second.image.values, rtol=1e-3, atol=1e-3 * first.image.values.max()
    )


@pytest.mark.parametrize(
    ("motion", "fault"),
    [
        (replace(MOTION, time_s=MOTION.time_s * 1000), "in ms"),
        (resting(0, 5000), "in ms"),
        (replace(MOTION, time_s=MOTION.time_s / 1000), "does not cover the scan"),
        (resting(30, 40), "does not cover the scan"),
        (resting(-90, -30), "does not cover the scan"),
        (Motion([0, 70], [[np.nan] * 3, [0] * 3], np.zeros((2, 3))), "only gaps"),
    ],
)
def test_a_record_on_another_clock_is_refused(motion, fault):
    with pytest.raises(InputError, match=fault):
        corrected(moving_scan(5000, motion=None), motion)


@pytest.mark.parametrize(
    ("motion", "doubt"),
    [(resting(6, 30), "the first 10%"), (resting(*range(31)), "30 s of the scan")],
)
def test_a_record_that_misses_a_part_draws_a_warning(motion, doubt):
    (warning,) = corrected(moving_scan(5000, motion=None), motion, iterations=1).warnings
    assert doubt in warning


@pytest.mark.parametrize("times", [None, np.zeros(5000)])
def test_events_need_times(times):
    scan = moving_scan(5000, motion=None)
    with pytest.raises(InputError, match="no acquisition times"):
        corrected(replace(scan, prompts=replace(scan.prompts, time_s=times)))
