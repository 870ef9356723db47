"""What every method of summing a scanner's lines into S provides."""

from typing import Protocol

from distrecon.arguments.arrays import Float32
from distrecon.grid import Grid
from distrecon.parallel.meter import Meter
from distrecon.parallel.world import World


class LineSum(Protocol):
    """A sum over lines, which gives any slab along z the values that the whole grid has there."""

    @property
    def z_range_mm(self) -> tuple[float, float]:
        """The heights between which its lines lie."""

    def nbytes(self, grid: Grid, threads: int) -> int: ...

    def fill(self, out: Float32, grid: Grid, world: World, threads: int, meter: Meter) -> None:
        """The ranks share the lines. Each gets the probability in its even slab across x."""
