"""The report as one picture."""

import math
from itertools import pairwise
from textwrap import wrap
from typing import TYPE_CHECKING, Any

from distrecon.analysis import charts, views
from distrecon.analysis.report import Report
from distrecon.analysis.style import MUTED, WIDTH_INCHES, printable, render_png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER_INCHES, LINE_INCHES = 0.7, 0.2
LINE_LETTERS, MOST_LINES = 150, 8
MOST_IN_A_ROW = 4
ALARM = "#b3261e"


def picture(report: Report) -> bytes:
    """A PNG of the slices, above the curves if there are any."""
    curves = [
        *charts.convergence_charts(report.result),
        *charts.frame_charts(report.result),
        *charts.kinetic_charts(report),
        *charts.scatter_charts(report.result),
        *charts.phantom_charts(report),
    ]
    count = math.ceil(len(curves) / MOST_IN_A_ROW)
    cuts = [-(-len(curves) * row // count) for row in range(count)] + [len(curves)]
    rows = [curves[start:stop] for start, stop in pairwise(cuts)]
    warnings = _warning_lines(report)
    header_inches = HEADER_INCHES + LINE_INCHES * len(warnings)
    heights = [header_inches, views.height_inches(report.shown.grid, WIDTH_INCHES)]
    heights += [charts.HEIGHT_INCHES] * len(rows)

    def draw(figure: Figure) -> None:
        cells = figure.add_gridspec(len(heights), height_ratios=heights)
        header, slices, *below = (figure.add_subfigure(cells[i]) for i in range(len(heights)))

        def write(down_inches: float, text: str, **style: Any) -> None:
            header.text(0.012, 1 - down_inches / header_inches, text, **style)

        write(0.336, printable(report.name, 70), size=14, weight="bold")
        write(0.574, report.summary, color=MUTED)
        for number, line in enumerate(warnings, 1):
            write(0.574 + number * LINE_INCHES, line, color=ALARM)
        views.draw_slices(slices, report)
        for place, row in zip(below, rows, strict=True):
            charts.draw_row(place, row)

    return render_png(sum(heights), draw)


def _warning_lines(report: Report) -> list[str]:
    texts = (printable(f"Warning: {text}", 1000) for text in report.result.warnings[:MOST_LINES])
    lines = [line for text in texts for line in wrap(text, LINE_LETTERS)]
    more = len(lines) > MOST_LINES or len(report.result.warnings) > MOST_LINES
    return lines[:MOST_LINES] + ["… `distrecon info` shows the rest."] * more
