"""Images and results: read by their content, written by the ending of their name."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from distrecon.errors import InputError, require_type
from distrecon.grid import Image
from distrecon.io.blame import blaming
from distrecon.io.hdf5 import hdf5_holds
from distrecon.io.images import dicom, interfile, metaimage, native, nifti
from distrecon.io.images.canvas import Draft
from distrecon.io.images.dicom import pet_series
from distrecon.io.images.dicom.exam import Exam
from distrecon.io.interfile import is_interfile
from distrecon.io.ledger import enter
from distrecon.io.scans import protect_scan
from distrecon.io.text.decoding import read_bytes
from distrecon.result import Result


@dataclass(frozen=True)
class ImageFormat:
    """A format that is only read has no endings and no `draft`.

    data_file: the second file that a draft makes for a name, if it makes one.
    """

    name: str
    endings: tuple[str, ...]
    recognises: Callable[[Path], bool]
    read: Callable[[Path], Image]
    draft: Callable[[Path, Result], AbstractContextManager[Draft]] | None = None
    data_file: Callable[[Path], Path] | None = None


HDF5 = ImageFormat("HDF5", (".h5", ".hdf5"), h5py.is_hdf5, native.read_image, native.draft)
DICOM = ImageFormat("DICOM", (".dcm",), dicom.recognises, dicom.read_image, pet_series.draft)
IMAGE_FORMATS = (
    HDF5,
    ImageFormat("NIfTI", (".nii", ".nii.gz"), nifti.recognises, nifti.read_image, nifti.draft),
    ImageFormat(
        "Interfile",
        (".hv",),
        is_interfile,
        interfile.read_image,
        interfile.draft,
        interfile.data_file,
    ),
    ImageFormat("MetaImage", (), metaimage.recognises, metaimage.read_image),
    DICOM,
)


def read_image(path: Path | str) -> Image:
    """The image in an HDF5, NIfTI, Interfile or MetaImage file or a DICOM folder, as float32."""
    path = Path(path)
    with blaming(path):
        return _format_of_content(path).read(path)


def read_sensitivity(path: Path) -> Image:
    """The sensitivity that a result holds, or else the file's image."""
    with blaming(path):
        found = _format_of_content(path)
        return native.read_sensitivity(path) if found is HDF5 else found.read(path)


def read_result(path: Path) -> Result:
    """A result. Any other image file gives one with an empty history."""
    with blaming(path):
        found = _format_of_content(path)
        if found is HDF5:
            return native.read_result(path)
        return Result(found.read(path), None, np.empty(0), np.empty(0))


def read_kinetics(path: Path | str) -> Mapping[str, Image]:
    """The images of a kinetic model's parameters in an HDF5 result, by their names."""
    if not (images := read_result(Path(path)).kinetics):
        raise InputError(f"{path} has no kinetic model: give the HDF5 result of --kinetics.")
    return images


def is_image(path: Path) -> bool:
    """Whether a file holds an image, and no scan beside it."""
    with blaming(path):
        if path.is_dir():
            return DICOM.recognises(path)
        if h5py.is_hdf5(path):
            scanned = any(hdf5_holds(path, name) for name in ("events", "sinogram"))
            return hdf5_holds(path, "image") and not scanned
        if is_interfile(path):
            return interfile.holds_image(path)
        return any(candidate.recognises(path) for candidate in IMAGE_FORMATS)


def is_series(path: Path) -> bool:
    """Whether an image under this name is written as a folder of DICOM files."""
    return _format_of_name(path) is DICOM


def files_of_image(path: Path) -> list[Path]:
    """The files that writing an image under this name makes."""
    found = _format_of_name(path)
    return [path, found.data_file(path)] if found.data_file else [path]


def check_replaceable(path: Path) -> None:
    """Refuse to write an image over a scan, or over the data that another header names."""
    _, *data_files = files_of_image(path)
    protect_scan(path)
    for data in filter(Path.is_file, data_files):
        owner = next(interfile.headers_of(data, path), None)
        if owner is None:
            protect_scan(data)
        elif owner != path:
            raise InputError(
                f"Writing {path} would destroy {data}, which holds the data of {owner}: "
                "choose another name."
            )


def write_image(path: Path | str, image: Image) -> None:
    """Write .h5, .nii, .nii.gz, .hv or .dcm, by the ending of the name."""
    require_type("image", image, Image, "an Image(values, grid)")
    result = Result(image, None, np.empty(0), np.empty(0))
    with draft_of(Path(path), result, ct=image) as draft:
        draft.fill(result)


def write_result(path: Path, result: Result) -> None:
    """All of a result in HDF5; its image alone in the other formats."""
    with draft_of(path, result) as draft:
        draft.fill(result)
        draft.finish(result)


def draft_of(
    path: Path, outline: Result, exam: Exam | None = None, ct: Image | None = None
) -> AbstractContextManager[Draft]:
    """A file for a result like this one, which takes its name when the block ends well."""
    found = _format_of_name(path)
    check_replaceable(path)
    assert found.draft
    return (
        pet_series.draft(path, outline, exam, ct) if found is DICOM else found.draft(path, outline)
    )


def _format_of_content(path: Path) -> ImageFormat:
    enter(path)
    if path.is_dir():
        if not DICOM.recognises(path):
            raise InputError(f"{path} is a directory with no DICOM file: name an image, or a CT.")
        return DICOM
    if not read_bytes(path, 0, 1):
        raise InputError(f"{path} is empty: copy or write it again.")
    for candidate in IMAGE_FORMATS:
        if candidate.recognises(path):
            return candidate
    names = ", ".join(candidate.name for candidate in IMAGE_FORMATS)
    raise InputError(
        f"{path} is damaged, or in none of the image formats ({names}): copy or convert it. "
        "For Interfile and MetaImage, name the header."
    )


def _format_of_name(path: Path) -> ImageFormat:
    for candidate in IMAGE_FORMATS:
        if path.name.lower().endswith(candidate.endings):
            return candidate
    endings = ", ".join(ending for candidate in IMAGE_FORMATS for ending in candidate.endings)
    raise InputError(f"Cannot tell the format of {path}: end its name in one of {endings}.")
