"""What is done with the summed back projections: x ← x·(1 − βU)·N/D, and its rivals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Float32, checked_floats
from distrecon.errors import InputError
from distrecon.kernels import update as kernels
from distrecon.methods.likelihood import Scaled
from distrecon.methods.priors import Gradient, PriorGradient
from distrecon.parallel.boxes import slices
from distrecon.parallel.decomposition import Decomposition
from distrecon.projection.support import Support

# POCS takes steps of its own length, so its default δ is that of the factor form at this β.
POCS_SMOOTHING_BETA = 1e-3

REFUSALS = {
    "factor": "βU reached 1 in {count:,} voxels, which would make the image negative: "
    "use a --beta below {limit:.3g}, or add --sigmoid.",
    "osl": "OSL's denominator S + βU reached 0 in {count:,} voxels: use a smaller --beta, "
    "or --update factor with --sigmoid.",
    "sigmoid": "βU overflowed in {count:,} voxels: use a smaller --beta.",
}
OUT_OF_RANGE = (
    "The image left the range of float32: check the scale of the data, of --initial and of "
    "--sensitivity, or use a smaller --beta."
)


@dataclass(frozen=True)
class Penalty:
    """A prior, and the rule that applies it: "factor", "sigmoid", "osl" or "pocs"."""

    rule: str
    beta: float
    gradient: PriorGradient | Gradient
    pocs_steps: int
    subsets: int = 1

    def __call__(self, image: Float32, level: float, beta: float, support: Support) -> Float32:
        """U, with the arguments as a PriorGradient takes them."""
        if isinstance(self.gradient, PriorGradient):
            return self.gradient(image, level, beta, support)
        if support.is_empty:  # the user's function runs only on the rank that owns the image
            return image
        return checked_floats("The prior's gradient", self.gradient(image.copy()), image.shape)


@dataclass
class EmUpdate:
    """The multiplicative update, which keeps N/D at or above `least_ratio`.

    `expected` adds up Σ D·x over this rank's voxels, for the images as they were before.
    """

    decomposition: Decomposition
    threads: int
    penalty: Penalty | None = None
    least_ratio: float = 0.0
    expected: float = 0.0

    def __call__(
        self, image: Float32, numerator: Float32, denominator: Scaled, support: Support
    ) -> None:
        penalty, terms = self.penalty, (image, numerator, denominator, support)
        if penalty is None:
            self._multiply(*terms)
        elif penalty.rule == "pocs":
            own = self.decomposition.owned_part(image)
            before = own.copy()
            self._multiply(*terms)
            level, _ = self._level(image, denominator, support)
            self._descend(image, level, support, penalty, self._norm(before - own))
        else:
            beta = share = penalty.beta
            level, typical_denominator = self._level(image, denominator, support)
            if penalty.rule == "osl":
                beta /= penalty.subsets  # a subset holds 1/M of the data, so 1/M of the prior
                share = beta / (denominator.scale * typical_denominator)
            self._multiply(*terms, penalty.rule, beta, penalty(image, level, share, support))

    def _multiply(
        self,
        image: Float32,
        numerator: Float32,
        denominator: Scaled,
        support: Support,
        rule: str = "plain",
        beta: float = 0.0,
        gradient: Float32 | None = None,
    ) -> None:
        arrays = image, numerator, denominator.values, gradient, support.rows
        how: dict[str, Any] = {"rule": rule, "beta": beta, "threads": self.threads}
        how |= {"denominator_scale": denominator.scale, "least_ratio": self.least_ratio}
        expected, total, refused = kernels.multiply(*arrays, **how)
        if refused and gradient is not None:
            limit = 1 / max(float(gradient[slices(support.box)].max()), 1e-30)
            raise InputError(REFUSALS[rule].format(count=int(refused), limit=limit))
        if not math.isfinite(total):
            raise InputError(OUT_OF_RANGE)
        self.expected += expected

    def _level(self, image: Float32, denominator: Scaled, support: Support) -> tuple[float, float]:
        """The typical x and D of the voxels that the data come from, so air does not count."""
        own = kernels.moments(image, denominator.values, support.rows, self.threads)
        plain, weighted, squares = self.decomposition.total(*own)
        if weighted == 0:  # no voxel will move
            return 1.0, 1.0
        if not 0 < squares < math.inf:
            raise InputError(OUT_OF_RANGE)
        return squares / weighted, weighted / plain

    def _descend(
        self, image: Float32, level: float, support: Support, penalty: Penalty, moved: float
    ) -> None:
        """Take POCS's steps down the prior, each β times as long as the data step."""
        owned_part = self.decomposition.owned_part
        own = owned_part(image)
        alive = own > 0
        floor = own * np.float32(1e-3)  # not 0, from which the data step could never return
        for _ in range(penalty.pocs_steps):
            self.decomposition.update_owners(image)
            gradient = owned_part(penalty(image, level, POCS_SMOOTHING_BETA, support)) * alive
            length = self._norm(gradient)
            if length == 0:
                break
            own -= np.float32(penalty.beta * moved / length) * gradient
            np.maximum(own, floor, out=own)

    def _norm(self, own: Float32) -> float:
        return math.sqrt(*self.decomposition.total(np.square(own).sum(dtype=np.float64)))
