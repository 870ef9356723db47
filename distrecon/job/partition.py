"""Dividing a job by space: what each rank would hold, and whether that pays."""

from dataclasses import dataclass

import numpy as np

from distrecon.job.problem import Problem
from distrecon.methods.smoothing import rough_fwhm_mm
from distrecon.parallel import boxes
from distrecon.parallel.bricks import Reach
from distrecon.parallel.world import World
from distrecon.projection.blur import Blur
from distrecon.projection.likeness import REACH
from distrecon.projection.routing import find_routes, workload_of

# A guided prior looks two voxels beyond its own, and a solver's margin one further.
PRIOR_REACH = 3
# Updating a voxel once costs about as much as this many steps of a ray. Most of the air is skipped.
VOXEL_WORK = 0.7
SAMPLED_RAYS, SAMPLED_RAYS_PER_RANK = 4000, 50


@dataclass(frozen=True)
class Footprint:
    """The most that a rank holds, and that it sends for a subset, as shares of the image."""

    held: float
    sent: float

    @property
    def pays(self) -> bool:
        """The default partition holds the whole image, and sends it twice."""
        return self.sent < 1 and self.held <= 0.9


def reach_of(problem: Problem) -> Reach:
    settings, grid = problem.settings, problem.grid
    wide_mm = rough_fwhm_mm(width, grid) if (width := settings.smoothing_fwhm_mm) else None
    blur, wide = (np.array(Blur(grid, mm, 1).reach) for mm in (settings.psf_fwhm_mm, wide_mm))
    blur += REACH * bool(settings.kernel)
    return Reach(blur, np.maximum(blur + PRIOR_REACH, wide))


def voxel_work(problem: Problem) -> float:
    return VOXEL_WORK * problem.settings.subsets


def footprint(problem: Problem, ranks: int) -> Footprint:
    """That of bricks on so many ranks, from a sample of the rays."""
    rays, grid = problem.sampled_rays(SAMPLED_RAYS + SAMPLED_RAYS_PER_RANK * ranks), problem.grid
    events = (problem.count or 10**7) / len(problem.frames)
    load = workload_of(rays, events / max(len(rays), 1), voxel_work(problem))
    routes = find_routes(grid.shape, load, iter([rays.table]), ranks, World())
    owned, met = routes.tree.owned, routes.met
    held = reach_of(problem).held(owned, met, grid.shape)
    sums = boxes.volumes(met) - boxes.volumes(boxes.overlap(met, owned))
    halos = boxes.volumes(boxes.overlap(owned[:, None], held)).sum(axis=1) - boxes.volumes(owned)
    return Footprint(boxes.volumes(held).max() / grid.size, (sums + halos).max() / grid.size)
