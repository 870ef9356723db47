"""One frame on one group of ranks: its state, and the iterations that improve it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.errors import InputError, recording
from distrecon.grid import Image
from distrecon.job.balance import check_balance
from distrecon.job.checkpoint import SavedFrame
from distrecon.job.convergence import is_finished, report_convergence, with_changes
from distrecon.job.plan import Plan
from distrecon.job.record import FrameRecord
from distrecon.job.solvers import choose_solver
from distrecon.methods.likelihood import Likelihood
from distrecon.methods.solver import FrameState
from distrecon.parallel import boxes
from distrecon.parallel.decomposition import Decomposition
from distrecon.parallel.distributed import DistributedImage
from distrecon.projection.blur import Blur
from distrecon.projection.counts import EventCounts
from distrecon.projection.likeness import Likeness
from distrecon.result import Progress, ScatterFit


@dataclass
class FrameRun:
    """All the ranks of a group call the methods together.

    A frame that a checkpoint has finished has no `data`. `later` counts the group's other frames.
    With a `kernel`, the state's image holds its coefficients.
    """

    plan: Plan
    index: int
    later: int
    decomposition: Decomposition
    state: FrameState
    scatter: ScatterFit | None
    kernel: Likeness | None
    data: Likelihood | None = None
    counts: EventCounts | None = None
    warnings: list[str] = field(default_factory=list)
    is_called_off: Callable[[], bool] = lambda: False

    def iterate(self) -> Iterator[Progress]:
        """Each Progress has this rank's array of the image."""
        problem, state, decomposition = self.plan.problem, self.state, self.decomposition
        if not (self.data and self.counts):
            return
        solver, settings = (
            choose_solver(problem, decomposition, partial(first_image, self.plan)),
            problem.settings,
        )
        steps = solver.iterate(state, self.data)
        iterations = with_changes(steps, state, decomposition, problem.threads)
        while not is_finished(state.history, settings):
            if self.is_called_off():
                return
            state.history.append(last := next(iterations))
            if last.used == 0 and len(problem.frames) == 1:
                raise InputError(
                    f"None of the {self.counts.kept:,} lines meets a voxel above 0: check "
                    "--sensitivity, --scanner and --initial, or use fewer --subsets."
                )
            numbers = last.log_likelihood, last.seconds, last.used, last.objective, last.change
            is_last = is_finished(state.history, settings)
            if is_last:
                with recording(self.warnings):
                    check_balance(problem, problem.name_of(self.index), state, self.data)
            yield Progress(self.index, len(state.history), state.image, *numbers, is_last)
        with recording(self.warnings):
            report_convergence(self.plan, self.index, state.history)

    def activity(self) -> Float32:
        """This rank's array of the image, which is right in the voxels that it owns."""
        return self.kernel.apply(self.state.image) if self.kernel else self.state.image

    def image(self) -> DistributedImage:
        """The image as it stands, after the post-filter and in the unit of the result."""
        problem, settings = self.plan.problem, self.plan.problem.settings
        blur = Blur(problem.grid, settings.post_filter_fwhm_mm, problem.threads)

        def finished(values: Float32, box: Array) -> Float32:
            blurred = replace(blur, grid=boxes.subgrid(problem.grid, box)).apply(values)
            return blurred * np.float32(settings.calibration) if settings.calibration else blurred

        image = self.decomposition.distributed(self.activity())
        is_changed = settings.post_filter_fwhm_mm or settings.calibration
        return image.filtered(blur.reach, finished) if is_changed else image

    def record(self) -> FrameRecord:
        numbers = {name: v.item() for name, v in self.state.solver_state.items() if v.ndim < 3}
        read = self.counts.read if self.counts else 0
        return FrameRecord([*self.state.history], self.scatter, numbers, read, (*self.warnings,))

    def saved(self) -> SavedFrame | None:
        """The state in whole images on the group's root, and None on its other ranks."""
        whole = self.decomposition.distributed
        image, own = whole(self.state.image).gather(), sorted(self.state.solver_state.items())
        arrays = {name: whole(v).gather() if v.ndim == 3 else v for name, v in own}
        if image is None:
            return None
        return SavedFrame(FrameState(image, self.state.history, arrays), self.scatter)  # type: ignore[arg-type]


def restored(saved: SavedFrame | None, decomposition: Decomposition) -> SavedFrame:
    """This rank's part of a frame that the root has read."""
    world, shape = decomposition.world, decomposition.whole.shape
    state = saved.state if saved else FrameState(np.empty(0, np.float32))
    fit = saved.scatter if saved else None
    own = {name: None if v.ndim == 3 else v for name, v in state.solver_state.items()}
    history, own, scatter = world.on_root(lambda: (state.history, own, fit))

    def part(whole: Array | None) -> Float32:
        return decomposition.scatter(DistributedImage.from_root(world, shape, whole))

    arrays = {key: part(state.solver_state.get(key)) if v is None else v for key, v in own.items()}
    image = part(state.image)
    decomposition.update_halo(image)
    return SavedFrame(FrameState(image, history, arrays), scatter)


def first_image(plan: Plan, data: Likelihood) -> Float32:
    """By default it is flat, at the level that explains the data."""
    request, seen = plan.problem.request, data.sensitivity
    decomposition = data.projector.decomposition
    (total,) = decomposition.total(decomposition.owned_part(seen.values).sum(dtype=np.float64))
    first: Array | float = data.signal / (seen.scale * total or 1)
    if request.settings.allow_negative:  # whose result is linear in the counts only if this is
        first = 0.0
    if isinstance(initial := request.initial, Image):
        first = initial.values[boxes.slices(decomposition.held[decomposition.world.rank])]
    elif initial:
        first = initial
    image = np.multiply(first, seen.values > 0, dtype=np.float32, order="C")
    if initial and request.settings.calibration:  # it is in the units of the result
        image /= np.float32(request.settings.calibration)
    decomposition.update_halo(image)
    return image
