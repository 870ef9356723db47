"""Attenuation in a continuous cylinder: the mean of exp(−∫μ) over the lines that it detects.

It is a ratio of two sums over the same lines, with and without the body, so their pattern cancels.
"""

import math
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid, Image
from distrecon.kernels.planes import PLANE
from distrecon.parallel.meter import Meter, counted, shares
from distrecon.parallel.world import World
from distrecon.pet.sensitivity.columns import Columns
from distrecon.pet.sensitivity.edges import steep_lines
from distrecon.pet.sensitivity.lines import PlaneLines
from distrecon.pet.sensitivity.planes import PlaneSum, ThinSlices
from distrecon.scanners import Cylinder

AZIMUTHS = 128
# The slices that are summed, along the cylinder. Thinner ones are interpolated.
LEAST_SLICES, MOST_SLICES = 48, 320
LEVELS_PER_SLICE = 1.6
CAUTION = 0.5  # no crystals give a pattern that the edges could beat with


@dataclass(frozen=True)
class MeanAttenuation:
    scanner: Cylinder
    body: Image

    def nbytes(self, grid: Grid, threads: int) -> int:
        thin = self._slices(grid)
        return 3 * thin.nbytes + self._sum(thin.grid).nbytes(thin.grid, self.body, threads)

    def fill(self, out: Float32, grid: Grid, world: World, threads: int, meter: Meter) -> None:
        thin = self._slices(grid)
        total, sums = self._sum(thin.grid), []
        for body, part in zip((self.body, None), shares(meter, (3, 2)), strict=True):
            views = counted(range(world.rank, AZIMUTHS, world.size), part)
            image = thin.zeros()
            beams = (self._view(grid, view) for view in views)
            total.add(beams, thin.grid, body, image, world, threads)
            sums.append(thin.merged(image, world))
        if thin.whole != grid:
            centers_mm = thin.whole.centers_mm(2)
            units = np.eye(len(centers_mm))
            blend = np.array([np.interp(grid.centers_mm(2), centers_mm, unit) for unit in units])
            np.matmul(sums[0], blend.astype(np.float32), out=out)
            sums = [out, sums[1] @ blend.astype(np.float32)]
        surviving, emitted = sums
        unseen = (emitted <= 0) | (surviving <= 0)
        np.divide(surviving, emitted, out=out, where=~unseen)
        out[unseen] = 1

    def _slices(self, grid: Grid) -> ThinSlices:
        length_mm, slice_mm = self.scanner.length_mm, grid.voxel_mm[2]
        if slice_mm >= length_mm / MOST_SLICES:
            return ThinSlices(grid, math.ceil(min(slice_mm / length_mm, 10) * LEAST_SLICES))
        # Slices that are fixed in the scanner, so that any part of a grid meets the same ones.
        slice_mm, middle_mm = length_mm / MOST_SLICES, self.scanner.center_z_mm
        low, high = (grid.centers_mm(2)[[0, -1]] - middle_mm) / slice_mm
        low, high = math.floor(low) - 1, math.ceil(high) + 1
        center_mm = *grid.center_mm[:2], middle_mm + (low + high) / 2 * slice_mm
        coarse = Grid((*grid.shape[:2], high - low), (*grid.voxel_mm[:2], slice_mm), center_mm)
        return ThinSlices(coarse, 1)

    def _sum(self, grid: Grid) -> PlaneSum:
        """Lines between even levels: dA·dΩ·dl ∝ cos³θ · d(azimuth)·d(offset)·dz₁·dz₂·dt."""
        length_mm, slice_mm = self.scanner.length_mm, grid.voxel_mm[2]
        levels = math.ceil(LEVELS_PER_SLICE * length_mm / slice_mm) + 1
        z_mm = self.scanner.center_z_mm + np.linspace(-0.5, 0.5, levels) * length_mm * (1 - 1e-6)
        weights = np.ones((1, levels))
        weights[:, [0, -1]] = 0.5
        wall = Columns(np.zeros((1, 2)), np.zeros((1, 2)), z_mm, np.arange(levels), weights)
        lines = PlaneLines.between(wall, wall, None)
        steep = steep_lines(lines, self.body, slice_mm, CAUTION)
        return PlaneSum(lines, steep, 1.9 * self.scanner.radius_mm)

    def _view(self, grid: Grid, view: int) -> Array:
        """Parallel planes, a pixel apart, each as a beam of its own."""
        radius, azimuth = self.scanner.radius_mm, (view + 0.5) * np.pi / AZIMUTHS
        cos, sin = math.cos(azimuth), math.sin(azimuth)
        step, reach = min(*grid.voxel_mm[:2], radius / 16), np.hypot(*grid.extent_mm[:2]) / 2
        # The planes shift from view to view, by the golden ratio, so that their gaps never line up.
        offsets = np.arange(-reach, reach, step) + view * 0.6180339887 % 1 * step
        offsets += grid.center_mm[0] * cos + grid.center_mm[1] * sin
        offsets = offsets[np.abs(offsets) < radius, None]
        half_chords = np.sqrt(radius**2 - offsets**2)
        planes = np.zeros(len(offsets), PLANE)
        middles, halves = offsets * [cos, sin], half_chords * [-sin, cos]
        planes["start"], planes["end"], planes["weight"] = middles - halves, middles + halves, 1
        return planes[:, None]
