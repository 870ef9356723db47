"""Which column is which, in tables and arrays whose names are the user's own."""

import re
from collections.abc import Sequence
from pathlib import Path

from distrecon.errors import InputError
from distrecon.events import COORDINATES, LABELS
from distrecon.io.events.columns import CRYSTALS, ROLES, ColumnMap, is_numbered, map_columns
from distrecon.io.options import ReadOptions
from distrecon.io.text.layout import parse_heading
from distrecon.scanners import Scanner

NAMES = [role for role in ROLES if role not in LABELS]
OTHER_NAMES = {
    **dict.fromkeys(("count", "weight", "weights"), "counts"),
    **{
        f"{name}{end}": f"crystal{end}"
        for name in ("crystalid", "detector", "det", "id", "channel", "ch")
        for end in "12"
    },
}
ORDERS = {
    2: CRYSTALS,
    6: COORDINATES,
    7: (*COORDINATES, "dt"),
    8: ("x1", "y1", "z1", "t1", "x2", "y2", "z2", "t2"),
}
SKIP = "_"
IF_SINOGRAM = "If it is a sinogram, pass --angles and --bin-size."


def match_columns(
    path: Path,
    options: ReadOptions,
    scanner: Scanner | None,
    width: int,
    names: Sequence[str] = (),
    units: Sequence[str] = (),
    has_index: bool = False,
) -> tuple[ColumnMap, tuple[str, ...]]:
    """The columns by their index from 0, and notes on what was assumed or left out."""
    words = [word.strip() for given in options.columns for word in given.split(",") if word]
    notes = []
    if words and are_listed(options):
        keys = _in_order(path, words, width)
    elif words or names:
        keys = _by_name(path, words, names, width)
    else:
        order = _usual_order(path, width, has_index)
        keys = _in_order(path, order, width)
        notes.append(f"With no names to go by, the columns are read as {' '.join(order)}.")
    if not is_numbered(keys):  # beside end points, crystal numbers may be any scanner's
        keys = {role: at for role, at in keys.items() if role not in CRYSTALS}
    if not is_numbered(keys) and (missing := [name for name in COORDINATES if name not in keys]):
        found = f" among {', '.join(filter(None, names))[:200]}" if names else ""
        raise InputError(
            f"{path} has no column {', '.join(missing)}{found}: "
            f"say which to use with --columns {missing[0]}=NAME, or a number for NAME. "
            "Crystal numbers are the columns crystal1 and crystal2."
        )
    stated = {role: units[at] for role, at in keys.items()} if units else {}
    columns = map_columns(path, options, keys, stated, scanner)
    if unused := [name for at, name in enumerate(names) if name and at not in columns.stored]:
        notes.append(f"Columns that are not used (see --columns): {', '.join(unused)}.")
    return columns, tuple(notes)


def are_listed(options: ReadOptions) -> bool:
    """Whether the user has said what every column is."""
    return bool(options.columns) and not any("=" in word for word in options.columns)


def _usual_order(path: Path, width: int, has_index: bool) -> Sequence[str]:
    if has_index and width - 1 in ORDERS:
        return (SKIP, *ORDERS[width - 1])
    if width not in ORDERS:
        raise InputError(
            f"{path} has {width} columns and no names for them: "
            f"list them with --columns, as in x1 y1 z1 {SKIP} x2 y2 z2, where {SKIP} skips one. "
            + IF_SINOGRAM
        )
    return ORDERS[width]


def _in_order(path: Path, words: Sequence[str], width: int) -> dict[str, int]:
    keys = {_role(word): at for at, word in enumerate(words) if word != SKIP}
    if len(words) != width or len(keys) != width - list(words).count(SKIP):
        raise InputError(
            f"{path} has {width} columns: give --columns as many names, each once, "
            f"with {SKIP} for those to skip."
        )
    return keys


def _by_name(path: Path, words: Sequence[str], names: Sequence[str], width: int) -> dict[str, int]:
    bare = [_bare(name) for name in names]
    asked = {_role(role): name for role, _, name in (word.partition("=") for word in words)}
    keys = {role: _find(path, name, bare, width) for role, name in asked.items() if name != SKIP}
    if len(set(keys.values())) < len(keys):
        raise InputError(f"--columns names a column of {path} twice: give each one role.")
    # Times that the user picks stand in for any others, whichever form those have.
    overruled = {"dt", "t1", "t2"} if "dt" in keys else {"dt"} if {"t1", "t2"} & set(keys) else ()
    free = [name if at not in keys.values() else "" for at, name in enumerate(bare)]
    for other, role in OTHER_NAMES.items():
        if other in free and role not in (*free, *asked):
            free[free.index(other)] = role
    found = [role for role in NAMES if _bare(role) in free and role not in (*asked, *overruled)]
    return keys | {role: _find(path, role, free, width) for role in found}


def _find(path: Path, name: str, bare: Sequence[str], width: int) -> int:
    wanted = _bare(parse_heading(name)[0])
    if wanted and bare.count(wanted) == 1:
        return bare.index(wanted)
    if wanted and bare.count(wanted) > 1:
        raise InputError(
            f"{path} has several columns called {name}: pick one with --columns {name}=NUMBER."
        )
    if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= width:
        return int(name) - 1
    raise InputError(
        f"{path} has no column {name!r}: give --columns a heading, or a number from 1 to {width}."
    )


def _role(word: str) -> str:
    role = OTHER_NAMES.get(word.lower(), word.lower())
    if role not in NAMES:
        raise InputError(f"--columns knows {', '.join(NAMES)}, but not {word!r}.")
    return role


def _bare(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name.lower())
