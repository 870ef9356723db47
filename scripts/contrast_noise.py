"""Plot NEMA contrast against noise for filtered OSEM, the factor and map, over noise seeds."""

from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from distrecon import Cylinder, Grid, Image, Settings, reconstruct
from distrecon.analysis.nema import nema_figures
from distrecon.analysis.style import ACCENT, INK, SECOND, THIRD, render_png
from distrecon.projection.blur import Blur
from distrecon.simulation import Scan, simulate
from distrecon.simulation.nema import nema
from scripts import AddOption, Array, Options
from scripts.markdown import markdown_table

# A short scanner spends its events on the planes that NEMA measures.
SCANNER = Cylinder(400, 68)
GRID = Grid((78, 60, 17), (4, 4, 4))
TOF_FWHM_PS = 400.0
SPHERES_MM = (13, 22, 37)
SUBSETS, PASSES = 4, 9
OSEMS = {"OSEM 3 × 4": 3, "OSEM 10 × 4": 10}  # and their iterations
# For each method: what is varied, its values, and the curve's colour.
METHODS = {
    "OSEM 3 × 4": ("--post-filter-fwhm", (0, 5, 8, 12, 16), INK),
    "OSEM 10 × 4": ("--post-filter-fwhm", (0, 5, 8, 12, 16), THIRD),
    "factor": ("--beta", (0.03, 0.1, 0.3), ACCENT),
    "map": ("--smoothing-fwhm", (7, 10, 14), SECOND),
}

# For TOF or none, and a method: [seed, value, sphere, (noise, contrast)], in %.
Curves = dict[tuple[bool, str], Array]


def images(scan: Scan, tof: bool, method: str) -> list[Array]:
    def solved(**how: Any) -> Array:
        settings = Settings(tof_fwhm_ps=TOF_FWHM_PS if tof else None, no_tof=not tof, **how)
        return reconstruct(scan.prompts, GRID, settings, sensitivity=sensitivity()).image.values

    values = METHODS[method][1]
    if method == "factor":
        settled = partial(solved, prior="rdp", variance_reduction=True, iterations=PASSES)
        return [settled(beta=beta) for beta in values]
    if method == "map":
        return [solved(update="map", smoothing_fwhm_mm=mm, iterations=PASSES) for mm in values]
    plain = solved(iterations=OSEMS[method], subsets=SUBSETS)
    return [Blur(GRID, mm, 1).apply(plain) for mm in values]


def figures(values: Array) -> list[tuple[float, float]]:
    """In the spheres' own slice. NEMA takes the noise from four others too, where S is lower:
    map smooths those more than the spheres, which would pass for a gain.
    """
    values = np.repeat(values[..., [GRID.shape[2] // 2]], GRID.shape[2], axis=2)
    return [
        (sphere.background_variability_percent, sphere.contrast_recovery_percent)
        for sphere in nema_figures(Image(values, GRID)).spheres
        if sphere.diameter_mm in SPHERES_MM
    ]


def scanned(events: int, seed: int = 0) -> Scan:
    timing = {"tof_fwhm_ps": TOF_FWHM_PS}
    return simulate(nema(), SCANNER, events=events, seed=seed, attenuation=True, **timing)


@cache
def sensitivity() -> Image:
    few, once = scanned(1000), Settings(iterations=1, no_tof=True)
    first = reconstruct(few.prompts, GRID, once, scanner=SCANNER, mu_map=few.mu_map(GRID))
    assert first.sensitivity is not None
    return Image(first.sensitivity, GRID)


def one_seed(events: int, seed: int) -> Curves:
    """Without the axis of the seeds."""
    scan = scanned(events, seed)
    keys = product((True, False), METHODS)
    return {key: np.array([figures(each) for each in images(scan, *key)]) for key in keys}


def stacked(seeds: list[Curves]) -> Curves:
    return {key: np.array([each[key] for each in seeds]) for key in seeds[0]}


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Over the seeds, which are the first axis."""
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))


def contrast_at(noise: float, curve: Array) -> float:
    """On one seed's curve of filters. Beyond its noisy end, that end's."""
    known, contrasts = curve[curve[:, 0].argsort()].T
    return float(PchipInterpolator(known, contrasts)(min(noise, known[-1])))


def gain_over_osem(curves: Curves, tof: bool, method: str) -> Array:
    """Each seed's contrast, less that of the better OSEM when it is filtered to the same noise."""
    own = curves[tof, method]
    gains = np.full(own.shape[:3], np.nan)
    for value, sphere in np.ndindex(gains.shape[1:]):
        noises, contrasts = own[:, value, sphere].T
        rivals = [curves[tof, name][:, :, sphere] for name in OSEMS]
        matched = [
            list(map(contrast_at, noises, rival, strict=True))
            for rival in rivals
            if noises.mean() >= rival[:, -1, 0].mean()
        ]
        if matched:
            gains[:, value, sphere] = contrasts - max(matched, key=sum)
    return gains


def table(curves: Curves) -> str:
    rows = []
    for (tof, method), curve in curves.items():
        mean, error = mean_and_error(curve)
        gain, gain_error = mean_and_error(gain_over_osem(curves, tof, method))
        for row, value in enumerate(METHODS[method][1]):
            cells = ["yes" if tof else "no", f"{method}, {value:g}"]
            for at in product([row], range(len(SPHERES_MM))):
                cells.append(f"{mean[at][1]:.0f} ± {error[at][1]:.1f} / {mean[at][0]:.1f}")
                if method not in OSEMS and np.isfinite(gain[at]):
                    cells[-1] += f" ({gain[at]:+.1f} ± {gain_error[at]:.1f})"
            rows.append(cells)
    return markdown_table(["TOF", "method", *(f"{size} mm" for size in SPHERES_MM)], rows)


def draw(curves: Curves, figure: Figure) -> None:
    panels = figure.subplots(2, len(SPHERES_MM), sharex="col", sharey="col")
    for (tof, method), curve in curves.items():
        flag, values, colour = METHODS[method]
        label = f"{method}, {flag} {', '.join(map(str, reversed(values)))}"
        for index, axes in enumerate(panels[int(not tof)]):
            mean, error = mean_and_error(curve[:, :, index])
            axes.errorbar(*mean.T, *error.T[::-1], "o-", color=colour, label=label, capsize=2)
            timing = f"TOF of {TOF_FWHM_PS:g} ps" if tof else "no TOF"
            axes.set_title(f"{SPHERES_MM[index]} mm sphere, {timing}")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=2, title="from left to right")
    figure.supxlabel("background variability (%)")
    figure.supylabel("contrast recovery (%)")


def add_options(add: AddOption) -> None:
    add("picture", type=Path, help="the PNG to write")
    add("--events", type=int, default=500_000)
    add("--seeds", type=int, default=10)


def run(options: Options) -> None:
    curves = stacked([one_seed(options.events, seed) for seed in range(options.seeds)])
    print("Contrast / background variability (gain in contrast over OSEM as noisy), in %\n")
    print(table(curves))
    options.picture.write_bytes(render_png(6.5, partial(draw, curves)))
