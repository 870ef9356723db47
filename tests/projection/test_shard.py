import numpy as np
import pytest

from distrecon import Events, Grid, Projector
from distrecon.kernels import routing
from distrecon.projection.budget import Budget
from distrecon.projection.rays import Fate, clip_events
from distrecon.projection.scratch import Scratch
from distrecon.projection.shard import Batch, ShardBuilder
from distrecon.projection.tracer import RayTracer
from tests.problems import event_problem
from tests.reference import relative_error


@pytest.mark.parametrize("resident_rays", [np.inf, 300])
def test_b_stays_with_its_ray_through_the_sorting(resident_rays, tmp_path):
    problem = event_problem()
    tracer, numbers = RayTracer(problem.grid, 1), np.arange(len(problem.data))
    rays, fates = clip_events(tracer.layout, problem.data, None, 1)
    builder = ShardBuilder(tracer.layout, 1, Budget(0, 3, 100, resident_rays), Scratch(tmp_path))
    b = np.random.default_rng(0).uniform(0, 9, len(numbers))
    builder.add(Batch(rays.carrying(None, b), fates == Fate.KEPT, numbers % 3))
    shard = builder.finish()
    assert any(chunk.spilled for chunk in shard.chunks) == (resident_rays < np.inf)

    tracer.load(problem.initial.values.astype(np.float32))
    found = tracer.back("poisson", (chunk.read() for chunk in shard.chunks)).images[0]
    expected = Projector(problem.data, problem.grid).em(problem.initial.values, b)
    assert relative_error(found, expected) < 1e-5


@pytest.mark.parametrize("fwhm_ps", [None, 60])
def test_rays_project_alike_on_the_brick_that_they_meet(fwhm_ps):
    rng, grid = np.random.default_rng(1), Grid((7, 6, 40), (5, 6, 3))
    ends = rng.uniform(-1, 1, (2, 4000, 3)) * grid.extent_mm * 0.6
    ends[1, :500, 2] = ends[0, :500, 2] = 3 * rng.integers(-20, 20, 500)  # in the voxels' faces
    events = Events.between(*ends, dt_ps=rng.normal(0, 60, 4000))
    image = rng.uniform(1, 2, grid.shape).astype(np.float32)
    whole, brick = RayTracer(grid, 1), RayTracer(Grid((6, 5, 18), (5, 6, 3)), 1)
    rays, fates = clip_events(whole.layout, events, fwhm_ps, 1)
    low, high = routing.boxes(rays.table)
    inside = (fates == Fate.KEPT) & (low.T >= (1, 1, 9)).all(axis=1) & (high[2] <= 27)
    whole.load(image)
    expected = whole.forward(rays)[inside]
    moved = routing.unpack(routing.pack(rays.table, np.flatnonzero(inside), 1), [1, 1, 9], 1)
    brick.load(image[1:, 1:, 9:27].copy())
    assert len(expected) > 50
    assert relative_error(brick.forward(rays.with_arrays([moved])), expected) < 1e-6
