"""The time to which a PET series' activity refers."""

from contextlib import suppress
from datetime import datetime
from typing import Any

from distrecon.io.images.dicom.series import Slice


def decay_record(one: Slice) -> dict[str, Any]:
    """For an Image's provenance: "START", "ADMIN", "NONE" or a time, as `decay_reference`.

    `decay_to_start` brings the values to the start of the series, if the header allows that.
    """
    header = one.header
    if one.get("Modality") != "PT":
        return {}
    stated = str(header.get("DecayCorrectionDateTime") or "")
    reference = str(header.get("DecayCorrection") or stated).upper()
    reference = "NONE" if header.get("DecayCorrected") == "NO" else reference
    record: dict[str, Any] = {"decay_reference": reference} if reference else {}
    with suppress(ValueError, TypeError, IndexError, ArithmeticError):
        tracer = header.get("RadiopharmaceuticalInformationSequence")[0]
        date = header.get("SeriesDate")
        start = _time(header.get("AcquisitionDateTime") or date + header.get("SeriesTime"))
        if reference == "ADMIN":
            stated = tracer.get("RadiopharmaceuticalStartDateTime")
            stated = stated or date + tracer.get("RadiopharmaceuticalStartTime")
        seconds = (start - _time(stated)).total_seconds()
        if reference != "NONE" and (seconds >= 0 or reference != "ADMIN"):
            record["decay_to_start"] = 0.5 ** (seconds / float(tracer.get("RadionuclideHalfLife")))
    return record


def _time(text: str) -> datetime:
    """DICOM's date and time, without its fraction of a second and its zone."""
    digits = str(text).replace("+", ".").replace("-", ".").partition(".")[0]
    return datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S")
