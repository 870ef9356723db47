"""Finding out how a table is laid out, from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

from distrecon.errors import InputError
from distrecon.io.text import units
from distrecon.io.text.cells import COMMENT, is_missing, is_number, name_and_unit, split

DELIMITERS = (";", "\t", "|", ",", None)  # in the order in which they win a tie
SAMPLE_LINES = 100
MAX_COLUMNS = 4096
NOT_BY_COMMA = re.compile(r"[0-9][;|\t]\s*[+-]?[0-9]")
LABEL = re.compile(r"^[A-Za-z ]+:")  # as in "columns: x y z"
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
WITH_COMMA = re.compile(r"(?<![0-9])[0-9]*+,[0-9]++")
INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
UNIT_SUFFIX = re.compile(r"(.+?)(?: in | ?[_/ ] ?)([^_/ ]+)")

Rows = dict[int, list[str]]  # cells by line, counted from 0


@dataclass(frozen=True)
class TableLayout:
    """How a table is written.

    delimiter: None for any run of blanks.
    decimal: empty if the first rows have only whole numbers, so that either mark may follow.
    first_row: how many lines of titles and headers stand above the data.
    header: the cells of the header; empty if there is none.
    names, units: one per column, in lower case; empty if there is no header.
    numeric: the columns that hold numbers.
    blank: those that are empty in the first rows, and so may hold anything.
    has_index: whether the first column only counts the rows.
    """

    delimiter: str | None
    decimal: str
    width: int
    first_row: int
    header: tuple[str, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]
    numeric: tuple[int, ...]
    has_index: bool
    blank: tuple[int, ...] = ()

    def for_rows(self, text: str) -> TableLayout:
        """The layout with the decimal mark of some later rows. 1,234 may be thousands."""
        if self.decimal:
            return self
        commas = WITH_COMMA.findall(text) if "," in text and "." not in text else []
        return replace(self, decimal="." if all(map(GROUPED.fullmatch, commas)) else ",")

    @property
    def filled_width(self) -> int:
        """The width without the empty columns that a delimiter at the end of each row makes."""
        return self.width if self.names else self.numeric[-1] + 1


def detect_layout(path: Path, head: str) -> TableLayout:
    """The layout of the table that starts with this text."""
    lines = head.split("\n")
    filled = [at for at, line in enumerate(lines) if line.strip() and not COMMENT.match(line)]
    sample = {at: lines[at] for at in filled[:SAMPLE_LINES]}
    marks = [mark for mark in DELIMITERS if mark is None or mark in head]
    if 2 * sum(1 for line in sample.values() if NOT_BY_COMMA.search(line)) > len(sample):
        marks = [mark for mark in marks if mark != ","]
    cut = {mark: {at: split(line, mark) for at, line in sample.items()} for mark in marks}
    bodies = {mark: _body(rows) for mark, rows in cut.items()}
    delimiter = max(marks, key=lambda mark: sum(map(_numbers, bodies[mark].values())))
    if not bodies[delimiter]:
        raise InputError(f"{path} has no rows of numbers in its first lines: check the file.")

    typical = median(map(_numbers, bodies[delimiter].values()))
    data = {at: cells for at, cells in cut[delimiter].items() if _is_data(cells, typical)}
    if len(data) > 1 and _numbers_columns(data[min(data)]):
        del data[min(data)]
    first_row = min(data)
    body = [cells for at, cells in bodies[delimiter].items() if at in data] or [data[first_row]]
    columns = list(zip(*body, strict=True))
    if len(columns) > MAX_COLUMNS:
        raise InputError(
            f"{path} has {len(columns):,} columns, over the limit of {MAX_COLUMNS:,}: "
            "save one record per line."
        )
    numeric = tuple(at for at, column in enumerate(columns) if _numbers(column))
    has_index = _counts_rows(columns[0])

    above = _headings(lines[:first_row], delimiter, columns, has_index)
    names, found = _names_and_units(above)
    decimal = _decimal_mark(path, [columns[at] for at in numeric], delimiter)
    header = tuple(above[-1]) if names else ()
    blank = tuple(at for at, column in enumerate(columns) if all(map(is_missing, column)))
    contents = names, found, numeric, has_index, blank
    return TableLayout(delimiter, decimal, len(columns), first_row, header, *contents)


def _numbers(cells: list[str] | tuple[str, ...]) -> int:
    return sum(map(is_number, cells))


def _body(rows: Rows) -> Rows:
    """The rows with numbers that have the width which most numbers stand in."""
    counts = {at: _numbers(cells) for at, cells in rows.items()}
    widths: Counter[int] = Counter()
    for at, count in counts.items():
        widths[len(rows[at])] += count
    width = max(widths, key=widths.__getitem__, default=0)
    return {at: cells for at, cells in rows.items() if len(cells) == width and counts[at]}


def _is_data(cells: list[str], typical_numbers: float) -> bool:
    """A title may have a number or two in it, but it has words as well."""
    numbers = _numbers(cells)
    return 2 * numbers > typical_numbers or 0 < numbers == sum(map(bool, cells))


def _numbers_columns(cells: list[str]) -> bool:
    """pandas heads columns that have no names with 0, 1, 2, …"""
    numbers = [cell for cell in cells if cell]
    return len(numbers) >= 6 and numbers == [str(at) for at in range(len(numbers))]


def _counts_rows(column: tuple[str, ...]) -> bool:
    if len(column) < 3 or not all(INTEGER.fullmatch(cell) for cell in column):
        return False
    values = [int(cell) for cell in column]
    return values == sorted(set(values))


def _headings(
    lines: list[str], delimiter: str | None, columns: list[tuple[str, ...]], has_index: bool
) -> list[list[str]]:
    """The lines above the data that have a cell for each column; a header may be a comment."""
    plain: list[list[str]] = []
    comments: list[list[str]] = []
    for line in filter(str.strip, lines):
        mark = COMMENT.match(line)
        bare = line[mark.end() :] if mark and len(line[mark.end() :].strip(" ")) else line
        bare = LABEL.sub("", bare)
        for cells in (split(bare, delimiter), split(bare, None)):
            if len(cells) == len(columns) - 1 and not any(columns[-1]):
                cells = [*cells, ""]  # the rows end with a delimiter
            elif len(cells) == len(columns) - 1 and has_index:
                cells = ["", *cells]  # R gives its row numbers no heading
            elif len(cells) == len(columns) + 1 and not cells[-1]:
                cells = cells[:-1]
            named = [cell for cell in cells if re.search(r"[^\W\d]", cell)]
            if len(cells) == len(columns) and 2 * len(named) >= len(cells) > 2 * _numbers(cells):
                (comments if mark else plain).append(cells)
                break
    return plain or comments


def _names_and_units(headings: list[list[str]]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    if not headings:
        return (), ()
    last = [units.spelled(cell.strip("[]() ")) for cell in headings[-1]]
    if len(headings) > 1 and 2 * sum(cell in units.KNOWN for cell in last) >= len(last):
        return tuple(cell.lower() for cell in headings[-2]), tuple(last)
    names, found = zip(*map(parse_heading, headings[-1]), strict=True)
    return names, found


def parse_heading(heading: str) -> tuple[str, str]:
    """The name and unit of `X1 [cm]`, `x1 (cm)`, `x1_cm`, `x1/cm` or plain `x1`."""
    name, unit = name_and_unit(heading)
    suffixed = UNIT_SUFFIX.fullmatch(name)
    if not unit and suffixed and units.spelled(suffixed[2]) in units.KNOWN:
        name, unit = suffixed.groups()
    return name, units.spelled(unit)


def _decimal_mark(path: Path, columns: list[tuple[str, ...]], delimiter: str | None) -> str:
    numbers = [cell for column in columns for cell in column if is_number(cell)]
    commas = [cell for cell in numbers if "," in cell]
    if delimiter != "," and not (commas or any("." in cell for cell in numbers)):
        return ""
    if len(commas) <= sum("." in cell for cell in numbers):
        return "."
    mixed = any(
        any(map(GROUPED.fullmatch, column)) and any(map(INTEGER.fullmatch, column))
        for column in columns
    )
    if all(map(GROUPED.fullmatch, commas)) and (mixed or delimiter == ","):
        raise InputError(
            f"{path}: the comma in {commas[0]!r} may mark decimals or thousands. "
            "Save the file with decimal points and no thousands separators."
        )
    return ","
