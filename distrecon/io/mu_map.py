"""Attenuation maps: their unit, and whether their values can be what it says."""

import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.arguments.option import refuse_unused
from distrecon.errors import InputError, advice, warn
from distrecon.grid import Image
from distrecon.io.blame import blaming
from distrecon.io.ct import HOUNSFIELD, CtOptions, coarsened, ct_record, is_ct, mu_of_ct, placed
from distrecon.io.images import read_image

MU_UNITS = {"1/mm": 1.0, "1/cm": 0.1}
WATER_PER_MM = 0.0096  # at 511 keV
# Water has 0.0096/mm at 511 keV and 0.02/mm for X-rays; ten times either, or a tenth, lies outside.
PLAUSIBLE_PER_MM = (0.0025, 0.05)
JUDGED_VOXELS = 2_000_000


def read_mu_map(path: Path, units: str | None, ct: CtOptions | None = None) -> Image:
    """The map in a file of any image format, as `checked_mu_map` gives it."""
    with blaming(path):
        return checked_mu_map(read_image(path), units, ct)


def read_hardware_map(path: Path, units: str | None) -> Image:
    with blaming(path):
        return checked_mu_map(read_image(path), units, is_body=False)


def checked_mu_map(
    image: Image, units: str | None, ct: CtOptions | None = None, is_body: bool = True
) -> Image:
    """The map in 1/mm, with negative noise set to 0. Values that no body has are refused.

    Its unit is `units`, or else the image's own, or else 1/cm. A CT is converted. Hardware may
    be foam or metal, so its values draw only a warning.
    """
    ct = ct or CtOptions()
    if ct.kvp or is_ct(image):
        refuse_unused("The μ-map is a CT", ["--mu-units"] if units else [])
        image = mu_of_ct(image, ct.kvp)
    if image.values.size != image.grid.size:
        raise InputError("The μ-map has several frames: give a single 3-D image.")
    image = placed(coarsened(image), ct)
    values = image.values.reshape(image.grid.shape).astype(np.float32, order="C")
    if not np.isfinite(values).all():
        raise InputError("The μ-map holds values that are not finite: set them to 0.")
    smooth = _smoothed_sample(values)
    level = _tissue_level(smooth)
    if level > HOUNSFIELD and smooth.min() >= -HOUNSFIELD:
        raise InputError(
            f"The μ-map runs from {values.min():g} to {values.max():g}, which is no attenuation, "
            "and no CT either, whose air has -1000 Hounsfield units. An MR or PET image cannot "
            "serve. If it is a CT with an offset, subtract that."
        )
    if smooth.min() < -HOUNSFIELD:
        raise InputError(
            f"The μ-map runs from {values.min():g} to {values.max():g}, which looks like "
            f"Hounsfield units: {advice('pass --kvp KV', 'convert it with mu_map_from_ct')}."
        )
    unit = _unit(units or image.units or "1/cm")
    if values.any() and not _is_plausible(level, unit):
        if is_body:
            raise InputError(_why_implausible(level, unit))
        if not (units or image.units):
            warn(
                f"A --hardware-mu-map states no unit, and has about {level:.3g}, read as {unit}. "
                "If that is wrong, pass --mu-units."
            )
    values *= MU_UNITS[unit]
    return Image(
        values.clip(min=0, out=values), image.grid, "1/mm", ct_record(image), image.patient_axes
    )


def _unit(spelled: str) -> str:
    """The key of MU_UNITS for a spelling such as 1/cm, cm^-1, cm⁻¹ or per cm."""
    bare = re.sub(r"[\s^*{}()]", "", unicodedata.normalize("NFKC", spelled).lower())
    match = re.fullmatch(r"(?:1?/|per)([cm]m)|([cm]m)[-−]1", bare)
    if not match:
        raise InputError(
            f"The μ-map's unit is {spelled!r}, which is not one of attenuation: give another "
            "image, or pass --mu-units 1/mm or 1/cm."
        )
    return f"1/{match[1] or match[2]}"


def _smoothed_sample(values: Array) -> Array:
    """Means of 3 × 3 × 3 voxels. SciPy's filter would take longer to import than this to run."""
    step = math.ceil((values.size / JUDGED_VOXELS) ** (1 / 3))
    sums = np.pad(values[::step, ::step, ::step].astype(np.float64), 1, mode="edge")
    for _ in range(3):
        sums = np.moveaxis(sums[:-2] + sums[1:-1] + sums[2:], 0, -1)
    return sums.ravel() / 27


def _tissue_level(values: Array) -> float:
    """The value of soft tissue: near the top of the body's values, yet below bone and metal.

    The body is told from air by the value above which most of the map's sum lies. Noise
    cancels in that sum, and an implant is too small to hold most of it.
    """
    falling = np.sort(values)[::-1]
    running = np.cumsum(falling)
    if running[-1] <= 0:
        return 0.0
    bulk = falling[np.argmax(running >= 0.7 * running[-1])]
    return float(np.quantile(values[values > 0.2 * bulk], 0.88))


def _is_plausible(level: float, unit: str) -> bool:
    least, most = PLAUSIBLE_PER_MM
    return least <= level * MU_UNITS[unit] <= most


def _why_implausible(level: float, unit: str) -> str:
    fitting = [other for other in MU_UNITS if _is_plausible(level, other)]
    way_out = f"pass --mu-units {fitting[0]}" if fitting else "rescale it to 1/cm or 1/mm"
    return (
        f"The μ-map's tissue has about {level:.3g}, read as {unit}, but water has "
        f"{WATER_PER_MM / MU_UNITS[unit]:.3g} in that unit at 511 keV: {way_out}."
    )
