"""Everything that a reconstruction is asked to do with its input, with the images already read."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from distrecon.arguments.arrays import Float32, Triple, checked_floats
from distrecon.arguments.option import option
from distrecon.errors import InputError, require_positive, warn
from distrecon.grid import Grid, Image
from distrecon.job.hardware import with_hardware
from distrecon.job.provenance import provenance_of
from distrecon.kinetics.curves import Curves
from distrecon.methods.priors import Gradient
from distrecon.pet.motion.history import Motion
from distrecon.scanners import Scanner
from distrecon.scanners.origin import shifted_like
from distrecon.scanners.patient import POSITIONS, turned
from distrecon.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GridOptions:
    """The grid (by default one that suits the scanner)"""

    shape: tuple[int, int, int] | None = option(None, "voxels per axis", ("NX", "NY", "NZ"))
    voxel: Triple | None = option(None, "the voxel's size in mm", ("DX", "DY", "DZ"))
    center: Triple | None = option(None, "the image's centre in mm", ("X", "Y", "Z"))

    def __post_init__(self) -> None:
        require_positive("--shape", *self.shape or ())
        require_positive("--voxel", *self.voxel or ())
        if not np.isfinite(self.center or 0).all():
            raise InputError(f"--center takes finite numbers, not {self.center}.")
        Grid(self.shape or (1, 1, 1), self.voxel or (1, 1, 1), self.center or (0, 0, 0))

    def applied_to(self, default: Grid) -> Grid:
        """A shape or a voxel size alone keeps the default's extent."""
        extent = default.extent_mm
        voxel: Any = self.voxel or (extent / self.shape if self.shape else default.voxel_mm)
        shape: Any = self.shape or np.ceil(extent / voxel - 1e-6).clip(1, 1e9)
        return Grid(shape, voxel, self.center or default.center_mm)


@dataclass(frozen=True, eq=False)
class Request:
    """Without a `scanner`, the input's own is taken, or else "auto". `mu_map` is in 1/mm.

    `patient_axes` are those of the scanner's frame, which `aligned` decides. With `fingerprint`,
    the data are hashed as they are read, so that a checkpoint can know them. `resumed` is the
    identity of the checkpoint that the job goes on from. `aligned` adds the `hardware` maps to
    `mu_map`, which then `has_body` only if there was one before.
    """

    settings: Settings
    grid: GridOptions = field(default_factory=GridOptions)
    scanner: Scanner | Literal["auto"] | None = None
    sensitivity: Image | Literal["uniform"] | None = None
    mu_map: Image | None = None
    initial: Image | float | None = None
    gradient: Gradient | None = None
    guide: Image | None = None
    motion: Motion | None = None
    patient_axes: str = ""
    fingerprint: bool = False
    blood: Curves | Image | None = None
    hardware: Sequence[Image] = ()
    has_body: bool = True
    resumed: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.initial is not None and not isinstance(self.initial, Image):
            require_positive("--initial", self.initial)
        if self.gradient and (self.settings.prior or not self.settings.beta):
            raise InputError("A prior gradient of your own needs a beta, and no named prior.")
        if self.gradient and (self.settings.converges or self.guide):
            raise InputError(
                "A prior gradient of your own cannot serve --update map, --variance-reduction or "
                "--guide, which need more of a prior than U: name a --prior instead."
            )
        if self.gradient and self.settings.partition == "space":
            raise InputError(
                "A prior gradient of your own needs the whole image, which no rank has with "
                "--partition space: leave that out, or name a --prior."
            )
        if bool(self.blood) != bool(self.settings.kinetics):
            raise InputError("--kinetics and --blood need each other: give both, or neither.")
        if self.hardware and self.motion:
            raise InputError(
                "--motion moves the whole μ-map, but a --hardware-mu-map stays at rest: leave out "
                "one of them."
            )
        if self.guide and not self.prior:
            raise InputError("--guide weights a prior: add --beta or --smoothing-fwhm.")

    @property
    def prior(self) -> str | None:
        """The name of the prior that applies."""
        default = "rdp" if self.settings.smoothing_fwhm_mm else "tv" if self.settings.beta else None
        return "own" if self.gradient else self.settings.prior or default

    def aligned(self, scan_axes: str) -> Request:
        """The request with all its images in the scanner's frame.

        If the scan does not say how the patient lay, the μ-map is taken to be in that frame.
        An S that distrecon made is always in it, however this patient lies.
        """
        scan_axes = scan_axes or self.patient_axes
        guide = self.guide and shifted_like(self.guide, self.mu_map)
        images = {"mu_map": self.mu_map, "initial": self.initial, "guide": guide}
        axes = scan_axes or (self.mu_map.patient_axes if self.mu_map else "")
        ct = self.mu_map.provenance if self.mu_map and axes and not scan_axes else {}
        if "kvp" in ct and str(ct.get("position")) not in POSITIONS:
            warn(
                f"Neither the scan nor the CT says how the patient lay, so the CT's axes, {axes}, "
                "are taken as the scanner's. It may lie turned: pass --patient-position."
            )
        if isinstance(self.sensitivity, Image):
            if not (stored := provenance_of(self.sensitivity)):
                images["sensitivity"] = self.sensitivity
            elif stored.mu_map:
                axes = axes or self.sensitivity.patient_axes
        changes: dict[str, Any] = {
            name: aligned_image(f"--{name.replace('_', '-')}", image, axes)
            for name, image in images.items()
            if isinstance(image, Image)
        }
        if self.hardware:
            hardware = [aligned_image("--hardware-mu-map", each, axes) for each in self.hardware]
            summed = with_hardware(changes.get("mu_map"), hardware)
            changes |= {"mu_map": summed, "hardware": (), "has_body": bool(self.mu_map)}
        return replace(self, patient_axes=axes, **changes)

    def choose_grid(self, default: Grid) -> Grid:
        """The options, completed from an image that was given, or else from `default`."""
        given = {"--sensitivity": self.sensitivity, "--initial": self.initial}
        images = {flag: image for flag, image in given.items() if isinstance(image, Image)}
        grid = self.grid.applied_to(next((image.grid for image in images.values()), default))
        for flag, image in images.items():
            if not image.grid.matches(grid):
                raise InputError(
                    f"The {flag} image has {image.grid}, but the grid is {grid}: leave out "
                    "--shape, --voxel and --center, or make that image on this grid."
                )
            usable_values(flag, image)
        return grid


def aligned_image(flag: str, image: Image, axes: str) -> Image:
    result = turned(image, axes)
    if result is not image:
        log.info(f"The {flag} image is turned from the axes {image.patient_axes} to {axes}")
    return result


def usable_values(flag: str, image: Image) -> Float32:
    values = checked_floats(f"The {flag} image", image.values, image.grid.shape)
    if values.min() < 0 or values.max() == 0:
        raise InputError(f"The {flag} image must be 0 or above everywhere, and not 0 throughout.")
    return values
