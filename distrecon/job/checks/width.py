"""The stated TOF width against that which the events show.

Seen down the axis, a TOF centre is blurred along its line but not across it. Over all directions
the object is as wide along the lines as across them, so the difference is the blur. The two are
compared by the mean cosine of a wave, to which randoms and scatter add little.

Attenuation and the scanner's length favour lines that graze the object, which hides some of the
blur. Weights undo most of that, unless they would give randoms too much say.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.job.checks.lines import TrueLines, lines_of, tof_centers_mm
from distrecon.pet.segment import Segment
from distrecon.pet.selection import Selection
from distrecon.pet.survey import Survey

LINES, LEAST_LINES = 20_000, 2000
DIRECTIONS, LEAST_SHARE = 12, 0.3  # of the mean count, in each direction
# The events' width must seem so much greater than is stated, and surely be a little greater.
WIDER, SURELY_WIDER, NARROWER, SIGMAS = 1.2, 1.05, 1.5, 4
HIDDEN = 0.6  # of the object's variance, at the most
UNDONE = 0.7  # the power of the attenuation factor, all of which would give scatter too much say
# A scan is free of randoms if few lines pass this many of the object's σ from its middle.
FAR, FEW_FAR = 2.2, 0.02


def check_width(survey: Survey, segment: Segment, selection: Selection) -> Iterator[str]:
    tof = segment.tof
    if not (tof and (lines := lines_of(survey, selection, LINES))):
        return
    lines = replace(lines, prompts=lines.prompts[segment.usable(lines.prompts)[1]])
    if len(lines.prompts) < LEAST_LINES:
        return
    widths = np.asarray(tof.width_ps(lines.prompts), np.float64)
    if widths.max() > 1.5 * widths.min() or not (blur := _blur_ps(lines, segment, widths.mean())):
        return
    least, found, most = blur
    # Times that are rounded to bins are wider by that, as their user will know.
    step_ps = np.diff(np.unique(np.asarray(lines.prompts.dt_ps))).min(initial=3 * widths.mean())
    expected = math.hypot(widths.mean(), step_ps * FWHM_PER_SIGMA / math.sqrt(12))
    stated = f"The TOF width is stated as {widths.mean():.0f} ps, but the events of {survey.name}"
    way_out = "--tof-fwhm is the FWHM of t1 − t2, which is √2 times that of one photon's time"
    if found > WIDER * expected and least > SURELY_WIDER * expected:
        yield f"{stated} are wider, with about {found:.0f} ps or more. {way_out}."
    elif NARROWER * most < widths.mean():
        yield f"{stated} are narrower, with about {found:.0f} ps. {way_out}."


def _blur_ps(lines: TrueLines, segment: Segment, stated_ps: float) -> tuple[float, ...] | None:
    """The least, the likely and the greatest FWHM, if the lines run in all directions."""
    centers, directions = tof_centers_mm(lines.prompts)
    counts = np.bincount(_direction_bins(directions), minlength=DIRECTIONS)
    if counts.min() < LEAST_SHARE * counts.mean():
        return None
    mm_per_ps = SHIFT_MM_PER_PS / FWHM_PER_SIGMA * np.sqrt(1 - np.square(directions[:, 2]).mean())
    middle = np.median(centers[:, :2], axis=0)

    @cache
    def seen(events: Events) -> tuple[Array, Array]:
        """The centres along and across their lines, and the lines' directions."""
        centers, directions = tof_centers_mm(events)
        place, heading = (centers[:, :2] - middle) @ [1, 1j], directions[:, :2] @ [1, 1j]
        turned = place * np.conj(heading) / np.abs(heading).clip(min=1e-9)
        return np.array([turned.real, turned.imag]), _direction_bins(directions)

    across_mm = np.abs(seen(lines.prompts)[0][1])
    object_mm, radius_mm = 1.48 * np.median(across_mm), np.median(_chords_mm(lines.prompts)) / 2
    is_clean = np.mean(across_mm > FAR * object_mm) < FEW_FAR and FAR * object_mm < 0.9 * radius_mm
    wave_number = 1.2 / math.hypot(object_mm, stated_ps * mm_per_ps)

    @cache
    def weights(events: Events) -> Array:
        even = counts.mean() / counts[seen(events)[1]]
        if not (is_clean or lines.delayeds):
            return even
        factors = segment.attenuation_factors(events).clip(min=1e-3)
        return even * _chords_mm(events) * factors**-UNDONE

    def cosines(events: Events) -> Array:
        return np.cos(wave_number * seen(events)[0]) * weights(events)

    (along, across), errors = lines.share(cosines), lines.error(cosines)
    if not across > 0.1 * abs(lines.share(weights)):
        return None
    doubt = SIGMAS * math.hypot(*errors) / across
    ratios = np.clip(along / across + np.array([doubt, 0, -doubt]), 1e-3, 1)
    variances = -2 * np.log(ratios) / wave_number**2 + [0, 0, HIDDEN * object_mm**2]
    return tuple(np.sqrt(variances) / mm_per_ps)


def _chords_mm(events: Events) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.hypot(events.x2 - events.x1, events.y2 - events.y1), posinf=0)


def _direction_bins(directions: Array) -> Array:
    azimuths = np.arctan2(directions[:, 1], directions[:, 0]) % np.pi
    return (azimuths * (DIRECTIONS / np.pi)).astype(np.intp) % DIRECTIONS
