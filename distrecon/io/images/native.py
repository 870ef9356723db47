"""Images and results in distrecon's own HDF5 layout."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.io.atomic import replacing
from distrecon.io.hdf5 import (
    number_attribute,
    open_hdf5,
    stored_dataset,
    text_attribute,
    writing_hdf5,
)
from distrecon.io.images.canvas import Draft, write_at
from distrecon.io.limits import check_image_shape
from distrecon.io.scatter_fits import read_scatter_fits, write_scatter_fits
from distrecon.io.text.structure import json_value
from distrecon.result import SENSITIVITY_UNITS, Kinetics, Result

GEOMETRY = ("voxel_size_mm", "center_mm")
HISTORY = ("log_likelihood", "seconds", "objective", "change")
FIT = ("basis", "weights", "tissue")
BALANCE = ("counts_explained", "counts_measured")
COUNTS = ("events_read", "events_used", "ranks", "threads")
CHUNK_VOXELS = 1 << 17
MAX_HISTORY = 100_000_000
MAPPINGS = ("settings", "timings")
TEXTS = ("inputs", "warnings")


def read_image(path: Path) -> Image:
    with open_hdf5(path) as file:
        return _read_volume(file, "image")


def read_sensitivity(path: Path) -> Image:
    with open_hdf5(path) as file:
        return _read_volume(file, "sensitivity" if "sensitivity" in file else "image")


def read_result(path: Path) -> Result:
    with open_hdf5(path) as file:
        record: dict[str, Any] = {name: _read_json(file, name, dict) for name in MAPPINGS}
        if not all(type(seconds) in (int, float) for seconds in record["timings"].values()):
            raise InputError("the attribute timings must hold numbers: mend or delete it.")
        record |= {name: tuple(map(str, _read_json(file, name, list))) for name in TEXTS}
        for name in COUNTS:
            count = number_attribute(file, name)
            if count is not None and count.is_integer():
                record[name] = int(count)
        for name in (*HISTORY, *BALANCE):
            series = _read_optional(file, f"history/{name}" if name in HISTORY else name)
            record[name] = np.empty(0) if series is None else series
        sent = _read_optional(file, "bytes_sent")
        stored = _read_volume(file, "sensitivity") if "sensitivity" in file else None
        return Result(
            _read_volume(file, "image"),
            stored.values if stored else None,
            sensitivity_provenance=stored.provenance if stored else {},
            frames_s=_read_optional(file, "frames_s"),
            kinetics=_read_kinetics(file),
            scatter=tuple(read_scatter_fits(file)),
            bytes_sent=() if sent is None else tuple(int(n) for n in sent.flat if np.isfinite(n)),
            **record,
        )


@dataclass(frozen=True)
class Hdf5Canvas:
    """`offsets` has where each plane begins in each chunk of `rows`, as [frame, x, chunk]."""

    path: Path
    offsets: Array
    rows: int
    axis: int = 0

    def put(self, frame: int, start: int, values: Array) -> None:
        write_at(
            self.path,
            (
                (offset, np.ascontiguousarray(plane[at * self.rows :][: self.rows], "<f4"))
                for plane, offsets in zip(
                    values, self.offsets[frame, start:].tolist(), strict=False
                )
                for at, offset in enumerate(offsets)
            ),
        )


@contextmanager
def draft(path: Path, outline: Result) -> Iterator[Draft]:
    """HDF5 lays out the datasets, and the voxels are then written straight into their places."""
    with replacing(path) as temporary:
        with writing_hdf5(temporary) as file:
            image, seen = _allocated(file, temporary, "image", outline.image), None
            if outline.sensitivity is not None:
                units = SENSITIVITY_UNITS.get(outline.image.units, "")
                made = {"units": units, "provenance": outline.sensitivity_provenance}
                stored = replace(outline.image, values=outline.sensitivity, **made)  # type: ignore[arg-type]
                seen = _allocated(file, temporary, "sensitivity", stored)
        yield Draft(image, seen, partial(_write_record, temporary))


def _allocated(file: h5py.File, path: Path, name: str, image: Image) -> Hdf5Canvas:
    """A chunk of a dynamic scan lies within one frame, and fits in HDF5's default cache."""
    (nx, ny, nz), frames = image.grid.shape, image.values.size // image.grid.size
    rows, planes, plan = ny, nx, h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    plan.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    plan.set_obj_track_times(False)
    if image.values.ndim == 4:
        rows = _even_part(ny, CHUNK_VOXELS // nz)
        planes = _even_part(nx, CHUNK_VOXELS // (rows * nz))
        plan.set_chunk((planes, rows, nz, 1))
    space = h5py.h5s.create_simple(image.values.shape)
    stored = h5py.h5d.create(file.id, name.encode(), h5py.h5t.IEEE_F32LE, space, plan)
    _describe(h5py.Dataset(stored), image)
    starts = np.zeros((frames, -(-nx // planes), -(-ny // rows)), np.int64)

    def note(chunk: Any) -> None:
        x, y, _, frame = chunk.chunk_offset
        starts[frame, x // planes, y // rows] = chunk.byte_offset

    if image.values.ndim == 4:
        stored.chunk_iter(note)
    else:
        starts += stored.get_offset()
    chunks, within = np.divmod(np.arange(nx), planes)
    return Hdf5Canvas(path, starts[:, chunks] + 4 * rows * nz * within[:, None], rows)


def _even_part(count: int, most: int) -> int:
    return -(-count // -(-count // max(most, 1)))


def _write_record(temporary: Path, result: Result) -> None:
    with writing_hdf5(temporary, again=True) as file:
        for name in HISTORY:
            file.create_dataset(f"history/{name}", data=getattr(result, name), dtype=np.float64)
        for name in BALANCE:
            file.create_dataset(name, data=getattr(result, name), dtype=np.float64)
        if result.frames_s is not None:
            file.create_dataset("frames_s", data=result.frames_s, dtype=np.float64)
        if any(result.bytes_sent):
            file.create_dataset("bytes_sent", data=result.bytes_sent, dtype=np.int64)
        if result.kinetics:
            file.create_group("kinetics", track_order=True)
            for name, image in result.kinetics.items():
                write_volume(file, f"kinetics/{name}", image)
            for name in FIT:
                file[f"kinetics_fit/{name}"] = getattr(result.kinetics, name)
        write_scatter_fits(file, result.scatter)
        if result.scatter:
            file.attrs["scatter_fraction"] = result.scatter_fraction
        for name in (*COUNTS, "events_dropped"):
            file.attrs[name] = getattr(result, name)
        for name in MAPPINGS:
            file.attrs[name] = json.dumps(dict(getattr(result, name)))
        # An array of names would overflow an attribute at some thousands of files.
        file.attrs["inputs"] = json.dumps(result.inputs)
        if result.warnings:
            file.attrs["warnings"] = json.dumps(result.warnings)


def write_volume(file: h5py.File, name: str, image: Image, compression: str | None = None) -> None:
    """Add a small image to a file that holds other things."""
    _describe(file.create_dataset(name, None, "f4", image.values, compression=compression), image)


def _describe(dataset: h5py.Dataset, image: Image) -> None:
    grid = image.grid
    dataset.attrs.update(voxel_size_mm=grid.voxel_mm, center_mm=grid.center_mm, units=image.units)
    if image.patient_axes:
        dataset.attrs["patient_axes"] = image.patient_axes
    if image.provenance:
        dataset.attrs["provenance"] = json.dumps(dict(image.provenance))


def _read_volume(file: h5py.File, name: str) -> Image:
    dataset = stored_dataset(file, name)
    if dataset.ndim not in (3, 4):
        raise InputError(f"/{name} has shape {dataset.shape}: store it as [x, y, z].")
    check_image_shape(dataset.shape)
    # A sensitivity that lacks its own geometry lies on the grid of the image beside it.
    attributes = {**(file["image"].attrs if "image" in file else {}), **dataset.attrs}
    for key in GEOMETRY:
        if key not in attributes:
            raise InputError(f"/{name} lacks the attribute {key}: add it, as three numbers.")
    grid = Grid(dataset.shape[:3], *(attributes[key] for key in GEOMETRY))
    units, provenance = text_attribute(dataset, "units"), _read_json(dataset, "provenance", dict)
    axes = text_attribute(dataset, "patient_axes")
    return Image(dataset.astype(np.float32)[()], grid, units, provenance, axes)


def _read_kinetics(file: h5py.File) -> Kinetics | None:
    if not isinstance(file.get("kinetics"), h5py.Group):
        return None
    images = {name: _read_volume(file, f"kinetics/{name}") for name in file["kinetics"]}
    basis, weights, tissue = (stored_dataset(file, f"kinetics_fit/{name}") for name in FIT)
    if not basis.shape == (*weights.shape, len(images)) == (*tissue.shape, len(images)):
        raise InputError("/kinetics_fit does not fit /kinetics: delete both, or run the job again.")
    return Kinetics(images, basis[()], weights[()], tissue[()])


def _read_optional(file: h5py.File, name: str) -> Array | None:
    if name not in file:
        return None
    dataset = stored_dataset(file, name)
    if dataset.size > MAX_HISTORY:
        raise InputError(f"/{name} is over the limit of {MAX_HISTORY:,} values: delete it.")
    return dataset.astype(np.float64)[()]


def _read_json(node: h5py.HLObject, name: str, kind: type) -> Any:
    return json_value(text_attribute(node, name), f"the attribute {name}", kind)
