"""Setting up a list-mode scan, as every verb does: its detector, grid, body and times."""

import logging
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from distrecon.arguments.frames import FromStart
from distrecon.arguments.option import warn_unused
from distrecon.errors import InputError, warn
from distrecon.grid import Grid, Image
from distrecon.job.motion import choose_pose
from distrecon.job.provenance import Provenance, provenance_of
from distrecon.job.request import Request
from distrecon.parallel.cores import choose_threads
from distrecon.parallel.world import World
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.clock import find_spans
from distrecon.pet.detector.base import Detector
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.detector.cylinder import CylinderDetector
from distrecon.pet.isotopes import find_isotope
from distrecon.pet.pose import Pose
from distrecon.pet.sampling import NO_EVENTS
from distrecon.pet.segment import Segment
from distrecon.pet.selection import Selection
from distrecon.pet.source import Acquisition, EventsInMemory, EventSource
from distrecon.pet.stream import InputStream
from distrecon.pet.survey import Survey, end_points, take_survey
from distrecon.pet.timeline import Timeline, Window
from distrecon.pet.tof import choose_tof
from distrecon.result import SENSITIVITY_UNITS
from distrecon.scanners.fit import fit_cylinder
from distrecon.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScanSetup:
    """The request has its images in the scanner's frame, and `whole` is all the scan's events.

    `units` are the image's. `provenance` is that of S, be it stored or still to be computed.
    """

    request: Request
    survey: Survey
    whole: Segment
    timeline: Timeline
    grid: Grid
    units: str
    provenance: Provenance | None
    threads: int

    @property
    def segments(self) -> list[Segment]:
        """One for each of the timeline's windows."""
        return [self.during(window) for window in self.timeline.windows]

    def during(self, window: Window) -> Segment:
        def cut(stream: Any) -> Any:
            return stream and replace(stream, selection=replace(stream.selection, time_s=window))

        prompts, delayeds = cut(self.whole.prompts), cut(self.whole.delayeds)
        seconds, exposure = self.timeline.seconds(window), self.timeline.positrons_per_bq(window)
        timed = replace(self.whole, window=window, seconds=seconds, exposure=exposure)
        return replace(timed, prompts=prompts, delayeds=delayeds)


def set_up(source: EventSource | None, request: Request, world: World) -> ScanSetup:
    """Without a source, the request names the scanner. Every rank calls this."""
    settings, stated = request.settings, source.acquisition if source else Acquisition("none")
    stated = _as_stored(stated, request)
    request, threads = request.aligned(stated.patient_axes), choose_threads(settings.threads, world)
    for note in stated.notes:
        warn(note)
    named, given, options = request.scanner or stated.scanner, request.sensitivity, request.grid
    is_fitted = named == "auto" or (named is None and given is None)
    detector = None
    if named and not isinstance(named, str):
        detector = detector_of(named, threads, own_numbers=named is stated.scanner)
    has_grid = (options.shape and options.voxel) or isinstance(given, Image)
    survey = Survey("A scanner file", stated)
    if source:
        source = source.shared(world, threads, settings.scratch)
        follows_ends = is_fitted or not (has_grid or (detector and detector.crystals))
        costly = ["identity", "description", *["wall"] * bool(settings.scatter)]
        costly += ["columns"] * (given is None and bool(detector and detector.crystals))
        with world.caching(detector, costly if detector else []):
            survey = take_survey(source, world, follows_ends)
    tof = choose_tof(survey, settings.tof_fwhm_ps) if source and not settings.no_tof else None
    stored = provenance_of(given)
    if isinstance(settings.frames_s, FromStart):
        edges = tuple(_start_s(survey) + edge for edge in settings.frames_s)
        settings = replace(settings, frames_s=edges)
        request = replace(request, settings=settings)
    timeline = _timeline(settings, survey, stored)
    if is_fitted:
        detector = detector_of(fit_cylinder(survey.points), threads)
        log.info(f"Fitted to the end points: {detector.scanner}")
    elif detector:
        detector.check_fit(survey.points, survey.name)
    if given is not None or not (detector and detector.crystals):
        warn_unused("S is not computed from crystals", settings, "max_pairs")
    units = _units(request, timeline, stored)
    if stored:
        stored.compare(detector, settings.psf_fwhm_mm)
    is_known = bool(stored or given is None)
    pose = choose_pose(request, survey, timeline, detector if is_known else None)
    provenance = stored or _provenance(request, detector, timeline, pose)
    around = detector or CylinderDetector.around(survey.points)
    grid = request.choose_grid(around.default_grid(survey.points))
    source, salt = source or EventsInMemory(NO_EVENTS, stated), request.fingerprint or None
    selection = Selection(settings.energy_window_kev, trues_only=settings.trues_only)
    prompts = InputStream(source.prompts, selection, salt and 0)
    delayeds = InputStream(source.delayeds, Selection(settings.energy_window_kev), salt and -1)
    bore_mm = detector.bore_mm(end_points(survey.prompts.events or NO_EVENTS)) if detector else 0.0
    times = None, timeline.seconds(None), timeline.exposure
    body = Attenuation(request.mu_map, threads) if request.mu_map else None
    whole = Segment(prompts, delayeds, *times, detector, tof, bore_mm, pose=pose, attenuation=body)
    return ScanSetup(request, survey, whole, timeline, grid, units, provenance, threads)


