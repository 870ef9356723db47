"""A kinetic model as part of a job: its curves against the scan, and its fit to the frames.

The fit is by least squares in each voxel, with no limit on the sign. So it is linear in the frames,
and adds no bias to theirs.
"""

import math
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.errors import InputError, recording, warn
from distrecon.grid import Image
from distrecon.job.list_mode import ListModeProblem
from distrecon.job.plan import Plan
from distrecon.job.request import aligned_image, usable_values
from distrecon.kinetics.curves import Curves
from distrecon.kinetics.models import MODELS
from distrecon.parallel import boxes
from distrecon.parallel.distributed import DistributedImage
from distrecon.pet.clock import Clock
from distrecon.projection.resampling import resampled
from distrecon.projection.scratch import Scratch, Spilled
from distrecon.result import Kinetics, Result
from distrecon.scanners.origin import shifted_like

MOST_BEYOND = 0.1  # of a curve's own length, for which it is held level after its end
PLAUSIBLE_RATIOS = 0.003, 100.0  # of the tissue's activity to the plasma's
WORST_CONDITION = 1e5


class Fit:
    """Finished frames wait in scratch, so that no rank's memory grows with their number."""

    def __init__(self, plan: Plan) -> None:
        problem = plan.problem
        assert isinstance(problem, ListModeProblem)
        settings, timeline, blood = problem.settings, problem.scan.timeline, problem.request.blood
        self.plan, self.model, self.warnings = plan, MODELS[str(settings.kinetics)], list[str]()
        self.frames_s = np.array([frame.window_s for frame in problem.frames])
        self.start_s = timeline.start_s
        self.decay_per_s = math.log(2) / timeline.isotope.half_life_s if timeline.isotope else 0.0
        exposures = np.array([sum(s.exposure for s in frame.segments) for frame in problem.frames])
        first_s = -math.inf if settings.kinetics_start_s is None else settings.kinetics_start_s
        self.weights = exposures * (self.frames_s[:, 0] >= first_s)
        if np.count_nonzero(self.weights) < 2:
            raise InputError("Fewer than two frames begin at --kinetics-start or later: lower it.")
        self.scratch, self.kept = Scratch(settings.scratch), dict[int, tuple[Array, Spilled]]()
        self.region: Float32 | None = None
        with recording(self.warnings):
            if isinstance(blood, Image):
                self.region = self._region(blood)
            else:
                assert blood
                self.basis = self._basis(self._on_the_events_clock(blood))

    def keep(self, index: int, image: DistributedImage) -> None:
        if image.values.size:
            self.kept[index] = image.box, self.scratch.spill([image.values.ravel()])

    def added_to(self, result: Result, sensitivity: DistributedImage) -> Result:
        """All ranks call this, and all get the images."""
        world, grid = self.plan.world, self.plan.problem.grid
        with recording(self.warnings):
            if self.region is not None:
                self.basis = self._basis(self._curve_of(self.region))
            names, matrix = list(self.basis), np.column_stack([*self.basis.values()])
            roots = np.sqrt(self.weights)
            sums = np.zeros((len(names), *grid.shape), np.float32)
            factors = (np.linalg.pinv(matrix * roots[:, None]) * roots).astype(np.float32)
            for index in sorted(self.kept):
                box, values = self._frame(index)
                for total, factor in zip(sums, factors[:, index], strict=True):
                    total[box] += factor * values
            sums = world.allreduce(sums)
            # The tissue is what has over half of the typical activity, where the scanner sees it.
            mean = np.tensordot(np.average(matrix, 0, self.weights).astype(np.float32), sums, 1)
            counts = mean.clip(min=0) * sensitivity.allgather()
            level = (counts * mean).sum(dtype=np.float64) / (counts.sum(dtype=np.float64) or 1)
            tissue = self._means((mean > level / 2) * (counts > 0).astype(np.float32))
            self._check_unit(level)
        like = result.image
        units = (self.model.units.get(name, "") for name in names)
        images = {
            n: replace(like, values=v, units=u) for n, v, u in zip(names, sums, units, strict=True)
        }
        found = Kinetics(images, matrix, self.weights, tissue)
        return replace(result, kinetics=found, warnings=(*result.warnings, *self.warnings))

    def _frame(self, index: int) -> tuple[tuple[slice, ...], Float32]:
        box, spilled = self.kept[index]
        return boxes.slices(box), spilled.read()[0].reshape(boxes.shape_of(box))

    def _means(self, region: Float32) -> Float64:
        sums = np.zeros(len(self.frames_s))
        for index in self.kept:
            box, values = self._frame(index)
            sums[index] = (values * region[box]).sum(dtype=np.float64)
        return self.plan.world.allreduce(sums) / (region.sum(dtype=np.float64) or 1)

    def _region(self, marked: Image) -> Float32:
        request = self.plan.problem.request
        if not self.model.takes_plasma:
            raise InputError(
                "This --kinetics takes a table of curves as its --blood, not an image."
            )
        marked = aligned_image(
            "--blood", shifted_like(marked, request.mu_map), request.patient_axes
        )
        is_blood = np.float32(usable_values("--blood", marked) > 0)
        region = resampled(Image(is_blood, marked.grid), self.plan.problem.grid)
        if not region.any():
            raise InputError(
                "The region of --blood lies outside the grid: register it to the scan."
            )
        if request.settings.blood_offset_s:
            raise InputError("A region has the events' own clock: leave out --blood-offset.")
        return region

    def _curve_of(self, region: Float32) -> Curves:
        """Each frame's mean holds throughout it. Like the image, it refers to the scan's start."""
        means, (first, last) = self._means(region), self.frames_s.T
        if means[0] > 0.5 * means.max() and first[0] > self.start_s:
            warn(
                f"The frames begin at {first[0]:g} s, so the region of --blood misses the input "
                "before that: add earlier --frames, and leave them out with --kinetics-start."
            )
        edges = np.column_stack([first, np.nextafter(last, -np.inf)])
        return Curves(edges.ravel(), {"plasma": means.repeat(2)}, "The region of --blood")

    def _on_the_events_clock(self, curves: Curves) -> Curves:
        """With the decay corrected to the scan's start, as the image has it."""
        offset_s, fitted = (
            self.plan.problem.settings.blood_offset_s,
            self.frames_s[self.weights > 0],
        )
        times, needed = curves.time_s - offset_s, Clock(fitted[0, 0], fitted[-1, 1], 0)
        own = Clock(times[0], times[-1], 0)
        both = f"{curves.name} runs {own}, but the frames run {needed}"
        if needed.last_s - own.last_s > MOST_BEYOND * own.seconds:
            in_minutes = 0.8 < 60 * curves.time_s[-1] / (needed.last_s + offset_s) < 4
            mend = (
                "If its times are in minutes, head their column time_min"
                if in_minutes
                else ("Measure it for longer, fit fewer --frames, or check --blood-offset")
            )
            raise InputError(f"{both}, so it is too short. {mend}.")
        if own.first_s >= fitted[0, 1]:
            raise InputError(f"{both}, so it is on another clock: pass --blood-offset.")
        first = next(iter(curves.values.values()))
        if self.model.takes_plasma and first[0] > 0.5 * first.max() and curves.time_s[0] > 30:
            warn(
                f"{curves.name} begins at {curves.time_s[0]:g} s, after its peak, so the input "
                "before that is missing and the fit will be wrong: give it from the injection on."
            )
        decayed = math.exp(-self.decay_per_s * (self.start_s + offset_s))
        values = {name: np.append(v, v[-1]) * decayed for name, v in curves.values.items()}
        return Curves(np.append(times, max(times[-1], needed.last_s)), values, curves.name)

    def _basis(self, curves: Curves) -> dict[str, Float64]:
        functions = self.model.basis(curves)
        means = functions.frame_means(self.frames_s, self.decay_per_s)
        fitted = means[self.weights > 0]
        sizes = np.linalg.norm(fitted, axis=0)
        if (
            len(fitted) < len(sizes)
            or not sizes.all()
            or np.linalg.cond(fitted / sizes) > WORST_CONDITION
        ):
            raise InputError(
                f"The frames cannot tell the functions of {curves.name} apart: use more --frames, "
                "over a longer time, or fewer functions."
            )
        if self.model.takes_plasma:
            plasma = next(iter(curves.values.values()))
            injected_s = curves.time_s[np.argmax(plasma > 0.1 * plasma.max())]
            self.plasma = np.average(curves.frame_means(self.frames_s, 0)[:, 0], 0, self.weights)
            early = (self.frames_s[:, 0] < injected_s + 0.9 * self.model.mixed_s) @ self.weights
            if early > 0.02 * self.weights.sum():
                warn(
                    f"The fit has frames from the first {self.model.mixed_s / 60:g} minutes after "
                    "the injection, before the model holds for most tracers: pass --kinetics-start."
                )
        return dict(zip(functions.values, means.T, strict=True))

    def _check_unit(self, level: float) -> None:
        least, most = PLAUSIBLE_RATIOS
        if self.model.takes_plasma and not least * self.plasma <= level <= most * self.plasma:
            warn(
                f"The tissue has about {level:.3g} Bq/mL, but the plasma of --blood has "
                f"{self.plasma:.3g}, so its unit seems to be wrong. Name that in its heading, as "
                "in plasma [kBq/mL], and check the scanner's calibration."
            )
