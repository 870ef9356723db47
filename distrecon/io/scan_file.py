"""Files of scans and scanners, opened from Python as the command line opens them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from distrecon.arguments.option import flag_of
from distrecon.errors import InputError, naming, require_type
from distrecon.events import Events
from distrecon.io import scanners
from distrecon.io.opening import open_source
from distrecon.io.options import ReadOptions
from distrecon.io.scanners import stored
from distrecon.io.scans import protect_scan
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.source import Acquisition, EventSource
from distrecon.scanners import Scanner
from distrecon.sinogram import Sinogram

Name = str | os.PathLike[str]
OPTIONS = {flag_of(each): each.name + "=True" * (each.type is bool) for each in fields(ReadOptions)}


def naming_options() -> AbstractContextManager[None]:
    """A block whose messages name the arguments of `open_scan`."""
    return naming(OPTIONS)


class ScanFile:
    """What `open_scan` gives. Its values stay on disk until they are asked for.

    What the files do not state is None. count: of the prompts. notes: what was assumed or left out.
    """

    def __init__(
        self, source: EventSource | SinogramSource, scanner: Scanner | None, fitted: bool
    ) -> None:
        self._source, self._fitted = source, fitted
        stated = Acquisition("") if isinstance(source, SinogramSource) else source.acquisition
        self.is_sinogram = isinstance(source, SinogramSource)
        self.scanner = None if fitted else scanner or stated.scanner
        self.count = stated.count
        self.tof_fwhm_ps = stated.tof_fwhm_ps
        self.duration_s = stated.duration_s
        self.isotope = stated.isotope
        self.patient_axes = stated.patient_axes
        self.notes = stated.notes

    def __repr__(self) -> str:
        return f"<ScanFile {self._source.name}>"

    def prompts(self) -> Iterator[Events]:
        """In the files' order, in blocks of bounded size."""
        return _named(self._events().prompts(BlockCyclic()))

    def delayeds(self) -> Iterator[Events]:
        """As `prompts`, with the delay taken out of their times."""
        return _named(self._events().delayeds(BlockCyclic()))

    def sinogram(self) -> Sinogram:
        """All the views, in memory."""
        if not isinstance(self._source, SinogramSource):
            raise InputError(f"{self._source.name} holds events: read them with prompts().")
        with naming_options():
            return self._source.views(np.arange(self._source.shape[0]))

    def _events(self) -> EventSource:
        if isinstance(self._source, SinogramSource):
            name = self._source.name
            raise InputError(f"{name} is a sinogram: open_scan(…).sinogram() reads it.")
        return self._source


def opened(scan: ScanFile) -> tuple[EventSource | SinogramSource, Scanner | Literal["auto"] | None]:
    """The source, and the scanner to ask for."""
    return scan._source, "auto" if scan._fitted else scan.scanner


def open_scan(
    paths: Name | Iterable[Name], *, scanner: Scanner | Name | None = None, **options: Any
) -> ScanFile:
    """List-mode files, which together are one scan, or a sinogram.

    scanner: a scanner, its file, or "auto" to fit a cylinder. By default the scan's own.
    options: the command line's for reading, such as `columns`, `flip_tof` or `delayed_files`.
    """
    known = [each.name for each in fields(ReadOptions)]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"There is no option {unknown[0]}: choose among {', '.join(known)}.")
    names = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not (files := [_path("paths", name) for name in names]):
        raise InputError("No input was given: name one or more files.")
    given = scanner if isinstance(scanner, Scanner) else None
    named = None if scanner is given else str(_path("scanner", scanner))
    with naming_options():
        reading = ReadOptions(scanner=named, **options)
        return ScanFile(*open_source(files, reading, given), fitted=reading.scanner == "auto")


def read_events(path: Name | Iterable[Name], **options: Any) -> Events:
    """All the prompts of a scan, in memory. The options are those of `open_scan`."""
    blocks = list(open_scan(path, **options).prompts())
    if not blocks:
        raise InputError(f"{path} holds no events: check the run that wrote it.")
    return Events.concatenate(blocks)


def read_scanner(path: Name) -> Scanner:
    """The scanner in any file that the command line's --scanner takes."""
    return scanners.read_scanner(_path("path", path))


def write_scanner(path: Name, scanner: Scanner) -> None:
    """Write an HDF5 file that `read_scanner` and the command line take."""
    require_type("scanner", scanner, Scanner, "a Cylinder or a CrystalScanner")
    protect_scan(_path("path", path), "calibrate")
    stored.write_scanner(Path(path), scanner, {})


def _path(argument: str, name: Any) -> Path:
    require_type(argument, name, str | os.PathLike, "the name of a file")
    return Path(name)


def _named(blocks: Iterator[Events]) -> Iterator[Events]:
    """Those that are not empty. The caller's own code runs outside `naming_options`."""
    while True:
        with naming_options():
            block = next(filter(None, blocks), None)
        if block is None:
            return
        yield block
