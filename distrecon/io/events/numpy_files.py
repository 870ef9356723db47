"""NumPy's .npy and .npz: a table as a 2-D or structured array, or one array per column."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.io.events.clock import check_guessed_order, clock_step_ps, end_rows
from distrecon.io.events.extras import parsing
from distrecon.io.events.file import Block, EventFile, Stream, all_ranges
from distrecon.io.events.headings import IF_SINOGRAM, are_listed, match_columns
from distrecon.io.events.qualifiers import check_qualifiers
from distrecon.io.options import ReadOptions
from distrecon.io.text.decoding import read_bytes
from distrecon.io.text.layout import MAX_COLUMNS, parse_heading
from distrecon.pet.source import Acquisition
from distrecon.scanners import Scanner

ZIP_MAGIC = b"PK\x03\x04"
MAX_UNNAMED = 64
BLOCK_ROWS = 1 << 16


@dataclass(frozen=True)
class _Run:
    """Records that lie end to end: whole rows, or the values of one column."""

    member: str  # of the archive; empty for a .npy file
    offset: int
    record: np.dtype[Any]
    count: int


@dataclass(frozen=True)
class _Column:
    name: str  # empty if it has none
    run: _Run
    field: str


def recognises_npy(path: Path, head: bytes) -> bool:
    return head.startswith(npy.MAGIC_PREFIX)


def recognises_npz(path: Path, head: bytes) -> bool:
    return head.startswith(ZIP_MAGIC)


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    zipped = recognises_npz(path, read_bytes(path, 0, len(ZIP_MAGIC)))
    with parsing(path, "NumPy"):
        stored = _archive_columns(path) if zipped else _columns(path, "", path.stat().st_size)
    headings = [parse_heading(column.name) for column in stored if column.name]
    names, units = [name for name, _ in headings], [unit for _, unit in headings]
    columns, notes = match_columns(path, options, scanner, len(stored), names, units)
    used = {at: stored[at] for at in columns.stored}
    count = stored[columns.leading_key].run.count
    for column in used.values():
        if column.run.count != count or column.run.record[column.field].kind not in "iuf":
            raise InputError(
                f"{path}: column {column.name or column.field} is not {count:,} numbers like the "
                "others. Give every column one number per event."
            )

    def read(streams: dict[_Run, IO[bytes]], rows: range) -> Events:
        with parsing(path, "NumPy"):
            records = {run: _read(stream, run, rows) for run, stream in streams.items()}
        return columns.events(lambda at: records[used[at].run][used[at].field])

    def blocks(ranks: int) -> Iterator[Block]:
        # A stream for each run only ever moves forwards, which is all that an archive does well.
        with ExitStack() as stack:
            runs = {column.run for column in used.values()}
            streams = {run: stack.enter_context(_stream(path, run.member)) for run in runs}
            for rows in all_ranges(count, ranks, most=BLOCK_ROWS):
                yield partial(read, streams, rows)

    def sample(keys: Sequence[int], rows: range) -> dict[int, Array]:
        records = {}
        for run in {stored[at].run for at in keys}:
            with parsing(path, "NumPy"), _stream(path, run.member) as stream:
                records[run] = _read(stream, run, rows)
        return {at: records[stored[at].run][stored[at].field] for at in keys}

    if not (names or options.columns or columns.numbers):
        notes += check_guessed_order(path, columns, sample, end_rows(count)[0])
    if not are_listed(options):
        check_qualifiers(path, columns, names, partial(sample, rows=end_rows(count)[0]))
    step_ps = clock_step_ps(columns, sample, end_rows(count))
    acquisition = Acquisition("npz" if zipped else "npy", count, clock_step_ps=step_ps, notes=notes)
    return EventFile(acquisition, Stream(columns.fields, blocks))


@contextmanager
def _stream(path: Path, member: str) -> Iterator[IO[bytes]]:
    if member:
        with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
            yield stream
    else:
        with path.open("rb") as stream:
            yield stream


def _read(stream: IO[bytes], run: _Run, rows: range) -> Array:
    stream.seek(run.offset + rows.start * run.record.itemsize)
    return np.frombuffer(stream.read(len(rows) * run.record.itemsize), run.record, len(rows))


def _archive_columns(path: Path) -> list[_Column]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError(
            f"{path} is an archive without NumPy arrays: unpack it, or save a spreadsheet as CSV."
        )
    if len(members) > MAX_COLUMNS:
        raise InputError(f"{path} is over the limit of {MAX_COLUMNS:,} arrays: save fewer.")
    found = [c for member in members for c in _columns(path, member.filename, member.file_size)]
    if len(members) > 1 and not all(column.name for column in found):
        raise InputError(
            f"{path} holds a 2-D array among others: save that alone, or one array per column."
        )
    return found


def _columns(path: Path, member: str, size: int) -> list[_Column]:
    """The columns of one stored array, from its header alone."""
    with _stream(path, member) as stream:
        first = npy.read_magic(stream) == (1, 0)
        header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, fortran, dtype = header(stream)
        offset = stream.tell()
    if dtype.hasobject:
        raise InputError(f"{path} holds Python objects: save arrays of numbers.")
    if min(shape, default=0) < 0 or offset + math.prod(shape) * dtype.itemsize > size:
        raise InputError(
            f"{path} promises an array of shape {shape} but holds less: copy or write it again."
        )
    if dtype.names and len(shape) == 1:
        return [_Column(name, _Run(member, offset, dtype, shape[0]), name) for name in dtype.names]
    if member and len(shape) < 2:
        run = _Run(member, offset, np.dtype([("0", dtype)]), math.prod(shape))
        return [_Column(member.removesuffix(".npy"), run, "0")]

    # Events run along the first axis, unless only the second is long enough to be theirs.
    turned = len(shape) == 2 and 6 <= shape[0] <= MAX_UNNAMED < shape[1]
    if len(shape) != 2 or not (turned or 0 < shape[1] <= MAX_UNNAMED):
        raise InputError(
            f"{path} holds an array of shape {shape}: save one row per event. {IF_SINOGRAM}"
        )
    count, width = shape[::-1] if turned else shape
    if turned == fortran:
        run = _Run(member, offset, np.dtype([(str(at), dtype) for at in range(width)]), count)
        return [_Column("", run, str(at)) for at in range(width)]
    starts = [offset + at * count * dtype.itemsize for at in range(width)]
    return [_Column("", _Run(member, at, np.dtype([("0", dtype)]), count), "0") for at in starts]
