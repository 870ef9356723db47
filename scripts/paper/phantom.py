"""The paper's phantom, its analytic sinograms, and its figures of merit.

Places are in pixels of the emission image, which is 128 wide, whatever a scan's own size.
The paper gives the discs' sizes and values. Their places, the regions and the profile are ours.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon import Sinogram
from scripts import Array, Float64

WIDTH = 128
BODY_RADIUS, INSERT_RADIUS = 60.16, 12.8
HOT_CENTERS = ((-22, 22), (22, -22))
COLD_CENTERS = ((22, 22), (-22, -22))
REGION_CENTERS = ((0, 0), (-44, 0), (0, -44))
REGION_SIDE = 16
PROFILE_Y = 22
SEED = 1


@dataclass(frozen=True, kw_only=True)
class Scan:
    """body, hot, cold: the discs' values. blank: I0, or None for emission."""

    pixels: int
    views: int
    arc_deg: float
    width_mm: float
    body: float
    hot: float
    cold: float
    blank: float | None = None

    def sinogram(self, seed: int = SEED) -> Sinogram:
        integrals = self.line_integrals()
        means = integrals if self.blank is None else self.blank * np.exp(-integrals)
        return Sinogram(
            np.random.default_rng(seed).poisson(means),
            self._angles_deg(),
            self.width_mm / self.pixels,
            blank=None if self.blank is None else np.array(self.blank),
        )

    def line_integrals(self) -> Float64:
        """Chords of the discs themselves: no pixels are involved."""
        angles = np.deg2rad(self._angles_deg())[:, None]
        total = np.zeros((self.views, self.pixels))
        for (x, y), radius, step in self._discs():
            distance = centers(self.pixels) - x * np.cos(angles) - y * np.sin(angles)
            total += step * 2 * np.sqrt(np.maximum(radius**2 - distance**2, 0))
        return total * self.width_mm / WIDTH

    @cached_property
    def truth(self) -> Float64:
        """Each pixel is the mean of 4 × 4 points."""
        places = centers(4 * self.pixels)
        fine = np.zeros((len(places), len(places)))
        for (x, y), radius, step in self._discs():
            fine += step * (np.hypot(places[:, None] - x, places - y) < radius)
        return fine.reshape(self.pixels, 4, self.pixels, 4).mean(axis=(1, 3))

    def merits(self, image: Array) -> dict[str, float]:
        """The paper's MSE is that of the profile. Its TV norm is (16), averaged over regions."""
        errors = (image - self.truth) ** 2
        return {
            "mse": float(errors.mean()),
            "profile_mse": float(profile(errors).mean()),
            "tv": float(np.mean([_tv_norm(region(image, center)) for center in REGION_CENTERS])),
            "center": float(region(image, (0, 0)).mean()),
        }

    def _angles_deg(self) -> Array:
        return np.arange(self.views) * (self.arc_deg / self.views)

    def _discs(self) -> Iterator[tuple[tuple[int, int], float, float]]:
        """The centre, the radius, and what the disc adds to the value around it."""
        yield (0, 0), BODY_RADIUS, self.body
        for places, value in ((HOT_CENTERS, self.hot), (COLD_CENTERS, self.cold)):
            for place in places:
                yield place, INSERT_RADIUS, value - self.body


EMISSION = Scan(pixels=128, views=180, arc_deg=360, width_mm=128, body=1, hot=1.5, cold=0.5)


def transmission(blank: float, pixels: int = 512) -> Scan:
    """The paper's scan, or with fewer pixels a coarser one with as many fewer views."""
    return Scan(
        pixels=pixels,
        views=400 * pixels // 512,
        arc_deg=180,
        width_mm=256,
        body=0.0193,
        hot=0.0269,
        cold=0.0083,
        blank=blank,
    )


def centers(pixels: int) -> Float64:
    return (np.arange(pixels) - (pixels - 1) / 2) * (WIDTH / pixels)


def profile(image: Array) -> Array:
    return image[:, np.searchsorted(centers(len(image)), PROFILE_Y)]


def region(image: Array, center: tuple[int, int]) -> Array:
    inside = [np.abs(centers(len(image)) - place) < REGION_SIDE / 2 for place in center]
    return image[np.ix_(*inside)]


def _tv_norm(values: Array) -> float:
    corner = values[:-1, :-1]
    return float(np.hypot(corner - values[1:, :-1], corner - values[:-1, 1:]).sum())
