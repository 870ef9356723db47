"""A phantom with no symmetry, corrected with its true poses and held against a still scan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distrecon import Cylinder, Grid, Motion, Settings, reconstruct
from distrecon.scanners import Scanner
from distrecon.scanners.layouts import block_scanner, ring_scanner
from distrecon.simulation import (
    WATER_PER_MM,
    Phantom,
    elliptic_cylinder,
    simulate,
    sphere,
)
from scripts import Array, Triple

HEADING = "scan", "error of the regions in %", "in the still scan", "the spots keep, in %"
EVENTS = 3_000_000
SPOTS_MM = (40, 15, 35), (-45, -10, -40), (0, -35, 5)
REGIONS_MM = (-30, 22, 42), (35, -15, -42), (0, 10, 0), (-50, 15, -5)
PHANTOM = Phantom(
    [
        elliptic_cylinder((160, 120, 130), (0, 0, 0), 1, WATER_PER_MM),
        sphere(30, (50, 0, -5), -1, -0.7 * WATER_PER_MM),
        *(sphere(12, center, 15) for center in SPOTS_MM),
    ]
)
GRID = Grid((60, 48, 50), (3, 3, 3))
SECONDS = 120.0
# The second and the last pose carry a quarter of the phantom beyond an end of the scanner.
MOTION = Motion(
    np.array([0, 20, 45, 52, 70, 95]),
    np.array([[0, 0, 0], [10, -8, 48], [np.nan] * 3, [-40, 25, -10], [3, 2, -4], [5, 15, -47]]),
    np.array([[0, 0, 0], [12, -6, 5], [0, 0, 0], [-4, 3, 15], [1, -2, 1], [-8, 15, -10]]),
)
CYLINDER, CRYSTALS = Cylinder(250, 160), ring_scanner(250, 384, 40, 4)
BLOCKS = block_scanner(250, 44, 4, (8, 9), (4, 4), axial_gap_mm=5)
CASES: dict[str, tuple[Scanner, dict[str, object], dict[str, object]]] = {
    "cylinder, TOF, O-15": (CYLINDER, {"isotope": "O-15"}, {"isotope": "O-15"}),
    "crystals, no TOF, randoms": (CRYSTALS, {"tof_fwhm_ps": None, "randoms_fraction": 0.2}, {}),
    "blocks, TOF": (BLOCKS, {}, {}),
    "cylinder, TOF, scatter": (
        CYLINDER,
        {"scatter": True},
        {"scatter": "estimate", "energy_window_kev": (425, 650), "energy_resolution": 0.11},
    ),
}


def mean_within(values: Array, center_mm: Triple, radius_mm: float) -> float:
    x, y, z = (np.square(GRID.centers_mm(axis) - center_mm[axis]) for axis in range(3))
    return float(values[x[:, None, None] + y[:, None] + z <= radius_mm**2].mean())


def recovered(case: str, motion: Motion | None) -> tuple[Array, Array]:
    """The regions and the spots, over their truth."""
    scanner, protocol, options = CASES[case]
    scan = simulate(
        PHANTOM,
        scanner,
        events=EVENTS,
        duration_s=SECONDS,
        attenuation=True,
        motion=motion,
        **protocol,
    )
    given = {"tof_fwhm_ps": scan.acquisition.tof_fwhm_ps, "duration_s": SECONDS, **options}
    settings = Settings(iterations=4, subsets=8, **given)  # type: ignore[arg-type]
    mu_map = scan.mu_map(replace(GRID, shape=(90, 72, 75), voxel_mm=(2, 2, 2)))
    result = reconstruct(
        scan.prompts,
        GRID,
        settings,
        scanner=scanner,
        mu_map=mu_map,
        delayeds=scan.delayeds,
        motion=motion,
    )
    truth = scan.truth(GRID).values

    def shares(centers: tuple[Triple, ...], radius_mm: float) -> Array:
        found, true = (
            [mean_within(image, center, radius_mm) for center in centers]
            for image in (result.image.values, truth)
        )
        return np.divide(found, true)

    return shares(REGIONS_MM, 20), shares(SPOTS_MM, 6)


def rows(only: str) -> Iterator[list[str]]:
    for case in (name for name in CASES if only in name):
        (still, resting), (regions, spots) = (recovered(case, m) for m in (None, MOTION))
        errors = (" ".join(f"{100 * (r - 1):+.1f}" for r in each) for each in (regions, still))
        kept = " ".join(f"{100 * share:.0f}" for share in spots / resting)
        yield [case, *(text.replace("-", "−") for text in errors), kept]
