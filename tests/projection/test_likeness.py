from itertools import product

import numpy as np
import pytest

from distrecon.projection.likeness import STRIDES, Likeness
from distrecon.projection.support import Support


def matrix_of(features):
    """K, voxel by voxel and in float64."""
    shape, whole = features.shape[1:], np.eye(features[0].size)
    for stride in STRIDES:
        weights = np.zeros((*shape, *shape))
        for here, step in product(np.ndindex(shape), product((-stride, 0, stride), repeat=3)):
            there = np.add(here, step)
            if ((there >= 0) & (there < shape)).all():
                apart = features[:, *here] - features[:, *there]
                weights[*here, *there] = max(1 - apart @ apart, 0) ** 2
        weights = weights.reshape(whole.shape)
        whole = weights / weights.sum(axis=1, keepdims=True) @ whole
    return whole


@pytest.mark.parametrize("shape", [(9, 6, 11), (1, 2, 300), (5, 7, 1)])
def test_the_kernel_and_its_transpose_are_those_of_the_matrix(shape):
    rng = np.random.default_rng(0)
    features, image = rng.random((3, *shape), np.float32), rng.normal(size=shape).astype("f4")
    kernel, matrix = Likeness(features, threads=2), matrix_of(features)
    np.testing.assert_allclose(kernel.apply(image).ravel(), matrix @ image.ravel(), atol=1e-5)
    np.testing.assert_allclose(kernel.adjoint(image).ravel(), image.ravel() @ matrix, atol=1e-5)


def test_a_support_changes_no_value_that_is_needed():
    rng, shape, inner = np.random.default_rng(1), (24, 25, 26), np.s_[9:13, 10:15, 8:17]
    kernel, image = Likeness(rng.random((3, *shape), np.float32) / 2, 1), np.zeros(shape, "f4")
    image[inner] = 1 + rng.random(image[inner].shape)
    support, dense = Support.whole(shape).shrunk_to(image, 1), rng.random(shape, np.float32)
    np.testing.assert_allclose(kernel.apply(image, support), kernel.apply(image), atol=1e-6)
    np.testing.assert_allclose(
        kernel.adjoint(dense, support)[inner], kernel.adjoint(dense)[inner], atol=1e-6
    )
