"""A calibration's source against the scanner, and against where the events' lines pass."""

from collections.abc import Callable, Iterator

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError, advice
from distrecon.events import Events
from distrecon.job.checks.lines import TrueLines
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.pet.calibration.known import KnownSource

MOST_OUTSIDE = 0.01  # of the activity, beyond the detector
SAMPLED_LINES, LEAST_HITS = 200_000, 300
# The outer part of the source is that which should have this share of the lines. Scatter and
# randoms only add to it.
OUTER, LEAST_OUTER = 0.3, 0.2


def check_source(known: KnownSource, lines: TrueLines | None) -> Iterator[str]:
    """The lines that miss a source that is too small are counted later, with all the events."""
    image, radius_mm = known.activity.image, known.detector.radii_mm[1]
    activity = image.values.sum(axis=2, dtype=np.float64)
    beyond = np.hypot(image.grid.centers_mm(0)[:, None], image.grid.centers_mm(1)) > radius_mm
    if (share := activity[beyond].sum() / activity.sum()) > MOST_OUTSIDE:
        raise InputError(
            f"{share:.0%} of the source lies outside the scanner, whose radius is {radius_mm:.0f} "
            "mm: check its size and place, and that they are in mm."
        )
    sample = list(known.detector.sample_lines(SAMPLED_LINES, BlockCyclic()))
    expected = Events.concatenate([part.events for part in sample])
    weights = known.counts(expected) * np.concatenate([part.areas_mm4 for part in sample])
    if lines is None or np.count_nonzero(weights) < LEAST_HITS:
        return

    def is_emptier(apart: Callable[[Events], Array]) -> bool:
        edge = np.quantile(apart(expected), 1 - OUTER, weights=weights, method="inverted_cdf")
        return lines.share(lambda events: apart(events) >= edge) < LEAST_OUTER - 3 * lines.noise

    center_mm = image.grid.center_mm
    for size, axis in ("narrower", 0), ("shorter", 1):
        if is_emptier(lambda events, axis=axis: _apart_mm(events, center_mm)[axis]):  # type: ignore[misc]
            yield (
                f"The events come from a {size} source than the one that is stated, so the "
                "efficiencies will be wrong: check its size"
                + advice(". A --cylinder takes its diameter first, and then its length.", ".")
            )
            return


def _apart_mm(events: Events, center_mm: tuple[float, ...]) -> tuple[Array, Array]:
    """How far lines pass from a point as seen down the axis, and there how far along the axis."""
    with np.errstate(all="ignore"):
        start = events.point1.astype(np.float64) - center_mm
        step = events.point2.astype(np.float64) - events.point1
        way = -np.vecdot(start[:, :2], step[:, :2]) / np.vecdot(step[:, :2], step[:, :2])
        x, y, z = np.nan_to_num(start + way[:, None] * step).T
    return np.hypot(x, y), np.abs(z)
