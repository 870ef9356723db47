"""MLEM and its relatives, with ordered subsets: x ← x · (1 − βU(x)) · N / D."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from distrecon.methods.likelihood import Likelihood, em_pass
from distrecon.methods.noise_models import POISSON
from distrecon.methods.solver import FrameState, IterationStats
from distrecon.methods.updates import EmUpdate, Penalty
from distrecon.projection.support import Support


@dataclass(frozen=True)
class OsemSolver:
    """The default solver, which keeps no state but the image.

    A voxel at 0 stays so, and so all work is kept to the image's support. With subsets, that soon
    shrinks to little more than the object.
    """

    penalty: Penalty | None = None

    def iterate(self, state: FrameState, data: Likelihood) -> Iterator[IterationStats]:
        decomposition, threads = data.projector.decomposition, data.projector.tracer.threads
        subsets = [[subset] for subset in range(data.subsets)]
        while True:
            start = time.perf_counter()
            update = EmUpdate(decomposition, threads, self.penalty, data.noise_model.least_ratio)
            with decomposition.watch("update"):  # afresh, since the caller may change the image
                support = Support.of(state.image, decomposition, threads)
            log_likelihood, used = em_pass(state.image, data, update, subsets, support, True)
            if data.noise_model is POISSON:  # whose likelihood has the term −Σ S·x
                log_likelihood -= update.expected
            log_likelihood, used = decomposition.world.sum(log_likelihood, used)
            yield IterationStats(log_likelihood, round(used), time.perf_counter() - start)
