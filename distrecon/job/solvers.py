"""The solver that a request names."""

from collections.abc import Callable

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.grid import Image
from distrecon.job.guide import guide_on
from distrecon.job.problem import Problem
from distrecon.methods.likelihood import Likelihood
from distrecon.methods.linear import LinearSolver
from distrecon.methods.neighbourhood import Neighbourhood
from distrecon.methods.osem import OsemSolver
from distrecon.methods.priors import PriorGradient
from distrecon.methods.solver import Solver
from distrecon.methods.stepper import Objective
from distrecon.methods.svrg import SvrgSolver
from distrecon.methods.updates import Penalty
from distrecon.parallel.decomposition import Decomposition


def choose_solver(
    problem: Problem, decomposition: Decomposition, first_image: Callable[[Likelihood], Float32]
) -> Solver:
    request, settings, grid = problem.request, problem.settings, decomposition.grid
    if settings.allow_negative:
        # A TOF kernel integrates to 1. Steps stay stable up to twice this.
        has_tof = all(segment.tof for segment in problem.segments)
        greatest_f = 1.0 if has_tof else float(np.linalg.norm(problem.grid.extent_mm)) / 1.7
        return LinearSolver(greatest_f, settings.subsets)
    guide = guide_on(request.guide, grid) if request.guide and decomposition.owns_voxels else None
    prior = Neighbourhood(request.prior or "tv", grid, guide)
    rule = "sigmoid" if settings.sigmoid else settings.update
    if settings.converges:
        weights = settings.beta or 0.0, settings.epsilon, settings.smoothing_fwhm_mm
        has_initial = isinstance(request.initial, Image)
        return SvrgSolver(Objective(rule, prior, *weights), problem.views, has_initial)
    if not settings.beta:
        return OsemSolver(first_image)
    gradient = request.gradient or PriorGradient(prior, settings.epsilon, problem.threads)
    return OsemSolver(first_image, Penalty(rule, settings.beta, gradient, settings.pocs_steps))
