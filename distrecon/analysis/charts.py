"""Curves: convergence, frames and the figures of a phantom."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from distrecon.analysis.crop import cropped
from distrecon.analysis.nema import NemaFigures
from distrecon.analysis.point import PointFigures, responses
from distrecon.analysis.report import Report
from distrecon.analysis.style import MUTED, SECOND, printable
from distrecon.analysis.volume import display_range, nearest_index
from distrecon.arguments.arrays import Array
from distrecon.grid import Image
from distrecon.result import Kinetics, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

Chart = Callable[["Axes"], None]
HEIGHT_INCHES = 2.7
MOST_MARKERS = 40


def draw_row(figure: FigureBase, charts: list[Chart]) -> None:
    for panel, chart in zip(figure.subplots(1, len(charts), squeeze=False)[0], charts, strict=True):
        chart(panel)


def convergence_charts(result: Result) -> list[Chart]:
    """The objective, its steps and the image's, with a line per frame; none without a history."""
    penalised = result.objective.size and result.settings.get("update") == "map"
    name = "objective" if penalised else "log-likelihood"
    history = np.atleast_2d(result.objective if penalised else result.log_likelihood)
    if not np.isfinite(history).any():
        return []
    charts = (_likelihood, _steps) if history.shape[1] > 1 else (_likelihood,)
    changes = [partial(_changes, np.atleast_2d(result.change))] * bool((result.change > 0).any())
    return [*(partial(chart, name, history) for chart in charts), *changes]


def frame_charts(result: Result) -> list[Chart]:
    return [partial(_frames, result)] if result.image.values.ndim == 4 else []


def kinetic_charts(report: Report) -> list[Chart]:
    """The tissue's curve, its Patlak plot, and the first parameter in the slice of the focus."""
    fit, frames_s = report.result.kinetics, report.result.frames_s
    if not fit or frames_s is None or len(frames_s) != len(fit.weights):
        return []
    patlak = [partial(_patlak, fit)] * (list(fit) == ["ki", "intercept"])
    return [
        partial(_tissue, report.result, fit, frames_s),
        *patlak,
        partial(_parameter, report, fit),
    ]


def scatter_charts(result: Result) -> list[Chart]:
    return [partial(_scatter, result)] if result.scatter else []


def phantom_charts(report: Report) -> list[Chart]:
    if isinstance(report.figures, NemaFigures):
        return [partial(_spheres, report.figures)]
    if isinstance(report.figures, PointFigures):
        return [partial(_profiles, report.image, report.figures)]
    return []


def _likelihood(name: str, history: Array, panel: Axes) -> None:
    _plot_iterations(panel, history, first=0)
    panel.yaxis.set_major_formatter(_number)
    panel.set(title=name.capitalize(), xlabel="iterations done")


def _steps(name: str, history: Array, panel: Axes) -> None:
    """On a logarithmic axis, where progress shows long after the likelihood looks flat."""
    steps = np.diff(history)
    with np.errstate(divide="ignore"):
        decades = np.log10(np.abs(steps))
    _plot_iterations(panel, decades, first=1)
    frames, falls = np.nonzero(steps < 0)
    if len(falls):
        panel.plot(falls + 1, decades[frames, falls], "v", color=SECOND, ms=5, label="a fall")
        panel.legend()
    _label_decades(panel, f"Gain in {name}")


def _changes(changes: Array, panel: Axes) -> None:
    _plot_iterations(panel, np.log10(np.where(changes > 0, 100 * changes, np.nan)), first=1)
    _label_decades(panel, "Change of the image (%)")


def _label_decades(panel: Axes, title: str) -> None:
    panel.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    panel.yaxis.set_major_formatter(lambda decade, _: _number(float(f"{10**decade:.3g}")))
    panel.set(title=title, xlabel="iteration")


def _number(value: float, _position: float = 0) -> str:
    return f"{value:z,.12g}".replace("-", "−")


def _plot_iterations(panel: Axes, series: Array, first: int) -> None:
    from matplotlib import colormaps

    frames, count = series.shape
    if frames > 1:
        panel.set_prop_cycle(color=colormaps["viridis"](np.linspace(0, 0.85, frames)))
    lines = panel.plot(np.arange(count) + first, series.T, "o-" if count <= MOST_MARKERS else "-")
    if frames > 1:
        panel.legend([lines[0], lines[-1]], ["first frame", "last frame"])
    panel.locator_params("x", integer=True, min_n_ticks=1)


def _frames(result: Result, panel: Axes) -> None:
    means = result.image.values.mean(axis=(0, 1, 2), dtype=np.float64)
    if result.frames_s is None:
        panel.plot(np.arange(len(means)) + 1, means, "o-")
        panel.locator_params("x", integer=True)
        panel.set_xlabel("frame")
    else:
        start, end = result.frames_s.T
        panel.errorbar((start + end) / 2, means, xerr=(end - start) / 2, fmt="o")
        panel.set_xlabel("time (s)")
    panel.axhline(0, color=MUTED, lw=0.5)
    panel.set(title="Mean of each frame", ylabel=printable(result.image.units, 40))


