"""A sinogram's angles, axis and grid, held against its data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError, warn
from distrecon.grid import Grid
from distrecon.parallel_beam.axis import match_views
from distrecon.sinogram import Sinogram

# An axis is surely wrong if opposite views match this many times better about another.
CLEARLY = 4.0
LEAST_VIEWS = 8
# The share of the signal on lines that miss the grid, at which the default grows, or we warn.
OUTGROWN, TRUNCATED = 0.01, 0.05
# The object overfills a detector whose outermost bins have this share of the greatest signal.
OVERFILLED = 0.25


@dataclass(frozen=True)
class Outline:
    """view: a sinogram of one row, the mean emission or line integral of the rows of the input."""

    name: str
    view: Sinogram

    @property
    def is_full_turn(self) -> bool:
        angles = np.unique(self.view.angles_deg % 360)
        gaps = np.diff(angles, append=angles[0] + 360)
        return len(angles) >= LEAST_VIEWS and gaps.max() < max(20, 2.01 * np.median(gaps))

    def check_angles(self) -> None:
        span = float(np.ptp(self.view.angles_deg))
        if len(self.view.angles_deg) >= 3 and 0 < span <= 2.1 * math.pi:
            warn(
                f"The angles of {self.name} span only {span:.3g}°, too little for an image. If "
                "they are in radians, convert angles_deg to degrees."
            )

    def centered(self) -> Outline:
        """With the axis that the data show, if none is stated and the middle is surely wrong."""
        view, stated = self.view, self.view.center_bin
        if len(view.data) < LEAST_VIEWS:
            return self
        try:
            match = match_views(view.data, view.angles_deg)
        except InputError:
            return self
        found = match.axis_bin
        if abs(found - stated) <= 0.75 + match.doubt_bins or not (
            match.mismatch(stated) > CLEARLY * match.mismatch(found)
        ):
            return self
        if view.axis_bin is not None:
            warn(
                f"The axis of {self.name} is taken to be at bin {stated:g}, but opposite views "
                f"mirror each other about bin {found:g}: check --axis-bin."
            )
            return self
        warn(
            f"{self.name} states no axis, and its opposite views mirror each other about bin "
            f"{found:g}, not the middle ({stated:g}). That bin is used: to use another, pass "
            "--axis-bin BIN."
        )
        return replace(self, view=replace(view, axis_bin=found))

    def default_grid(self, rows: int) -> Grid:
        """As wide as the detector, or as the circle that it sweeps if the object needs that."""
        view, bins = self.view, self.view.data.shape[-1]
        voxel_mm = view.bin_size_mm, view.bin_size_mm, view.row_pitch_mm
        grid = Grid((bins, bins, rows), voxel_mm)
        swept = math.ceil(bins + 2 * abs(view.center_bin - (bins - 1) / 2))
        if self.is_full_turn and swept <= 2 * bins and self._missing(grid) > OUTGROWN:
            return Grid((swept, swept, rows), voxel_mm)
        return grid

    def check_grid(self, grid: Grid) -> None:
        view = self.view
        profile, bins = view.data.mean(axis=(0, 1)), view.data.shape[-1]
        offsets = np.abs(np.array([0, bins - 1]) - view.center_bin)
        edges = profile[[0, -1]][offsets >= (offsets.max() - 1 if self.is_full_turn else 0)]
        reach_mm = (offsets.max() + 1) * view.bin_size_mm
        if (missing := self._missing(grid)) > TRUNCATED:
            warn(
                f"{min(missing, 1):.0%} of the signal of {self.name} is on lines that miss the "
                f"image, which has {grid}. It will pile up at the border: check --shape, --voxel "
                "and --axis-bin."
            )
        elif edges.max() > OVERFILLED * profile.max() and grid.extent_mm[:2].max() < 2 * reach_mm:
            warn(
                f"The object in {self.name} reaches beyond the detector, but the image is no "
                "wider than that. What lies outside will pile up at the border: use a larger "
                "--shape with the same --voxel."
            )

    def _missing(self, grid: Grid) -> float:
        view, angles = self.view, np.deg2rad(self.view.angles_deg)
        normals: Array = np.column_stack([np.cos(angles), np.sin(angles)])
        offsets = (np.arange(view.data.shape[-1]) - view.center_bin) * view.bin_size_mm
        apart = np.abs(offsets - (normals @ grid.center_mm[:2])[:, None])
        missed = apart > (np.abs(normals) @ grid.extent_mm[:2] / 2)[:, None]
        signal, total = view.data[:, 0], view.data.sum(dtype=np.float64)
        return float(signal[missed].sum(dtype=np.float64) / total) if total > 0 else 0.0
