"""Where a series' slices lie in the patient, and the upright grid that holds them."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.errors import InputError, warn
from distrecon.grid import Grid
from distrecon.io.images.affine import MAX_TILT, upright
from distrecon.io.images.dicom.series import Slice
from distrecon.io.limits import check_image_shape

SAME_PLACE_MM = 0.01
# Slices count as evenly spaced if none is further from its place than this part of a step.
EVEN = 0.02
# Resampling makes no more than this many slices of one.
FINEST = 4


@dataclass(frozen=True, eq=False)
class Stack:
    """In DICOM's frame, whose axes run to the patient's left, back and head.

    slices: frame after frame, each in the order of `corners_mm`, the centres of the first pixels.
    directions: unit vectors along a row, down a column, and across the slices.
    pixel_mm: the steps along the first two.
    """

    slices: list[Slice]
    corners_mm: Float64
    directions: Float64
    pixel_mm: Float64
    thickness_mm: float

    @classmethod
    def of(cls, slices: list[Slice]) -> Stack:
        layouts = np.array([_layout(one) for one in slices])
        if np.ptp(layouts, axis=0).max() > MAX_TILT:
            raise InputError(
                "its slices differ in size or direction: put those of one volume in a folder."
            )
        across, down, (row_mm, column_mm) = layouts[0, :3], layouts[0, 3:6], layouts[0, 6:8]
        directions = np.array([across, down, np.cross(across, down)])
        if np.abs(directions @ directions.T - np.eye(3)).max() > 0.01 or layouts[0, 6:].min() <= 0:
            raise InputError("its ImageOrientationPatient or PixelSpacing is impossible: mend it.")
        corners = np.array([s.numbers("ImagePositionPatient", "PlanePosition", 3) for s in slices])
        order = _order(slices, corners @ directions[2])
        check_image_shape((*map(int, layouts[0, 8:]), *order.shape[::-1]))
        thickness_mm = abs(float(slices[0].get("SliceThickness", "PixelMeasures") or 0))
        if order.shape[1] == 1 and not thickness_mm > 0:
            raise InputError("it has one slice, of no stated thickness: give the whole series.")
        ordered, pixel_mm = [slices[i] for i in order.flat], np.array([column_mm, row_mm])
        return cls(ordered, corners[order[0]], directions, pixel_mm, thickness_mm)

    def volume(self, planes: Float32, outside: float) -> tuple[Array, Grid]:
        """The slices' own voxels if they form an upright grid, and otherwise resampled ones."""
        corners, count = self.corners_mm, len(self.corners_mm)
        values = planes.reshape(-1, count, *planes.shape[1:]).T
        if count > 1:
            step = (corners[-1] - corners[0]) / (count - 1)
        else:
            step = self.directions[2] * self.thickness_mm
        off_mm = np.abs(corners - corners[0] - np.outer(range(count), step)).max()
        if off_mm <= EVEN * np.linalg.norm(step):
            affine = np.array([*(self.directions[:2].T * self.pixel_mm).T, step, corners[0]]).T
            with suppress(InputError):  # it is tilted
                return upright(values, affine)
        return self._resampled(values, outside)

    def _resampled(self, values: Array, outside: float) -> tuple[Array, Grid]:
        from scipy.ndimage import map_coordinates

        # In the frame of `directions`: the first pixels, and those of the stack's two faces.
        corners = self.corners_mm @ self.directions.T
        gaps = np.diff(corners[:, 2]) if len(corners) > 1 else np.array([self.thickness_mm])
        around = np.maximum(np.r_[gaps[1:], 0], np.r_[0, gaps[:-1]])
        if len(gaps) > 1 and (missed := gaps > 1.5 * np.maximum(around, self.thickness_mm)).any():
            warn(
                f"Slices seem to be missing beside {self.slices[missed.argmax()].path}: "
                f"the gap of {gaps[missed][0]:.3g} mm is filled by interpolation."
            )
        ends = corners[[0, -1]] + np.outer([-gaps[0] / 2, gaps[-1] / 2], (0, 0, 1))
        corners = np.vstack([ends[0], corners, ends[1]])
        numbers = np.arange(-1, len(corners) - 1).clip(0, len(corners) - 3)
        grid = self._grid_around(corners, values.shape[:2], max(gaps.min(), gaps.mean() / FINEST))

        resampled = np.empty((*grid.shape, values.shape[3]), np.float32)
        x, y = np.meshgrid(grid.centers_mm(0), grid.centers_mm(1), indexing="ij")
        for index, z in enumerate(grid.centers_mm(2)):
            *flat, height = np.tensordot(self.directions, [x, y, np.full_like(x, z)], 1)
            at = [
                (flat[axis] - np.interp(height, corners[:, 2], corners[:, axis])) / size
                for axis, size in enumerate(self.pixel_mm)
            ]
            inside = (corners[0, 2] <= height) & (height <= corners[-1, 2])
            for place, count in zip(at, values.shape, strict=False):
                inside &= np.abs(place - (count - 1) / 2) <= count / 2
            at.append(np.interp(height, corners[:, 2], numbers))
            for frame in range(values.shape[3]):
                plane = map_coordinates(values[..., frame], at, order=1, mode="nearest")
                resampled[:, :, index, frame] = np.where(inside, plane, outside)
        return resampled, grid

    def _grid_around(self, corners: Float64, pixels: tuple[int, ...], step_mm: float) -> Grid:
        rims = product(*((-0.5, count - 0.5) for count in pixels))
        offsets = np.array([(*(self.pixel_mm * rim), 0) for rim in rims])
        points = (corners[:, None] + offsets).reshape(-1, 3) @ self.directions
        low, high = points.min(axis=0), points.max(axis=0)
        voxel_mm = np.array([*self.pixel_mm, step_mm])[np.abs(self.directions).argmax(axis=0)]
        shape = np.ceil((high - low) / voxel_mm - EVEN).clip(min=1)
        check_image_shape(list(shape))
        return Grid(tuple(shape.astype(int)), tuple(voxel_mm), tuple((low + high) / 2))


def _layout(one: Slice) -> list[float]:
    return [
        *one.numbers("ImageOrientationPatient", "PlaneOrientation", 6),
        *one.numbers("PixelSpacing", "PixelMeasures", 2),
        *(one.numbers(keyword, "", 1)[0] for keyword in ("Columns", "Rows")),
    ]


def _order(slices: list[Slice], heights_mm: Float64) -> Array:
    """The slices' numbers, as [frame, place]."""
    rising = heights_mm.argsort(kind="stable")
    places = np.split(rising, np.flatnonzero(np.diff(heights_mm[rising]) > SAME_PLACE_MM) + 1)
    counts = {len(place) for place in places}
    if slices[0].get("Modality") == "PT" and len(counts) == 1:
        times = [one.moment for one in slices]
        if any(len({times[at] for at in place}) < len(place) for place in places):
            warn(
                f"The series of {slices[0].path} does not say in which order its frames or gates "
                "come, so they are taken in the order of its files."
            )
        return np.array([sorted(place, key=times.__getitem__) for place in places]).T
    if slices[0].get("Modality") != "PT" and sum(map(len, places)) < 1.5 * len(places):
        return np.array([[place[0] for place in places]])  # two runs may overlap where they meet
    raise InputError(
        "its slices repeat their places, as several phases or incomplete frames do: "
        "put those of one volume in a folder."
    )
