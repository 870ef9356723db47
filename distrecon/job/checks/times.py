"""The photons' times against the lines, the TOF width and what is plausible."""

from collections.abc import Iterator

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.errors import advice
from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.pet.survey import Survey
from distrecon.pet.tof import Tof

LEAST_EVENTS = 100
CLOSE = 0.04  # of the length of a line
PARTNERS = 16
MOST_TIME_DIFFERENCE = 0.25  # randoms fall faster than prompts, so their last ones come earlier
PLAUSIBLE_FWHM_PS = (5.0, 20_000.0)


def check_times(survey: Survey, tof: Tof, window_ps: float | None) -> Iterator[str]:
    events, name = survey.sample, survey.name
    widths = np.atleast_1d(np.asarray(tof.width_ps(events), np.float64))
    fwhm_ps = float(np.median(widths[widths > 0])) if (widths > 0).any() else None
    dt_ps = np.asarray(events.dt_ps, np.float64)
    dt_ps = dt_ps[np.isfinite(dt_ps)]
    if fwhm_ps and not PLAUSIBLE_FWHM_PS[0] <= fwhm_ps <= PLAUSIBLE_FWHM_PS[1]:
        yield (
            f"The TOF width is {fwhm_ps:.3g} ps, but detectors have from tens to thousands of ps. "
            "If it is in s or ns, give it in ps with --tof-fwhm."
        )
    # Scanners bin their times about as finely as they measure them, and lose little by it.
    step_ps = max(survey.acquisition.clock_step_ps or 0, _step_ps(dt_ps))
    if step_ps > 1.5 * max(fwhm_ps or 500, PLAUSIBLE_FWHM_PS[0]):
        yield (
            f"The clock of {name} has steps of {step_ps:,.0f} ps, too coarse "
            f"for {f'a TOF width of {fwhm_ps:g} ps' if fwhm_ps else 'TOF'}: pass --no-tof."
        )
    elif finding := check_tof(events, fwhm_ps):
        yield finding
    beyond = np.mean(np.abs(dt_ps) > 0.55 * window_ps) if window_ps and len(dt_ps) else 0
    if beyond > 0.02:
        yield (
            f"{beyond:.0%} of the time differences of {name} lie outside the --tof-window of "
            f"{window_ps:g} ps: give the full range of t1 − t2, in ps."
        )


def check_delayeds(survey: Survey) -> Iterator[str]:
    """Delayeds that were counted for another time than the prompts give other randoms."""
    early, late = survey.prompts.clocks, survey.delayeds.clocks
    if not (early and late and all(early) and all(late)):
        return
    clocks = [[clock for clock in each if clock] for each in (early, late)]
    prompts_s, delayeds_s = (sum(clock.seconds for clock in each) for each in clocks)
    slack_s = 2 * sum(clock.slack_s for each in clocks for clock in each)
    if abs(prompts_s - delayeds_s) > MOST_TIME_DIFFERENCE * prompts_s + slack_s:
        yield (
            f"The prompts of {survey.name} span {prompts_s:.4g} s, but its delayeds span "
            f"{delayeds_s:.4g} s, so the randoms will be wrong: check that all the --delayed-files "
            "are given, and that their times have the same unit."
        )


def _step_ps(dt_ps: Float64) -> float:
    """The least step between the values, if they are many but take few levels."""
    levels = np.unique(dt_ps)
    few = 1 < len(levels) < len(dt_ps) / 10 and len(dt_ps) >= LEAST_EVENTS
    return float(np.diff(levels).min()) if few else 0.0


def check_tof(sample: Events, fwhm_ps: float | None) -> str | None:
    """What looks wrong with the sign or unit of dt, and the option that mends it."""
    if sample.dt_ps is None:
        return None
    start, end = sample.point1.astype(np.float64), sample.point2.astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        lengths = np.linalg.norm(end - start, axis=1)
        good = np.isfinite(lengths + sample.dt_ps) & (lengths > 0)
    if good.sum() < LEAST_EVENTS:
        return None
    start, end, lengths, dt_ps = start[good], end[good], lengths[good], sample.dt_ps[good]
    shifts = SHIFT_MM_PER_PS * dt_ps.astype(np.float64)

    inside = np.abs(shifts) <= lengths / 2
    if inside.mean() < 0.5:
        return (
            f"{1 - inside.mean():.0%} of the TOF centres lie outside the scanner. Check the units: "
            + advice("--time-unit and --length-unit set them.", "dt_ps is in ps, and ends in mm.")
        )
    # Timing noise alone spreads dt by its σ. With no known σ, no scanner is as good as 1 ps.
    spread_ps, sigma_ps = float(np.std(dt_ps[inside])), (fwhm_ps or 0) / FWHM_PER_SIGMA
    if spread_ps < (0.1 * sigma_ps or 2.0):
        return (
            f"The time differences spread by only {spread_ps:.3g} ps. If they are in another unit, "
            + advice("give it with --time-unit", "convert dt_ps to ps")
            + "; if they are not measured, use --no-tof."
        )

    middles = ((start + end) / 2)[inside]
    steps = ((end - start) * (shifts / lengths)[:, None])[inside]
    # The wrong sign mirrors each centre in its line's middle, which smears the object.
    width_mm = float(np.median(lengths)) * CLOSE
    as_read, flipped = (_closeness(middles + sign * steps, width_mm) for sign in (1, -1))
    gain = flipped - as_read
    if gain.mean() > max(0.02 * as_read.mean(), 8 * gain.std() / np.sqrt(len(gain))):
        return "The TOF centres make a sharper object with the opposite sign: switch --flip-tof."
    return None


def _closeness(points: Float64, width_mm: float) -> Float64:
    """For each point, a Gaussian of its distance to some others. Randoms add next to nothing."""
    scaled = np.ascontiguousarray(points.T / width_mm, dtype=np.float32)
    total = np.zeros(len(points))
    for shift in range(1, PARTNERS + 1):
        total += np.exp(-np.square(scaled - np.roll(scaled, shift, axis=1)).sum(axis=0) / 2)
    return total
