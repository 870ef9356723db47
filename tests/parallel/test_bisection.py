import numpy as np
import pytest

from distrecon import Events, Grid
from distrecon.kernels import routing
from distrecon.parallel import boxes
from distrecon.parallel.bisection import Workload
from distrecon.parallel.world import World
from distrecon.projection.rays import Fate, clip_events
from distrecon.projection.routing import find_routes
from distrecon.projection.tracer import RayTracer

GRID = Grid((40, 36, 100), (4, 4, 4))


def short_rays(spread_mm, count=60_000):
    rng = np.random.default_rng(count)
    middles, ways = rng.normal((10, -20, -80), spread_mm, (count, 3)), rng.normal(size=(count, 3))
    events = Events.between(middles - 900 * ways, middles + 900 * ways, dt_ps=np.zeros(count))
    rays, fates = clip_events(RayTracer(GRID, 1).layout, events, 50, 1)
    return rays.with_arrays([np.ascontiguousarray(rays.table[:, fates == Fate.KEPT])])


@pytest.mark.parametrize("ranks", [2, 7, 64, 300])
@pytest.mark.parametrize("spread_mm", [0, 12, 100])
def test_bricks_tile_the_image_hold_their_rays_and_share_the_work(ranks, spread_mm):
    rays = short_rays(spread_mm)
    load = Workload(routing.boxes(rays.table), rays.work.astype(float), 0)
    routes = find_routes(GRID.shape, load, iter([rays.table]), ranks, World())
    owners, _ = routing.route(rays.table, routes.tree, ranks, 1)

    (low, high), met = load.boxes.transpose(0, 2, 1), routes.met[owners]
    assert (met[:, 0] <= low.clip(0)).all() and (high.clip(max=GRID.shape) <= met[:, 1]).all()
    covered = np.zeros(GRID.shape, int)
    for box in routes.tree.owned:
        covered[boxes.slices(box)] += 1
    assert (covered == 1).all()
    shares = np.bincount(owners, rays.work, ranks)
    assert shares.max() < shares.mean() * (1 + 5 * (ranks / len(rays)) ** 0.5)


def test_a_wide_body_is_cut_along_all_three_axes():
    rays = short_rays(100)
    load = Workload(routing.boxes(rays.table), rays.work.astype(float), 1)
    tree = find_routes(GRID.shape, load, iter([rays.table]), 64, World()).tree
    assert {*tree.axes} == {-1, 0, 1, 2}
