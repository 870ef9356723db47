"""The features of --kernel composite: images of a few long frames, in units of their noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.job.list_mode import ListModeProblem
from distrecon.job.plan import Plan
from distrecon.kernels.likeness import FEATURES
from distrecon.methods.noise_models import POISSON
from distrecon.parallel.decomposition import Decomposition
from distrecon.parallel.distributed import DistributedImage
from distrecon.projection.likeness import Likeness
from distrecon.projection.tracer import RayTracer
from distrecon.settings import DYNAMIC_SETTINGS, Settings

ITERATIONS, SUBSETS = 3, 4
FILTER_VOXELS = 2
# The long frames end at these shares of the counts. The first is short, so that it shows the blood.
ENDS = 0.06, 0.35
# Voxels are alike up to this many times the usual difference between those that lie APART.
BANDWIDTH, APART = 3.0, 2
NOT_COMPOSITE = (
    *("tolerance", "prior", "beta", "epsilon", "sigmoid", "update", "variance_reduction"),
    *("smoothing_fwhm_mm", "pocs_steps", "calibration", *DYNAMIC_SETTINGS),
)


def composite_plan(plan: Plan) -> Plan:
    """The same job, but for filtered OSEM of the long frames."""
    problem, plain = plan.problem, Settings()
    assert isinstance(problem, ListModeProblem)
    defaults = {name: getattr(plain, name) for name in NOT_COMPOSITE}
    fwhm_mm = FILTER_VOXELS * max(problem.grid.voxel_mm[:2])
    how: dict[str, Any] = {
        "iterations": ITERATIONS,
        "subsets": SUBSETS,
        "post_filter_fwhm_mm": fwhm_mm,
    }
    request = replace(
        problem.request,
        settings=replace(problem.settings, **defaults | how),
        fingerprint=False,
        initial=None,
        gradient=None,
        guide=None,
        blood=None,
    )
    frames = problem.composite_frames(ENDS)
    problem = replace(problem, request=request, frames=frames, noise_model=POISSON, parts=1)
    tracer = RayTracer(problem.grid, problem.threads, 1, plan.tracer.layout.most_bytes)
    budget = replace(plan.budget, subsets=SUBSETS)
    return replace(plan, problem=problem, tracer=tracer, budget=budget)


def feature_of(image: DistributedImage, count: int) -> DistributedImage:
    """The root of an image, whose noise is the same at any level, as one of so many features."""
    roots = replace(image, values=np.sqrt(image.values.clip(min=0)))

    def differences(values: Float32, _: Array) -> Float32:
        found = np.zeros_like(values)
        found[:-APART] = np.abs(values[APART:] - values[:-APART])
        return found

    # A geometric mean, in which edges count for little. The activity weights it.
    steps = roots.filtered((APART, 0, 0), differences).values
    weights = np.where(steps > 0, image.values, 0).astype(np.float64)
    logs = np.log(steps + 1e-3 * roots.values + 1e-30)
    total, weighted = image.world.sum(weights.sum(), (weights * logs).sum())
    scale = math.exp(-weighted / total) / BANDWIDTH / math.sqrt(count) if total > 0 else 0
    return replace(roots, values=roots.values * np.float32(scale))


def kernel_on(
    features: Sequence[DistributedImage], decomposition: Decomposition, threads: int
) -> Likeness | None:
    if not features:
        return None
    values = np.zeros((FEATURES, *decomposition.grid.shape), np.float32)
    for own, feature in zip(values, features, strict=False):
        own[...] = feature.fetch(decomposition.held)
    return Likeness(values, threads)
