"""NIfTI-1 and NIfTI-2 images in one file, plain or gzipped."""

import gzip
import io
import json
import math
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError
from distrecon.grid import PATIENT_AXES, Image
from distrecon.io.atomic import parts_beside, replacing
from distrecon.io.images.affine import upright
from distrecon.io.images.canvas import Draft, RawCanvas
from distrecon.io.images.deflating import DeflatingCanvas
from distrecon.io.limits import check_image_shape
from distrecon.io.text.packed import GZIP_MAGIC
from distrecon.io.text.structure import json_value
from distrecon.result import Result
from distrecon.scanners.origin import origin_ras_mm
from distrecon.scanners.patient import to_ras
from distrecon.version import __version__

GZIP_BEST_RATIO = 1032
NIFTI1_BYTES, NIFTI2_BYTES = 348, 540
PIECE_BYTES = 1 << 22
# By the low three bits of xyzt_units; an unknown unit is taken as mm.
MM_PER_UNIT = {1: 1000.0, 2: 1.0, 3: 0.001}
AXES = re.compile(r"axes=(...),")
# Provenance is kept in an extension of the kind that holds a comment.
PROVENANCE = re.compile(rb"distrecon provenance=([^\0]*)")
EXTENSION_BYTES = 1 << 20


def recognises(path: Path) -> bool:
    with _open(path) as stream:
        try:
            return _header_bytes(stream.read(NIFTI1_BYTES)) is not None
        except EOFError, zlib.error, gzip.BadGzipFile:
            return False


def read_image(path: Path) -> Image:
    from nibabel.spatialimages import HeaderDataError

    try:
        with _open(path) as stream:
            header = _read_header(stream)
            provenance = _read_provenance(stream, header)
            room = path.stat().st_size
            room *= GZIP_BEST_RATIO if isinstance(stream, gzip.GzipFile) else 1
            values = _read_values(stream, header, room)
        description = header["descrip"].item().decode(errors="replace")
        to_scanner, axes = _frame(description)
        with np.errstate(invalid="ignore"):  # a NaN in the affine is refused below
            slope, intercept = header.get_slope_inter()
            affine = _affine_mm(header, values.shape)
            affine[:, 3] -= origin_ras_mm(provenance)
            affine = to_scanner @ affine
    except InputError:
        raise
    except EOFError, zlib.error, gzip.BadGzipFile:
        raise InputError("the file is truncated or damaged: copy it again.") from None
    except (HeaderDataError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"its NIfTI header is damaged ({error}): write it again.") from None
    values, grid = upright(values, affine)
    with np.errstate(over="ignore", invalid="ignore"):  # its users refuse what is not finite
        values = np.ascontiguousarray(values, dtype=np.float32)
        if slope is not None and (slope, intercept) != (1, 0):
            values *= slope
            values += intercept
    units = re.search(r"units=(.*)", description)
    return Image(values, grid, units[1].strip() if units else "", provenance, axes)


@contextmanager
def draft(path: Path, outline: Result) -> Iterator[Draft]:
    header = _header_of(outline.image, outline.frames_s)
    with replacing(path) as temporary:
        if path.suffix.lower() != ".gz":
            yield Draft(RawCanvas.after(header, temporary, outline.image))
            return
        with parts_beside(path) as folder:
            canvas = DeflatingCanvas(folder)
            canvas.put_bytes("0", [memoryview(header)])
            yield Draft(canvas)
            with temporary.open("wb") as packed:
                canvas.join(packed)


def _header_of(image: Image, frames_s: Array | None) -> bytes:
    import nibabel

    affine = np.diag([*image.grid.voxel_mm, 1.0])
    affine[:3, 3] = [image.grid.centers_mm(axis)[0] for axis in range(3)]
    affine[:3] = to_ras(image.patient_axes) @ affine[:3]
    affine[:3, 3] += origin_ras_mm(image.provenance)
    nifti = nibabel.Nifti1Image(np.broadcast_to(np.float32(0), image.values.shape), None)
    nifti.set_qform(affine, code="scanner")
    nifti.set_sform(affine, code="scanner")
    nifti.header.set_xyzt_units("mm", None if frames_s is None else "sec")
    if frames_s is not None:
        # NIfTI has one step for all frames. That of uneven ones is their mean: see io/bids.py.
        nifti.header["toffset"], nifti.header["pixdim"][4] = (
            frames_s[0, 0],
            np.diff(frames_s).mean(),
        )
    axes = f" axes={image.patient_axes}," if image.patient_axes else ""
    nifti.header["descrip"] = f"distrecon {__version__},{axes} units={image.units}".encode()
    if image.provenance:
        comment = f"distrecon provenance={json.dumps(dict(image.provenance))}".encode()
        nifti.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", comment + b"\0"))
    nifti.update_header()
    nifti.header.set_slope_inter(1, 0)
    nifti.header.write_to(stream := io.BytesIO())
    return stream.getvalue().ljust(nifti.header.get_data_offset(), b"\0")


