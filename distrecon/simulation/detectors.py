"""What a scanner makes of single photons."""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import Events
from distrecon.scanners import CrystalScanner, Cylinder, Scanner
from distrecon.simulation.bore import Bore, distance_to_radius
from distrecon.simulation.faces import Faces


@dataclass(frozen=True, eq=False)
class Hits:
    """Detected photons: their rows among those sent, their paths' lengths, and where they landed.

    places: crystals, or on a cylinder points as (3, n).
    """

    rows: Array
    distance_mm: Array
    places: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Array) -> Hits:
        return Hits(self.rows[which], self.distance_mm[which], self.places.take(which, axis=-1))


class SimulatedCylinder:
    """It loses no photon. Its efficiency only raises the activity that the events stand for."""

    def __init__(self, scanner: Cylinder) -> None:
        radius, middle = float(scanner.radius_mm), float(scanner.center_z_mm)
        half = float(scanner.length_mm) / 2
        self.best_efficiency = float(scanner.efficiency)
        self.bore = Bore(radius, radius, middle - half, middle + half)

    def detect(self, rng: np.random.Generator, points: Array, directions: Array) -> Hits:
        distance = distance_to_radius(points, directions, self.bore.inner_mm)
        ends = points + distance * directions
        rows = np.flatnonzero((ends[2] >= self.bore.low_z_mm) & (ends[2] <= self.bore.high_z_mm))
        return Hits(rows, distance[rows], ends.take(rows, 1))

    def pair(self, first: Hits, second: Hits, **columns: Array) -> Events:
        return Events.between(first.places.T, second.places.T, **columns)


class SimulatedCrystals:
    """Photons count with their crystal's efficiency over the best one, which wastes fewest."""

    def __init__(self, scanner: CrystalScanner) -> None:
        self._scanner = scanner
        self._faces = Faces(scanner)
        self._centers = scanner.positions_mm.T.astype(np.float32, order="C")
        self.bore = self._faces.bore
        self.best_efficiency = float(scanner.efficiencies.max())
        self._chances = scanner.efficiencies / self.best_efficiency
        self._loses_photons = self._chances.min() < 1

    def detect(self, rng: np.random.Generator, points: Array, directions: Array) -> Hits:
        hits = Hits(*self._faces.hit(points, directions))
        if not self._loses_photons:
            return hits
        return hits[np.flatnonzero(rng.random(len(hits)) < self._chances[hits.places])]

    def pair(self, first: Hits, second: Hits, **columns: Array) -> Events:
        """Events between the crystals' centres, of the pairs that are in coincidence."""
        valid = self._scanner.in_coincidence(first.places, second.places)
        one, two = first.places[valid], second.places[valid]
        return Events.between(
            self._centers.take(one, 1).T,
            self._centers.take(two, 1).T,
            crystal1=one.astype(np.int32),
            crystal2=two.astype(np.int32),
            **{name: column[valid] for name, column in columns.items()},
        )


def detector_of(scanner: Scanner) -> SimulatedCylinder | SimulatedCrystals:
    return (
        SimulatedCylinder(scanner) if isinstance(scanner, Cylinder) else SimulatedCrystals(scanner)
    )
