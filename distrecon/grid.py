"""Where the voxels are."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations, product
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float64, Triple, as_numbers
from distrecon.errors import InputError, require_positive, require_type

# An image stays under 4 GB, and a ray holds its first voxel in 16 bits for each axis.
MAX_VOXELS = 900_000_000
MAX_VOXELS_PER_AXIS = 16_384
PATIENT_AXES = tuple(
    "".join(axes) for pairs in permutations(("RL", "AP", "SI")) for axes in product(*pairs)
)


@dataclass(frozen=True)
class Grid:
    """A box of voxels. Voxel i has its centre at center + (i − (n − 1)/2)·voxel."""

    shape: tuple[int, int, int]
    voxel_mm: Triple
    center_mm: Triple = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        for name, kind in (("shape", int), ("voxel_mm", float), ("center_mm", float)):
            values = np.ravel(getattr(self, name))
            if len(values) != 3 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
                raise InputError(f"The grid's {name} must be three finite numbers, not {values}.")
            if kind is int and (values % 1).any():
                raise InputError(f"The grid's shape must be whole numbers, not {values}.")
            object.__setattr__(self, name, tuple(kind(value) for value in values))
        require_positive("The grid's shape", *self.shape)
        require_positive("The voxel size", *self.voxel_mm)
        if self.size > MAX_VOXELS or max(self.shape) > MAX_VOXELS_PER_AXIS:
            raise InputError(
                f"A grid of {self} is too large: the limits are {MAX_VOXELS:,} voxels and "
                f"{MAX_VOXELS_PER_AXIS:,} along an axis. Use a smaller --shape or a larger --voxel."
            )

    def __str__(self) -> str:
        shape = " × ".join(str(count) for count in self.shape)
        voxel = " × ".join(f"{size:g}" for size in self.voxel_mm)
        center = ", ".join(f"{place:g}" for place in self.center_mm)
        return f"{shape} voxels of {voxel} mm at ({center})"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def voxel_ml(self) -> float:
        return math.prod(self.voxel_mm) / 1000

    @property
    def extent_mm(self) -> Float64:
        return np.multiply(self.shape, self.voxel_mm)

    @property
    def low_mm(self) -> Float64:
        """The corner with the least x, y and z."""
        return np.subtract(self.center_mm, self.extent_mm / 2)

    def centers_mm(self, axis: int) -> Float64:
        """The voxels' centres along one axis."""
        count = self.shape[axis]
        return self.center_mm[axis] + (np.arange(count) - (count - 1) / 2) * self.voxel_mm[axis]

    def matches(self, other: Grid) -> bool:
        """Whether the voxels coincide, allowing for the float32 of image headers."""
        slack = 0.01 * min(self.voxel_mm)
        return (
            self.shape == other.shape
            and np.allclose(self.low_mm, other.low_mm, rtol=0, atol=slack)
            and np.allclose(self.extent_mm, other.extent_mm, rtol=0, atol=slack)
        )


@dataclass(frozen=True, eq=False)
class Image:
    """Values on a grid, indexed [x, y, z], or [x, y, z, frame] for a dynamic scan.

    provenance: JSON values that say what a sensitivity was made for. Files keep them.
    patient_axes: where +x, +y and +z run in the patient, if that is known. "LPS" is to the left,
        the back (posterior) and the head (superior); R, A and I are their opposites.
    """

    values: Array
    grid: Grid
    units: str = ""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    patient_axes: str = ""

    def __post_init__(self) -> None:
        require_type("An image's grid", self.grid, Grid, "a Grid")
        object.__setattr__(self, "values", as_numbers("An image", self.values))
        if self.values.ndim not in (3, 4) or self.values.shape[:3] != self.grid.shape:
            raise InputError(f"An image of shape {self.values.shape} does not fit {self.grid}.")
        require_type("An image's patient_axes", self.patient_axes, str, "text")
        if self.patient_axes not in ("", *PATIENT_AXES):
            raise InputError(
                "An image's patient_axes must be empty, or three letters such as LPS, "
                f"not {self.patient_axes[:40]!r}."
            )


def reordered(values: Array, order: Array, steps: Array) -> Array:
    """A view whose x, y and z are the axes `order`, each reversed if its step is negative."""
    values = np.moveaxis(values, tuple(order), (0, 1, 2))
    return np.flip(values, tuple(np.flatnonzero(steps < 0)))
