"""The faults that a user can mend, told in the user's own words.

Messages are written with the command line's flags. A caller in Python reads the names of
arguments in their place: `--update pocs` becomes `update="pocs"`.
"""

import logging
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any

log = logging.getLogger(__name__)

# A flag, or a flag with one of its choices, and what stands for it in Python. The dataclasses of
# options add their own, through `arguments.option.named_in_python`.
PYTHON_NAMES = {
    "--activity": "activity",
    "--axis-bin": "axis_bin",
    "--blood": "blood",
    "--blur-fwhm": "blur_fwhm_mm",
    "--center": "center_mm",
    "--delayed-files": "delayeds",
    "--events": "events",
    "--flip-tof": "the sign of dt_ps",
    "--guide": "guide",
    "--hardware-mu-map": "hardware_mu_map",
    "--initial": "initial",
    "--interval-events": "interval_events",
    "--motion": "motion",
    "--mu-map": "mu_map",
    "--mu-units 1/cm": 'units="1/cm"',
    "--mu-units 1/mm": 'units="1/mm"',
    "--offset": "offset_mm",
    "--patient-position": "patient_position",
    "--phantom point": "point_figures",
    "--ratio": "ratio",
    "--regions": "labels",
    "--scanner": "scanner",
    "--seed": "seed",
    "--sensitivity": "sensitivity",
    "--shape": "shape",
    "--voxel": "voxel_mm",
}
FLAG = re.compile(r"(?<![^\s(])(--[a-z][a-z-]*)((?: [A-Z]+\b)+| [a-z\d][a-z/-]*)?")
LONGEST_MESSAGE = 1000

_names: ContextVar[Mapping[str, str] | None] = ContextVar("names", default=PYTHON_NAMES)
_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the way out, in one line."""

    def __init__(self, *parts: object) -> None:
        super().__init__(*map(_worded, parts))


class OutputError(OSError):
    """A file could not be written. Whatever stood under its name is intact."""

    def __init__(self, *parts: object) -> None:
        super().__init__(*map(_worded, parts))


def warn(message: str) -> None:
    """Tell of input that may be meant, but more likely is a mistake."""
    message, recorded = _worded(message), _warnings.get()
    if recorded is not None:
        recorded.append(message)
    log.warning(message)


@contextmanager
def recording(warnings: list[str]) -> Iterator[None]:
    """Also add the warnings of a block to a list."""
    token = _warnings.set(warnings)
    try:
        yield
    finally:
        _warnings.reset(token)


@contextmanager
def naming(names: Mapping[str, str] | None) -> Iterator[None]:
    """A block in which some flags have other names in Python, or with None stay flags."""
    outer = _names.get()
    token = _names.set(None if names is None or outer is None else {**outer, **names})
    try:
        yield
    finally:
        _names.reset(token)


def advice(command_line: str, python: str) -> str:
    """For a way out that is not the same in both."""
    return command_line if _names.get() is None else python


def printable(text: str) -> str:
    """One line of bounded length, whatever a name or a file has put into it."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in _shortened(text))
    return _shortened(text)


def _shortened(text: str) -> str:
    half = LONGEST_MESSAGE // 2 - 2
    return text if len(text) <= LONGEST_MESSAGE else f"{text[:half]} … {text[-half:]}"


def _worded(message: Any) -> Any:
    if not isinstance(message, str):
        return message
    message, names = printable(message), _names.get()
    if names is None:
        return message

    def renamed(match: re.Match[str]) -> str:
        flag, after = match.groups("")
        if match[0] in names or flag not in names:
            return names.get(match[0], match[0])
        return names[flag] + ("" if after.isupper() else after)

    return FLAG.sub(renamed, message)


def require_positive(name: str, *values: float) -> None:
    """Refuse any value that is not a finite number above zero."""
    for value in values:
        require_type(name, value, Real, "a number")
        if not 0 < value <= sys.float_info.max:
            shown = value if abs(value) < 1e30 or isinstance(value, float) else "one so large"
            raise InputError(f"{name} must be a finite number above 0, not {shown}.")


def require_type(name: str, value: object, kind: Any, wanted: str) -> None:
    """Refuse an argument that is no instance of `kind`, which `wanted` puts into words."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {wanted}, not {type(value).__name__}.")
