"""Describe a file: its counts, ranges and scanner, and what speaks against it."""

from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.arguments.option import given_flags, option, refuse_unused
from distrecon.cli.console import logging_to_console
from distrecon.errors import InputError, printable, recording, warn
from distrecon.io.images import is_image, read_result
from distrecon.io.opening import open_source
from distrecon.io.options import ReadOptions
from distrecon.job.checks.times import check_times
from distrecon.job.list_mode import list_mode_problem
from distrecon.job.request import GridOptions, Request
from distrecon.job.sinogram import sinogram_problem
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.detector.cylinder import CylinderDetector
from distrecon.pet.source import EventSource
from distrecon.pet.survey import end_points, spread_events
from distrecon.pet.tof import Tof
from distrecon.result import Result
from distrecon.scanners import Scanner
from distrecon.scanners.fit import fit_cylinder
from distrecon.settings import Settings

Rows = Iterator[tuple[str, object]]


@dataclass(frozen=True, kw_only=True)
class Options:
    """Files"""

    inputs: tuple[Path, ...] = option(
        MISSING, "list-mode files, a sinogram or an image", "INPUT", flag=""
    )
    reading: ReadOptions


def run(options: Options) -> None:
    if len(options.inputs) == 1 and is_image(options.inputs[0]):
        refuse_unused(f"{options.inputs[0]} is an image", given_flags(options.reading))
        rows = _image_rows(read_result(options.inputs[0]))
    else:
        source, scanner = open_source(options.inputs, options.reading)
        if isinstance(source, SinogramSource):
            rows = _sinogram_rows(source)
        else:
            rows = _event_rows(source, scanner)
    for label, value in rows:
        if value is not None:
            print(f"{label:16}{printable(str(value))}".rstrip())


class _Range:
    """The least and greatest of the finite values that it was shown."""

    low, high = np.inf, -np.inf

    def add(self, values: Array) -> _Range:
        finite = values[np.isfinite(values)]
        if finite.size:
            self.low, self.high = min(self.low, finite.min()), max(self.high, finite.max())
        return self

    def __str__(self) -> str:
        return f"{self.low:.6g} to {self.high:.6g}" if self.low <= self.high else "no finite value"


def _event_rows(source: EventSource, scanner: Scanner | None) -> Rows:
    stated, sample = source.acquisition, spread_events(source, World())
    ranges = {name: _Range() for name in sample.columns()}
    prompts = not_finite = 0
    for block in filter(None, source.prompts(BlockCyclic())):
        prompts += len(block)
        not_finite += int(np.count_nonzero(~block.are_finite()))
        for name, column in block.columns().items():
            ranges[name].add(column)
    yield "format", f"{stated.format} list mode"
    yield (
        "prompts",
        f"{prompts:,}" + (f", of which {not_finite:,} not finite" if not_finite else ""),
    )
    yield "delayeds", f"{sum(len(block) for block in source.delayeds(BlockCyclic())):,}"
    yield "duration", stated.duration_s and f"{stated.duration_s:g} s"
    yield "isotope", stated.isotope
    yield "bed position", stated.bed_mm and f"{stated.bed_mm:g} mm"
    yield "patient's axes", stated.patient_axes or None
    yield from ranges.items()
    yield "scanner", scanner or stated.scanner
    points, fitted = end_points(sample), None
    try:
        yield "fitted scanner", (fitted := fit_cylinder(points))
    except InputError as refusal:
        yield "fitted scanner", refusal
    unstated = sample.dt_ps is not None and not stated.tof_fwhm_ps and sample.tof_fwhm_ps is None
    if sample.dt_ps is None:
        yield "TOF", "no photon times"
    else:
        width = "not stated: pass --tof-fwhm" if unstated else "per event"
        yield "TOF FWHM", f"{stated.tof_fwhm_ps:g} ps" if stated.tof_fwhm_ps else width
    known = scanner or stated.scanner or fitted
    grid = (detector_of(known) if known else CylinderDetector.around(points)).default_grid(points)
    request = Request(
        Settings(no_tof=unstated, randoms="none", threads=1),
        GridOptions(grid.shape, grid.voxel_mm, grid.center_mm),
        scanner=known,
        sensitivity=None if known else "uniform",
    )

    def check() -> None:
        survey = list_mode_problem(source, request, World()).scan.survey
        for finding in check_times(survey, Tof(None), None) if unstated else ():
            warn(finding)

    yield from _findings(check)


def _findings(check: Callable[[], object]) -> Rows:
    """What `reconstruct` would say of the input, with no options but those given here."""
    warnings: list[str] = []
    try:
        with logging_to_console(speaks=False), recording(warnings):
            check()
    except InputError as refusal:
        warnings.append(str(refusal))
    yield from (("warning", warning) for warning in warnings)
    yield (
        "checks",
        None if warnings else "nothing speaks against the units, the signs or the geometry",
    )


def _sinogram_rows(source: SinogramSource) -> Rows:
    views, rows, bins = source.shape
    angles, values = _Range(), _Range()
    for view in range(views):
        block = source.views(np.array([view]))
        angles.add(block.angles_deg)
        values.add(block.data)
    block = source.views(np.arange(0))
    yield "sinogram", f"{views} views × {rows} rows × {bins} bins"
    yield "bin × row", f"{block.bin_size_mm:g} × {block.row_pitch_mm:g} mm"
    yield "angles_deg", angles
    yield "axis bin", f"{block.center_bin:.2f}"
    yield "values", f"{values}" + ("" if block.blank is None else ", transmitted, with a blank")
    yield from _findings(lambda: sinogram_problem(source, Request(Settings(threads=1)), World()))


def _image_rows(result: Result) -> Rows:
    image = result.image
    yield "image", image.grid
    yield "patient's axes", image.patient_axes or None
    yield "frames", image.values.shape[3] if image.values.ndim == 4 else None
    yield "values", f"{_Range().add(image.values)} {image.units}".strip()
    if result.events_read:
        yield "lines", f"{result.events_read:,} read, {result.events_used:,} used"
        yield "run on", f"{result.ranks} rank(s) × {result.threads} thread(s)"
    yield "inputs", ", ".join(result.inputs) or None
    chosen = {key: value for key, value in result.settings.items() if value}
    yield from (("warning", warning) for warning in result.warnings)
    yield "settings", "" if chosen else None
    yield from ((f"  {printable(key):22}", value) for key, value in chosen.items())
