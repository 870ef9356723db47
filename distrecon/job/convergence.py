"""How much each iteration changes the image, and whether it has converged."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.errors import warn
from distrecon.job.plan import Plan
from distrecon.kernels.update import track
from distrecon.methods.solver import FrameState, IterationStats
from distrecon.parallel.decomposition import Decomposition
from distrecon.projection.support import Support
from distrecon.settings import Settings

log = logging.getLogger(__name__)

# An image is far from converged if each iteration still changes it by more than this.
FAR = 0.01


def is_finished(history: Sequence[IterationStats], settings: Settings) -> bool:
    converged = bool(history) and history[-1].change < (settings.tolerance or 0)
    return converged or len(history) >= settings.iterations


def with_changes(
    iterations: Iterator[IterationStats],
    state: FrameState,
    decomposition: Decomposition,
    threads: int,
) -> Iterator[IterationStats]:
    """An iteration that only prepares later ones repeats the change of the one before it."""
    before: Float32 = np.zeros(state.image.shape, np.float32)
    own = Support.whole(before.shape).within(decomposition.own).rows
    change = state.history[-1].change if state.history else math.nan
    track(state.image, before, own, threads)
    for stats in iterations:
        with decomposition.watch("update"):
            moved, size = decomposition.total(*track(state.image, before, own, threads))
        if stats.moves:
            change = math.sqrt(moved / size) if size else float(moved > 0)
        yield replace(stats, change=change)


def report_convergence(plan: Plan, frame: int, history: Sequence[IterationStats]) -> None:
    """Emission scans are stopped early on purpose, to keep their noise down: that is no fault."""
    settings, noise_model = plan.problem.settings, plan.problem.noise_model
    passes, last = len(history), history[-1]
    name = plan.problem.name_of(frame)
    state = f"the last of {passes} iteration(s) changed it by {100 * last.change:.2g} %"
    if settings.tolerance and last.change < settings.tolerance:
        log.info(f"{name} has settled: {state}")
    elif settings.tolerance:
        cause = state if last.change >= 0 else "it has not begun to move"
        warn(f"{name} has not settled to --tolerance: {cause}. Use more --iterations.")
    elif last.change > FAR and noise_model.measures == "emission":
        log.info(f"{name} is far from settled: {state}")
    elif last.change > FAR:
        warn(
            f"{name} is far from settled, so its values may be well off: {state}. "
            "Use more --subsets or --iterations."
        )
