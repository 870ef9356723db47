"""One scan, reconstructed with its scatter corrected and with its scatter taken out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
from scipy.ndimage import binary_erosion, distance_transform_edt

from distrecon import Events, Grid, Image, Result, Settings, reconstruct
from distrecon.parallel.world import World
from distrecon.pet.sampling import Sample
from distrecon.pet.scatter import groups
from distrecon.pet.scatter.field import Field
from distrecon.pet.scatter.table import ScatterTable
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.pet.segment import Segment
from distrecon.projection.resampling import resampled
from distrecon.result import ScatterFit
from distrecon.scanners import Scanner
from scripts import Array

SUBSETS, ITERATIONS = 4, 8
# The share of the slices at either end that regions leave out: they hold too few counts to judge.
ENDS = 0.1
# A region is judged if it has this share of the body's voxels; a cold one may be smaller.
LARGE, COLD = 0.03, 0.003
KNOWN_HISTORIES = 1_000_000


@dataclass(frozen=True, eq=False)
class Case:
    """scattered, random: the labels of the prompts. activity: on the grid of the images.

    source: gives the activity on any grid, also beyond the scanner's ends.
    settings: the scan's duration, timing, window and resolution, with scatter estimated.
    """

    prompts: Events
    scattered: Array
    random: Array
    delayeds: Events | None
    scanner: Scanner
    mu_map: Image
    activity: Image
    source: Callable[[Grid], Image]
    settings: Settings

    def without_tof(self) -> Case:
        settings = replace(self.settings, tof_fwhm_ps=None, window_ps=None, no_tof=True)
        return replace(self, settings=settings)

    def without_scatter(self) -> Case:
        return self.only(~self.scattered)

    def only(self, rows: Array | slice) -> Case:
        scattered, random = self.scattered[rows], self.random[rows]
        return replace(self, prompts=self.prompts[rows], scattered=scattered, random=random)

    def reconstructed(self, estimate: bool, sensitivity: Image | None = None) -> Result:
        settings = replace(self.settings, subsets=SUBSETS, iterations=ITERATIONS)
        if not estimate:
            settings = replace(
                settings, scatter=None, energy_resolution=None, energy_window_kev=None
            )
        return reconstruct(
            self.prompts,
            self.activity.grid,
            settings,
            scanner=self.scanner,
            mu_map=self.mu_map,
            sensitivity=sensitivity,
            delayeds=self.delayeds,
        )


@dataclass(frozen=True)
class Errors:
    """total: of the activity. region, cold: the worst, as shares of the body's level."""

    total: float
    region: float
    cold: float


def compare(case: Case) -> tuple[ScatterFit, Errors, Errors | None]:
    """The estimate and its errors; then those with the scatter of the true activity, if any.

    The last are what the counting noise leaves, whatever the estimate.
    """
    reference = case.without_scatter().reconstructed(estimate=False)
    assert reference.sensitivity is not None
    sensitivity = Image(reference.sensitivity, reference.image.grid, "mL*s")
    corrected = case.reconstructed(True, sensitivity)
    fit, errors = corrected.scatter[0], _errors(case, corrected, reference)
    if not case.scattered.any():
        return fit, errors, None

    def known(
        _: Sample, __: Segment, model: ScatterModel, world: World
    ) -> tuple[ScatterTable, ScatterFit]:
        grid, halves = Field.of(model, 1).sources, np.array([2, 2, 1])
        shape, voxel = np.multiply(grid.shape, halves), np.divide(grid.voxel_mm, halves)
        grid = Grid(tuple(shape), tuple(voxel), grid.center_mm)
        width = case.settings.tof_fwhm_ps
        return model.predict(case.source(grid), width, world, KNOWN_HISTORIES), fit

    with patch.object(groups, "estimate_scatter", known):
        return fit, errors, _errors(case, case.reconstructed(True, sensitivity), reference)


def _errors(case: Case, corrected: Result, reference: Result) -> Errors:
    found, wanted = corrected.image.values, reference.image.values
    level, regions = _regions(case)
    level *= wanted.sum() / case.activity.values.sum()
    warm, cold = [0.0], [0.0]
    for is_cold, region in regions:
        (cold if is_cold else warm).append(float((found - wanted)[region].mean() / level))
    return Errors(float(found.sum() / wanted.sum() - 1), max(warm, key=abs), max(cold, key=abs))


def _regions(case: Case) -> tuple[float, Iterator[tuple[bool, Array]]]:
    """The body's level; lungs and other cold parts; and the rest by level, third and depth."""
    activity, grid = case.activity.values, case.activity.grid
    mu = resampled(case.mu_map, grid)
    body = mu > 0.15 * np.median(mu[mu > 0])
    level = float(activity[body].mean())
    depth = distance_transform_edt(body.any(axis=2))[..., None]
    thirds = np.arange(grid.shape[2]) * 3 // grid.shape[2]
    lung, cold, hot = mu < 0.5 * np.median(mu[body]), activity < 0.4 * level, activity > 1.5 * level
    judged = np.abs((np.arange(grid.shape[2]) + 0.5) / grid.shape[2] - 0.5) < 0.5 - ENDS
    inside = binary_erosion(body) & judged

    def regions() -> Iterator[tuple[bool, Array]]:
        for part in (lung & inside, cold & ~lung & inside):
            if part.sum() >= COLD * body.sum():
                yield True, part
        for kind in (hot, ~hot & ~cold & ~lung):
            for ring in (depth > depth.max() / 3, depth <= depth.max() / 3):
                for third in range(3):
                    part = body & judged & kind & ring & (thirds == third)
                    if part.sum() >= LARGE * body.sum():
                        yield False, part

    return level, regions()
