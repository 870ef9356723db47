"""The priors: U = ∂V/∂x. Their kernels are in ext/priors.h.

With d the forward difference along an axis (0 across the border), w the axis's weight and
δ = √ε, V is the sum over voxels of

    tv         √(Σ (w·d)² + δ²)
    quadratic  Σ (w·d)² / 2δ
    huber      Σ (w·d)² / 2δ up to |w·d| = δ, and |w·d| − δ/2 beyond
    rdp        Σ w·d² / (x + x' + 2|d| + δ), where x' is the neighbour

so every U is free of units, and so is the β of the factor form.

crdp is rdp without the part of each pair's pull that would shrink both of its voxels. So
Σ (x + δ/2)·U = 0, and it moves activity but takes none. Its U is no gradient, and its V is rdp's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from distrecon.arguments.arrays import Float32
from distrecon.kernels import ascent
from distrecon.kernels import priors as kernels
from distrecon.methods.neighbourhood import Neighbourhood
from distrecon.projection.support import Support

Gradient = Callable[[Float32], ArrayLike]

# The factor form overshoots on flat regions unless δ > 2·Σw²·β·x. This keeps voxels of up to
# twice the image's level from oscillating.
STABLE_DELTA = 4.0
# The least δ over the image's level. Far below it, (d/δ)² overflows float32 and U would be 0.
LEAST_DELTA = 1e-12


@dataclass(frozen=True)
class Prior:
    """A prior's name, and its default δ over the image's level as a function of Σw²·β.

    One that `conserves` comes to rest at an image that explains all the counts.
    """

    name: str
    relative_delta: Callable[[float], float]
    conserves: bool = False


PRIORS = {
    prior.name: prior
    for prior in (
        Prior("tv", lambda stiffness: STABLE_DELTA * stiffness),
        Prior("quadratic", lambda _: 1.0),
        Prior("huber", lambda stiffness: max(0.25, STABLE_DELTA * stiffness)),
        Prior("rdp", lambda _: 1e-3),
        Prior("crdp", lambda _: 1e-3, conserves=True),
    )
}


class PriorGradient:
    """U of a built-in prior. The array that it returns is overwritten by the next call."""

    def __init__(self, prior: Neighbourhood, epsilon: float | None, threads: int) -> None:
        self.prior, self.epsilon, self.threads = prior, epsilon, threads
        self.values = np.zeros(prior.grid.shape, np.float32)

    def __call__(
        self, image: Float32, level: float, beta: float, support: Support | None = None
    ) -> Float32:
        """`beta` is the share by which a U of 1 changes a voxel; with `level` it sets δ.

        Given a `support`, U holds only inside it.
        """
        prior, threads = self.prior, self.threads
        delta = delta_of(prior.name, self.epsilon, level, beta * prior.stiffness)
        runs = prior.runs(support or Support.whole(image.shape))
        x, out = prior.turned(image), prior.turned(self.values)
        if prior.guide is None:
            kernels.gradient(prior.name, x, out, runs, prior.axis_weights, delta, threads)
        else:
            ascent.penalty(x, out, runs, prior, delta, threads)
        return self.values


def delta_of(prior: str, epsilon: float | None, level: float, stiffness: float) -> float:
    """δ, from ε if that is given, and else from the image's level and Σw²·β."""
    delta = level * PRIORS[prior].relative_delta(stiffness) if epsilon is None else epsilon**0.5
    return max(delta, LEAST_DELTA * level)
