"""Tables for the exact sum of a plane's lines: where each crosses from one slice to the next.

A plane costs one trace through its pixels, and one step for each crossing.
"""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.grid import Grid, Image
from distrecon.kernels.planes import CROSSING
from distrecon.pet.sensitivity.lines import PlaneLines, aligned, padded

# As in the projector: a line this close to a face, in slices, lies in it.
FACE_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Courses:
    """The lines' paths through the slices, which ext/crossings.h describes."""

    crossings: Array
    starts: Array
    slice_at: Array
    slices: int


@dataclass(frozen=True, eq=False)
class LineTables:
    """The tables that the kernel takes, which ext/crossings.h describes."""

    squared_rises: Float32
    levels: Array
    crystals: list[Float32]
    in_image: Courses
    in_body: Courses | None
    mu_per_mm: Float32 | None


def tabulate_lines(lines: PlaneLines, cells: int, grid: Grid, body: Image | None) -> LineTables:
    # The lines that fill the last vector start at a level of no weight, after the others.
    spare = [(0, 0), (0, padded(len(lines)) - len(lines))]
    z_mm, levels = np.pad(lines.z_mm, spare), np.pad(lines.levels, spare)
    levels[0, len(lines) :] = len(lines.ends[0].z_mm)
    squares = np.square(z_mm[1] - z_mm[0]).astype(np.float32)
    weights = [aligned(end.relative, len(end.z_mm) + 1) for end in lines.ends]
    courses = _courses(z_mm, cells, grid), _courses(z_mm, cells, body.grid) if body else None
    mu = aligned(body.values, padded(body.grid.shape[2])) if body else None
    return LineTables(squares, np.ascontiguousarray(levels), weights, *courses, mu)


def line_table_bytes(lines: PlaneLines, cells: int, grid: Grid, body: Image | None) -> int:
    grids, rises_mm = [grid, body.grid] if body else [grid], np.abs(lines.rises_mm)
    crossings = sum((rises_mm / each.voxel_mm[2]).clip(0, each.shape[2]).sum() for each in grids)
    mu = body.grid.shape[0] * body.grid.shape[1] * padded(body.grid.shape[2]) if body else 0
    return int(2 * CROSSING.itemsize * crossings + (4 * cells + 200) * len(lines) + 4 * mu)


def _courses(z_mm: Float64, cells: int, grid: Grid) -> Courses:
    slices = grid.shape[2]
    start, end = (z_mm - grid.low_mm[2]) / grid.voxel_mm[2] + FACE_SLACK
    rise, ways = end - start, np.linspace(0, 1, cells + 1)
    slice_at, parts = np.empty((cells + 1, len(start)), np.uint16), []
    before = np.floor(start).clip(-1, slices).astype(int)
    for node, way in enumerate(ways):
        after = np.floor(start + way * rise).clip(-1, slices).astype(int)
        slice_at[node] = after % (slices + 1)  # below and above share the spare slice
        counts = np.abs(after - before)
        line = np.repeat(np.arange(len(start)), counts)
        step = np.sign(after - before)[line]
        left = before[line] + step * (np.arange(len(line)) - (counts.cumsum() - counts)[line])
        part = np.empty(len(line), CROSSING)
        part["way"] = ((left + (step > 0) - start[line]) / rise[line]).clip(way - ways[1], way)
        part["line"], part["before"] = line, left % (slices + 1)
        part["after"] = (left + step) % (slices + 1)
        parts.append(part[np.argsort(part["way"], kind="stable")])
        before = after
    starts = np.cumsum([len(part) for part in parts], dtype=np.int32)
    crossings = np.concatenate([*parts, np.array([(np.inf, 0, 0, 0)], CROSSING)])
    return Courses(crossings, starts, slice_at, padded(slices))
