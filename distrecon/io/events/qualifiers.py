"""Unused columns that would change the meaning of those that are used."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.io.events.columns import ColumnMap

PART = re.compile(r"(?:ring|layer|doi|block|module|r?sector|head|panel|board|asic)(?:id|no)?([12])")
KIND = re.compile(r"(?:is)?(?:delay|delayed|prompt)")
WAY_OUT = "If it does not matter, list all the columns in order with --columns, and _ for this one."


def check_qualifiers(
    path: Path,
    columns: ColumnMap,
    names: Sequence[str],
    read: Callable[[Sequence[int]], Mapping[int, Array]],
) -> None:
    """`read` gives the first rows of some columns."""
    for at, name in enumerate(names):
        bare = re.sub(r"[\s_.-]", "", name.lower())
        if at in columns.stored:
            continue
        if KIND.fullmatch(bare) and len(_distinct(read, [at])) == 2:
            raise InputError(
                f"The column {name} of {path} tells prompts from delayeds, but all rows would "
                f"count as prompts: put the delayeds in a file for --delayed-files. {WAY_OUT}"
            )
        if columns.numbers and (part := PART.fullmatch(bare)):
            crystal = columns.keys[f"crystal{part[1]}"]
            if len(_distinct(read, [crystal, at])) > len(_distinct(read, [crystal])):
                raise InputError(
                    f"In {path}, one {names[crystal]} comes with several values of {name}, so it "
                    "does not name a crystal by itself: number the crystals through the whole "
                    f"scanner, as in ring × crystals per ring + crystal. {WAY_OUT}"
                )


def _distinct(read: Callable[[Sequence[int]], Mapping[int, Array]], keys: Sequence[int]) -> Array:
    with suppress(InputError, TypeError, ValueError):  # it holds no numbers
        return np.unique(np.array(list(read(keys).values()), np.float64), axis=1).T
    return np.empty(0)
