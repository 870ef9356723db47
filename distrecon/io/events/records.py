"""Binary files of records that all have the same size."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.io.text.decoding import read_bytes


@dataclass(frozen=True)
class Records:
    path: Path
    dtype: np.dtype[Any]
    count: int
    offset: int = 0

    @classmethod
    def filling(cls, path: Path, dtype: np.dtype[Any], offset: int = 0) -> Records:
        """The records from `offset` to the end of the file."""
        read_bytes(path, 0, 0)
        count, rest = divmod(path.stat().st_size - offset, dtype.itemsize)
        if count < 0 or rest:
            raise InputError(
                f"{path} ends in the middle of a {dtype.itemsize}-byte record: "
                "it was cut short, so copy it again."
            )
        if count == 0:
            raise InputError(f"{path} holds no events: check the run that wrote it.")
        return cls(path, dtype, count, offset)

    def read(self, rows: range) -> Array:
        size = self.dtype.itemsize
        data = read_bytes(self.path, self.offset + rows.start * size, len(rows) * size)
        if len(data) < len(rows) * size:
            raise InputError(f"{self.path} shrank while it was read: wait until it is complete.")
        return np.frombuffer(data, self.dtype)