def _open(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as stream:
        packed = stream.read(2) == GZIP_MAGIC
    return gzip.open(path) if packed else path.open("rb")


def _header_bytes(start: bytes) -> int | None:
    """The length of the header, which its first four bytes give in either byte order."""
    lengths = {int.from_bytes(start[:4], "little"), int.from_bytes(start[:4], "big")}
    return min(lengths & {NIFTI1_BYTES, NIFTI2_BYTES}, default=None)


def _read_header(stream: io.BufferedIOBase) -> Any:
    import nibabel

    block = stream.read(NIFTI2_BYTES)
    length = _header_bytes(block)
    if length is None or len(block) < length:
        raise EOFError
    kind = nibabel.Nifti1Header if length == NIFTI1_BYTES else nibabel.Nifti2Header
    # nibabel's own check prints, and repairs what it should refuse.
    header = kind(block[:length], check=False)
    if header["magic"] != kind.single_magic:
        raise InputError(
            "this is an Analyze or two-file NIfTI header: convert it to one .nii file."
        )
    header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
    return header


def _read_provenance(stream: io.BufferedIOBase, header: Any) -> dict[str, Any]:
    stream.seek(header.single_vox_offset)
    room = header.get_data_offset() - header.single_vox_offset
    found = PROVENANCE.search(stream.read(min(max(room, 0), EXTENSION_BYTES)))
    return json_value(found[1].decode(errors="replace") if found else "", "its provenance", dict)


def _read_values(stream: io.BufferedIOBase, header: Any, room: int) -> Array:
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    if dtype.kind not in "iuf" or min(shape, default=0) < 1 or math.prod(shape[4:]) != 1:
        raise InputError(f"it holds {dtype} of shape {shape}: give real numbers in 3-D or 4-D.")
    offset = max(header.get_data_offset(), header.single_vox_offset)
    count = math.prod(shape) * dtype.itemsize
    if offset + count > room:
        raise InputError(
            f"its header promises {count:,} bytes of voxels, more than the file holds: "
            "copy it again."
        )
    *volume, frames = (*shape, 1, 1, 1)[:4]
    check_image_shape(volume)
    stream.seek(offset)
    raw = np.empty(count, np.uint8)
    for start in range(0, count, PIECE_BYTES):
        piece = raw[start : start + PIECE_BYTES]
        if stream.readinto(piece.data) != len(piece):
            raise EOFError
    stream.read(1)  # gzip compares its checksum on reaching the end
    return raw.view(dtype).reshape([*volume, frames] if frames > 1 else volume, order="F")


def _affine_mm(header: Any, shape: tuple[int, ...]) -> Float64:
    """The top three rows of the affine. With neither form set, the image is centred."""
    if header["sform_code"] > 0:
        affine = header.get_sform()[:3]
    elif header["qform_code"] > 0:
        affine = header.get_qform()[:3]
    else:
        voxel = header["pixdim"][1:4].astype(np.float64)
        affine = np.column_stack([np.diag(voxel), -voxel * (np.array(shape[:3]) - 1) / 2])
    return affine * MM_PER_UNIT.get(int(header["xyzt_units"]) & 7, 1.0)


def _frame(description: str) -> tuple[Array, str]:
    """The matrix from the affine's world to the scanner's frame, and the patient's axes there."""
    if description.startswith("distrecon"):
        stated = AXES.search(description)
        axes = stated[1] if stated and stated[1] in PATIENT_AXES else ""
        return to_ras(axes).T, axes
    # YRT-PET takes its scanner's frame for DICOM's, whatever the patient's position.
    return (to_ras("LPS").T, "") if "YRT-PET" in description else (np.eye(3), "RAS")
