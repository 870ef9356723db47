"""Text tables with a row per crystal, of which SAFIR's crystal map is one kind."""

import difflib
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError, warn
from distrecon.io.text.decoding import head_text, unpacked_head
from distrecon.io.text.table import Table, TextTable, read_table
from distrecon.io.text.units import LENGTH_MM
from distrecon.scanners import CrystalScanner
from distrecon.scanners.layouts import face_area_mm2, face_normals

POSITION = ("x", "y", "z")
NORMAL = ("nx", "ny", "nz")
ADDRESS = ("layer", "ring", "detector")
COLUMNS = (*POSITION, *NORMAL, "efficiency", "area", *ADDRESS)
ALIASES = {"det": "detector", "area_mm2": "area"}
ROW_NUMBERS = ("", "index", "row", "unnamed: 0")
NUMBERS = ("id", "no", "number", "crystal", "crystal_id", "crystalid", "crystal id", "channel")


def recognises(path: Path) -> bool:
    return bool(head_text(unpacked_head(path)))


def names_positions(path: Path) -> bool:
    return set(POSITION) <= {name.lstrip("# ") for name in TextTable.open(path).layout.names}


def read_crystal_table(path: Path, **properties: Any) -> CrystalScanner:
    """Crystals in the file's order; with a detector column, by layer, ring and detector.

    `properties` go to CrystalScanner, and win over the table's columns.
    """
    columns = _columns(read_table(path))
    for name, column in columns.items():
        faulty = ~np.isfinite(column)
        if name in ADDRESS:
            faulty |= (column < 0) | (column != column.round())
        if faulty.any():
            wanted = "whole number from 0 up" if name in ADDRESS else "number"
            raise InputError(f"row {faulty.argmax() + 1} has no {wanted} for {name}: give it one.")
    if "detector" in columns:
        order = _address_order(columns)
        columns = {name: column[order] for name, column in columns.items()}
    positions = _vectors(columns, POSITION)
    if len(np.unique(positions, axis=0)) < len(positions):
        raise InputError("two crystals have the same position: give each crystal one row.")
    normals = _vectors(columns, NORMAL) if set(NORMAL) & set(columns) else face_normals(positions)
    for key, name in ("efficiencies", "efficiency"), ("area_mm2", "area"):
        if key in properties and name in columns:
            warn(f"The column {name} of {path} is not used, since the scanner's key {key} wins.")
    properties.setdefault("efficiencies", columns.get("efficiency", 1.0))
    properties.setdefault("numbers", columns.get("number"))
    if "area_mm2" not in properties:
        has_area = "area" in columns
        properties["area_mm2"] = columns["area"] if has_area else face_area_mm2(positions, normals)
    return CrystalScanner(positions, normals=normals, rings=columns.get("ring"), **properties)


def _columns(table: Table) -> dict[str, Float64]:
    """The columns by our names and in mm."""
    if not table.has_header:
        return dict(zip(_implied_names(table), table.values(), strict=False))
    columns, spare = {}, []
    for heading in TextTable.open(table.path).layout.names:
        name = heading.lstrip("# ")
        name = ALIASES.get(name, name)
        if heading not in table:
            if name in COLUMNS:
                raise InputError(f"column {name} holds no plain numbers: fill it, or remove it.")
        elif name in POSITION:
            columns[name] = table.length_mm(heading)
        elif name in COLUMNS:
            columns[name] = table[heading] * _scale(name, table.units.get(heading, ""))
        elif name in NUMBERS and "number" not in columns and _are_numbers(table[heading]):
            columns["number"] = table[heading]
        elif close := difflib.get_close_matches(name, set(COLUMNS) - set(table), 1, 0.8):
            raise InputError(f"unknown column {heading!r}: name it {close[0]}, or remove it.")
        elif name not in ROW_NUMBERS:
            spare.append(heading)
    if spare:
        warn(
            f"Columns of {table.path} that are not used: {', '.join(spare)}. "
            f"Those that would be are id, {', '.join(COLUMNS)}."
        )
    return columns


def _are_numbers(column: Float64) -> bool:
    """Whether a column can name the crystals."""
    whole = (np.abs(column) < 2e9).all() and (column == column.round()).all()
    return bool(whole and len(np.unique(column)) == len(column))


def _scale(name: str, unit: str) -> float:
    length = unit.rstrip("^2²")
    if name == "area" and length in LENGTH_MM:
        return LENGTH_MM[length] ** 2
    if unit in ("", "-", "1"):
        return 1.0
    if (name, unit) == ("efficiency", "%"):
        return 0.01
    raise InputError(
        f"column {name} is in {unit!r}: give areas in mm2 and the rest without a unit."
    )


def _implied_names(table: Table) -> tuple[str, ...]:
    values = np.column_stack(list(table.values()))
    width = values.shape[1]
    if width == 3:
        return POSITION
    if width == 6 and np.allclose(np.linalg.norm(values[:, 3:], axis=1), 1, atol=0.02):
        return POSITION + NORMAL
    if width in (5, 6) and (values[:, :-3] == values[:, :-3].round()).all():
        return ("ring", "detector", "layer")[: width - 3] + POSITION
    # With spare columns, the coordinates are told from indices by their fractions or signs.
    names = (
        ("number", *POSITION)
        if _are_numbers(values[:, 0]) and values[:, 0].min() >= 0
        else POSITION
    )
    across = values[:, len(names) - 3 : len(names) - 1]
    if width > 3 and ((across < 0) | (across != across.round())).any(axis=0).all():
        if width > len(names):
            warn(
                f"With no names to go by, the first {len(names)} of the {width} columns of "
                f"{table.path} are read as {' '.join(names)}: add a header line if that is wrong."
            )
        return names
    raise InputError(
        f"its {width} columns have no names: add a header line out of {', '.join(COLUMNS)}."
    )


def _vectors(columns: dict[str, Float64], names: tuple[str, ...]) -> Float64:
    missing = [name for name in names if name not in columns]
    if missing:
        raise InputError(f"it has no column of numbers for {', '.join(missing)}: add that.")
    return np.column_stack([columns[name] for name in names])


def _address_order(columns: dict[str, Float64]) -> Array:
    """Readers of events compute a crystal's row from its address, so none may be missing."""
    count = len(columns["detector"])
    addresses = np.column_stack([columns.get(name, np.zeros(count)) for name in ADDRESS])
    distinct, order = np.unique(addresses, axis=0, return_index=True)
    layers, rings, detectors = addresses.max(axis=0) + 1
    if not count == len(distinct) == layers * rings * detectors:
        raise InputError(
            f"its {count:,} rows do not number {layers:g} × {rings:g} × {detectors:g} layers, "
            "rings and detectors once each, from 0: copy it again, or drop its detector column."
        )
    return order
