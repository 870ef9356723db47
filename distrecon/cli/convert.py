"""Write any input once in distrecon's own HDF5, which all ranks read fast."""

from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.arguments.option import given_flags, option, refuse_unused
from distrecon.cli.inputs import INPUT_HELP
from distrecon.errors import InputError, warn
from distrecon.io.events import write_events
from distrecon.io.images import HDF5
from distrecon.io.opening import open_source
from distrecon.io.options import ReadOptions
from distrecon.io.outputs import Outputs
from distrecon.io.sinograms import write_sinogram
from distrecon.job.checks.ends import check_size
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramSource
from distrecon.pet.detector.crystals import detector_of
from distrecon.pet.source import EventSource
from distrecon.pet.survey import Survey, end_points, spread_events, take_survey
from distrecon.scanners import Scanner
from distrecon.scanners.fit import fit_cylinder
from distrecon.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Options:
    """Files"""

    inputs: tuple[Path, ...] = option(MISSING, INPUT_HELP, "INPUT", flag="")
    output: Path = option(MISSING, "the HDF5 file to write", "OUT", flag="-o")
    tof_fwhm: float | None = option(None, "store this FWHM of t1 − t2", "PS")
    duration: float | None = option(None, "store this duration", "S")
    reading: ReadOptions

    def __post_init__(self) -> None:
        Settings(tof_fwhm_ps=self.tof_fwhm, duration_s=self.duration)
        if not self.output.name.lower().endswith(HDF5.endings):
            raise InputError(f"{self.output} will be an HDF5 file: end its name in .h5.")


def run(options: Options) -> None:
    with Outputs(others=[options.output], verb="convert").guarding(*options.inputs):
        source, scanner = open_source(options.inputs, options.reading)
        if isinstance(source, SinogramSource):
            stated = given_flags(options, ("tof_fwhm", "duration"))
            refuse_unused(f"{source.name} is a sinogram", stated)
        elif (survey := take_survey(source, World(), False)).sample.dt_ps is None:
            refuse_unused(f"{source.name} has no photon times", given_flags(options, ["tof_fwhm"]))
    if isinstance(source, SinogramSource):
        write_sinogram(options.output, source.views(np.arange(source.shape[0])))
    else:
        _convert_events(source, survey, scanner, options)
    print(f"Wrote {options.output}")


def _convert_events(
    source: EventSource, survey: Survey, scanner: Scanner | None, options: Options
) -> None:
    stated = source.acquisition
    for note in stated.notes:
        print(f"Note: {note}")
    if options.reading.scanner == "auto":
        scanner = fit_cylinder(end_points(spread_events(source, World())))
        print(f"Fitted to the end points: {scanner}")
    elif scanner:
        detector = detector_of(scanner)
        detector.check_fit(survey.points, source.name)
        for finding in check_size(survey, detector):
            warn(finding)
    acquisition = replace(
        stated,
        scanner=scanner or stated.scanner,
        tof_fwhm_ps=options.tof_fwhm or stated.tof_fwhm_ps,
        duration_s=options.duration or stated.duration_s,
        parts=() if options.duration else stated.parts,
    )
    # Columns that would overrule the scanner or the width that was given.
    stale = ("crystal1", "crystal2") * (acquisition.scanner is not stated.scanner)
    stale += ("tof_fwhm_ps",) * (options.tof_fwhm is not None)
    without: dict[str, Any] = dict.fromkeys(stale)
    prompts, delayeds = (
        (replace(block, **without) for block in blocks)
        for blocks in (source.prompts(BlockCyclic()), source.delayeds(BlockCyclic()))
    )
    write_events(options.output, acquisition, prompts, delayeds)
