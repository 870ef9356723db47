"""A calibration as a job: from a scan and its known source to a scanner."""

import logging
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError, warn
from distrecon.events import Events
from distrecon.grid import Image
from distrecon.job.additive import PLAUSIBLE_SCALES, scatter_spectrum
from distrecon.job.checks import check_scan
from distrecon.job.checks.calibration import check_calibration, check_rates
from distrecon.job.checks.lines import lines_of
from distrecon.job.checks.source import check_source
from distrecon.job.corrections import choose_corrections
from distrecon.job.request import Request, aligned_image, usable_values
from distrecon.job.scan import ScanSetup, set_up
from distrecon.parallel.world import World
from distrecon.pet.calibration.fit import Calibration, fit_efficiencies
from distrecon.pet.calibration.known import KnownSource
from distrecon.pet.calibration.tally import Tally, take_tally
from distrecon.pet.calibration.totals import Totals, expected_totals, scatter_scale
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.pet.selection import Selection
from distrecon.pet.source import EventSource
from distrecon.pet.stream import EventStream
from distrecon.projection.integrals import LineIntegrals
from distrecon.scanners.conditions import Conditions
from distrecon.scanners.origin import shifted_like

log = logging.getLogger(__name__)


def find_efficiencies(
    source: EventSource, activity: Image, request: Request, world: World
) -> Calibration:
    """`activity` is that at the start of the scan. Every rank calls this, and gets the result."""
    if request.settings.frames_s:
        raise InputError("A calibration has no --frames: give a --time-window, or nothing.")
    activity = replace(activity, values=usable_values("--activity", activity) * _to_start(activity))
    settings = replace(request.settings, no_tof=True, tof_fwhm_ps=None)
    scan = set_up(source, replace(request, settings=settings), world)
    request, (segment,) = scan.request, scan.segments
    check_rates(scan.survey, request)
    has_delayeds = choose_corrections(scan).randoms == "delayeds"
    for finding in check_scan(scan, is_calibration=True):
        warn(finding)
    activity = shifted_like(activity, request.mu_map)
    known = _known_source(scan, aligned_image("--activity", activity, request.patient_axes), world)
    for finding in check_source(
        known, lines_of(scan.survey, Selection(settings.energy_window_kev))
    ):
        warn(finding)

    def tally(stream: EventStream | None) -> Tally:
        blocks = (block.events for block in (stream(world) if stream else ()))
        return take_tally(known, segment.usable_events(blocks), world)

    prompts, delayeds = tally(segment.prompts), tally(segment.delayeds if has_delayeds else None)
    log.info(f"{prompts.events:,} prompts and {delayeds.events:,} delayeds")
    if prompts.events <= delayeds.events:
        raise InputError(
            f"{source.name} has no trues left to calibrate with: check --scanner, "
            "--energy-window and --time-window."
        )

    totals = expected_totals(known, world)
    if known.scatter and totals.trues > 0:
        known, totals = _with_scatter_checked(known, totals, prompts, delayeds)
    calibration = fit_efficiencies(known, prompts, delayeds, totals, world)
    for finding in check_calibration(calibration, known, prompts, delayeds, request):
        warn(finding)
    made = replace(calibration.scanner, calibrated_for=Conditions(settings.energy_window_kev))
    return replace(calibration, scanner=made)


def _to_start(activity: Image) -> float:
    """A DICOM series may give its activity for another time than its start."""
    reference, factor = map(activity.provenance.get, ("decay_reference", "decay_to_start"))
    if reference in (None, "START"):
        return 1.0
    if isinstance(factor, float) and 0 < factor < 1e6:
        log.info(
            f"The --activity is brought to the start of its series, by a factor of {factor:.4g}"
        )
        return factor
    warn(
        f"The --activity has the decay correction {str(reference)[:30]}, but is taken to be that "
        "at the start of the scan: give a series that is corrected to its START."
    )
    return 1.0


def _known_source(scan: ScanSetup, activity: Image, world: World) -> KnownSource:
    if (activity.units or "Bq/mL") != scan.units:
        way_out = "pass --duration" if scan.units == "decays/mL" else "give it in Bq/mL"
        raise InputError(
            f"The --activity is in {activity.units or 'Bq/mL'}, but an image of "
            f"{scan.survey.name} would be in {scan.units}: {way_out}."
        )
    assert scan.whole.detector
    detector, source = scan.whole.detector.perfect(), LineIntegrals(activity, scan.threads)
    known = KnownSource(detector, source, scan.whole.attenuation, scan.timeline.exposure)
    total = float(activity.values.sum(dtype=np.float64)) * activity.grid.voxel_ml
    log.info(f"Calibrating {detector.scanner} with {total:.4g} {scan.units.removesuffix('/mL')}")
    if (spectrum := scatter_spectrum(scan.request)) and scan.request.mu_map:
        model = ScatterModel.of(detector, scan.request.mu_map, spectrum)
        known = replace(known, scatter=model.predict(source.image, None, world))
    return known


def _with_scatter_checked(
    known: KnownSource, totals: Totals, prompts: Tally, delayeds: Tally
) -> tuple[KnownSource, Totals]:
    scale, predicted = scatter_scale(totals, prompts, delayeds), known.scatter
    assert predicted
    found = f"The events that miss the source are {scale:.2f} times the scatter that is predicted"
    check = "the place of the source, --energy-window, --energy-resolution and the randoms"
    if scale > 2 * PLAUSIBLE_SCALES[1]:
        raise InputError(f"Far more events miss the source than scatter explains: check {check}.")
    if not PLAUSIBLE_SCALES[0] <= scale <= PLAUSIBLE_SCALES[1]:
        warn(f"{found}, and that much is allowed for. Check {check}.")
    elif scale != 1:
        log.info(f"{found}, and that much is allowed for")

    def scatter(lines: Events) -> Array:
        return scale * predicted(lines)

    totals = totals.with_scatter_times(scale)
    log.info(f"Scatter: {totals.scatter_fraction:.1%} of trues and scatter")
    return replace(known, scatter=scatter), totals
