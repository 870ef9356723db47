import numpy as np
import pytest

from distrecon import Grid, Settings, read_events, reconstruct
from distrecon.projection.rays import clip_events
from distrecon.projection.support import Support
from distrecon.projection.tracer import RayTracer
from tests.cluster.jobs import write_scan
from tests.projection.awkward import awkward_events, random_grid


def specks(rng, shape):
    """An image that is 0 but in a few voxels."""
    image = np.zeros(shape, np.float32)
    image.flat[rng.integers(image.size, size=rng.integers(1, 5))] = 1
    return image


def mask_of(support, shape):
    mask = np.zeros(shape, bool)
    for x, first, last, low, high in support.rows:
        mask[x, first:last, low:high] = True
    return mask


@pytest.mark.parametrize("seed", range(10))
def test_it_is_the_least_prism_around_the_voxels_above_zero(seed):
    rng = np.random.default_rng(seed)
    shape = random_grid(rng).shape
    image = specks(rng, shape)
    x, y, z = np.indices(shape)
    sides = [(each, each[image > 0]) for each in (x, y, z, x + y, x - y)]
    wanted = np.all([(each >= met.min()) & (each <= met.max()) for each, met in sides], axis=0)
    found = Support.whole(shape).shrunk_to(image, 2)
    np.testing.assert_array_equal(mask_of(found, shape), wanted)
    assert found.shrunk_to(0 * image, 2).is_empty


@pytest.mark.parametrize("fwhm_ps", [None, 10, 400])
@pytest.mark.parametrize("seed", range(10))
def test_cutting_rays_short_at_it_changes_nothing_within_it(seed, fwhm_ps):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    support = Support.whole(grid.shape).shrunk_to(specks(rng, grid.shape), 1)
    inside = mask_of(support, grid.shape)
    image = (rng.random(grid.shape, np.float32) + 1) * inside
    tracer = RayTracer(grid, 1)
    rays = clip_events(tracer.layout, awkward_events(rng, grid), fwhm_ps, 1)[0]
    rays = rays.carrying(None, np.ones(len(rays)))

    def projections(within):
        tracer.load(image, within)
        back = tracer.back("poisson", [rays])
        return (
            tracer.forward(rays),
            back.images[0][inside],
            back.tally.log_likelihood,
            back.tally.used,
        )

    for cut, whole in zip(projections(support), projections(None), strict=True):
        np.testing.assert_allclose(cut, whole, rtol=2e-5, atol=1e-4)


@pytest.mark.parametrize("more", [{}, {"psf_fwhm_mm": 9}, {"prior": "tv", "beta": 0.02}])
def test_a_reconstruction_that_keeps_to_it_is_the_same(more, tmp_path, monkeypatch):
    events, grid = read_events(write_scan(tmp_path / "scan.h5")), Grid((40, 36, 30), (6, 6, 6))
    settings = Settings(iterations=2, subsets=3, tof_fwhm_ps=300, threads=1, **more)
    kept = reconstruct(events, grid, settings, sensitivity="uniform")
    assert not kept.image.values[0].any() and not kept.image.values[..., -1].any()
    monkeypatch.setattr(Support, "shrunk_to", lambda support, *_: support)
    whole = reconstruct(events, grid, settings, sensitivity="uniform")
    level = whole.image.values.max()
    np.testing.assert_allclose(kept.image.values, whole.image.values, atol=1e-4 * level)
    np.testing.assert_allclose(kept.log_likelihood, whole.log_likelihood, rtol=1e-5)
