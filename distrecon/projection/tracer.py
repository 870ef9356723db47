"""The threaded Siddon passes over clipped rays, and the memory that they need."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.errors import InputError
from distrecon.grid import Grid
from distrecon.kernels import siddon, update
from distrecon.parallel.boxes import slices
from distrecon.projection.bundles import MAX_SORTED
from distrecon.projection.layout import Layout
from distrecon.projection.rays import Rays, bundled
from distrecon.projection.support import Support
from distrecon.projection.tally import Tally

CACHE_LINE = 16  # floats


def instruction_set() -> str:
    """The fastest instruction set of this CPU, or the one that DISTRECON_SIMD names."""
    available = siddon.instruction_sets()
    chosen = os.environ.get("DISTRECON_SIMD") or available[0]
    if chosen not in available:
        raise InputError(
            f"DISTRECON_SIMD is {chosen!r}, but this CPU has {', '.join(available)}: "
            "name one of them, or unset it."
        )
    return chosen


@dataclass(frozen=True, eq=False)
class BackProjection:
    """One rank's sums. `images` is [N] or [N, D], and is 0 outside the box of `support`.

    It belongs to the tracer, whose next pass overwrites it.
    """

    images: Float32
    support: Support
    tally: Tally


class RayTracer:
    """It traces rays through one grid. `parts` is 2 if passes back-project D as well as N.

    A thread copies the part of the image that a bundle of rays meets into a tile, and sums there.
    Tiles are added to the result in a fixed order, so that a pass repeats bit for bit.
    """

    def __init__(
        self, grid: Grid, threads: int, parts: int = 1, tile_bytes: int | None = None
    ) -> None:
        self.layout = Layout(grid, parts, tile_bytes)
        self.threads = threads
        self.parts = parts
        self.instruction_set = instruction_set()
        self._image: Float32 | None = None
        self._support, self._written = self.layout.whole, Support.whole((1, 1, 1))
        self._tiles = [np.empty(0, np.float32)] * threads

    def on(self, grid: Grid) -> RayTracer:
        """A tracer like this one, for another grid."""
        return RayTracer(grid, self.threads, self.parts, self.layout.most_bytes)

    @property
    def nbytes(self) -> int:
        """The most memory that the tiles and the result take, for any rays."""
        return self.bytes_for(tof=False)

    def bytes_for(self, tof: bool) -> int:
        return self.layout.tile_bytes(self.threads, tof) + 4 * self.parts * self.layout.grid.size

    @cached_property
    def _totals(self) -> Float32:
        return np.zeros((self.parts, *self.layout.grid.shape), np.float32)

    def load(self, image: Float32, support: Support | None = None) -> None:
        """Set the image that later passes project forward. It is not copied.

        If it is 0 outside `support`, rays are cut short there, and so a noise model's back
        projection holds only inside it.
        """
        if image.shape != self.layout.grid.shape:
            raise ValueError(f"An image of shape {image.shape} does not fit {self.layout.grid}.")
        self._image, self._support = image, support or self.layout.whole
        if self._support.is_empty:  # the kernels need a voxel, and the rays still have a likelihood
            self._support = Support.whole((1, 1, 1))

    def forward(self, rays: Rays) -> Float32:
        values = np.empty(len(rays), np.float32)
        for chunk, places, origins in self._bundled(rays):
            own = np.zeros(len(chunk), np.float32)
            self._project("forward", chunk, self._support, image=self._image, forward=own)
            values[places][origins] = own
        return values

    def back(
        self,
        operation: str,
        chunks: Iterable[Rays],
        kept: Sequence[Float32] | None = None,
        less: Sequence[Float32] | None = None,
    ) -> BackProjection:
        """Back-project the rays' own values ("back"), or a noise model's response to the image.

        `kept` and `less` have an array for each chunk, which must then be sorted. Each ray's
        value for N is written into the first, and the second is taken off it on the way back.
        """
        plain = operation == "back"
        image, support = (None, self.layout.whole) if plain else (self._image, self._support)
        for part in self._totals:
            update.clear(part[slices(self._written.box)], self.threads)
        self._written = support
        tally = Tally()
        for index, rays in enumerate(chunks):
            arrays = {"kept": kept[index] if kept else None, "less": less[index] if less else None}
            for chunk, *_ in self._bundled(rays):
                assert all(
                    a is None or (chunk is rays and len(a) == len(rays)) for a in arrays.values()
                )
                tally += self._project(
                    operation, chunk, support, image=image, totals=self._totals, **arrays
                )
        return BackProjection(self._totals, support, tally)

    def _bundled(self, rays: Rays) -> Iterator[tuple[Rays, slice, Array | slice]]:
        """The rays, or parts of them with their places and each ray's origin within the part."""
        if rays.rounds:
            yield rays, slice(None), slice(None)
            return
        for start in range(0, len(rays), MAX_SORTED):
            places = slice(start, start + MAX_SORTED)
            chunk, origins = bundled(self.layout, rays[places], self.threads)
            yield chunk, places, origins

    def _project(
        self, operation: str, rays: Rays, support: Support, **arrays: Float32 | None
    ) -> Tally:
        tally = Tally()
        for bundles in rays.rounds:
            for first in range(0, len(bundles), self.threads):  # they may be sorted for more
                found = siddon.project(
                    operation,
                    rays,
                    bundles[first : first + self.threads],
                    support,
                    self._room,
                    instruction_set=self.instruction_set,
                    threads=self.threads,
                    **arrays,
                )
                tally = sum((Tally(**each) for each in found), tally)
        return tally

    def _room(self, thread: int, floats: int) -> Float32:
        """A thread's own memory, from the start of a cache line. It is kept for the next tile."""
        if len(self._tiles[thread]) < floats:
            memory = np.empty(floats + floats // 8 + CACHE_LINE, np.float32)
            self._tiles[thread] = memory[-memory.ctypes.data // memory.itemsize % CACHE_LINE :]
        return self._tiles[thread]
