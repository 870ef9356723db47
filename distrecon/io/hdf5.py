"""Opening and creating HDF5 files, with faults that a user can mend."""

import math
import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from distrecon.errors import InputError, OutputError
from distrecon.io.atomic import replacing
from distrecon.io.deferring import DeferringFile
from distrecon.io.ledger import enter
from distrecon.io.text.units import spelled
from distrecon.version import __version__

FORMAT_VERSION = 1
# From 1.8 on, metadata carries checksums. Without them, a damaged file can crash HDF5.
LIBRARY_VERSIONS = ("v108", "latest")
# Locking fails on many network file systems, and files are replaced whole anyway.
MANNERS = [
    {"locking": locking, "swmr": swmr}
    for swmr in (False, True)
    for locking in (False, None, True, "best-effort")
]
OTHER_MANNER = re.compile(r"lock.* flag values don't match|SWMR .*flag not the same")


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """The file, read-only. Damage that shows only while reading is an InputError too."""
    enter(path)
    with _reading(path), _opened(path) as file:
        _check_version(file)
        yield file


class HeldHdf5:
    """A file that is opened at its first use, and stays open for as long as this is kept."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self._file: h5py.File | None = None
        self._datasets: dict[str, h5py.Dataset] = {}

    @contextmanager
    def __call__(self, keys: Iterable[str]) -> Iterator[dict[str, h5py.Dataset]]:
        """Gives some of its datasets, which are held too, since finding one costs a short read."""
        with _reading(self.path):
            with self._lock:
                # With a cache, HDF5 reads whole chunks, most of which are other ranks' events.
                self._file = self._file or _opened(self.path, cache_bytes=0)
                self._datasets |= {key: self._file[key] for key in {*keys} - {*self._datasets}}
            yield self._datasets


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OutputError:
        raise
    except (OSError, RuntimeError, KeyError, TypeError, ValueError) as error:
        if not _raised_by_h5py(error):
            raise
        raise InputError(_why_unreadable(path, error)) from None


def _opened(path: Path, cache_bytes: int | None = None) -> h5py.File:
    """HDF5 opens a file that this process has open already only in the same manner."""
    for manner in MANNERS[:-1]:
        try:
            return h5py.File(path, "r", rdcc_nbytes=cache_bytes, **manner)
        except OSError as error:
            if not OTHER_MANNER.search(str(error)):
                raise
    return h5py.File(path, "r", rdcc_nbytes=cache_bytes, **MANNERS[-1])


class NewHdf5(h5py.File):  # type: ignore[misc]
    """A file being written. A failed write shows at `check`, or else when the file is closed."""

    def __init__(self, stream: DeferringFile, mode: str) -> None:
        super().__init__(stream, mode, libver=LIBRARY_VERSIONS)
        self.check = stream.check


@contextmanager
def create_hdf5(path: Path) -> Iterator[NewHdf5]:
    """A new file, which takes the place of `path` when the block ends without a fault."""
    with replacing(path) as temporary, writing_hdf5(temporary) as file:
        yield file


@contextmanager
def writing_hdf5(temporary: Path, again: bool = False) -> Iterator[NewHdf5]:
    """A file that has no name of its own yet. It starts empty, unless it is opened `again`."""
    with (
        DeferringFile(temporary, "r+" if again else "w+") as stream,
        NewHdf5(stream, "r+" if again else "w") as file,
    ):
        if not again:
            file.attrs.update(format_version=FORMAT_VERSION, distrecon_version=__version__)
        yield file


def hdf5_holds(path: Path, name: str) -> bool:
    """Whether this is an HDF5 file with a group or dataset of that name."""
    if not h5py.is_hdf5(path):
        return False
    with open_hdf5(path) as file:
        return name in file


def numeric_dataset(group: h5py.Group, name: str) -> h5py.Dataset:
    """A dataset of numbers, not yet read."""
    dataset = group.get(name)
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "iuf":
        place = f"{group.name.rstrip('/')}/{name}"
        raise InputError(f"{group.file.filename} has no dataset of numbers at {place}: add it.")
    enter_sources(dataset)
    return dataset


def enter_sources(dataset: h5py.Dataset) -> None:
    """Put the files that hold its values in the ledger: links may lead to others."""
    home = Path(dataset.file.filename)
    sources = dataset.virtual_sources() if dataset.is_virtual else ()
    names = {source.file_name for source in sources} | {n for n, *_ in dataset.external or ()}
    for path in (home, *map(Path, names), *(home.parent / name for name in names)):
        enter(path)


def stored_dataset(group: h5py.Group, name: str) -> h5py.Dataset:
    """A dataset of numbers that was written, unlike one that a writer only declared."""
    dataset = numeric_dataset(group, name)
    elsewhere = dataset.is_virtual or dataset.external
    if dataset.shape is None or (dataset.size and not elsewhere and not _is_filled(dataset)):
        raise InputError(
            f"{group.file.filename} declares {dataset.name} of shape {dataset.shape} but lacks "
            "some or all of its values: write the file again."
        )
    return dataset


def text_attribute(node: h5py.HLObject, name: str) -> str:
    """An attribute as text, in whichever way it is stored; empty if it is absent."""
    values = np.ravel(node.attrs.get(name, ""))
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    return ":".join(texts).strip()


def unit_attribute(node: h5py.HLObject) -> str:
    """The unit that a dataset or group states, as the tables of units spell it."""
    return spelled(text_attribute(node, "units") or text_attribute(node, "unit"))


def number_attribute(node: h5py.HLObject, name: str) -> float | None:
    """An attribute that holds one number; None if it is absent."""
    if name not in node.attrs:
        return None
    values = np.ravel(node.attrs[name])
    if values.size != 1 or values.dtype.kind not in "iuf":
        raise InputError(
            f"{node.file.filename}: the attribute {name} of {node.name} must be one number, "
            f"not {text_attribute(node, name)[:40]!r}."
        )
    return float(values[0])


def _is_filled(dataset: h5py.Dataset) -> bool:
    if dataset.chunks is None:
        return dataset.id.get_storage_size() > 0
    counts = (-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return dataset.id.get_num_chunks() >= math.prod(counts)


def _check_version(file: h5py.File) -> None:
    version = number_attribute(file, "format_version")
    if version is not None and version > FORMAT_VERSION:
        raise InputError(
            f"{file.filename} has format_version {version:g}, but distrecon {__version__} reads "
            f"up to {FORMAT_VERSION}: upgrade distrecon."
        )


def _raised_by_h5py(error: BaseException) -> bool:
    """h5py reports damage with built-in exception types, which the caller's code raises too."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    return trace is not None and trace.tb_frame.f_globals.get("__name__", "").startswith("h5py")


def _why_unreadable(path: Path, error: Exception) -> str:
    if isinstance(error, OSError) and error.errno:
        return f"Cannot read {path}: {os.strerror(error.errno)}. Check the name and its rights."
    if not h5py.is_hdf5(path):
        state = "not an HDF5 file" if Path(path).stat().st_size else "empty"
        return f"{path} is {state}: check the name, or copy the file again."
    detail = " ".join(str(error).split())
    if "already open for write" in detail:
        return (
            f"{path} is being written by another program: let that close it. "
            "If it has crashed, run h5clear -s on the file."
        )
    return f"{path} is truncated or damaged: copy or write it again. HDF5 says: {detail}"
