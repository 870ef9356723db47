"""Short frames: how they are named, their bias and their noise."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon import InputError, Settings, reconstruct
from distrecon.simulation import Phantom, simulate
from tests.kinetics.scans import GRID, SCANNER, TISSUES, found, means, result_of, true_frames

LEVELS = {"white": 1, "grey": 4, "tumour": 4, "no_uptake": 1, "artery": 1, "empty": 0}


@pytest.mark.parametrize(
    ("text", "edges"),
    [("2x5,1x10", (0, 5, 10, 20)), ("2 × 0.1s, 3", (0, 0.1, 0.2, 3.2)), ("5,9", (5, 9))],
)
def test_frames_by_counts_and_lengths(text, edges):
    assert Settings(frames_s=text).frames_s == edges


@pytest.mark.parametrize("text", ["6x", "x5", "2x-5", "2x0", "99999x1", "2x5x3"])
def test_other_words_are_refused(text):
    with pytest.raises(InputError, match="frames"):
        Settings(frames_s=text)


@pytest.mark.parametrize("tof", [{}, {"no_tof": True, "tof_fwhm_ps": None, "subsets": 4}])
def test_the_mean_of_short_frames_is_the_truth_without_positivity(tof):
    shapes = [replace(s, bq_per_ml=s.bq_per_ml * LEVELS[t.name]) for t in TISSUES for s in t.shapes]
    how = {"events": 200_000, "randoms_fraction": 0.4, "attenuation": True, "tof_fwhm_ps": 400}
    scan = simulate(Phantom(shapes), SCANNER, **how)

    def levels(**method):
        plain = {"tof_fwhm_ps": 400, "duration_s": 60, "iterations": 15}
        settings = Settings(**plain | tof | method, allow_negative=True)
        inputs = {"scanner": SCANNER, "mu_map": scan.mu_map(GRID), "delayeds": scan.delayeds}
        values = reconstruct(scan.prompts, GRID, settings, **inputs).image.values
        assert values.min() < 0
        warm = scan.phantom.shapes[0].bq_per_ml
        return {name: each.mean() / warm for name, each in means(values).items()}

    short, long = levels(frames_s="10x6"), levels()
    assert short["empty"] == pytest.approx(long["empty"], abs=0.05)
    for name in "white", "grey":
        assert short[name] == pytest.approx(long[name], rel=0.02)
        assert short[name] == pytest.approx(LEVELS[name], rel=0.05)


def test_the_kernel_lowers_the_error_of_short_frames():
    labels = found().labels(GRID).values

    def error(**method):
        result = result_of(frames_s="4x60,1x3360", iterations=8, **method)
        truth = np.array([*true_frames(result.frames_s).values()])[labels.astype(int) - 1]
        return np.sqrt(np.square(result.image.values - truth)[labels > 0][:, 1:4].mean())

    assert error(kernel="composite") < 0.75 * error(post_filter_fwhm_mm=16)


@pytest.mark.parametrize(
    ("method", "cause"),
    [({"beta": 0.1}, "takes no prior"), ({"iterations": 5000}, "updates at most")],
)
def test_what_does_not_go_with_negative_values(method, cause):
    with pytest.raises(InputError, match=cause):
        Settings(allow_negative=True, **method)
