"""Records of motion: our own table of poses, and YRT-PET's table of corrections."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.errors import InputError, warn
from distrecon.io.atomic import replacing
from distrecon.io.text.table import Table, read_table
from distrecon.io.text.units import ANGLE_DEG, LENGTH_MM, TIME_S, spelled
from distrecon.pet.motion.history import Motion
from distrecon.pet.motion.poses import inverted, joined, nearest_rotations, parameters_of

HEADER = "time_s,tx_mm,ty_mm,tz_mm,rx_deg,ry_deg,rz_deg"
UNITS = {
    "time": TIME_S,
    **dict.fromkeys(("tx", "ty", "tz"), LENGTH_MM),
    **dict.fromkeys(("rx", "ry", "rz"), ANGLE_DEG),
}
YRT_COLUMNS = 14
# Of R·Rᵀ from the unit matrix. Three decimals keep within it.
ROUNDING = 0.003


def read_motion(path: Path | str) -> Motion:
    """The poses of a file that `--motion` takes."""
    table = read_table(Path(path))
    if "r00" in table if table.has_header else len(table) == YRT_COLUMNS:
        return _from_corrections(table)
    if table.has_header:
        columns = _named(table)
    elif len(table) == len(UNITS):
        columns = list(table.values())
    else:
        raise InputError(
            f"{path} has {len(table)} columns with no names: give it the header {HEADER}, or the "
            f"{YRT_COLUMNS} columns of YRT-PET."
        )
    time_s, *pose = columns
    return Motion(time_s, np.column_stack(pose[:3]), np.column_stack(pose[3:]), name=str(path))


def write_motion(path: Path, motion: Motion) -> None:
    rows = np.column_stack([motion.time_s, motion.translation_mm, motion.rotation_deg])
    rows[:, 1:] = rows[:, 1:].round(4) + 0
    lines = (",".join(repr(value).removesuffix(".0") for value in row) for row in rows.tolist())
    with replacing(path) as temporary:
        temporary.write_text("\n".join([HEADER, *lines, ""]))


def _named(table: Table) -> list[Float64]:
    """Our columns, in our units. Others, such as a tracker's quality, are passed over."""
    found: dict[str, Float64] = {}
    stated: dict[str, str] = {}
    for heading in table:
        name, _, suffix = heading.lstrip("# ").replace(" ", "_").partition("_")
        name = "time" if name == "t" else name
        unit = table.units.get(heading, "").strip("-") or spelled(suffix)
        if name in UNITS and not (suffix and unit not in UNITS[name]):
            if name in found:
                raise InputError(f"{table.path} has two columns for {name}: remove one.")
            found[name] = _scaled(table, heading, unit, UNITS[name])
            stated[name] = unit
    if missing := [name for name in UNITS if name not in found]:
        raise InputError(
            f"{table.path} has no column of numbers for {', '.join(missing)}: it needs {HEADER}."
        )
    for names in ("tx", "ty", "tz"), ("rx", "ry", "rz"):
        scaled = [name for name in names if UNITS[name].get(stated[name], 1) != 1]
        if scaled and not all(stated[name] for name in names):
            warn(
                f"{table.path} gives the unit {stated[scaled[0]]} only for {', '.join(scaled)}. "
                f"The others are read in mm or degrees: give a unit for each of {', '.join(names)}."
            )
    return [found[name] for name in UNITS]


def _scaled(table: Table, heading: str, unit: str, units: Mapping[str, float]) -> Float64:
    if unit and unit not in units:
        raise InputError(
            f"{table.path}: column {heading} is in {unit!r}. Use one of {', '.join(units)}."
        )
    with np.errstate(over="ignore"):
        return table[heading] * units.get(unit, 1.0)


def _from_corrections(table: Table) -> Motion:
    """Rows of a time in ms and a 3 × 4 matrix that takes a detected line back to the object."""
    values = np.column_stack(list(table.values()))
    if values.shape[1] < YRT_COLUMNS - 1:
        raise InputError(f"{table.path} needs the {YRT_COLUMNS} columns of YRT-PET: add the rest.")
    matrices = values[:, 1:13].reshape(-1, 3, 4)
    gaps = np.isnan(values[:, 1:13]).sum(axis=1) > 0
    matrices = np.where(gaps[:, None, None], np.eye(3, 4), matrices).clip(-1e9, 1e9)
    rotations = matrices[:, :, :3]
    skewed = np.abs(rotations @ rotations.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2)) > ROUNDING
    for faulty, fault in ((skewed, "scales or shears"), (np.linalg.det(rotations) < 0, "mirrors")):
        if faulty.any():
            raise InputError(
                f"{table.path}: the matrix of row {faulty.argmax() + 1} is no rotation, since it "
                f"{fault}. Check that the columns are t,r00,r01,r02,tx,r10,…,r22,tz,e."
            )
    pose = parameters_of(inverted(joined(nearest_rotations(rotations), matrices[:, :, 3])))
    translations, angles = (np.where(gaps[:, None], np.nan, part) for part in pose)
    unit = table.units.get(next(iter(table))) or "ms"
    # A division, so that whole ms give the same times as those of the events.
    time_s = (
        values[:, 0] / 1000 if unit == "ms" else _scaled(table, next(iter(table)), unit, TIME_S)
    )
    return Motion(time_s, translations, angles, name=str(table.path))
