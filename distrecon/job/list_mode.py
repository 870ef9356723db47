"""List-mode events as a Problem."""

import math
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

import numpy as np

from distrecon.errors import InputError, warn
from distrecon.job.additive import scatter_spectrum, with_randoms, with_scatter
from distrecon.job.checks import check_scan
from distrecon.job.corrections import Corrections, choose_corrections
from distrecon.job.problem import Frame, Prepared, Problem
from distrecon.job.request import Request
from distrecon.job.scan import ScanSetup, set_up
from distrecon.methods.noise_models import POISSON, RESIDUAL
from distrecon.parallel.stopwatch import Stopwatch
from distrecon.parallel.world import World
from distrecon.pet.expected import expected_batches
from distrecon.pet.sampling import evenly_spaced
from distrecon.pet.scatter.groups import together
from distrecon.pet.scatter.spectrum import Spectrum
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.pet.segment import Segment
from distrecon.pet.source import EventSource
from distrecon.projection.layout import Layout
from distrecon.projection.rays import Rays
from distrecon.projection.shard import Batches
from distrecon.result import SENSITIVITY_UNITS


@dataclass(frozen=True, kw_only=True)
class ListModeProblem(Problem):
    """There is a `spectrum` if scatter is estimated."""

    scan: ScanSetup
    corrections: Corrections
    spectrum: Spectrum | None
    _models: dict[object, ScatterModel] = field(default_factory=dict)

    def __str__(self) -> str:
        whole, form = self.scan.whole, self.scan.survey.acquisition.format
        scanner = f"; {whole.detector.scanner}" if whole.detector else ""
        return f"{form} list mode, {whole.tof or 'no TOF'}{scanner}"

    def prepare(self, frame: Frame, layout: Layout, world: World, watch: Stopwatch) -> Prepared:
        excerpt, subsets, fits = self.scan.survey.sample, self.settings.subsets, []
        with watch("randoms"):
            segments = [with_randoms(s, self.corrections, excerpt, world) for s in frame.segments]
        with watch("scatter"):
            for at, segment in enumerate(segments if self.spectrum else ()):
                segments[at], fit = with_scatter(segment, self._scatter_model(segment), world)
                fits.append(fit)
        batches = (each.batches(layout, self.threads, subsets, world) for each in segments)
        if self.settings.allow_negative:
            batches = (self._with_expected(each, layout, world) for each in segments)
        return chain.from_iterable(batches), together(fits) if fits else None

    def _with_expected(self, segment: Segment, layout: Layout, world: World) -> Batches:
        """An event counts as it is, and the rays of what is expected have the background."""
        events = 0
        for batch, counts in replace(segment, additive=()).batches(layout, self.threads, 1, world):
            if batch:
                events += int(np.count_nonzero(batch.kept))
                ones = np.ones(len(batch.rays)) if batch.rays.data is None else batch.rays.data
                batch = replace(batch, rays=batch.rays.carrying(ones, 0 * ones))
            yield batch, counts
        draws = self.settings.iterations * self.settings.subsets
        yield from expected_batches(segment, world.count(events), layout, draws, world.cyclic)

    def sampled_rays(self, count: int) -> Rays:
        events = evenly_spaced(self.scan.survey.sample, count)
        rays, dropped = self.scan.whole.rays(events, Layout(self.grid), self.threads)
        return rays.taken(~np.any(list(dropped.values()), axis=0))

    def composite_frames(self, ends: tuple[float, ...]) -> list[Frame]:
        """Frames that last as long as the job's together, cut at these shares of the counts."""
        first, last = self.frames[0].window_s, self.frames[-1].window_s
        if not (first and last and len(self.frames) > 1):
            return self.frames
        times = np.asarray(self.scan.survey.sample.time_s, np.float64)
        times = times[(first[0] < times) & (times < last[1])]
        inner = np.quantile(times, ends).tolist() if len(times) else []
        windows = pairwise(sorted({first[0], *inner, last[1]}))
        return [Frame(window, [self.scan.during(window)]) for window in windows]

    def _scatter_model(self, segment: Segment) -> ScatterModel:
        """Frames share it, as long as the body lies in the same place."""
        mu_map, key = self.request.mu_map, (segment.detector, segment.pose)
        assert mu_map and segment.detector and self.spectrum
        if key not in self._models:
            placed = replace(mu_map, grid=segment.pose.in_scanner(mu_map.grid))
            self._models[key] = ScatterModel.of(segment.detector, placed, self.spectrum)
        return self._models[key]


def list_mode_problem(source: EventSource, request: Request, world: World) -> ListModeProblem:
    if request.settings.noise_model not in (None, POISSON.name):
        raise InputError(
            f"{source.name} holds single events, but {request.settings.noise_model} needs the "
            "value of every ray, as a sinogram has: leave out --noise-model."
        )
    spectrum, scan = scatter_spectrum(request), set_up(source, request, world)
    corrections, whole, timeline = choose_corrections(scan), scan.whole, scan.timeline
    for finding in check_scan(scan):
        warn(finding)
    if request.settings.allow_negative:
        _check_expectable(scan, corrections)
    if corrections.randoms != "delayeds":
        scan = replace(scan, whole=replace(whole, delayeds=None))
    made, scale, times = scan.provenance, 1.0, {}
    if timeline.is_timed:
        end_s = float(timeline.end_s)
        times = {"scan_s": [float(timeline.start_s), end_s if end_s < math.inf else None]}
        if made and scan.units == "Bq/mL":
            made, scale = made.rescaled(timeline), made.scale_for(timeline)
    return ListModeProblem(
        name=source.name,
        request=scan.request,
        threads=scan.threads,
        decisions={
            "scanner": whole.detector and whole.detector.identity,
            "tof_fwhm_ps": whole.tof and (whole.tof.fwhm_ps or "per event"),
            "start_s": source.acquisition.start_s or 0.0,
            "duration_s": timeline.duration_s,
            "isotope": timeline.isotope and timeline.isotope.name,
            "randoms": corrections.randoms,
            "window_ps": corrections.window_ps,
            "motion": str(request.motion) if request.motion else None,
        },
        grid=scan.grid,
        units=scan.units,
        frames=[Frame(segment.window, [segment]) for segment in scan.segments],
        count=source.acquisition.count,
        noise_model=RESIDUAL if request.settings.allow_negative else POISSON,
        parts=2 if request.settings.allow_negative else 1,
        given_scale=scale,
        provenance=made.as_provenance() if made else {},
        times=times,
        scan=scan,
        corrections=corrections,
        spectrum=spectrum,
    )


def _check_expectable(scan: ScanSetup, corrections: Corrections) -> None:
    """--allow-negative must know the counts that any line expects, not only those of the events."""
    sample, tof = scan.survey.sample, scan.whole.tof
    per_event = "per event" in (corrections.randoms, corrections.scatter)
    for fault, way_out in (
        (scan.request.motion, "leave out --motion"),
        (scan.units not in SENSITIVITY_UNITS or not scan.provenance, "leave out --sensitivity"),
        (not scan.whole.detector, "pass --scanner"),
        (
            scan.request.sensitivity
            and not scan.request.mu_map
            and scan.provenance
            and scan.provenance.mu_map,
            "pass the --mu-map of the --sensitivity",
        ),
        (tof and not tof.fwhm_ps, "give one --tof-fwhm for all events"),
        (per_event, "use --randoms delayeds or none, and --scatter estimate"),
        (sample.background is not None, "remove the events' column of background"),
    ):
        if fault:
            raise InputError(f"--allow-negative needs the counts that any line expects: {way_out}.")
