"""How the NEMA phantom lies in an image: which way round it is, where, and how its lid is on."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from distrecon.arguments.arrays import Array, Triple
from distrecon.grid import Grid, Image
from distrecon.simulation import nema as body

STEP_MM = 2.0
# Another pose is taken only if its spheres have this many times the stated one's contrast.
CLEARLY = 1.25
LEAST_CONTRAST = 0.2  # of the true one


@dataclass(frozen=True)
class NemaPose:
    """From the simulator's phantom: its lid is turned by `sixths` of a turn, it is mirrored, then
    turned about z by `quarters` of a turn, and last moved to `offset_mm`.
    """

    offset_mm: Triple
    quarters: int = 0
    mirrors_x: bool = False
    mirrors_z: bool = False
    sixths: int = 0

    def __str__(self) -> str:
        parts = [f"turned by {90 * self.quarters}° about z"] * bool(self.quarters)
        parts += [f"with its spheres turned by {60 * self.sixths}°"] * bool(self.sixths)
        parts += ["with its spheres in the opposite order"] * self.mirrors_x
        parts += ["with its lid towards −z"] * self.mirrors_z
        return ", ".join([f"at ({', '.join(f'{at:z.1f}' for at in self.offset_mm)}) mm", *parts])

    def placed(self, point: complex) -> complex:
        """Where a point x + iy of the phantom's own frame lies in the image."""
        mirrored = -point.conjugate() if self.mirrors_x else point
        return complex(*self.offset_mm[:2]) + mirrored * 1j**self.quarters

    @property
    def spheres_mm(self) -> dict[int, complex]:
        """The spheres' centres as x + iy in the phantom's own frame, by their diameters."""
        turn = np.exp(1j * np.pi / 3 * self.sixths)
        return {size: complex(x, y) * turn for size, (x, y, _) in body.sphere_centers_mm().items()}

    def undone(self, image: Image) -> Image:
        """The image in the phantom's own frame."""
        values, voxel_mm = np.rot90(image.values, -self.quarters), image.grid.voxel_mm
        x, y, z = np.subtract(image.grid.center_mm, self.offset_mm)
        center = complex(x, y) * (-1j) ** self.quarters
        signs = 1 - 2 * self.mirrors_x, 1, 1 - 2 * self.mirrors_z
        voxel_mm = (voxel_mm[1], voxel_mm[0], voxel_mm[2]) if self.quarters % 2 else voxel_mm
        center_mm = tuple(np.multiply((center.real, center.imag, z), signs))
        nx, ny, nz = values.shape
        grid = Grid((nx, ny, nz), voxel_mm, center_mm)
        return Image(values[:: signs[0], :, :: signs[2]], grid)


def find_pose(image: Image, ratio: float, offset_mm: Triple) -> NemaPose:
    """The stated pose, unless the spheres clearly lie elsewhere."""
    stated, grid = NemaPose(offset_mm), image.grid
    nx, ny = np.ceil(grid.extent_mm[:2] / STEP_MM).clip(1, 1000).astype(int)
    even = Grid((nx, ny, grid.shape[2]), (STEP_MM, STEP_MM, grid.voxel_mm[2]), grid.center_mm)
    values = _interpolated(image, even)
    quarters, center = _find_body(values.mean(axis=2), even)
    if abs(center - complex(*offset_mm[:2])) < 2 * max(STEP_MM, *grid.voxel_mm[:2]):
        center = complex(*offset_mm[:2])
    places, z_mm = even.centers_mm(0)[:, None] + 1j * even.centers_mm(1), even.centers_mm(2)

    def levels(at: complex, inner_mm: float, outer_mm: float) -> Array:
        apart = np.abs(places - at)
        chosen = values[(inner_mm <= apart) & (apart < outer_mm)]
        return chosen.sum(axis=0) / max(len(chosen), 1)

    def contrasts(pose: NemaPose) -> Array:
        """In each slice, the spheres' mean excess over the ring that they lie on."""
        origin, total = complex(*pose.offset_mm[:2]), np.zeros(len(z_mm))
        for size, at in pose.spheres_mm.items():
            total += size**2 * (levels(pose.placed(at), 0, size / 2) - levels(origin, 80, 100))
        return np.sign(ratio - 1) * total / sum(size**2 for size in pose.spheres_mm)

    poses = [
        NemaPose((center.real, center.imag, 0), quarters, mirrors, sixths=sixths)
        for mirrors, sixths in product((False, True), range(6))
    ]
    found = np.array([contrasts(pose) for pose in poses])
    best, plane = np.unravel_index(found.argmax(), found.shape)
    ring, own = levels(center, 80, 100), np.abs(z_mm - offset_mm[2]).argmin()
    least = max(
        CLEARLY * contrasts(stated)[own],
        LEAST_CONTRAST * abs(ratio - 1) * np.median(ring[ring >= ring.mean()]),
    )
    if not found.max() > max(least, 0):
        return stated
    near = np.abs(z_mm - z_mm[plane]) < 20
    weights = (found[best] - found.max() / 2).clip(min=0) * near
    middle_mm = float(np.average(z_mm, weights=weights))
    middle_mm = offset_mm[2] if abs(middle_mm - offset_mm[2]) < grid.voxel_mm[2] else middle_mm
    # The body reaches further from the spheres on the side away from the lid.
    above, below = (np.interp(middle_mm + way, z_mm, ring) for way in (90, -90))
    pose, excess = poses[best], (values[..., plane] - ring[plane]) * np.sign(ratio - 1)
    # The spheres give the place more finely than the outline does.
    apart = [places - pose.placed(at) for at in pose.spheres_mm.values()]
    around = [
        np.abs(each) < size / 2 + 6 for each, size in zip(apart, pose.spheres_mm, strict=True)
    ]
    moment = sum((each * excess)[near].sum() for each, near in zip(apart, around, strict=True))
    if center != complex(*offset_mm[:2]):
        center += complex(moment / excess[np.any(around, axis=0)].sum())
    offset = center.real, center.imag, middle_mm
    return NemaPose(offset, quarters, pose.mirrors_x, bool(above > 2 * below), pose.sixths)


def _interpolated(image: Image, grid: Grid) -> Array:
    """The image on other pixels, in the same slices."""
    values = image.values
    for axis in range(2):
        old = image.grid.centers_mm(axis)
        blend = [np.interp(grid.centers_mm(axis), old, unit) for unit in np.eye(len(old))]
        values = np.moveaxis(np.tensordot(np.float32(blend), values, (0, axis)), 0, axis)
    return values


def _find_body(section: Array, grid: Grid) -> tuple[int, complex]:
    """The quarter turns and the place at which the phantom's outline fits a section best."""
    from scipy.signal import fftconvolve

    outline = body.nema(1).activity(Grid((151, 151, 1), (STEP_MM, STEP_MM, 1))).values[..., 0]
    fits = [fftconvolve(section, np.rot90(outline, turn + 2), mode="same") for turn in range(4)]
    quarters, x, y = np.unravel_index(np.argmax(fits), (4, *section.shape))
    return int(quarters), complex(grid.centers_mm(0)[x], grid.centers_mm(1)[y])
