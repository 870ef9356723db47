"""The checks of a calibration. Its error would pass unseen into every later image."""

from collections.abc import Iterator

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.job.request import Request
from distrecon.pet.calibration.fit import Calibration
from distrecon.pet.calibration.known import KnownSource
from distrecon.pet.calibration.tally import Tally
from distrecon.pet.selection import Selection
from distrecon.pet.survey import Survey
from distrecon.scanners import Scanner
from distrecon.scanners.conditions import Conditions

MOST_EFFICIENCY, LEAST_EFFICIENCY = 1.1, 0.02
MOST_NOISE = 0.1
# Of the events, the share that may miss the source before anything else must explain them.
MOST_TAILS = 0.002
MOST_LOPSIDED = 0.05
MOST_OTHERS = 0.01  # of the events, that only one of two energy windows keeps


def check_rates(survey: Survey, request: Request) -> None:
    """Rates that come with the events say nothing of the pairs that counted none."""
    settings, sample = request.settings, survey.sample
    if settings.trues_only:
        return
    rates = sample.randoms_cps is not None or sample.background is not None
    if rates and settings.randoms == "auto":
        raise InputError(
            f"{survey.name} has a background for each event, which a calibration cannot use: "
            "pass --randoms delayeds, or --randoms none if its randoms are negligible."
        )
    if sample.scatter_cps is not None and not settings.scatter:
        raise InputError(
            f"{survey.name} has a scatter rate for each event, which a calibration cannot use: "
            "pass --scatter estimate."
        )


def check_conditions(scanner: Scanner, survey: Survey, selection: Selection) -> Iterator[str]:
    """Two windows are as good as one if they keep the same events."""
    made, chosen, events = scanner.calibrated_for, Conditions(selection.energy_kev), survey.sample
    if made is None or made == chosen:
        return
    if events.energy1_kev is None:
        differs = bool(made.energy_window_kev and chosen.energy_window_kev)
    else:
        then, now = (Selection(each.energy_window_kev)(events) for each in (made, chosen))
        differs = bool((then != now).sum() > MOST_OTHERS * then.sum())
    if differs:
        yield (
            f"The scanner was calibrated with {made}, but this job has {chosen}. Its efficiencies "
            "hold only for the first, so the activity will be wrong: use the same for both."
        )


def check_calibration(
    found: Calibration, known: KnownSource, prompts: Tally, delayeds: Tally, request: Request
) -> Iterator[str]:
    tails, net = prompts.tails - delayeds.tails, prompts.events - delayeds.events
    if not known.scatter and tails > MOST_TAILS * net + 4 * (prompts.tails + delayeds.tails) ** 0.5:
        yield (
            f"{tails / net:.1%} of the events miss the source, yet count as its trues, so the "
            "efficiencies are too high. For scatter add --mu-map and --scatter estimate; otherwise "
            "check the place of the source, and the randoms."
        )
    if request.mu_map is None:
        yield "The source is taken to lie in air. If it absorbs photons, add --mu-map."
    if not LEAST_EFFICIENCY <= found.mean <= MOST_EFFICIENCY:
        yield (
            f"An efficiency of {found.mean:.3g} is not plausible: check that the --activity is in "
            "Bq/mL at the start of the scan, and the scan's --duration."
        )
    if (noise := np.quantile(found.noise, 0.9)) > MOST_NOISE:
        yield (
            f"A tenth of the efficiencies have a noise of {noise:.0%} or more, which will show in "
            "images: scan for longer, with a source as long as the scanner."
        )
    if found.quadrature_error > max(np.median(found.noise) / 2, 0.005):
        yield (
            f"The source is so small that the crystals' expected counts are known only to "
            f"{found.quadrature_error:.1%}: use a wider source."
        )
    if crystals := known.detector.crystals:
        yield from _check_place(found.efficiencies, crystals.azimuths_deg)


def _check_place(efficiencies: Array, azimuths_deg: Array) -> Iterator[str]:
    """A source that lies to one side looks like efficiencies that rise towards that side."""
    live = efficiencies > 0
    relative = efficiencies[live] / efficiencies[live].mean() - 1
    lopsided = 2 * np.mean(relative * np.exp(1j * np.deg2rad(azimuths_deg[live])))
    if abs(lopsided) > MOST_LOPSIDED + 5 * relative.std() / np.sqrt(live.sum()):
        yield (
            f"The efficiencies are {abs(lopsided):.0%} above their mean towards the azimuth "
            f"{np.angle(lopsided, deg=True) % 360:.0f}°. A source that lies a millimetre or more "
            "to that side of its stated place has this effect: check the place."
        )
