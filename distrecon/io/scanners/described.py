"""Scanners described in a small TOML file."""

import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.errors import InputError
from distrecon.io.blame import blaming
from distrecon.io.scanners.table import read_crystal_table
from distrecon.io.text.decoding import head_text, read_bytes
from distrecon.io.text.table import read_table
from distrecon.io.toml import read_toml
from distrecon.scanners import CrystalScanner, Cylinder, Scanner
from distrecon.scanners.layouts import block_scanner, ring_scanner


def _table_scanner(table: Path, **properties: Any) -> CrystalScanner:
    with blaming(table):
        return read_crystal_table(table, **properties)


@dataclass(frozen=True)
class Kind:
    """The keys of one kind of scanner, each with the type of its value."""

    build: Callable[..., Scanner]
    needed: dict[str, Any]
    optional: dict[str, Any]


# `list` stands for numbers given in place or in a file.
CRYSTAL_KEYS = {
    "area_mm2": float,
    "efficiencies": list,
    "dead_crystals": list,
    "max_ring_difference": int,
    "min_angle_deg": float,
}
KINDS = {
    "cylinder": Kind(
        Cylinder,
        {"radius_mm": float, "length_mm": float},
        {"center_z_mm": float, "efficiency": float},
    ),
    "rings": Kind(
        ring_scanner,
        {"radius_mm": float, "crystals_per_ring": int, "rings": int, "ring_pitch_mm": float},
        CRYSTAL_KEYS,
    ),
    "blocks": Kind(
        block_scanner,
        {
            "radius_mm": float,
            "blocks_per_ring": int,
            "block_rings": int,
            "crystals_per_block": (int, int),
            "crystal_pitch_mm": (float, float),
        },
        {"axial_gap_mm": float, "first_angle_deg": float, **CRYSTAL_KEYS},
    ),
    "table": Kind(_table_scanner, {"table": Path}, CRYSTAL_KEYS),
}
WANTED = {
    float: "a number",
    int: "a whole number",
    (int, int): "two whole numbers, as [around, along]",
    (float, float): "two numbers, as [around, along]",
    Path: "a file name in quotes",
    list: "a list of numbers, or a file name in quotes",
}


def recognises(path: Path) -> bool:
    head = head_text(read_bytes(path))
    has_keys = re.search(r"^[ \t]*+(kind|radius.mm)[ \t]*+=", head, re.I | re.M)
    return bool(has_keys or (head and path.suffix.lower() == ".toml"))


def read_described_scanner(path: Path) -> Scanner:
    given = read_toml(path)
    if list(given) == ["scanner"] and isinstance(given["scanner"], dict):
        given = given["scanner"]
    name = str(given.pop("kind", "")).strip().lower()
    if name not in KINDS:
        raise InputError(f"its kind is {name or 'missing'}: make kind one of {', '.join(KINDS)}.")
    kind = KINDS[name]
    types = kind.needed | kind.optional
    _check_keys(given, name)
    values = {key: _converted(key, value, types[key], path.parent) for key, value in given.items()}
    efficiencies, dead = values.pop("efficiencies", None), values.pop("dead_crystals", np.empty(0))
    scanner = kind.build(**values)
    return scanner if isinstance(scanner, Cylinder) else _calibrated(scanner, efficiencies, dead)


def _check_keys(given: dict[str, Any], name: str) -> None:
    kind = KINDS[name]
    known = [*kind.needed, *kind.optional]
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            way_out = f"did you mean {close[0]}?" if close else f"it takes {', '.join(known)}."
            raise InputError(f"unknown key {key!r} for a scanner of kind {name}: {way_out}")
    missing = [key for key in kind.needed if key not in given]
    if missing:
        raise InputError(f"a scanner of kind {name} also needs {', '.join(missing)}: add that.")


def _converted(key: str, value: Any, wanted: Any, folder: Path) -> Any:
    items = value if isinstance(value, list) else [value]
    if isinstance(value, str) and wanted in (Path, list):
        return folder / value if wanted is Path else _read_numbers(folder / value)
    if wanted is list and all(_is_a(item, float) for item in items):
        return np.array(value, dtype=np.float64)
    if wanted in (int, float) and _is_a(value, wanted):
        return wanted(value)
    if (
        isinstance(wanted, tuple)
        and len(items) == 2
        and all(map(_is_a, items, wanted, strict=True))
    ):
        return tuple(map(wanted[0], items))
    unquoted = " without quotes" if isinstance(value, str) else ""
    raise InputError(f"{key} must be {WANTED[wanted]}{unquoted}, not {repr(value)[:40]}.")


def _is_a(value: Any, wanted: type) -> bool:
    return type(value) in (int, float) and abs(value) < 1e15 and wanted(value) == value


def _read_numbers(path: Path) -> Float64:
    """The last column of a table, which may have row numbers before it."""
    *before, last = read_table(path).values()
    if len(before) > 1 or (before and (np.diff(before[0]) != 1).any()):
        raise InputError(f"{path} has {len(before) + 1} columns: give one number per line.")
    return last


def _calibrated(
    scanner: CrystalScanner, efficiencies: Float64 | None, dead: Float64
) -> CrystalScanner:
    count = len(scanner)
    if efficiencies is None:
        efficiencies = scanner.efficiencies
    if efficiencies.ndim and len(efficiencies) != count:
        raise InputError(
            f"{len(efficiencies):,} efficiencies for {count:,} crystals: give one each."
        )
    if not np.isin(dead, np.arange(count)).all():
        raise InputError(f"dead_crystals must be rows of the crystal table, from 0 to {count - 1}.")
    alive = ~np.isin(np.arange(count), dead)
    return replace(scanner, efficiencies=efficiencies * alive)
