"""Time-activity curves: the mean of each labelled region in each frame, with its standard error."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError, warn
from distrecon.grid import Grid, Image
from distrecon.result import Result

MOST_REGIONS = 2000
HALVINGS = 4  # of a region, into the blocks whose spread gives its error
MOST_OUTSIDE = 0.02


@dataclass(frozen=True, eq=False)
class RegionCurve:
    means: Float64
    errors: Float64


def region_curves(
    result: Result, labels: Image, names: Mapping[int, str]
) -> dict[str, RegionCurve]:
    """Labels are whole numbers above 0, on any grid. A voxel counts by its share in them."""
    image, marks = result.image, labels.values
    if (
        marks.ndim != 3
        or not np.isfinite(marks).all()
        or np.abs(marks - marks.round()).max() > 0.01
    ):
        raise InputError("The --regions must be a 3-D image of whole numbers: give labels.")
    marks = marks.round().astype(np.int64)
    numbers = np.unique(marks[marks > 0])
    if not 0 < len(numbers) <= MOST_REGIONS:
        raise InputError(
            f"The --regions have {len(numbers):,} labels above 0: give 1 to {MOST_REGIONS}."
        )
    frames, curves = image.values.reshape(*image.grid.shape, -1), {}
    scales = _frame_scales(result)
    overlaps = [_overlaps(labels.grid, image.grid, axis) for axis in range(3)]
    for number in numbers.tolist():
        name, members = names.get(number, f"region_{number}"), marks == number
        own = [np.flatnonzero(members.any(axis=tuple({0, 1, 2} - {axis}))) for axis in range(3)]
        met = [np.flatnonzero(each[at].any(axis=0)) for each, at in zip(overlaps, own, strict=True)]
        shares = members[np.ix_(*own)].astype(np.float64)
        for each, rows, columns in zip(overlaps, own, met, strict=True):
            shares = np.tensordot(shares, each[np.ix_(rows, columns)], (0, 0))
        if (outside := 1 - shares.sum() / members.sum()) > MOST_OUTSIDE:
            warn(f"{outside:.0%} of {name} lies outside the image: check the place of --regions.")
        places = np.array([at[index] for at, index in zip(met, np.nonzero(shares), strict=True)])
        values = frames[*places].astype(np.float64)
        weights = shares[shares != 0]
        curve = _curve(values, weights, places.T * image.grid.voxel_mm)
        if result.sensitivity is not None and scales is not None and len(values):
            # Smoothing hides noise from the blocks, but that of the region's own counts remains.
            seen = weights @ result.sensitivity[*places] * scales
            least = np.sqrt(np.abs(curve.means) / np.where(seen > 0, seen, np.inf))
            curve = RegionCurve(curve.means, np.fmax(curve.errors, least))
        curves[name] = curve
    return curves


def _frame_scales(result: Result) -> Float64 | None:
    """For each frame, the factor by which S times its image gives its counts."""
    frames, seen = result.image.values.reshape(*result.image.grid.shape, -1), result.sensitivity
    if seen is None or (*seen.shape, len(result.counts_explained)) != frames.shape:
        return None
    totals = np.einsum("ijk,ijkf->if", seen, frames).sum(axis=0, dtype=np.float64)
    return result.counts_explained / np.where(totals > 0, totals, np.nan)


def _overlaps(labels: Grid, image: Grid, axis: int) -> Float64:
    """The share of each of the labels' voxels that lies in each of the image's, along an axis."""
    old, new = (
        g.low_mm[axis] + np.arange(g.shape[axis] + 1) * g.voxel_mm[axis] for g in (labels, image)
    )
    shares = np.minimum(old[1:, None], new[1:]) - np.maximum(old[:-1, None], new[:-1])
    shares /= labels.voxel_mm[axis]
    return np.where(shares > 1e-4, shares, 0)


def _curve(values: Float64, weights: Float64, places_mm: Array) -> RegionCurve:
    """Neighbouring voxels share their noise, so the error comes from the spread of whole blocks.

    A block's own level is not noise. It is taken from all frames together, if there are several.
    """
    if not len(values):
        return RegionCurve(*np.full((2, values.shape[1]), np.nan))
    blocks = [np.arange(len(values))]
    for _ in range(HALVINGS):
        halves = (
            block[places_mm[block, places_mm[block].std(axis=0).argmax()].argsort()]
            for block in blocks
        )
        blocks = [half for block in halves for half in np.array_split(block, 2) if len(half)]
    means, sizes = np.average(values, 0, weights), np.array([weights[b].sum() for b in blocks])
    residuals = np.array([np.average(values[b], 0, weights[b]) for b in blocks]) - means
    if len(blocks) < 2:
        return RegionCurve(means, np.full(len(means), np.nan))
    own = np.zeros(len(means))  # each frame's share in the fit of the blocks' levels
    if len(means) > 2:
        trusted = means / np.square(residuals).mean(axis=0).clip(min=1e-60)
        trusted /= trusted @ means or np.inf
        residuals, own = residuals - np.outer(residuals @ trusted, means), trusted * means
    squares = (
        np.square(sizes / sizes.sum()) @ np.square(residuals) * len(blocks) / (len(blocks) - 1)
    )
    return RegionCurve(means, np.sqrt(squares / (1 - own).clip(min=0.1)))
