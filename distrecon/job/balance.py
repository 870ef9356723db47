"""The counts that a finished image explains, held against those that were measured."""

import logging
import math

import numpy as np

from distrecon.errors import warn
from distrecon.job.problem import Problem
from distrecon.methods.likelihood import Likelihood
from distrecon.methods.osem import SUBSETS_USED
from distrecon.methods.solver import FrameState

log = logging.getLogger(__name__)

EXPLAINED, MEASURED = "counts_explained", "counts_measured"  # in the solver's state
MOST_DIFFERENCE = 0.03
NOISE_SIGMAS = 3


def check_balance(problem: Problem, name: str, state: FrameState, data: Likelihood) -> None:
    """The image explains Σ S·x counts. Those measured are net of what falls to the background."""
    if data.noise_model.measures != "emission" or data.signal <= 0:
        return
    decomposition, settings, last = (
        data.projector.decomposition,
        problem.settings,
        state.history[-1],
    )
    image, seen = map(decomposition.owned_part, (state.image, data.sensitivity.values))
    (total,) = decomposition.total(np.einsum("ijk,ijk->ij", image, seen).sum(dtype=np.float64))
    explained, measured = total * data.sensitivity.scale, data.signal - last.background
    state.solver_state |= {EXPLAINED: np.array([explained]), MEASURED: np.array([measured])}

    subsets = 1 if settings.converges or settings.allow_negative else data.subsets
    if SUBSETS_USED in state.solver_state:
        subsets = int(state.solver_state[SUBSETS_USED].item())
        log.info(
            f"{name} has {data.signal:,.0f} counts, too few for {data.subsets} subsets: it was "
            f"given {subsets}, and about as many updates"
        )
    # The image follows the last subset, in which the background's share varies.
    noise = math.sqrt((subsets - 1) * last.background * max(measured, 0) / data.signal)
    if settings.allow_negative:  # which also takes the background's own noise for signal
        noise = math.sqrt(data.signal)
    is_settling = last.background and len(state.history) == 1
    if (
        is_settling
        or abs(explained - measured) <= MOST_DIFFERENCE * measured + NOISE_SIGMAS * noise
    ):
        return
    share = explained / measured if measured > 0 else math.inf
    counts = f"{measured:,.0f} counts" + " net of the background" * bool(last.background)
    warn(
        f"{name} explains {share:.0%} of its {counts}, so its activity is too "
        f"{'low' if share < 1 else 'high'} by about {abs(share - 1):.0%}. "
        + _cause(problem, share, subsets)
    )


def _cause(problem: Problem, share: float, subsets: int) -> str:
    request, settings = problem.request, problem.settings
    if request.prior and request.prior != "crdp" and share < 1:
        return (
            "The prior takes activity away from noisy voxels: use --prior crdp, which keeps it, "
            "or smooth less."
        )
    if request.prior or settings.converges or settings.allow_negative:
        return "The method has not settled: use more --iterations, or smooth less."
    if subsets > 1:
        return "The subsets differ, or miss voxels for good: use fewer --subsets."
    return (
        "Some lines meet no voxel above 0: check for zeros in --initial and --sensitivity, and "
        "that the grid lies where the scanner sees."
    )
