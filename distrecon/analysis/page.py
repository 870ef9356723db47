"""The report as one self-contained web page."""

import base64
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from distrecon.analysis import charts, viewer, views
from distrecon.analysis.report import Report
from distrecon.analysis.style import WIDTH_INCHES, render_png
from distrecon.analysis.tables import figure_note, figure_rows
from distrecon.result import Result
from distrecon.version import __version__


def page(report: Report) -> bytes:
    result, grid = report.result, report.shown.grid
    height = views.height_inches(grid, WIDTH_INCHES)
    slices, projections = (
        partial(draw, report=report) for draw in (views.draw_slices, views.draw_projections)
    )
    sections = {
        "Warnings": "".join(f'<p class="warning">{escape(text)}</p>' for text in result.warnings),
        "Viewer": viewer.viewer(report),
        "Slices": _picture("Orthogonal slices", height, slices),
        "Projections": _picture("Maxima", height, projections) if min(grid.shape) > 1 else "",
        "Figures": _figures(report) + _curves("The figures", charts.phantom_charts(report)),
        "Frames": _curves("The mean of each frame", charts.frame_charts(result)),
        "Kinetics": _curves("The kinetic model", charts.kinetic_charts(report)),
        "Scatter": _curves("Prompts, randoms and scatter", charts.scatter_charts(result)),
        "Convergence": _curves("Log-likelihood by iteration", charts.convergence_charts(result)),
        "Timings": _timings(result.timings),
        "Run": _table(_run(result)),
        "Settings": _table((name, _setting(value)) for name, value in result.settings.items()),
    }
    template = Template(files("distrecon.analysis").joinpath("page.html").read_text("utf-8"))
    filled = template.substitute(
        name=escape(report.name),
        summary=escape(report.summary),
        script_hash=base64.b64encode(hashlib.sha256(viewer.script().encode()).digest()).decode(),
        version=escape(__version__),
        sections="\n".join(
            f"<section><h2>{title}</h2>{body}</section>" for title, body in sections.items() if body
        ),
    )
    return filled.encode(errors="replace")


def _figures(report: Report) -> str:
    if report.figures is None:
        return ""
    note = figure_note(report.figures, report.image.units)
    return f"{_table(figure_rows(report.figures), 'numbers')}<p>{escape(note)}</p>"


def _run(result: Result) -> list[tuple[str, str]]:
    rows = [("Inputs", "\n".join(map(str, result.inputs)))] if result.inputs else []
    if result.events_read:
        counts = (result.events_read, result.events_used, result.events_dropped)
        rows.append(("Events", "{:,} read, {:,} used, {:,} dropped".format(*counts)))
    if result.seconds.size:
        rows.append(("Ranks × threads", f"{result.ranks} × {result.threads}"))
        rows.append(("Mean iteration", f"{result.seconds.mean():.3g} s"))
    return rows


def _timings(timings: Mapping[str, float]) -> str:
    longest = max(timings.values(), default=0) or 1
    rows = "".join(
        f"<tr><th>{escape(phase)}</th><td>{seconds:,.2f} s</td>"
        f'<td><div class="bar" style="width: {seconds / longest:.1%}"></div></td></tr>'
        for phase, seconds in timings.items()
    )
    return rows and f"<table>{rows}</table>"


def _setting(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _table(rows: Iterable[Sequence[str]], kind: str = "words") -> str:
    body = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for label, *cells in rows
    )
    return body and f'<table class="{kind}">{body}</table>'


def _curves(description: str, row: list[charts.Chart]) -> str:
    draw = partial(charts.draw_row, charts=row)
    return _picture(description, charts.HEIGHT_INCHES, draw) if row else ""


def _picture(description: str, height_inches: float, draw: Callable[[Any], None]) -> str:
    png = base64.b64encode(render_png(height_inches, draw)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{png}">'
