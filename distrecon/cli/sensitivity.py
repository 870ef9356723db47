"""Compute a scanner's sensitivity, to look at or to reuse."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from distrecon.arguments.option import given_flags, only, option, refuse_unused
from distrecon.cli.inputs import RequestOptions
from distrecon.errors import InputError, warn
from distrecon.grid import Image
from distrecon.io.events import axes_of
from distrecon.io.opening import open_source
from distrecon.io.options import EVENT_OPTIONS, ReadOptions
from distrecon.io.outputs import Outputs
from distrecon.io.scanners import read_scanner
from distrecon.io.writing import are_shared, writing
from distrecon.job.checks.ends import check_ends
from distrecon.job.scan import set_up
from distrecon.job.sensitivity import models_of, summed_sensitivity
from distrecon.parallel.cores import neighbours
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.source import Acquisition, EventSource
from distrecon.projection.budget import check_host_memory
from distrecon.result import SENSITIVITY_UNITS, Result
from distrecon.scanners import Scanner
from distrecon.scanners.origin import origin_record
from distrecon.settings import Settings

log = logging.getLogger(__name__)

WITHOUT_INPUT = ("--scanner", "--patient-position")


@dataclass(frozen=True, kw_only=True)
class Options(RequestOptions):
    """Files"""

    inputs: tuple[Path, ...] = option(
        (), "list-mode files that give the scanner, duration and isotope", "INPUT", flag=""
    )
    settings: Settings = only(
        "psf_fwhm_mm", "time_window_s", "frames_s", "duration_s", "isotope", "max_pairs", "threads"
    )
    reading: ReadOptions = only(*EVENT_OPTIONS, "patient_position")


def run(options: Options, world: World) -> None:
    with Outputs(images=options.output).guarding(*options.inputs, *options.files_read, world=world):
        source, scanner = _open(options)
        request = options.request(scanner, world)
    axes = "" if source else axes_of(Acquisition("none"), options.reading, scanner)
    settings = replace(options.settings, no_tof=True)
    scan = set_up(source, replace(request, settings=settings, patient_axes=axes), world)
    detector, grid, request = scan.whole.detector, scan.grid, scan.request
    for finding in check_ends(scan.survey, detector) if source else ():
        warn(finding)
    models = models_of(scan.segments, grid, settings)
    check_host_memory(models[0].peak_bytes(world.size), len(neighbours(world)))
    assert detector and scan.provenance
    log.info(f"Computing the sensitivity of {detector.scanner}, on {grid}")
    values, shared = summed_sensitivity(models, world), are_shared(options.output, world)
    provenance = scan.provenance.as_provenance() | origin_record(request.mu_map)
    nothing, units = np.broadcast_to(np.float32(0), grid.shape), SENSITIVITY_UNITS[scan.units]
    outline = Image(nothing, grid, units, provenance, request.patient_axes)
    for path in options.output:
        with writing([path], Result(outline, None, np.empty(0), np.empty(0)), world, shared) as out:
            out.put(0, values)
        log.info(f"Wrote {path}")


def _open(options: Options) -> tuple[EventSource | None, Scanner | None]:
    if options.inputs:
        source, scanner = open_source(options.inputs, options.reading)
        if isinstance(source, SinogramSource):
            raise InputError(
                f"{source.name} is a sinogram, whose S `distrecon reconstruct` stores."
            )
        return source, scanner
    if not options.reading.scanner_file:
        raise InputError("Name a list-mode file, or a scanner with --scanner FILE.")
    unused = [flag for flag in given_flags(options.reading) if flag not in WITHOUT_INPUT]
    refuse_unused("There is no input to read", unused)
    return None, read_scanner(options.reading.scanner_file)
