"""The matter that photons cross, on voxels as coarse as scatter allows."""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.grid import Grid, Image
from distrecon.pet.scatter.wall import Wall
from distrecon.projection.resampling import resampled

AIR_PER_MM = 0.0005  # a twentieth of water, and a fifth of the lightest lung
STEPS_ACROSS = 48
MOST_SLICES = 256
# In radii of the scanner: how far beyond its ends matter and activity still count.
BEYOND = 0.8
# A map that ends in matter cuts the body, unless it ends deeper in the scanner than this share.
CUT_WITHIN = 0.03


@dataclass(frozen=True, eq=False)
class Medium:
    """μ in 1/mm, in the box that holds the matter."""

    values: Float32
    grid: Grid

    @classmethod
    def of(cls, mu_map: Image, wall: Wall) -> Medium:
        """Where the map cuts through the body at an end of the scanner, the body goes on."""
        grid, reach = mu_map.grid, BEYOND * wall.radius_mm
        matter = mu_map.values > AIR_PER_MM
        low, high = grid.low_mm, grid.low_mm + grid.extent_mm
        slack = max(CUT_WITHIN * wall.length_mm, grid.voxel_mm[2])
        open_low = matter[..., 0].any() and low[2] < wall.low_z_mm + slack
        open_high = matter[..., -1].any() and high[2] > wall.high_z_mm - slack
        for axis in range(3) if matter.any() else ():
            filled = np.flatnonzero(matter.any(axis=tuple({0, 1, 2} - {axis})))
            low[axis], high[axis] = low[axis] + (filled[[0, -1]] + [0, 1]) * grid.voxel_mm[axis]
        first, last = wall.low_z_mm - reach, wall.high_z_mm + reach
        low[2] = first if open_low else np.clip(low[2], first, last - 1)
        high[2] = last if open_high else np.clip(high[2], first + 1, last)

        extent = high - low
        size = max(extent[:2].max() / STEPS_ACROSS, extent[2] / MOST_SLICES)
        shape = np.ceil(extent / size - 1e-6)
        box = Grid(tuple(shape), tuple(extent / shape), tuple((low + high) / 2))
        return cls(resampled(mu_map, box, endless=(bool(open_low), bool(open_high))), box)

    @property
    def step_mm(self) -> float:
        return max(self.grid.voxel_mm)

    @property
    def radius_mm(self) -> float:
        """How far from the axis the matter reaches."""
        x, y = (np.abs(self.grid.centers_mm(a)) + self.grid.voxel_mm[a] / 2 for a in (0, 1))
        return float((np.hypot(x[:, None], y) * (self.values > AIR_PER_MM).any(axis=2)).max())

    def on(self, grid: Grid) -> Float32:
        return resampled(Image(self.values, self.grid), grid)
