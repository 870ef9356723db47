"""YRT-PET (YaleBioImaging/yrt-pet), through its program `yrtpet_reconstruct`.

It shares our TOF sign, our subsets and our S/M. Its model differs from ours in these ways:

- Rays are clipped to the cylinder inscribed in the grid. For images that agree, give both
  programs a sensitivity that is 0 outside `field_of_view`.
- A TOF weight is the Gaussian at the middle of a piece times its length, and the cut Gaussian is
  not scaled back to 1. With no background that scale cancels, as does the first image's 0.125.
- Its own S weighs all pairs of crystals alike, and has no unit.
- A μ-map is taken to be centred on the origin, whatever its file says.
- A voxel with 0 < S/M ≤ 1.2e-7 is never updated.
- A ray that lies in a voxel face only to within rounding may be given to other voxels.
"""

import json
import tempfile
import time
from pathlib import Path

import numpy as np

from distrecon import CrystalScanner, Grid
from distrecon.projection.rays import TOF_CUT_SIGMAS
from scripts import Array
from scripts.benchmark.peers import Job, Outcome, seconds_between
from scripts.benchmark.peers.program import crystal_table, event_records, execute, write


def run(program: Path, job: Job) -> Outcome:
    """Reconstruct with single-ray Siddon."""
    import nibabel

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        options = {
            "scanner": _write_scanner(folder, job.scanner),
            "input": write(
                folder / "events.lmDat", event_records(job, "crystal1", "crystal2", "dt_ps")
            ),
            "format": "LM",
            "out": folder / "image.nii",
            "projector": "S",
            "num_iterations": job.iterations,
            "num_subsets": job.subsets,
            "num_threads": job.threads,
        }
        if job.mu_per_cm is None:
            options["sens"] = _write_image(folder / "sens.nii", job.given_sensitivity, job.grid)
        else:
            options["att"] = _write_image(folder / "mu.nii", job.mu_per_cm, job.grid)
            options["params"] = _write_grid(folder, job.grid)
        if job.tof_fwhm_ps is not None:
            options |= {
                "flag_tof": "true",
                "tof_width_ps": job.tof_fwhm_ps,
                "tof_n_std": TOF_CUT_SIGMAS,
            }
        start = time.perf_counter()
        transcript = execute(program, [f"--{key}={value}" for key, value in options.items()])
        wall_seconds = time.perf_counter() - start
        image = nibabel.Nifti1Image.from_filename(folder / "image.nii", mmap=False)
        values = np.ascontiguousarray(image.dataobj, dtype=np.float32)
    # It flushes a line as each iteration starts, and one more before it writes the image.
    iteration_seconds = seconds_between(transcript, "MLEM iteration", "Saving image")
    _, version = execute(program, ["--version"])[0]
    return Outcome(iteration_seconds, wall_seconds, values, version)


def field_of_view(grid: Grid) -> Array:
    """Whether each voxel, [x, y, z], lies wholly inside the cylinder that YRT-PET projects."""
    radius_mm = grid.extent_mm[:2].max() / 2 - max(grid.voxel_mm[:2]) / 1000
    x, y = (
        np.abs(grid.centers_mm(axis) - grid.center_mm[axis]) + grid.voxel_mm[axis] / 2
        for axis in (0, 1)
    )
    return np.broadcast_to(np.hypot(x[:, None, None], y[:, None]) <= radius_mm, grid.shape)


def _write_scanner(folder: Path, scanner: CrystalScanner) -> Path:
    table = crystal_table(scanner)
    rings = len(np.unique(scanner.rings))
    side_mm = float(np.sqrt(scanner.area_mm2.mean()))
    around = len(scanner) // rings
    # Only the table places the rays. The last five entries choose the pairs of its own S.
    description = {
        "VERSION": 3.2,
        "scannerName": "benchmark",
        "detCoord": write(folder / "crystals.lut", table.tobytes()).name,
        "axialFOV": float(np.ptp(table[:, 2])) + side_mm,
        "scannerRadius": float(np.hypot(table[:, 0], table[:, 1]).mean()),
        "crystalSize_trans": side_mm,
        "crystalSize_z": side_mm,
        "crystalDepth": side_mm,
        "detsPerRing": around,
        "numRings": rings,
        "numDOI": 1,
        "maxRingDiff": rings - 1,
        "minAngDiff": 2 * max(int(scanner.min_angle_deg / 360 * around / 2), 1),
    }
    return write(folder / "scanner.json", json.dumps(description).encode())


def _write_grid(folder: Path, grid: Grid) -> Path:
    description: dict[str, float] = {"VERSION": 1.2}
    for prefix, values in (("n", grid.shape), ("v", grid.voxel_mm), ("off_", grid.center_mm)):
        description |= {prefix + axis: value for axis, value in zip("xyz", values, strict=True)}
    return write(folder / "grid.json", json.dumps(description).encode())


def _write_image(path: Path, values: Array, grid: Grid) -> Path:
    import nibabel

    affine = np.diag([*grid.voxel_mm, 1.0])
    affine[:3, 3] = [grid.centers_mm(axis)[0] for axis in range(3)]
    # Its x and y are those of DICOM, opposite to NIfTI's.
    affine[:2] *= -1
    return write(path, nibabel.Nifti1Image(values.astype(np.float32), affine).to_bytes())
