"""Calibrate a simulated scanner whose efficiencies are known, then image another phantom with it.

Both scans have attenuation, scatter, randoms and decay.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import distrecon
from distrecon import CrystalScanner, Grid, Settings
from distrecon.scanners.layouts import ring_scanner
from distrecon.simulation import WATER_PER_MM, Phantom, Scan, elliptic_cylinder, simulate, sphere
from scripts import AddOption, Array, Options
from scripts.markdown import markdown_table

SOURCE = Phantom([elliptic_cylinder((150, 150, 140), (4, -3, 5), 1, WATER_PER_MM)])
BODY = Phantom(
    [
        elliptic_cylinder((170, 130, 90), (-8, 6, 0), 1, WATER_PER_MM),
        sphere(44, (45, 15, 8), 2),
        sphere(40, (-55, -10, -10), -1, -0.7 * WATER_PER_MM),
    ]
)
MAPS = Grid((100, 100, 76), (2, 2, 2))
SETTINGS = Settings(
    duration_s=600,
    isotope="C-11",
    scatter="estimate",
    energy_window_kev=(425, 650),
    energy_resolution=0.11,
)
DEAD = 7


@dataclass(frozen=True)
class Size:
    around: int
    rings: int
    events: int

    def scanner(self) -> CrystalScanner:
        """Its efficiencies vary by 20 %: by crystal, by ring, and within blocks of four."""
        even = ring_scanner(150, self.around, self.rings, 112 / self.rings)
        rng = np.random.default_rng(1)
        shares = rng.lognormal(0, 0.13, (self.rings, self.around))
        shares *= rng.lognormal(0, 0.08, (self.rings, 1))
        shares *= np.resize([0.87, 1.13, 1.13, 0.87], self.around)
        shares.flat[rng.choice(shares.size, DEAD, replace=False)] = 0
        return replace(even, efficiencies=0.5 * shares.ravel())

    def scan(self, phantom: Phantom, seed: int) -> Scan:
        physics = {"scatter": True, "randoms_fraction": 0.15, "isotope": "C-11", "duration_s": 600}
        return simulate(phantom, self.scanner(), events=self.events, seed=seed, **physics)


def calibrated(size: Size) -> tuple[CrystalScanner, dict[str, float]]:
    """The scanner that is found, and how its efficiencies compare with the true ones."""
    true, scan = size.scanner(), size.scan(SOURCE, seed=1)
    assert scan.delayeds
    found = distrecon.calibrate(
        scan.prompts,
        scan.truth(MAPS),
        SETTINGS,
        scanner=replace(true, efficiencies=1),
        mu_map=scan.mu_map(MAPS),
        delayeds=scan.delayeds,
    )
    assert isinstance(found, CrystalScanner)
    live = true.efficiencies > 0
    prompts, delayeds = (
        np.bincount(np.hstack([e.columns()[f"crystal{end}"] for end in "12"]), minlength=len(true))
        for e in (scan.prompts, scan.delayeds)
    )
    noise = np.sqrt(prompts + delayeds)[live] / (prompts - delayeds)[live]
    errors = found.efficiencies[live] / true.efficiencies[live] - 1
    return found, {
        "spread of the efficiencies": true.efficiencies[live].std() / true.efficiencies.mean(),
        "error of their mean": errors.mean(),
        "RMS error of each": np.sqrt(np.mean(errors**2)),
        "counting noise of each": np.sqrt(np.mean(noise**2)),
        "crystals wrongly dead or live": np.mean((found.efficiencies > 0) != live),
    }


def imaged(
    size: Size, scanners: dict[str, CrystalScanner], grid: Grid, settings: Settings
) -> dict[str, Array]:
    """The body's truth, and its image from the same events with each scanner."""
    scan = size.scan(BODY, seed=2)
    loop = replace(settings, iterations=4, subsets=4, tof_fwhm_ps=400)
    common: dict[str, Any] = {"mu_map": scan.mu_map(MAPS), "delayeds": scan.delayeds}
    return {"truth": scan.truth(grid).values} | {
        name: distrecon.reconstruct(
            scan.prompts, grid, loop, scanner=scanner, **common
        ).image.values
        for name, scanner in scanners.items()
    }


def errors(images: dict[str, Array], name: str, grid: Grid) -> dict[str, float]:
    """Rings and slices are held against the image with the true efficiencies, as its noise is the
    same. They are taken where the truth is flat."""
    from scipy.ndimage import binary_erosion

    truth, image, ideal = images["truth"], images[name], images["true"]
    flat = binary_erosion(np.isclose(truth, np.median(truth[truth > 0]), rtol=0.01))
    x, y, slices = np.meshgrid(grid.centers_mm(0), grid.centers_mm(1), range(grid.shape[2]))
    rings = (np.hypot(x, y) / grid.voxel_mm[0]).astype(int)

    def worst(labels: Array) -> float:
        ours, theirs = (np.bincount(labels[flat], values[flat]) for values in (image, ideal))
        ratios = (ours / theirs.clip(min=1e-30))[np.bincount(labels[flat]) >= 30]
        return float(np.abs(ratios / np.median(ratios) - 1).max())

    return {
        "total activity": image.sum() / truth.sum() - 1,
        "uniform region": image[flat].mean() / truth[flat].mean() - 1,
        "worst ring": worst(rings),
        "worst slice": worst(slices),
    }


def add_options(add: AddOption) -> None:
    add("picture", nargs="?", help="a PNG to write")


def run(options: Options) -> None:
    size, grid = Size(160, 20, 4_000_000), Grid((50, 50, 20), (4, 4, 5.6))
    found, figures = calibrated(size)
    print(markdown_table(["calibration", ""], [[k, f"{v:.2%}"] for k, v in figures.items()]))
    true = size.scanner()
    even = replace(true, efficiencies=true.efficiencies.mean())
    images = imaged(size, {"true": true, "found": found, "even": even}, grid, SETTINGS)
    rows = {name: errors(images, name, grid) for name in ("true", "found", "even")}
    cells = [[name, *(f"{value:+.1%}" for value in row.values())] for name, row in rows.items()]
    print(markdown_table(["efficiencies", *rows["true"]], cells))
    if options.picture:
        import matplotlib.pyplot as plt

        views = [
            np.vstack([values[..., 3:-3].mean(axis=2).T, values[:, 20:30].mean(axis=1).T])
            for values in images.values()
        ]
        plt.imsave(options.picture, np.kron(np.hstack(views), np.ones((5, 5))), cmap="gray_r")
