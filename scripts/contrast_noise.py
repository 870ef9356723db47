"""Plot NEMA contrast against noise for each algorithm, with and without TOF.

python scripts/contrast_noise.py docs/images/contrast-noise.png
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from distrecon import Cylinder, Grid, Image, Progress, Settings, reconstruct
from distrecon.analysis.nema import SphereFigures, nema_figures
from distrecon.analysis.style import ACCENT, INK, SECOND, THIRD, render_png
from distrecon.io.atomic import replacing
from distrecon.simulation import Scan, simulate
from distrecon.simulation.nema import nema
from scripts.markdown import markdown_table

# A short scanner spends its events on the planes that NEMA measures.
SCANNER = Cylinder(400, 102)
GRID = Grid((104, 80, 34), (3, 3, 3))
TOF_FWHM_PS = 400.0
SPHERES_MM = (13, 22, 37)
MLEM_ITERATIONS = (5, 10, 20, 30, 40)
SUBSETS, OSEM_ITERATIONS = 10, (1, 2, 3, 4)
BETAS = (0.003, 0.01, 0.03, 0.1)
PRIORS = {"TV": "tv", "relative difference": "rdp"}
COLOURS = {"MLEM": INK, "OSEM": ACCENT, "TV": SECOND, "relative difference": THIRD}


@dataclass(frozen=True)
class Point:
    """step: the iterations, or with a prior β. spheres: those of SPHERES_MM."""

    tof: bool
    method: str
    step: float
    spheres: list[SphereFigures]


def measure(scan: Scan, sensitivity: Image, tof: bool) -> list[Point]:
    common = Settings(tof_fwhm_ps=TOF_FWHM_PS) if tof else Settings(no_tof=True)
    points = []

    def run(method: str, settings: Settings, iterations: tuple[int, ...]) -> None:
        def note(progress: Progress) -> None:
            if progress.iteration in iterations:
                spheres = nema_figures(Image(progress.image, GRID)).spheres
                chosen = [sphere for sphere in spheres if sphere.diameter_mm in SPHERES_MM]
                points.append(Point(tof, method, settings.beta or progress.iteration, chosen))

        settings = replace(settings, iterations=iterations[-1])
        reconstruct(scan.prompts, GRID, settings, sensitivity=sensitivity, on_iteration=note)

    ordered = replace(common, subsets=SUBSETS)
    run("MLEM", common, MLEM_ITERATIONS)
    run("OSEM", ordered, OSEM_ITERATIONS)
    for method, prior in PRIORS.items():
        for beta in BETAS:
            run(method, replace(ordered, prior=prior, beta=beta), OSEM_ITERATIONS[-1:])
    return points


def study(events: int) -> list[Point]:
    scan = simulate(nema(), SCANNER, events=events, tof_fwhm_ps=TOF_FWHM_PS, attenuation=True)
    once = Settings(iterations=1, no_tof=True)
    first = reconstruct(scan.prompts[:1000], GRID, once, scanner=SCANNER, mu_map=scan.mu_map(GRID))
    assert first.sensitivity is not None
    sensitivity = Image(first.sensitivity, GRID)
    return [point for tof in (True, False) for point in measure(scan, sensitivity, tof)]


def draw(points: list[Point], figure: Figure) -> None:
    panels = figure.subplots(2, len(SPHERES_MM), sharex="col", sharey="col")
    for row, tof in zip(panels, (True, False), strict=True):
        for index, axes in enumerate(row):
            for method, colour in COLOURS.items():
                curve = [point for point in points if (point.tof, point.method) == (tof, method)]
                noise = [point.spheres[index].background_variability_percent for point in curve]
                contrast = [point.spheres[index].contrast_recovery_percent for point in curve]
                kind = "β" if method in PRIORS else "iterations"
                steps = sorted((point.step for point in curve), reverse=method in PRIORS)
                label = f"{method}, {kind} {', '.join(f'{step:g}' for step in steps)}"
                axes.plot(noise, contrast, "o-", color=colour, label=label)
            timing = f"TOF of {TOF_FWHM_PS:g} ps" if tof else "no TOF"
            axes.set_title(f"{SPHERES_MM[index]} mm sphere, {timing}")
    panels[0, 0].legend(loc="lower right", title="from left to right")
    figure.supxlabel("background variability (%)")
    figure.supylabel("contrast recovery (%)")


def table(points: list[Point]) -> str:
    heading = ["TOF", "method", "iterations or β", *(f"{size} mm" for size in SPHERES_MM)]
    rows = []
    for point in points:
        figures = [
            f"{sphere.contrast_recovery_percent:.0f} / {sphere.background_variability_percent:.1f}"
            for sphere in point.spheres
        ]
        rows.append(["yes" if point.tof else "no", point.method, f"{point.step:g}", *figures])
    return markdown_table(heading, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="the PNG to write")
    parser.add_argument("--events", type=int, default=3_000_000)
    arguments = parser.parse_args()
    points = study(arguments.events)
    print(f"Contrast recovery / background variability, in %\n\n{table(points)}")
    with replacing(arguments.picture) as temporary:
        temporary.write_bytes(render_png(6.5, partial(draw, points)))


if __name__ == "__main__":
    main()
