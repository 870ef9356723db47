"""Checkpoints: how far a reconstruction has come, in HDF5.

The file has S, and the frame of a static scan. Each frame of a dynamic scan has a file of its own
in a folder beside it, so that saving one rewrites no other. A file may also hold several frames.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distrecon.arguments.arrays import Float32
from distrecon.errors import InputError
from distrecon.io.atomic import explaining
from distrecon.io.hdf5 import create_hdf5, open_hdf5, stored_dataset, text_attribute
from distrecon.io.scatter_fits import read_scatter_fits, write_scatter_fits
from distrecon.job.checkpoint import DATA, Checkpoint, SavedFrame
from distrecon.methods.solver import FrameState, IterationStats

# The fields of IterationStats, in two tables. Older checkpoints have only the first.
TABLES = {
    "history": [("log_likelihood", "f8"), ("used", "i8"), ("seconds", "f8")],
    "settling": [("penalty", "f8"), ("change", "f8")],
}
STORED_NAMES = {"snapshot": "anchor", "damping": "caution"}  # of the solver's state
FRAME_FILE = re.compile(r"frame-\d{5}\.h5")


def frames_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.frames")


def write_checkpoint(
    path: Path,
    identity: dict[str, Any],
    sensitivity: Float32 | None,
    frames: Mapping[int, SavedFrame],
) -> None:
    with create_hdf5(path) as file:
        group = file.create_group("checkpoint")
        group.attrs["identity"] = json.dumps(identity)
        group.create_group("frames")
        if sensitivity is not None:
            _write(group, "sensitivity", sensitivity)
        write_scatter_fits(group, [each.scatter for each in frames.values() if each.scatter])
        for index, frame in frames.items():
            _write(group, f"frames/{index}/image", frame.state.image)
            for name, columns in TABLES.items():
                rows = [tuple(getattr(s, key) for key, _ in columns) for s in frame.state.history]
                _write(group, f"frames/{index}/{name}", np.array(rows, columns))
            for name, values in frame.state.solver_state.items():
                _write(group, f"frames/{index}/memory/{STORED_NAMES.get(name, name)}", values)


def begin_frames(path: Path, identity: dict[str, Any], sensitivity: Float32) -> None:
    """Start the checkpoint of a dynamic scan, without the frames of any earlier one."""
    with explaining(path):
        for stale in _frame_files(path):
            stale.unlink()
    write_checkpoint(path, identity, sensitivity, {})


def write_frame(path: Path, identity: dict[str, Any], index: int, frame: SavedFrame) -> None:
    with explaining(path):
        frames_folder(path).mkdir(exist_ok=True)
    write_checkpoint(frames_folder(path) / f"frame-{index:05d}.h5", identity, None, {index: frame})


def read_checkpoint(path: Path) -> Checkpoint:
    histories, places, identity = {}, {}, dict[str, Any]()
    for file in (path, *_frame_files(path)):
        with _opened(file) as group:
            own = json.loads(text_attribute(group, "identity"))
            if any(identity.get(key, value) != value for key, value in own.items()):
                continue  # it is left from a job whose checkpoint had the same name
            identity, shape = identity or own, tuple(own["shape"])
            identity |= {DATA: own[DATA]} if DATA in own else {}
            for row, index in enumerate(sorted(map(int, group["frames"]))):
                histories[index], places[index] = (
                    _read_history(group[f"frames/{index}"]),
                    (file, row),
                )
    readers = partial(_read_sensitivity, path, shape), partial(_read_frame, places, shape)
    return Checkpoint(f"The checkpoint {path}", identity, histories, *readers)


def _frame_files(path: Path) -> list[Path]:
    return sorted(at for at in frames_folder(path).glob("*") if FRAME_FILE.fullmatch(at.name))


def _write(group: h5py.Group, name: str, values: Any) -> None:
    group.create_dataset(name, data=np.atleast_1d(values), fletcher32=True)


@contextmanager
def _opened(path: Path) -> Iterator[h5py.Group]:
    with open_hdf5(path) as file:
        if "checkpoint" not in file:
            raise InputError(f"{path} is not a checkpoint: name another file with --checkpoint.")
        try:
            yield file["checkpoint"]
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is a damaged checkpoint ({error}): delete it, to start afresh."
            ) from None


def _read_sensitivity(path: Path, shape: tuple[int, ...]) -> Float32:
    with _opened(path) as group:
        return _read_volume(group, "sensitivity", shape)


def _read_frame(
    places: Mapping[int, tuple[Path, int]], shape: tuple[int, ...], index: int
) -> SavedFrame:
    path, row = places[index]
    with _opened(path) as group:
        frame, fits, own = group[f"frames/{index}"], read_scatter_fits(group), {}
        names = {stored: name for name, stored in STORED_NAMES.items()}
        for name in frame.get("memory", ()):
            is_image = stored_dataset(frame["memory"], name).ndim == 3
            own[names.get(name, name)] = _read_volume(
                frame["memory"], name, shape if is_image else (1,)
            )
        state = FrameState(_read_volume(frame, "image", shape), _read_history(frame), own)
        return SavedFrame(state, fits[row] if fits else None)


def _read_volume(group: h5py.Group, name: str, shape: tuple[int, ...]) -> Float32:
    dataset = stored_dataset(group, name)
    if dataset.shape != shape:  # the kernels would read past its end
        raise ValueError(f"{dataset.name} has shape {dataset.shape}, not {shape}")
    return dataset.astype(np.float32)[()] if len(shape) == 3 else dataset[()]


def _read_history(frame: h5py.Group) -> list[IterationStats]:
    history = frame["history"][()].tolist()
    changes = frame["settling"][()].tolist() if "settling" in frame else [()] * len(history)
    return [IterationStats(*first, *rest) for first, rest in zip(history, changes, strict=True)]
