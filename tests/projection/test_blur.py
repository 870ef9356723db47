import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from distrecon import Grid, Settings, Sinogram, reconstruct
from distrecon.events import FWHM_PER_SIGMA
from distrecon.projection.blur import Blur
from distrecon.projection.support import Support


@pytest.mark.parametrize("shape", [(13, 9, 21), (3, 17, 2), (12, 7, 1)])
def test_it_is_its_own_adjoint(shape):
    blur = Blur(Grid(shape, (2, 3, 1.5)), 7, threads=2)
    first, second = np.random.default_rng(0).random((2, *shape), dtype=np.float32) ** 8
    assert np.vdot(blur.apply(first), second) == pytest.approx(
        np.vdot(first, blur.adjoint(second)), rel=1e-5
    )


def test_a_point_keeps_its_sum_and_place_and_gets_the_width_on_every_axis():
    grid, place = Grid((25, 19, 31), (2, 3, 1.5)), (11, 8, 17)
    point = np.zeros(grid.shape, np.float32)
    point[place] = 1
    blurred = Blur(grid, 7, threads=1).apply(point)
    assert blurred.sum() == pytest.approx(1, rel=1e-5)
    for axis, index in enumerate(place):
        profile = blurred.sum(axis=tuple({0, 1, 2} - {axis}))
        offsets = grid.centers_mm(axis) - grid.centers_mm(axis)[index]
        assert profile @ offsets == pytest.approx(0, abs=1e-5)
        assert np.sqrt(profile @ offsets**2) * FWHM_PER_SIGMA == pytest.approx(7, rel=2e-3)


@pytest.mark.parametrize("fwhm_mm", [1, 7, 40, 1e30])
@pytest.mark.parametrize("shape", [(13, 9, 21), (3, 17, 2), (2, 1, 3)])
def test_it_keeps_the_level_and_the_sum_up_to_the_faces(shape, fwhm_mm):
    blur = Blur(Grid(shape, (2, 3, 1.5)), fwhm_mm, threads=2)
    np.testing.assert_allclose(blur.apply(np.ones(shape, np.float32)), 1, rtol=1e-5)
    image = np.random.default_rng(0).random(shape, dtype=np.float32) ** 8
    assert blur.apply(image).sum() == pytest.approx(image.sum(), rel=1e-5)


def test_it_equals_a_gaussian_filter_that_reflects():
    grid = Grid((13, 2, 3), (2, 3, 1.5))
    image = np.random.default_rng(0).random(grid.shape, dtype=np.float32)
    sigmas = 9 / FWHM_PER_SIGMA / np.array(grid.voxel_mm)
    radii = np.ceil(3.5 * sigmas).astype(int).tolist()
    wanted = gaussian_filter(image, sigmas, mode="reflect", radius=radii)
    np.testing.assert_allclose(Blur(grid, 9, threads=1).apply(image), wanted, rtol=1e-5)


@pytest.mark.parametrize("blur", ["psf_fwhm_mm", "post_filter_fwhm_mm"])
def test_a_volume_of_two_rows_keeps_its_level(blur):
    offsets = np.tile(np.arange(32) - 15.5, (30, 2, 1))
    counts = 1000 * np.exp(-0.02 * 2 * np.sqrt(np.maximum(12**2 - offsets**2, 0)))
    sinogram = Sinogram(counts, np.arange(0, 180, 6), 1, blank=1000)
    image = reconstruct(sinogram, settings=Settings(iterations=30, threads=1, **{blur: 3})).image
    np.testing.assert_allclose(image.values[12:20, 12:20].mean(axis=(0, 1)), 0.02, rtol=0.02)


def test_keeping_to_the_support_changes_nothing():
    grid = Grid((30, 26, 14), (2, 3, 1.5))
    image, other = np.zeros(grid.shape, np.float32), np.ones(grid.shape, np.float32).cumsum(axis=1)
    image[[1, 9, 14], [12, 16, 9], [3, 5, 4]] = 1, 2, 3
    blur, support = Blur(grid, 5, threads=2), Support.whole(grid.shape).shrunk_to(image, 1)
    np.testing.assert_array_equal(blur.apply(image, support), blur.apply(image))
    np.testing.assert_array_equal(
        blur.apply(other, support)[image > 0], blur.apply(other)[image > 0]
    )
