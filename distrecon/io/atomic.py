"""Writing files so that a reader sees the old one or the new one, never a part."""

import errno
import fcntl
import os
import secrets
import shutil
import socket
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from distrecon.errors import InputError, OutputError

PARTIAL = ".partial."
KEPT_CHARACTERS = 50  # of the name, so that the temporary one fits in 255 bytes
ABANDONED_S = 3600.0


def check_writable(path: Path, as_folder: bool = False) -> None:
    """Refuse an output that could not be written, without touching it."""
    try:
        if as_folder and path.exists() and not path.is_dir():
            raise InputError(f"Cannot write the folder {path}: it is a file. Choose another name.")
        if not as_folder and path.exists() and not path.is_file():
            kind = "a folder" if path.is_dir() else "a device or a pipe"
            raise InputError(f"Cannot write {path}: it is {kind}. Give a file name.")
        folder = Path(os.path.realpath(path, strict=os.path.ALLOW_MISSING)).parent
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise InputError(
                f"Cannot write {path}: its links run in a circle. Remove one."
            ) from None
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Create its folder, or choose another."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to. On success it is synced and renamed to `path`.

    The name keeps the ending, by which libraries choose a format. Each writer has its own, and
    removes those that killed runs left.
    """
    with _beside(path) as (target, temporary), temporary.open("xb") as held:
        _lock(held.fileno())
        yield temporary
        _sync(temporary)
        temporary.replace(target)


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """As `replacing`, for a folder of files. An earlier folder is deleted with all it holds."""
    with _beside(path) as (target, temporary):
        new, old = temporary / "new", temporary / "old"
        new.mkdir(parents=True)
        with _opened(temporary) as held:
            _lock(held)
            yield new
            for file in new.iterdir():
                _sync(file)
            with suppress(OSError):
                _sync(new)
            try:  # no rename replaces a folder that holds files
                with suppress(FileNotFoundError):
                    target.rename(old)
                new.rename(target)
            except BaseException:
                with suppress(OSError):
                    old.rename(target)
                raise


@contextmanager
def parts_beside(path: Path) -> Iterator[Path]:
    """A folder for the parts of a file, which is gone again after the block."""
    with _beside(path) as (_, temporary):
        temporary.mkdir()
        with _opened(temporary) as held:
            _lock(held)
            yield temporary


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """A block whose faults are those of writing this file."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(
            f"Could not write {path}: {cause}. Any earlier file of that name is intact; "
            "free some space or choose another folder."
        ) from error


@contextmanager
def _beside(path: Path) -> Iterator[tuple[Path, Path]]:
    """Where `path` leads, and a name beside that which is gone again after the block."""
    target = path.resolve()
    host = f"{PARTIAL}{zlib.crc32(os.fsencode(socket.gethostname())):08x}"
    ending = f".{path.name[-KEPT_CHARACTERS:]}"
    temporary = target.with_name(f"{host}{secrets.token_hex(4)}{ending}")
    try:
        with explaining(path):
            _remove_abandoned(target.parent, host, ending)
            yield target, temporary
        with suppress(OSError):  # some network file systems cannot sync a folder
            _sync(target.parent)
    finally:
        with suppress(OSError):  # it is gone, or the first fault is the one to tell
            _remove(temporary)


def _remove_abandoned(folder: Path, host: str, ending: str) -> None:
    """A lock shows that a writer lives. Another host's may not show, so its file must be old."""
    with suppress(OSError):
        names = [name for name in os.listdir(folder) if name.startswith(PARTIAL)]  # noqa: PTH208
        for left in (folder / name for name in names if name.endswith(ending)):
            with suppress(OSError):
                if time.time() - left.stat().st_mtime > ABANDONED_S:
                    _remove(left)
                elif left.name.startswith(host) and left.is_file():
                    with left.open("r+b") as file:
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        left.unlink()
                elif left.name.startswith(host) and left.is_dir():
                    with _opened(left) as held:
                        fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        _remove(left)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()


def _lock(descriptor: int) -> None:
    with suppress(OSError):  # some network file systems have no locks
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sync(path: Path) -> None:
    with _opened(path) as descriptor:
        os.fsync(descriptor)


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
