import math

import numpy as np
import pytest

from distrecon.analysis import nema_figures
from distrecon.analysis.nema import background_centers_mm
from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.simulation import Phantom, elliptic_cylinder
from distrecon.simulation.nema import nema, sphere_centers_mm

OFFSET = (7.3, -11.6, 6.0)
GRID = Grid((160, 128, 61), (2, 2, 2), (0, -10, 0))
TRUTH = nema().shifted(OFFSET).activity(GRID)


def recovery_left_by_voxels(diameter, grid):
    """Under 100 %, because pixels on the rim mix the sphere with its background."""
    rng = np.random.default_rng(0)
    center = np.add(sphere_centers_mm()[diameter], OFFSET)
    offsets = rng.uniform(-diameter / 2, diameter / 2, (400_000, 3)) * [1, 1, 0]
    in_circle = center + offsets[np.linalg.norm(offsets, axis=1) < diameter / 2]
    voxels = (in_circle - grid.low_mm) // grid.voxel_mm
    in_same_voxel = grid.low_mm + (voxels + rng.random(voxels.shape)) * grid.voxel_mm
    return 100 * np.mean(np.linalg.norm(in_same_voxel - center, axis=1) < diameter / 2)


@pytest.mark.parametrize(("voxel", "ratio"), [(1, 4), (2, 8), (2, 0.25)])
def test_the_true_image_has_the_figures_of_its_construction(voxel, ratio):
    grid = Grid((320 // voxel, 256 // voxel, 41), (voxel, voxel, 2), (0, -10, 0))
    figures = nema_figures(nema(ratio).shifted(OFFSET).activity(grid), ratio, OFFSET)
    assert [sphere.diameter_mm for sphere in figures.spheres] == [10, 13, 17, 22, 28, 37]
    for sphere in figures.spheres:
        expected = recovery_left_by_voxels(sphere.diameter_mm, grid)
        assert sphere.contrast_recovery_percent == pytest.approx(expected, abs=0.3)
        assert sphere.background_variability_percent < 1e-4
    assert figures.lung_residual_percent == 0
    assert figures.background == pytest.approx(5300)


def test_a_uniform_haze_shows_in_the_lung_and_lowers_contrast():
    clear = nema_figures(TRUTH, offset_mm=OFFSET)
    hazy = nema_figures(Image(TRUTH.values + 5300 / 4, GRID), offset_mm=OFFSET)
    assert hazy.lung_residual_percent == pytest.approx(20)
    for before, after in zip(clear.spheres, hazy.spheres, strict=True):
        assert after.contrast_recovery_percent == pytest.approx(
            0.8 * before.contrast_recovery_percent
        )


def test_variability_is_the_sample_deviation_of_sixty_regions():
    gains = 1 + 0.005 * (GRID.centers_mm(2) - OFFSET[2])
    figures = nema_figures(Image(TRUTH.values * gains, GRID), offset_mm=OFFSET)
    expected = np.std(np.repeat([-10, -5, 0, 5, 10], 12), ddof=1)
    for sphere in figures.spheres:
        assert sphere.background_variability_percent == pytest.approx(expected)


def test_background_regions_keep_15_mm_from_the_spheres_and_the_edge():
    centers = background_centers_mm()
    assert len(centers) == 12
    grid = Grid((320, 256, 1), (1, 1, 1))
    outside = nema().activity(grid).values == 0
    for x, y in centers:
        for diameter, at in sphere_centers_mm().items():
            assert math.dist((x, y, 0), at) - (37 + diameter) / 2 >= 15
        with_margin = Phantom([elliptic_cylinder((66, 66, 1), (x, y, 0))]).activity(grid)
        assert not with_margin.values[outside].any()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (1 + 0 * TRUTH.values, {"offset_mm": (0, 0, 50)}, "does not cover"),
        (TRUTH.values, {"ratio": 1}, "--ratio"),
        (0 * TRUTH.values, {}, "no activity"),
        (np.nan * TRUTH.values, {}, "NaN"),
        (TRUTH.values[..., None], {}, "3-D"),
    ],
)
def test_what_cannot_be_measured_is_refused(values, options, message):
    with pytest.raises(InputError, match=message):
        nema_figures(Image(values, GRID), **options)
