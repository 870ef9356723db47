"""Arrays that wait on the local disk."""

import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError, OutputError


class Scratch:
    """A file with no name, so that it vanishes with the process however that ends."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder or tempfile.gettempdir()
        try:
            self.file = tempfile.TemporaryFile(dir=self.folder)  # noqa: SIM115
        except OSError as error:
            raise InputError(
                f"Cannot use {self.folder} as scratch: {error.strerror}. Give another --scratch."
            ) from None
        weakref.finalize(self, self.file.raw.close)

    def spill(self, arrays: Sequence[Array]) -> Spilled:
        spilled = Spilled(self, self.file.seek(0, 2), [(a.shape, a.dtype) for a in arrays])
        spilled.write(arrays)
        return spilled


@dataclass(frozen=True)
class Spilled:
    """Arrays of one or two dimensions in a scratch file. `kinds` has each one's shape and type."""

    scratch: Scratch
    offset: int
    kinds: list[tuple[tuple[int, ...], np.dtype[np.generic]]]

    def read(self) -> list[Array]:
        arrays = [np.empty(*kind) for kind in self.kinds]
        self.scratch.file.seek(self.offset)
        for array in arrays:
            self.scratch.file.readinto(array.reshape(-1).view(np.uint8).data)
        return arrays

    def write(self, arrays: Sequence[Array]) -> None:
        rows = (np.ascontiguousarray(row) for array in arrays for row in np.atleast_2d(array))
        try:
            self.scratch.file.seek(self.offset)
            self.scratch.file.writelines(row.view(np.uint8).data for row in rows)
            self.scratch.file.flush()
        except OSError as error:
            raise OutputError(
                f"Could not write events to scratch in {self.scratch.folder}: {error.strerror}. "
                "Give a larger --scratch, or raise --memory-limit."
            ) from None
