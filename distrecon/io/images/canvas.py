"""Image files in the making, into which several processes put slabs of their frames."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.grid import Image
from distrecon.result import Result

# Planes are transposed this many at a time: a cache line of float32, and no copy of the image.
SLAB = 16


class Canvas(Protocol):
    """It can be pickled, and used by any process that sees the file's folder."""

    @property
    def axis(self) -> int | None:
        """The axis across which slabs are cut, or None if a frame must come whole."""

    def put(self, frame: int, start: int, values: Array) -> None:
        """Write the slab of a frame that begins at the plane `start`."""


@dataclass(frozen=True)
class Draft:
    """A file that is complete once all its canvases are filled, and `finish` has the record."""

    image: Canvas
    sensitivity: Canvas | None = None
    finish: Callable[[Result], None] = lambda _: None

    def fill(self, result: Result) -> None:
        """Put in all the images of a result that is in memory."""
        values = result.image.values
        for frame, volume in enumerate([values] if values.ndim == 3 else np.moveaxis(values, 3, 0)):
            self.image.put(frame, 0, volume)
        if self.sensitivity and result.sensitivity is not None:
            self.sensitivity.put(0, 0, result.sensitivity)


@dataclass(frozen=True)
class RawCanvas:
    """Frames of float32 with x fastest, one after another from `offset` on."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    axis: int = 2

    @classmethod
    def after(cls, header: bytes, path: Path, image: Image) -> RawCanvas:
        """Begin a file, which has its full length from the start: see `write_at`."""
        path.write_bytes(header)
        os.truncate(path, len(header) + 4 * image.values.size)
        return cls(path, len(header), image.grid.shape)

    def put(self, frame: int, start: int, values: Array) -> None:
        first = self.offset + 4 * self.shape[0] * self.shape[1] * (frame * self.shape[2] + start)
        step = 4 * self.shape[0] * self.shape[1] * SLAB
        write_at(self.path, ((first + n * step, v) for n, v in enumerate(x_fastest(values))))


def x_fastest(values: Array) -> Iterable[Array]:
    planes = values.T
    return (np.ascontiguousarray(planes[z : z + SLAB], "<f4") for z in range(0, len(planes), SLAB))


def write_at(path: Path, pieces: Iterable[tuple[int, Array]]) -> None:
    """Write contiguous arrays at offsets in a file. They are synced, for other hosts to see.

    An NFS client writes back all of a page that it believes it knows, and so would undo a
    neighbour's bytes. It believes that of pages that it may read, or that lie beyond the file's
    end. So the file is opened for writing alone, and must have its full length.
    """
    with os.fdopen(os.open(path, os.O_WRONLY), "wb") as file:
        for offset, values in pieces:
            file.seek(offset)
            file.write(values.data)
        file.flush()
        os.fsync(file.fileno())
