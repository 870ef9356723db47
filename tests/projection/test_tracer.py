import numpy as np
import pytest

from distrecon import Events, Grid, InputError
from distrecon.kernels import siddon
from distrecon.projection import layout
from distrecon.projection.rays import clip_events, sort_in_place
from distrecon.projection.tracer import RayTracer
from tests.projection.awkward import awkward_events, random_grid, random_points

GRID = Grid((50, 37, 40), (2, 2, 2))


@pytest.fixture
def _any_size_of_tile(monkeypatch):
    monkeypatch.setattr(layout, "LEAST_TILE_BYTES", 0)


def both_projections(tracer, sorter=None):
    rng = np.random.default_rng(0)
    events = Events.between(*(random_points(rng, GRID, 10_000) for _ in range(2)))
    rays = clip_events(tracer.layout, events, None, tracer.threads)[0].carrying(rng.random(10_000))
    chunks = [rays[:1000], rays[1000:1000], rays[1000:]]
    for chunk in chunks if sorter else ():
        sort_in_place(sorter.layout, chunk, sorter.threads)
    tracer.load(rng.random(GRID.shape, dtype=np.float32))
    return tracer.back("uniform", chunks)


def assert_same(found, wanted):
    np.testing.assert_allclose(found.images, wanted.images, rtol=2e-5, atol=1e-5)
    assert found.tally.log_likelihood == pytest.approx(wanted.tally.log_likelihood)
    assert found.tally.used == wanted.tally.used


@pytest.mark.usefixtures("_any_size_of_tile")
@pytest.mark.parametrize(("threads", "tile_bytes"), [(2, None), (7, None), (3, 2**21), (64, None)])
def test_threads_and_tiles_change_nothing(threads, tile_bytes):
    one, many = RayTracer(GRID, 1, parts=2), RayTracer(GRID, threads, 2, tile_bytes)
    wanted = both_projections(RayTracer(GRID, 1, parts=2))
    assert_same(both_projections(many), wanted)
    assert_same(both_projections(many, sorter=one), wanted)
    assert_same(both_projections(many, sorter=many), wanted)
    assert_same(both_projections(one, sorter=many), wanted)


@pytest.mark.usefixtures("_any_size_of_tile")
@pytest.mark.parametrize("fwhm_ps", [None, 60])
@pytest.mark.parametrize("seed", range(3))
def test_each_awkward_ray_fits_a_tile_of_its_own(seed, fwhm_ps):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    image = rng.random(grid.shape, np.float32)
    rays = clip_events(layout.Layout(grid), awkward_events(rng, grid), fwhm_ps, 1)[0]
    together, apart = RayTracer(grid, 1), RayTracer(grid, 1, tile_bytes=1)
    for tracer in together, apart:
        tracer.load(image)
    np.testing.assert_array_equal(apart.forward(rays), together.forward(rays))
    assert_same(apart.back("back", [rays]), together.back("back", [rays]))


def test_chunks_back_project_as_each_part_does_alone():
    rng, both, one = np.random.default_rng(0), RayTracer(GRID, 2, parts=2), RayTracer(GRID, 1)
    events = Events.between(*(random_points(rng, GRID, 3000) for _ in range(2)))
    rays, values = clip_events(one.layout, events, None, 1)[0], rng.random((2, 3000))
    chunks = [rays.carrying(*values)[a:b] for a, b in [(0, 0), (0, 10), (10, 2500), (2500, 3000)]]
    for found, own in zip(both.back("back", chunks).images, values, strict=True):
        wanted = one.back("back", [rays.carrying(own)]).images[0]
        np.testing.assert_allclose(found, wanted, rtol=2e-5, atol=1e-5)


def test_what_a_pass_kept_can_be_taken_off_the_next():
    rng, tracer = np.random.default_rng(0), RayTracer(GRID, 2)
    events = Events.between(*(random_points(rng, GRID, 2000, 0.5) for _ in range(2)))
    rays, kept = clip_events(tracer.layout, events, None, 1)[0], [np.zeros(2000, np.float32)]
    sort_in_place(tracer.layout, rays, 2)
    tracer.load(np.ones(GRID.shape, np.float32))
    first = tracer.back("poisson", [rays], kept=kept).images.copy()
    np.testing.assert_allclose(kept[0], 1 / tracer.forward(rays), rtol=1e-6)
    tracer.load(np.full(GRID.shape, 4, np.float32))
    second = tracer.back("poisson", [rays], less=kept).images
    np.testing.assert_allclose(second, -0.75 * first, rtol=1e-5)


def test_a_pass_repeats_bit_for_bit():
    tracer = RayTracer(GRID, 3, parts=2)
    first = both_projections(tracer).images.copy()
    np.testing.assert_array_equal(both_projections(tracer).images, first)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_million_like_terms_add_up(threads):
    """Not ones, which float32 adds exactly."""
    tracer = RayTracer(Grid((1, 1, 1), (1, 1, 1)), threads, parts=2)
    ends, count = np.array([[-1.0, 0, 0]]), 1 << 20
    ray = clip_events(tracer.layout, Events.between(ends, -ends), None, 1)[0]
    rays = ray.with_arrays([ray.table.repeat(count, axis=1)])
    sums = tracer.back("back", [rays.carrying(np.full(count, 0.1), np.full(count, 0.7))]).images
    np.testing.assert_allclose(sums.ravel(), [0.1 * count, 0.7 * count], rtol=2e-5)


def test_the_tiles_of_64_threads_are_small_and_their_work_is_even():
    rng, grid = np.random.default_rng(0), Grid((256, 256, 645), (2, 2, 2))
    decays, ways = random_points(rng, grid, 50_000, 0.3), rng.normal(0, (1, 1, 0.5), (50_000, 3))
    ways *= 500 / np.linalg.norm(ways, axis=1, keepdims=True)
    events = Events.between(decays - ways, decays + ways, dt_ps=np.zeros(len(ways)))
    tiled = layout.Layout(grid)
    rays = clip_events(tiled, events, 230, 1)[0]
    sort_in_place(tiled, rays, 64)
    bundles = [bundle for together in rays.rounds for bundle in together]
    assert sum(len(bundle.rays) for bundle in bundles) == len(rays)
    largest = max(siddon.tile_floats(bundle, tiled.whole) for bundle in bundles)
    assert 64 * largest < 4 * grid.size
    slowest = sum(max(bundle.steps for bundle in together) for together in rays.rounds)
    assert sum(bundle.steps for bundle in bundles) > 0.6 * 64 * slowest


def test_a_grid_as_wide_as_the_limits_allow_is_projected():
    grid = Grid((16384, 16384, 3), (1, 1, 1))
    image = np.zeros(grid.shape, np.float32)  # which takes no memory until it is written
    image[-1, -3:, 2] = 1, 2, 4
    tracer = RayTracer(grid, 1)
    tracer.load(image)
    line = Events.between(np.array([[8191.5, 8000, 1]]), np.array([[8191.5, 9000, 1]]))
    assert tracer.forward(clip_events(tracer.layout, line, None, 1)[0]) == 7


def test_an_instruction_set_that_the_cpu_lacks_is_refused(monkeypatch):
    monkeypatch.setenv("DISTRECON_SIMD", "mmx")
    with pytest.raises(InputError, match=r"this CPU has .*portable"):
        RayTracer(GRID, 1)
