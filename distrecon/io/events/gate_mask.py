"""Which columns an output mask has left in GATE's ASCII. The file does not say.

They keep their order, and GATE prints the time with many digits and other reals with four.
"""

import re

import numpy as np

from distrecon.errors import InputError
from distrecon.io.text.cells import is_number
from distrecon.io.text.table import TextTable

TIME = re.compile(r"-?\d\.\d{12,}e[+-]\d+")
REAL = re.compile(r"-?\d\.\d{3}e[+-]\d\d")
MASKED_HALF = re.compile(r"i{0,3}r{0,3}t?r{3,6}(i+r{0,2})?")
MOST_MEV = 2.0


def kinds_of(cells: list[str]) -> str:
    """A letter for each: integer, time, other real, or word."""
    return "".join(_kind(cell) for cell in cells)


def _kind(cell: str) -> str:
    if cell.lstrip("+-").isdecimal():
        return "i"
    return "t" if TIME.fullmatch(cell) else "r" if is_number(cell) else "w"


def is_masked_pair(cells: list[str]) -> bool:
    kinds = kinds_of(cells)
    half = kinds[: len(kinds) // 2]
    reals = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == "r"]
    as_gate_prints = all(map(REAL.fullmatch, reals)) and set(half) != {"r"}
    return kinds == 2 * half and as_gate_prints and MASKED_HALF.fullmatch(half) is not None


def masked_places(table: TextTable, cells: list[str]) -> dict[str, int]:
    """The columns of a half. The position is the last that differs between the two photons."""
    half = len(cells) // 2
    kinds = kinds_of(cells[:half])
    values = table.read(range(2 * half), table.end_spans[0])
    reals = [at for at, kind in enumerate(kinds) if kind == "r"]
    differing = [at for at in reals if np.mean(values[at] != values[at + half]) > 0.5]

    def is_energy(at: int) -> bool:
        return bool(at in reals and values[at].min() > 0 and values[at].max() < MOST_MEV)

    x = differing[-1] - 2 if differing else 0
    found = differing[-3:] == [x, x + 1, x + 2] and x > kinds.find("t") and not is_energy(x)
    if not found:
        raise InputError(
            f"An output mask has dropped columns of {table.file.path}, and no three are plainly "
            "the photons' x, y and z: name them with --columns, as in x1=3 y1=4 z1=5 t1=1."
        )
    places = {"t": kinds.index("t")} if "t" in kinds else {}
    places |= {"energy": x - 1} if is_energy(x - 1) else {}
    return places | {"x": x, "y": x + 1, "z": x + 2}
