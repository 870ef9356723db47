"""MLEM and its relatives, with ordered subsets: x ← x · (1 − βU(x)) · N / D."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.methods.likelihood import Likelihood, Update, em_pass
from distrecon.methods.noise_models import POISSON
from distrecon.methods.solver import FrameState, IterationStats
from distrecon.methods.sparsity import Trial
from distrecon.methods.updates import EmUpdate, Penalty
from distrecon.projection.support import Support
from distrecon.projection.tally import Tally

SUBSETS_USED = "subsets"  # in the solver's state, if they are fewer than were asked for


@dataclass(frozen=True)
class OsemSolver:
    """The default solver. `first_image` gives the image that a frame started from.

    A voxel at 0 stays so, and so all work is kept to the image's support. With subsets, that soon
    shrinks to little more than the object. If the first pass shows that the counts are too few for
    the subsets, the frame starts again with half as many. It then passes over its data more often,
    so that an iteration still makes about as many updates.
    """

    first_image: Callable[[Likelihood], Float32]
    penalty: Penalty | None = None

    def iterate(self, state: FrameState, data: Likelihood) -> Iterator[IterationStats]:
        count = int(state.solver_state.get(SUBSETS_USED, np.array([data.subsets])).item())
        is_new = not state.history and data.noise_model is POISSON
        while True:
            start, passes = time.perf_counter(), round(data.subsets / count)
            trial = Trial(data, data.groups(count)) if is_new and count > 1 else None
            tally = self._pass(state.image, data, count, trial)
            if trial and trial.has_failed:
                state.image[...], count = self.first_image(data), count // 2
                state.solver_state[SUBSETS_USED] = np.array([count])
                continue
            for _ in range(passes - 1):
                tally = self._pass(state.image, data, count, None)
            is_new, seconds = False, time.perf_counter() - start
            used, background = round(tally.used), tally.background
            yield IterationStats(tally.log_likelihood, used, seconds, background=background)

    def _pass(self, image: Float32, data: Likelihood, count: int, trial: Trial | None) -> Tally:
        decomposition, threads = data.projector.decomposition, data.projector.tracer.threads
        penalty = self.penalty and replace(self.penalty, subsets=count)
        update = EmUpdate(decomposition, threads, penalty, data.noise_model.least_ratio)
        with decomposition.watch("update"):  # afresh, since the caller may change the image
            support = Support.of(image, decomposition, threads)
        step: Update = trial.watching(update) if trial else update
        tallies = em_pass(image, data, step, data.groups(count), support, shrinks=True)
        if trial:
            trial.judge(tallies)
        # Poisson's likelihood has the term −Σ S·x.
        expected = Tally(log_likelihood=-update.expected * (data.noise_model is POISSON))
        return sum(tallies, expected).on_all(decomposition.world)
