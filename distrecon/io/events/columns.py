"""From the columns that a file stores, in its units, to Events."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.arguments.option import given_flags, refuse_unused
from distrecon.errors import InputError, warn
from distrecon.events import COORDINATES, LABELS, Events
from distrecon.io.events.crystal_ids import CrystalNumbers, require_crystals
from distrecon.io.options import ReadOptions
from distrecon.io.text.units import ENERGY_KEV, LENGTH_MM, RATE_CPS, TIME_PS, TIME_S
from distrecon.scanners import Scanner

CRYSTALS = ("crystal1", "crystal2")
PHOTON_TIMES = ("dt", "t1", "t2")
FLAGS = dict.fromkeys(COORDINATES, "--length-unit") | dict.fromkeys(PHOTON_TIMES, "--time-unit")

# The names of the native layout: the field of Events that each fills, and the units it may have.
ROLES: dict[str, tuple[str, Mapping[str, float]]] = {
    **{name: (name, LENGTH_MM) for name in COORDINATES},
    "dt": ("dt_ps", TIME_PS),
    "t1": ("dt_ps", TIME_PS),
    "t2": ("dt_ps", TIME_PS),
    "tof_fwhm": ("tof_fwhm_ps", TIME_PS),
    "background": ("background", {}),
    "counts": ("counts", {}),
    "time": ("time_s", TIME_S),
    "energy1": ("energy1_kev", ENERGY_KEV),
    "energy2": ("energy2_kev", ENERGY_KEV),
    "randoms": ("randoms_cps", RATE_CPS),
    "scatter": ("scatter_cps", RATE_CPS),
    "crystal1": ("crystal1", {}),
    "crystal2": ("crystal2", {}),
    **{name: (name, {}) for name in LABELS},
}
# What else GATE stores of each photon, and the label that it goes into.
LABEL_PARTS = {
    "rayleigh1": "scatters1",
    "rayleigh2": "scatters2",
    "decay1": "is_random",
    "decay2": "is_random",
}


@dataclass(frozen=True)
class ColumnMap:
    """For each role, the file's key of its column and the factor to the program's unit.

    numbers: what places the events, if the file has crystal numbers and no coordinates.
    """

    keys: Mapping[str, Any]
    scales: Mapping[str, float]
    numbers: CrystalNumbers | None = None

    @property
    def leading_key(self) -> Any:
        return self.keys["crystal1" if self.numbers else "x1"]

    @property
    def stored(self) -> list[Any]:
        """The keys to read, each once."""
        return list(dict.fromkeys(self.keys.values()))

    @property
    def fields(self) -> frozenset[str]:
        return frozenset(LABEL_PARTS.get(r) or ROLES[r][0] for r in (*COORDINATES, *self.keys))

    def events(self, column: Callable[[Any], Array]) -> Events:
        """The events of a block, whose stored columns `column` gives by key."""
        values = {role: column(key) for role, key in self.keys.items()}
        # Values that are not finite pass, to be dropped and counted by the caller.
        with np.errstate(invalid="ignore", over="ignore"):
            if "t1" in values:
                values["t1"] = difference(values["t1"], values.pop("t2"))
            _join_label_parts(values)
            ids = [values.pop(role) for role in CRYSTALS if self.numbers]
            found = {ROLES[role][0]: self._scaled(role, each) for role, each in values.items()}
        events = self.numbers.events(*ids, **found) if self.numbers else Events(**found)
        # A histogram lists its empty lines too, and they would mislead the checks of a job.
        return events if events.counts is None else events[events.counts != 0]

    def _scaled(self, role: str, values: Array) -> Array:
        if role.startswith("crystal"):
            return values.astype(np.int32, copy=False)
        if role in LABELS:
            return np.abs(values.astype(np.float32)).clip(max=255).astype(np.uint8)
        if values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float64)
        return values if self.scales[role] == 1 else values * self.scales[role]


def _join_label_parts(values: dict[str, Array]) -> None:
    for end in "12":
        if f"rayleigh{end}" in values:
            deflections = values.get(f"scatters{end}", 0) + values.pop(f"rayleigh{end}")
            values[f"scatters{end}"] = deflections
    if "decay1" in values:
        first, second = values.pop("decay1"), values.pop("decay2")
        values["is_random"] = (first != second) | (first < 0)  # GATE's noise has the id −2


def difference(t1: Array, t2: Array) -> Array:
    """Counts of ps pass 2⁵³ after two and a half hours, so integers are subtracted as such."""
    exact = np.int64 if {t1.dtype.kind, t2.dtype.kind} <= set("iu") else np.float64
    return (t1.astype(exact) - t2.astype(exact)).astype(np.float64)


def map_columns(
    path: Path,
    options: ReadOptions,
    keys: Mapping[str, Any],
    units: Mapping[str, str],
    scanner: Scanner | None = None,
) -> ColumnMap:
    """Check the columns found for the roles. The options' units override those of the file."""
    numbers = None
    if is_numbered(keys):
        numbers = CrystalNumbers(path, require_crystals(path, scanner, "a table of its crystals"))
        keys = {role: key for role, key in keys.items() if role not in COORDINATES}
        refuse_unused(f"{path} stores only crystal numbers", given_flags(options, ["length_unit"]))
    elif missing := [name for name in COORDINATES if name not in keys]:
        raise InputError(f"{path} has no column {', '.join(missing)}: add it.")
    if "dt" in keys:
        keys = {role: key for role, key in keys.items() if role not in ("t1", "t2")}
    if not {"decay1", "decay2"} <= keys.keys():
        keys = {role: key for role, key in keys.items() if not role.startswith("decay")}
    for pair in (("t1", "t2"), CRYSTALS):
        if (pair[0] in keys) != (pair[1] in keys):
            raise InputError(f"{path} has only one of {' and '.join(pair)}: give both or neither.")

    units = dict(units)
    for roles, unit in ((COORDINATES, options.length_unit), (PHOTON_TIMES, options.time_unit)):
        if unit:
            if others := [r for r in roles if r in keys and units.get(r) not in (None, "", unit)]:
                warn(
                    f"{path} has {others[0]} in {units[others[0]][:40]}, but it is read in {unit}, "
                    f"as {FLAGS[others[0]]} says."
                )
            units |= dict.fromkeys(roles, unit)
    scales = {role: _scale(path, role, units.get(role, "")) for role in keys if role in ROLES}
    if scales.get("t1") != scales.get("t2"):
        raise InputError(f"{path} gives t1 and t2 different units: pass --time-unit for both.")
    stated = [name for name in COORDINATES if name in keys and units.get(name)]
    if len(stated) < len(COORDINATES) and any(scales[name] != 1 for name in stated):
        raise InputError(
            f"{path} gives a unit only for {', '.join(stated)}: "
            "give it for all six coordinates, or pass --length-unit."
        )
    return ColumnMap(keys, scales, numbers)


def is_numbered(roles: Collection[str]) -> bool:
    """Whether crystal numbers must stand in for the end points."""
    return set(CRYSTALS) <= set(roles) and not set(COORDINATES) <= set(roles)


def _scale(path: Path, role: str, unit: str) -> float:
    known = ROLES[role][1]
    if not unit or not known:
        return 1.0
    if unit not in known:
        flag = FLAGS.get(role)
        raise InputError(
            f"{path}: column {role} is in {unit[:40]!r}. Use one of {', '.join(known)}"
            + (f", or pass {flag}." if flag else ".")
        )
    return known[unit]
