"""What every kind of detector can tell."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float64, Triple
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.parallel.boxes import even_cuts
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.pet.motion.aperture import Aperture
from distrecon.pet.scatter.wall import Wall
from distrecon.pet.sensitivity.line_sum import LineSum
from distrecon.scanners import CrystalScanner, Scanner

ML_PER_MM3 = 1e-3
LINES_PER_BATCH = 1 << 17


@dataclass(frozen=True, eq=False)
class LineSample:
    """Some of a sample of lines, with their numbers in it.

    `areas_mm4` has the product of the two detector areas that each line stands for.
    """

    numbers: Array
    events: Events
    areas_mm4: Float64


class Detector(ABC):
    """The attributes are computed when they are first used."""

    scanner: Scanner
    threads: int
    crystals: CrystalScanner | None  # the scanner, if it has crystals
    cells: CrystalScanner  # the crystals, or patches that stand in for them in the randoms
    radii_mm: tuple[float, float]  # the least and the greatest distance from the axis
    axial_range_mm: tuple[float, float]
    wall: Wall  # the surface on which simulated scatter stops
    aperture: Aperture
    identity: dict[str, float] | str  # by which a checkpoint knows it
    description: str  # by which a stored sensitivity knows it

    @abstractmethod
    def default_grid(self, points: Array) -> Grid:
        """The grid that suits it, given some of the events' end points."""

    @abstractmethod
    def perfect(self) -> Detector:
        """The same detector, if its live parts counted every photon."""

    @abstractmethod
    def with_efficiencies(self, values: Array) -> Scanner:
        """The scanner with other efficiencies: one for each crystal, or else one for all."""

    def place(self, events: Events) -> tuple[Events, Array]:
        """The events on the lines that S sums over, and whether each is a valid pair."""
        return events, np.ones(len(events), bool)

    def check_fit(self, points: Array, name: str) -> None:  # noqa: B027
        """Refuse end points that cannot have come from it."""

    def bore_mm(self, points: Array) -> float:
        """An end nearer than this to the axis is no detection, by the scanner and other ends."""
        radii = np.hypot(points[:, 0], points[:, 1])
        return 0.5 * float(min(self.radii_mm[0], np.quantile(radii, 0.9))) if len(radii) else 0.0

    def trues(self, lines: Events, exposure: float) -> Float64:
        """The trues along lines in air, per mm² of either detector and per unit of f."""
        return exposure * ML_PER_MM3 * self.pair_efficiency(lines)

    @abstractmethod
    def pair_efficiency(self, lines: Events) -> Float64:
        """ε₁ε₂·cosθ₁cosθ₂ / (2π·d²) of lines that have been placed."""

    @abstractmethod
    def cells_of(self, events: Events) -> list[Array]:
        """The cell at either end of each line."""

    @abstractmethod
    def cell_products(self, values: Float64, lines: Events) -> Float64:
        """The product of the cells' values at the two ends of each line."""

    @abstractmethod
    def sample_lines(self, count: int, cyclic: BlockCyclic, draw: int = 0) -> Iterator[LineSample]:
        """This rank's share of about so many lines, spread evenly over all that it can record.

        Each draw has other lines.
        """

    @abstractmethod
    def line_sum(self, mu_map: Image | None, voxel_mm: Triple, max_pairs: float) -> LineSum:
        """The method that sums its lines into S."""


def line_numbers(count: int, cyclic: BlockCyclic, draw: int) -> Iterator[Array]:
    first, last = even_cuts(count, cyclic.size)[cyclic.rank : cyclic.rank + 2]
    for start in range(first, max(last, first + 1), LINES_PER_BATCH):
        yield draw * count + np.arange(start, min(start + LINES_PER_BATCH, last))


def even_points(numbers: Array, dimensions: int) -> Float64:
    """Points of the unit cube, from Roberts' generalisation of the golden-ratio sequence."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    points = ratio ** -np.arange(1, dimensions + 1)[:, None] * (numbers + 1)
    return points - np.floor(points)
