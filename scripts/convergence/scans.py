"""Small scans whose whole system matrix is known, from the float64 model of the tests."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from distrecon import Events, Grid, Image, Result, Settings, Sinogram, reconstruct
from scripts import Array
from tests import reference

GRID = Grid((32, 30, 4), (8.0, 8.0, 9.0))
TOF_FWHM_PS = 400.0
KINDS = ("TOF", "no TOF", "sinogram")
LINES = {"TOF": 30_000, "no TOF": 15_000}


@dataclass(frozen=True, eq=False)
class System:
    """Every ray that a scanner has, and A as [ray, voxel]."""

    rays: Events | Sinogram
    matrix: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Counts:
    """A scan. counts and background have one value for each ray of its system."""

    system: System
    counts: Array
    background: Array

    @property
    def sensitivity(self) -> Array:
        return self.system.matrix.sum(axis=0).reshape(GRID.shape)

    def solve(self, settings: Settings, **options: Any) -> Result:
        rays = self.system.rays
        if isinstance(rays, Sinogram):
            data = replace(rays, data=self.counts.reshape(rays.data.shape))
            return reconstruct(data, GRID, settings, **options)
        order = np.random.default_rng(0).permutation(np.repeat(np.arange(len(rays)), self.counts))
        events = replace(rays, background=self.background)[order]
        settings = replace(settings, tof_fwhm_ps=None if rays.dt_ps is None else TOF_FWHM_PS)
        sensitivity = Image(self.sensitivity, GRID)
        return reconstruct(events, GRID, settings, sensitivity=sensitivity, **options)


def regions() -> dict[str, Array]:
    """The object, and the parts of it that have their own activity."""
    x, y, z = np.meshgrid(*map(GRID.centers_mm, range(3)), indexing="ij")
    parts = {
        "hot": np.hypot(x - 45, y - 25) < 22,
        "small": np.hypot(np.hypot(x + 20, y - 52), z - 4.5) < 12,
        "cool": np.hypot(x - 15, y + 45) < 24,
        "cold": np.hypot(x + 55, y + 5) < 26,
    }
    body = np.hypot((x - 4) / 112, y / 92) < 1
    return {"object": body, "background": body & ~np.any([*parts.values()], axis=0), **parts}


def phantom() -> Array:
    levels = {"background": 1, "hot": 4, "small": 6, "cool": 0.25}
    return np.sum([level * regions()[name] for name, level in levels.items()], axis=0)


@cache
def system(kind: str) -> System:
    if kind == "sinogram":
        empty = Sinogram(np.zeros((60, 4, 45)), np.arange(60) * 3.0 + 1, 7.0, row_size_mm=9.0)
        return System(empty, sparse.csr_array(reference.sinogram_matrix(GRID, empty)))
    rng, count = np.random.default_rng(1), LINES[kind]
    turn, slope = rng.uniform(0, 2 * np.pi, count), rng.uniform(-0.12, 0.12, count)
    along = np.stack([np.cos(turn), np.sin(turn), slope], axis=1)
    through = rng.uniform(-0.5, 0.5, (count, 3)) * GRID.extent_mm
    rays = Events.between(through - 400 * along, through + 400 * along)
    if kind == "TOF":
        rays = replace(rays, dt_ps=rng.normal(0, 100, count))
    widths = [()] * count if rays.dt_ps is None else [(dt, TOF_FWHM_PS) for dt in rays.dt_ps]
    rows = [
        sparse.csr_array(reference.row(GRID, start, end, *tof).reshape(1, -1))
        for start, end, tof in zip(rays.point1, rays.point2, widths, strict=True)
    ]
    return System(rays, sparse.vstack(rows, format="csr"))


def draw_counts(system: System, counts: float, background_share: float, seed: int = 2) -> Counts:
    trues = system.matrix @ phantom().ravel()
    trues *= counts * (1 - background_share) / trues.sum()
    background = np.full(len(trues), counts * background_share / len(trues))
    return Counts(system, np.random.default_rng(seed).poisson(trues + background), background)
