"""The β that smooths as much as a Gaussian filter of a given width.

The MAP image keeps the share F / (F + βR) of a faint pattern, where F and R are the curvatures of
the log-likelihood and of V along it. So β = F / R halves the pattern that the Gaussian halves.

A prior that keeps edges also yields to noise, so its R is less in a noisy image.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.errors import InputError
from distrecon.grid import Grid
from distrecon.methods.likelihood import Likelihood
from distrecon.methods.neighbourhood import Neighbourhood
from distrecon.methods.stepper import Stepper
from distrecon.projection.blur import Blur

CONTRAST = 0.04
DIRECTIONS = 48
ENOUGH_RAYS = 100_000
PATCH_VOXELS = 32  # along each axis of the noisy patch
MOST_NOISE = 0.5  # beyond it the image is spikes, which no linear model describes


def halved_wave_number(fwhm_mm: float) -> float:
    """The wave number, in radians per mm, whose amplitude a Gaussian halves."""
    return 4 * math.log(2) / fwhm_mm


def rough_fwhm_mm(fwhm_mm: float, grid: Grid) -> float:
    """The blur that takes the noise out of the image about which β is measured."""
    return max(1.5 * fwhm_mm, 3 * grid.voxel_mm[0])


def check_smoothing(fwhm_mm: float, grid: Grid) -> None:
    """Refuse a wave that the voxels would take for a longer one, or that does not fit."""
    least, most = max(grid.voxel_mm[:2]), max(grid.extent_mm[:2])
    if not least <= fwhm_mm <= most:
        raise InputError(
            f"--smoothing-fwhm {fwhm_mm:g} must be between the width of a voxel and that of the "
            f"image, which are {least:g} and {most:g} mm: change it, or the grid."
        )


def beta_for(fwhm_mm: float, image: Float32, data: Likelihood, stepper: Stepper) -> float:
    """Measure the two curvatures about a rough image, with some of the rays."""
    projector, decomposition = data.projector, data.projector.decomposition
    grid, world = decomposition.grid, decomposition.world
    smooth = Blur(grid, rough_fwhm_mm(fwhm_mm, grid), stepper.threads).apply(image)
    decomposition.update_halo(smooth)
    wave_number = halved_wave_number(fwhm_mm)
    waves = smooth * _waves(grid, wave_number)
    rays = world.count(len(projector.shard))
    some = range(0, data.subsets, int(np.clip(rays // ENOUGH_RAYS, 1, 8)))

    def loss(probe: Float32) -> float:
        projector.load(probe)
        return -data.back_project(some).tally.log_likelihood

    of_loss = _curvature(loss, smooth, waves) * data.subsets / len(some)
    of_data, of_prior = world.sum(of_loss, _curvature(stepper.value, smooth, waves))
    if not (of_data > 0 and of_prior > 0):
        return 0.0
    events = decomposition.owned_part(smooth) * decomposition.owned_part(data.sensitivity.values)
    own = np.einsum("ijk,ijk", events, events, dtype=np.float64), events.sum(dtype=np.float64)
    squares, total = decomposition.total(*own)
    depth = PATCH_VOXELS if decomposition.whole.shape[2] > 1 else 1
    patch = Grid((PATCH_VOXELS, PATCH_VOXELS, depth), grid.voxel_mm)
    voxels = total**2 / squares  # of the object
    noise = min(_roughness(patch, wave_number) * math.sqrt(voxels / of_data), MOST_NOISE)
    return of_data / (of_prior * _softening(stepper, patch, noise))


def _curvature(function: Callable[[Float32], float], image: Array, waves: Array) -> float:
    images = (image + sign * CONTRAST * waves for sign in (-1, 0, 1))
    less, same, more = (function(each.astype(np.float32, copy=False)) for each in images)
    return (less - 2 * same + more) / CONTRAST**2


def _roughness(patch: Grid, wave_number: float) -> float:
    """The white noise whose neighbours differ as much as the MAP image's, if a voxel's F is 1.

    F falls as 1 / k. It is also the variance of the gradient, so the image's is F / (F + βR)².
    """
    turns = np.pi * (np.indices(patch.shape).T + 0.5) / patch.shape  # from voxel to voxel
    turns *= np.greater(patch.shape, 1)
    steps, width_mm = (2 * np.sin(turns / 2)) ** 2, patch.voxel_mm[0]
    f = wave_number / np.linalg.norm(turns / patch.voxel_mm, axis=-1)
    r = steps @ (width_mm / np.array(patch.voxel_mm)) ** 2
    r /= (2 * math.sin(wave_number * width_mm / 2)) ** 2
    return math.sqrt(np.mean(steps[..., 0] / 2 * f / (f + r) ** 2))


def _softening(stepper: Stepper, patch: Grid, noise: float) -> float:
    """R in a patch with this much noise, over R in a flat one."""
    value = partial(stepper.value, prior=Neighbourhood(stepper.objective.prior.name, patch))
    level, waves = stepper["level"], _waves(patch, 1 / patch.voxel_mm[0])
    draws = np.random.default_rng(0).normal(size=patch.shape).clip(-3, 3)
    noisy, flat = (_curvature(value, level * np.exp(s * draws), level * waves) for s in (noise, 0))
    return noisy / flat


def _waves(grid: Grid, wave_number: float) -> Array:
    """Waves of one length in all directions across z, with an RMS of 1."""
    x, y = grid.centers_mm(0)[:, None], grid.centers_mm(1)
    angles = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, DIRECTIONS)
    waves = np.zeros(grid.shape[:2])
    for angle, phase in zip(angles, phases, strict=True):
        waves += np.cos(wave_number * (x * np.cos(angle) + y * np.sin(angle)) + phase)
    return (waves * math.sqrt(2 / DIRECTIONS)).astype(np.float32)[..., None]
