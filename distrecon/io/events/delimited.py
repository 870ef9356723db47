"""CSV and other delimited text, with one event to a row."""

import re
from functools import partial
from pathlib import Path

from distrecon.errors import InputError
from distrecon.events import COORDINATES, Events
from distrecon.io.events.clock import check_guessed_order, clock_step_ps
from distrecon.io.events.columns import CRYSTALS, ColumnMap
from distrecon.io.events.file import EventFile, Stream
from distrecon.io.events.headings import are_listed, match_columns
from distrecon.io.events.qualifiers import check_qualifiers
from distrecon.io.options import ReadOptions
from distrecon.io.text.decoding import HEAD_BYTES, text_codec, unpacked_head
from distrecon.io.text.table import BLOCK_BYTES, TextTable
from distrecon.pet.source import Acquisition
from distrecon.scanners import Scanner

COORDINATE = re.compile(r"[xyz]_?[12]", re.IGNORECASE)


def recognises(path: Path, head: bytes) -> bool:
    return text_codec(unpacked_head(path)) is not None


def is_wide_table(path: Path) -> bool:
    layout = TextTable.open(path).layout
    return len(layout.numeric) >= len(COORDINATES) or set(CRYSTALS) <= set(layout.names)


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    table = TextTable.open(path)
    layout = table.layout
    if not layout.names and not options.columns:
        _refuse_unfitting_header(table)
    columns, notes = match_columns(
        path, options, scanner, layout.filled_width, layout.names, layout.units, layout.has_index
    )
    if not (layout.names or options.columns or columns.numbers):
        notes += check_guessed_order(path, columns, table.read, table.end_spans[0])
    if not are_listed(options):
        check_qualifiers(path, columns, layout.names, partial(table.read, span=table.end_spans[0]))
    step_ps = clock_step_ps(columns, table.read, table.end_spans)
    return EventFile(
        Acquisition("text", clock_step_ps=step_ps, notes=notes), text_stream(table, columns)
    )


def _refuse_unfitting_header(table: TextTable) -> None:
    """Taken for a title, it would leave the columns to be read in an order that it denies."""
    titles = table.file.lines(0, HEAD_BYTES).split("\n")[: table.layout.first_row]
    for number, title in enumerate(titles, 1):
        if len(COORDINATE.findall(title)) >= 3:
            raise InputError(
                f"{table.file.path}, line {number}: the header does not have one name for each of "
                f"the {table.layout.width} columns below it. Mend it, or list them with --columns."
            )


def text_stream(table: TextTable, columns: ColumnMap) -> Stream:
    """A table's rows, which the ranks share out by ranges of bytes."""

    def read(span: range) -> Events:
        return columns.events(table.read(columns.stored, span).__getitem__)

    return Stream.of_ranges(table.file.size, read, HEAD_BYTES, BLOCK_BYTES)
