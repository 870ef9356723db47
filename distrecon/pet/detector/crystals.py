"""Any table of crystals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float64, Triple
from distrecon.errors import InputError, advice
from distrecon.events import COORDINATES, Events
from distrecon.grid import Grid, Image
from distrecon.kernels import detection
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.detector.base import Detector, LineSample, even_points, line_numbers
from distrecon.pet.detector.cylinder import CylinderDetector
from distrecon.pet.detector.grids import default_grid, ring_pitch_mm
from distrecon.pet.detector.search import CrystalSearch
from distrecon.pet.motion.aperture import Aperture
from distrecon.pet.scatter.wall import Wall
from distrecon.pet.sensitivity.column_pairs import ColumnPairs
from distrecon.pet.sensitivity.columns import Columns, find_columns
from distrecon.pet.sensitivity.line_sum import LineSum
from distrecon.pet.sensitivity.pairs import MAX_PAIRS, CrystalPairs
from distrecon.projection.hashes import digest_of
from distrecon.projection.rays import ends_of
from distrecon.scanners import CrystalScanner, Cylinder, Scanner

DEEPEST_MM = 40.0  # Photons stop this far behind a crystal's face, at the most.
MOST_REDRAWS = 8  # Where the limits leave few pairs, at most so many more lines are drawn.


def detector_of(scanner: Scanner, threads: int = 1, own_numbers: bool = True) -> Detector:
    if isinstance(scanner, Cylinder):
        return CylinderDetector(scanner, threads)
    return CrystalDetector(scanner, threads, own_numbers)


@dataclass(eq=False)
class CrystalDetector(Detector):
    """`own_numbers` says that the events' crystal numbers, if they have any, are this scanner's."""

    scanner: CrystalScanner
    threads: int = 1
    own_numbers: bool = True

    def __post_init__(self) -> None:
        self.crystals = self.cells = self.scanner
        radii = np.hypot(*self.scanner.positions_mm[:, :2].T)
        self.radii_mm = float(radii.min()), float(radii.max())
        self._last_sum: ColumnPairs | None = None
        self._side_mm = math.sqrt(np.median(self.scanner.area_mm2))
        self._nearest = CrystalSearch(self.scanner.positions_mm, self._side_mm)

    @cached_property
    def axial_range_mm(self) -> tuple[float, float]:  # type: ignore[override]
        z = self.scanner.positions_mm[self.scanner.efficiencies > 0, 2]
        steps = np.diff(np.unique(z.round(2)))
        half = max(self._side_mm, np.median(steps) if len(steps) else 0) / 2
        return float(z.min() - half), float(z.max() + half)

    @cached_property
    def wall(self) -> Wall:  # type: ignore[override]
        return Wall.through(self.scanner)

    @cached_property
    def aperture(self) -> Aperture:  # type: ignore[override]
        return Aperture.of(self.scanner)

    @cached_property
    def identity(self) -> str:  # type: ignore[override]
        own = self.scanner
        tables = own.positions_mm, own.normals, own.area_mm2, own.efficiencies, own.rings
        limits = np.array([own.max_ring_difference, own.min_angle_deg], dtype=np.float64)
        modules = () if own.modules is None else (own.modules, own.module_pairs)
        return f"{own} ({digest_of(*tables, limits, *modules)})"

    @cached_property
    def description(self) -> str:  # type: ignore[override]
        tables = self.scanner.positions_mm.round(2) + 0, self.scanner.efficiencies.round(4)
        return f"{self.scanner} ({digest_of(*tables)})"

    def default_grid(self, points: Array) -> Grid:
        x, y, z = self.scanner.positions_mm.T
        radius, pitch = float(np.median(np.hypot(x, y))), ring_pitch_mm(z, repeats=2)
        length = np.ptp(z) + (pitch or self._side_mm)
        return default_grid(radius, length, (z.min() + z.max()) / 2, self._side_mm / 2, pitch)

    def perfect(self) -> Detector:
        return replace(self, scanner=self.with_efficiencies(self.scanner.efficiencies > 0))

    def with_efficiencies(self, values: Array) -> CrystalScanner:
        return replace(self.scanner, efficiencies=values)

    def place(self, events: Events) -> tuple[Events, Array]:
        first, second = events.crystal1, events.crystal2
        if not self.own_numbers or first is None or second is None:
            ends = np.require(ends_of(events), requirements="W")
            first, second = (self._nearest(end, self.threads) for end in np.split(ends, 2))
            events = replace(events, **dict(zip(COORDINATES, ends, strict=True)))
        known = (np.minimum(first, second) >= 0) & (np.maximum(first, second) < len(self.scanner))
        if not known.all():
            first, second = (np.where(known, rows, 0) for rows in (first, second))
        first, second = (rows.astype(np.intp, copy=False) for rows in (first, second))
        valid = known & self.scanner.in_coincidence(first, second)
        return replace(events, crystal1=first, crystal2=second), valid

    def check_fit(self, points: Array, name: str) -> None:
        points = points[np.hypot(points[:, 0], points[:, 1]) >= self.bore_mm(points)]
        if not len(points):
            return
        some = points[:: len(points) // 50 + 1].T
        self._nearest(moved := np.array(some, np.float64, order="C"), 1)
        distance = np.median(np.square(moved - some).sum(axis=0)) ** 0.5
        if distance > DEEPEST_MM + math.sqrt(self.scanner.area_mm2.max()):
            raise InputError(
                f"{name} has end points {distance:.0f} mm from the nearest crystal: "
                f"check --scanner and {advice('--length-unit', 'that they are in mm')}."
            )

    def pair_efficiency(self, lines: Events) -> Float64:
        first, second = np.array(self.cells_of(lines), np.intp)
        return detection.between_crystals(ends_of(lines), first, second, self._faces, self.threads)

    def cells_of(self, events: Events) -> list[Array]:
        return [np.asarray(events.crystal1), np.asarray(events.crystal2)]

    def cell_products(self, values: Float64, lines: Events) -> Float64:
        return values[lines.crystal1] * values[lines.crystal2]

    def sample_lines(self, count: int, cyclic: BlockCyclic, draw: int = 0) -> Iterator[LineSample]:
        own, share = self.scanner, len(self._pairs(np.arange(10_000))[0]) / 10_000
        count = round(count / max(share, 1 / MOST_REDRAWS))
        for numbers in line_numbers(count, cyclic, draw):
            valid, first, second = self._pairs(numbers)
            points = own.positions_mm[first], own.positions_mm[second]
            areas = own.area_mm2[first] * own.area_mm2[second]
            areas *= len(self._live) ** 2 / (2 * count)
            yield LineSample(valid, Events.between(*points, crystal1=first, crystal2=second), areas)

    def line_sum(self, mu_map: Image | None, voxel_mm: Triple, max_pairs: float) -> LineSum:
        own, last = self.scanner, self._last_sum
        if max_pairs == MAX_PAIRS and self.columns:
            if not (last and last.body is mu_map and last.voxel_mm == voxel_mm):
                limits = own.max_ring_difference, own.min_angle_deg
                last = ColumnPairs(self.columns, *limits, voxel_mm, mu_map, own.module_pairs)
                self._last_sum = last  # The plan asks for its memory before the job runs it.
            if last.is_accurate:
                return last
        return CrystalPairs(own, Attenuation(mu_map, self.threads) if mu_map else None, max_pairs)

    def _pairs(self, numbers: Array) -> tuple[Array, Array, Array]:
        first, second = self._live[(even_points(numbers, 2) * len(self._live)).astype(np.intp)]
        valid = self.scanner.in_coincidence(first, second)
        return numbers[valid], first[valid], second[valid]

    @cached_property
    def columns(self) -> list[Columns]:
        return find_columns(self.scanner)

    @cached_property
    def _faces(self) -> Float64:
        return self.scanner.normals * self.scanner.efficiencies[:, None]

    @cached_property
    def _live(self) -> Array:
        """The live crystals, in the order of their azimuths and then along z."""
        own, live = self.scanner, np.flatnonzero(self.scanner.efficiencies)
        return live[np.lexsort((own.positions_mm[live, 2], own.azimuths_deg[live].round(3)))]
