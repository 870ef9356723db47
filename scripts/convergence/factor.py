"""The passes that the factor needs to come within 1 % RMS of its one-subset fixed point."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from distrecon import Progress, Settings
from scripts import Array, Options
from scripts.convergence import scans
from scripts.convergence.optimum import penalty
from scripts.markdown import markdown_table, print_row

COUNTS, MOST_PASSES = 50_000, 60
# The prior, β, and δ over the background's level.
PRIORS = ("rdp", 0.03, 1e-3), ("rdp", 0.1, 1e-3), ("tv", 0.1, 0.25)
METHODS: dict[str, dict[str, Any]] = {
    "variance reduction": {"variance_reduction": True},
    "1 subset": {},
    "8 subsets": {"subsets": 8},
}


def fixed_point(scan: scans.Counts, prior: str, beta: float, delta: float) -> Array:
    """In float64, by steps so short that they do not swing."""
    rows, sensitivity = np.flatnonzero(scan.counts), scan.sensitivity
    matrix, counts = scan.system.matrix[rows], scan.counts[rows]
    x = np.full(sensitivity.shape, counts.sum() / sensitivity.sum())
    for _ in range(10_000):
        numerator = (matrix.T @ (counts / (matrix @ x.ravel()))).reshape(x.shape)
        factor = 1 - beta * penalty(prior, x, scans.GRID.voxel_mm, delta)[1]
        step = x * (factor * numerator / sensitivity - 1)
        if np.linalg.norm(step) < 1e-5 * np.linalg.norm(x):
            return x
        x += step / (1 + 8 * beta * x / delta if prior == "tv" else 1)
    raise RuntimeError("The factor did not settle.")


def verdict(scan: scans.Counts, settings: Settings, wanted: Array) -> str:
    regions, errors = scans.regions(), []

    def note(progress: Progress) -> None:
        error = (progress.image - wanted)[regions["object"]]
        errors.append(100 * np.sqrt(np.mean(error**2)) / wanted[regions["background"]].mean())

    scan.solve(settings, on_iteration=note)
    needed = np.flatnonzero(np.greater_equal(errors, 1)).max() + 2
    return str(needed) if errors[-1] < 1 else f"{errors[-1]:.2g} % off after {len(errors)}"


def run(options: Options) -> None:
    print(markdown_table(["scan", "prior", "β", *METHODS], []))
    for kind, (prior, beta, relative_delta) in product(("TOF", "no TOF"), PRIORS):
        scan = scans.draw_counts(scans.system(kind), COUNTS, 0)
        delta = relative_delta * COUNTS / (scan.sensitivity * scans.phantom()).sum()
        wanted = fixed_point(scan, prior, beta, delta)
        common = Settings(prior=prior, beta=beta, epsilon=delta**2, iterations=MOST_PASSES)
        cells = (verdict(scan, replace(common, **how), wanted) for how in METHODS.values())
        print_row(kind, prior, beta, *cells)
