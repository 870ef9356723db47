"""map and the factor with variance reduction, against float64 solvers on dense matrices."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from distrecon import Events, Grid, Image, InputError, Settings, reconstruct
from distrecon.methods import svrg
from scripts.convergence.optimum import optimum, penalty
from tests import equations, reference
from tests.pet.scans import COARSE, little_room, recovery, run
from tests.pet.scatter.scans import MU_GRID, corrected, hastily, scattering_scan
from tests.problems import event_problem, sinogram_problem

GRID = Grid((9, 8, 3), (6.0, 7.0, 8.0))
DELTAS = {"tv": 0.1, "huber": 0.25, "quadratic": 1.0, "rdp": 1e-3}


@cache
def lines(tof):
    rng, count = np.random.default_rng(5), 1500
    along = rng.normal(size=(count, 3)) * (1, 1, 0.2)
    along *= 200 / np.linalg.norm(along, axis=1, keepdims=True)
    inside = rng.uniform(-0.5, 0.5, (count, 3)) * GRID.extent_mm
    times = rng.normal(0, 30, count) if tof else None
    events = Events.between(inside - along, inside + along, dt_ps=times)
    return events, reference.matrix(GRID, events, 150 if tof else None)


def activity():
    """With air, a cold region and a hot one."""
    values = np.zeros(GRID.shape)
    values[1:, :7] = 1
    values[2:4, 1:4], values[6:8, 4:6, 1:] = 0, 4
    return values


class Scan:
    """Its level is that of the warm voxels, and a `weight` is β over the mean of S."""

    def __init__(self, count=20_000, tof=True, share=0.0):
        rays, self.matrix = lines(tof)
        rng, trues = np.random.default_rng(6), self.matrix @ activity().ravel()
        self.level = count * (1 - share) / trues.sum()
        self.background = np.full(len(trues), share * count / len(trues))
        self.counts = rng.poisson(self.level * trues + self.background)
        order = rng.permutation(np.repeat(np.arange(len(rays)), self.counts))
        self.events = replace(rays, background=self.background)[order]
        self.sensitivity = self.matrix.sum(axis=0).reshape(GRID.shape)
        self.common = {"iterations": 15, "threads": 1, "tof_fwhm_ps": 150 if tof else None}

    def settings(self, prior="rdp", weight=0.1, **more):
        epsilon = (DELTAS[prior] * self.level) ** 2
        beta = weight * self.sensitivity.mean()
        given = {"update": "map", "prior": prior, "beta": beta, "epsilon": epsilon}
        return Settings(**self.common | given | more)

    def solve(self, settings, **options):
        sensitivity = Image(self.sensitivity, GRID)
        return reconstruct(self.events, GRID, settings, sensitivity=sensitivity, **options)

    def optimum(self, settings, matrix=None):
        def penalise(image):
            return penalty(settings.prior, image, GRID.voxel_mm, settings.epsilon**0.5)

        matrix = self.matrix if matrix is None else matrix
        return optimum(
            matrix, self.counts, self.background, self.sensitivity, settings.beta, penalise
        )

    def error(self, result, wanted):
        return np.sqrt(np.mean((result.image.values - wanted) ** 2)) / self.level


@pytest.mark.parametrize("prior", equations.WITH_A_PENALTY)
def test_the_optimum_has_the_manuals_prior(prior):
    image = np.random.default_rng(0).uniform(0, 2, (4, 3, 2))
    value, gradient = penalty(prior, image, GRID.voxel_mm, 0.3)
    assert value == pytest.approx(equations.penalty(prior, image, GRID.voxel_mm, 0.3))
    wanted = equations.penalty_gradient(prior, image, GRID.voxel_mm, 0.3)
    np.testing.assert_allclose(gradient, wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("prior", "count", "tof", "share", "weight"),
    [
        ("rdp", 1000, True, 0, 0.1),
        ("rdp", 100_000, False, 0.3, 0.01),
        ("tv", 10_000, False, 0, 0.1),
        ("huber", 10_000, True, 0.3, 1),
        ("quadratic", 10_000, True, 0, 0.01),
    ],
)
def test_map_is_at_the_optimum_in_15_passes(prior, count, tof, share, weight):
    scan = Scan(count, tof, share)
    settings = scan.settings(prior, weight)
    result, best = scan.solve(settings), scan.optimum(settings)
    assert scan.error(result, best) < 0.005
    assert result.settings["subsets"] == 24
    value, _ = penalty(prior, best, GRID.voxel_mm, settings.epsilon**0.5)
    expected = scan.matrix @ best.ravel() + scan.background
    likelihood = scan.counts @ np.log(expected + (scan.counts == 0)) - np.vdot(
        scan.sensitivity, best
    )
    assert result.objective[12] == pytest.approx(likelihood - settings.beta * value, abs=0.5)


@pytest.mark.parametrize("rows", [1, 3])
def test_also_for_a_sinogram(rows):
    problem = sinogram_problem("emission", rows)
    settings = Settings(update="map", prior="rdp", beta=2, epsilon=1e-6, iterations=15)
    sensitivity = problem.matrix.sum(axis=0).reshape(problem.grid.shape)
    best = optimum(
        *(problem.matrix, problem.values, 0 * problem.values, sensitivity, 2),
        lambda image: penalty("rdp", image, problem.grid.voxel_mm, 1e-3),
    )
    assert reference.relative_error(problem.solve(settings, initial=None).image.values, best) < 3e-3


def test_also_with_a_psf_and_voxels_that_are_not_seen():
    scan, sigmas = Scan(), 9 / np.sqrt(8 * np.log(2)) / np.array(GRID.voxel_mm)
    blurred = gaussian_filter(scan.matrix.reshape(-1, *GRID.shape), (0, *sigmas))
    scan.sensitivity = blurred.sum(axis=0)
    scan.sensitivity[-1, :3] = 0
    settings = scan.settings(psf_fwhm_mm=9)
    result = scan.solve(settings)
    assert scan.error(result, scan.optimum(settings, blurred.reshape(len(blurred), -1))) < 0.005
    assert not result.image.values[-1, :3].any()


def test_streamed_events_give_the_same_image(caplog):
    scan = Scan(3000)
    settings = scan.settings(iterations=5)
    resident = scan.solve(settings).image.values
    with little_room(), caplog.at_level("INFO", "distrecon"):
        assert scan.error(scan.solve(replace(settings, memory_limit="1G")), resident) < 1e-4
    assert "streamed from scratch" in caplog.text


def test_also_with_estimated_scatter():
    scan, how = scattering_scan(), {"update": "map", "smoothing_fwhm_mm": 15, "iterations": 5}
    with hastily():
        result = corrected(scan, **how)
    uncorrected = run(scan, COARSE, mu_map=scan.mu_map(MU_GRID), **how)
    assert recovery(result, scan) == pytest.approx(1, abs=0.05)
    assert recovery(uncorrected, scan) > 1.15


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_the_default_epsilon_and_the_image_do_not_depend_on_the_first_image(scale):
    scan = Scan()
    settings = scan.settings("quadratic", epsilon=None)
    holed = scale * scan.level * activity() * (np.arange(9) < 5)[:, None, None]
    plain, result = scan.solve(settings), scan.solve(settings, initial=Image(holed, GRID))
    assert result.settings["epsilon"] == plain.settings["epsilon"]
    best = scan.optimum(replace(settings, epsilon=result.settings["epsilon"]))
    assert scan.error(result, best) < 0.005


@pytest.mark.parametrize("prior", equations.WITH_A_PENALTY)
@pytest.mark.parametrize("weight", [1e4, 1e300])
def test_a_huge_beta_gives_the_flat_image_that_explains_the_events(prior, weight):
    scan = Scan(3000)
    flat = len(scan.events) / scan.sensitivity.sum()
    image = scan.solve(scan.settings(prior, weight, iterations=6)).image.values
    np.testing.assert_allclose(image, flat, rtol=0.01)


def test_no_event_is_lost_when_there_are_fewer_than_subsets():
    scan = Scan(10)
    settings = scan.settings(weight=0.01, iterations=30)
    result = scan.solve(settings)
    assert result.events_used == len(scan.events) < 24
    assert np.vdot(scan.sensitivity, result.image.values) == pytest.approx(len(scan.events), 0.1)


def test_steps_that_are_too_bold_are_shortened(monkeypatch):
    monkeypatch.setattr(svrg, "NOISE_ALLOWED", (12, 12))
    scan = Scan(3000)
    settings = scan.settings(weight=0.03, iterations=60)
    assert scan.error(scan.solve(settings), scan.optimum(settings)) < 0.01


@pytest.mark.parametrize("how", [{"beta": 0.02}, {"prior": "rdp", "beta": 0.2, "sigmoid": True}])
def test_the_factor_settles_where_it_does_with_one_subset(how):
    scan = Scan(5000)
    slow = scan.solve(Settings(**scan.common | how | {"iterations": 250}))
    assert slow.change[-1] < 1e-5
    quick = scan.solve(Settings(**scan.common, **how, variance_reduction=True))
    assert scan.error(quick, slow.image.values) < 0.005


def test_tv_no_longer_swings():
    scan = Scan(5000)
    settings = Settings(**scan.common, beta=0.1, epsilon=(0.1 * scan.level) ** 2)
    assert scan.solve(replace(settings, iterations=100)).change[-1] > 0.1
    x = scan.solve(replace(settings, variance_reduction=True)).image.values.astype(float)
    numerator = scan.matrix.T @ (scan.counts / np.maximum(scan.matrix @ x.ravel(), 1e-30))
    factor = 1 - 0.1 * penalty("tv", x, GRID.voxel_mm, 0.1 * scan.level)[1]
    updated = x * factor * numerator.reshape(GRID.shape) / scan.sensitivity
    assert reference.relative_error(updated, x) < 1e-3


def test_a_frame_without_events_is_zero():
    problem = event_problem()
    timed = replace(problem, data=replace(problem.data, time_s=np.linspace(0, 1, 1000, False)))
    settings = Settings(update="map", beta=5, frames_s=(0, 1, 2), duration_s=2, tolerance=0.01)
    result = timed.solve(settings, initial=None)
    assert result.image.values[..., 0].all()
    assert not result.image.values[..., 1].any()
    assert result.settings["epsilon"][1] is None


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"update": "map"}, {}, "add --beta"),
        ({"update": "map", "beta": 1}, {"gradient": np.sign}, "of your own cannot"),
        ({"update": "osl", "beta": 1, "variance_reduction": True}, {}, "needs --update factor"),
        ({"smoothing_fwhm_mm": 5}, {}, "needs --update map"),
        ({"update": "map", "smoothing_fwhm_mm": 5, "beta": 1}, {}, "not both"),
        ({"update": "map", "beta": 1, "noise_model": "uniform"}, {}, "for emission counts"),
    ],
)
def test_refusals(settings, options, message):
    with pytest.raises(InputError, match=message):
        sinogram_problem("emission").solve(Settings(**settings), **options)
