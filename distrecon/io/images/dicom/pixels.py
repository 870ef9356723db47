"""The values of a series' slices, in its own unit."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.errors import InputError
from distrecon.io.images.dicom.series import Slice, leniently

HU, AIR_HU = "HU", -1000.0
LOWEST_HU = -1024.0  # what lies below is padding, whether or not the header says so
TISSUE_HU = (-900.0, 3000.0)
UNITS = {"BQML": "Bq/mL", "BQ/ML": "Bq/mL", "1CM": "1/cm"}
RESCALING = "PixelValueTransformation"


def units_of(one: Slice) -> str:
    if one.get("Modality") == "CT":
        # Some scanners call the unit of their ordinary images unspecified.
        stated = str(one.get("RescaleType", RESCALING) or HU).upper()
        return HU if stated == "US" or stated.startswith((HU, "HOUNSFIELD")) else stated
    mapping = _real_world_mapping(one)
    codes = mapping.get("MeasurementUnitsCodeSequence") if mapping else None
    stated = str((codes[0].get("CodeValue") if codes else one.get("Units")) or "")
    return UNITS.get(stated.upper(), stated)


def _real_world_mapping(one: Slice) -> Any:
    """An enhanced image gives its unit so. Of several, that to Bq/mL is taken."""
    if one.get("Modality") != "PT" or one.get("Units"):
        return None
    mappings = one.items("RealWorldValueMapping") or one.header.get("RealWorldValueMappingSequence")

    def is_activity(mapping: Any) -> bool:
        codes = mapping.get("MeasurementUnitsCodeSequence") or ()
        return any(str(code.get("CodeValue")).upper() == "BQ/ML" for code in codes)

    return max(mappings, key=is_activity) if mappings else None


def read_planes(slices: Sequence[Slice]) -> Float32:
    """[slice, row, column]. A CT's padding becomes air."""
    planes, path = None, None
    for index, one in enumerate(slices):
        with leniently(one.path) as pydicom:
            if one.path != path:
                path, stored = one.path, _decoded(pydicom, one.path)
            if planes is None:  # only now is the header's size known to be true
                planes = np.empty((len(slices), *stored.shape[1:]), np.float32)
            planes[index] = _rescaled(stored[one.frame], one)
    assert planes is not None
    return planes


def _decoded(pydicom: Any, path: Path) -> Array:
    dataset = pydicom.dcmread(path, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, uid = dataset.original_encoding[0], pydicom.uid
        bare = uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
        dataset.file_meta.TransferSyntaxUID = bare
    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        return dataset.pixel_array.reshape(-1, dataset.Rows, dataset.Columns)
    except RuntimeError, NotImplementedError:
        raise InputError(
            f"{path} is compressed as {syntax.name}, and cannot be decoded here: run pip install "
            "pylibjpeg pylibjpeg-libjpeg pylibjpeg-openjpeg, or export the series uncompressed."
        ) from None


def _rescaled(stored: Array, one: Slice) -> Array:
    slope, intercept = (one.get(f"Rescale{part}", RESCALING) for part in ("Slope", "Intercept"))
    if mapping := _real_world_mapping(one):  # which applies to the stored values
        slope, intercept = (mapping.get(f"RealWorldValue{part}") for part in ("Slope", "Intercept"))
        if slope is None:
            raise InputError(
                f"{one.path} maps its values through a table: export it with a slope instead."
            )
    values = stored * float(slope or 1) + float(intercept or 0)
    if units_of(one) != HU:
        return values
    is_padding = values < LOWEST_HU
    if isinstance(first := one.get("PixelPaddingValue"), int):
        last = one.get("PixelPaddingRangeLimit")
        # Headers often give the value the wrong sign.
        ends = np.array([first, first if last is None else last]).astype(stored.dtype)
        is_tissue = (values > TISSUE_HU[0]) & (values < TISSUE_HU[1])
        is_padding |= (stored >= ends.min()) & (stored <= ends.max()) & ~is_tissue
    return np.where(is_padding, AIR_HU, values)
