"""Input curves: a blood file of PET-BIDS, or any table whose first column is the time."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError, warn
from distrecon.grid import Image
from distrecon.io.blame import blaming
from distrecon.io.images import is_image, read_image
from distrecon.io.text.decoding import read_text
from distrecon.io.text.structure import json_value
from distrecon.io.text.table import Table, read_table
from distrecon.io.text.units import TIME_S, spelled
from distrecon.kinetics.curves import Curves

BQ_PER_ML = {"bq": 1.0, "kbq": 1e3, "mbq": 1e6, "nci": 37.0, "uci": 37e3, "mci": 37e6}
CONCENTRATION = re.compile(rf"({'|'.join(BQ_PER_ML)})(?:[/_ ]|[_ ]?per[_ ]?)(?:ml|cc|cm3)$")
PLASMA, PARENT = "plasma_radioactivity", "metabolite_parent_fraction"


def read_blood(path: Path, takes_plasma: bool) -> Curves | Image:
    """The plasma's curve in Bq/mL, or all the table's curves; or an image that marks the blood."""
    if is_image(path):
        return read_image(path)
    with blaming(path):
        table, beside = read_table(path), path.with_suffix(".json")
        sidecar = json_value(read_text(beside), str(beside), dict) if beside.is_file() else {}
        time = next((name for name in table if name.startswith("time") or name == "t"), None)
        time = time or next(iter(table))
        names = [name for name in table if name != time]
        if not names:
            raise InputError("it needs a column of times, and one of values.")
        if (unit := _stated_unit(table, time, sidecar) or "s") not in TIME_S:
            raise InputError(f"its times are in {unit!r}: use one of {', '.join(TIME_S)}.")
        times = table[time] * TIME_S[unit]
        if takes_plasma:
            plasma = _plasma(table, names, sidecar, times)
            known = np.isfinite(plasma + times)
            if not known.all() and PLASMA not in table:  # In PET-BIDS, gaps are usual.
                warn(f"{path} has {(~known).sum()} row(s) with no number, which are left out.")
            return Curves(times[known], {"plasma": plasma[known]}, str(path))
        if odd := [name for name in names if not re.fullmatch(r"[\w+-][\w .+-]*", name)]:
            raise InputError(
                f"its heading {odd[0]!r} cannot name an image: use letters and digits."
            )
        return Curves(times, {name: table[name] for name in names}, str(path))


def _plasma(table: Table, names: list[str], sidecar: dict[str, Any], times: Array) -> Array:
    """That of the tracer itself, without its metabolites."""
    names = [name for name in names if "fraction" not in name] or names
    name = next((name for name in names if "plasma" in name), names[0])
    if "plasma" not in name and (len(names) > 1 or "blood" in name):
        warn(f"{table.path} has no column for the plasma, so its column {name} is taken for that.")
    unit = _stated_unit(table, name, sidecar)
    found = CONCENTRATION.search(unit or spelled(name))
    if unit and not found:
        raise InputError(f"its column {name} is in {unit!r}: give it in Bq/mL or kBq/mL.")
    values = table[name] * (BQ_PER_ML[found[1]] if found else 1)
    if PARENT in table and (known := np.isfinite(table[PARENT] + times)).any():
        start = ([0], [1]) if times[known][0] > 0 else ([], [])
        values *= np.interp(times, [*start[0], *times[known]], [*start[1], *table[PARENT][known]])
    return values


def _stated_unit(table: Table, name: str, sidecar: dict[str, Any]) -> str:
    entry = next((value for key, value in sidecar.items() if key.lower() == name), None)
    stated = entry.get("Units") if isinstance(entry, dict) else None
    return table.units.get(name) or spelled(str(stated or ""))
