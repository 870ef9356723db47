"""What one line of a table says: its cells, their numbers, and the names in a header."""

import csv
import math
import re

# A spreadsheet's error values start like comments, but stand in rows that must not vanish.
COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/0!|VALUE!|NUM!|REF!|NAME\?)|%|//)+')
COMMENT_MARKS = ("#", "%", "/")
REMARK = re.compile(r"\s#\s")
NUMBER = re.compile(r"[+-]?(([0-9]+([.,][0-9]+|\.)?|[.,][0-9]+)(e[+-]?[0-9]+)?|nan|inf(inity)?)")
MISSING = ("", "na", "n/a", "#n/a", "null")

# Where blanks separate the columns, a bracketed unit still belongs to the name before it.
WORD = re.compile(r'"[^"]*"|[^\s\[(]+(?:\s*+[\[(][^\])]{0,64}+[\])])?|\S+')
NAME_AND_UNIT = re.compile(r"(.*?)\s*[\[(]\s*(?:in )?(.*?)\s*[\])]")
LONGEST_HEADING = 200  # that is searched for a unit


def split(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without quotes and padding. None stands for any run of blanks."""
    if remark := REMARK.search(line):
        line = line[: remark.start()].rstrip()
    if delimiter is None:
        cells = WORD.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return NUMBER.fullmatch(_plain(cell)) is not None


def is_missing(cell: str) -> bool:
    return _plain(cell) in MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """A cell's value: NaN if it is marked as missing, None if it is no number."""
    plain = _plain(cell)
    if plain in MISSING:
        return math.nan
    if NUMBER.fullmatch(plain) is None or ("," if decimal == "." else ".") in plain:
        return None
    return float(plain.replace(",", "."))


def _plain(cell: str) -> str:
    return cell.lower().replace("−", "-")


def name_and_unit(heading: str) -> tuple[str, str]:
    """("x1", "cm") of `X1 [cm]` or `x1 (cm)`, in lower case. The unit may be empty."""
    heading = " ".join(heading.lower().split())
    bracketed = len(heading) <= LONGEST_HEADING and NAME_AND_UNIT.fullmatch(heading)
    return (bracketed[1], bracketed[2]) if bracketed else (heading, "")
