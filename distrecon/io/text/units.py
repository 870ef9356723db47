"""The units that a file or an option may name, as multiples of the program's own."""

import math
import re

LENGTH_MM = {"um": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3}
TIME_PS = {"fs": 1e-3, "ps": 1.0, "ns": 1e3, "us": 1e6, "ms": 1e9, "s": 1e12}
TIME_S = {unit: ps / 1e12 for unit, ps in TIME_PS.items()} | {"min": 60.0, "h": 3600.0}
ENERGY_KEV = {"ev": 1e-3, "kev": 1.0, "mev": 1e3}
RATE_CPS = {"cps": 1.0, "1/s": 1.0, "hz": 1.0, "kcps": 1e3}
ANGLE_DEG = {"deg": 1.0, "°": 1.0, "rad": 180 / math.pi, "mrad": 0.18 / math.pi}

KNOWN = frozenset({*LENGTH_MM, *TIME_S, *ENERGY_KEV, *RATE_CPS, *ANGLE_DEG})

PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m", "centi": "c"}
WORDS = {
    **{"meter": "m", "metre": "m", "second": "s", "sec": "s", "minute": "min", "hour": "h"},
    **{"degree": "deg", "deg": "deg", "radian": "rad", "rad": "rad"},
}
IN_WORDS = re.compile(rf"({'|'.join(PREFIXES)}|[fpnum]?)({'|'.join(WORDS)})s?")


def spelled(unit: str) -> str:
    """A unit as the tables here spell it."""
    unit = unit.lower().replace("µ", "u").replace("μ", "u")
    words = IN_WORDS.fullmatch(unit)
    if words is None:
        return unit.replace("/sec", "/s")
    return PREFIXES.get(words[1], words[1]) + WORDS[words[2]]
