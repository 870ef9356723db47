"""Scatter as a smooth function of a line and its TOF centre."""

import math
from dataclasses import asdict, dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.kernels import scatter_table as kernels
from distrecon.parallel.world import World
from distrecon.pet.scatter.smoothing import smoothed, turned
from distrecon.pet.scatter.wall import Wall
from distrecon.projection.rays import ends_of

AZIMUTHS, OFFSETS, CENTERS = 24, 40, 40
RINGS_PER_RADIUS = 8
MOST_CELLS = 3e6


@dataclass(frozen=True)
class Axes:
    """Cells over a line's azimuth up to π, its offset from the axis, the z of both of its ends,
    and the place of its TOF centre along it, as seen down the axis. Without TOF that has one cell.
    """

    shape: tuple[int, ...]
    low: tuple[float, ...]
    step: tuple[float, ...]
    tof_sigma_mm: float

    @classmethod
    def of(cls, wall: Wall, tof_fwhm_ps: float | None, effort: float = 1.0) -> Axes:
        """An `effort` below 1 allows fewer cells."""
        sigma = (tof_fwhm_ps or 0) * SHIFT_MM_PER_PS / FWHM_PER_SIGMA
        radius, reach = wall.radius_mm, wall.radius_mm + 3 * sigma
        rings = math.ceil(RINGS_PER_RADIUS * wall.length_mm / radius)
        counts = np.array([AZIMUTHS, OFFSETS, rings, rings, CENTERS][: 5 if sigma else 4])
        counts = counts / max(counts.prod() / (MOST_CELLS * effort), 1) ** (1 / len(counts))
        shape = [*counts.round().clip(min=1).astype(int).tolist(), 1][:5]
        low = 0, -radius, wall.low_z_mm, wall.low_z_mm, -reach
        extent = np.pi, 2 * radius, wall.length_mm, wall.length_mm, 2 * reach
        return cls(tuple(shape), low, tuple(np.divide(extent, shape)), sigma)

    @property
    def tof(self) -> bool:
        return self.tof_sigma_mm > 0

    def cells(self, ends: Float64, shifts_mm: Float64, threads: int) -> tuple[Array, Float32]:
        """Each line's cell, and what one count on it adds to that cell."""
        shifts = shifts_mm if self.tof else None
        cells, lengths = kernels.cells(asdict(self), ends, shifts, threads)
        return cells, lengths / np.float32(math.prod(self.step[: 5 if self.tof else 4]))


@dataclass(frozen=True, eq=False)
class ScatterTable:
    """Scatter, as the attenuated projection that would give as many trues.

    `values` have one more azimuth at either end than the axes, where the lines turn round.
    """

    axes: Axes
    values: Float32
    threads: int

    @classmethod
    def smoothing(cls, axes: Axes, histogram: Array, world: World, threads: int) -> ScatterTable:
        """The table for the sum of all ranks' histograms."""
        histogram = np.ascontiguousarray(histogram, np.float32).reshape(axes.shape)
        values = smoothed(histogram, world, threads)
        ring = np.concatenate([turned(values[-1:]), values, turned(values[:1])])
        return cls(axes, np.ascontiguousarray(ring), threads)

    def __call__(self, events: Events) -> Float32:
        shifts_mm = None
        if self.axes.tof and events.dt_ps is not None:
            shifts_mm = np.multiply(events.dt_ps, SHIFT_MM_PER_PS, dtype=np.float64)
        return self.at(ends_of(events), shifts_mm)

    def at(self, ends: Float64, shifts_mm: Float64 | None = None) -> Float32:
        """The scatter of lines x1 … z2, per mm at their TOF centres or else along all of them."""
        axes, values = self.axes, self.values
        if axes.tof and shifts_mm is None:
            whole = values.sum(axis=4, keepdims=True) * np.float32(axes.step[4])
            flat = Axes((*axes.shape[:4], 1), axes.low, axes.step, 0)
            return ScatterTable(flat, whole, self.threads).at(ends)
        shifts_mm = shifts_mm if axes.tof else None
        return kernels.look_up(asdict(axes), values.ravel(), ends, shifts_mm, self.threads)
