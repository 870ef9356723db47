"""Which DICOM files make up a series, and the slices in them."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.errors import InputError, warn
from distrecon.io.events.extras import import_extra, parsing
from distrecon.io.ledger import enter
from distrecon.io.text.decoding import read_bytes

PREAMBLE_BYTES = 128
# Old files have no preamble, and start with one of the first tags of group 2 or 8.
BARE_STARTS = (b"\2\0\0\0", b"\2\0\1\0", b"\10\0\0\0", b"\10\0\5\0", b"\10\0\10\0")
# The storage classes of CT, MR and PET images, of which the enhanced ones are extensions.
VOLUME_CLASSES = tuple(f"1.2.840.10008.5.1.4.1.1.{number}" for number in (2, 4, 128))
DEEPEST_FOLDER = 5
MOMENTS = (
    ("TemporalPositionIndex", "FrameContent"),
    ("NominalRespiratoryTriggerDelayTime", "RespiratorySynchronization"),
    ("NominalCardiacTriggerDelayTime", "CardiacSynchronization"),
    ("TriggerTime", ""),
    ("FrameReferenceTime", ""),
    ("ImageIndex", ""),
)


@dataclass(frozen=True, eq=False)
class Slice:
    """One frame of a file, which is its only one unless the file is an enhanced image."""

    path: Path
    header: Any
    frame: int

    def get(self, keyword: str, group: str = "") -> Any:
        """An enhanced image keeps the attribute in a functional group, its own or a shared one."""
        items = self.items(group) if group else None
        return (items[0] if items else self.header).get(keyword)

    def items(self, group: str) -> Any:
        """The items of a functional group, or None."""
        for owner, index in (("PerFrame", self.frame), ("Shared", 0)):
            groups = self.header.get(f"{owner}FunctionalGroupsSequence")
            if groups and (items := groups[index].get(f"{group}Sequence")):
                return items
        return None

    @property
    def moment(self) -> tuple[float, ...]:
        """What puts the frames and gates of one place in order, the slowest first."""
        stated = str(self.get("FrameReferenceDateTime", "FrameContent") or "")
        numbers = [self.get(*key) for key in MOMENTS]
        time = float(re.split("[+-]", stated)[0].ljust(14, "0"))
        return *(float(number or 0) for number in numbers), time

    def numbers(self, keyword: str, group: str, count: int) -> Float64:
        numbers = np.array(self.get(keyword, group) or (), dtype=np.float64).ravel()
        if len(numbers) != count or not np.isfinite(numbers).all():
            raise InputError(f"{self.path} has no usable {keyword}: export the series again.")
        return numbers


@contextmanager
def leniently(path: Path) -> Iterator[Any]:
    """pydicom, silent about the breaches of the standard that most real files have."""
    pydicom = import_extra("pydicom", path)
    with warnings.catch_warnings(action="ignore"), parsing(path, "pydicom"):
        yield pydicom


def is_dicom(path: Path) -> bool:
    start = read_bytes(path, 0, PREAMBLE_BYTES + 4)
    return start[PREAMBLE_BYTES:] == b"DICM" or (
        start.startswith(BARE_STARTS) and b"1.2.840.10008." in read_bytes(path, 0, 1024)
    )


def dicom_files(folder: Path, depth: int = DEEPEST_FOLDER) -> Iterator[Path]:
    for name in sorted(os.listdir(folder)):  # noqa: PTH208
        path = folder / name
        if path.is_file() and is_dicom(path):
            yield path
        elif depth and path.is_dir() and not name.startswith("."):
            yield from dicom_files(path, depth - 1)


def find_series(path: Path) -> list[Slice]:
    """The slices of the series that a file belongs to, or of a folder's main one."""
    is_folder = path.is_dir()
    found: dict[str, list[Slice]] = {}
    seen = set()
    for file in dicom_files(path) if is_folder else [path, *dicom_files(path.parent, 0)]:
        enter(file)
        with leniently(file) as pydicom:
            header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
            series = str(header.get("SeriesInstanceUID"))
            slices = _slices(file, header)
            if not (is_folder or found or slices):
                raise InputError(f"{path} is no slice of a volume: name its folder, or a slice.")
            # Anonymisers may give all files one UID, so a copy must also lie in the same place.
            copy = series, str(header.get("SOPInstanceUID")), *map(_place, slices[:1])
        if slices and copy not in seen:
            seen.add(copy)
            found.setdefault(series, []).extend(slices)
    if not found:
        raise InputError(f"{path} holds no DICOM series of slices: name the folder of one.")
    return _main_series(path, list(found.values())) if is_folder else next(iter(found.values()))


def _slices(path: Path, header: Any) -> list[Slice]:
    """None for a scout view, a screenshot, a report or a directory."""
    kind = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
    if "Rows" not in header and (not kind or kind in VOLUME_CLASSES):
        raise InputError(f"{path} is truncated: copy it again, or take it out of the folder.")
    if "Rows" not in header or "LOCALIZER" in (header.get("ImageType") or ()):
        return []
    first = Slice(path, header, 0)
    is_placed = kind in VOLUME_CLASSES or first.get("ImagePositionPatient", "PlanePosition")
    if not is_placed or header.get("SamplesPerPixel", 1) != 1:
        return []
    frames = len(header.get("PerFrameFunctionalGroupsSequence") or [None])
    return [Slice(path, header, frame) for frame in range(frames)]


def _place(one: Slice) -> str:
    return f"{one.get('ImagePositionPatient', 'PlanePosition')} {one.moment}"


def _main_series(folder: Path, found: list[list[Slice]]) -> list[Slice]:
    def rank(series: list[Slice]) -> tuple[bool, bool, int]:
        return len(series) > 1, series[0].get("Modality") == "CT", len(series)

    main, *others = sorted(found, key=rank, reverse=True)
    listed = "; ".join(map(_described, others[:4])) + "; …" * (len(others) > 4)
    if others and rank(others[0]) == rank(main):
        raise InputError(
            f"{folder} holds several series: {_described(main)}; {listed}. "
            "Name one file of the series that you want."
        )
    if others and len(others[0]) > 1:
        warn(
            f"{folder} holds several series. This one is read: {_described(main)}. "
            f"For another, name one of its files: {listed}."
        )
    return main


def _described(series: list[Slice]) -> str:
    first = series[0]
    name = str(first.get("SeriesDescription") or first.get("SeriesNumber") or "")[:40]
    return f"{first.get('Modality')} {name!r} of {len(series)} slices, with {first.path}"
