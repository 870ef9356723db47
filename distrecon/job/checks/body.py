"""The μ-map against the scanner, and against where the activity is."""

import logging
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.grid import Image
from distrecon.job.checks.lines import TrueLines
from distrecon.parallel.boxes import around
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.segment import Segment
from distrecon.projection.rays import ends_of

log = logging.getLogger(__name__)

# A line meets the body if its ∫μ is above this share of the greatest.
GRAZING = 0.03
LEAST_INTEGRAL = 1e-3
# The map is tried at these distances along each axis, as shares of its extent along it.
SHIFTS = (-0.3, -0.15, 0.15, 0.3)
SHIFTED_LINES = 1500
# Scatter and randoms gain less than this from any shift of a map that is in its place.
GAIN = 0.06


def check_mu_map(mu_map: Image, segment: Segment, lines: TrueLines | None) -> Iterator[str]:
    low, high = mu_map.grid.low_mm + around(mu_map.values) * mu_map.grid.voxel_mm
    if (low == high).all():
        yield "The μ-map is 0 throughout, so it corrects nothing: check --mu-map."
        return
    ranges = zip("xyz", low, high, strict=True)
    extent = ", ".join(f"{axis} = {start:.0f} to {end:.0f}" for axis, start, end in ranges)
    log.info(f"μ-map: matter at {extent} mm")
    mend = "check the origin, axes and voxel size of --mu-map, or move it with --mu-shift"
    if segment.detector and not segment.pose.fingerprint:
        first, last = segment.detector.axial_range_mm
        if high[2] < first or last < low[2]:
            raise InputError(
                f"The μ-map's matter lies at {extent} mm, wholly outside the scanner, which "
                f"reaches from z = {first:.0f} to {last:.0f} mm: {mend}."
            )
    if lines is None or segment.attenuation is None:
        return
    integrals, unmoved = partial(_integrals, segment.attenuation), np.zeros((1, 3))
    least = max(LEAST_INTEGRAL, GRAZING * np.quantile(integrals(lines.prompts, unmoved), 0.99))
    missing = 1 - lines.share(lambda events: integrals(events, unmoved)[0] > least)
    if missing > lines.strays + 3 * lines.noise:
        yield (
            f"{min(missing, 1):.0%} of the events' lines miss the μ-map's matter, which lies at "
            f"{extent} mm. So most of the activity lies outside the map: {mend}."
        )
    elif missing > GAIN:
        few = lines.thinned(SHIFTED_LINES)
        shifts = [part * (high - low) * axis for part, axis in product(SHIFTS, np.eye(3))]
        here, *moved = few.share(lambda e: integrals(e, np.vstack([unmoved, shifts])) > least)
        if (gain := max(moved) - here) > GAIN + few.noise:
            shift = shifts[int(np.argmax(moved))]
            yield (
                f"The μ-map's matter lies at {extent} mm, but {gain:.0%} more of the events' "
                f"lines would meet it if it lay {shift.sum():+.0f} mm along "
                f"{'xyz'[np.abs(shift).argmax()]}. So it seems to be out of place: {mend}."
            )


def _integrals(attenuation: Attenuation, events: Events, shifts_mm: Float64) -> Array:
    """The ∫μ as [shift, line], with the body moved by each of some shifts."""
    ends = ends_of(events)[:, None] - np.tile(shifts_mm, 2).T[..., None]
    flat = np.ascontiguousarray(ends.reshape(6, -1))
    return attenuation(flat, ordered=True).reshape(len(shifts_mm), -1)
