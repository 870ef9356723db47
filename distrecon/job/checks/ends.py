"""The scanner against the events' end points, and both against what is plausible."""

import math
from collections.abc import Iterator

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import advice
from distrecon.pet.detector.base import Detector
from distrecon.pet.sampling import evenly_spaced
from distrecon.pet.survey import Survey, end_points

EVENTS = 10_000
# From the smallest scanner for mice to far beyond the largest for people.
PLAUSIBLE_LINE_MM = (36.0, 4000.0)
STRAYS = 0.02
# The median photon stops less than this far behind a crystal's face.
DEPTH_MM = 25.0
# Relative efficiencies lie around 1, and those in per cent far above.
MOST_EFFICIENCY = 1.5


def check_ends(survey: Survey, detector: Detector | None) -> Iterator[str]:
    events = evenly_spaced(survey.sample, EVENTS)
    events, name = events[events.are_finite()], survey.name
    if not events:
        return
    with np.errstate(over="ignore"):
        steps = events.point1.astype(np.float64) - events.point2
        length = float(np.quantile(np.linalg.norm(steps, axis=1), 0.75))
    if length and not PLAUSIBLE_LINE_MM[0] <= length <= PLAUSIBLE_LINE_MM[1]:
        mend = advice("give their unit with --length-unit", "convert them to mm")
        yield (
            f"The lines of {name} are about {length:.3g} mm long, which fits no PET scanner. If "
            f"the end points are not in mm, {mend}."
        )
    points = end_points(events)
    if detector is None:
        zeros = 2 * np.mean(~points.any(axis=1))
        if STRAYS < zeros < 1:
            yield (
                f"{zeros:.0%} of the events of {name} have an end at (0, 0, 0), as if a photon "
                "was not detected: remove them, or pass --scanner so that they are dropped."
            )
        return
    yield from check_size(survey, detector)
    if crystals := detector.crystals:
        typical = np.median(crystals.efficiencies[crystals.efficiencies > 0])
        if typical > MOST_EFFICIENCY:
            yield (
                f"The crystals' efficiencies are about {typical:.3g}, but an efficiency is a "
                "probability: if they are in per cent, divide those of --scanner by 100."
            )


def check_size(survey: Survey, detector: Detector) -> Iterator[str]:
    points = end_points(evenly_spaced(survey.sample, EVENTS))
    radii = np.hypot(points[:, 0], points[:, 1])
    detected = radii >= detector.bore_mm(points)
    if detected.any():
        yield from _across(survey.name, detector, float(np.median(radii[detected])))
        yield from _along(survey.name, detector, points[detected, 2])


def _across(name: str, detector: Detector, radius: float) -> Iterator[str]:
    (inner, outer), scanner = detector.radii_mm, detector.scanner
    if not 0.95 * inner - 1 <= radius <= 1.02 * outer + DEPTH_MM:
        yield (
            f"{name} has end points {radius:.0f} mm from the axis, but the scanner ({scanner}) "
            f"lies {inner:.0f} mm from it: check --scanner and "
            f"{advice('--length-unit', 'that they are in mm')}."
        )


def _along(name: str, detector: Detector, z: Array) -> Iterator[str]:
    (low, high), crystals = detector.axial_range_mm, detector.crystals
    margin = 1 + 0.01 * (high - low)
    found = f"the end points of {name} lie from z = {z.min():.0f} to {z.max():.0f} mm"
    stated = f"The scanner reaches from z = {low:.0f} to {high:.0f} mm"
    beyond = np.mean((z < low - margin) | (z > high + margin))
    # Wherever the source is, some photons reach one end, unless their slope is limited.
    limits = (crystals.max_ring_difference, crystals.modules) if crystals else ()
    limited = any(limit is not None for limit in limits)
    levels = np.unique(z.round(2))
    step = np.median(np.diff(levels)) if len(levels) > 1 else math.inf
    unreached = min(z.min() - low, high - z.max()) - step - (high - low) * (0.025 + 30 / len(z))
    if beyond > STRAYS:
        yield (
            f"{stated}, but {found}, and {beyond:.0%} of them beyond its ends. The activity "
            "will be wrong: check the length and centre of --scanner."
        )
    elif unreached > 0 and not limited:
        yield (
            f"{stated}, but {found}. If it is shorter, the activity will be too low: check the "
            "length of --scanner."
        )
