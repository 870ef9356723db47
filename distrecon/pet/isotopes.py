"""Positron emitters and their decay."""

import math
import re
from dataclasses import dataclass

from distrecon.errors import InputError


@dataclass(frozen=True)
class Isotope:
    name: str
    half_life_s: float
    positrons_per_decay: float

    def decays_per_bq(self, start_s: float, end_s: float) -> float:
        """The decays between two times, of a source that had 1 Bq at time 0."""
        rate = math.log(2) / self.half_life_s
        return -math.exp(-rate * start_s) * math.expm1(-rate * (end_s - start_s)) / rate


MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0

ISOTOPES = (
    Isotope("C-11", 20.36 * MINUTE, 0.9975),
    Isotope("N-13", 9.967 * MINUTE, 0.9982),
    Isotope("O-15", 122.24, 0.9989),
    Isotope("F-18", 109.73 * MINUTE, 0.9686),
    Isotope("Na-22", 950.7 * DAY, 0.9036),
    Isotope("Cu-64", 12.70 * HOUR, 0.1752),
    Isotope("Ga-68", 67.83 * MINUTE, 0.8888),
    Isotope("Ge-68", 270.95 * DAY, 0.8888),  # in equilibrium with its daughter, Ga-68
    Isotope("Rb-82", 75.9, 0.954),
    Isotope("Zr-89", 78.42 * HOUR, 0.228),
    Isotope("I-124", 4.176 * DAY, 0.227),
    # The rest are CASToR's, whose GATE_F-18 is a simulated source with a positron in every decay.
    Isotope("O-14", 70.606, 1.0),
    Isotope("K-38", 458.2, 0.995),
    Isotope("Mn-52", 5.591 * DAY, 0.296),
    Isotope("Cu-62", 9.74 * MINUTE, 0.98),
    Isotope("Br-75", 96.7 * MINUTE, 0.725),
    Isotope("Br-76", 16.2 * HOUR, 0.57),
    Isotope("Y-90", 64.053 * HOUR, 3.186e-5),
    Isotope("GATE_F-18", 6586.2, 1.0),
)
# SNOMED CT, as DICOM's PS3.16 lists it in CID 4020.
NUCLIDES = {
    "C-11": ("40565003", "^11^Carbon"),
    "N-13": ("21576001", "^13^Nitrogen"),
    "O-15": ("129504001", "^15^Oxygen"),
    "F-18": ("77004003", "^18^Fluorine"),
    "Na-22": ("71633006", "^22^Sodium"),
    "Cu-64": ("3932008", "^64^Copper"),
    "Ga-68": ("35337001", "^68^Gallium"),
    "Ge-68": ("53315004", "^68^Germanium"),
    "Rb-82": ("79197006", "^82^Rubidium"),
    "Zr-89": ("63360001", "^89^Zirconium"),
    "I-124": ("40937006", "^124^Iodine"),
}


def find_isotope(name: str) -> Isotope:
    """The isotope of a name such as F-18, f18 or 18F."""
    for isotope in ISOTOPES:
        if _letters_and_digits(isotope.name) == _letters_and_digits(name):
            return isotope
    known = ", ".join(isotope.name for isotope in ISOTOPES)
    raise InputError(f"Unknown isotope {name!r}: --isotope takes one of {known}.")


def _letters_and_digits(name: str) -> tuple[str, str]:
    return re.sub("[^a-z]", "", name.lower()), re.sub("[^0-9]", "", name)
