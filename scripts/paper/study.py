"""Run the paper's experiments, draw their figures and print their tables.

Each run is kept in the output folder, and a finished one is not repeated.
"""

from collections.abc import Iterable
from pathlib import Path

from scripts import AddOption, Options
from scripts.paper.experiments import Run, experiments
from scripts.paper.figures import draw
from scripts.paper.record import Record
from scripts.paper.tables import table


def add_options(add: AddOption) -> None:
    add("runs", nargs="*", metavar="RUN", help="the start of runs' names (default: all)")
    add("--output", type=Path, default=Path("results/paper"), help="default: %(default)s")
    add("--pixels", type=int, default=512, help="the transmission images' width (default: 512)")
    add("--threads", type=int, help="default: all cores")
    add("--draw-only", action="store_true", help="run nothing, and show what there is")


def run(options: Options) -> None:
    groups = experiments(options.pixels)
    runs = {run.name: run for group in groups.values() for run in group}
    chosen: list[str] = []
    for start in options.runs or [""]:
        names = [name for name in runs if name.startswith(start)]
        chosen += names or options.refuse(
            f"No run starts with {start}. They are {', '.join(runs)}."
        )
    options.output.mkdir(parents=True, exist_ok=True)
    for name in [] if options.draw_only else dict.fromkeys(chosen):
        print(f"Running {name}", flush=True)
        runs[name].finished(options.output, options.threads)

    for name, group in groups.items():
        if records := _stored(group, options.output):
            draw(options.output, f"paper-{name}", group[0].scan, records)
            print(f"\n{name}\n\n{table(records)}")
        if rivals := _stored((rival for run in group for rival in run.rivals), options.output):
            print(f"\nThe search for {name}\n\n{table(rivals, final_only=True)}")


def _stored(runs: Iterable[Run], folder: Path) -> dict[str, Record]:
    return {run.label: record for run in runs if (record := run.stored(folder))}
