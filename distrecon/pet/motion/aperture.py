"""Which of the object's lines the scanner takes, as the object moves.

Only the mix of directions through a point follows from this, so a cylinder stands in for crystals.
"""

import math
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.pet.motion.poses import carried
from distrecon.scanners import CrystalScanner, Cylinder

SECTORS = 72


@dataclass(frozen=True, eq=False)
class Aperture:
    """`cover` says how well each sector of the wall detects.

    A line may rise by `most_rise_mm` between its ends, and pass `most_offset_mm` from the axis.
    """

    wall: Cylinder
    cover: Float64
    most_rise_mm: float
    most_offset_mm: float

    @classmethod
    def round(cls, scanner: Cylinder) -> Aperture:
        return cls(scanner, np.ones(SECTORS), scanner.length_mm, scanner.radius_mm)

    @classmethod
    def of(cls, scanner: CrystalScanner) -> Aperture:
        live = scanner.efficiencies > 0
        places, areas = scanner.positions_mm[live], scanner.area_mm2[live]
        radii, z = np.hypot(*places[:, :2].T).clip(min=1e-3), places[:, 2]
        rings = max(int(np.ptp(scanner.rings[live])), 1)
        length = np.ptp(z) + math.sqrt(np.median(areas))
        wall = Cylinder(float(np.median(radii)), float(length), float(z.min() + z.max()) / 2)
        facing = np.abs((scanner.normals[live] * places)[:, :2].sum(axis=1)) / radii**3
        turns = scanner.azimuths_deg[live] / 360 * SECTORS - 0.5
        seen = areas * scanner.efficiencies[live] * facing
        cover = np.zeros(SECTORS)
        for side, share in enumerate((1 - turns % 1, turns % 1)):
            np.add.at(cover, (np.floor(turns).astype(int) + side) % SECTORS, seen * share)
        reach = scanner.max_ring_difference
        rise = length if reach is None else min((reach + 0.5) * np.ptp(z) / rings, length)
        offset = wall.radius_mm * math.cos(math.radians(scanner.min_angle_deg) / 2)
        return cls(wall, cover / np.max(cover), float(rise) or float(length), offset)

    def steepest(self, reach_mm: float) -> float:
        """The greatest angle to the rings, in radians, of a line that passes so near the axis."""
        radius = self.wall.radius_mm
        chord = 2 * math.sqrt(radius**2 - min(reach_mm, 0.8 * radius) ** 2)
        return math.atan2(self.most_rise_mm, chord)

    def taken(
        self, poses: Array, shares: Array, points: Float64, ways: Float64, step_mm: float, rows: int
    ) -> Float32:
        """The share of the time for which each line is detected, as [point, way, row].

        The lines run along `ways` through `points`, which each row lifts by another step.
        """
        rotations, wall = poses[:, :3, :3], self.wall
        # All in the scanner, as [pose, point, way, axis].
        starts = carried(poses, points)[:, :, None]
        up, ways = rotations[:, None, None, :, 2], (ways @ rotations.swapaxes(1, 2))[:, None]
        ways = ways / np.hypot(ways[..., :1], ways[..., 1:2]).clip(min=1e-6)
        # The height of a chord's middle is a linear function of the line's place.
        gradient = np.concatenate([-ways[..., 2:] * ways[..., :2], np.ones_like(ways[..., :1])], -1)
        per_row = (gradient * up).sum(axis=-1) * step_mm
        per_row[np.abs(per_row) < 1e-6] = 1e-6
        centered = (wall.center_z_mm - starts[:, :, 0] @ gradient[:, 0].swapaxes(1, 2)) / per_row

        middle = ways.shape[2] // 2
        level = starts[:, :, 0] + up[:, 0] * centered[..., middle, None] * step_mm
        half_chords, weights = self._chords(level, ways[:, :, middle])
        half_rises = half_chords[..., None] * np.abs(ways[..., 2])
        reach = (wall.length_mm / 2 - half_rises) / np.abs(per_row)
        taken = (2 * half_rises < self.most_rise_mm) & (weights > 0)[..., None]
        pose, point, way = chosen = np.nonzero(taken)
        weights = weights[pose, point] * shares[pose]
        lines, centered, reach = point * taken.shape[2] + way, centered[chosen], reach[chosen]
        count = math.prod(taken.shape[1:])
        table = _stretches(lines, centered - reach, centered + reach, weights, count, rows)
        return table.reshape(*taken.shape[1:], rows)

    def _chords(self, points: Float64, ways: Float64) -> tuple[Float64, Float64]:
        """Half of each line's chord across the bore, and the cover at both its ends."""
        offsets = points[..., 0] * ways[..., 1] - points[..., 1] * ways[..., 0]
        aside = np.arcsin((offsets / self.wall.radius_mm).clip(-1, 1))
        heading = np.arctan2(ways[..., 1], ways[..., 0])
        turns = np.array([heading - aside, heading + math.pi + aside]) / math.tau
        first, second = self.cover[np.floor(turns * SECTORS).astype(int) % SECTORS]
        within = np.abs(offsets) < self.most_offset_mm
        return self.wall.radius_mm * np.cos(aside), first * second * within


def _stretches(
    lines: Array, lows: Array, highs: Array, weights: Array, count: int, rows: int
) -> Float32:
    """Sum the weights of stretches into [line, row], by how much of each row they fill."""
    places = (np.concatenate([lows, highs]) + 0.5).clip(0, rows)
    cells, weights = places.astype(np.intp), np.concatenate([weights, -weights])
    later = weights * (places - cells)
    cells += np.tile(lines * (rows + 2), 2)
    steps = np.bincount(np.r_[cells, cells + 1], np.r_[weights - later, later], count * (rows + 2))
    return steps.reshape(count, -1)[:, :rows].cumsum(axis=1).astype(np.float32)
