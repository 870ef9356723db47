"""The attributes that all files of a PET series share (DICOM PS3.3, A.21)."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from distrecon.io.images.dicom.exam import Exam
from distrecon.pet.isotopes import NUCLIDES, Isotope, find_isotope
from distrecon.result import Result
from distrecon.scanners.patient import POSITIONS
from distrecon.version import __version__

PET_STORAGE = "1.2.840.10008.5.1.4.1.1.128"
MAKER = "distrecon"
# These must be there, even if nothing is known.
BLANK = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "ReferringPhysicianName"),
    *("StudyID", "AccessionNumber", "PositionReferenceIndicator", "CollimatorType", "Laterality"),
    *("PatientOrientationCodeSequence", "PatientGantryRelationshipCodeSequence"),
    *("RadiopharmaceuticalInformationSequence", "StudyDate", "StudyTime"),
)


def isotope_of(result: Result) -> Isotope | None:
    name = result.settings.get("isotope")
    return find_isotope(name) if name else None


def series_attributes(
    result: Result, exam: Exam, study: Mapping[str, str], start: datetime
) -> dict[str, Any]:
    """By keyword. A sequence is a list of such mappings, and a decimal string a float."""
    from pydicom.uid import generate_uid

    isotope, settings = isotope_of(result), result.settings
    attributes: dict[str, Any] = dict.fromkeys(BLANK)
    if "StudyInstanceUID" not in study:
        attributes |= {"StudyInstanceUID": generate_uid(None), **dated("Study", start)}
    attributes |= {"FrameOfReferenceUID": generate_uid(None), **study, **dated("Series", start)}
    attributes |= {
        "SpecificCharacterSet": "ISO_IR 192",
        "SOPClassUID": PET_STORAGE,
        "Modality": "PT",
        "ImageType": ["ORIGINAL", "PRIMARY"],
        "Manufacturer": MAKER,
        "SoftwareVersions": __version__,
        "SeriesInstanceUID": generate_uid(None),
        "SeriesNumber": 1000,
        "SeriesDescription": f"{MAKER} PET",
        "Units": "BQML",
        "CountsSource": "EMISSION",
        "DecayCorrection": "START" if isotope else "NONE",
        "CorrectedImage": _corrections(result),
    }
    if "iterations" in settings:
        attributes["ReconstructionMethod"] = _method(settings)
    if exam.weight_kg:
        attributes["PatientWeight"] = float(exam.weight_kg)
    if isotope:
        attributes["RadiopharmaceuticalInformationSequence"] = [_tracer(isotope, exam, start)]
    return attributes | _position(result.image.patient_axes)


def dated(part: str, time: datetime) -> dict[str, str]:
    return {f"{part}Date": f"{time:%Y%m%d}", f"{part}Time": f"{time:%H%M%S.%f}"}


def _method(settings: Mapping[str, Any]) -> str:
    """Such as "OSEM 3i20s", or "MAP rdp 15i24s"."""
    subsets, update, prior = (settings.get(key) for key in ("subsets", "update", "prior"))
    name = "MLEM" if subsets == 1 else "OSEM"
    if prior:
        name = f"MAP {prior}" if update == "map" else f"{name} {update} {prior}"
    return f"{name} {settings['iterations']}i{subsets}s"


def _corrections(result: Result) -> list[str]:
    settings = result.settings
    made = {
        "DECY": settings.get("isotope"),
        "ATTN": settings.get("mu_map") or result.sensitivity_provenance.get("mu_map"),
        "SCAT": result.scatter or settings.get("scatter"),
        "PMOT": settings.get("motion"),
        "RAN": settings.get("randoms", "none") != "none",
        "NORM": True,
        "DCAL": settings.get("calibration"),
    }
    return [name for name, was_made in made.items() if was_made]


def _tracer(isotope: Isotope, exam: Exam, start: datetime) -> dict[str, Any]:
    nuclide = NUCLIDES.get(isotope.name)
    tracer: dict[str, Any] = {
        "RadionuclideCodeSequence": [_code(*nuclide)] if nuclide else [],
        "RadionuclideHalfLife": isotope.half_life_s,
        "RadionuclidePositronFraction": isotope.positrons_per_decay,
    }
    if exam.dose_mbq:
        injected = start - timedelta(seconds=exam.uptake_s or 0)
        tracer |= {
            "RadionuclideTotalDose": exam.dose_mbq * 1e6,
            "RadiopharmaceuticalStartTime": f"{injected:%H%M%S.%f}",
            "RadiopharmaceuticalStartDateTime": f"{injected:%Y%m%d%H%M%S.%f}",
        }
    return tracer


def _position(axes: str) -> dict[str, Any]:
    """A PET series has codes in place of PatientPosition. A mirrored frame gets none."""
    position = next((name for name, letters in POSITIONS.items() if letters == axes), None)
    if position is None:
        return {}
    entry = {"HF": ("102540008", "headfirst"), "FF": ("102541007", "feet-first")}[position[:2]]
    side = {
        "S": ("40199007", "supine"),
        "P": ("1240000", "prone"),
        "DR": ("102535000", "right lateral decubitus"),
        "DL": ("102536004", "left lateral decubitus"),
    }[position[2:]]
    lying = _code("102538003", "recumbent")
    lying["PatientOrientationModifierCodeSequence"] = [_code(*side)]
    return {
        "PatientOrientationCodeSequence": [lying],
        "PatientGantryRelationshipCodeSequence": [_code(*entry)],
    }


def _code(value: str, meaning: str) -> dict[str, Any]:
    return {"CodeValue": value, "CodingSchemeDesignator": "SCT", "CodeMeaning": meaning}
