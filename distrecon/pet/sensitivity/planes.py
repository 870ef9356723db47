"""Summing lines by the planes in which they lie: gentle lines exactly, and steep ones in bands."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.kernels import planes
from distrecon.parallel.boxes import even_cuts
from distrecon.parallel.world import World
from distrecon.pet.sensitivity.bands import Banding, Body
from distrecon.pet.sensitivity.crossings import line_table_bytes, tabulate_lines
from distrecon.pet.sensitivity.lines import PlaneLines, aligned_zeros, padded
from distrecon.projection.tracer import instruction_set

Beams = Iterable[Array]  # Each array holds some beams, laid out as beams.py says.

LEAST_CELLS, RISE_PER_CELL_MM = 32, 24.0  # along t
# The planes of a batch wait in the cache between being weighed and being spread.
BATCH_BYTES_PER_SLICE, MOST_BATCH_BYTES = 48 << 10, 128 << 20


@dataclass(frozen=True, eq=False)
class PlaneSum:
    """It adds up planes that hold the same lines. Those marked `steep` go into bands."""

    lines: PlaneLines
    steep: Array
    typical_mm: float
    caution: float = 1.0  # multiplies the cells along t
    reach_mm: float = 0.0  # how far a plane may lie from the middle of its beam

    def add(
        self, beams: Beams, grid: Grid, body: Body, out: Float32, world: World, threads: int
    ) -> None:
        """Add Σ weight·cos³θ·attenuation·dt to a padded image."""
        gentle, steep = (lines.meeting(grid) for lines in self._split)
        if not (gentle or steep):
            return
        banding, cells = Banding.of(self._split[1], self.typical_mm) if steep else None, self._cells
        batches = partial(_batches, (_meeting(some, grid, self.reach_mm) for some in beams))
        exact = tabulate_lines(gentle, self._cells, grid, body) if gentle else None
        bands = banding.tabulate(steep, cells, grid, body, world, threads) if banding else None
        how = _batch_bytes(grid, threads), instruction_set(), threads
        body_grid = body.grid if body else grid
        planes.back_project(batches, self.reach_mm, grid, body_grid, exact, bands, out, *how)

    def nbytes(self, grid: Grid, body: Body, threads: int) -> int:
        """What `add` takes, beside the image."""
        gentle, steep = self._split
        tables = line_table_bytes(gentle, self._cells, grid, body)
        if steep:
            banding = Banding.of(steep, self.typical_mm)
            tables += banding.nbytes(steep, self._cells, grid, body, threads)
        return tables + _batch_bytes(grid, threads)

    @cached_property
    def _split(self) -> tuple[PlaneLines, PlaneLines]:
        return self.lines[~self.steep], self.lines[self.steep]

    @cached_property
    def _cells(self) -> int:
        for_rises = np.abs(self.lines.rises_mm).max() / RISE_PER_CELL_MM
        return math.ceil(max(LEAST_CELLS * self.caution, for_rises))


def _batch_bytes(grid: Grid, threads: int) -> int:
    return min(BATCH_BYTES_PER_SLICE * padded(grid.shape[2]) * threads, MOST_BATCH_BYTES)


def _meeting(beams: Array, grid: Grid, reach_mm: float) -> Array:
    """The beams that pass within a pixel of the grid."""
    start, end = beams["start"][:, 0], beams["end"][:, 0]
    (x, y), (dx, dy) = (start - grid.center_mm[:2]).T, (end - start).T
    reach_x, reach_y, _ = grid.extent_mm / 2 + grid.voxel_mm + reach_mm
    return beams[np.abs(x * dy - y * dx) < reach_x * np.abs(dy) + reach_y * np.abs(dx)]


def _batches(beams: Beams, size: int) -> Iterator[Array]:
    for some in beams:
        if len(some):
            yield from np.array_split(some, math.ceil(len(some) / size))


@dataclass(frozen=True)
class ThinSlices:
    """The image that planes are added to. Bands need slices that are thin beside the body."""

    whole: Grid
    cuts: int

    @cached_property
    def grid(self) -> Grid:
        (nx, ny, nz), (dx, dy, dz) = self.whole.shape, self.whole.voxel_mm
        return Grid((nx, ny, nz * self.cuts), (dx, dy, dz / self.cuts), self.whole.center_mm)

    @property
    def shape(self) -> tuple[int, int, int]:
        return *self.grid.shape[:2], padded(self.grid.shape[2])

    @property
    def nbytes(self) -> int:
        return 4 * math.prod(self.shape)

    def zeros(self) -> Float32:
        return aligned_zeros(self.shape)

    def merged(self, image: Float32, world: World) -> Float32:
        """The sum of all ranks' images in the whole slices, in this rank's rows of x."""
        own = world.reduce_scatter(image, even_cuts(len(image), world.size))
        thin = own[..., : self.grid.shape[2]].reshape(len(own), *self.whole.shape[1:], self.cuts)
        for cut in range(1, self.cuts):
            thin[..., 0] += thin[..., cut]
        return thin[..., 0]
