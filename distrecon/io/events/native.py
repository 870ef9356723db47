"""distrecon's own HDF5 layout of events."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import COORDINATES, LABELS, Events
from distrecon.io.events.clock import clock_step_ps, end_rows
from distrecon.io.events.columns import FLAGS, ROLES, map_columns
from distrecon.io.events.file import MAX_FILES, Block, EventFile, Stream, all_ranges
from distrecon.io.hdf5 import (
    HeldHdf5,
    number_attribute,
    open_hdf5,
    stored_dataset,
    text_attribute,
    unit_attribute,
)
from distrecon.io.options import ReadOptions
from distrecon.io.scanners.stored import read_scanner_group
from distrecon.io.text.units import LENGTH_MM
from distrecon.pet.clock import Stated
from distrecon.pet.source import Acquisition
from distrecon.scanners import CrystalScanner, Scanner
from distrecon.scanners.patient import patient_axes

NUMBERS = ("tof_fwhm_ps", "window_ps", "start_s", "duration_s", "clock_step_ps", "bed_mm")
SIGNED = ("start_s", "bed_mm")
PARTS = "parts_s"


def recognises(path: Path, head: bytes) -> bool:
    if not h5py.is_hdf5(path):
        return False
    with open_hdf5(path) as file:
        return "events" in file


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    with open_hdf5(path) as file:
        own = read_scanner_group(file["scanner"]) if "scanner" in file else None
        if "events/x1" not in file:  # crystal numbers alone, which --scanner may place
            own = scanner if isinstance(scanner, CrystalScanner) else own
        prompts = _open_group(path, options, file, "events", own)
        delayeds = None
        if "delayeds" in file:
            delayeds = _open_group(path, options, file, "delayeds", own).prompts
        group = file["events"]
        stated: dict[str, Any] = {
            name: _number(group, name) for name in NUMBERS if name in group.attrs
        }
        axes = text_attribute(group, "patient_axes")
        acquisition = replace(
            prompts.acquisition,
            isotope=text_attribute(group, "isotope") or None,
            patient_axes=axes and patient_axes(axes),
            notes=(*text_attribute(group, "notes").splitlines(), *prompts.acquisition.notes),
            parts=_parts(file),
            **stated,
        )
    return EventFile(acquisition, prompts.prompts, delayeds)


def _parts(file: h5py.File) -> tuple[Stated, ...]:
    if PARTS not in file:
        return ()
    dataset = stored_dataset(file, PARTS)
    if dataset.shape[1:] == (2,) and len(dataset) <= MAX_FILES:
        spans = dataset[()].astype(np.float64)
        if not (np.isinf(spans).any() or (spans[:, 1] <= 0).any()):
            return tuple(map(tuple, np.where(np.isnan(spans), np.array(None), spans).tolist()))
    raise InputError(
        f"{file.filename}: /{PARTS} needs a start and a duration above 0 in each row, with NaN "
        "for what is unknown. Mend it, or leave it out."
    )


def _number(group: h5py.Group, name: str) -> float | None:
    value = number_attribute(group, name)
    if value is not None and not (math.isfinite(value) and (value > 0 or name in SIGNED)):
        raise InputError(
            f"{group.file.filename}: the attribute {name} of {group.name} cannot be {value}. "
            "Mend it, or leave it out."
        )
    return value


def _open_group(
    path: Path, options: ReadOptions, file: h5py.File, name: str, scanner: Scanner | None
) -> EventFile:
    """A group's events, as the prompts of a file of their own."""
    group = file.get(name)
    if not isinstance(group, h5py.Group):
        raise InputError(f"{path} has no group /{name} with the datasets x1 … z2: add it.")
    crystals = len(scanner) if isinstance(scanner, CrystalScanner) else 0
    numbered = crystals or "x1" not in group
    roles = [role for role in ROLES if role in group and (numbered or "crystal" not in role)]
    units, notes = _units(group, roles)
    keys = (_labels(file) if name == "events" else {}) | {r: f"/{name}/{r}" for r in roles}
    columns = map_columns(path, options, keys, units, scanner)
    shapes = {key: stored_dataset(file, key).shape for key in columns.stored}
    first = shapes[columns.leading_key]
    for key, shape in shapes.items():
        if len(shape) != 1 or shape != first:
            raise InputError(
                f"{path}: {key} has shape {shape} and {columns.leading_key} has {first}. "
                "Make every column 1-D, with one value per event."
            )

    def read(held: HeldHdf5, rows: range) -> Events:
        with held(columns.stored) as again:
            values = _stored(again, columns.stored, rows)
        events = columns.events(values.__getitem__)
        for ids in (events.crystal1, events.crystal2):
            if ids is not None and ((ids < 0) | (ids >= crystals)).any():
                raise InputError(
                    f"{path}: /{name} names crystals that /scanner, with {crystals:,}, lacks. "
                    "Mend or remove crystal1 and crystal2."
                )
        return events

    def blocks(ranks: int) -> Iterator[Block]:
        held = HeldHdf5(path)  # for one pass, since each opening costs a shared file system dear
        return (partial(read, held, rows) for rows in all_ranges(first[0], ranks))

    if unused := ", ".join(str(key) for key in group if key not in columns.keys):
        notes.append(f"Datasets of /{name} that are not used: {unused}.")
    step_ps = clock_step_ps(columns, partial(_stored, file), end_rows(first[0]))
    acquisition = Acquisition(
        "distrecon", first[0], scanner, clock_step_ps=step_ps, notes=tuple(notes)
    )
    return EventFile(acquisition, Stream(columns.fields, blocks, independent=True))


def _stored(file: Mapping[str, h5py.Dataset], keys: Sequence[str], rows: range) -> dict[str, Array]:
    return {key: file[key][rows.start : rows.stop] for key in keys}


def _labels(file: h5py.File) -> dict[str, str]:
    """Users keep other things in /truth too, so what does not fit the events is no label."""
    keys, first = {}, file.get("events/x1")
    for label in LABELS if isinstance(file.get("truth"), h5py.Group) else ():
        found = file["truth"].get(label)
        fits = isinstance(found, h5py.Dataset) and found.shape == getattr(first, "shape", None)
        if fits and found.dtype.kind in "biuf":
            keys[label] = f"/truth/{label}"
    return keys


def _units(group: h5py.Group, roles: list[str]) -> tuple[dict[str, str], list[str]]:
    """What the datasets state, or their group for the end points; and notes on unknown units."""
    shared = unit_attribute(group)
    units, notes = dict.fromkeys(COORDINATES, shared) if shared in LENGTH_MM else {}, []
    for role in roles:
        unit, known = unit_attribute(group[role]), ROLES[role][1]
        if unit in known or (unit and role in FLAGS):
            units[role] = unit
        elif unit and known:
            notes.append(
                f"{group.name}/{role} is in {unit[:40]!r}, which is none of {', '.join(known)}: "
                "its numbers are taken as they are."
            )
    return units, notes
