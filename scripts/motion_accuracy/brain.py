"""A moving brain, with attenuation and scatter.

The trues come from the voxels of an activity image, through its μ-map. The scatter, which shows no
detail, comes from the simulator's Compton transport in a head of ellipsoids of the same size.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from distrecon import Cylinder, Events, Grid, Image, Motion, read_image
from distrecon.io.mu_map import read_mu_map
from distrecon.pet.attenuation import Attenuation
from distrecon.projection.resampling import resampled
from distrecon.simulation import WATER_PER_MM, Phantom, Shape, box, simulate
from scripts import Array, Float32, Triple

SCANNER, TOF_PS = Cylinder(400, 260), 380.0


def _ellipsoid(size_mm: Triple, center_mm: Triple, activity: float, mu: float) -> Shape:
    around = box(size_mm, center_mm, activity, mu)
    return replace(around, semi_axes_mm=around.high_mm)


HEAD = [
    _ellipsoid((176, 208, 186), (0, 0, -18), 0, 1.05 * WATER_PER_MM),
    _ellipsoid((140, 176, 140), (0, -4, -12), 1, 0),
]


def _voxel_phantom(activity: Image, mu_map: Image) -> Phantom:
    grid, sums = activity.grid, activity.values.cumsum(dtype=np.float64)
    coarse = Grid(tuple(np.ceil(mu_map.grid.extent_mm / 4)), (4, 4, 4), mu_map.grid.center_mm)
    body = Attenuation(Image(resampled(mu_map, coarse), coarse), 1)
    # Voxels in proportion to their activity, from which each batch draws.
    pool = np.searchsorted(sums, (np.arange(1 << 23) + 0.5) * sums[-1] / (1 << 23))

    class Voxels(Phantom):
        def emit(self, rng: np.random.Generator, trials: int) -> Float32:
            voxels = np.unravel_index(pool[rng.integers(len(pool), size=trials)], grid.shape)
            places = (np.array(voxels) + rng.random((3, trials))).T * grid.voxel_mm + grid.low_mm
            return places.T.astype(np.float32)

        def transmission(self, points: Array, directions: Array, start_mm: float) -> Array:
            ends = np.vstack([points - 400 * directions, points + 400 * directions])
            return body.factors(ends.astype(np.float64), ordered=False)

    return Voxels(HEAD)


def scanned(samples: Path, motion: Motion, count: int) -> Events:
    protocol = {"tof_fwhm_ps": TOF_PS, "motion": motion}
    head = simulate(Phantom(HEAD), SCANNER, events=count, scatter=True, **protocol).prompts
    scatter = head[head.columns()["scatters1"] + head.columns()["scatters2"] > 0]
    mu_map = read_mu_map(samples / "brain-mu.nii.gz", None)
    brain = _voxel_phantom(read_image(samples / "brain-activity.nii.gz"), mu_map)
    trues = simulate(brain, SCANNER, events=count - len(scatter), attenuation=True, **protocol)
    scatter = Events(**{name: scatter.columns()[name] for name in trues.prompts.columns()})
    events = Events.concatenate([trues.prompts, scatter])
    return events[events.columns()["time_s"].argsort()]


def points_mm(samples: Path) -> Array:
    """Some of those in the brain."""
    activity = read_image(samples / "brain-activity.nii.gz")
    inside = np.argwhere(activity.values > 0.2 * activity.values.max())[::50]
    return np.asarray(activity.grid.low_mm + (inside + 0.5) * activity.grid.voxel_mm)
