"""Gzipped files, read by ranges of their unpacked bytes."""

import gzip
import threading
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from distrecon.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"
PACKERS = {GZIP_MAGIC: "gzip", b"BZh9": "bzip2", b"\xfd7zXZ\0": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
PIECE_BYTES = 1 << 20
KEPT_BYTES = 4 << 20  # more than a block of events, whose start is read after its end


def packer(head: bytes) -> str | None:
    return next((name for magic, name in PACKERS.items() if head.startswith(magic)), None)


def unpacked_size(path: Path, enough: float) -> int:
    """Counting stops once it is past `enough`."""
    size = 0
    with _unpacking(path), gzip.open(path) as stream:
        while size <= enough and (piece := stream.read(PIECE_BYTES)):
            size += len(piece)
    return size


def read_unpacked(path: Path, start: int, count: int) -> bytes:
    with _unpacking(path):
        status = path.stat()
        version = status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns
        return _window(path, version).read(start, count)


class _Window:
    """Going back in a stream means starting again, so the last bytes are kept."""

    def __init__(self, path: Path) -> None:
        self.stream = gzip.open(path)  # noqa: SIM115
        self.start, self.kept, self.lock = 0, b"", threading.Lock()
        weakref.finalize(self, self.stream.close)

    def read(self, start: int, count: int) -> bytes:
        with self.lock:
            if not self.start <= start <= self.start + len(self.kept) + KEPT_BYTES:
                self.start, self.kept = self.stream.seek(max(start - KEPT_BYTES, 0)), b""
            if (missing := start + count - self.start - len(self.kept)) > 0:
                spent = max(min(start - self.start, len(self.kept)) - KEPT_BYTES, 0)
                self.kept = self.kept[spent:] + self.stream.read(missing)
                self.start += spent
            return self.kept[start - self.start : start - self.start + count]


@lru_cache(maxsize=2)  # files are read one after the other, and may be thousands
def _window(path: Path, version: tuple[int, ...]) -> _Window:
    return _Window(path)


@contextmanager
def _unpacking(path: Path) -> Iterator[None]:
    try:
        yield
    except EOFError, zlib.error, gzip.BadGzipFile:
        _window.cache_clear()
        raise InputError(f"{path} is gzipped, but truncated or damaged: copy it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
