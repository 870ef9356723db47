"""Scanner files, recognised by their content."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import h5py

from distrecon.errors import InputError
from distrecon.io.blame import blaming
from distrecon.io.hdf5 import hdf5_holds
from distrecon.io.scanners import castor, described, gate, stored, table, yrt
from distrecon.io.text.decoding import read_bytes
from distrecon.scanners import Scanner

# How to recognise a format and how to read it. The first that recognises a file reads it.
SCANNER_FORMATS: dict[str, tuple[Callable[[Path], bool], Callable[[Path], Scanner]]] = {
    "HDF5": (h5py.is_hdf5, stored.read_stored_scanner),
    "TOML": (described.recognises, described.read_described_scanner),
    "GATE 10": (gate.recognises, gate.read_gate_crystals),
    "YRT-PET": (yrt.recognises, yrt.read_yrt_scanner),
    "CASToR": (castor.recognises, castor.read_castor_scanner),
    "crystal table": (table.recognises, table.read_crystal_table),
}


def scanner_in(path: Path) -> Scanner | None:
    """The scanner of a file that plainly describes one. Any three columns could be crystals."""
    with suppress(InputError), blaming(path):
        if h5py.is_hdf5(path):
            return None if hdf5_holds(path, "events") else read_scanner(path)
        keyed = any(module.recognises(path) for module in (described, gate, yrt, castor))
        if keyed or (table.recognises(path) and table.names_positions(path)):
            return read_scanner(path)
    return None


def read_scanner(path: Path) -> Scanner:
    with blaming(path):
        if not read_bytes(path):
            raise InputError(f"{path} is empty: copy or write it again.")
        for recognises, read in SCANNER_FORMATS.values():
            if recognises(path):
                return read(path)
    raise InputError(f"{path} is no scanner file: give one of {', '.join(SCANNER_FORMATS)}.")