def _fitted(fit: Kinetics) -> Array:
    roots = np.sqrt(fit.weights)
    return np.linalg.lstsq(fit.basis * roots[:, None], fit.tissue * roots)[0]


def _tissue(result: Result, fit: Kinetics, frames_s: Array, panel: Axes) -> None:
    minutes, used = frames_s.mean(axis=1) / 60, fit.weights > 0
    panel.plot(minutes, fit.tissue, "o", label="tissue")
    panel.plot(minutes[used], fit.basis[used] @ _fitted(fit), label="model")
    if "intercept" in fit:
        panel.plot(minutes, fit.basis[:, list(fit).index("intercept")], label="plasma")
    panel.set(title="Curves", xlabel="time (min)", ylabel=printable(result.image.units, 40))
    panel.legend()


def _patlak(fit: Kinetics, panel: Axes) -> None:
    (ki, intercept), used = _fitted(fit), fit.weights > 0
    plasma = np.where(fit.basis[:, 1] > 0, fit.basis[:, 1], np.nan)
    stretched = fit.basis[:, 0] / plasma
    panel.plot(stretched, fit.tissue / plasma, "o")
    panel.plot(stretched[used], ki * stretched[used] + intercept)
    title = f"Patlak plot of the tissue: Ki {ki:.3g}/min"
    panel.set(title=title, xlabel="∫plasma / plasma (min)", ylabel="tissue / plasma")


def _parameter(report: Report, fit: Kinetics, panel: Axes) -> None:
    name, image = next(iter(fit.items()))
    shown = cropped(image, report.box)
    plane = np.nan_to_num(shown.values[:, :, nearest_index(shown.grid, 2, report.focus_mm[2])])
    (x, y), (_, high) = map(shown.grid.centers_mm, (0, 1)), display_range([plane])
    mesh = panel.pcolormesh(x, y, plane.T, cmap="inferno", vmin=0, vmax=high)
    panel.figure.colorbar(mesh, ax=panel, label=printable(image.units, 20))
    panel.set(title=printable(name.capitalize(), 30), xlabel="x (mm)", ylabel="y (mm)", aspect=1)
    panel.grid(visible=False)


def _scatter(result: Result, panel: Axes) -> None:
    """Beside the body, randoms and scatter together should meet the prompts."""
    offsets = result.scatter[0].offsets_mm
    prompts, randoms, scatter = (
        np.sum([getattr(fit, name) for fit in result.scatter], axis=0)
        for name in ("prompts", "randoms", "scatter")
    )
    panel.plot(offsets, prompts, "o", ms=2.5, label="prompts")
    panel.plot(
        offsets, randoms + scatter, label="randoms + scatter" if randoms.any() else "scatter"
    )
    if randoms.any():
        panel.plot(offsets, randoms, label="randoms")
    # The root shows the tails and the body at once, and makes the counting noise even.
    panel.set_yscale("function", functions=(lambda counts: np.sqrt(np.abs(counts)), np.square))
    panel.set_ylim(0, 1.6 * prompts.max() or 1)
    panel.yaxis.set_major_formatter(_number)
    panel.set_yticks([float(f"{prompts.max() * share:.1g}") for share in (0, 0.03, 0.15, 0.5, 1)])
    title = f"Scatter fraction {result.scatter_fraction:.1%}"
    panel.set(title=title, xlabel="line's distance from the axis (mm)", ylabel="counts")
    panel.legend(loc="upper center", ncols=3, fontsize=7, columnspacing=0.8, handlelength=1)


def _spheres(figures: NemaFigures, panel: Axes) -> None:
    sizes = [sphere.diameter_mm for sphere in figures.spheres]
    contrast = [sphere.contrast_recovery_percent for sphere in figures.spheres]
    noise = [sphere.background_variability_percent for sphere in figures.spheres]
    panel.plot(sizes, contrast, "o-", color=SECOND, label="contrast recovery")
    panel.plot(sizes, noise, "o-", color="C0", label="background variability")
    panel.axhline(100, color=MUTED, lw=0.5, ls="--")
    panel.set(title="NEMA NU 2 spheres", xlabel="diameter (mm)", ylabel="%", xticks=sizes)
    panel.legend()


def _profiles(image: Image, figures: PointFigures, panel: Axes) -> None:
    for name, response in responses(image, figures.position_mm).items():
        place, height = response.summit
        label = f"{name}: FWHM {figures.fwhm_mm[name]:.2f} mm"
        panel.plot(response.places_mm - place, response.values / height, "o-", label=label)
    reach = 1.2 * max(figures.fwtm_mm.values(), default=1)
    panel.set(title="Point response", xlabel="distance from the peak (mm)", xlim=(-reach, reach))
    panel.set(yticks=[0, 0.1, 0.5, 1], ylim=(-0.05, 1.1))
    panel.legend()
