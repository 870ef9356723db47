"""The HDF5 files of GATE 10's offline sorter, which are tables of the library pandas."""

import re
from collections.abc import Sequence
from pathlib import Path

import h5py

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.io.events.clock import clock_step_ps, end_rows
from distrecon.io.events.columns import map_columns
from distrecon.io.events.file import EventFile, Stream
from distrecon.io.events.gate import PROMPTS, branch_roles, delay_file, gate_units
from distrecon.io.events.petalo import BLOCK_ROWS, stored_table
from distrecon.io.hdf5 import open_hdf5, text_attribute
from distrecon.io.options import ReadOptions
from distrecon.pet.source import Acquisition
from distrecon.scanners import Scanner

# pandas pickles its lists of names. They are picked out of that text, since a pickle can run code.
PICKLED_NAME = re.compile(r"(?:^|\n)a?V(.*)")


def recognises(path: Path, head: bytes) -> bool:
    if not h5py.is_hdf5(path):
        return False
    with open_hdf5(path) as file:
        group = file.get(PROMPTS)
        return isinstance(group, h5py.Group) and ("table" in group or "pandas_type" in group.attrs)


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    name = (options.table or PROMPTS).removesuffix("/table")
    acquisition, prompts = _open_table(path, name, options)
    beside = delay_file(path, options)
    return EventFile(
        acquisition, prompts, _open_table(beside, name, options)[1] if beside else None
    )


def _open_table(path: Path, group: str, options: ReadOptions) -> tuple[Acquisition, Stream]:
    name = f"{group}/table"
    with open_hdf5(path) as file:
        if name not in file:
            raise InputError(
                f"{path} has no table in the group {group}: check --table, or have GATE's sorter "
                "write ROOT."
            )
        table = stored_table(path, file, name)
        count, places = len(table), _places(table)
    keys, unit = branch_roles(set(places))
    if not keys:
        raise InputError(
            f"{path} has no columns PostPosition_X1 …: have GATE store the photons' positions."
        )
    columns = map_columns(path, options, keys, gate_units(unit))

    def stored(keys: Sequence[str], rows: range) -> dict[str, Array]:
        with open_hdf5(path) as again:
            block = again[name][rows.start : rows.stop]
        return {key: block[places[key][0]][places[key][1]] for key in keys}

    def read(rows: range) -> Events:
        return columns.events(stored(columns.stored, rows).__getitem__)

    step_ps = clock_step_ps(columns, stored, end_rows(count))
    stream = Stream.of_ranges(count, read, most=BLOCK_ROWS)
    return Acquisition("gate-hdf5", count, clock_step_ps=step_ps), stream


def _places(table: h5py.Dataset) -> dict[str, tuple[str, tuple[slice | int, ...]]]:
    """For each column of numbers, the field that holds it and its index there."""
    places: dict[str, tuple[str, tuple[slice | int, ...]]] = {}
    for field in table.dtype.names:
        kind = table.dtype[field]
        if kind.base.kind in "iuf" and not kind.shape:
            places[field] = field, (slice(None),)
        elif kind.base.kind in "iuf" and len(kind.shape) == 1:
            names = PICKLED_NAME.findall(text_attribute(table, f"{field}_kind"))[: kind.shape[0]]
            places |= {name: (field, (slice(None), at)) for at, name in enumerate(names)}
    return places
