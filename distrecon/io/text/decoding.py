"""The one place that turns bytes into text."""

import codecs
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from distrecon.errors import InputError
from distrecon.io.ledger import enter
from distrecon.io.text.packed import GZIP_MAGIC, packer, read_unpacked, unpacked_size

MAX_TEXT_BYTES = 256 << 20
HEAD_BYTES = 1 << 16  # what a file is recognised by, and the longest line

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
CODE_UNITS = {
    "utf-8": "u1",
    "utf-16-le": "<u2",
    "utf-16-be": ">u2",
    "utf-32-le": "<u4",
    "utf-32-be": ">u4",
}
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")  # in text copied from a terminal
CONTROL_CODES = [*range(9), *range(14, 26), *range(28, 32)]


def read_bytes(path: Path, start: int = 0, count: int = HEAD_BYTES) -> bytes:
    """Up to `count` bytes of a file; by default its head."""
    enter(path)
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"Cannot read {path}: it is a pipe or a device. Save it as a file.")
        with path.open("rb") as file:
            file.seek(start)
            return file.read(count)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file: mend it.") from None


def unpacked_head(path: Path) -> bytes:
    """The head of a file, or of what it holds if it is gzipped."""
    head = read_bytes(path)
    return read_unpacked(path, 0, HEAD_BYTES) if head.startswith(GZIP_MAGIC) else head


def refuse_packed(path: Path, head: bytes) -> None:
    if name := packer(head):
        raise InputError(
            f"{path} is packed with {name}, and only gzipped text is read as it is: unpack it."
        )


def text_codec(head: bytes) -> str | None:
    """The codec of a file that starts with these bytes, or None if it is not text."""
    codec = next((codec for mark, codec in MARKS if head.startswith(mark)), None)
    if codec is None:
        # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
        even, odd = head[::2].count(0), head[1::2].count(0)
        wide = 4 * max(even, odd) > len(head)
        codec = "utf-8" if not wide else "utf-16-le" if odd > even else "utf-16-be"
    return None if np.isin(_code_units(head, codec), CONTROL_CODES).any() else codec


def _code_units(data: bytes, codec: str) -> np.ndarray:
    unit = np.dtype(CODE_UNITS[codec])
    return np.frombuffer(data, unit, len(data) // unit.itemsize)


@dataclass(frozen=True)
class TextFile:
    """A text file of any size, read in stretches of whole lines that end in a plain newline.

    If it is gzipped, its size and all places in it count unpacked bytes.
    """

    path: Path
    codec: str
    size: int
    gzipped: bool

    @classmethod
    def open(cls, path: Path, limit_bytes: float = math.inf) -> TextFile:
        codec, head = text_codec(unpacked_head(path)), read_bytes(path, 0, 8)
        if codec is None:
            refuse_packed(path, head)
            raise InputError(f"{path} holds binary data where text is expected: check the path.")
        gzipped = head.startswith(GZIP_MAGIC)
        size = unpacked_size(path, limit_bytes) if gzipped else path.stat().st_size
        if size > limit_bytes:
            raise InputError(
                f"{path} is over the limit of {limit_bytes:,} bytes for such a file: "
                "check the path."
            )
        return cls(path, codec, size, gzipped)

    def lines(self, start: int, stop: int) -> str:
        """The lines that begin in this range of bytes. Adjacent ranges miss and repeat none."""
        first, last = self._line_start(start), self._line_start(stop)
        text = self._decode(self._read(first, last - first))
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if "\x1b" in text:
            text = COLOUR_CODE.sub("", text)
        # Joined files have marks inside them, and DOS editors end a file with Ctrl-Z.
        return text.replace("\ufeff", "").removesuffix("\x1a")

    def lines_before(self, offset: int) -> int:
        """How many lines begin before a byte."""
        step = 64 * HEAD_BYTES
        stretches = (self.lines(at, min(at + step, offset)) for at in range(0, offset, step))
        return sum(text.count("\n") for text in stretches)

    def records(self, start: int, stop: int) -> str:
        """As `lines`, for a table: a long line is refused wherever the ranges fall."""
        text, at = self.lines(start, stop), 0
        longest = HEAD_BYTES // np.dtype(CODE_UNITS[self.codec]).itemsize
        while len(text) - at > longest:
            if not (at := text.rfind("\n", at, at + longest) + 1):
                raise self._long_line()
        return text

    def _read(self, start: int, count: int) -> bytes:
        return (read_unpacked if self.gzipped else read_bytes)(self.path, start, count)

    def _line_start(self, offset: int) -> int:
        if not 0 < offset < self.size:
            return min(offset, self.size)
        width = np.dtype(CODE_UNITS[self.codec]).itemsize
        before = (offset - 1) // width * width
        units = _code_units(self._read(before, HEAD_BYTES), self.codec)
        ends = units == ord("\n")
        ends[:-1] |= (units[:-1] == ord("\r")) & ~ends[1:]
        if ends.any():
            return before + (int(ends.argmax()) + 1) * width
        if before + HEAD_BYTES >= self.size:
            return self.size
        raise self._long_line()

    def _long_line(self) -> InputError:
        return InputError(
            f"{self.path} has a line of over {HEAD_BYTES:,} bytes: save one record per line."
        )

    def _decode(self, data: bytes) -> str:
        try:
            return data.decode(self.codec)
        except UnicodeDecodeError:
            if self.codec != "utf-8":
                raise InputError(
                    f"{self.path} is cut short or is not valid {self.codec}: save it as UTF-8."
                ) from None
            # Code pages agree on ASCII, which is all that numbers and keys are made of.
            return data.decode("cp1252", errors="replace")


def read_text(path: Path, limit_bytes: int = MAX_TEXT_BYTES) -> str:
    """A whole file, in whatever encoding and line ending it was saved."""
    file = TextFile.open(path, limit_bytes)
    return file.lines(0, file.size)


def is_in_code_page(path: Path) -> bool:
    """Whether `read_text` has to guess at the letters outside ASCII."""
    data = read_bytes(path, 0, path.stat().st_size)
    return (
        text_codec(data[:HEAD_BYTES]) == "utf-8" and data.decode(errors="ignore").encode() != data
    )


def head_text(head: bytes) -> str:
    """A file's first bytes as text to recognise it by; empty if they are not text."""
    codec = text_codec(head)
    text = head.decode(codec, errors="replace") if codec else ""
    return text.replace("\ufeff", "").replace("\r", "\n")
