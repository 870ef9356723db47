"""The series as a table, as CSV and as a picture."""

import csv
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from matplotlib import colormaps
from matplotlib.figure import Figure

from distrecon.analysis.style import MUTED, render_png
from scripts.markdown import markdown_table
from scripts.scaling.runs import Run

Series = Mapping[str, Sequence[Run]]


def report(series: Series, kind: str, folder: Path) -> str:
    """Write the files, and return the table. `kind` says whether it is measured or modelled."""
    rows = [
        {"series": name, "times": kind, "ranks": run.ranks, "threads": run.threads}
        | {"events": run.events, "job_s": round(run.seconds, 2)}
        | {"efficiency": round(run.efficiency_over(runs[0]), 2)}
        | {f"{phase}_s": round(seconds, 2) for phase, seconds in run.phases.items()}
        for name, runs in series.items()
        for run in runs
    ]
    with (folder / "scaling.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    (folder / "scaling.png").write_bytes(render_png(3.6, partial(_draw, series, kind)))
    return markdown_table([*rows[0]], ([*map(str, row.values())] for row in rows))


def _draw(series: Series, kind: str, figure: Figure) -> None:
    speedup, phases = figure.subplots(1, 2)
    ranks = [run.ranks for run in next(iter(series.values()))]
    speedup.plot(ranks, [count / ranks[0] for count in ranks], ":", color=MUTED, label="ideal")
    for name, own in series.items():
        speedup.plot(ranks, [run.speedup_over(own[0]) for run in own], "o-", label=name)
    speedup.set(title=f"Speed-up of the whole job, {kind}", xlabel="ranks", ylim=(0, None))
    speedup.locator_params("x", integer=True)
    speedup.legend()

    runs = {f"{name}, {run.ranks}": run for name, own in series.items() for run in own}
    left = [0.0] * len(runs)
    for number, phase in enumerate(next(iter(runs.values())).phases):
        widths = [run.phases[phase] * run.ranks * 1e6 / run.events for run in runs.values()]
        phases.barh([*runs], widths, left=left, label=phase, color=colormaps["tab10"](number))
        left = [start + width for start, width in zip(left, widths, strict=True)]
    phases.set(title=f"Rank-seconds per million events, {kind}", axisbelow=True)
    phases.invert_yaxis()
    phases.legend(loc="upper left", bbox_to_anchor=(1, 1))
