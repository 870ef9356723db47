"""Detectors made of crystals: any table of small flat faces."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float64, as_numbers
from distrecon.errors import InputError, require_positive, require_type
from distrecon.scanners.conditions import Conditions

# Pairs at exactly the least angle stay valid, whatever the rounding of their positions.
ANGLE_SLACK_DEG = 1e-3
LARGEST = 2e9  # a ring's number has 32 bits, and squares of lengths must not overflow


@dataclass(frozen=True, eq=False)
class CrystalScanner:
    """Crystals as flat faces; a line of response joins the centres of two.

    positions_mm: (n, 3), the centre of each face.
    area_mm2: the area of a face, one for all or one each.
    normals: (n, 3), of either sign; by default radial.
    efficiencies: the probability that a photon on the face is counted; 0 or a mask marks a dead
        crystal.
    rings: the ring of each crystal; by default crystals at the same z share one.
    max_ring_difference, min_angle_deg: pairs further apart in rings, or closer in azimuth
        about the z axis, are never in coincidence.
    modules, module_pairs: in place of those limits, each crystal's module from 0, and an (m, m)
        table of the modules that are in coincidence.
    numbers: what a file of events calls each crystal; by default its row, from 0.
    calibrated_for: the conditions under which `calibrate` found the efficiencies.
    """

    positions_mm: Array
    area_mm2: Any
    _: KW_ONLY
    normals: Any = None
    efficiencies: Any = 1.0
    rings: Any = None
    max_ring_difference: int | None = None
    min_angle_deg: float = 0.0
    modules: Any = None
    module_pairs: Any = None
    numbers: Any = None
    calibrated_for: Conditions | None = None

    def __post_init__(self) -> None:
        positions = as_numbers("Crystal positions", self.positions_mm).astype(np.float64)
        if positions.ndim != 2 or positions.shape[1] != 3 or len(positions) < 2:
            raise InputError(f"Crystal positions need shape (n ≥ 2, 3), not {positions.shape}.")
        count = len(positions)
        self._store("positions_mm", (count, 3), np.float64)
        if isinstance(self.efficiencies, np.ma.MaskedArray):
            object.__setattr__(self, "efficiencies", self.efficiencies.filled(0))
        if self.normals is None:
            object.__setattr__(self, "normals", positions * [1, 1, 0])
        if self.rings is None:
            levels = np.unique(positions[:, 2].round(2), return_inverse=True)[1]
            object.__setattr__(self, "rings", levels)
        self._store("normals", (count, 3), np.float64)
        self._store("area_mm2", (count,), np.float64)
        self._store("efficiencies", (count,), np.float64)
        self._store("rings", (count,), np.int32)

        lengths = np.linalg.norm(self.normals, axis=1, keepdims=True)
        require_positive("The length of a crystal's normal", lengths.min())
        object.__setattr__(self, "normals", self.normals / lengths)
        require_positive("A crystal's area", self.area_mm2.min())
        if self.efficiencies.min() < 0 or np.count_nonzero(self.efficiencies) < 2:
            raise InputError("Crystal efficiencies must be at least 0, and two of them above 0.")
        require_type("min_angle_deg", self.min_angle_deg, Real, "a number")
        require_type("max_ring_difference", self.max_ring_difference, Real | None, "a number")
        if self.max_ring_difference is not None and not self.max_ring_difference >= 0:
            raise InputError(f"max_ring_difference must be ≥ 0, not {self.max_ring_difference}.")
        if not 0 <= self.min_angle_deg <= 180:
            raise InputError(f"min_angle_deg must be from 0 to 180, not {self.min_angle_deg}.")
        if self.modules is not None or self.module_pairs is not None:
            self._store_modules()
        if self.numbers is not None:
            self._store("numbers", (count,), np.int64)
            if len(np.unique(self.numbers)) < count:
                raise InputError("Two crystals have the same number: give each its own.")

    def _store_modules(self) -> None:
        if self.max_ring_difference is not None or self.min_angle_deg:
            raise InputError("Give module_pairs, or limits on rings and angles, but not both.")
        self._store("modules", (len(self),), np.int32)
        pairs = as_numbers("module_pairs", self.module_pairs) != 0
        fits = pairs.ndim == 2 and 0 <= self.modules.min() <= self.modules.max() < len(pairs)
        if not (fits and np.array_equal(pairs, pairs.T)):
            raise InputError("module_pairs must be a symmetric table with a row for each module.")
        object.__setattr__(self, "module_pairs", pairs)

    def _store(self, name: str, shape: tuple[int, ...], dtype: type) -> None:
        given = as_numbers(f"The crystals' {name}", getattr(self, name))
        if given.shape not in ((), shape) or not (np.abs(given) < LARGEST).all():
            raise InputError(
                f"The crystals' {name} must be finite numbers of shape {shape}, "
                f"none masked and all below {LARGEST:g}."
            )
        object.__setattr__(self, name, np.broadcast_to(given, shape).astype(dtype, order="C"))

    def __len__(self) -> int:
        return len(self.positions_mm)

    def __str__(self) -> str:
        live = np.count_nonzero(self.efficiencies)
        return f"{live:,} live crystals in {len(set(self.rings.tolist()))} rings"

    @cached_property
    def azimuths_deg(self) -> Float64:
        return np.rad2deg(np.arctan2(self.positions_mm[:, 1], self.positions_mm[:, 0])) % 360

    def in_coincidence(self, first: Array, second: Array) -> Array:
        """Whether pairs of crystals, given by row, are live and within the scanner's limits."""
        turn = np.abs(self.azimuths_deg[first] - self.azimuths_deg[second])
        valid = np.minimum(turn, 360 - turn) >= self.min_angle_deg - ANGLE_SLACK_DEG
        if self.max_ring_difference is not None:
            valid &= np.abs(self.rings[first] - self.rings[second]) <= self.max_ring_difference
        if self.modules is not None:
            valid &= self.module_pairs[self.modules[first], self.modules[second]]
        live = self.efficiencies > 0
        return valid & live[first] & live[second] & (first != second)
