"""DICOM series. Any stack of slices is read, leniently; PET is written, strictly."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from distrecon.errors import require_type
from distrecon.grid import Image
from distrecon.io.images.dicom.decay import decay_record
from distrecon.io.images.dicom.exam import Exam, inherited
from distrecon.io.images.dicom.pet_series import draft
from distrecon.io.images.dicom.pixels import AIR_HU, HU, read_planes, units_of
from distrecon.io.images.dicom.series import Slice, dicom_files, find_series, is_dicom, leniently
from distrecon.io.images.dicom.stack import Stack
from distrecon.result import Result


def recognises(path: Path) -> bool:
    return any(dicom_files(path)) if path.is_dir() else is_dicom(path)


def read_image(path: Path) -> Image:
    """In DICOM's own frame. The provenance keeps the study, a CT's kVp and PET's decay."""
    with leniently(path):
        stack = Stack.of(find_series(path))
        first = stack.slices[0]
        units, provenance = units_of(first), {"study": inherited(first.header), **_setup(first)}
        provenance |= decay_record(first)
    values, grid = stack.volume(read_planes(stack.slices), AIR_HU if units == HU else 0)
    values = np.ascontiguousarray(values if values.shape[3] > 1 else values[..., 0])
    return Image(values, grid, units, provenance, "LPS")


def write_dicom(
    path: Path | str,
    result: Result,
    *,
    ct: Image | None = None,
    dose_mbq: float | None = None,
    uptake_s: float | None = None,
    weight_kg: float | None = None,
    scan_start: str | None = None,
) -> None:
    """Write a result in Bq/mL as a folder that holds one PET series.

    ct: the CT, or the μ-map made from it, whose patient, study and frame of reference it joins.
    uptake_s: from the injection of `dose_mbq` to the scan's start.
    scan_start: such as "2025-03-01T14:30"; by default the CT's time, else now.
    """
    require_type("result", result, Result, "a Result")
    require_type("ct", ct, Image | None, "an Image, as read_image gives it")
    exam = Exam(dose_mbq=dose_mbq, uptake_s=uptake_s, weight_kg=weight_kg, scan_start=scan_start)
    exam.check(result.settings.get("isotope"), result.image.patient_axes, ct)
    with draft(Path(path), result, exam, ct) as series:
        series.fill(result)


def _setup(one: Slice) -> dict[str, str | float]:
    setup: dict[str, str | float] = {"position": str(one.get("PatientPosition") or "").upper()}
    if one.get("Modality") == "MR":
        setup["modality"] = "MR"
    with suppress(TypeError, ValueError):
        setup["kvp"] = float(one.get("KVP", "CTXRayDetails"))
    return setup
