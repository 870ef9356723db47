"""Poses as 4 × 4 matrices, which take a point of the object to its place in the scanner."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import COORDINATES, Events
from distrecon.grid import Grid


def matrices_of(translation_mm: Array, rotation_deg: Array) -> Float64:
    """The matrices of p → Rz·Ry·Rx·p + t, given rows of translations and of rotations."""
    angles = np.radians(rotation_deg).T
    (cx, cy, cz), (sx, sy, sz) = np.cos(angles), np.sin(angles)
    rotations = [
        [cz * cy, cz * sy * sx - sz * cx, cz * sy * cx + sz * sx],
        [sz * cy, sz * sy * sx + cz * cx, sz * sy * cx - cz * sx],
        [-sy, cy * sx, cy * cx],
    ]
    return joined(np.moveaxis(np.array(rotations), -1, 0), translation_mm)


def parameters_of(poses: Float64) -> tuple[Float64, Float64]:
    """The translations in mm and the rotations in degrees that give these poses."""
    r = poses[:, :3, :3]
    about_z = np.arctan2(r[:, 1, 0], r[:, 0, 0])
    about_y = np.arctan2(-r[:, 2, 0], np.hypot(r[:, 0, 0], r[:, 1, 0]))
    # From what is left once the turn about z is undone, which holds at ±90° about y too.
    left = np.cos(about_z)[:, None] * r[:, 1] - np.sin(about_z)[:, None] * r[:, 0]
    about_x = np.arctan2(-left[:, 2], left[:, 1])
    return poses[:, :3, 3], np.degrees(np.column_stack([about_x, about_y, about_z]))


def joined(rotations: Array, translations_mm: Array) -> Float64:
    poses = np.zeros((len(rotations), 4, 4))
    poses[:, :3, :3], poses[:, :3, 3], poses[:, 3, 3] = rotations, translations_mm, 1
    return poses


def inverted(poses: Float64) -> Float64:
    back = poses[:, :3, :3].swapaxes(1, 2)
    return joined(back, -np.einsum("kij,kj->ki", back, poses[:, :3, 3]))


def nearest_rotations(matrices: Array) -> Float64:
    left, _, right = np.linalg.svd(matrices)
    left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
    return left @ right


def carried(poses: Float64, points_mm: Array) -> Float64:
    """Points [point, axis] in each pose, as [pose, point, axis]."""
    return points_mm @ poses[:, :3, :3].swapaxes(1, 2) + poses[:, None, :3, 3]


def corners_mm(grid: Grid) -> Float64:
    return grid.low_mm + np.array(list(product((0, 1), repeat=3))) * grid.extent_mm


def swept_mm(grid: Grid, poses: Float64) -> tuple[Float64, Float64]:
    """The low and the high corner of a box that holds a grid in all these poses."""
    middles = carried(poses, np.array([grid.center_mm]))[:, 0]
    halves = np.abs(poses[:, :3, :3]) @ grid.extent_mm / 2
    return (middles - halves).min(axis=0), (middles + halves).max(axis=0)


def moved_events(events: Events, poses: Float64, rows: Array | int) -> Events:
    """Move both ends of each event by its row of `poses`. All else stays, its crystals too."""
    ends: dict[str, Any] = {}
    with np.errstate(invalid="ignore", over="ignore"):
        for axis in range(3):
            x, y, z, shift = (poses[rows, axis, column] for column in range(4))
            ends[COORDINATES[axis]] = x * events.x1 + y * events.y1 + z * events.z1 + shift
            ends[COORDINATES[axis + 3]] = x * events.x2 + y * events.y2 + z * events.z2 + shift
    return replace(events, **ends)
