"""Interfile images: a text header beside a raw file, x fastest."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

import numpy as np

from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.io.atomic import replacing
from distrecon.io.images.canvas import Draft, RawCanvas
from distrecon.io.images.dialects import center_mm, placing_keys, stated_axes
from distrecon.io.interfile import WORD_SIZE_KEY, Header, is_interfile, read_header
from distrecon.io.limits import check_image_shape
from distrecon.io.text.structure import json_value
from distrecon.result import Result

AXES = "xyz"
PROVENANCE = "distrecon provenance"
HEADER_ENDINGS = (".hv", ".hs", ".h", ".h33", ".hdr", ".ahv")
# A comment, a new line, padding or a byte that is not UTF-8 would not be read back as written.
UNWRITABLE = re.compile(r"[;\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ud800-\udfff]|^\s|\s$")


def holds_image(path: Path) -> bool:
    """Of an Interfile header."""
    return not _holds_scan(read_header(path))


def read_image(path: Path) -> Image:
    header = read_header(path)
    if _holds_scan(header):
        raise InputError("it holds events or projections, not an image: reconstruct it first.")
    if "matrix size [1]" not in header and "data set [1]" in header:
        raise InputError("it only lists the headers of its frames: name one of those.")
    grid = _grid(header)
    count = header.count("number of time frames", header.count("number of frame groups", 1))
    check_image_shape((*grid.shape, count))
    frames = header.frames(grid.shape[::-1], count)
    values = np.empty((*grid.shape, count), np.float32)
    for index, frame in enumerate(frames):
        values[..., index] = frame.read(np.s_[:]).T
    provenance = json_value(header.text(PROVENANCE, ""), f"'{PROVENANCE}'", dict)
    return Image(
        values if count > 1 else values[..., 0], grid, header.units, provenance, stated_axes(header)
    )


@contextmanager
def draft(path: Path, outline: Result) -> Iterator[Draft]:
    image, data_path = outline.image, data_file(path)
    _require_writable(path, "unit", image.units, "Give the image another.")
    with replacing(path) as header, replacing(data_path) as data:
        text = _header_text(image, data_path.name, image.values.size // image.grid.size)
        header.write_text(text, encoding="utf-8")
        yield Draft(RawCanvas.after(b"", data, image))


def data_file(path: Path) -> Path:
    """Where the voxels of the header `path` are written."""
    _require_writable(path, "name", path.name, "Rename it.")
    return path.with_suffix(".v")


def headers_of(data: Path, first: Path) -> Iterator[Path]:
    """The headers beside a data file that name it, starting with `first` if that does."""
    beside = (path for path in data.parent.iterdir() if path.suffix.lower() in HEADER_ENDINGS)
    for path in chain([first], beside):
        with suppress(InputError, OSError):
            if is_interfile(path) and read_header(path).data_path().samefile(data):
                yield path


def _holds_scan(header: Header) -> bool:
    return header.holds_projections or header.holds_pet_sinograms or WORD_SIZE_KEY in header


def _require_writable(path: Path, what: str, text: str, way_out: str) -> None:
    if found := UNWRITABLE.search(text):
        cause = "; starts a comment" if found[0] == ";" else f"{found[0]!r} would be misread"
        raise InputError(
            f"Cannot write {path} with the {what} {text[:60]!r}: in Interfile, {cause}. {way_out}"
        )


def _grid(header: Header) -> Grid:
    for axis, label in enumerate(AXES, 1):
        if header.text(f"matrix axis label [{axis}]", label).lower() != label:
            raise InputError("its matrix axis labels are not x, y, z: give an image in that order.")
    if header.count("matrix size [4]", 1) > 1:
        raise InputError("it has a fourth matrix size: give frames as 'number of time frames'.")
    shape = [header.count(f"matrix size [{axis}]") for axis in (1, 2)]
    voxel = [header.number(f"scaling factor (mm/pixel) [{axis}]") for axis in (1, 2)]
    if "matrix size [3]" not in header and "number of slices" in header:  # Interfile 3.3
        shape.append(header.count("number of slices"))
        thickness = header.number("slice thickness (pixels)", 1.0)
        voxel.append(voxel[0] * header.number("centre-centre slice separation (pixels)", thickness))
    else:
        shape.append(header.count("matrix size [3]"))
        voxel.append(header.number("scaling factor (mm/pixel) [3]"))
    check_image_shape(shape)
    x, y, z = (center_mm(header, axis, shape[axis], voxel[axis]) for axis in range(3))
    return Grid((shape[0], shape[1], shape[2]), (voxel[0], voxel[1], voxel[2]), (x, y, z))


def _header_text(image: Image, data_name: str, frames: int) -> str:
    grid = image.grid
    keys: dict[str, object] = {
        "!INTERFILE": "",
        "imaging modality": "PET",
        "name of data file": data_name,
        "!type of data": "PET",
        "imagedata byte order": "LITTLEENDIAN",
        "!PET data type": "Image",
        "!number format": "float",
        "!number of bytes per pixel": 4,
        "number of dimensions": 3,
    }
    for axis, label in enumerate(AXES):
        keys[f"matrix axis label [{axis + 1}]"] = label
        keys[f"!matrix size [{axis + 1}]"] = grid.shape[axis]
        keys[f"scaling factor (mm/pixel) [{axis + 1}]"] = grid.voxel_mm[axis]
    keys |= placing_keys(image)
    keys["number of time frames"] = frames
    for frame in range(1, frames):
        keys[f"data offset in bytes [{frame + 1}]"] = frame * grid.size * 4
    if image.units:
        keys["image units"] = image.units
    if image.provenance:
        keys[PROVENANCE] = json.dumps(dict(image.provenance)).replace(";", "\\u003b")
    keys["!END OF INTERFILE"] = ""
    return "".join(f"{key} := {value}".rstrip() + "\n" for key, value in keys.items())
