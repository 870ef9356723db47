"""What a pass finds out about the rays that it projects."""

from dataclasses import dataclass
from operator import add

from distrecon.parallel.world import World


@dataclass(frozen=True)
class Tally:
    """Sums over some rays. Tallies add up.

    `used` counts the rays that the image and b could explain. With Poisson noise, `counts` is Σ y,
    and `background` is Σ y·b/(f + b), the part of that which falls to randoms and scatter. `blind`
    is the Σ y of the rays that meet no voxel above 0.
    """

    log_likelihood: float = 0.0
    used: float = 0.0
    counts: float = 0.0
    background: float = 0.0
    blind: float = 0.0

    def __add__(self, other: Tally) -> Tally:
        return Tally(*map(add, vars(self).values(), vars(other).values(), strict=True))

    def on_all(self, world: World) -> Tally:
        """The sum over the ranks."""
        return Tally(*world.sum(*vars(self).values()))
