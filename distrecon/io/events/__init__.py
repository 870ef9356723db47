"""List-mode files: one module per format, behind one table."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from distrecon.arguments.option import given_flags, refuse_unused
from distrecon.errors import InputError
from distrecon.io.blame import blaming
from distrecon.io.events import (
    castor,
    delimited,
    gate_ascii,
    gate_hdf5,
    gate_root,
    mmr,
    native,
    numpy_files,
    petalo,
    petsird,
    safir,
    yrt,
)
from distrecon.io.events.dataset import FEW_FILES, Named, join
from distrecon.io.events.delayed import holds_delayeds, without_delay
from distrecon.io.events.file import MAX_FILES, EventFile
from distrecon.io.events.gate import prompts_file
from distrecon.io.events.headings import IF_SINOGRAM
from distrecon.io.events.writing import write_events
from distrecon.io.ledger import Identity, identity
from distrecon.io.matlab import is_matlab
from distrecon.io.options import ReadOptions
from distrecon.io.text.decoding import read_bytes, refuse_packed
from distrecon.pet.source import Acquisition, EventSource
from distrecon.scanners import Scanner
from distrecon.scanners.patient import patient_axes

__all__ = ["EVENT_FORMATS", "axes_of", "holds_events", "open_events", "write_events"]


@dataclass(frozen=True)
class EventFormat:
    """recognises: whether a file, given with its first bytes, has this format.
    options: the fields of ReadOptions that it heeds, of those that not every format does.
    """

    recognises: Callable[[Path, bytes], bool]
    open: Callable[[Path, ReadOptions, Scanner | None], EventFile]
    options: tuple[str, ...] = ()


UNITS = ("length_unit", "time_unit")

# Tried in this order: formats with a signature come before those that are told by their numbers.
EVENT_FORMATS = {
    "distrecon": EventFormat(native.recognises, native.open_file, UNITS),
    "gate-hdf5": EventFormat(gate_hdf5.recognises, gate_hdf5.open_file, (*UNITS, "table")),
    "petalo": EventFormat(petalo.recognises, petalo.open_file, (*UNITS, "table")),
    "gate-root": EventFormat(gate_root.recognises, gate_root.open_file, (*UNITS, "table")),
    "petsird": EventFormat(petsird.recognises, petsird.open_file),
    "safir": EventFormat(safir.recognises, safir.open_file),
    "npy": EventFormat(numpy_files.recognises_npy, numpy_files.open_file, (*UNITS, "columns")),
    "npz": EventFormat(numpy_files.recognises_npz, numpy_files.open_file, (*UNITS, "columns")),
    "castor": EventFormat(castor.recognises, castor.open_file, ("time_unit",)),
    "mmr": EventFormat(mmr.recognises, mmr.open_file),
    "gate-ascii": EventFormat(gate_ascii.recognises, gate_ascii.open_file, (*UNITS, "columns")),
    "text": EventFormat(delimited.recognises, delimited.open_file, (*UNITS, "columns")),
    "yrt-pet": EventFormat(yrt.recognises, yrt.open_file, ("time_unit", "yrt_fields")),
}


def open_events(
    paths: Sequence[Path], options: ReadOptions, scanner: Scanner | None = None
) -> EventSource:
    """Files as one data set. `scanner` places the crystals of formats that store only their ids."""
    if not paths:
        raise InputError("No input was given: name one or more list-mode files.")
    _check_names([*paths, *options.delayed_files])
    paths = _without_delayeds(paths, options)
    files, delayed_files = (
        [(path, _open(path, options, scanner)) for path in group]
        for group in (paths, options.delayed_files)
    )
    _refuse_delayeds(files)
    if "dt_ps" not in files[0][1].prompts.columns:
        about_times = given_flags(options, ("flip_tof", "time_unit"))
        refuse_unused(f"{paths[0]} has no photon times", about_times)
    first = files[0][1].prompts
    files = [
        (path, replace(file, delayeds=file.delayeds and without_delay(file.delayeds, file.prompts)))
        for path, file in files
    ]
    delayed_files = [
        (path, replace(file, prompts=without_delay(file.prompts, first)))
        for path, file in delayed_files
    ]
    return join(files, delayed_files, options.flip_tof)


def holds_events(path: Path) -> bool:
    """Whether a file is in a format of events, be it whole or not. Text needs a wide table."""
    with suppress(InputError):
        name = _format_of(path, ReadOptions())
        return name != "text" or delimited.is_wide_table(path)
    return False


def axes_of(stated: Acquisition, options: ReadOptions, scanner: Scanner | None) -> str:
    """The patient's axes, by the position that was given or else by the file's own."""
    if (position := options.patient_position) is None:
        return stated.patient_axes
    z_to_bed = stated.format == "mmr" or mmr.is_mmr(scanner or stated.scanner)
    return "" if position == "NONE" else patient_axes(position, z_to_bed)


def _check_names(paths: Sequence[Path]) -> None:
    if len(paths) > MAX_FILES:
        raise InputError(
            f"{len(paths):,} files are over the limit of {MAX_FILES:,}: "
            "join them in groups with distrecon convert."
        )
    seen: set[Identity] = set()
    for path in paths:
        if (key := identity(path)) in seen:
            raise InputError(f"{path} is given twice, which would double its events: give it once.")
        seen.add(key)


def _without_delayeds(paths: Sequence[Path], options: ReadOptions) -> Sequence[Path]:
    """A pattern such as run.*.root also finds the delayeds, which their prompts bring along."""
    given = set(paths)
    companions = {path for path in paths if prompts_file(path) in given}
    companions = {path for path in companions if _format_of(path, options).startswith("gate")}
    return [path for path in paths if path not in companions]


def _refuse_delayeds(files: Sequence[Named]) -> None:
    """Of many files, only those that their names make suspect are worth the reading."""
    named = [(path, file) for path, file in files if "delay" in path.name.lower()]
    suspects = (files if len(files) <= FEW_FILES else named) if len(files) > 1 else []
    indexed = [(path, file.prompts) for path, file in suspects if not file.prompts.keep_in]
    late = [path for path, prompts in indexed if holds_delayeds(prompts)]
    if 0 < len(late) < len(files):
        raise InputError(
            f"{late[0]} holds delayeds, going by its photons' times, and they would count as "
            "prompts: give it with --delayed-files."
        )


def _open(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    name = _format_of(path, options)
    special = {option for row in EVENT_FORMATS.values() for option in row.options}
    if unused := given_flags(options, special - set(EVENT_FORMATS[name].options)):
        raise InputError(f"{unused[0]} does not apply to {path}, a {name} file: leave it out.")
    with blaming(path):
        file = EVENT_FORMATS[name].open(path, options, scanner)
    axes = axes_of(file.acquisition, options, scanner)
    return replace(file, acquisition=replace(file.acquisition, patient_axes=axes))


def _format_of(path: Path, options: ReadOptions) -> str:
    known = ", ".join(EVENT_FORMATS)
    if options.format is not None and options.format not in EVENT_FORMATS:
        raise InputError(f"For events, --format takes one of {known}, not {options.format!r}.")
    head = read_bytes(path)
    if is_matlab(head) and options.format is None:
        raise InputError(
            f"{path} holds MATLAB's arrays. {IF_SINOGRAM} Save a table of events with writetable."
        )
    if not head:
        raise InputError(f"{path} is empty: check the run that wrote it, or copy it again.")
    found = (name for name, row in EVENT_FORMATS.items() if row.recognises(path, head))
    name = options.format or next(found, None)
    if name is None:
        refuse_packed(path, head)
        raise InputError(
            f"{path} holds no list-mode data that can be recognised: give its header file if it "
            f"has one, or pass --format with one of {known}."
        )
    return name
