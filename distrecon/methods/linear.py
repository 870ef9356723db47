"""The solver of --allow-negative: x ← x + N / (C·S), which is linear in the counts.

N back-projects the events less the counts that the image and the background expect. C is
 about the greatest f that an image of ones has.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.kernels import update as kernels
from distrecon.methods.likelihood import Likelihood, Scaled, em_pass
from distrecon.methods.solver import FrameState, IterationStats
from distrecon.projection.support import Support


@dataclass(frozen=True)
class LinearSolver:
    """Subset 0 has the events, and each later one the draw of pet/expected.py for one update."""

    greatest_f: float
    updates: int

    def iterate(self, state: FrameState, data: Likelihood) -> Iterator[IterationStats]:
        projector, seen = data.projector, data.sensitivity
        decomposition, threads = projector.decomposition, projector.tracer.threads
        projector.load(state.image)
        events = data.back_project([0])
        measured, used = (
            projector.reduce(events)[0].copy(),
            events.tally.on_all(decomposition.world),
        )

        def update(image: Float32, expected: Float32, drawn: Scaled, support: Support) -> None:
            arrays = image, measured, expected, drawn.values, seen.values, support.rows
            kernels.add_quotients(*arrays, seen.scale, 1 / self.greatest_f, threads)

        while True:
            start, first = time.perf_counter(), 1 + len(state.history) * self.updates
            steps = ([each] for each in range(first, first + self.updates))
            tally = em_pass(state.image, data, update, steps)[-1].on_all(decomposition.world)
            image, counts = map(decomposition.owned_part, (state.image, measured))
            (fit,) = decomposition.total(np.einsum("ijk,ijk->ij", image, counts).sum(dtype=float))
            numbers = fit + tally.log_likelihood, round(used.used), time.perf_counter() - start
            yield IterationStats(*numbers, background=-tally.counts)
