"""The stages that give a segment its additive terms: the randoms, and then the scatter."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distrecon.errors import InputError, warn
from distrecon.events import SHIFT_MM_PER_PS, Events
from distrecon.job.corrections import Corrections
from distrecon.job.request import Request
from distrecon.parallel.world import World
from distrecon.pet.additive import CountsTerm
from distrecon.pet.randoms import Randoms, estimate_randoms
from distrecon.pet.scatter.groups import estimate_in_groups
from distrecon.pet.scatter.spectrum import Spectrum
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.pet.segment import Segment
from distrecon.pet.timeline import during
from distrecon.projection.counts import EventCounts
from distrecon.result import ScatterFit

log = logging.getLogger(__name__)

# Real detectors take scattered photons somewhat more or less readily than the ideal one does.
PLAUSIBLE_SCALES = 2 / 3, 3 / 2


def scatter_spectrum(request: Request) -> Spectrum | None:
    """The window and resolution, if scatter is to be estimated. Refuses what lacks an input."""
    settings = request.settings
    if not settings.scatter:
        return None
    window, resolution = settings.energy_window_kev, settings.energy_resolution
    missing = {
        "--mu-map FILE for the body": request.mu_map,
        "--energy-window LOW HIGH for the scanner's window in keV": window,
        "--energy-resolution F for its FWHM at 511 keV (say 0.11)": resolution,
    }
    if wanted := [option for option, given in missing.items() if given is None]:
        raise InputError(f"--scatter estimate needs more: add {' and '.join(wanted)}.")
    assert window and resolution is not None
    return Spectrum(window, resolution)


def with_randoms(segment: Segment, chosen: Corrections, prompts: Events, world: World) -> Segment:
    """Also adds any scatter that comes with the events. `prompts` are an excerpt of the scan."""
    detector, window_ps, randoms = segment.detector, chosen.window_ps, None
    if detector is None or not chosen.are_needed:
        return segment
    hashed = 0

    def delayeds() -> Iterator[Events]:
        nonlocal hashed
        for block in segment.delayeds(world) if segment.delayeds else ():
            hashed += block.counts.fingerprint
            yield block.events

    if chosen.randoms == "delayeds":
        randoms = estimate_randoms(detector, segment.usable_events(delayeds()), world)
        log.info(f"Randoms: estimated from {randoms.delayeds:,} delayeds")
        window_ps = window_ps or _window_ps(randoms, prompts)
    window_mm = window_ps * SHIFT_MM_PER_PS if segment.tof and window_ps else None
    terms = [CountsTerm(randoms, detector, segment.exposure, window_mm)] if randoms else []
    for kind, spread_mm in (("randoms", window_mm), ("scatter", None)):
        if getattr(chosen, kind) == "per event":
            times = segment.seconds, segment.exposure
            terms.append(CountsTerm.of_column(f"{kind}_cps", detector, *times, spread_mm))
    segment = replace(segment, window_mm=window_mm, hashed=EventCounts(fingerprint=hashed))
    return replace(segment, additive=(*segment.additive, *terms))


def with_scatter(segment: Segment, model: ScatterModel, world: World) -> tuple[Segment, ScatterFit]:
    term, fit = estimate_in_groups(segment, model, world)
    log.info(
        f"Scatter{during(segment.window)}: {fit.fraction:.1%} of trues and scatter, "
        f"{fit.scale:.2f} times what the physics predicts"
    )
    if not PLAUSIBLE_SCALES[0] <= fit.scale <= PLAUSIBLE_SCALES[1]:
        warn(
            f"The events{during(segment.window)} hold {fit.scale:.2f} times the scatter that the "
            "physics predicts, and are corrected for that much. Check --energy-window, "
            "--energy-resolution, the place of the --mu-map and the correction of randoms."
        )
    return replace(segment, additive=(*segment.additive, term)), fit


def _window_ps(randoms: Randoms, prompts: Events) -> float:
    """The range of the delayeds' dt, or of the prompts' if the delayeds' times were not kept."""
    # n uniform values are expected to fall 1/(n + 1) short of the window's edge.
    half_ps = randoms.widest_dt_ps * (1 + 1 / max(randoms.delayeds, 1))
    dt_ps = np.zeros(1) if prompts.dt_ps is None else np.abs(prompts.dt_ps[prompts.are_finite()])
    typical = np.median(dt_ps) if len(dt_ps) else 0
    return 2 * float(half_ps if half_ps > typical else dt_ps.max(initial=0))
