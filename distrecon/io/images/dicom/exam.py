"""What a PET series says beside its image: the patient, the study and the dose."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from distrecon.arguments.option import named_in_python, option
from distrecon.errors import InputError, require_positive, require_type, warn
from distrecon.grid import Image

DATE, TIME, NUMBER = (
    r"\d{8}",
    r"\d\d(\d\d(\d\d(\.\d{1,6})?)?)?",
    r"(?=.{1,16}$)(?=.*[1-9])\d+\.?\d*",
)
UID, SHORT, LONG = r"[\d.]{1,64}", r"[^\\\x00-\x1f]{1,16}", r"[^\\\x00-\x1f]{1,64}"
# What is taken from a CT, if it has this form. Real ones break the standard.
INHERITED = {
    "PatientName": r"[^\\\x00-\x1f]{1,194}",
    "PatientID": LONG,
    "IssuerOfPatientID": LONG,
    "PatientBirthDate": DATE,
    "PatientSex": "[MFO]",
    "PatientAge": r"\d{3}[DWMY]",
    "PatientSize": NUMBER,
    "PatientWeight": NUMBER,
    "StudyInstanceUID": UID,
    "StudyDate": DATE,
    "StudyTime": TIME,
    "StudyID": SHORT,
    "StudyDescription": LONG,
    "AccessionNumber": SHORT,
    "ReferringPhysicianName": LONG,
    "FrameOfReferenceUID": UID,
    "PositionReferenceIndicator": LONG,
    "SeriesDate": DATE,
    "SeriesTime": TIME,
}
MOST_MBQ, MOST_KG, LONGEST_UPTAKE_S = 1e5, 1e3, 1e8


@named_in_python
@dataclass(frozen=True, kw_only=True)
class Exam:
    """DICOM output"""

    dose_mbq: float | None = option(None, "the injected activity, for SUV", "MBQ", flag="--dose")
    uptake_s: float | None = option(
        None, "the time from the injection to the scan's start", "SECONDS", flag="--uptake"
    )
    weight_kg: float | None = option(
        None, "for SUV (default: the CT's)", "KG", flag="--patient-weight"
    )
    scan_start: str | None = option(
        None, "such as 2025-03-01T14:30 (default: the CT's time, else now)", "TIME"
    )

    def __post_init__(self) -> None:
        for flag, value, most in (
            ("--dose", self.dose_mbq, MOST_MBQ),
            ("--patient-weight", self.weight_kg, MOST_KG),
        ):
            if value is not None:
                require_positive(flag, value)
                if value > most:
                    raise InputError(f"{flag} is {value:g}: give the dose in MBq, weight in kg.")
        if self.uptake_s is not None:
            require_type("--uptake", self.uptake_s, int | float, "a number")
            if not abs(self.uptake_s) < LONGEST_UPTAKE_S:
                raise InputError(f"--uptake is {self.uptake_s:g}: give it in seconds.")
            if self.dose_mbq is None:
                raise InputError("--uptake says when a dose was given: add --dose MBQ.")
        self.start({})

    def check(self, isotope: str | None, patient_axes: str, mu_map: Image | None) -> None:
        """Tell of what would make a viewer show a wrong SUV, none, or the wrong side."""
        if self.dose_mbq and not isotope:
            raise InputError("SUV needs an image that is corrected for decay: pass --isotope NAME.")
        if self.dose_mbq and self.uptake_s is None:
            warn(
                "The --dose is taken as the activity at the scan's start. If it was injected "
                "earlier, pass --uptake SECONDS."
            )
        if self.dose_mbq and not (self.weight_kg or "PatientWeight" in study_of(mu_map)):
            warn("Viewers cannot show SUV without the weight: pass --patient-weight KG.")
        if not patient_axes:
            warn(
                "How the patient lay is unknown, so left and right in the DICOM series may be "
                "wrong: pass --patient-position."
            )

    def start(self, study: Mapping[str, str]) -> datetime:
        """The time of day at the scan's start, which no list-mode reader gives."""
        if self.scan_start is None:
            for part in ("Series", "Study"):
                with suppress(KeyError, ValueError):
                    stated = study[f"{part}Date"] + study[f"{part}Time"][:6].ljust(6, "0")
                    return _modern(datetime.strptime(stated, "%Y%m%d%H%M%S"))
            return _modern(datetime.now())
        try:
            return _modern(datetime.fromisoformat(self.scan_start))
        except TypeError, ValueError:
            raise InputError(
                f"--scan-start takes a time such as 2025-03-01T14:30, not {self.scan_start!r}."
            ) from None


def study_of(image: Image | None) -> dict[str, str]:
    """That of a CT, or of a μ-map that was made from one."""
    kept = image.provenance.get("study") if image else None
    return inherited(kept) if isinstance(kept, Mapping) else {}


def inherited(attributes: Any) -> dict[str, str]:
    """The sound attributes of a CT's header, or of what a file has kept of it."""
    texts = {key: str(attributes.get(key) or "").strip() for key in INHERITED}
    return {
        key: text for key, text in texts.items() if re.fullmatch(INHERITED[key], text, re.ASCII)
    }


def _modern(time: datetime) -> datetime:
    if not 1800 < time.year < 3000:
        raise ValueError(time)
    return time.replace(microsecond=0)
