"""SVRG's work on the voxels that a rank owns. The formulas are in ext/ascent.h."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.errors import InputError
from distrecon.kernels import ascent as kernels
from distrecon.methods.likelihood import Likelihood
from distrecon.methods.neighbourhood import Neighbourhood
from distrecon.methods.priors import delta_of
from distrecon.methods.updates import OUT_OF_RANGE
from distrecon.projection.support import Support

# The Σw²·β at which map takes its default δ: a tenth of the level for tv.
MAP_STIFFNESS = 0.025
LEAST_DAMPING = 1 / 64


@dataclass(frozen=True)
class Objective:
    """The prior and its `rule`: "map", "factor" or "sigmoid". Given a width, β follows from it."""

    rule: str
    prior: Neighbourhood
    beta: float
    epsilon: float | None
    smoothing_fwhm_mm: float | None


@dataclass(frozen=True)
class StepSize:
    """How steps are taken, as ext/ascent.h describes it. The defaults give those of OSEM."""

    change_scale: float = 0.0
    variance_scale: float = 0.0
    least_variance: float = 0.0
    noise_scale: float = 0.0
    most_gain: float = 1.0
    sharing: float = 0.0
    floor: float = 0.0
    most_growth: float = 1e30
    least_kept: float = 0.1
    least_events: float = 0.0


@dataclass(frozen=True)
class VoxelSums:
    """Σ S·x, Σ S·x², V and the slope towards the snapshot, over the voxels that this rank owns."""

    expected: float
    squares: float
    value: float
    slope: float


class Stepper:
    """It keeps in `state` all that a checkpoint needs. The snapshot's N is made again from that."""

    def __init__(self, objective: Objective, data: Likelihood, state: dict[str, Array]) -> None:
        self.objective, self.state, self.sensitivity = objective, state, data.sensitivity
        self.decomposition = decomposition = data.projector.decomposition
        self.threads, shape = data.projector.tracer.threads, decomposition.grid.shape
        self.own = Support.whole(shape).within(decomposition.own)
        own = decomposition.owned_part(self.sensitivity.values)
        sums = own.sum(dtype=np.float64), int(np.count_nonzero(own))
        seen, self.voxels = decomposition.total(*sums)
        self.flat_level = float(data.signal / (seen * self.sensitivity.scale))
        self.events_per_voxel = data.signal / self.voxels
        self.numerator, self.squares = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
        for name in ("snapshot", "velocity"):
            stored = state.setdefault(name, np.zeros(shape, np.float32))
            if stored.shape != shape or stored.dtype != np.float32:
                raise InputError("The checkpoint is damaged: delete it, to start afresh.")
        for name, first in (("beta", objective.beta), ("level", self.flat_level), ("damping", 1.0)):
            state.setdefault(name, np.array([first], np.float64))
        self.set_level(self["level"])

    def __getitem__(self, name: str) -> float:
        return self.state[name].item()

    @property
    def flat_value(self) -> float:
        """This rank's part of the V of a flat image, which the kernels leave out."""
        prior, own = self.objective.prior, self.decomposition.owned_part(self.numerator)
        return own.size * self["delta"] if prior.name == "tv" and prior.guide is None else 0.0

    def set_level(self, level: float) -> None:
        objective = self.objective
        stiffness = (
            MAP_STIFFNESS if objective.rule == "map" else objective.beta * objective.prior.stiffness
        )
        delta = delta_of(objective.prior.name, objective.epsilon, level, stiffness)
        self.state["level"][:], self.state["delta"] = level, np.array([min(delta, 1e30)])

    def follow_level(self, sums: VoxelSums) -> None:
        expected, squares = self.decomposition.total(sums.expected, sums.squares)
        if not math.isfinite(squares):
            raise InputError(OUT_OF_RANGE)
        if squares > 0:
            self.set_level(squares / expected)

    def clear(self, *images: Float32) -> None:
        for image in images:
            self.decomposition.owned_part(image).fill(0)

    def slow_down(self) -> None:
        self.state["damping"][:] = max(self["damping"] / 2, LEAST_DAMPING)
        self.clear(self.state["velocity"])

    def mend(self, initial: Float32, rough: Float32) -> None:
        """Steps are slow where the snapshot is far too low, and a ray that meets only zeros would
        never count. So a user's image takes a rough one's scale if it is far from that, and its
        holes are filled, the higher the more events they hold.
        """
        expected = (self.survey(image).expected for image in (initial, rough))
        given, wanted = self.decomposition.total(*expected)
        if given > 0 and not 2 / 3 < given / wanted < 3 / 2:
            initial *= np.float32(wanted / given)
        (missing,) = self.decomposition.total(self.survey(rough * (initial < rough / 100)).expected)
        np.maximum(initial, rough * np.float32(np.clip(4 * missing / wanted, 0.01, 1)), out=initial)

    def gather(self, numerator: Float32, share: float) -> None:
        """Add to the snapshot's N that of a group with this share of the rays."""
        values, scale = self.sensitivity.values, self.sensitivity.scale * share
        if self.decomposition.owns_voxels:
            kernels.gather(numerator, values, scale, self.numerator, self.squares, self.threads)

    def step(
        self, image: Float32, change: Float32, step_size: StepSize, support: Support
    ) -> VoxelSums:
        """Step by some rays' N less their part of the snapshot's. The sums are from before it."""
        return self._ascend(image, self.state["snapshot"], change, step_size, support)

    def survey(self, image: Float32, towards: Float32 | None = None) -> VoxelSums:
        """The sums at an image. The slope is by the snapshot's N, on the way to another image."""
        other = image if towards is None else towards
        return self._ascend(image, other, image, None, self.own)

    def value(self, image: Float32, prior: Neighbourhood | None = None) -> float:
        """This rank's part of V, were there no guide; or all of V on another prior's grid."""
        own = Support.whole(image.shape) if prior else self.own
        prior = prior or replace(self.objective.prior, guide=None)
        runs = prior.runs(own)
        return kernels.penalty(prior.turned(image), None, runs, prior, self["delta"], self.threads)

    def _ascend(
        self,
        image: Float32,
        snapshot: Float32,
        change: Float32,
        step_size: StepSize | None,
        support: Support,
    ) -> VoxelSums:
        prior, sensitivity = self.objective.prior, self.sensitivity
        images = sensitivity.values, snapshot, self.numerator, self.squares, change
        numbers: dict[str, float | str] = vars(step_size or StepSize()) | {
            "rule": self.objective.rule,
            "beta": min(self["beta"], 1e30),
            "damping": self["damping"],
            "sensitivity_scale": sensitivity.scale,
        }
        turned = [prior.turned(each) for each in (*images, self.state["velocity"])]
        how = self["delta"], numbers, step_size is not None, self.threads
        sums = kernels.ascend(prior.turned(image), turned, prior.runs(support), prior, *how)
        return VoxelSums(*sums)
