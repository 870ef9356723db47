"""The sensitivity of a continuous cylinder, by quadrature and so free of sampling noise."""

import math
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.grid import Grid, Image
from distrecon.parallel.boxes import even_cuts
from distrecon.parallel.meter import Meter
from distrecon.parallel.world import World
from distrecon.pet.sensitivity.mean_attenuation import MeanAttenuation
from distrecon.scanners import Cylinder

AZIMUTHS = 96  # over half a turn; the other half mirrors it
RADII = 160  # of the table that voxels interpolate in
GAUSS_POINTS = np.array([-0.5, 0.5]) / math.sqrt(3)  # two in each voxel, along each axis


@dataclass(frozen=True)
class CylinderSum:
    """The LineSum of a cylinder: the probability in air, times the mean attenuation factor."""

    scanner: Cylinder
    body: Image | None

    @property
    def z_range_mm(self) -> tuple[float, float]:
        middle, half = self.scanner.center_z_mm, self.scanner.length_mm / 2
        return middle - half, middle + half

    def nbytes(self, grid: Grid, threads: int) -> int:
        return MeanAttenuation(self.scanner, self.body).nbytes(grid, threads) if self.body else 0

    def fill(self, out: Float32, grid: Grid, world: World, threads: int, meter: Meter) -> None:
        if self.body:
            MeanAttenuation(self.scanner, self.body).fill(out, grid, world, threads, meter)
        else:
            out.fill(1)
        out *= cylinder_probability(self.scanner, grid, world)


def point_probability(scanner: Cylinder, radius_mm: Array, z_mm: float) -> Float64:
    """The probability that both photons from points at these radii reach the cylinder."""
    half, z = scanner.length_mm / 2, z_mm - scanner.center_z_mm
    azimuth = (np.arange(AZIMUTHS) + 0.5) * np.pi / AZIMUTHS
    radius = np.minimum(radius_mm, scanner.radius_mm * (1 - 1e-9))[:, None]
    chord = np.sqrt(scanner.radius_mm**2 - (radius * np.sin(azimuth)) ** 2)
    ahead, behind = chord - radius * np.cos(azimuth), chord + radius * np.cos(azimuth)
    steepest = np.maximum(np.minimum((half - z) / ahead, (half + z) / behind), 0)
    return (steepest / np.sqrt(1 + steepest**2)).mean(axis=1)


def cylinder_probability(scanner: Cylinder, grid: Grid, world: World) -> Float32:
    """The mean of point_probability over each voxel, in this rank's even part of the rows of x."""
    x, y = (grid.centers_mm(axis)[:, None] + GAUSS_POINTS * grid.voxel_mm[axis] for axis in (0, 1))
    reach = min(math.hypot(np.abs(x).max(), np.abs(y).max()), scanner.radius_mm) or 1.0
    table = np.zeros((RADII + 1, grid.shape[2]))
    for index in range(world.rank, grid.shape[2], world.size):
        table[:, index] = _slice_mean(scanner, np.linspace(0, reach, RADII + 1), grid, index)
    world.allreduce(table)
    table *= scanner.efficiency**2

    x = x[slice(*even_cuts(len(x), world.size)[world.rank : world.rank + 2])]
    probability, rows = np.empty((len(x), *grid.shape[1:]), np.float32), table.astype(np.float32)
    for index, points in enumerate(x):
        # Each column of voxels is a weighted sum of the table's rows.
        radii = np.hypot(points[None, :, None], y[:, None, :]).reshape(-1, 4)
        place = np.minimum(radii / reach * RADII, RADII)
        below = np.minimum(place.astype(int), RADII - 1)
        above, inside = place - below, (radii < scanner.radius_mm) / 4
        weights, columns = np.zeros((len(y), RADII + 1), np.float32), np.arange(len(y))[:, None]
        np.add.at(weights, (columns, below), ((1 - above) * inside).astype(np.float32))
        np.add.at(weights, (columns, below + 1), (above * inside).astype(np.float32))
        probability[index] = weights @ rows
    return probability


def _slice_mean(scanner: Cylinder, radii: Float64, grid: Grid, index: int) -> Float64:
    """The probability has kinks at the scanner's middle and ends, so each half is taken apart."""
    low = grid.low_mm[2] + index * grid.voxel_mm[2]
    edges = scanner.center_z_mm + np.array([-0.5, 0, 0.5]) * scanner.length_mm
    edges = edges.clip(low, low + grid.voxel_mm[2])
    total = np.zeros(len(radii))
    for start, length in zip(edges[:2], np.diff(edges), strict=True):
        for z in start + (0.5 + GAUSS_POINTS) * length if length else ():
            total += point_probability(scanner, radii, z) * length / 2
    return total / grid.voxel_mm[2]
