"""From Hounsfield units to μ at 511 keV."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, cast

import numpy as np

from distrecon.arguments.arrays import Triple
from distrecon.arguments.option import named_in_python, option
from distrecon.errors import InputError, require_type, warn
from distrecon.grid import Grid, Image
from distrecon.projection.resampling import resampled
from distrecon.scanners.origin import ORIGIN, shifted
from distrecon.scanners.patient import POSITIONS, turned

# Carney and others, Med Phys 33:976 (2006). μ in 1/cm is SOFT·(HU + 1000) up to the break, and
# a·(HU + 1000) + b above it.
SOFT = 9.6e-5
BONE = (  # kVp, a, b, break
    (80, 3.64e-5, 6.26e-2, 50),
    (100, 4.43e-5, 5.44e-2, 52),
    (110, 4.92e-5, 4.88e-2, 43),
    (120, 5.10e-5, 4.71e-2, 47),
    (130, 5.51e-5, 4.24e-2, 37),
    (140, 5.64e-5, 4.08e-2, 30),
)
POSSIBLE_KVP, USUAL_KVP = (30, 200), 120
# No coefficient comes near this, in either unit; air and tissue are 1000 Hounsfield units apart.
HOUNSFIELD = 100.0
# Every rank holds several copies of the map. A whole-body CT comes to about 2 mm at this size.
MOST_VOXELS = 16_000_000
RECORD = ("kvp", "position", "study", ORIGIN)


@named_in_python
@dataclass(frozen=True, kw_only=True)
class CtOptions:
    """A CT as the μ-map"""

    kvp: float | None = option(
        None, "the CT's voltage (default: its own); says that an image is in Hounsfield units", "KV"
    )
    shift_mm: Triple | None = option(
        None,
        "add this to the file's coordinates, to bring it into the scanner's frame",
        ("X", "Y", "Z"),
        flag="--mu-shift",
    )

    def __post_init__(self) -> None:
        if self.kvp is not None:
            require_type("--kvp", self.kvp, Real, "a number")
            if not POSSIBLE_KVP[0] <= self.kvp <= POSSIBLE_KVP[1]:
                raise InputError(f"--kvp takes kilovolts, such as 120, not {self.kvp:g}.")
        try:
            is_sound = self.shift_mm is None or [*map(math.isfinite, self.shift_mm)] == [True] * 3
        except TypeError:
            is_sound = False
        if not is_sound:
            raise InputError("--mu-shift takes three finite numbers, in mm.")


def mu_map_from_ct(
    ct: Image,
    *,
    kvp: float | None = None,
    shift_mm: Sequence[float] | None = None,
    anonymous: bool = False,
) -> Image:
    """μ at 511 keV in 1/cm, on the voxels of an image in Hounsfield units.

    kvp: the tube's voltage; by default the CT's own, else 120.
    shift_mm: added to the CT's coordinates, to bring it into the scanner's frame.
    anonymous: keep nothing of the CT's patient and study, which DICOM output would otherwise join.
    """
    require_type("ct", ct, Image, "an Image, as read_image gives it")
    options = CtOptions(kvp=kvp, shift_mm=cast(Triple | None, shift_mm))
    mu_map = placed(mu_of_ct(ct, kvp), options)
    kept = {k: v for k, v in mu_map.provenance.items() if not (anonymous and k == "study")}
    return replace(mu_map, provenance=kept)


def is_ct(image: Image) -> bool:
    return image.units.upper().startswith(("HU", "HOUNSFIELD"))


def placed(image: Image, options: CtOptions) -> Image:
    """Shifted, and then turned as the patient lay in the CT, which a scan may not say."""
    image = shifted(image, options.shift_mm) if options.shift_mm is not None else image
    return turned(image, POSITIONS.get(str(image.provenance.get("position")), ""))


def mu_of_ct(image: Image, kvp: float | None) -> Image:
    """In 1/cm, on the CT's own voxels."""
    _check_hounsfield(image)
    kvp = float(kvp or _stated_kvp(image))
    a, b, knee = _bone_line(kvp)
    values = image.values.reshape(image.grid.shape).astype(np.float32, order="C")
    for plane in values:  # a whole-body CT is too large for several copies
        plane[...] = np.where(plane > knee, a * (plane + 1000) + b, SOFT * (plane + 1000))
    record = {**ct_record(image), "kvp": kvp}
    return replace(image, values=values.clip(min=0, out=values), units="1/cm", provenance=record)


def ct_record(image: Image) -> dict[str, Any]:
    """The part of a provenance that a μ-map keeps of its CT."""
    return {key: image.provenance[key] for key in RECORD if key in image.provenance}


def coarsened(mu_map: Image) -> Image:
    """A map from a large CT, on voxels that a job can afford. The finest axes give way first."""
    grid = mu_map.grid
    if "kvp" not in mu_map.provenance or grid.size <= MOST_VOXELS:
        return mu_map
    size_mm, shape = min(grid.voxel_mm), np.array(grid.shape)
    while shape.prod() > MOST_VOXELS:
        size_mm *= 1.02
        shape = np.minimum(shape, np.ceil(grid.extent_mm / size_mm).astype(int))
    grid = Grid(tuple(shape), tuple(grid.extent_mm / shape), grid.center_mm)
    fine = Image(mu_map.values.reshape(mu_map.grid.shape), mu_map.grid)
    return replace(mu_map, values=resampled(fine, grid), grid=grid)


def _stated_kvp(image: Image) -> float:
    kvp = image.provenance.get("kvp")
    if isinstance(kvp, int | float) and POSSIBLE_KVP[0] <= kvp <= POSSIBLE_KVP[1]:
        return kvp
    warn(f"The CT does not give its voltage, so {USUAL_KVP} kVp is assumed: pass --kvp KV.")
    return USUAL_KVP


def _bone_line(kvp: float) -> list[float]:
    known, *columns = np.array(BONE).T
    if (nearest := np.clip(kvp, known[0], known[-1])) != kvp:
        warn(f"The μ of bone is not known for {kvp:g} kVp, so that of {nearest:g} kVp is used.")
    return [float(np.interp(nearest, known, column)) for column in columns]


def _check_hounsfield(image: Image) -> None:
    if image.units and not is_ct(image):
        raise InputError(
            f"The image is in {image.units[:40]}, not in Hounsfield units: give a CT, or use a "
            "μ-map as it is, without --kvp."
        )
    if image.values.size != image.grid.size:
        raise InputError("The CT has several frames: give a single 3-D image.")
    low, high = image.values.min(), image.values.max()
    if not np.isfinite([low, high]).all():
        raise InputError("The CT holds values that are not finite: set them to -1000.")
    if not image.units and max(-low, high) < HOUNSFIELD:
        raise InputError(
            f"The image runs from {low:g} to {high:g}, which does not look like Hounsfield "
            "units: give a CT, or use a μ-map as it is, without --kvp."
        )
    if low > -HOUNSFIELD and image.provenance.get("modality") == "MR":
        raise InputError(
            "The image is an MR, whose values say nothing of attenuation: give a CT, or a μ-map "
            "that was made from the MR."
        )
    if low > -HOUNSFIELD:
        warn(
            f"The CT's least value is {low:g}, but air has -1000 HU. If its values carry an "
            "offset, such as 1024, subtract that first."
        )
