"""The mean of exp(−∫μ) over the lines that detect a point of a moving body.

The body takes its lines along, so each is traced once for all poses. The poses decide only for
how much of the time the scanner takes it. The mean is smooth, and is found at fewer points than
the image has.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid, Image
from distrecon.kernels import sheared
from distrecon.parallel.world import World
from distrecon.pet.motion.aperture import Aperture
from distrecon.pet.motion.merging import PoseTree
from distrecon.pet.motion.poses import carried, corners_mm
from distrecon.pet.sampling import GOLDEN
from distrecon.projection.resampling import Nodes, covering, resampled

AZIMUTHS, SLOPES = 40, 16
STEEPEST = math.radians(70)
PIXELS_ACROSS = 64  # of the body
COARSER_IN_AIR = 4
LEAST_SLICES, MOST_SLICES = 48, 160  # along the scanner
# Every line counts this much, so that a point has a mean even if no sampled line detects it.
FLOOR = 1e-5


@dataclass(frozen=True, eq=False)
class Views:
    """The lines of some views, through a `body` whose μ is in 1/mm, for an image on `grid`."""

    aperture: Aperture
    body: Image
    grid: Grid

    def mean_attenuation(self, tree: PoseTree, world: World, threads: int) -> tuple[Float32, Nodes]:
        """The mean attenuation factor at some nodes. Each view draws new poses from the tree."""
        motions = [tree.drawn(view * math.sqrt(3) % 1) for view in range(AZIMUTHS)]
        poses = np.concatenate([each for each, _ in motions])
        reach_mm = np.hypot(*carried(poses, corners_mm(self.body.grid)).T[:2]).max()
        tilt = math.acos(min(np.abs(poses[:, 2, 2]).min(), 1))
        steepest = min(self.aperture.steepest(reach_mm) + tilt, STEEPEST)
        sums = np.zeros((2, *map(len, self._nodes)), np.float32)
        for view in range(world.rank, AZIMUTHS, world.size):
            # The slopes shift from view to view, so that together they leave no gaps.
            angles = ((np.arange(SLOPES) + view * GOLDEN % 1) / SLOPES * 2 - 1) * steepest
            self._add_view(sums, (view + 0.5) * math.pi / AZIMUTHS, angles, motions[view], threads)
        surviving, detected = world.allreduce(sums)
        return surviving / detected, self._nodes

    def _add_view(
        self,
        sums: Float32,
        azimuth: float,
        angles: Array,
        motion: tuple[Array, Array],
        threads: int,
    ) -> None:
        (x, y, z), (pixel_mm, _, slice_mm) = self._nodes, self._matter.grid.voxel_mm
        across = np.array([math.cos(azimuth), math.sin(azimuth)])
        along, center = np.array([-across[1], across[0]]), self._matter.grid.center_mm[:2]
        columns = np.stack(np.meshgrid(x, y, indexing="ij"), -1).reshape(-1, 2) - center
        planes, t_mm = columns @ across / pixel_mm, columns @ along
        offsets = np.arange(math.floor(planes.min()) - 1, planes.max() + 2)
        slopes = np.tan(angles) / slice_mm
        margin = math.ceil(np.abs(slopes).max() * np.abs(t_mm).max()) + 1
        rows, low_mm = len(z) + 2 * margin, z[0] - margin * slice_mm

        points = center + offsets[:, None] * pixel_mm * across
        ways = np.column_stack([np.tile(along, (len(angles), 1)), np.tan(angles)])
        starts = np.column_stack([points, np.full(len(points), low_mm)])
        table = self.aperture.taken(*motion, starts, ways, slice_mm, rows)
        table += FLOOR
        table *= np.cos(angles).astype(np.float32)[:, None]
        where = planes - offsets[0], t_mm, slopes, margin, threads
        sheared.spread(sums[1].reshape(len(columns), -1), table, *where)

        grid = self._matter.grid
        half = np.abs([across, along]) @ grid.shape[:2] / 2
        near = slice(*np.searchsorted(offsets, [-half[0], half[0]]))
        steps_mm = np.arange(-math.ceil(half[1]), half[1] + 1) * pixel_mm
        places = (points[near, None] + steps_mm[:, None] * along - grid.low_mm[:2]) / pixel_mm - 0.5
        first_row = round((grid.centers_mm(2)[0] - low_mm) / slice_mm)
        depths = np.zeros_like(table[near])
        sheared.integrate(depths, self._matter.values, places, steps_mm, slopes, first_row, threads)
        depths *= (-pixel_mm / np.cos(angles)).astype(np.float32)[:, None]
        table[near] *= np.exp(depths, out=depths)
        sheared.spread(sums[0].reshape(len(columns), -1), table, *where)

    @cached_property
    def _matter(self) -> Image:
        """The body on square pixels and on the slices of the nodes, with air all round."""
        box, length_mm = self.body.grid, self.aperture.wall.length_mm
        pixel_mm = max(box.extent_mm[:2].max() / PIXELS_ACROSS, min(self.grid.voxel_mm[:2]) / 2)
        pixel_mm = max(pixel_mm, self.grid.extent_mm[:2].max() / PIXELS_ACROSS / 8)
        slice_mm = self.grid.voxel_mm[2]
        slice_mm /= math.ceil(min(slice_mm / length_mm * LEAST_SLICES, 4))
        slice_mm = max(slice_mm, length_mm / MOST_SLICES)
        origin = *box.center_mm[:2], self.grid.centers_mm(2)[0]
        voxel = Grid((1, 1, 1), (pixel_mm, pixel_mm, slice_mm), origin)
        grid = covering(voxel, box.low_mm, box.low_mm + box.extent_mm)
        return Image(resampled(self.body, grid), grid)

    @cached_property
    def _nodes(self) -> Nodes:
        box, nodes = self._matter.grid, []
        for axis in (0, 1):
            centers = self.grid.centers_mm(axis)
            near = np.abs(centers - box.center_mm[axis]) < box.extent_mm[axis] / 2
            step = box.voxel_mm[axis] / self.grid.voxel_mm[axis]
            fine, coarse = (max(round(each), 1) for each in (step, step * COARSER_IN_AIR))
            kept = np.arange(len(centers)) % np.where(near, fine, coarse) == 0
            kept[-1] = True
            nodes.append(centers[kept])
        origin_mm, slice_mm = self.grid.centers_mm(2)[0], box.voxel_mm[2]
        first, last = (self.grid.centers_mm(2)[[0, -1]] - origin_mm) / slice_mm
        slices = np.arange(math.floor(first + 1e-6), math.ceil(last - 1e-6) + 1)
        return [*nodes, origin_mm + slices * slice_mm]
