"""Which corrections for randoms and scatter apply, decided before the long work."""

from collections.abc import Set
from dataclasses import dataclass, replace

from distrecon.arguments.option import warn_unused
from distrecon.errors import InputError, advice, warn
from distrecon.job.provenance import fingerprint, provenance_of
from distrecon.job.request import Request
from distrecon.job.scan import ScanSetup
from distrecon.result import SENSITIVITY_UNITS
from distrecon.settings import Settings


@dataclass(frozen=True)
class Corrections:
    """Randoms come from "delayeds", and scatter from an "estimate". Either may be "per event" or
    "none". Without `window_ps`, the delayeds give it.
    """

    randoms: str
    scatter: str
    window_ps: float | None

    @property
    def are_needed(self) -> bool:
        return self.scatter != "none" or self.randoms != "none"


def choose_corrections(scan: ScanSetup) -> Corrections:
    request, survey, detector, tof = scan.request, scan.survey, scan.whole.detector, scan.whole.tof
    settings, name, sample = request.settings, survey.name, survey.sample
    _check_selectable(name, sample.columns().keys(), settings)
    delayeds = survey.delayed_columns
    randoms = settings.randoms
    if randoms == "delayeds" and not delayeds:
        raise InputError(f"{name} has no delayed events: leave out --randoms delayeds.")
    if randoms == "auto":
        # A background that the user worked out is taken to hold the randoms already.
        from_delayeds = "delayeds" if delayeds and sample.background is None else "none"
        randoms = from_delayeds if sample.randoms_cps is None else "per event"
    window_ps = settings.window_ps or survey.acquisition.window_ps
    scatter = settings.scatter or ("none" if sample.scatter_cps is None else "per event")
    chosen = Corrections(randoms, scatter, window_ps)
    if scatter == "estimate" and sample.counts is not None:
        raise InputError(
            f"{name} has a count for each line, but --scatter estimate needs single events: "
            "repeat each line as often as it counts, and drop the column."
        )
    _warn_of_columns(chosen, settings, name, sample.columns().keys())
    if settings.trues_only:
        chosen = _for_the_unlabelled(chosen, name, sample.columns().keys())

    if chosen.are_needed and (detector is None or scan.units not in SENSITIVITY_UNITS):
        cause = "Randoms and scatter need a scanner, and a sensitivity in distrecon's own units"
        to_scanner = advice("pass --scanner FILE or auto", "pass scanner")
        way_out = to_scanner if scan.units in SENSITIVITY_UNITS else "leave out --sensitivity"
        if settings.randoms == "delayeds" or settings.scatter:
            raise InputError(f"{cause}: {way_out}.")
        warn(f"{cause}, so they are not corrected: {way_out}.")
        chosen = Corrections("none", "none", window_ps)
    if chosen.are_needed and (scan.units == "Bq/mL") != scan.timeline.is_timed:
        raise InputError(
            f"The --sensitivity is in {SENSITIVITY_UNITS[scan.units]}, so randoms and "
            f"scatter would be scaled wrongly for {name}: use the same --duration for both."
        )
    if chosen.randoms == "delayeds":
        _check_selectable(f"The delayed stream of {name}", delayeds, settings)
    if request.sensitivity:
        _check_mu_map(request, chosen.are_needed)
    if "per event" in (chosen.scatter, chosen.randoms) and not (detector and detector.crystals):
        raise InputError(f"{name} has rates per crystal pair: give its crystals with --scanner.")
    if chosen.scatter == "per event" and sample.dt_ps is not None and not tof:
        raise InputError(f"{name} has scatter rates per mm of TOF: leave out --no-tof.")
    measurable = chosen.randoms == "delayeds" and "dt_ps" in delayeds
    if tof and chosen.randoms != "none" and not (window_ps or measurable):
        raise InputError(
            f"{name} does not say over which range of t1 − t2 its randoms spread: "
            "pass --tof-window PS, or --randoms none."
        )
    if not tof or chosen.randoms == "none":
        warn_unused("No randoms are corrected with TOF", settings, "window_ps")
    as_it_is = request.sensitivity and not scan.provenance
    if as_it_is and not chosen.are_needed and len(scan.timeline.windows) == 1:
        warn_unused("--sensitivity is used as it is", settings, "duration_s", "isotope")
    return chosen


def _warn_of_columns(chosen: Corrections, settings: Settings, name: str, columns: Set[str]) -> None:
    if "randoms_cps" in columns and chosen.randoms != "per event":
        warn(
            f"{name} has a rate of randoms for each event, which --randoms {settings.randoms} "
            "leaves unused."
        )
    if "scatter_cps" in columns and chosen.scatter != "per event":
        warn(f"{name} has a rate of scatter for each event, which --scatter estimate replaces.")
    if "background" in columns and (settings.randoms == "delayeds" or settings.scatter):
        warn(
            f"{name} has a background for each event, to which the estimate of --randoms or "
            "--scatter is added: if it holds that already, leave the option out."
        )


def _for_the_unlabelled(chosen: Corrections, name: str, columns: Set[str]) -> Corrections:
    """What is dropped for its label must not be corrected as well."""
    scatter, randoms = bool(columns & {"scatters1", "scatters2"}), "is_random" in columns
    if not (scatter or randoms):
        raise InputError(
            f"{name} has no labels of scattered or random events, as simulations write them: "
            "leave out --trues-only."
        )
    if not scatter and "energy1_kev" in columns and chosen.scatter == "none":
        warn(f"{name} labels no scatter, so --trues-only drops only the randoms.")
    chosen = replace(chosen, randoms="none") if randoms else chosen
    return replace(chosen, scatter="none") if scatter else chosen


def _check_mu_map(request: Request, has_background: bool) -> None:
    """Beside a given S, a μ-map serves only to bring randoms and scatter to the scale of S."""
    stored, given = provenance_of(request.sensitivity), fingerprint(request.mu_map)
    unused = "--sensitivity is used as it is, so --mu-map would do nothing: leave out one of them."
    if given and not has_background and not (stored and stored.mu_map):
        if stored or request.sensitivity == "uniform":
            raise InputError(unused)
        warn(unused)
    elif stored and stored.mu_map != given and (given or has_background):
        made, has = (f"a μ-map of {m}" if m else "no μ-map" for m in (stored.mu_map, given))
        cause = (
            "Randoms and scatter will be scaled wrongly" if has_background else "S keeps its own"
        )
        warn(
            f"The --sensitivity was made with {made}, but this job has {has}. {cause}: use the "
            "same --mu-map for both."
        )


def _check_selectable(name: str, columns: Set[str], settings: Settings) -> None:
    # For an estimate of scatter, the window also describes events that store no energies.
    selects = settings.energy_window_kev and not settings.scatter
    if selects and not columns >= {"energy1_kev", "energy2_kev"}:
        raise InputError(f"{name} has no energies: leave out --energy-window.")
    if (settings.time_window_s or settings.frames_s) and "time_s" not in columns:
        raise InputError(f"{name} has no acquisition times: leave out --frames and --time-window.")
