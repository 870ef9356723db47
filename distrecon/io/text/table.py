"""Tables of numbers in delimited text: small ones whole, large ones by ranges of bytes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.errors import InputError
from distrecon.io.text.cells import COMMENT, COMMENT_MARKS, split, to_number
from distrecon.io.text.decoding import HEAD_BYTES, MAX_TEXT_BYTES, TextFile
from distrecon.io.text.layout import TableLayout, detect_layout
from distrecon.io.text.regular import parse_regular
from distrecon.io.text.units import LENGTH_MM

BLOCK_BYTES = 2 << 20


@dataclass(frozen=True)
class TextTable:
    """A table of any size whose layout is known."""

    file: TextFile
    layout: TableLayout

    @classmethod
    def open(cls, path: Path, limit_bytes: float = math.inf) -> TextTable:
        file = TextFile.open(path, limit_bytes)
        return cls(file, detect_layout(path, file.records(0, HEAD_BYTES)))

    @property
    def end_spans(self) -> list[range]:
        """The bytes of the first rows and of the last."""
        size = self.file.size
        return [range(HEAD_BYTES), range(max(size - HEAD_BYTES, HEAD_BYTES), size)]

    def read(self, columns: Sequence[int], span: range) -> dict[int, Float64]:
        """Some columns of the rows that begin in a range of bytes.

        A range starts at 0 or beyond HEAD_BYTES, so that the titles all fall into one.
        """
        text = self.file.records(span.start, span.stop)
        skipped = 0 if span.start else self.layout.first_row
        text = "".join(text.split("\n", skipped)[skipped:])
        bare = _without_comments(text)
        layout = self.layout.for_rows(bare)
        with suppress(ValueError):
            return parse_regular(bare, layout, columns)
        rows: list[float] = []
        for at, line in enumerate(text.split("\n")):
            try:
                rows.extend(_parse_line(line, layout, columns) if line.strip() else ())
            except ValueError as fault:
                number = self.file.lines_before(span.start) + skipped + at + 1
                raise InputError(f"{self.file.path}, line {number}: {fault}") from None
        values = np.array(rows, dtype=np.float64).reshape(-1, len(columns))
        return dict(zip(columns, values.T, strict=True))


def _parse_line(line: str, layout: TableLayout, columns: Sequence[int]) -> Iterator[float]:
    cells = split(line, layout.delimiter)
    if not any(cells) or COMMENT.match(line) or tuple(cells) == layout.header:
        return
    if len(cells) <= max(layout.numeric) or any(cells[layout.width :]):
        raise ValueError(
            f"{line.strip()[:30]!r} has {len(cells)} of {layout.width} columns. "
            "If the file was cut short, copy it again; otherwise mend or remove the line."
        )
    for column in columns:
        cell = cells[column] if column < len(cells) else ""
        value = to_number(cell, layout.decimal)
        if value is None:
            raise ValueError(
                f"{cell[:40]!r} in column {column + 1} is not a number like "
                f"-1234{layout.decimal}5. Mend or remove the line."
            )
        yield value


def _without_comments(text: str) -> str:
    if not any(mark in text for mark in COMMENT_MARKS):
        return text
    return "\n".join(line for line in text.split("\n") if not COMMENT.match(line))


@dataclass(frozen=True, eq=False)
class Table(Mapping[str, Float64]):
    """The columns of numbers, in the file's order. An empty cell is NaN.

    Keys are the header's names in lower case and without units, or "0", "1", … without a header.
    """

    path: Path
    columns: dict[str, Float64]
    units: dict[str, str]  # of the columns whose heading gives one
    has_header: bool

    def __getitem__(self, name: str) -> Float64:
        return self.columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def length_mm(self, name: str) -> Float64:
        """A column of lengths, converted from the unit in its heading if it has one."""
        unit = self.units.get(name, "mm")
        if unit not in LENGTH_MM:
            raise InputError(
                f"{self.path}: column {name} is in {unit!r}. Use one of {', '.join(LENGTH_MM)}."
            )
        return self[name] * LENGTH_MM[unit]


def read_table(path: Path) -> Table:
    """A small table, whole."""
    table = TextTable.open(path, MAX_TEXT_BYTES)
    layout, whole = table.layout, range(table.file.size)

    def read(columns: Sequence[int]) -> dict[int, Float64]:
        blocks = [table.read(columns, whole[at:][:BLOCK_BYTES]) for at in whole[::BLOCK_BYTES]]
        return {at: np.concatenate([block[at] for block in blocks]) for at in columns}

    values = read(layout.numeric)
    for at in (at for at in layout.blank if not layout.names or layout.names[at]):
        with suppress(InputError):  # it holds text
            if not np.isnan(late := read([at])[at]).all():
                values[at] = late
    names = {at: layout.names[at] if layout.names else str(at) for at in sorted(values)}
    if len(set(names.values())) < len(names):
        raise InputError(f"{path} has two columns of the same name: rename or remove one.")
    units = {names[at]: unit for at, unit in enumerate(layout.units) if unit and at in names}
    return Table(path, {names[at]: values[at] for at in names}, units, bool(layout.names))
