import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from distrecon import Grid, Image, InputError, Result
from distrecon.analysis.regions import region_curves
from tests.kinetics import scans

GRID = Grid((20, 18, 16), (4, 4, 4))


def result_of(values):
    return Result(Image(values, GRID), None, np.empty(0), np.empty(0))


def test_a_region_on_another_grid_counts_each_voxel_by_its_share():
    ramp = np.multiply.outer(GRID.centers_mm(0)[:, None, None] * np.ones(GRID.shape), [1, 3])
    labels = Image(np.full((3, 5, 5), 7.0), Grid((3, 5, 5), (1, 1, 1), (8.5, 0, 0)))
    curve = region_curves(result_of(ramp), labels, {7: "liver"})["liver"]
    assert curve.means == pytest.approx(np.multiply((6 + 10 + 10) / 3, [1, 3]))


def test_the_standard_error_is_the_spread_of_correlated_noise_and_not_of_the_anatomy():
    rng, labels = np.random.default_rng(0), Image(np.ones(GRID.shape), GRID)
    noise = gaussian_filter(rng.normal(size=(*GRID.shape, 300)), (0.6, 0.6, 0.6, 0), mode="wrap")
    anatomy = 5 + np.arange(20)[:, None, None, None]
    curve = region_curves(result_of(anatomy + noise), labels, {})["region_1"]
    assert curve.errors.mean() == pytest.approx(curve.means.std(), rel=0.2)


def test_a_kernel_does_not_hide_the_noise_of_a_region():
    result = scans.result_of(frames_s=range(2400, 3601, 50), kernel="composite")
    tumour = region_curves(result, scans.found().labels(scans.GRID), {})["region_3"]
    spread = np.diff(tumour.means).std() / np.sqrt(2)
    assert 0.5 < tumour.errors.mean() / spread < 2


@pytest.mark.parametrize(("value", "cause"), [(0.5, "whole numbers"), (0, "0 labels")])
def test_an_image_that_has_no_labels_is_refused(value, cause):
    image = Image(np.full(GRID.shape, value), GRID)
    with pytest.raises(InputError, match=cause):
        region_curves(result_of(image.values), image, {})
