"""The continuous cylinder."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Array, Float64, Triple
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.kernels import detection
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.pet.detector.base import Detector, LineSample, even_points, line_numbers
from distrecon.pet.detector.grids import VOXELS_PER_RADIUS, default_grid, ring_pitch_mm
from distrecon.pet.motion.aperture import Aperture
from distrecon.pet.scatter.wall import Wall
from distrecon.pet.sensitivity.cylinder import CylinderSum
from distrecon.projection.rays import ends_of
from distrecon.scanners import Cylinder
from distrecon.scanners.layouts import ring_scanner

CELLS_AROUND, CELLS_ALONG = 72, 16


class CylinderDetector(Detector):
    scanner: Cylinder

    def __init__(self, scanner: Cylinder, threads: int = 1) -> None:
        self.scanner, self.threads, self.crystals = scanner, threads, None
        radius, pitch = scanner.radius_mm, scanner.length_mm / CELLS_ALONG
        area_mm2 = pitch * 2 * np.pi * radius / CELLS_AROUND
        self.cells = ring_scanner(radius, CELLS_AROUND, CELLS_ALONG, pitch, area_mm2=area_mm2)
        middle, half = scanner.center_z_mm, scanner.length_mm / 2
        self.radii_mm, self.axial_range_mm = (radius, radius), (middle - half, middle + half)
        self.wall, self.aperture = Wall.round(radius, *self.axial_range_mm), Aperture.round(scanner)
        self.identity, self.description = scanner.stated(), str(scanner)

    @classmethod
    def around(cls, points: Array) -> CylinderDetector:
        """A stand-in, about z = 0, that gives a default grid where no scanner is needed."""
        radius = np.median(np.hypot(points[:, 0], points[:, 1])) if len(points) else 0
        half = np.quantile(np.abs(points[:, 2]), 0.999) if len(points) else 0
        length = max(2 * half, radius / VOXELS_PER_RADIUS)
        return cls(Cylinder(float(radius) or 1.0, float(length) or 1.0))

    def default_grid(self, points: Array) -> Grid:
        own, pitch = self.scanner, ring_pitch_mm(points[:, 2], repeats=20)
        return default_grid(own.radius_mm, own.length_mm, own.center_z_mm, 0, pitch)

    def perfect(self) -> Detector:
        return CylinderDetector(self.with_efficiencies(np.ones(1)), self.threads)

    def with_efficiencies(self, values: Array) -> Cylinder:
        return replace(self.scanner, efficiency=values.item())

    def pair_efficiency(self, lines: Events) -> Float64:
        return self.scanner.efficiency**2 * detection.across_cylinder(ends_of(lines), self.threads)

    def cells_of(self, events: Events) -> list[Array]:
        return [self._cell(points) for points in (events.point1, events.point2)]

    def cell_products(self, values: Float64, lines: Events) -> Float64:
        table, where = values.reshape(CELLS_ALONG, -1), (self.wall.low_z_mm, self.scanner.length_mm)
        return detection.cell_products(ends_of(lines), table, *where, self.threads)

    def sample_lines(self, count: int, cyclic: BlockCyclic, draw: int = 0) -> Iterator[LineSample]:
        radius, length = self.scanner.radius_mm, self.scanner.length_mm
        for numbers in line_numbers(count, cyclic, draw):
            points = even_points(numbers, 4)
            angles = (2 * np.pi * points[:2]).astype(np.float32)
            x, y = radius * np.cos(angles), radius * np.sin(angles)
            z = self.scanner.center_z_mm + (points[2:] - 0.5) * length
            areas = np.full(len(numbers), (2 * np.pi * radius * length) ** 2 / (2 * count))
            yield LineSample(numbers, Events(x[0], y[0], z[0], x[1], y[1], z[1]), areas)

    def line_sum(self, mu_map: Image | None, voxel_mm: Triple, max_pairs: float) -> CylinderSum:
        return CylinderSum(self.scanner, mu_map)

    def _cell(self, points: Array) -> Array:
        x, y, z = np.nan_to_num(points.astype(np.float64)).T
        along = ((z - self.scanner.center_z_mm) / self.scanner.length_mm + 0.5) * CELLS_ALONG - 0.5
        around = np.arctan2(y, x) / (2 * np.pi) % 1 * CELLS_AROUND
        ring, place = np.array([along.clip(0, CELLS_ALONG - 1), around]).round().astype(int)
        return ring * CELLS_AROUND + place % CELLS_AROUND
