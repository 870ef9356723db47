"""What every solver takes, keeps and gives."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from distrecon.arguments.arrays import Array, Float32
from distrecon.methods.likelihood import Likelihood


@dataclass(frozen=True)
class IterationStats:
    """The figures of one iteration. The likelihood is that of the image that each subset met.

    `penalty` is β·V, if the solver maximises the log-likelihood less that. `change` is the norm of
    what the iteration did to the image, over the image's, or NaN if that is unknown. `moves` is
    False if the iteration only prepared later ones. `background` is as in a Tally.
    """

    log_likelihood: float
    used: int
    seconds: float
    penalty: float = 0.0
    change: float = field(default=math.nan, compare=False)
    moves: bool = True
    background: float = field(default=0.0, compare=False)

    @property
    def objective(self) -> float:
        return self.log_likelihood - self.penalty


@dataclass
class FrameState:
    """One frame's image, and all else that its solver needs to go on.

    `solver_state` has the solver's own images, which are divided as `image` is, and its numbers.
    """

    image: Float32
    history: list[IterationStats] = field(default_factory=list)
    solver_state: dict[str, Array] = field(default_factory=dict)


class Solver(Protocol):
    def iterate(self, state: FrameState, data: Likelihood) -> Iterator[IterationStats]:
        """Improve the state in place, an iteration at a time. Every rank runs this alike."""
