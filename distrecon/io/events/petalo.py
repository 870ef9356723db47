"""PETALO's HDF5 tables: lines of response, or the older table in cylindrical coordinates."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import COORDINATES, Events
from distrecon.io.events.clock import clock_step_ps, end_rows
from distrecon.io.events.columns import map_columns
from distrecon.io.events.file import EventFile, Stream
from distrecon.io.hdf5 import enter_sources, open_hdf5, unit_attribute
from distrecon.io.options import ReadOptions
from distrecon.io.text.units import LENGTH_MM
from distrecon.pet.source import Acquisition
from distrecon.scanners import Scanner

TABLES = ("reco_info/lors", "reco_info/table")
LORS = {name: name for name in (*COORDINATES, "dt", "t1", "t2")} | {
    "energy1": "E1",
    "energy2": "E2",
}
CYLINDRICAL = [f"reco_{name}{end}" for end in "12" for name in ("r", "phi", "z")]
OLD_TIMES = {"t1": "reco_t1", "t2": "reco_t2"}
SAMPLE_ROWS = 4096
BLOCK_ROWS = 1 << 16  # the older table has over 160 bytes to a row


def recognises(path: Path, head: bytes) -> bool:
    """Any HDF5 file that the native reader leaves, since the table's name is the user's choice."""
    return h5py.is_hdf5(path)


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    with open_hdf5(path) as file:
        table = _find_table(path, file, options.table)
        name, count, fields = table.name, len(table), table.dtype.names
        sample, unit = table[:SAMPLE_ROWS], unit_attribute(table)
    is_old = set(CYLINDRICAL).issubset(fields)
    keys = {role: key for role, key in (OLD_TIMES if is_old else LORS).items() if key in fields}
    if is_old:
        keys |= {role: role for role in COORDINATES}
    needed = CYLINDRICAL + [k for k in keys.values() if k in fields] if is_old else keys.values()
    if odd := [key for key in needed if sample.dtype[key].kind not in "iuf"]:
        raise InputError(f"{path}: {odd[0]} is not one number per event. Write the table again.")
    notes: tuple[str, ...] = ()
    if "dt" in keys and count and not sample["dt"].any():
        del keys["dt"]
        notes = ("The table's dt is 0 from its start, so it is taken to have no TOF.",)
    elif "dt" not in keys and "t1" in keys and not is_old and not options.time_unit:
        raise InputError(
            f"{path} has t1 and t2 in a unit that it does not state: pass --time-unit."
        )
    lengths = dict.fromkeys(COORDINATES, unit) if unit in LENGTH_MM else {}
    columns = map_columns(path, options, keys, {"dt": "ns"} | lengths)

    def stored(keys: Sequence[str], rows: range) -> dict[str, Array]:
        with open_hdf5(path) as again:
            block = again[name][rows.start : rows.stop]
        return {key: _column(block, key, is_old) for key in keys}

    def read(rows: range) -> Events:
        return columns.events(stored(columns.stored, rows).__getitem__)

    step_ps = clock_step_ps(columns, stored, end_rows(count))
    acquisition = Acquisition("petalo", count, clock_step_ps=step_ps, notes=notes)
    return EventFile(acquisition, Stream.of_ranges(count, read, most=BLOCK_ROWS))


def _find_table(path: Path, file: h5py.File, asked: str | None) -> h5py.Dataset:
    name = asked or next((name for name in TABLES if name in file), None)
    if name is None:
        raise InputError(
            f"{path} has neither the group /events nor PETALO's table {TABLES[0]}: "
            "check that it holds list-mode data, or name its table with --table."
        )
    return stored_table(path, file, name)


def stored_table(path: Path, file: h5py.File, name: str) -> h5py.Dataset:
    """A table with named fields, which holds all the rows that it declares."""
    table = file.get(name)
    if not isinstance(table, h5py.Dataset) or not table.dtype.names or table.ndim != 1:
        raise InputError(f"{path} has no 1-D table with named fields at {name}: check --table.")
    enter_sources(table)
    held = table.id.get_num_chunks() * table.chunks[0] if table.chunks else len(table)
    if held < len(table) or (len(table) and not table.id.get_storage_size()):
        raise InputError(f"{path} declares {len(table):,} rows but holds fewer: write it again.")
    return table


def _column(block: Array, key: str, is_old: bool) -> Array:
    if key == "dt":
        return -block[key].astype(np.float64)  # PETALO stores t2 − t1
    if not is_old or key not in COORDINATES:
        return block[key]
    axis, end = key[0], key[1]
    if axis == "z":
        return block[f"reco_z{end}"]
    with np.errstate(invalid="ignore", over="ignore"):
        radius, angle = (block[f"reco_{name}{end}"].astype(np.float32) for name in ("r", "phi"))
        return radius * (np.cos(angle) if axis == "x" else np.sin(angle))
