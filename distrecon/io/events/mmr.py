"""The Siemens Biograph mMR: 32-bit words that address the bins of its sinograms."""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PureWindowsPath

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.io.blame import blaming
from distrecon.io.events.crystal_ids import between_crystals
from distrecon.io.events.file import EventFile
from distrecon.io.events.marked import MarkedWords, WordKind
from distrecon.io.events.records import Records
from distrecon.io.interfile import WORD_SIZE_KEY, Header, is_interfile, read_header
from distrecon.io.options import ReadOptions
from distrecon.io.text.decoding import read_bytes
from distrecon.pet.source import Acquisition
from distrecon.scanners import CrystalScanner, Scanner
from distrecon.scanners.layouts import ring_scanner
from distrecon.scanners.patient import POSITIONS, patient_axes

CRYSTALS, RINGS, MAX_RING_DIFFERENCE = 504, 64, 60
SINOGRAMS, VIEWS, BINS = 4084, 252, 344
WORD = np.dtype("<u4")
PROMPT, DELAYED = WordKind(0b11 << 30, 0b01 << 30), WordKind(0b11 << 30, 0)
MARK = WordKind(0b111 << 29, 0b100 << 29)
ADDRESS_BITS, TIME_BITS = (1 << 30) - 1, (1 << 29) - 1
BED = "start horizontal bed position (mm)"

# The efficiency of a gap and of the eight crystals across a block, as counted in STIR's sample.
BLOCK_PROFILE = 0.0, 0.888, 1.026, 1.022, 1.064, 1.064, 1.022, 1.026, 0.888
# What a header must say, where it says anything, for the addresses to mean what they do here.
EXPECTED = {
    "originating system": 2008,
    WORD_SIZE_KEY: 32,
    "axial compression": 1,
    "maximum ring difference": MAX_RING_DIFFERENCE,
    "number of projections": BINS,
    "number of views": VIEWS,
}


def recognises(path: Path, head: bytes) -> bool:
    return WORD_SIZE_KEY in read_header(path) if is_interfile(path) else _looks_like_words(path)


def _looks_like_words(path: Path) -> bool:
    start = read_bytes(path, 0, 1 << 20)  # some ms, at any count rate
    words = np.frombuffer(start, WORD, len(start) // WORD.itemsize)
    ticks = np.diff(words[MARK.among(words)])
    in_range = (words[words >> 31 == 0] & ADDRESS_BITS) < SINOGRAMS * VIEWS * BINS
    return bool(len(ticks) and np.median(ticks) == 1 and in_range.all())


def open_file(path: Path, options: ReadOptions, scanner: Scanner | None) -> EventFile:
    if is_interfile(path):
        with blaming(path):
            records, acquisition = _open_header(read_header(path))
    elif _looks_like_words(path):
        records, acquisition = Records.filling(path, WORD), _acquisition()
    else:
        raise InputError(
            f"{path} does not start with an mMR's events and a time mark every ms: "
            "give its header, or leave out --format."
        )
    decode = partial(_decode, records.path)
    return MarkedWords(records, PROMPT, DELAYED, MARK, TIME_BITS, decode).as_file(acquisition)


def _open_header(header: Header) -> tuple[Records, Acquisition]:
    for key, expected in EXPECTED.items():
        if header.number(key, expected) != expected:
            raise InputError(
                f"'{key}' is {header.text(key)}, where an mMR has {expected}. "
                "Convert the data of other Siemens scanners to PETSIRD or CASToR first."
            )
    data = header.path.parent / PureWindowsPath(header.text("name of data file")).name
    records = Records.filling(data, WORD, header.count("data offset in bytes", 0, least=0))
    promised = header.count("total listmode word counts", 0, least=0)
    # Keeping only the start of a scan is the usual way to make a sample, and loses no meaning.
    cut = (
        f"{data.name} holds {records.count:,} of the {promised:,} words that its header promises; "
        "the duration is that of the part that is there."
    )
    isotope = header.text("isotope name", "") or None
    notes = (cut,) if promised > records.count else ()
    position = header.text("patient orientation", "").upper()
    return records, replace(
        _acquisition(),
        isotope=isotope,
        bed_mm=header.number(BED) if BED in header else None,
        patient_axes=patient_axes(position, z_to_bed=True) if position in POSITIONS else "",
        notes=notes,
    )


def _acquisition() -> Acquisition:
    even = mmr_scanner()
    scanner = replace(even, efficiencies=np.resize(BLOCK_PROFILE, len(even)))
    return Acquisition("mmr", None, scanner, former_scanner=even)


def is_mmr(scanner: Scanner | None) -> bool:
    """Whether it has the mMR's crystals, as that of a converted or calibrated scan does."""
    if not isinstance(scanner, CrystalScanner) or len(scanner) != CRYSTALS * RINGS:
        return False
    return np.allclose(scanner.positions_mm, mmr_scanner().positions_mm, atol=0.01)


@cache
def mmr_scanner() -> CrystalScanner:
    """Every ninth place in a ring is the gap between two blocks, and so a dead crystal."""
    scanner = ring_scanner(
        335.0,
        CRYSTALS,
        RINGS,
        4.0625,
        efficiencies=np.arange(CRYSTALS * RINGS) % 9 != 0,
        max_ring_difference=MAX_RING_DIFFERENCE,
        min_angle_deg=(VIEWS - BINS // 2) * 360 / CRYSTALS,
    )
    # This is STIR's frame: crystal 0 lies on −y, which is up, and z runs out towards the bed.
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    return replace(
        scanner, positions_mm=scanner.positions_mm @ turn, normals=scanner.normals @ turn
    )


@cache
def _tables() -> tuple[Array, Array]:
    """The two rings of each sinogram, and the two places in a ring of each [view, bin]."""
    differences = sorted(range(-MAX_RING_DIFFERENCE, MAX_RING_DIFFERENCE + 1), key=abs)
    rings = [
        (lower + max(0, -difference), lower + max(0, difference))
        for difference in differences
        for lower in range(RINGS - abs(difference))
    ]
    view, offset = np.arange(VIEWS)[:, None], np.arange(BINS) - BINS // 2
    places = np.stack([view + offset // 2, view - (offset + 1) // 2 + VIEWS]) % CRYSTALS
    return np.array(rings, np.int32).T, places.reshape(2, -1).astype(np.int32)


def _decode(path: Path, words: Array) -> Events:
    sinograms, bins = np.divmod((words & ADDRESS_BITS).astype(np.intp), VIEWS * BINS)
    if (sinograms >= SINOGRAMS).any():
        raise InputError(
            f"{path} addresses bins that an mMR lacks: check that it is an mMR's, and intact."
        )
    first, second = (
        rings[sinograms] * CRYSTALS + places[bins] for rings, places in zip(*_tables(), strict=True)
    )
    return between_crystals(path, mmr_scanner(), first, second)
