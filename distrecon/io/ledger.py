"""Which files a job has read. Only the readers know them all, since files name other files."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

Identity = tuple[int, int] | Path
Ledger = dict[Identity, Path]

_open_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def identity(path: Path) -> Identity:
    """What all names of one file share, whether they differ by a link or by case."""
    with suppress(OSError, ValueError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    with suppress(OSError, ValueError):
        return path.resolve()
    return path


@contextmanager
def files_read(*already: Path | None) -> Iterator[Ledger]:
    """The files that are read inside the block, and those that were read `already`."""
    ledger = {identity(path): path for path in already if path}
    token = _open_ledger.set(ledger)
    try:
        yield ledger
    finally:
        _open_ledger.reset(token)


def enter(path: Path) -> None:
    """A reader calls this for each file that it will take data from."""
    if (ledger := _open_ledger.get()) is not None:
        ledger.setdefault(identity(path), path)
