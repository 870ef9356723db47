"""Print the tables of the accuracy and cost of motion correction, or draw its pictures.

known: the correction with the true poses. found: the poses that `distrecon motion` finds.
cost: that of a long record. peer: YRT-PET on the same files. pictures: the worked example.
The default is the first three.
"""

from collections.abc import Callable, Iterable
from pathlib import Path

from scripts import AddOption, Options
from scripts.markdown import markdown_table, print_row
from scripts.motion_accuracy import cost, example, found, known, peer


def add_options(add: AddOption) -> None:
    add("parts", nargs="*", metavar="PART", default=["known", "found", "cost"])
    add("--only", default="", help="just the scans with this in their names")
    add("--samples", type=Path, default=Path("../shared/data/scatter"))
    add("--yrt-pet", type=Path, default=Path("yrtpet_reconstruct"), metavar="PATH")
    add("--pictures", type=Path, default=Path("docs/images"), metavar="FOLDER")


def run(options: Options) -> None:
    tables: dict[str, tuple[tuple[str, ...], Callable[[], Iterable[list[str]]]]] = {
        "known": (known.HEADING, lambda: known.rows(options.only)),
        "found": (found.HEADING, lambda: found.rows(options.samples, options.only)),
        "cost": (cost.HEADING, cost.rows),
        "peer": (peer.HEADING, lambda: peer.rows(options.yrt_pet)),
    }
    if unknown := set(options.parts) - {*tables, "pictures"}:
        options.refuse(f"there is no part {', '.join(unknown)}")
    for part in options.parts:
        if part == "pictures":
            example.write_pictures(options.pictures)
            continue
        heading, rows = tables[part]
        print(f"\n{markdown_table(heading, [])}")
        for row in rows():
            print_row(*row)
