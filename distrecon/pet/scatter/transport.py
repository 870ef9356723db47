"""From activity to scatter. Photons are followed once, and then weighted for any activity."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid, Image
from distrecon.kernels import scatter_paths
from distrecon.kernels.scatter_table import tally
from distrecon.parallel.world import World
from distrecon.pet.detector.base import Detector
from distrecon.pet.sampling import GOLDEN
from distrecon.pet.scatter.medium import Medium
from distrecon.pet.scatter.spectrum import Spectrum
from distrecon.pet.scatter.table import Axes, ScatterTable
from distrecon.pet.scatter.wall import Wall

HISTORIES = 600_000
HISTORIES_PER_BATCH = 1 << 15
# The last histories of a voxel fade out over this share of their number, to either side. So no
# history comes or goes at once when rounding changes the image, as another number of ranks does.
FADE = 0.1


@dataclass(frozen=True, eq=False)
class ScatterResponse:
    """This rank's coincidences: their voxels, their cells, and their values per unit activity."""

    axes: Axes
    voxels: Array
    cells: Array
    weights: Float32
    threads: int

    def __call__(self, activity: Array, world: World) -> ScatterTable:
        values, size = np.ascontiguousarray(activity, np.float32), math.prod(self.axes.shape)
        histogram = tally(values.ravel(), self.voxels, self.cells, self.weights, size)
        return ScatterTable.smoothing(self.axes, histogram, world, self.threads)


@dataclass(frozen=True, eq=False)
class ScatterModel:
    """All that scatter depends on, but the activity and the timing.

    `shared` keeps what was last derived from it, for the next frame.
    """

    wall: Wall
    medium: Medium
    spectrum: Spectrum
    threads: int
    shared: dict[object, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, detector: Detector, mu_map: Image, spectrum: Spectrum) -> ScatterModel:
        """`mu_map` is in 1/mm, and in the scanner's frame."""
        return cls(detector.wall, Medium.of(mu_map, detector.wall), spectrum, detector.threads)

    def in_pose(self, turned: Callable[[Medium, int], Medium]) -> ScatterModel:
        return replace(self, medium=turned(self.medium, self.threads))

    def predict(
        self, activity: Image, tof_fwhm_ps: float | None, world: World, histories: int = HISTORIES
    ) -> ScatterTable:
        """The scatter of a known activity, from the physics alone."""
        axes, values = Axes.of(self.wall, tof_fwhm_ps), activity.values
        return self.response(axes, activity.grid, values, histories, world)(values, world)

    def response(
        self, axes: Axes, grid: Grid, importance: Array, histories: int, world: World
    ) -> ScatterResponse:
        """Share out histories by `importance`, which must be above 0 wherever activity will be."""
        voxels, ordinals, shares = _allotted(importance, histories, world)
        # A line's trues are f·dA·dΩ/2π, for the same exposure.
        decays = 2 * np.pi * math.prod(grid.voxel_mm) * shares
        parts = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.float32))]
        for start in range(0, len(voxels), HISTORIES_PER_BATCH):
            batch = slice(start, start + HISTORIES_PER_BATCH)
            corners = np.stack(np.unravel_index(voxels[batch], grid.shape), axis=1) * grid.voxel_mm
            physics = self.medium, self.wall, self.spectrum
            sources = (corners + grid.low_mm).astype(np.float32), grid.voxel_mm
            seeds = (voxels[batch] << 32 | ordinals[batch]).astype(np.uint64)
            ends, shifts_mm, chances = scatter_paths.follow(*physics, *sources, seeds, self.threads)
            if axes.tof:
                shifts_mm += axes.tof_sigma_mm * _normal_errors(voxels[batch], ordinals[batch])
            cells, densities = axes.cells(ends, shifts_mm, self.threads)
            weights = (chances * densities).reshape(len(corners), -1) * decays[batch, None]
            kept = np.flatnonzero(weights > 0)
            owners = voxels[batch][kept // scatter_paths.BRANCHES].astype(np.int32)
            parts.append((owners, cells[kept], weights.ravel()[kept].astype(np.float32)))
        owners, cells, values = map(np.concatenate, zip(*parts, strict=True))
        return ScatterResponse(axes, owners, cells, values, self.threads)


def _normal_errors(voxels: Array, ordinals: Array) -> Array:
    """A normal deviate for each branch of these histories, each from another quartile."""
    starts = voxels * math.sqrt(2) + ordinals * GOLDEN
    quantiles = starts[:, None] + np.arange(scatter_paths.BRANCHES) / scatter_paths.BRANCHES
    quantiles = (quantiles - np.floor(quantiles)).ravel().clip(1e-6, 1 - 1e-6)
    # A table in the logit is good to 1e-5, and spares every rank the import of SciPy.
    logits = np.linspace(-14, 14, 1401)
    table = np.array([NormalDist().inv_cdf(each) for each in 1 / (1 + np.exp(-logits))])
    steps, rows = np.modf((np.log(quantiles / (1 - quantiles)) + 14) * 50)
    return table[rows.astype(np.intp)] + steps * np.diff(table)[rows.astype(np.intp)]


def _allotted(importance: Array, histories: int, world: World) -> tuple[Array, Array, Array]:
    """This rank's histories: their voxels, their numbers there, and their shares of those."""
    voxels = np.flatnonzero(importance > 0)
    due = importance.ravel()[voxels].astype(np.float64)
    due *= histories / (due.sum() or 1)
    offsets = voxels * GOLDEN
    offsets -= np.floor(offsets)
    counts = np.ceil(due * (1 + FADE) - offsets).astype(np.int64)
    numbers, stops = np.arange(world.rank, counts.sum(), world.size), counts.cumsum()
    owners = stops.searchsorted(numbers, side="right")
    ordinals = numbers - stops[owners] + counts[owners]
    places = (ordinals + offsets[owners]) / due[owners]
    return voxels[owners], ordinals, ((1 + FADE - places) / (2 * FADE)).clip(0, 1) / due[owners]
