"""The coarse grid on which the activity is found, and what is assumed beyond the scanner's ends."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.kernels import convolve
from distrecon.pet.scatter.medium import AIR_PER_MM, BEYOND
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.projection.support import Support

# In radii of the scanner: the field within which any scanner records all of its lines.
LEAST_RADIUS = 0.7
VOXELS_ACROSS, MOST_SLICES = 64, 96
WATER_PER_MM = 0.0096
# In radii of the field: the stretch inside an end that is taken to resemble what lies beyond it,
# and the stretch beyond it over which the histories fall by e.
NEAR, FALL = 0.15, 0.4


@dataclass(frozen=True, eq=False)
class Field:
    """The `grid` is as long as the scanner, and `sources` has more slices beyond either end.

    `density` is that of the matter on `sources`, as a share of water's and at most 1.
    """

    radius_mm: float
    grid: Grid
    sources: Grid
    density: Float32
    threads: int

    @classmethod
    def of(cls, model: ScatterModel, effort: float) -> Field:
        """An `effort` below 1 makes the voxels larger."""
        wall = model.wall
        radius = max(LEAST_RADIUS * wall.radius_mm, 1.05 * model.medium.radius_mm)
        radius = min(radius, wall.radius_mm)
        across = round(VOXELS_ACROSS * effort**0.2)
        size = 2 * radius / across
        slices = min(math.ceil(wall.length_mm / size), MOST_SLICES)
        voxel, center = (size, size, wall.length_mm / slices), wall.low_z_mm + wall.length_mm / 2
        beyond = min(math.ceil(BEYOND * wall.radius_mm / voxel[2]), MOST_SLICES)
        grid = Grid((across, across, slices), voxel, (0, 0, center))
        sources = Grid((across, across, slices + 2 * beyond), voxel, (0, 0, center))
        mu = model.medium.on(sources)
        density = np.minimum(mu / WATER_PER_MM, 1) * (mu > AIR_PER_MM)
        return cls(radius, grid, sources, density, model.threads)

    @property
    def inner(self) -> slice:
        """The slices of `sources` that are those of `grid`."""
        beyond = (self.sources.shape[2] - self.grid.shape[2]) // 2
        return slice(beyond, -beyond)

    @property
    def within(self) -> Array:
        """Whether a voxel of `grid` lies wholly within the radius."""
        x, y = (np.abs(self.grid.centers_mm(a)) + self.grid.voxel_mm[a] / 2 for a in (0, 1))
        return (np.hypot(x[:, None], y) <= self.radius_mm)[..., None]

    @cached_property
    def body(self) -> Array:
        """Whether a voxel of `grid` holds matter."""
        return self.density[..., self.inner] > 0

    def padded(self, image: Array) -> Float32:
        """An image on `sources`, with nothing beyond the ends."""
        values = np.zeros(self.sources.shape, np.float32)
        values[..., self.inner] = image
        return values

    def around(self, image: Float32) -> Float32:
        """The mean of each voxel and its neighbours."""
        rows, taps = Support.whole(image.shape).rows, np.full(3, 1 / 3, np.float32)
        image = np.ascontiguousarray(image, np.float32)
        for axis in range(3):
            convolve.along(axis, image, image := np.empty_like(image), rows, taps, self.threads)
        return image

    def level(self, image: Array, weights: Array) -> float:
        """The activity per unit density in the body. `weights` say how well a voxel is known."""
        mass = (self.density[..., self.inner] * weights).sum(dtype=np.float64)
        return float((image * weights * self.body).sum(dtype=np.float64) / (mass or math.inf))

    def beyond(self) -> list[tuple[Array, Float32]]:
        """The core and the rim of the matter beyond each end, at an activity of 1 per unit density.

        Each comes with the like part of the slices of `grid` that are nearest to it.
        """
        own, every, parts = np.arange(self.grid.shape[2]), np.arange(self.sources.shape[2]), []
        for inwards in (slice(None), slice(None, None, -1)):
            matter = self.density * (every[inwards] < self.inner.start)
            near = own[inwards] * self.grid.voxel_mm[2] < NEAR * self.radius_mm
            if matter.any():
                core = _core(matter.sum(axis=2))[..., None]
                parts += [(near * part, matter * part) for part in (core, 1 - core)]
        return parts

    def level_beyond(self, near: Array, image: Array, weights: Array) -> float:
        """Guess the level beyond an end from the part `near` it. The guess is never 0."""
        return 0.9 * self.level(image, weights * near) + 0.1 * self.level(image, weights)

    def importance(self, image: Float32, level: float) -> Float32:
        """Where histories should start, given a first image that later passes will change."""
        distances = np.abs(self.sources.centers_mm(2) - self.grid.center_mm[2])
        distances -= self.grid.extent_mm[2] / 2
        shares = np.where(distances > 0, 0.6 * np.exp(-distances / (FALL * self.radius_mm)), 0.2)
        anywhere = self.density * (level * shares).astype(np.float32)
        return anywhere + 0.4 * self.padded(image + self.around(image))


def _core(mass: Array) -> Float32:
    """A Gaussian about the middle of a section, which falls to a twentieth at an ellipse's rim."""
    weights, exponent = mass / mass.sum(), np.zeros(mass.shape)
    for places in np.indices(mass.shape):
        squares = np.square(places - (weights * places).sum())
        exponent += squares / max((weights * squares).sum(), 1)
    return np.exp(-0.75 * exponent).astype(np.float32)
