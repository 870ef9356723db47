"""A stored sensitivity: the record of what it was made for, held against the job that uses it."""

import logging
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any

from distrecon.errors import warn
from distrecon.grid import Image
from distrecon.pet.detector.base import Detector
from distrecon.pet.timeline import Timeline
from distrecon.scanners import Cylinder

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Provenance:
    """What an S holds beside its grid. It travels as an Image's provenance.

    `exposure` is the positrons per Bq, and `duration_s` the whole scan's if S is for all of it.
    `mu_map` and `motion` are fingerprints. The other mu_ fields say how the μ-map's file was read.
    """

    exposure: float
    scanner: str
    duration_s: float | None = None
    isotope: str | None = None
    psf_fwhm_mm: float | None = None
    mu_map: str | None = None
    mu_file: str | None = None
    mu_units: str | None = None
    mu_ct: str | None = None
    radius_mm: float | None = None
    length_mm: float | None = None
    center_z_mm: float | None = None
    efficiency: float | None = None
    motion: str | None = None

    @classmethod
    def of(
        cls, detector: Detector, timeline: Timeline, mu_map: Image | None, psf_fwhm_mm: float | None
    ) -> Provenance:
        read = mu_map.provenance if mu_map else {}
        stated = detector.identity if isinstance(detector.identity, dict) else {}
        known: dict[str, Any] = {name: float(value) for name, value in stated.items()}
        known |= {f"mu_{key}": read.get(key) for key in ("file", "units", "ct")}
        known |= {"psf_fwhm_mm": psf_fwhm_mm or None, "mu_map": fingerprint(mu_map)}
        return cls(timeline.exposure, detector.description, **known).rescaled(timeline)

    @property
    def cylinder(self) -> Cylinder | None:
        if self.radius_mm and self.length_mm:
            rest = self.center_z_mm or 0.0, self.efficiency or 1.0
            return Cylinder(self.radius_mm, self.length_mm, *rest)
        return None

    def as_provenance(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def rescaled(self, timeline: Timeline) -> Provenance:
        """The record of this S, once it is scaled for another timeline."""
        whole = timeline.duration_s if timeline.is_whole_scan else None
        isotope = timeline.isotope.name if timeline.isotope else None
        return replace(self, exposure=timeline.exposure, duration_s=whole, isotope=isotope)

    def scale_for(self, timeline: Timeline) -> float:
        """S is proportional to its exposure, so it serves any other exactly."""
        if not timeline.is_timed or math.isclose(timeline.exposure, self.exposure, rel_tol=1e-6):
            return 1.0
        log.info(
            f"The sensitivity was made for an exposure of {self.exposure:.6g} s, and is rescaled "
            f"to this scan's {timeline.exposure:.6g} s"
        )
        return timeline.exposure / self.exposure

    def compare(self, detector: Detector | None, psf_fwhm_mm: float | None) -> None:
        """Warn of what can't be mended exactly."""
        if not math.isclose(psf_fwhm_mm or 0, self.psf_fwhm_mm or 0, rel_tol=1e-3):
            warn(
                f"The --sensitivity was made for a resolution model of {self.psf_fwhm_mm or 0:g} "
                f"mm, but this job has {psf_fwhm_mm or 0:g} mm: use the same --psf-fwhm for both."
            )
        if detector and isinstance(detector.identity, dict):  # its size is held against the ends
            efficiency = detector.identity.get("efficiency", 1)
            differs = not math.isclose(efficiency, self.efficiency or 1, rel_tol=1e-4)
        else:
            differs = bool(detector and not self.cylinder and detector.description != self.scanner)
        if detector and differs:
            warn(
                f"The --sensitivity was made for {self.scanner}, but this scan has "
                f"{detector.description}: use the same --scanner for both."
            )


def provenance_of(sensitivity: object) -> Provenance | None:
    """The record of an S, or None if it has none, as a user's own does not."""
    record: Mapping[str, Any] = sensitivity.provenance if isinstance(sensitivity, Image) else {}
    values = {f.name: record[f.name] for f in fields(Provenance) if record.get(f.name) is not None}
    numeric = ("_mm", "_s", "exposure", "efficiency")
    numbers = [value for name, value in values.items() if name.endswith(numeric)]
    texts = [value for value in values.values() if value not in numbers]
    sound = all(isinstance(value, Real) and math.isfinite(value) for value in numbers)
    if not (sound and all(isinstance(text, str) for text in texts) and "scanner" in values):
        return None
    return Provenance(**values) if values.get("exposure", 0) > 0 else None


def fingerprint(mu_map: Image | None) -> str | None:
    """A description of a μ-map that outlasts a change of the file's format or unit."""
    if mu_map is None:
        return None
    mass = mu_map.values.sum(axis=2, dtype=float), mu_map.values.sum(axis=(0, 1), dtype=float)
    total, along = mass[1].sum(), (mass[0].sum(axis=1), mass[0].sum(axis=0), mass[1])
    center = (m @ mu_map.grid.centers_mm(axis) / (total or 1) for axis, m in enumerate(along))
    place = ", ".join(f"{round(value, 1) + 0:g}" for value in center)
    return f"{total * mu_map.grid.voxel_ml * 1000:.5g} mm² about ({place}) mm"
