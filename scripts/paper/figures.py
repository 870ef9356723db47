"""The figures. Each takes the records of one scan, by label."""

import io
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from distrecon.analysis.style import ACCENT, INK, SECOND, THIRD, render_png
from scripts import Array
from scripts.paper import phantom
from scripts.paper.phantom import Scan
from scripts.paper.record import SNAPSHOTS, Record

Records = Mapping[str, Record]


PROFILED = 1_000
GRAY_STEP = 255 / 32  # an even count, so that the large disc lies on a level and not between two
CURVES = {"mse": "MSE of the image", "tv": "TV norm of the three regions", "step": "Largest step"}
COLORS = ("#8b95a3", ACCENT, SECOND, THIRD, "#8a4fb0")


def draw(folder: Path, name: str, scan: Scan, records: Records) -> None:
    """With small palettes, since pictures of noise hardly compress."""
    images = _picture(2.0 * len(records), partial(_images, scan, records)).convert("L")
    curves = _picture(5.6, partial(_curves, scan, records)).convert("RGB")
    for kind, picture in (
        ("images", images.point(lambda gray: round(round(gray / GRAY_STEP) * GRAY_STEP))),
        ("curves", curves.quantize(method=Image.Quantize.MAXCOVERAGE)),
    ):
        picture.save(folder / f"{name}-{kind}.png", optimize=True)


def _picture(height_inches: float, paint: Callable[[Figure], None]) -> Image.Image:
    return Image.open(io.BytesIO(render_png(height_inches, paint)))


def _images(scan: Scan, records: Records, figure: Figure) -> None:
    """A row per run and a column per iteration, beside the phantom."""
    iterations = [n for n in SNAPSHOTS if any(n in record.images for record in records.values())]
    figure.set_figwidth(1.85 * (len(iterations) + 1))
    rows: Any = figure.subplots(len(records), len(iterations) + 1, squeeze=False)
    for axes in rows.flat:
        axes.set_axis_off()
    _show(rows[0, 0], scan, scan.truth, "Phantom")
    _mark(rows[0, 0])
    for row, (label, record) in zip(rows, records.items(), strict=True):
        for axes, iteration in zip(row[1:], iterations, strict=True):
            if iteration in record.images:
                _show(axes, scan, record.images[iteration], f"{label}: {iteration:,}")


def _show(axes: Axes, scan: Scan, image: Array, title: str) -> None:
    edges = (-phantom.WIDTH / 2, phantom.WIDTH / 2)
    axes.imshow(image.T, "gray", vmin=0, vmax=2 * scan.body, origin="lower", extent=edges + edges)
    axes.set_title(title)


def _mark(axes: Axes) -> None:
    side = phantom.REGION_SIDE
    axes.axhline(phantom.PROFILE_Y, color="white", linestyle=":")
    for number, (x, y) in enumerate(phantom.REGION_CENTERS, 1):
        axes.add_patch(Rectangle((x - side / 2, y - side / 2), side, side, fill=False, ec="white"))
        axes.text(x, y, str(number), color="white", ha="center", va="center")


def _curves(scan: Scan, records: Records, figure: Figure) -> None:
    """A profile per run, above the figures of merit against iteration."""
    top, bottom = figure.subfigures(2, squeeze=False).flat
    profiles = top.subplots(1, len(records), sharey=True, squeeze=False)[0]
    charts = bottom.subplots(1, len(CURVES))
    places = phantom.centers(scan.pixels)
    for axes, color, (label, record) in zip(profiles, COLORS, records.items(), strict=False):
        iteration = min(PROFILED, record.iterations)
        axes.plot(places, phantom.profile(record.images[iteration]), color=color, linewidth=1)
        axes.plot(places, phantom.profile(scan.truth), color=INK, linewidth=0.6)
        axes.set(title=f"{label}: profile at {iteration:,}", ylim=(0, 2.2 * scan.body))
        for chart, name in zip(charts, CURVES, strict=True):
            iterations = np.arange(record.iterations) + 1
            chart.loglog(iterations, record.curves[name], color=color, label=label)
    for chart, title in zip(charts, CURVES.values(), strict=True):
        chart.set(title=title, xlabel="Iteration")
        for axis in (chart.xaxis, chart.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    charts[0].legend()
