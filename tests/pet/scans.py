"""Small scanners and phantoms with no symmetry, and a short way to reconstruct their scans."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np

from distrecon import Cylinder, Grid, Settings
from distrecon.job import plan
from distrecon.job.plan import make_plan
from distrecon.job.reconstruction import Reconstruction
from distrecon.job.request import GridOptions, Request
from distrecon.parallel.world import World
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.sensitivity.model import SensitivityModel
from distrecon.projection.budget import Budget
from distrecon.scanners.layouts import block_scanner
from distrecon.simulation import WATER_PER_MM, Phantom, elliptic_cylinder, simulate, sphere

CYLINDER = Cylinder(120, 160)
COARSE = Grid((11, 9, 8), (12, 12, 15), (8, -5, 3))
BODY = elliptic_cylinder((110, 80, 90), (10, -6, 5), 1, WATER_PER_MM)
LUMPY = Phantom([BODY, sphere(30, (30, 5, 20), 4)])


def gapped_blocks(**properties):
    """Twelve blocks around and two along, with gaps both ways and uneven efficiencies."""
    efficiencies = np.random.default_rng(3).uniform(0.7, 1, 12 * 7 * 2 * 9)
    efficiencies[[5, 200, 201, 777]] = 0
    properties = {"efficiencies": efficiencies, "min_angle_deg": 40} | properties
    return block_scanner(
        120, 12, 2, (7, 9), (8, 8), axial_gap_mm=8, first_angle_deg=7, **properties
    )


@cache
def small_scan(events=20_000, **protocol):
    return simulate(LUMPY, CYLINDER, events=events, **{"tof_fwhm_ps": 200} | protocol)


def run(scan, grid, *, mu_map=None, sensitivity=None, scanner=None, comm=None, **settings):
    """Reconstruct a scan as if from its file, which names the scanner, duration and so on."""
    options = GridOptions(grid.shape, grid.voxel_mm, grid.center_mm) if grid else GridOptions()
    settings = Settings(**{"threads": 1} | settings)
    request = Request(settings, options, scanner, sensitivity, mu_map)
    return Reconstruction(make_plan(scan.source, request, World(comm))).collected()


def sensitivity_model(scanner, grid, mu_map=None, threads=1, kind=SensitivityModel, **options):
    cropped = mu_map and Attenuation(mu_map, 1).image
    return kind(detector_of(scanner, threads), grid, cropped, **options)


def probability(*arguments, **options):
    """The chance that a decay in each voxel is detected."""
    return sensitivity_model(*arguments, **options).probability(World()).values


def little_room():
    """A block whose jobs, given any memory limit, keep nearly all of their rays in scratch."""
    return patch.object(plan, "plan_budget", lambda _, subsets, *__: Budget(0, subsets, 512, 600))


def with_columns(scan, **columns):
    return replace(scan, prompts=replace(scan.prompts, **columns))


def coordinates(grid):
    return np.meshgrid(*(grid.centers_mm(axis) for axis in range(3)), indexing="ij")


def recovery(result, scan, region=...):
    """The activity found in a region, over the true one."""
    return result.image.values[region].sum() / scan.truth(result.image.grid).values[region].sum()
