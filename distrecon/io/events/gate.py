"""What GATE's ROOT, HDF5 and ASCII outputs share."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import NoReturn

from distrecon.errors import InputError
from distrecon.events import COORDINATES
from distrecon.io.ledger import Identity, identity
from distrecon.io.options import ReadOptions

PROMPTS, DELAYEDS = "Coincidences", "delay"  # the usual names of the two sorters
PROMPTS_SORTER = re.compile(PROMPTS, re.IGNORECASE)
DELAYED_SORTER = re.compile(f"(?:{PROMPTS}_?)?delay(?:ed)?s?(?:_?{PROMPTS})?", re.IGNORECASE)
# The branches of position, time and energy, and the unit of time.
DIALECTS = (
    ("globalPos{axis}{end}", "time{end}", "energy{end}", "s"),
    ("PostPosition_{axis}{end}", "GlobalTime{end}", "TotalEnergyDeposit{end}", "ns"),
    ("PostPosition{end}_{axis}", "GlobalTime{end}", "TotalEnergyDeposit{end}", "ns"),
)
# Version 10 has only the last of these.
LABEL_BRANCHES = {
    "comptonPhantom": "scatters",
    "RayleighPhantom": "rayleigh",
    "eventID": "decay",
    "EventID": "decay",
}


def _spellings(names: Iterable[str]) -> list[str]:
    every = (form for name in names for form in (name, name.lower(), name[0].upper() + name[1:]))
    return list(dict.fromkeys(every))


# Names are tried, since listing a folder of thousands of files for each would take longer.
DELAYED_NAMES = _spellings(
    name
    for word in ("delay", "delays", "delayed", "delayeds")
    for name in (
        word,
        *(f"{word}{gap}{PROMPTS}" for gap in ("", "_")),
        f"{PROMPTS}_{word}",
        PROMPTS + word.title(),
    )
)


def branch_roles(branches: set[str]) -> tuple[dict[str, str], str]:
    """The branch of each role, and the unit of time; no branches if it holds no coincidences."""
    for position, time, energy, unit in DIALECTS:
        keys = {name: position.format(axis=name[0].upper(), end=name[1]) for name in COORDINATES}
        if branches.issuperset(keys.values()):
            for end in (1, 2):
                keys |= {f"t{end}": time.format(end=end), f"energy{end}": energy.format(end=end)}
            keys["time"] = keys["t1"]
            for (name, role), end in product(LABEL_BRANCHES.items(), (1, 2)):
                if f"{name}{end}" in branches:
                    keys[f"{role}{end}"] = f"{name}{end}"
            return {role: key for role, key in keys.items() if key in branches}, unit
    return {}, ""


def gate_units(time_unit: str) -> dict[str, str]:
    return dict.fromkeys(("t1", "t2", "time"), time_unit) | {"energy1": "mev", "energy2": "mev"}


def delay_file(path: Path, options: ReadOptions) -> Path | None:
    """The file beside this one that holds its delayeds: GATE names each after its sorter."""
    if options.delayed_files:
        return None
    if (prompts := prompts_file(path)) is not None:
        raise InputError(
            f"{path} holds the delayeds of {prompts.name}: give that, which brings them along."
        )
    found = _renamed(path, PROMPTS_SORTER, DELAYED_NAMES)
    if len(found) > 1:
        raise InputError(
            f"Both {found[0].name} and {found[1].name} may hold the delayeds of {path}: "
            "choose with --delayed-files."
        )
    return found[0] if found else None


def prompts_file(path: Path) -> Path | None:
    """The file of prompts that this one holds the delayeds of."""
    return next(iter(_renamed(path, DELAYED_SORTER, _spellings([PROMPTS]))), None)


def refuse_singles(path: Path) -> NoReturn:
    raise InputError(
        f"{path} holds singles, which are single photons and must first be sorted into "
        "coincidences. In GATE 10, pass the Singles tree to the sorter in "
        "opengate.actors.coincidences, or add a CoincidenceSorterActor to the simulation. In "
        "GATE 9, set the window of the Coincidences sorter and turn its output on."
    )


def _renamed(path: Path, sorter: re.Pattern[str], names: Sequence[str]) -> list[Path]:
    """The files whose names differ from this one's only in that of the sorter."""
    found: dict[Identity, Path] = {}
    for match in list(sorter.finditer(path.name))[-1:]:
        for name in names:
            other = path.with_name(path.name[: match.start()] + name + path.name[match.end() :])
            if os.path.isfile(other) and other.stat().st_size:  # noqa: PTH113
                found.setdefault(identity(other), other)
    return list(found.values())
