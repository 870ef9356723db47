"""Rays that are ready to project: clipped to the image, and in the order that the cache likes."""

from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.events import COORDINATES, FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.kernels import clip, order, siddon
from distrecon.projection.bundles import Bundle, Bundler, unsorted_rounds
from distrecon.projection.layout import Layout

Fate = clip.Fate
TOF_CUT_SIGMAS = 3
SET_UP_VOXELS = 20  # what a ray costs before its first step


@dataclass(frozen=True, eq=False)
class Rays:
    """A table with one column per ray, as ext/siddon.h lays it out.

    `data` is each ray's measurement y, and `additive` its b; absent, they count as 1 and 0. In a
    transmission scan `additive` is the blank, and a plain back projection sends `data` back.
    `rounds` are the bundles that threads sweep side by side, once the rays have been sorted.
    """

    table: Float32
    tof: bool
    data: Float32 | None = None
    additive: Float32 | None = None
    rounds: list[list[Bundle]] = field(default_factory=list)

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, chosen: slice) -> Rays:
        return self.with_arrays([array[..., chosen] for array in self.arrays()])

    def taken(self, marks: Array) -> Rays:
        return self.with_arrays([array.compress(marks, axis=-1) for array in self.arrays()])

    def copy_into(self, target: Rays, indices: Array, threads: int) -> None:
        for row, out in zip(self.rows(), target.rows(), strict=True):
            order.gather(row, indices, out, threads)

    def blank(self, count: int) -> Rays:
        """Room for `count` rays of this kind."""
        shapes = [(*array.shape[:-1], count) for array in self.arrays()]
        return self.with_arrays([np.empty(shape, np.float32) for shape in shapes])

    def carrying(self, data: Array | None, additive: Array | None = None) -> Rays:
        data, additive = (
            None if values is None else np.ascontiguousarray(values, dtype=np.float32)
            for values in (data, additive)
        )
        return replace(self, data=data, additive=additive, rounds=[*self.rounds])

    def arrays(self) -> list[Float32]:
        """The table, and the per-ray values that are present."""
        return [getattr(self, name) for name in self._present()]

    def rows(self) -> list[Float32]:
        """Every quantity, as a contiguous view with one value per ray."""
        return [row for array in self.arrays() for row in np.atleast_2d(array)]

    def with_arrays(self, arrays: list[Float32]) -> Rays:
        """Unsorted rays of the same kind, from a list like that of `arrays`."""
        changes: dict[str, Any] = dict(zip(self._present(), arrays, strict=True))
        return replace(self, rounds=[], **changes)

    def _present(self) -> list[str]:
        names = "table", "data", "additive"
        return [name for name in names if getattr(self, name) is not None]

    @property
    def work(self) -> Float32:
        """For each ray, about how many voxels it meets, and some more for setting it up."""
        slabs, u_slope, v_slope = (self.table[row] for row in clip.EXTENT_ROWS)
        return SET_UP_VOXELS + slabs * (1 + u_slope + v_slope)


def ends_of(events: Events) -> Float64:
    """The rows x1 … z2, as the kernels take them. The array may be the events' own."""
    columns, whole = [getattr(events, name) for name in COORDINATES], events.x1.base
    if isinstance(whole, np.ndarray) and whole.shape == (6, len(events)) and whole.dtype == "f8":
        rows = zip(whole, columns, strict=True)
        if whole.flags.c_contiguous and all(
            a.__array_interface__ == b.__array_interface__ for a, b in rows
        ):
            return np.lib.stride_tricks.as_strided(whole, writeable=False)
    return np.array(columns, dtype=np.float64)


def clip_events(
    layout: Layout, events: Events, tof_fwhm_ps: Array | float | None, threads: int
) -> tuple[Rays, Array]:
    """One ray for each event, and its Fate. Rays that are not kept project to nothing."""
    ends = ends_of(events)
    if tof_fwhm_ps is None or events.dt_ps is None:
        return clip_lines(layout, ends, threads)
    shift_mm = np.multiply(events.dt_ps, SHIFT_MM_PER_PS, dtype=np.float64)
    reach_mm = np.full(len(events), TOF_CUT_SIGMAS * SHIFT_MM_PER_PS / FWHM_PER_SIGMA) * tof_fwhm_ps
    table, fates = clip.clip(layout, ends, shift_mm, reach_mm, threads)
    return Rays(table, tof=True), fates


def clip_lines(layout: Layout, ends: Float64, threads: int) -> tuple[Rays, Array]:
    """As clip_events, without TOF, for the rows x1 … z2 of one array."""
    table, fates = clip.clip(layout, ends, None, None, threads)
    return Rays(table, tof=False), fates


def sort_in_place(
    layout: Layout, rays: Rays, threads: int, bundler: Bundler | None = None
) -> Array:
    """Put at most MAX_SORTED rays in bundles and in cache order. Returns where each came from.

    Passing the `bundler` of like rays saves making one.
    """
    if not len(rays):
        return np.arange(0)
    bundler = bundler or Bundler(layout, rays.table, rays.tof, threads)
    origins, leaves = bundler.order(rays.table)
    spare = np.empty(len(rays), np.float32)
    for row in rays.rows():
        spare[:] = row  # which brings it into the cache
        order.gather(spare, origins, row, threads)
    rays.rounds[:] = bundler.rounds(rays.table, leaves)
    return origins


def bundled(layout: Layout, rays: Rays, threads: int) -> tuple[Rays, Array | slice]:
    """At most MAX_SORTED rays in bundles for one pass, and where each one came from.

    Sorting would cost about what it gains, so a copy is sorted only where tiles have no room.
    """
    rounds = list(unsorted_rounds(rays.table, threads))
    room = layout.tile_floats(threads, rays.tof, layout.size)
    if all(siddon.tile_floats(bundle, layout.whole) <= room for bundle in chain(*rounds)):
        return replace(rays, rounds=rounds), slice(None)
    copy = rays.with_arrays([array.copy() for array in rays.arrays()])
    return copy, sort_in_place(layout, copy, threads)
