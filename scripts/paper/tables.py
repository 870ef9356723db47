"""The figures of merit as Markdown."""

from collections.abc import Iterator, Mapping

from scripts.markdown import markdown_table
from scripts.paper.record import Record

FIRST_TABULATED = 100
COLUMNS = {
    "mse": "MSE",
    "profile_mse": "profile's MSE",
    "tv": "TV norm",
    "center": "centre",
    "most": "greatest pixel",
    "step": "largest step",
}


def table(records: Mapping[str, Record], final_only: bool = False) -> str:
    return markdown_table(["run", "iteration", *COLUMNS.values()], _rows(records, final_only))


def _rows(records: Mapping[str, Record], final_only: bool) -> Iterator[list[str]]:
    for label, record in records.items():
        earlier = [] if final_only else [n for n in record.images if n >= FIRST_TABULATED]
        for iteration in sorted({*earlier, record.iterations}):
            values = (f"{record.curves[name][iteration - 1]:.3g}" for name in COLUMNS)
            yield [label, f"{iteration:,}", *values]
