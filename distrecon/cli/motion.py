"""Find the poses of a moving object from its own events, for `reconstruct --motion`."""

import logging
from dataclasses import MISSING, dataclass
from pathlib import Path

from distrecon.analysis.curves import motion_png
from distrecon.arguments.option import only, option
from distrecon.errors import InputError, require_positive
from distrecon.io.atomic import replacing
from distrecon.io.motion import write_motion
from distrecon.io.opening import open_source
from distrecon.io.options import EVENT_OPTIONS, ReadOptions
from distrecon.io.outputs import Outputs
from distrecon.job.request import Request
from distrecon.job.tracking import INTERVAL_EVENTS, track
from distrecon.parallel.world import World
from distrecon.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Files"""

    inputs: tuple[Path, ...] = option(MISSING, "list-mode files of one scan", "SCAN", flag="")
    output: Path = option(
        MISSING, "the .csv file for the poses; their curves go beside it as .png", "OUT", flag="-o"
    )
    config: Path | None = option(None, "a TOML file with any of these options; flags win", "FILE")
    interval_events: int = option(
        INTERVAL_EVENTS, "the events for each pose, where no sudden movement shows", "N"
    )
    settings: Settings = only(
        "tof_fwhm_ps", "no_tof", "energy_window_kev", "time_window_s", "threads"
    )
    reading: ReadOptions = only(*EVENT_OPTIONS, "flip_tof")

    def __post_init__(self) -> None:
        require_positive("--interval-events", self.interval_events)
        if self.output.suffix.lower() != ".csv":
            raise InputError(f"{self.output} will be a table of poses: end its name in .csv.")


def run(options: Options, world: World) -> None:
    reading, picture = options.reading, options.output.with_suffix(".png")
    outputs = Outputs(others=[options.output, picture], verb="motion")
    with outputs.guarding(*options.inputs, options.config, reading.scanner_file, world=world):
        source, scanner = open_source(options.inputs, reading)
    request = Request(options.settings, scanner=reading.wanted_scanner(scanner))
    found = track(source, request, world, options.interval_events)
    if world.is_root:
        write_motion(options.output, found.motion)
        with replacing(picture) as temporary:
            temporary.write_bytes(motion_png(found.motion, found.end_s))
        log.info(f"Wrote {options.output}, with {len(found.motion)} pose(s), and {picture}")
