"""A guide weights the prior. The reference spells out Bowsher's rule, a voxel at a time."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from distrecon import Grid, Image, InputError, Settings
from distrecon.job.guide import guide_on
from distrecon.methods.neighbourhood import Neighbourhood
from distrecon.methods.priors import PriorGradient
from scripts.convergence.optimum import optimum
from tests.equations import WITH_A_PENALTY
from tests.methods.test_convergent import GRID, Scan, activity
from tests.problems import event_problem


def bowsher_pairs(guide, voxel_mm):
    """Each voxel, each neighbour that it chooses, and their weight. No two may tie."""
    pairs = []
    for at in np.ndindex(guide.shape):
        around = product(
            *(range(max(i - 1, 0), min(i + 2, n)) for i, n in zip(at, guide.shape, strict=True))
        )
        others = [other for other in around if other != at]
        faces = sum(np.abs(np.subtract(other, at)).sum() == 1 for other in others)
        for other in sorted(others, key=lambda other: abs(guide[other] - guide[at]))[:faces]:
            distance = np.linalg.norm(np.subtract(other, at) * voxel_mm)
            places = np.ravel_multi_index(np.transpose([at, other]), guide.shape)
            pairs.append((*places, voxel_mm[0] / distance))
    first, second, weights = np.transpose(pairs)
    return first.astype(int), second.astype(int), weights


def guided_penalty(prior, image, pairs, delta):
    """V, and U by central differences in each pair's two values."""
    first, second, w = pairs

    def terms(a, b):
        d = np.abs(a - b)
        return {
            "tv": np.hypot(w * d, delta) - delta,
            "quadratic": (w * d) ** 2 / (2 * delta),
            "huber": np.where(w * d < delta, (w * d) ** 2 / (2 * delta), w * d - delta / 2),
            "rdp": w * d**2 / (a + b + 2 * d + delta),
        }[prior] / 2

    a, b, h = image.ravel()[first].astype(float), image.ravel()[second].astype(float), 1e-6 * delta
    gradient = np.bincount(first, terms(a + h, b) - terms(a - h, b), image.size)
    gradient += np.bincount(second, terms(a, b + h) - terms(a, b - h), image.size)
    return terms(a, b).sum(), gradient.reshape(image.shape) / (2 * h)


def untied_guide(shape):
    """Whole numbers, whose differences are all but sure to differ."""
    return np.random.default_rng(1).integers(0, 1 << 23, shape).astype(np.float32)


@pytest.mark.parametrize("shape", [(4, 3, 19), (5, 18, 1)], ids=str)
@pytest.mark.parametrize("prior", WITH_A_PENALTY)
def test_the_gradient_is_bowshers(prior, shape):
    grid, guide = Grid(shape, (2.0, 1.3, 3.1)), untied_guide(shape)
    image = np.random.default_rng(0).uniform(-0.3, 2, shape).clip(0).astype(np.float32)
    found = PriorGradient(Neighbourhood(prior, grid, guide), 0.4**2, 2)(image, 1.0, 0.01)
    _, wanted = guided_penalty(prior, image, bowsher_pairs(guide, grid.voxel_mm), 0.4)
    np.testing.assert_allclose(found, wanted, atol=2e-5)


@pytest.mark.parametrize("prior", ["quadratic", "huber", "rdp", "crdp"])
def test_where_the_guide_is_flat_the_prior_is_the_plain_one(prior):
    grid = Grid((7, 6, 8), (2.0, 1.3, 3.1))
    image = np.random.default_rng(0).uniform(0, 2, grid.shape).astype(np.float32)
    guided, plain = (
        PriorGradient(Neighbourhood(prior, grid, guide), 0.1, 1)(image, 1.0, 0.01)
        for guide in (0 * image, None)
    )
    np.testing.assert_allclose(guided, plain, atol=1e-5)


def test_map_reaches_the_guided_optimum():
    scan, guide = Scan(5000), Image(activity() + untied_guide(GRID.shape) / 2e7, GRID)
    settings = scan.settings(weight=1)
    pairs = bowsher_pairs(guide_on(guide, GRID), GRID.voxel_mm)
    best = optimum(
        *(scan.matrix, scan.counts, scan.background, scan.sensitivity, settings.beta),
        lambda image: guided_penalty("rdp", image, pairs, settings.epsilon**0.5),
    )
    assert scan.error(scan.solve(settings, guide=guide), best) < 0.01


@pytest.mark.parametrize(
    "how",
    [
        {"update": "map", "smoothing_fwhm_mm": 20},
        {"prior": "rdp", "beta": 0.3, "variance_reduction": True},
        {"prior": "rdp", "beta": 0.15},
    ],
)
def test_a_guide_on_another_grid_and_in_other_units_lowers_the_error(how):
    scan = Scan(3000)
    finer = np.pad(np.kron(activity(), np.ones((2, 3, 1))), [(4, 0), (0, 0), (0, 0)])
    guide = Image(200 - 300 * finer, Grid(finer.shape, (3, 7 / 3, 8), (-6, 0, 0)))
    settings, truth = Settings(**scan.common | how | {"iterations": 9}), scan.level * activity()
    guided, plain = (scan.error(scan.solve(settings, guide=each), truth) for each in (guide, None))
    assert guided < 0.7 * plain


def test_unusable_guides_are_refused():
    problem = event_problem()
    guide, grid, weighted = problem.initial, problem.grid, Settings(beta=0.01)
    for settings, image, message in [
        (Settings(), guide, "add --beta|add beta"),
        (weighted, Image(np.ones(grid.shape), grid), "one value"),
        (weighted, replace(guide, grid=replace(grid, center_mm=(0, 0, 99))), "outside the grid"),
        (weighted, Image(np.where(guide.values > 0.1, np.nan, 1), grid), "finite|NaN"),
    ]:
        with pytest.raises(InputError, match=message):
            problem.solve(settings, guide=image)
