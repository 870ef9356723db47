import numpy as np
import pytest

from distrecon import Grid
from distrecon.methods.neighbourhood import Neighbourhood
from distrecon.methods.priors import PriorGradient
from tests.equations import WITH_A_PENALTY, penalty_gradient

SHAPES = [(7, 19, 1), (5, 4, 19), (1, 6, 5), (6, 1, 5), (2, 2, 2), (9, 1, 1), (1, 1, 1)]


def gradient(prior, image, epsilon, voxel_mm=(1, 1, 1), threads=1):
    built_in = PriorGradient(Neighbourhood(prior, Grid(image.shape, voxel_mm)), epsilon, threads)
    return built_in(image, level=1.0, beta=0.01)


def rough_image(shape):
    """With voxels at 0, and differences to either side of Huber's δ."""
    return np.random.default_rng(0).uniform(-0.3, 2, shape).clip(0).astype(np.float32)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("prior", WITH_A_PENALTY)
def test_gradient_is_the_finite_difference_of_the_penalty(prior, shape):
    image, voxel_mm = rough_image(shape), (2.0, 1.3, 3.1)
    expected = penalty_gradient(prior, image.astype(float), voxel_mm, delta=0.4)
    found = gradient(prior, image, 0.4**2, voxel_mm, threads=2)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_the_conserving_prior_is_rdp_without_its_pull_towards_zero(shape):
    image, delta = rough_image(shape), 0.4
    found = gradient("crdp", image, delta**2, (2.0, 1.3, 3.1))
    assert abs(np.vdot(image + delta / 2, found)) <= 1e-5 * np.vdot(image + delta / 2, abs(found))
    faint = 1 + 0.01 * image
    np.testing.assert_allclose(*(gradient(p, faint, 1e-6) for p in ("crdp", "rdp")), atol=1e-3)


def test_tv_is_equation_17():
    image, epsilon = rough_image((9, 12, 1)), 1e-4
    x = np.pad(image[:, :, 0].astype(float), 1, mode="edge")
    expected = np.zeros_like(x)
    for i, j in np.ndindex(9, 12):
        i, j = i + 1, j + 1
        expected[i, j] = (
            ((x[i, j] - x[i, j + 1]) + (x[i, j] - x[i + 1, j]))
            / np.sqrt((x[i, j] - x[i, j + 1]) ** 2 + (x[i, j] - x[i + 1, j]) ** 2 + epsilon)
            + (x[i, j] - x[i, j - 1])
            / np.sqrt((x[i, j - 1] - x[i, j]) ** 2 + (x[i, j - 1] - x[i + 1, j - 1]) ** 2 + epsilon)
            + (x[i, j] - x[i - 1, j])
            / np.sqrt((x[i - 1, j] - x[i - 1, j + 1]) ** 2 + (x[i - 1, j] - x[i, j]) ** 2 + epsilon)
        )
    found = gradient("tv", image, epsilon)[:, :, 0]
    np.testing.assert_allclose(found, expected[1:-1, 1:-1], atol=2e-6)


@pytest.mark.parametrize(
    ("prior", "delta"), [("tv", 0.09), ("quadratic", 1), ("huber", 0.25), ("rdp", 1e-3)]
)
def test_default_epsilon_is_the_documented_one(prior, delta):
    image, voxel_mm = rough_image((5, 4, 6)), (1, 1, 2)
    expected = gradient(prior, image, delta**2, voxel_mm)
    np.testing.assert_allclose(gradient(prior, image, None, voxel_mm), expected, atol=1e-6)


@pytest.mark.parametrize("prior", ["tv", "huber", "rdp"])
def test_a_vanishing_epsilon_does_not_switch_the_prior_off(prior):
    image = rough_image((5, 4, 6))
    expected = gradient(prior, image, 1e-18)
    np.testing.assert_allclose(gradient(prior, image, 1e-100), expected, atol=1e-5)
