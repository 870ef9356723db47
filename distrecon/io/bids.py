"""The files that PET-BIDS keeps beside an image."""

import csv
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import warn
from distrecon.io.atomic import replacing
from distrecon.io.blame import blaming
from distrecon.io.images.dicom.exam import Exam
from distrecon.io.text.decoding import read_text
from distrecon.io.text.structure import json_value
from distrecon.result import Result
from distrecon.version import __version__

# Those that the specification requires, and that distrecon may not know.
REQUIRED = (
    *("Manufacturer", "ManufacturersModelName", "TracerName", "TracerRadionuclide", "TimeZero"),
    *("InjectedRadioactivity", "InjectedRadioactivityUnits", "InjectedMass", "InjectedMassUnits"),
    *("SpecificRadioactivity", "SpecificRadioactivityUnits", "ModeOfAdministration"),
    *("InjectionStart", "FrameDuration"),
)
DAY_S = 86_400


def is_sidecar(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def read_fields(path: Path) -> dict[str, Any]:
    with blaming(path):
        return json_value(read_text(path), "it", dict)


def frames_beside(image: Path) -> Array | None:
    """[frame, (start, end)] from an image's sidecar, if it has one with times."""
    path = _beside(image, ".json")
    fields = read_fields(path) if path.is_file() else {}
    with suppress(KeyError, TypeError, ValueError):
        starts, lengths = np.array([fields["FrameTimesStart"], fields["FrameDuration"]], np.float64)
        return np.column_stack([starts, starts + lengths])
    return None


def label_names(labels: Path) -> dict[int, str]:
    """From the table of index and name beside an image of labels, as BIDS has it."""
    path = _beside(labels, ".tsv")
    rows = csv.DictReader(read_text(path).splitlines(), delimiter="\t") if path.is_file() else ()
    names: dict[int, str] = {}
    for row in rows:
        index, name = (" ".join(str(row.get(key) or "").split()) for key in ("index", "name"))
        if re.fullmatch(r"[0-9]{1,9}", index) and name:
            names[int(index)] = f"{name}_{index}" if name in names.values() else name
    return names


def _beside(image: Path, ending: str) -> Path:
    return image.with_name(Path(image.name.removesuffix(".gz")).stem + ending)


def write_sidecar(path: Path, result: Result, exam: Exam, given: Mapping[str, Any]) -> None:
    """What distrecon knows wins over the user's fields."""
    known = _times(result, exam) | _method(result)
    if isotope := result.settings.get("isotope"):
        known["TracerRadionuclide"] = isotope.replace("-", "")
    if exam.dose_mbq:
        known |= {"InjectedRadioactivity": exam.dose_mbq, "InjectedRadioactivityUnits": "MBq"}
    if exam.weight_kg:
        known["BodyWeight"] = exam.weight_kg
    if overruled := [key for key, value in known.items() if given.get(key, value) != value]:
        warn(f"{path} has this job's own {', '.join(overruled)}, and not those of --bids-fields.")
    fields = {**given, **known}
    if missing := [key for key in REQUIRED if key not in fields]:
        names = ", ".join(missing)
        warn(f"{path} lacks fields that PET-BIDS requires. Add to --bids-fields: {names}.")
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(fields, indent=2) + "\n")


def _times(result: Result, exam: Exam) -> dict[str, Any]:
    """TimeZero is that of the events' clock, unless that began over a day before the scan."""
    start_s, end_s = result.settings.get("scan_s") or (0.0, None)
    zero_s = start_s if abs(start_s) > DAY_S else 0.0
    whole = result.settings.get("time_window_s") or (start_s, end_s)
    frames: list[Any] = [whole] if result.frames_s is None else result.frames_s.tolist()
    times: dict[str, Any] = {
        "ScanStart": start_s - zero_s,
        "FrameTimesStart": [start - zero_s for start, _ in frames],
        "ImageDecayCorrected": bool(result.settings.get("isotope")),
        "ImageDecayCorrectionTime": start_s - zero_s,
    }
    if frames[-1][1] is not None:
        times["FrameDuration"] = [end - start for start, end in frames]
    if exam.uptake_s is not None:
        times["InjectionStart"] = start_s - zero_s - exam.uptake_s
    if exam.scan_start:
        times["TimeZero"] = f"{exam.start({}) - timedelta(seconds=start_s - zero_s):%H:%M:%S}"
    return times


def _method(result: Result) -> dict[str, Any]:
    settings = result.settings
    names = [
        name
        for name in ("iterations", "subsets", "beta")
        if isinstance(settings[name], int | float)
    ]
    method = (
        "MAP" if settings["update"] == "map" else "MLEM" if settings["subsets"] == 1 else "OSEM"
    )
    parts = {
        "least squares" if settings["allow_negative"] else method: True,
        "TOF": settings.get("tof_fwhm_ps"),
        "PSF": settings["psf_fwhm_mm"],
        "kernel": settings["kernel"],
        f"{settings['prior']} prior": settings["prior"],
    }
    fwhm_mm = settings["post_filter_fwhm_mm"]
    has_map = settings["mu_map"] or result.sensitivity_provenance.get("mu_map")
    return {
        "Units": result.image.units,
        "AcquisitionMode": "list mode" if "randoms" in settings else "sinogram",
        "ReconMethodName": ", ".join(name for name, is_used in parts.items() if is_used),
        "ReconMethodParameterLabels": names,
        "ReconMethodParameterUnits": ["none"] * len(names),
        "ReconMethodParameterValues": [settings[name] for name in names],
        "ReconMethodImplementationVersion": f"distrecon {__version__}",
        "ReconFilterType": "Gaussian" if fwhm_mm else "none",
        **({"ReconFilterSize": fwhm_mm} if fwhm_mm else {}),
        "AttenuationCorrection": "from a given attenuation map" if has_map else "none",
        **(
            {"ScatterFraction": [100 * fit.fraction for fit in result.scatter]}
            if result.scatter
            else {}
        ),
    }
