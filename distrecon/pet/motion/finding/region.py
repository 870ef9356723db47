"""Where in the scanner the object is, in any of its poses."""

from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.grid import Grid
from distrecon.methods.likelihood import Likelihood, Scaled, em_pass
from distrecon.parallel.world import World
from distrecon.pet.detector.base import Detector
from distrecon.pet.sensitivity.cylinder import cylinder_probability
from distrecon.pet.tof import Tof
from distrecon.projection.blur import Blur
from distrecon.projection.projector import Projector
from distrecon.projection.tracer import RayTracer

FIELD_OF_VIEW, VOXELS_ACROSS, MOST_SLICES = 0.8, 36, 96
ITERATIONS = 6
# Below this share of the typical activity lie scatter and randoms.
FAINT = 0.15
SPECK = 0.05  # of the activity of the largest piece
MARGIN = 0.1  # of the object's size, on each side
VOXELS = 110_000


@dataclass(frozen=True, eq=False)
class RegionOfInterest:
    """A grid that holds the object in all its poses, with its centre and its RMS radius."""

    grid: Grid
    center_mm: Float64
    radius_mm: float


def find_region(sample: Events, detector: Detector, tof: Tof | None) -> RegionOfInterest:
    """Find it in a rough image of a few events from all over the scan."""
    wall, threads = detector.aperture.wall, detector.threads
    size = 2 * FIELD_OF_VIEW * wall.radius_mm / VOXELS_ACROSS
    slices = int(np.clip(wall.length_mm / size, 8, MOST_SLICES))
    shape, voxel = (VOXELS_ACROSS, VOXELS_ACROSS, slices), (size, size, wall.length_mm / slices)
    field = Grid(shape, voxel, (0, 0, wall.center_z_mm))
    seen = cylinder_probability(wall, field, World())
    # Randoms and scatter would pile up where the scanner sees little.
    seen = np.where(seen > 0, np.maximum(seen, 0.3 * seen.max()), np.inf).astype(np.float32)
    widths, lines = tof.width_ps(sample) if tof else None, replace(sample, counts=None)
    data = Likelihood(Projector.of_events(lines, widths, RayTracer(field, threads)), Scaled(seen))
    image = np.ones(shape, np.float32)
    em_pass(image, data, lambda x, n, *_: np.divide(x * n, seen, out=x), [[0]] * ITERATIONS)
    image = Blur(field, 1.2 * size, threads).apply(image)
    if not image.any():
        raise InputError("No event crosses the scanner's field: check --scanner and the units.")

    inside = _inside(image)
    points = field.low_mm + (np.argwhere(inside) + 0.5) * voxel
    center = np.average(points, axis=0, weights=image[inside])
    squares = np.average(np.square(points - center).sum(axis=1), weights=image[inside])
    low, high = points.min(axis=0), points.max(axis=0)
    extent = high - low + voxel
    extent += 2 * MARGIN * extent.max()
    size = float(np.cbrt(extent.prod() / VOXELS))
    grid = Grid(tuple(np.ceil(extent / size)), (size, size, size), tuple((low + high) / 2))
    return RegionOfInterest(grid, center, float(np.sqrt(squares + np.square(voxel).sum() / 12)))


def _inside(image: Float32) -> Array:
    """The voxels of the object, without the specks that scatter and randoms leave around it."""
    from scipy.ndimage import label

    levels = np.sort(image, axis=None)
    typical = levels[np.searchsorted(levels.cumsum(), 0.6 * levels.sum())]
    pieces, _ = label(image > FAINT * typical)
    sums = np.bincount(pieces.ravel(), image.ravel())
    sums[0] = 0
    return np.asarray(sums > SPECK * sums.max())[pieces]
