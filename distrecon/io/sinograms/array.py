"""Sinograms as plain arrays, in NumPy's or MATLAB's files, HDF5 or text. Options give the rest."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from numpy.lib import format as npy

from distrecon.arguments.arrays import Array, Float64
from distrecon.arguments.option import given_flags, refuse_unused
from distrecon.errors import InputError, warn
from distrecon.io import matlab
from distrecon.io.events.extras import parsing
from distrecon.io.events.numpy_files import recognises_npz
from distrecon.io.hdf5 import open_hdf5, stored_dataset
from distrecon.io.limits import check_sinogram_shape
from distrecon.io.options import ReadOptions
from distrecon.io.text.decoding import read_bytes
from distrecon.io.text.table import read_table
from distrecon.sinogram import Sinogram

MOST_LOADED_BYTES = 4 << 30
# All views of an object have about the same sum. Those of another axis vary so many times as much.
UNEVEN, CLEARLY = 0.1, 4.0
JUDGED_VALUES = 1 << 22


def recognises(path: Path) -> bool:
    """Nothing in the file tells it from a table of events. --angles does."""
    return False


class ArraySinogram:
    """[view, bin] or [view, row, bin], as a SinogramSource."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        if not options.angles_deg or options.bin_size_mm is None:
            raise InputError("a plain array needs both --angles FIRST LAST and --bin-size MM.")
        self.name, data = str(path), _array(path, options)
        if data.ndim not in (2, 3) or not data.size or data.dtype.kind not in "iuf":
            raise InputError(
                f"it holds {str(data.dtype)[:40]} of shape {data.shape}: "
                "save numbers as [view, bin] or [view, row, bin]."
            )
        data = _views_first(self.name, data, len(options.angles_deg))
        self._data = data if data.ndim == 3 else data[:, None]
        self.shape = (len(data), self._data.shape[1], data.shape[-1])
        check_sinogram_shape(self.shape)
        self._geometry = Sinogram(
            np.broadcast_to(0, self.shape),
            _angles_deg(options.angles_deg, data.shape),
            options.bin_size_mm,
            row_size_mm=options.row_size_mm,
            axis_bin=options.axis_bin,
        )

    def views(self, indices: Array) -> Sinogram:
        with np.errstate(over="ignore", invalid="ignore"):  # its users refuse what is not finite
            data = np.array(self._data[np.asarray(indices, np.intp)], np.float32)
        return replace(self._geometry, data=data, angles_deg=self._geometry.angles_deg[indices])


def _array(path: Path, options: ReadOptions) -> Array:
    head = read_bytes(path)
    if matlab.is_matlab(head):
        sizes = matlab.array_sizes(path)
        if (name := _only(list(sizes), options.table)) not in sizes:
            raise InputError(f"it has no array {name}: give --table one of {', '.join(sizes)}.")
        _check_size(8 * sizes[name])
        return matlab.read_array(path, name)
    if h5py.is_hdf5(path):
        with open_hdf5(path) as file:
            dataset = stored_dataset(file, _only(list(file), options.table))
            _check_size(dataset.nbytes)
            return np.asarray(dataset)
    if recognises_npz(path, head):
        with parsing(path, "NumPy"), np.load(path) as archive:
            name = _only(archive.files, options.table)
            _check_size(archive.zip.getinfo(f"{name}.npy").file_size)
            return np.asarray(archive[name])
    refuse_unused("it holds one array", given_flags(options, ["table"]))
    if head.startswith(npy.MAGIC_PREFIX):
        with parsing(path, "NumPy"):
            return np.load(path, mmap_mode="r")
    return _unlabelled(np.column_stack(list(read_table(path).values())), options.angles_deg)


def _views_first(name: str, data: Array, angles: int) -> Array:
    """An array of [bin, view] is turned. One with rows has too many orders to guess among."""
    middle = data[:, data.shape[1] // 2] if data.ndim == 3 and data.size > JUDGED_VALUES else data
    axes = range(middle.ndim) if middle.size <= 16 * JUDGED_VALUES else ()
    with np.errstate(all="ignore"):
        values = np.nan_to_num(middle, posinf=0, neginf=0) if axes else middle
        sums = [values.sum(tuple({*axes} - {axis}), np.float64) for axis in axes]
        spreads = [each.std() / abs(each.mean()) if len(each) >= 8 else np.nan for each in sums]
    is_even = [spreads[0] > max(UNEVEN, CLEARLY * spread) for spread in spreads]
    if data.ndim == 3 and any(is_even[-1:]):
        warn(
            f"The views of {name} seem to run along its last axis, since their sums agree along "
            "that and not along the first: save it as [view, row, bin]."
        )
    if data.ndim == 2 and any(is_even) and angles in (2, data.shape[1]):
        warn(
            f"{name} is read as {len(data)} bins × {data.shape[1]} views, since the sums of its "
            "columns agree and those of its rows do not."
        )
        return data.T
    return data


def _only(names: list[str], asked: str | None) -> str:
    if not asked and len(names) != 1:
        raise InputError(f"it holds {', '.join(names[:9]) or 'nothing'}: choose with --table.")
    return asked or names[0]


def _check_size(nbytes: int) -> None:
    if nbytes > MOST_LOADED_BYTES:
        raise InputError(f"its array of {nbytes:,} bytes is too large to load: save it as .npy.")


def _unlabelled(table: Array, angles_deg: tuple[float, ...]) -> Array:
    """Without a first row that numbers the bins, or a first column of view numbers or angles."""

    def counts(values: Array) -> bool:
        return len(values) > 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    table = table[1:] if counts(table[0]) and len(table) > 1 else table
    first = table[:, 0]
    angles = np.linspace(*angles_deg, len(first)) if len(angles_deg) == 2 else angles_deg
    are_angles = len(first) == len(angles) > 3 and np.allclose(first, angles, atol=0.01)
    return table[:, 1:] if counts(first) or are_angles else table


def _angles_deg(given: tuple[float, ...], shape: tuple[int, ...]) -> Float64:
    if len(given) == 2:
        return np.linspace(given[0], given[1], shape[0])
    if len(given) != shape[0]:
        raise InputError(
            f"its shape {shape} has {shape[0]} views, but there are {len(given)} --angles: give "
            "the first and the last, or one for each view. The views must run along its first axis."
        )
    return np.array(given, np.float64)
