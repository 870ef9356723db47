"""Image quality of the NEMA NU 2 body phantom, by the standard's regions of interest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distrecon.analysis.nema_pose import NemaPose, find_pose
from distrecon.analysis.volume import measurable, nearest_index
from distrecon.arguments.arrays import Array, Triple
from distrecon.errors import InputError, warn
from distrecon.grid import Image
from distrecon.simulation import nema as body
from distrecon.simulation.shapes import ORIGIN, elliptic_cylinder

BACKGROUND_PLANES_MM = (-20, -10, 0, 10, 20)
BACKGROUND_ROI_MM = 37
CLEARANCE_MM = 15  # of a background region, from the phantom's edge and from the spheres
LUNG_ROI_MM = 30
LUNG_END_MARGIN_MM = 30


@dataclass(frozen=True)
class SphereFigures:
    diameter_mm: int
    contrast_recovery_percent: float
    background_variability_percent: float


@dataclass(frozen=True)
class NemaFigures:
    """background: the mean of the sixty 37 mm regions, in the image's units."""

    spheres: tuple[SphereFigures, ...]
    lung_residual_percent: float
    background: float
    ratio: float
    offset_mm: Triple


def nema_figures(
    image: Image, ratio: float = body.SPHERE_RATIO, offset_mm: Triple = ORIGIN
) -> NemaFigures:
    """Measure a phantom that lies as the simulator's does, with its origin at offset_mm.

    If the image clearly shows it in another pose, that is taken, with a warning.

    ratio: the true activity of the spheres over that of the background; 0 if they are cold.
    """
    if not 0 <= ratio < math.inf or ratio == 1:
        raise InputError(f"--ratio must be at least 0 and other than 1, not {ratio}.")
    image = Image(measurable(image), image.grid)
    pose = find_pose(image, ratio, offset_mm)
    if pose != NemaPose(offset_mm):
        warn(f"The phantom does not lie as stated, but {pose}. It is measured there.")
    centered = _in_phantom_frame(image, pose)
    planes = [nearest_index(centered.grid, 2, z) for z in BACKGROUND_PLANES_MM]
    central = nearest_index(centered.grid, 2, 0)

    spheres, levels = [], {}
    for diameter, center in pose.spheres_mm.items():
        means = np.array(
            [_means(centered, *at, diameter)[planes] for at in background_centers_mm()]
        )
        level = levels[diameter] = float(means.mean())
        if not level > 0:
            raise InputError("The phantom's background has no activity: check --offset.")
        contrast = (
            float(_means(centered, center.real, center.imag, diameter)[central]) / level - 1
        ) / (ratio - 1)
        variability = float(means.std(ddof=1)) / level
        spheres.append(SphereFigures(diameter, 100 * contrast, 100 * variability))

    z, (back, front) = centered.grid.centers_mm(2), body.BODY_Z_MM
    inner = (z >= back + LUNG_END_MARGIN_MM) & (z <= front - LUNG_END_MARGIN_MM)
    background = levels[BACKGROUND_ROI_MM]
    lung = float(_means(centered, 0, 0, LUNG_ROI_MM)[inner].mean()) / background
    return NemaFigures(tuple(spheres), 100 * lung, background, ratio, pose.offset_mm)


def background_centers_mm() -> list[tuple[float, float]]:
    """Twelve places along the phantom's edge where a 37 mm circle keeps clear of the spheres."""
    inset = CLEARANCE_MM + BACKGROUND_ROI_MM / 2
    half_base = body.DOME_RADIUS_MM - body.CORNER_RADIUS_MM
    arcs = (
        (0, body.DOME_RADIUS_MM, (0, 18, 36, 53, 90, 129, 166)),
        (-half_base, body.CORNER_RADIUS_MM, (187, 229, 270)),
        (half_base, body.CORNER_RADIUS_MM, (270, 315)),
    )
    return [
        (x + (radius - inset) * math.cos(a), body.ARC_CENTERS_Y_MM + (radius - inset) * math.sin(a))
        for x, radius, angles_deg in arcs
        for a in map(math.radians, angles_deg)
    ]


def _in_phantom_frame(image: Image, pose: NemaPose) -> Image:
    centered, offset_mm = pose.undone(image), pose.offset_mm
    grid = centered.grid
    circles, radius = np.array(background_centers_mm()), BACKGROUND_ROI_MM / 2
    low = np.append(circles.min(axis=0) - radius, min(BACKGROUND_PLANES_MM))
    high = np.append(circles.max(axis=0) + radius, max(BACKGROUND_PLANES_MM))
    if (low < grid.low_mm).any() or (high > grid.low_mm + grid.extent_mm).any():
        first, last = (", ".join(f"{v:.0f}" for v in end + offset_mm) for end in (low, high))
        raise InputError(
            f"The NEMA regions span ({first}) to ({last}) mm, which {image.grid} does not cover: "
            "check --offset, or reconstruct a larger image."
        )
    if grid.voxel_mm[2] > np.diff(BACKGROUND_PLANES_MM).min():
        raise InputError("The NEMA figures need slices of at most 10 mm: use a smaller --voxel.")
    return centered


def _means(image: Image, x_mm: float, y_mm: float, diameter_mm: float) -> Array:
    """The mean of a circle in each slice, with partial pixels weighted by their share."""
    grid = image.grid
    plane = replace(grid, shape=(*grid.shape[:2], 1))
    weights = np.zeros(plane.shape)
    disc = (diameter_mm, diameter_mm, grid.voxel_mm[2])
    elliptic_cylinder(disc, (x_mm, y_mm, grid.center_mm[2])).paint(weights, plane, 1)
    rows, columns, _ = np.nonzero(weights)
    return np.average(image.values[rows, columns], axis=0, weights=weights[rows, columns, 0])