def _as_stored(stated: Acquisition, request: Request) -> Acquisition:
    """A stored S or checkpoint keeps the built-in scanner of the release that made it."""
    if stated.former_scanner and (request.resumed or request.sensitivity is not None):
        former, stored = detector_of(stated.former_scanner), provenance_of(request.sensitivity)
        is_resumed = request.resumed.get("scanner") == former.identity
        if is_resumed or (stored and stored.scanner == former.description):
            return replace(stated, scanner=stated.former_scanner)
    return stated


def _provenance(
    request: Request, detector: Detector | None, timeline: Timeline, pose: Pose
) -> Provenance | None:
    if detector is None or request.sensitivity is not None:
        return None
    made = Provenance.of(detector, timeline, request.mu_map, request.settings.psf_fwhm_mm)
    return replace(made, motion=pose.fingerprint)


def _start_s(survey: Survey) -> float:
    """The start that the files state, or else that of their clocks."""
    origins = [clock.origin_s for clock in survey.prompts.clocks if clock]
    stated = survey.acquisition.start_s
    return min(origins, default=0.0) if stated is None else stated


def _timeline(settings: Settings, survey: Survey, stored: Provenance | None) -> Timeline:
    stated, clocks = survey.acquisition, survey.prompts.clocks
    # An S that corrects decay goes on doing so, unless this job says otherwise.
    name = settings.isotope or (stored.isotope if stored else None) or stated.isotope
    edges = settings.frames_s or settings.time_window_s or ()
    spans = find_spans(survey.name, stated.stated, clocks, settings.duration_s, edges)
    if not spans and stored and stored.duration_s:  # only to hold it against the clock
        find_spans(survey.name, stated.stated, clocks, stored.duration_s, edges)
    isotope = None if name in (None, "none") else find_isotope(str(name))
    windows = tuple(pairwise(edges)) or (None,)
    timeline = Timeline(tuple(spans), settings.duration_s or stated.duration_s, isotope, windows)
    if settings.isotope and timeline.isotope and not timeline.is_timed:
        raise InputError(f"{survey.name} has no duration, which decay needs: pass --duration.")
    timeline.require_scanned(survey.name)
    if timeline.isotope and timeline.start_s != (stated.start_s or 0):
        log.info(f"Activity is that at {timeline.start_s:.12g} s on the events' clock")
    return timeline


def _units(request: Request, timeline: Timeline, stored: Provenance | None) -> str:
    given = request.sensitivity
    if given is None:
        return "Bq/mL" if timeline.is_timed else "decays/mL"
    by_sensitivity = {of_s: of_image for of_image, of_s in SENSITIVITY_UNITS.items()}
    units = by_sensitivity.get(given.units if isinstance(given, Image) else "", "arbitrary")
    if units == "Bq/mL" and not (stored or timeline.is_whole_scan):
        warn(
            "The times chosen are only part of the scan. The image is in Bq/mL only if the "
            "--sensitivity was made with the same --frames or --time-window."
        )
    return units
