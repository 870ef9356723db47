"""Writing an image in Bq/mL as a folder of transverse PET slices."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.io.atomic import check_writable, replacing_folder
from distrecon.io.images.canvas import Draft
from distrecon.io.images.dicom.exam import Exam, study_of
from distrecon.io.images.dicom.pet_header import MAKER, series_attributes
from distrecon.io.images.dicom.pet_times import frame_attributes
from distrecon.io.images.dicom.series import leniently
from distrecon.result import Result
from distrecon.scanners.origin import origin_lps_mm
from distrecon.scanners.patient import turned

MOST_STORED = 32_767
MOST_FILES = 65_535  # ImageIndex has 16 bits
FILE_NAME = re.compile(r"PT\d{5}\.dcm")


@dataclass(frozen=True)
class SeriesCanvas:
    """`image` gives the place and the axes of each frame, and `times` has each one's attributes."""

    path: Path
    folder: Path
    image: Image
    shared: dict[str, Any]
    times: list[dict[str, Any]]
    axis: None = None

    def put(self, frame: int, start: int, values: Array) -> None:
        if not np.isfinite(values).all():
            raise InputError(
                f"Cannot write {self.path}: DICOM has no NaN or infinity. Replace them."
            )
        from pydicom.uid import ExplicitVRLittleEndian, generate_uid

        grid = replace(self.image.grid, shape=values.shape)
        image = turned(replace(self.image, values=values, grid=grid), "LPS")
        # A CT's own UIDs must be repeated as they are, even if pydicom frowns on them.
        with warnings.catch_warnings(action="ignore"):
            for number, place in enumerate(_slices(image), 1 + frame * image.grid.shape[2]):
                own = {"SOPInstanceUID": generate_uid(None), "InstanceNumber": number}
                dataset = _dataset(
                    self.shared | self.times[frame] | place | own | {"ImageIndex": number}
                )
                dataset.ensure_file_meta()
                dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
                dataset.save_as(self.folder / f"PT{number:05d}.dcm", enforce_file_format=True)


@contextmanager
def draft(
    path: Path, outline: Result, exam: Exam | None = None, ct: Image | None = None
) -> Iterator[Draft]:
    """`ct` is the CT, or a μ-map that was made from it."""
    image, exam, study = outline.image, exam or Exam(), study_of(ct)
    frames, start = image.values.size // image.grid.size, exam.start(study)
    # One voxel has the place and the axes of the whole, and is quick to send to other ranks.
    voxel = replace(image.grid, shape=(1, 1, 1))
    image = replace(image, patient_axes=image.patient_axes or "RAS")
    upright = turned(replace(image, values=np.zeros(image.grid.shape, "i1")), "LPS").grid
    check_folder(path)
    check_storable(path, image.units, upright.shape[2] * frames)
    shared = series_attributes(outline, exam, study, start)
    shared |= _layout(upright, frames if image.values.ndim == 4 else None)
    times = [frame_attributes(outline, frame, start) for frame in range(frames)]
    with replacing_folder(path) as folder:
        like = replace(image, values=np.zeros(voxel.shape), grid=voxel)
        yield Draft(SeriesCanvas(path, folder, like, shared, times))


def check_storable(path: Path, units: str, slices: int) -> None:
    if units != "Bq/mL":
        way_out = "pass --duration SECONDS, or " * (units == "decays/mL")
        raise InputError(
            f"Cannot write {path}: a PET series is in Bq/mL, but this image is in "
            f"{units or 'no unit'}: {way_out}write .nii or .h5."
        )
    if slices > MOST_FILES:
        raise InputError(
            f"Cannot write {path}: a PET series holds {MOST_FILES:,} slices, not {slices:,}. "
            "Use fewer frames."
        )


def check_folder(path: Path) -> None:
    """Refuse to replace anything but a series that distrecon wrote."""
    if not find_spec("pydicom"):
        raise InputError(
            f"Writing {path} needs the package pydicom: run pip install 'distrecon[formats]'."
        )
    check_writable(path, as_folder=True)
    names = sorted(os.listdir(path)) if path.is_dir() else []  # noqa: PTH208
    if foreign := next((name for name in names if not _is_ours(path / name)), None):
        raise InputError(
            f"{path} holds {foreign}, which is no slice that distrecon wrote, and writing the "
            "series would destroy it: choose another name."
        )


def _is_ours(path: Path) -> bool:
    if FILE_NAME.fullmatch(path.name) and path.is_file():
        with suppress(InputError), leniently(path) as pydicom:
            header = pydicom.dcmread(path, specific_tags=["Modality", "Manufacturer"])
            return (header.Modality, header.Manufacturer) == ("PT", MAKER)
    return False


def _layout(grid: Grid, count: int | None) -> dict[str, Any]:
    (columns, rows, slices), (dx, dy, dz) = grid.shape, grid.voxel_mm
    frames = {"NumberOfTimeSlices": count} if count else {}
    return {
        "SeriesType": ["DYNAMIC" if frames else "STATIC", "IMAGE"],
        "NumberOfSlices": slices,
        "Rows": rows,
        "Columns": columns,
        "PixelSpacing": [float(dy), float(dx)],
        "SliceThickness": float(dz),
        "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
        "SamplesPerPixel": 1,
        "PhotometricInterpretation": "MONOCHROME2",
        "BitsAllocated": 16,
        "BitsStored": 16,
        "HighBit": 15,
        "PixelRepresentation": 1,
        "RescaleIntercept": 0,
        **frames,
    }


def _slices(image: Image) -> Iterator[dict[str, Any]]:
    origin = origin_lps_mm(image.provenance)
    x, y, z = (image.grid.centers_mm(axis) + origin[axis] for axis in range(3))
    # Viewers hold the slope in float32, so that of an all but empty slice must not vanish.
    least = 1e-6 * float(np.abs(image.values).max()) or 1.0
    for index, height in enumerate(z):
        place = {"ImagePositionPatient": [x[0], y[0], height], "SliceLocation": height}
        yield place | _pixels(image.values[:, :, index], least)


def _pixels(plane: Array, least: float) -> dict[str, Any]:
    slope = float(f"{max(float(np.abs(plane).max()), least) / MOST_STORED:.7g}")
    stored = np.rint(plane.T.astype(np.float64) / slope).astype("<i2")
    return {"RescaleSlope": slope, "PixelData": stored.tobytes()}


def _dataset(attributes: Mapping[str, Any]) -> Any:
    from pydicom import Dataset

    def stored(value: Any) -> Any:
        if isinstance(value, list):
            return [stored(each) for each in value]
        if isinstance(value, Mapping):
            return _dataset(value)
        return f"{value:.9g}" if isinstance(value, float) else value  # within DS's 16 characters

    dataset = Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, stored(value))
    return dataset
