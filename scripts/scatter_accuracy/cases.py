"""The scans: two from another Monte Carlo, and phantoms from a mouse to a body of 400 mm."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distrecon import CrystalScanner, Cylinder, Grid, Image, Settings, read_events, read_image
from distrecon.io.mu_map import read_mu_map
from distrecon.projection.resampling import resampled
from distrecon.scanners import Scanner
from distrecon.scanners.layouts import block_scanner
from distrecon.simulation import WATER_PER_MM, Phantom, elliptic_cylinder, simulate, sphere
from scripts import Array
from scripts.scatter_accuracy.comparison import Case

CLINICAL = Cylinder(400, 260)
VOXELS_ACROSS = 48


def sample(name: str, folder: Path) -> Case:
    """A scan of ../shared/data/scatter."""
    with h5py.File(folder / f"{name}.h5") as file:
        scattered = (file["truth/scatters1"][()] > 0) | (file["truth/scatters2"][()] > 0)
    truth = read_image(folder / f"{name}-activity.nii.gz")
    x, y, z = truth.grid.extent_mm
    grid = _grid(x, y, min(z, CLINICAL.length_mm))
    return Case(
        read_events(folder / f"{name}.h5"),
        scattered,
        np.zeros_like(scattered),
        None,
        CLINICAL,
        read_mu_map(folder / f"{name}-mu.nii.gz", None),
        Image(resampled(truth, grid), grid),
        lambda wanted: Image(resampled(truth, wanted), wanted),
        _settings(600, 380, (425, 650), 0.11),
    )


def body(width_mm: float, length_mm: float, beyond_mm: float | None = None) -> Phantom:
    """With a lung, a cold and a hot sphere, and perhaps a far hotter one at z = beyond_mm."""
    w = width_mm
    shapes = [
        elliptic_cylinder((w, 0.78 * w, length_mm), (0.02 * w, -0.03 * w, 0), 1, WATER_PER_MM),
        elliptic_cylinder(
            (0.22 * w, 0.36 * w, 0.4 * w), (-0.24 * w, 0, 0.04 * w), -0.8, -0.7 * WATER_PER_MM
        ),
        sphere(0.2 * w, (0.08 * w, -0.16 * w, -0.05 * w), -1),
        sphere(0.2 * w, (0.22 * w, 0.1 * w, 0.1 * w), 3),
    ]
    if beyond_mm:
        shapes.append(sphere(0.22 * w, (0, 0.05 * w, beyond_mm), 25))
    return Phantom(shapes)


def scanned(
    phantom: Phantom,
    scanner: Scanner,
    events: int,
    *,
    tof_fwhm_ps: float = 400,
    window_kev: tuple[float, float] = (425, 650),
    resolution: float = 0.11,
    mapped_mm: float | None = None,
    **protocol: Any,
) -> Case:
    """The μ-map holds the whole phantom, or is cut to a length of `mapped_mm`."""
    physics = {"tof_fwhm_ps": tof_fwhm_ps, "energy_window_kev": window_kev}
    scan = simulate(
        phantom,
        scanner,
        events=events,
        scatter=True,
        energy_resolution=resolution,
        **physics,
        **protocol,
    )
    x, y, z = np.subtract(phantom.shapes[0].high_mm, phantom.shapes[0].low_mm) * 1.15
    seen = (
        scanner.length_mm if isinstance(scanner, Cylinder) else np.ptp(scanner.positions_mm[:, 2])
    )
    labels = scan.prompts.columns()
    random = labels["is_random"] > 0
    return Case(
        scan.prompts,
        ((labels["scatters1"] > 0) | (labels["scatters2"] > 0)) & ~random,
        random,
        scan.delayeds,
        scanner,
        scan.mu_map(_grid(x, y, mapped_mm or z, 2 * VOXELS_ACROSS)),
        scan.truth(_grid(x, y, min(z, seen))),
        scan.truth,
        _settings(60, tof_fwhm_ps, window_kev, resolution),
    )


def blocks() -> CrystalScanner:
    """Gaps both ways, uneven efficiencies, and a limit on the ring difference."""
    efficiencies = np.random.default_rng(0).uniform(0.5, 0.9, 30 * 12 * 4 * 10)
    limits = {"max_ring_difference": 24, "min_angle_deg": 50}
    return block_scanner(
        380, 30, 4, (12, 10), (6, 6), axial_gap_mm=6, efficiencies=efficiencies, **limits
    )


def panels() -> CrystalScanner:
    """Four flat panels, open at the corners."""
    return block_scanner(200, 4, 1, (80, 50), (4, 4), first_angle_deg=10)


def cases(samples: Path, events: int) -> dict[str, Callable[[], Case]]:
    def own(phantom: Phantom, scanner: Scanner, **more: Any) -> Callable[[], Case]:
        return partial(scanned, phantom, scanner, events, **more)

    torso, wide = body(300, 700, 190), {"window_kev": (350, 650), "resolution": 0.18}
    shared = {name: partial(sample, name, samples) for name in ("brain", "thorax")}
    scans: dict[str, Callable[[], Case]] = (shared if samples.is_dir() else {}) | {
        "mouse": own(body(30, 80), Cylinder(60, 100), window_kev=(250, 750), resolution=0.2),
        "rat, clinical ring": own(body(60, 200), CLINICAL),
        "head, flat panels": own(body(190, 240), panels(), tof_fwhm_ps=200),
        "300 mm, hot beyond the end": own(torso, CLINICAL),
        "300 mm, μ-map cut at the ends": own(torso, CLINICAL, mapped_mm=260),
        "300 mm, blocks, randoms": own(torso, blocks(), randoms_fraction=0.35),
        "300 mm, 1 m scanner": own(body(300, 1200), Cylinder(400, 1000), tof_fwhm_ps=230),
        "400 mm": own(body(400, 700), CLINICAL),
        "400 mm, 350–650 keV": own(body(400, 700), CLINICAL, **wide),
        "400 mm, 450 mm bore": own(body(400, 700), Cylinder(225, 260)),
    }
    clean = [name for name in ("thorax", "mouse", "400 mm", "400 mm, 450 mm bore") if name in scans]
    return scans | {f"{name}, no scatter": partial(_clean, scans[name]) for name in clean}


def _clean(make: Callable[[], Case]) -> Case:
    return make().without_scatter()


def _grid(x_mm: float, y_mm: float, z_mm: float, across: int = VOXELS_ACROSS) -> Grid:
    extent: Array = np.array([x_mm, y_mm, z_mm])
    shape: Array = (extent / x_mm * across).round()
    return Grid(tuple(shape), tuple(extent / shape))


def _settings(
    duration_s: float, tof_fwhm_ps: float, window_kev: tuple[float, float], resolution: float
) -> Settings:
    return Settings(
        duration_s=duration_s,
        tof_fwhm_ps=tof_fwhm_ps,
        scatter="estimate",
        energy_window_kev=window_kev,
        energy_resolution=resolution,
    )
