"""CASToR 3.1.1, through its program `castor-recon`.

It shares our TOF sign, our subsets and our S/M. Its model differs from ours in these ways:

- A TOF weight is the Gaussian at the middle of a piece times its length, and the cut Gaussian is
  not scaled back to 1. With no background that scale cancels.
- A ray now and then loses its voxel at the border of the grid.
- Its own S weighs all pairs of crystals alike, and has no unit.
"""

import re
import tempfile
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from distrecon import CrystalScanner, Image, read_image, write_image
from distrecon.events import SHIFT_MM_PER_PS
from distrecon.projection.rays import TOF_CUT_SIGMAS
from scripts.benchmark.peers import Job, Outcome, seconds_between
from scripts.benchmark.peers.program import crystal_table, event_records, execute, write

SCANNER = "benchmark"
# With TOF it takes a sixth less time than incrementalSiddon, and without TOF the same.
PROJECTOR = "classicSiddon"
# The cut of the Gaussian, whether it is tabulated, and whether it is convolved with a TOF bin.
# The table outgrows the cache, and is the slower.
TOF_WEIGHTS = (TOF_CUT_SIGMAS, 0, 0)
# The first image, the least f, and no bounds on an update: by default none falls below 0.01.
OPTIMIZER = ("MLEM", 1, 1e-30, 0, -1)


def run(program: Path, job: Job) -> Outcome:
    """Reconstruct with the faster of its two single-ray Siddon projectors."""
    with tempfile.TemporaryDirectory() as name:
        folder, grid = Path(name), job.grid
        options = {
            "conf": _write_scanner(folder, job.scanner),
            "df": _write_events(folder, job),
            **_write_images(folder, job),
            "fout": folder / "image",
            "dim": _listed(grid.shape),
            "vox": _listed(grid.voxel_mm),
            "off": _listed(-at for at in grid.center_mm),  # it moves the lines, not the grid
            "proj": PROJECTOR,
            "proj-common": _listed(TOF_WEIGHTS),
            "opti": _listed(OPTIMIZER),
            "it": f"{job.iterations}:{job.subsets}",
            "oit": -1,  # only the last image is written
            "th": job.threads,
        }
        start = time.perf_counter()
        transcript = execute(
            program, [word for key, value in options.items() for word in (f"-{key}", str(value))]
        )
        wall_seconds = time.perf_counter() - start
        image = read_image(folder / f"image_it{job.iterations}.hdr").values
    # It flushes a line as each subset starts, and one more before it writes the image.
    steps = [(moment, line.partition("-> ")[2]) for moment, line in transcript]
    subset_seconds = seconds_between(steps, "Start iteration", "Save image at iteration")
    iteration_seconds = np.reshape(subset_seconds, (job.iterations, job.subsets)).sum(axis=1)
    version = re.search(r"release version ([\d.]*\d)", str(execute(program, ["-h"])))
    return Outcome(tuple(iteration_seconds.tolist()), wall_seconds, image, version and version[1])


def _listed(values: Iterable[object]) -> str:
    return ",".join(map(str, values))


def _write_header(path: Path, keys: Mapping[str, object]) -> Path:
    return write(path, "".join(f"{key}: {value}\n" for key, value in keys.items()).encode())


def _write_images(folder: Path, job: Job) -> dict[str, Path]:
    """By their options. Left to itself, it starts from 1 even where S is 0."""
    if job.mu_per_cm is None:
        images = {"sens": job.given_sensitivity, "img": np.sign(job.given_sensitivity)}
    else:
        images = {"atn": job.mu_per_cm}
    for option, values in images.items():
        write_image(folder / f"{option}.hv", Image(values, job.grid))
    return {option: folder / f"{option}.hv" for option in images}


def _write_scanner(folder: Path, scanner: CrystalScanner) -> Path:
    """Returns the folder, in which it looks for `scanner/`."""
    stem = folder / "scanner" / SCANNER
    stem.parent.mkdir()
    write(stem.with_suffix(".lut"), crystal_table(scanner).tobytes())
    keys = {
        "modality": "PET",
        "description": SCANNER,
        "number of layers": 1,
        "number of elements": len(scanner),
        "number of crystals in layer": len(scanner),
        "crystals size depth": 1,
        "mean depth of interaction": -1,  # the lines end at the table's points
        "min angle difference": scanner.min_angle_deg,
    }
    _write_header(stem.with_suffix(".hscan"), keys)
    return folder


def _write_events(folder: Path, job: Job) -> Path:
    records = write(folder / "events.cdf", event_records(job, "dt_ps", "crystal1", "crystal2"))
    keys: dict[str, object] = {
        "Scanner name": SCANNER,
        "Data filename": records.name,
        "Number of events": len(job.events),
        "Data mode": "list-mode",
        "Data type": "PET",
        "Start time (s)": 0,
        "Duration (s)": 1,
    }
    if job.tof_fwhm_ps is not None:
        across_mm = np.linalg.norm(np.ptp(job.scanner.positions_mm, axis=0))
        keys |= {
            "TOF information flag": 1,
            "TOF resolution (ps)": job.tof_fwhm_ps,
            "List TOF measurement range (ps)": across_mm / SHIFT_MM_PER_PS,
        }
    return _write_header(folder / "events.cdh", keys)
