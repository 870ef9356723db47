"""Tables for the sum of a plane's steep lines, at a cost that does not grow with their number.

Over (t, z) the sum is a fine pattern, the same in every plane, times the lines' mean weight, which
is smooth. The pattern is tabulated from all the lines. The mean holds a plane's own attenuation,
efficiencies and length, and is interpolated between a few bands of rise z_j − z_i.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.grid import Grid, Image
from distrecon.kernels.pattern import changes
from distrecon.kernels.planes import BAND, VECTOR
from distrecon.parallel.world import World
from distrecon.pet.sensitivity.band_rows import sliced_body, unevenness
from distrecon.pet.sensitivity.lines import PlaneLines, aligned, padded
from distrecon.projection.rays import Rays, clip_lines
from distrecon.projection.tracer import RayTracer

Body = Image | None  # the μ-map, if there is one

GROWTH = 0.55  # of the rise, from one band to the next
MOST_SLOPE = 0.15  # likewise, over the plane's length
STEPS_PER_CROSSING, MOST_STEPS = 16, 4096  # along t, for the pattern
LINES_PER_CHUNK = 1 << 16
CELLS_PER_MEAN = 2  # the mean is smoother along t than μ is


@dataclass(frozen=True, eq=False)
class BandTables:
    """The tables that the kernel takes, which ext/bands.h describes."""

    pattern: Float32
    bands: Array
    shares: Float32
    spans: Array
    typical_mm: float
    row: range
    unevenness: list[Float32 | None]
    mu_cells: int
    first_mu_slice: int
    mu_per_mm: Float32 | None


@dataclass(frozen=True, eq=False)
class Banding:
    """Bands rise by `rises_mm`, and as many fall, over a plane that is `typical_mm` long."""

    rises_mm: Float64
    typical_mm: float

    @classmethod
    def of(cls, lines: PlaneLines, typical_mm: float) -> Banding:
        least, most = np.abs(lines.rises_mm).min(), np.abs(lines.rises_mm).max()
        rises = [least]
        while len(rises) < 4 or rises[-1] < most:
            step = max(GROWTH * rises[-1], least)
            rises.append(rises[-1] + min(step, MOST_SLOPE * typical_mm))
        shrink = max((most - least) / (rises[-1] - least), 0.5)
        return cls(least + (np.array(rises) - least) * shrink, typical_mm)

    def tabulate(
        self, lines: PlaneLines, cells: int, grid: Grid, body: Body, world: World, threads: int
    ) -> BandTables:
        """The ranks share the lines, and each gets the whole tables."""
        lines = lines[np.arange(world.rank, len(lines), world.size)]
        pattern = self._pattern(lines, grid, world)

        bands = np.zeros(2 * len(self.rises_mm), BAND)
        bands["rise_mm"] = np.concatenate([self.rises_mm, -self.rises_mm])
        bands["rise"] = bands["rise_mm"] / grid.voxel_mm[2]
        bands["smoothing"] = np.tile(self._smoothings()[1], 2)
        in_cells = world.allreduce(self._trace(lines, grid, cells // CELLS_PER_MEAN, threads))
        shares = np.pad(in_cells.swapaxes(0, 1), [(0, 1), (0, 0), (0, 0)])
        shares[1:] += in_cells.swapaxes(0, 1)
        totals = shares.sum(axis=1, keepdims=True)
        shares /= np.where(totals > 0, totals, np.inf)
        held = shares != 0
        stops = np.where(held.any(axis=2), held.shape[2] - held[..., ::-1].argmax(axis=2), 0)

        row = self._row(grid)
        return BandTables(
            aligned(pattern, pattern.shape[1]),
            bands,
            aligned(shares, shares.shape[2]),
            np.stack([held.argmax(axis=2), stops], axis=2).astype(np.int32, order="C"),
            self.typical_mm,
            row,
            [unevenness(end, grid, row, self._smoothings()[0]) for end in lines.ends],
            cells,
            *(sliced_body(body, grid, row, lines.ends) if body else (0, None)),
        )

    def nbytes(self, lines: PlaneLines, cells: int, grid: Grid, body: Body, threads: int) -> int:
        """The tables, and what it takes to make them."""
        row, slices = len(self._row(grid)), padded(grid.shape[2])
        bands = 2 * len(self.rises_mm)
        tracing = _tracer(grid, cells, bands, threads).nbytes
        floats = slices * (6 * self._steps(grid) + 4 * cells * bands)
        floats += threads * (cells + 2 * bands) * row
        for end in lines.ends:
            floats += row * (len(end) * (len(self._smoothings()[0]) + 2) + 8 * len(end.z_mm))
        if body:
            kept = min(body.grid.extent_mm[2] / grid.voxel_mm[2] + 2 * VECTOR, row)
            floats += int(kept) * math.prod(body.grid.shape[:2])
        return tracing + 4 * floats + 100 * len(lines) + 200 * min(len(lines), LINES_PER_CHUNK)

    def _steps(self, grid: Grid) -> int:
        steps = STEPS_PER_CROSSING * self.rises_mm[-1] / grid.voxel_mm[2]
        return math.ceil(min(steps, MOST_STEPS))

    def _weights(self, lines: PlaneLines) -> Float64:
        first, second = lines.ends
        weights = first.profile[lines.levels[0]] * second.profile[lines.levels[1]]
        return weights / np.hypot(1, lines.rises_mm / self.typical_mm) ** 3

    def _pattern(self, lines: PlaneLines, grid: Grid, world: World) -> Float64:
        """∫ weight dt from t = 0 on, as [step of t, slice]."""
        steps, slices, slice_mm = self._steps(grid), grid.shape[2], grid.voxel_mm[2]
        heights = (lines.z_mm[0] - grid.low_mm[2]) / slice_mm, lines.rises_mm / slice_mm
        own = changes(*heights, self._weights(lines) / steps, steps, slices)
        pattern = np.zeros((padded(slices), steps + 1))  # since sums along rows are the quickest
        pattern[:slices, 1:] = world.allreduce(np.ascontiguousarray(own)).T
        return pattern.cumsum(axis=1, out=pattern).cumsum(axis=1, out=pattern).T

    def _row(self, grid: Grid) -> range:
        """The slices that the bands' lines reach, from anywhere in the grid."""
        reach = math.ceil(self.rises_mm[-1] / grid.voxel_mm[2]) + 5 * VECTOR
        return range(-reach, padded(grid.shape[2]) + reach)

    def _smoothings(self) -> tuple[Float64, Array]:
        """How far the ends of a band's lines spread, as a few distances and each band's choice."""
        octaves = np.log2(0.3 * np.gradient(self.rises_mm)).round()
        distinct, chosen = np.unique(octaves, return_inverse=True)
        return 2**distinct, chosen

    def _cubic(self, lines: PlaneLines) -> Iterator[tuple[Array, Float64]]:
        """Each of the four bands around every line, with its Lagrange weight."""
        nodes, rises = self.rises_mm, np.abs(lines.rises_mm)
        first = (np.searchsorted(nodes, rises) - 2).clip(0, len(nodes) - 4)
        for own in range(4):
            weights = np.ones(len(lines))
            for other in {0, 1, 2, 3} - {own}:
                node = nodes[first + other]
                weights *= (rises - node) / (nodes[first + own] - node)
            yield first + own + len(nodes) * (lines.rises_mm < 0), weights

    def _trace(self, lines: PlaneLines, grid: Grid, steps: int, threads: int) -> Float32:
        """∫ weight dt in [band, step of t, slice]."""
        bands, slices = 2 * len(self.rises_mm), grid.shape[2]
        tracer, (start, end) = _tracer(grid, steps, bands, threads), lines.z_mm
        per_mm = self._weights(lines) / np.hypot(steps, end - start)

        def chunks() -> Iterator[Rays]:
            for band, factors in self._cubic(lines):
                table = np.broadcast_arrays(0, band, start, steps, band, end, per_mm * factors)
                for at in range(0, len(lines), LINES_PER_CHUNK):
                    chunk = np.array([values[at : at + LINES_PER_CHUNK] for values in table])
                    yield clip_lines(tracer.layout, chunk[:6], threads)[0].carrying(chunk[6])

        sums = np.zeros((bands, steps, padded(slices)), np.float32)
        sums[..., :slices] = tracer.back("back", chunks()).images[0].swapaxes(0, 1)
        return sums


def _tracer(grid: Grid, steps: int, bands: int, threads: int) -> RayTracer:
    """A tracer whose x is t, and whose y runs across the bands. More threads would not pay."""
    center = steps / 2, (bands - 1) / 2, grid.center_mm[2]
    plane = Grid((steps, bands, grid.shape[2]), (1, 1, grid.voxel_mm[2]), center)
    return RayTracer(plane, min(threads, 8))
