"""From the names on a command line to an opened Request."""

import json
import os
from collections.abc import Sequence
from dataclasses import MISSING, asdict, dataclass, replace
from functools import partial
from pathlib import Path

from distrecon.arguments.option import given_flags, option, refuse_unused
from distrecon.errors import InputError
from distrecon.grid import Image
from distrecon.io.ct import CtOptions
from distrecon.io.motion import read_motion
from distrecon.io.mu_map import MU_UNITS, read_hardware_map, read_mu_map
from distrecon.io.options import ReadOptions
from distrecon.io.text.structure import json_value
from distrecon.job.provenance import fingerprint, provenance_of
from distrecon.job.request import GridOptions, Request
from distrecon.kinetics.curves import Curves
from distrecon.parallel.world import World
from distrecon.scanners import Scanner
from distrecon.scanners.patient import turned
from distrecon.settings import Settings

INPUT_HELP = "list-mode files, which together are one scan, or a sinogram"
HARDWARE_HELP = "the bed, a coil or a head holder, added to --mu-map; may be repeated"


@dataclass(frozen=True, kw_only=True)
class RequestOptions:
    """What the verbs that work on a grid have in common."""

    output: tuple[Path, ...] = option(
        MISSING, ".h5, .nii, .nii.gz or .hv; may be repeated", "OUT", flag="-o"
    )
    config: Path | None = option(None, "a TOML file with any of these options; flags win", "FILE")
    mu_map: Path | None = option(None, "correct for attenuation with this image or CT", "FILE")
    hardware_mu_map: tuple[Path, ...] = option((), HARDWARE_HELP, "FILE", is_repeated=True)
    mu_units: str | None = option(
        None, "the μ-map's unit (default: the file's, else 1/cm)", choices=MU_UNITS
    )
    motion: Path | None = option(None, "correct rigid motion with this table of poses", "FILE")
    grid: GridOptions
    settings: Settings
    reading: ReadOptions
    ct: CtOptions

    def __post_init__(self) -> None:
        check_mu_options(self.mu_map, self.hardware_mu_map, self.mu_units, self.ct)

    @property
    def files_read(self) -> list[Path | None]:
        named = self.config, self.mu_map, self.motion, self.reading.scanner_file
        return [*named, *self.hardware_mu_map, *self.reading.delayed_files]

    def request(
        self, scanner: Scanner | None, world: World, blood: Curves | Image | None = None
    ) -> Request:
        path, poses, units = self.mu_map, self.motion, self.mu_units
        return Request(
            self.settings,
            self.grid,
            self.reading.wanted_scanner(scanner),
            mu_map=world.on_root(lambda: traced_mu_map(path, units, self.ct)) if path else None,
            motion=world.on_root(lambda: read_motion(poses)) if poses else None,
            blood=blood,
            hardware=hardware_maps(self.hardware_mu_map, units, world),
        )


def hardware_maps(paths: Sequence[Path], units: str | None, world: World) -> list[Image]:
    return [world.on_root(partial(read_hardware_map, path, units)) for path in paths]


def check_mu_options(
    path: Path | None, hardware: Sequence[Path], units: str | None, ct: CtOptions
) -> None:
    if units and not (path or hardware):
        raise InputError("--mu-units needs a --mu-map.")
    refuse_unused("There is no --mu-map", [] if path else given_flags(ct))


def traced_mu_map(path: Path, units: str | None, ct: CtOptions) -> Image:
    """A map that knows its file, so that a sensitivity can record where to find it again."""
    mu_map, options = read_mu_map(path, units, ct), json.dumps(asdict(ct))
    trace = {
        "file": str(path.resolve()),
        "units": units,
        "ct": options if given_flags(ct) else None,
    }
    return replace(mu_map, provenance={**mu_map.provenance, **trace})


def mu_map_of(sensitivity: Image) -> Image | None:
    """The map that a stored S was made with, if it is still there. Randoms need it too."""
    stored = provenance_of(sensitivity)
    if not (stored and stored.mu_file and os.path.exists(stored.mu_file)):  # noqa: PTH110
        return None
    try:
        ct = CtOptions(**json_value(stored.mu_ct or "", "mu_ct", dict))
        mu_map = traced_mu_map(Path(stored.mu_file), stored.mu_units, ct)
    except InputError, TypeError:
        return None
    mu_map = turned(mu_map, sensitivity.patient_axes)
    return mu_map if fingerprint(mu_map) == stored.mu_map else None
