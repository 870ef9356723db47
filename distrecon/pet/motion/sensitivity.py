"""The S of a moving object: the mean over its poses of what the scanner sees of each voxel.

It is a product. The scanner's own sensitivity stays where it is, and is read along each voxel's
path. The mean attenuation belongs to the body.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Float32, Float64
from distrecon.grid import Grid, Image
from distrecon.parallel import boxes
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.world import World
from distrecon.pet.motion.dither import Dither
from distrecon.pet.motion.merging import Merged, PoseTree
from distrecon.pet.motion.poses import swept_mm
from distrecon.pet.motion.views import Views
from distrecon.pet.sensitivity.model import SensitivityModel
from distrecon.projection.resampling import covering, interpolated, nodes_of, summed_over

# The poses in which the scanner's fine pattern is read, and those for what is smooth across z.
SHARP_POSES, SMOOTH_POSES = 24, 192
TOLERANCE_VOXELS = 0.1
COARSER = 4
# What is smooth changes this much faster along z than across it.
AXIAL = 4.0
# A group's spread, in voxels, by which the fine pattern has faded by e.
FADING_VOXELS = 1.2
LEAST_SHARE = 0.004


@dataclass(frozen=True, kw_only=True, eq=False)
class MovingSensitivity(SensitivityModel):
    """The grid and the body are in the pose of all zeros. Each pose has its share of the exposure.

    `dither` is that of the events' lines. If there is a `kept`, the scanner's own sensitivity stays
    in it, for other shares of the same poses to use again.
    """

    poses: Float64
    shares: Float64
    dither: Dither | None = None
    kept: dict[Grid, Image] | None = None

    def probability(self, world: World) -> DistributedImage:
        held, grid, threads = self.shares > 0, self.grid, self.detector.threads
        parts = boxes.slabs(grid.shape, world.size)
        own, rows = boxes.subgrid(grid, parts[world.rank]), np.diff(parts[world.rank, :, 0])[0]
        values = np.zeros(own.shape, np.float32)
        if held.any() and not (self.dither or (self.poses - np.eye(4)).any()):
            values = super().probability(world).values * np.float32(self.shares.sum())
        elif held.any():
            motion = self.poses[held], self.shares[held], (self.mu_map or self).grid
            tolerance_mm = TOLERANCE_VOXELS * min(grid.voxel_mm)
            few = PoseTree(*motion).merged(SHARP_POSES, tolerance_mm)
            tree = PoseTree(*motion, AXIAL)
            factors: Float32 | float = 1.0
            if self.mu_map:
                tree.merged(SHARP_POSES, tolerance_mm)
                views = Views(self.detector.aperture, self.mu_map, grid)
                factors = interpolated(*views.mean_attenuation(tree, world, threads), own)
            in_air = self._in_air_along(own, world)
            if few.spread_mm <= tolerance_mm:
                values = summed_over(in_air, few.poses, few.shares, nodes_of(own), threads)
            else:
                values = self._split_sum(in_air, few, tree.merged(SMOOTH_POSES, tolerance_mm), own)
            values *= factors
        return DistributedImage(world, grid.shape, parts, values[:rows])

    def peak_bytes(self, ranks: int) -> int:
        in_air = self._in_air.grid.size * (1 if self.kept is not None else min(4 / ranks, 1))
        held = int(4 * (2 * in_air + 4 * self.grid.size / ranks))
        return max(held, self._in_air.peak_bytes(ranks), super().peak_bytes(ranks))

    def _split_sum(self, in_air: Image, few: Merged, many: Merged, own: Grid) -> Float32:
        """Sum the smooth part of the scanner's S over many poses, and its fine pattern over few.

        A group of poses that spreads over more than a voxel has washed the pattern out.
        """
        threads, fading_mm = self.detector.threads, FADING_VOXELS * max(in_air.grid.voxel_mm)
        shares = few.shares * np.exp(-((few.spreads_mm / fading_mm) ** 2))
        poses, shares = few.poses[shares > LEAST_SHARE], shares[shares > LEAST_SHARE]
        *across, z = nodes_of(self.grid)
        x, y = (np.unique(np.append(each[::COARSER], each[-1])) for each in across)
        near = np.abs(x - own.center_mm[0]) < own.extent_mm[0] / 2 + COARSER * own.voxel_mm[0]
        smooth = Image(_running_mean(_running_mean(in_air.values, 0), 1), in_air.grid)
        both = np.concatenate([many.poses, poses]), np.concatenate([many.shares, -shares])
        nodes = x[near], y, z
        values = interpolated(summed_over(smooth, *both, nodes, threads), nodes, own)
        sharp = summed_over(in_air, poses, shares, nodes_of(own), threads)
        values += sharp
        return np.maximum(values, sharp / 2, out=values)

    def _in_air_along(self, own: Grid, world: World) -> Image:
        """The scanner's own sensitivity, at least wherever the voxels of `own` come to lie."""
        swept = self._in_air.grid
        if self.kept and swept in self.kept:
            return self.kept[swept]
        image, box = self._in_air.probability(world), boxes.whole_box(swept.shape)
        if self.dither:
            in_cells = image.values, swept.voxel_mm[2], self.grid.voxel_mm[2]
            image = replace(image, values=self.dither.smoothed(*in_cells))
        if self.kept is None:
            margin_mm = np.array([-1, 1]) * (COARSER + 4) * max(*own.voxel_mm, *swept.voxel_mm)
            ends_mm = np.array(swept_mm(own, self.poses))[:, 0] + margin_mm - swept.low_mm[0]
            box[:, 0] = (ends_mm / swept.voxel_mm[0]).clip([0, 2], box[1, 0] - np.array([2, 0]))
        found = Image(image.fetch(np.array(world.allgather(box))), boxes.subgrid(swept, box))
        return found if self.kept is None else self.kept.setdefault(swept, found)

    @cached_property
    def _in_air(self) -> SensitivityModel:
        """The model without the body, wherever in the scanner a voxel comes to lie."""
        grid, wall = self.grid, self.detector.aperture.wall
        halves = np.array([1.5 * wall.radius_mm, 1.5 * wall.radius_mm, wall.length_mm / 2])
        cells, middle = self.dither.cell(grid) if self.dither else grid, [0, 0, wall.center_z_mm]
        low, high = np.clip(swept_mm(grid, self.poses), middle - halves, middle + halves)
        margin = np.multiply(cells.voxel_mm, [2, 2, 3 if self.dither else 0])
        swept = covering(cells, low - margin, high + margin)
        limits: dict[str, Any] = {"max_pairs": self.max_pairs, "limit_bytes": self.limit_bytes}
        return SensitivityModel(self.detector, swept, **limits)


def _running_mean(values: Float32, axis: int) -> Float32:
    """The mean over COARSER + 1 voxels along an axis. Those at the border keep their own values."""
    means, reach = values.copy(), COARSER // 2
    source, inner = np.moveaxis(values, axis, 0), np.moveaxis(means, axis, 0)[reach:-reach]
    for shift in {*range(2 * reach + 1)} - {reach}:
        inner += source[shift : shift + len(inner)]
    inner /= 2 * reach + 1
    return means
