"""The solver that converges: preconditioned ascent with stochastic variance-reduced gradients."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.methods.likelihood import Likelihood, Scaled, em_pass
from distrecon.methods.priors import PRIORS
from distrecon.methods.ratios import Ratios
from distrecon.methods.smoothing import beta_for
from distrecon.methods.solver import FrameState, IterationStats
from distrecon.methods.stepper import Objective, Stepper, StepSize, VoxelSums
from distrecon.projection.support import Support
from distrecon.projection.tally import Tally

SUBSETS = 24
GROUPS = 8  # of subsets, for the first pass and for the snapshot's measure of their noise
LEAST_CROSSINGS = 4  # of a voxel by a group's rays in the first pass; fewer would empty it
MOST_GAIN = 6.0
MOST_LAG = 0.015  # of the counts
# The gain is at most this, over the noise that a pass's steps add up to. It falls from one snapshot
# to the next, so that the early steps go far and the late ones take their noise out again.
NOISE_ALLOWED = 3.5, 0.25
# Views differ more than their counts show. This is the variance of N that one view has, over N².
VIEW_VARIANCE = 0.3


def own_subsets(views: int | None) -> int:
    """The default for events, or for a sinogram of so many views. The steps adapt to few counts."""
    return SUBSETS if views is None else min(SUBSETS, views)


@dataclass(frozen=True)
class SvrgSolver:
    """The solver of map, and of the factor with variance reduction.

    The first iteration is OSEM. The second, the fourth and then every third make the image the
    snapshot, and gather its N. The others take a step for each subset. `views` are a sinogram's,
    and `has_initial` says that the first image is the user's own.
    """

    objective: Objective
    views: int | None
    has_initial: bool

    def iterate(self, state: FrameState, data: Likelihood) -> Iterator[IterationStats]:
        while data.signal <= 0:  # a frame without events
            state.image.fill(0)
            yield IterationStats(0.0, 0, 1e-9)
        ascent, world = Ascent(self, state, data), data.projector.decomposition.world
        done = int(state.solver_state.get("passes", np.zeros(1))[0])
        if done and not _takes_snapshot(done):
            ascent.restore_snapshot()
        for number in count(done):
            start, ascent.tally, ascent.penalty = time.perf_counter(), Tally(), 0.0
            with data.projector.decomposition.watch("update"):
                if number == 0:
                    ascent.warm_up()
                elif _takes_snapshot(number):
                    ascent.move_snapshot(judged=number > 3)
                else:
                    ascent.climb(number)
            state.solver_state["passes"] = np.array([number + 1])
            own = ascent.tally.log_likelihood, ascent.tally.used, ascent.tally.background
            log_likelihood, used, background, penalty = world.sum(*own, ascent.penalty)
            moves = not (_takes_snapshot(number) if number else self.has_initial)
            seconds = time.perf_counter() - start
            yield IterationStats(
                log_likelihood, round(used), seconds, penalty, moves=moves, background=background
            )


def _takes_snapshot(number: int) -> bool:
    return number == 1 or number % 3 == 0


class Ascent:
    """The iterations of one frame.

    `tally` is this rank's part of an iteration's, and `penalty` its part of β·V.
    """

    def __init__(self, solver: SvrgSolver, state: FrameState, data: Likelihood) -> None:
        self.solver, self.decomposition = solver, data.projector.decomposition
        self.image, self.data, self.ratios = state.image, data, Ratios(data)
        self.groups = data.groups(GROUPS)
        self.support, self.tally, self.penalty = Support.whole(self.image.shape), Tally(), 0.0
        self.stepper = Stepper(solver.objective, data, state.solver_state)

    def warm_up(self) -> None:
        """Start from a flat image, so that δ and β do not depend on the user's first image."""
        data, stepper, decomposition = self.data, self.stepper, self.decomposition
        image = np.empty_like(self.image) if self.solver.has_initial else self.image
        np.multiply(stepper.sensitivity.values > 0, np.float32(stepper.flat_level), out=image)
        decomposition.update_halo(image)
        rays = decomposition.world.count(len(data.projector.shard))
        crossings = rays * sum(decomposition.whole.shape[:2]) / 4 / stepper.voxels
        groups = data.groups(int(np.clip(crossings / LEAST_CROSSINGS, 1, GROUPS)))
        self._steps(image, groups, (StepSize(data.subsets / len(group)) for group in groups), True)
        stepper.follow_level(stepper.survey(image))
        stepper.clear(stepper.state["velocity"])
        if width_mm := self.solver.objective.smoothing_fwhm_mm:
            stepper.state["beta"][:] = beta_for(width_mm, image, data, stepper)
        if self.solver.has_initial:
            stepper.mend(self.image, image)
            decomposition.update_halo(self.image)

    def move_snapshot(self, judged: bool) -> None:
        """If the way from the last snapshot led downhill, later steps are shorter."""
        stepper, image, snapshot = self.stepper, self.image, self.stepper.state["snapshot"]
        leaving = stepper.survey(snapshot, image)
        self._gather(image)
        arriving = stepper.survey(image, snapshot)
        self._count(arriving, 1.0)
        if judged and self.decomposition.total(leaving.slope - arriving.slope)[0] < 0:
            stepper.slow_down()
        if self.decomposition.owns_voxels:
            snapshot[...] = image

    def restore_snapshot(self) -> None:
        self.decomposition.update_halo(self.stepper.state["snapshot"])
        self._gather(self.stepper.state["snapshot"])

    def climb(self, number: int) -> None:
        passes, subsets = 1 if number == 2 else 2, self.data.subsets
        allowed = np.linspace(*NOISE_ALLOWED, passes * subsets + 1)[1:].reshape(passes, -1)
        sizes = map(self._step_size, allowed[-1 if _takes_snapshot(number + 1) else 0])
        order = np.random.default_rng(number).permutation(subsets)[:, None].tolist()
        self._steps(self.image, order, sizes, self.solver.objective.rule != "map", self.ratios)
        if PRIORS[self.solver.objective.prior.name].conserves:
            self._keep_total()

    def _keep_total(self) -> None:
        """With few counts, voxels fall much faster than others rise, so the total would lag."""
        tally, world = self.tally, self.decomposition.world
        own = tally.counts, tally.background, tally.blind, self.stepper.survey(self.image).expected
        counts, background, blind, expected = world.sum(*own)
        # Where counts are many the steps soon do this themselves, and come to an exact rest.
        if (wanted := counts - max(background, blind)) > (1 + MOST_LAG) * expected > 0:
            self.image *= np.float32(wanted / expected)

    def _step_size(self, noise_allowed: float) -> StepSize:
        subsets, views = self.data.subsets, self.solver.views
        return StepSize(
            change_scale=subsets,
            variance_scale=(subsets - 1) / max(len(self.groups) - 1, 1),
            least_variance=VIEW_VARIANCE * (subsets - 1) / views if views else 0.0,
            noise_scale=subsets**0.5 / noise_allowed,
            most_gain=MOST_GAIN,
            sharing=1.0,
            floor=0.01 * self.stepper.flat_level,
            most_growth=1.0,
            least_kept=0.0,
            least_events=1e-4 * min(self.stepper.events_per_voxel, 1),
        )

    def _gather(self, snapshot: Float32) -> None:
        """Find the snapshot's N everywhere, so that a voxel at 0 can come back."""
        stepper, projector = self.stepper, self.data.projector
        stepper.clear(stepper.numerator, stepper.squares)
        projector.load(snapshot)
        for group in self.groups:
            partial = self.ratios.keep(group)
            self.tally += partial.tally
            stepper.gather(projector.reduce(partial)[0], len(group) / self.data.subsets)
        # Voxels move where the snapshot is above 0 or the data would raise it, and in a margin.
        marks, own = np.zeros(snapshot.shape, np.float32), self.decomposition.owned_part
        seen = own(stepper.sensitivity.values)
        excess = own(stepper.numerator) - seen * np.float32(stepper.sensitivity.scale)
        excess *= seen > 0
        np.maximum(excess, own(snapshot), out=own(marks))
        self.support = Support.of(marks, self.decomposition, stepper.threads, margin=2)

    def _steps(
        self,
        image: Float32,
        groups: Iterable[Sequence[int]],
        sizes: Iterator[StepSize],
        follow_level: bool,
        less: Ratios | None = None,
    ) -> None:
        def step(image: Float32, change: Float32, _: Scaled, support: Support) -> None:
            size = next(sizes)
            sums = self.stepper.step(image, change, size, support)
            self._count(sums, 1 / size.change_scale)
            if follow_level:
                self.stepper.follow_level(sums)

        tallies = em_pass(image, self.data, step, groups, self.support, less=less)
        self.tally = sum(tallies, self.tally)

    def _count(self, sums: VoxelSums, share: float) -> None:
        self.tally += Tally(log_likelihood=-share * sums.expected)
        if self.solver.objective.rule == "map":
            self.penalty += share * self.stepper["beta"] * (sums.value + self.stepper.flat_value)
