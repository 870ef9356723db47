"""The continuous cylindrical detector."""

import math
from dataclasses import dataclass, field
from numbers import Real

from distrecon.errors import InputError, require_positive, require_type
from distrecon.scanners.conditions import Conditions


@dataclass(frozen=True)
class Cylinder:
    """A surface around the z axis, with no gaps.

    efficiency: the probability that a photon which reaches it is counted.
    calibrated_for: the conditions under which `calibrate` found that.
    """

    radius_mm: float
    length_mm: float
    center_z_mm: float = 0.0
    efficiency: float = 1.0
    calibrated_for: Conditions | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        require_positive("A cylinder's radius_mm", self.radius_mm)
        require_positive("A cylinder's length_mm", self.length_mm)
        require_type("A cylinder's center_z_mm", self.center_z_mm, Real, "a number")
        require_positive("A cylinder's efficiency", self.efficiency)
        if not math.isfinite(self.center_z_mm):
            raise InputError(f"A cylinder's center_z_mm must be finite, not {self.center_z_mm}.")

    def __str__(self) -> str:
        place = f", centred at z = {self.center_z_mm:.1f} mm" if self.center_z_mm else ""
        share = f", with efficiency {self.efficiency:.4g}" if self.efficiency != 1 else ""
        size = f"radius {self.radius_mm:.1f} mm and length {self.length_mm:.1f} mm"
        return f"cylinder of {size}{place}{share}"

    def stated(self) -> dict[str, float]:
        """The fields as files and checkpoints hold them: without an efficiency of 1."""
        numbers = {k: v for k, v in vars(self).items() if k != "calibrated_for"}
        return {k: v for k, v in numbers.items() if (k, v) != ("efficiency", 1)}
