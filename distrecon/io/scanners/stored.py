"""The /scanner group of distrecon's HDF5 files."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distrecon.arguments.arrays import as_numbers
from distrecon.errors import InputError
from distrecon.io.blame import blaming
from distrecon.io.hdf5 import (
    create_hdf5,
    number_attribute,
    open_hdf5,
    stored_dataset,
    text_attribute,
)
from distrecon.scanners import CrystalScanner, Cylinder, Scanner
from distrecon.scanners.conditions import Conditions
from distrecon.scanners.layouts import MAX_CRYSTALS

NEEDED_COLUMNS = ("positions_mm", "area_mm2")
OPTIONAL_COLUMNS = ("normals", "efficiencies", "rings", "modules", "module_pairs", "numbers")
WINDOW = "calibrated_energy_window_kev"


def read_stored_scanner(path: Path) -> Scanner:
    with open_hdf5(path) as file:
        if "scanner" not in file:
            raise InputError(f"{path} has no /scanner group: give a file that describes a scanner.")
        return read_scanner_group(file["scanner"])


def write_scanner(path: Path, scanner: Scanner, record: Mapping[str, Any]) -> None:
    """A file of one scanner. `record` says how it was found."""
    with create_hdf5(path) as file:
        write_scanner_group(file.create_group("scanner"), scanner)
        file.attrs.update(record)


def read_scanner_group(group: h5py.Group) -> Scanner:
    if not isinstance(group, h5py.Group):
        raise InputError(f"{group.file.filename}: {group.name} must be a group. Mend or remove it.")
    kind = text_attribute(group, "kind").lower() or "cylinder"
    with blaming(group.file.filename):
        if kind == "cylinder":
            return replace(_read_cylinder(group), calibrated_for=_read_conditions(group))
        if kind == "crystals":
            return _read_crystals(group)
        raise InputError(f"the kind of {group.name} must be cylinder or crystals, not {kind!r}.")


def write_scanner_group(group: h5py.Group, scanner: Scanner) -> None:
    if scanner.calibrated_for:
        group.attrs[WINDOW] = np.array(scanner.calibrated_for.energy_window_kev or (), np.float64)
    if isinstance(scanner, Cylinder):
        group.attrs.update(kind="cylinder", **scanner.stated())
        return
    group.attrs.update(kind="crystals", min_angle_deg=scanner.min_angle_deg)
    if scanner.max_ring_difference is not None:
        group.attrs["max_ring_difference"] = scanner.max_ring_difference
    for name in NEEDED_COLUMNS + OPTIONAL_COLUMNS:
        if (column := getattr(scanner, name)) is not None:
            column = column.astype("u1") if column.dtype == bool else column
            group.create_dataset(name, data=column, compression="gzip", shuffle=True)


def _read_conditions(group: h5py.Group) -> Conditions | None:
    if WINDOW not in group.attrs:
        return None
    match as_numbers(WINDOW, group.attrs[WINDOW]).ravel().tolist():
        case []:
            return Conditions()
        case [low, high]:
            return Conditions((low, high))
    raise InputError(f"{WINDOW} must be two numbers, or none: mend or delete it.")


def _read_cylinder(group: h5py.Group) -> Cylinder:
    radius, length = number_attribute(group, "radius_mm"), number_attribute(group, "length_mm")
    if radius is None or length is None:
        raise InputError(f"{group.name} needs the attributes radius_mm and length_mm: add them.")
    center, efficiency = (number_attribute(group, name) for name in ("center_z_mm", "efficiency"))
    return Cylinder(radius, length, center or 0.0, 1.0 if efficiency is None else efficiency)


def _read_crystals(group: h5py.Group) -> CrystalScanner:
    names = [*NEEDED_COLUMNS, *(name for name in OPTIONAL_COLUMNS if name in group)]
    columns = {name: stored_dataset(group, name) for name in names}
    if any(column.size > 3 * MAX_CRYSTALS for column in columns.values()):
        raise InputError(f"{group.name} has over {MAX_CRYSTALS:,} crystals: check the file.")
    difference = number_attribute(group, "max_ring_difference")
    if difference is not None and not difference.is_integer():
        raise InputError(f"max_ring_difference must be a whole number, not {difference}.")
    return CrystalScanner(
        **{name: column[()] for name, column in columns.items()},
        max_ring_difference=None if difference is None else int(difference),
        min_angle_deg=number_attribute(group, "min_angle_deg") or 0.0,
        calibrated_for=_read_conditions(group),
    )
