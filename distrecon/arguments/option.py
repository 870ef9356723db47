"""Dataclass fields that are also command-line flags and keys of a configuration file."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import Field, field, fields
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import numpy as np

from distrecon.arguments.frames import FromStart
from distrecon.errors import PYTHON_NAMES, InputError, warn

# For the type of a field: what a caller may give, and its description.
ACCEPTED: dict[type, tuple[Any, str]] = {
    bool: (bool | np.bool_, "True or False"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
    Path: (str | os.PathLike, "a path"),
}


def option(
    default: Any,
    help: str,
    metavar: str | tuple[str, ...] | None = None,
    choices: Iterable[str] | None = None,
    flag: str | None = None,
    heading: str | None = None,
    is_repeated: bool = False,
    parse: Callable[[Sequence[Any]], Any] | None = None,
) -> Any:
    """A field with its help text. Its flag is its name with dashes.

    `flag` gives another long flag, or adds a short one; "" makes the field positional.
    `heading` stands over this field and those after it; the first is the dataclass's docstring.
    The field's type says what the flag takes: nothing for a bool, one value for a str, int,
    float or Path, as many as a tuple has for a tuple, and one or more for tuple[T, ...].
    If that `is_repeated`, each value needs the flag again. `parse` makes the tuple from words.
    """
    metadata: dict[str, Any] = {"help": help, "metavar": metavar, "flag": flag, "heading": heading}
    metadata |= {"is_repeated": is_repeated, "parse": parse}
    return field(default=default, metadata={**metadata, "choices": choices and tuple(choices)})


def only(*names: str) -> Any:
    """A field that is itself a dataclass of options, of which just these are offered."""
    return field(metadata={"only": names})


def flag_of(field: Field[Any]) -> str:
    """An option's long flag."""
    flag = field.metadata["flag"] or ""
    return flag if flag.startswith("--") else "--" + field.name.replace("_", "-")


def named_in_python[T](options: type[T]) -> type[T]:
    """Decorates a public dataclass of options, so that messages to Python name its fields."""
    for each in fields(options):  # type: ignore[arg-type]
        flag, choices = flag_of(each), each.metadata["choices"] or ()
        PYTHON_NAMES[flag] = each.name + "=True" * (each.type is bool)
        PYTHON_NAMES.update({f"{flag} {word}": f'{each.name}="{word}"' for word in choices})
    return options


def values_of(field: Field[Any]) -> tuple[type, int | str | None]:
    """The type of an option's values, and their count: None unless a tuple; "+" is one or more."""
    kind: Any = field.type
    if isinstance(kind, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    if get_origin(kind) is not tuple:
        return kind, None
    parts = get_args(kind)
    return parts[0], "+" if ... in parts else len(parts)


def converted(field: Field[Any], given: Any) -> Any:
    """The value in the field's own type, from whatever stands for it in Python or NumPy."""
    if field.metadata["parse"] and isinstance(given, str | FromStart):
        return field.metadata["parse"]([given]) if isinstance(given, str) else given
    kind, count = values_of(field)
    accepted, wanted = ACCEPTED[kind]
    values = list(given) if count and np.iterable(given) and not isinstance(given, str) else [given]
    if count not in (None, "+", len(values)) or not all(isinstance(v, accepted) for v in values):
        if count:
            several = "numbers" if kind in (int, float) else "names"
            wanted = f"a list of {several}" if count == "+" else f"{count} {several}"
        raise InputError(f"{field.name} takes {wanted}, not {given!r}.")
    try:
        return tuple(map(kind, values)) if count else kind(given)
    except OverflowError:
        raise InputError(f"{flag_of(field)} is too large for a number: check its value.") from None


def given_flags(options: Any, names: Collection[str] | None = None) -> list[str]:
    """The flags of a dataclass's options, or of the named ones, that are not at their default."""
    chosen = (field for field in fields(options) if names is None or field.name in names)
    return [flag_of(field) for field in chosen if getattr(options, field.name) != field.default]


def refuse_unused(cause: str, flags: Sequence[str]) -> None:
    """An option that does nothing is most likely a mistake."""
    if flags:
        raise InputError(f"{cause}: leave out {', '.join(flags)}.")


def warn_unused(cause: str, options: Any, *names: str) -> None:
    """Name those of the options that were given, since `cause` leaves them without effect."""
    if flags := given_flags(options, names):
        warn(f"{cause}, so {' and '.join(flags)} will have no effect.")
