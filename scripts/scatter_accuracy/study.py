"""Print the errors of --scatter estimate, in per cent.

A SCAN is a name from the first column. The default is all of them. In brackets is the error that
is left when the scatter is predicted from the true activity.
"""

import logging
from dataclasses import astuple
from pathlib import Path

from scripts import AddOption, Options
from scripts.markdown import markdown_table, print_row
from scripts.scatter_accuracy.cases import cases
from scripts.scatter_accuracy.comparison import Case, compare

HEADING = (
    "scan", "TOF", "scatter fraction", "estimated", "scale", "total", "worst region",
    "worst cold region",
)  # fmt: skip


def row(name: str, case: Case) -> list[str]:
    fit, errors, floor = compare(case)
    width, true_fraction = case.settings.tof_fwhm_ps, case.scattered.sum() / (~case.random).sum()
    fractions = (f"{100 * each:.1f}" for each in (true_fraction, fit.fraction))
    shares = [f"{100 * x:+.1f}" for x in astuple(errors)]
    if floor:
        shares = [f"{a} ({100 * b:+.1f})" for a, b in zip(shares, astuple(floor), strict=True)]
    cells = name, f"{width:g} ps" if width else "none", *fractions, f"{fit.scale:.2f}", *shares
    return [cell.replace("-", "−") if index > 1 else cell for index, cell in enumerate(cells)]


def add_options(add: AddOption) -> None:
    add("names", nargs="*", metavar="SCAN")
    add("--events", type=int, default=400_000, help="of each phantom")
    add("--samples", type=Path, default=Path("../shared/data/scatter"))


def run(options: Options) -> None:
    logging.disable(logging.WARNING)  # the scans with no scatter are rightly warned of
    print(markdown_table(HEADING, []))
    for name, make in cases(options.samples, options.events).items():
        if name in options.names or not options.names:
            case = make()
            for each in (case, case.without_tof()):
                print_row(*row(name, each))
