"""Kinetic models, on events that the simulator made without the projector."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp

from distrecon import Image, InputError
from distrecon.simulation.tissues import Tissue, feng_input
from tests.kinetics.scans import GRID, PATLAK, TISSUES, found, means, plasma, result_of
from tests.reference import relative_error

FEW = {"events": 30_000, "iterations": 2}
WHITE, GREY = (tissue.ki_per_min for tissue in TISSUES[:2])


def ki_of(blood, **method):
    return result_of(blood, **PATLAK | FEW | method).kinetics["ki"].values


def test_a_tissue_follows_the_two_tissue_model():
    time_s, (k1, k2, k3, k4) = np.arange(0.1, 3600, 0.2), (0.1, 0.13, 0.06, 0.007)

    def change(minutes, c):
        return k1 * feng_input(60 * minutes) - (k2 + k3) * c[0] + k4 * c[1], k3 * c[0] - k4 * c[1]

    solved = solve_ivp(change, (0, 60), (0, 0), t_eval=time_s / 60, rtol=1e-8).y.sum(axis=0)
    curve = Tissue("grey", [], (k1, k2, k3, k4)).curve(time_s, feng_input(time_s))
    assert relative_error(curve, solved) < 1e-3


def test_ki_is_right_and_the_kernel_lowers_its_noise():
    plain, kernel = (result_of(plasma(), **PATLAK, kernel=k) for k in (None, "composite"))
    assert plain.kinetics["ki"].units == "1/min" and not plain.warnings
    white = found().labels(GRID).values == 1
    for result in plain, kernel:
        ki = means(result.kinetics["ki"].values)
        assert ki["white"] == pytest.approx(WHITE, rel=0.05)
        assert ki["grey"] == pytest.approx(GREY, rel=0.1)
    assert kernel.kinetics["ki"].values[white].std() < plain.kinetics["ki"].values[white].std() / 4


def test_a_table_of_patlak_s_functions_gives_his_model():
    time_s, values = plasma(30_000)
    table = {"slope": cumulative_trapezoid(values, time_s / 60, initial=0), "volume": values}
    own = result_of((time_s, table), **PATLAK | FEW | {"kinetics": "table"}).kinetics
    assert list(own) == ["slope", "volume"]
    assert relative_error(own["slope"].values, ki_of((time_s, values))) < 1e-4


def test_a_curve_on_another_clock_is_shifted_and_decayed():
    time_s, values = plasma(30_000)
    earlier = time_s + 1200, values * 2 ** (1200 / 6586.2)
    assert relative_error(ki_of(earlier, blood_offset_s=1200), ki_of((time_s, values))) < 1e-3


def test_a_region_of_the_image_gives_the_input():
    artery = Image(np.float32(found().labels(GRID).values == 5), GRID)
    frames = {"frames_s": "4x15,4x60,2x300,6x450", "iterations": 30}
    ki = means(result_of(artery, **PATLAK | frames).kinetics["ki"].values)
    assert ki["white"] == pytest.approx(WHITE, rel=0.15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t, v: (t / 60, v), "too short. If its times are in minutes"),
        (lambda t, v: (t[:9000], v[:9000]), "too short. Measure it for longer"),
        (lambda t, v: (t + 36_000, v), "another clock"),
        (lambda t, v: (t, 0 * v), "cannot tell the functions"),
        (lambda t, v: (t[::-1], v), "goes back in time"),
        (lambda t, v: None, "need each other"),
    ],
)
def test_a_wrong_curve_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        ki_of(change(*plasma(30_000)))


@pytest.mark.parametrize(
    ("change", "method", "cause"),
    [
        (lambda t, v: (t, v / 1000), {}, "its unit seems to be wrong"),
        (lambda t, v: (t, v * 1000), {}, "its unit seems to be wrong"),
        (lambda t, v: (t[3000:], v[3000:]), {}, "after its peak"),
        (lambda t, v: (t, v), {"kinetics_start_s": None}, "before the model holds"),
    ],
)
def test_a_doubtful_curve_draws_a_warning(change, method, cause):
    warnings = result_of(change(*plasma(30_000)), **PATLAK | FEW | method).warnings
    assert sum(cause in each for each in warnings) == 1
