"""From file names and reading options to a source, for the command line and for Python."""

from collections.abc import Sequence
from pathlib import Path

from distrecon.arguments.option import given_flags, refuse_unused
from distrecon.errors import InputError, advice
from distrecon.io.events import open_events
from distrecon.io.events.dataset import FEW_FILES
from distrecon.io.images import is_image
from distrecon.io.options import SINOGRAM_OPTIONS, ReadOptions
from distrecon.io.scanners import read_scanner, scanner_in
from distrecon.io.sinograms import open_sinogram
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.source import EventSource
from distrecon.scanners import Scanner


def open_source(
    paths: Sequence[Path], options: ReadOptions, scanner: Scanner | None = None
) -> tuple[EventSource | SinogramSource, Scanner | None]:
    """The input, and the scanner that was given or that --scanner names."""
    for at, path in enumerate(paths[:FEW_FILES] if options.format is None else ()):
        if is_image(path):
            first = "distrecon info and report take it"
            later = "give a second μ-map with --hardware-mu-map"
            way_out = advice(later if at else first, "read_image reads it")
            raise InputError(f"{path} is an image, not a scan: {way_out}.")
    if sinogram := open_sinogram(paths[0], options):
        if len(paths) > 1:
            raise InputError(f"{paths[0]} is a sinogram, which must be the only input.")
        refuse_unused(f"{paths[0]} is a sinogram", ["--scanner"] if scanner else [])
        return sinogram, None
    refuse_unused(f"{paths[0]} is not a sinogram", given_flags(options, SINOGRAM_OPTIONS))
    scanner = read_scanner(options.scanner_file) if options.scanner_file else scanner
    try:
        return open_events(paths, options, scanner), scanner
    except InputError:
        if options.format or options.columns or not (found := scanner_in(paths[0])):
            raise
    raise InputError(f"{paths[0]} is a scanner ({found}), not a scan: pass it as --scanner.")
