"""Find a scanner's absolute efficiencies, from a scan of a known source."""

import logging
import math
from dataclasses import MISSING, dataclass
from pathlib import Path

import numpy as np

from distrecon.arguments.arrays import Triple
from distrecon.arguments.option import only, option
from distrecon.cli.inputs import HARDWARE_HELP, check_mu_options, hardware_maps, traced_mu_map
from distrecon.errors import InputError, recording, require_positive
from distrecon.grid import Grid, Image
from distrecon.io.ct import CtOptions
from distrecon.io.images import HDF5, read_image
from distrecon.io.mu_map import MU_UNITS, WATER_PER_MM
from distrecon.io.opening import open_source
from distrecon.io.options import EVENT_OPTIONS, ReadOptions
from distrecon.io.outputs import Outputs
from distrecon.io.scanners.stored import write_scanner
from distrecon.job.calibration import find_efficiencies
from distrecon.job.request import Request
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramSource
from distrecon.settings import Settings
from distrecon.simulation import Phantom, elliptic_cylinder

log = logging.getLogger(__name__)

# The voxels across a --cylinder and along it.
ACROSS, ALONG = 96, 32


@dataclass(frozen=True, kw_only=True)
class Options:
    """Files"""

    inputs: tuple[Path, ...] = option(MISSING, "list-mode files of one scan", "SCAN", flag="")
    output: Path = option(MISSING, "the HDF5 file for the scanner", "SCANNER", flag="-o")
    config: Path | None = option(None, "a TOML file with any of these options; flags win", "FILE")
    activity: Path | None = option(
        None, "its image, in Bq/mL at the start of the scan", "IMAGE", heading="The source"
    )
    cylinder: tuple[float, float] | None = option(
        None, "or the size in mm of a uniform cylinder of water along z", ("DIAMETER", "LENGTH")
    )
    concentration: float | None = option(None, "the cylinder's, at the start of the scan", "BQ/ML")
    center: Triple | None = option(None, "the cylinder's (default: 0 0 0)", ("X", "Y", "Z"))
    mu_map: Path | None = option(None, "the matter of the source, and any other", "FILE")
    hardware_mu_map: tuple[Path, ...] = option((), HARDWARE_HELP, "FILE", is_repeated=True)
    mu_units: str | None = option(
        None, "the μ-map's unit (default: the file's, else 1/cm)", choices=MU_UNITS
    )
    settings: Settings = only(
        *("energy_window_kev", "trues_only", "time_window_s", "duration_s", "isotope"),
        *("randoms", "scatter", "energy_resolution", "threads"),
    )
    reading: ReadOptions = only(*EVENT_OPTIONS, "delayed_files", "patient_position")
    ct: CtOptions

    def __post_init__(self) -> None:
        if bool(self.activity) == bool(self.cylinder):
            raise InputError(
                "Describe the source in one way: with --activity IMAGE, or with --cylinder "
                "DIAMETER LENGTH and --concentration."
            )
        if self.cylinder and self.concentration is None:
            raise InputError("--cylinder needs its activity in Bq/mL: add --concentration.")
        if self.activity and (self.concentration is not None or self.center):
            raise InputError("--concentration and --center are for a --cylinder: leave them out.")
        if self.cylinder and self.concentration is not None:
            require_positive("--cylinder", *self.cylinder)
            require_positive("--concentration", self.concentration)
        if not all(map(math.isfinite, self.center or ())):
            raise InputError(f"--center takes finite numbers, not {self.center}.")
        check_mu_options(self.mu_map, self.hardware_mu_map, self.mu_units, self.ct)
        if not self.output.name.lower().endswith(HDF5.endings):
            raise InputError(f"{self.output} will be an HDF5 file: end its name in .h5.")


def run(options: Options, world: World) -> None:
    reading = options.reading
    named = options.config, options.activity, options.mu_map, *options.hardware_mu_map
    outputs = Outputs(others=[options.output], verb="calibrate")
    with outputs.guarding(
        *options.inputs, *reading.delayed_files, reading.scanner_file, *named, world=world
    ):
        source, scanner = open_source(options.inputs, reading)
        activity, mu_map = world.on_root(lambda: _images(options))
        hardware = hardware_maps(options.hardware_mu_map, options.mu_units, world)
    if isinstance(source, SinogramSource):
        raise InputError(f"{source.name} is a sinogram: a calibration needs list-mode events.")
    request = Request(
        options.settings, scanner=reading.wanted_scanner(scanner), mu_map=mu_map, hardware=hardware
    )
    warnings: list[str] = []
    with recording(warnings):
        found = find_efficiencies(source, activity, request, world)
    log.info(found)
    if world.is_root:
        record = {
            "calibrated_with": source.name,
            "counting_noise": float(np.median(found.noise)),
            "warnings": "\n".join(warnings),
        }
        write_scanner(options.output, found.scanner, record)
        log.info(f"Wrote {options.output}: pass it as --scanner")


def _images(options: Options) -> tuple[Image, Image | None]:
    """The activity, and the μ-map."""
    mu_map = traced_mu_map(options.mu_map, options.mu_units, options.ct) if options.mu_map else None
    if options.activity:
        return read_image(options.activity), mu_map
    assert options.cylinder and options.concentration
    (diameter, length), center = options.cylinder, options.center or (0, 0, 0)
    size = diameter, diameter, length
    water = Phantom([elliptic_cylinder(size, center, options.concentration, WATER_PER_MM)])
    # With air around it, the map is not taken for a body that it cuts short.
    voxel = diameter / ACROSS, diameter / ACROSS, length / ALONG
    grid = Grid((ACROSS + 2, ACROSS + 2, ALONG + 2), voxel, center)
    return water.activity(grid), mu_map or water.mu_map(grid)
