"""PETSIRD, through the `petsird` package. Its stream has no index, so it is parsed whole."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.io.events.extras import import_extra, parsing
from distrecon.io.events.file import EventFile
from distrecon.io.events.petsird_header import Decoder
from distrecon.io.events.unindexed import ParsedOnce
from distrecon.io.options import ReadOptions
from distrecon.io.text.decoding import read_bytes
from distrecon.pet.isotopes import NUCLIDES
from distrecon.pet.source import Acquisition
from distrecon.scanners import Scanner

BLOCK_EVENTS = 1 << 15
FIELDS = 5  # of a row, as Decoder.events takes it
MOST_SCHEMA_BYTES = 1 << 18
# The releases of the package, by the CRC-32 of their schema.
RELEASES = {
    0x6F937722: "0.2",
    0x02101E70: "0.3",
    0x6632E8E8: "0.4",
    0x8DB93E14: "0.5",
    0xBECF0278: "0.6 or 0.7.0",
    0x02D99FF3: "0.7.1 or 0.7.2",
    0xF6B2387A: "0.8 or 0.9",
    0x208A396F: "0.10",
    0x140A116C: "0.11",
    0x3E5F865A: "0.12",
}


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"yardl")


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    with _reading(path) as (header, _):
        information = header.scanner
        decoder = Decoder(path, information)
    notes = [
        "PETSIRD states its duration only in the time blocks of its events, so that is not used: "
        "for Bq/mL, pass --duration.",
        *_exam_notes(header.exam, options),
    ]
    efficiencies = information.detection_efficiencies
    pair_tables = chain.from_iterable(efficiencies.module_pair_sgidlut)
    if any(map(len, pair_tables)) or efficiencies.calibration_factor not in (0, 1):
        notes.append(
            "The efficiencies of module pairs and the calibration factor are not used, except that "
            "pairs which are never in coincidence are left out."
        )
    if information.gantry_alignment is not None:
        notes.append("The gantry alignment is not used: positions are in the gantry's own frame.")
    acquisition = Acquisition(
        "petsird",
        scanner=decoder.scanner,
        tof_fwhm_ps=decoder.tof_fwhm_ps,
        window_ps=decoder.window_ps,
        notes=tuple(notes),
    )
    columns = frozenset(decoder.events(_taken([])).columns())
    rows = ParsedOnce(partial(_parse, path, decoder), decoder.events)
    return EventFile(acquisition, *rows.streams(columns))


def _exam_notes(exam: Any, options: ReadOptions) -> Iterator[str]:
    """Writers fill these codes in many ways, so they are named for the user to confirm."""
    for tracer in exam.radiopharmaceuticals if exam else ():
        if nuclide := _meaning(tracer.radionuclide_code_sequence):
            name = next((key for key, code in NUCLIDES.items() if nuclide in code), nuclide)
            yield f"The file names the isotope {name}, which is used only if --isotope says so."
    if exam and options.patient_position is None:
        parts = "patient_gantry_relationship", "patient_orientation_modifier"
        codes = (getattr(exam.patient_orientation, f"{part}_code_sequence") for part in parts)
        if lying := ", ".join(filter(None, map(_meaning, codes))):
            yield f"The file has the position {lying}: to use that, pass --patient-position."


def _meaning(code: Any) -> str:
    return str((code and (code.code_meaning or code.code_value)) or "")[:60]


def _release_of(path: Path) -> str:
    """A file starts with its schema, which tells the releases apart."""
    head = read_bytes(path, 0, MOST_SCHEMA_BYTES).decode(errors="replace")
    with suppress(ValueError, RecursionError):
        text = head[head.index("{") :]
        _, length = json.JSONDecoder().raw_decode(text)
        if release := RELEASES.get(zlib.crc32(text[:length].encode())):
            return f"release {release}"
    return "another release"


@contextmanager
def _reading(path: Path) -> Iterator[tuple[Any, Iterator[Any]]]:
    """The header, and the time blocks that follow it."""
    petsird = import_extra("petsird", path)
    with path.open("rb") as file, parsing(path, "petsird"):
        try:
            reader = petsird.BinaryPETSIRDReader(file, skip_completed_check=True)
        except RuntimeError as error:
            if "schema" not in str(error):
                raise
            raise InputError(
                f"{path} follows {_release_of(path)} of PETSIRD, but the installed petsird package "
                f"is {version('petsird')}: write it again with that release."
            ) from None
        yield reader.read_header(), iter(reader.read_time_blocks())


def _parse(path: Path, decoder: Decoder) -> Iterator[tuple[Array, Array]]:
    """Rows of prompts and of delayeds, gathered from as many time blocks as fill a block."""
    prompts: list[int] = []
    delayeds: list[int] = []
    places: dict[str, Any] = {}
    with _reading(path) as (_, time_blocks):
        for block in time_blocks:
            if hasattr(block.value, "prompt_events"):
                interval = block.value.time_interval
                half_ms = interval.start + interval.stop
                _gather(decoder, block.value.prompt_events, half_ms, prompts)
                _gather(decoder, block.value.delayed_events, half_ms, delayeds)
            else:
                _require_still(path, block.value, places)
            if len(prompts) + len(delayeds) >= BLOCK_EVENTS * FIELDS:
                yield _taken(prompts), _taken(delayeds)
    yield _taken(prompts), _taken(delayeds)


def _gather(decoder: Decoder, lists: Any, half_ms: int, numbers: list[int]) -> None:
    for pair, (a, b) in enumerate(decoder.pairs if lists else ()):
        for event in lists[a][b]:
            numbers += (pair, *event.detection_bins, event.tof_idx, half_ms)


def _require_still(path: Path, block: Any, places: dict[str, Any]) -> None:
    """Blocks of the bed have a `transform`, those of the gantry `transforms`."""
    for name in ("transform", "transforms"):
        place = getattr(block, name, None)
        if place is not None and places.setdefault(name, place) != place:
            raise InputError(
                f"{path} records a moving bed or gantry, which is not modelled: "
                "split it into a file for each position."
            )


def _taken(numbers: list[int]) -> Array:
    """The numbers as rows; the list is left empty."""
    rows = np.array(numbers, np.int64).reshape(-1, FIELDS)
    numbers.clear()
    return rows
