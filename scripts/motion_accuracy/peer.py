"""YRT-PET and distrecon on the same files of events and of motion."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from distrecon import (
    Grid,
    Image,
    Motion,
    Settings,
    open_scan,
    read_motion,
    reconstruct,
    system_model,
)
from distrecon.scanners.layouts import ring_scanner
from distrecon.simulation import Phantom, simulate, sphere
from scripts import Array
from scripts.benchmark.peers import yrt_pet
from scripts.benchmark.peers.program import execute

HEADING = "image", "worst spot's distance from its place in mm", "difference from YRT-PET's in %"
SCANNER, GRID = ring_scanner(150, 240, 40, 4), Grid((80, 80, 50), (3, 3, 3))
SPOTS_MM = np.array([[30, 10, 15], [-25, -5, -20], [0, -30, 5]])
TIMES_MS, TOF_PS, ITERATIONS = np.array([0, 20_000, 45_000, 60_000]), 300.0, 5
SHIFTS_MM = np.array([[4, -3, 2], [12, -9, 20], [-20, 15, -10], [-20, 15, -10]])
TURNS_DEG = np.array([[2, 1, -3], [12, -6, 5], [-4, 9, 15], [-4, 9, 15]])
RECORD = [("time_ms", "u4"), ("crystal1", "u4"), ("crystal2", "u4"), ("dt_ps", "f4")]


def rows(program: Path) -> list[list[str]]:
    """Both programs start from distrecon's S of the scanner, and YRT-PET moves it by itself."""
    import nibabel

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        events, motion = _write_scan(folder)
        scanner = yrt_pet._write_scanner(folder, SCANNER)
        some = simulate(Phantom([sphere(20)]), SCANNER, events=100, tof_fwhm_ps=None).prompts
        still = system_model(some, GRID, Settings(duration_s=60), scanner=SCANNER).sensitivity
        options = {
            "scanner": scanner,
            "input": events,
            "format": "LM",
            "lor_motion": motion,
            "sens": yrt_pet._write_image(folder / "still.nii", still, GRID),
            "move_sens": "true",
            "out_sens": folder / "moved.nii",
            "out": folder / "image.nii",
            "projector": "S",
            "num_iterations": ITERATIONS,
            "num_threads": 1,
            "flag_tof": "true",
            "tof_width_ps": TOF_PS,
            "tof_n_std": 3,
        }
        execute(program, [f"--{key}={value}" for key, value in options.items()])
        theirs, moved = (
            np.array(nibabel.Nifti1Image.from_filename(folder / name).dataobj, np.float32)
            for name in ("image.nii", "moved.nii")
        )
        scan = open_scan(events, scanner=scanner, yrt_fields=["tof"])
        settings = Settings(iterations=ITERATIONS, tof_fwhm_ps=TOF_PS, duration_s=60)
        images = {"YRT-PET": theirs}
        for name, given, poses in (
            ("distrecon, with YRT-PET's moved S", Image(moved, GRID), read_motion(motion)),
            ("distrecon", None, read_motion(motion)),
            ("distrecon, uncorrected", None, None),
        ):
            result = reconstruct(
                scan, GRID, settings, scanner=SCANNER, sensitivity=given, motion=poses
            )
            images[name] = result.image.values
    return [
        [name, f"{_worst_mm(each):.2f}", f"{100 * np.abs(each - theirs).sum() / theirs.sum():.2f}"]
        for name, each in images.items()
    ]


def _write_scan(folder: Path) -> tuple[Path, Path]:
    phantom = Phantom([sphere(12, (float(x), float(y), float(z))) for x, y, z in SPOTS_MM])
    motion = Motion(TIMES_MS / 1000, SHIFTS_MM, TURNS_DEG)
    events = simulate(phantom, SCANNER, events=200_000, tof_fwhm_ps=TOF_PS, motion=motion).prompts
    columns = events.columns() | {"time_ms": events.columns()["time_s"] * 1000}
    np.rec.fromarrays([columns[name] for name, _ in RECORD], RECORD).tofile(folder / "scan.lmDat")
    back = Rotation.from_euler("xyz", TURNS_DEG, degrees=True).inv()
    matrices = np.dstack([back.as_matrix(), -back.apply(SHIFTS_MM)]).reshape(-1, 12)
    table = np.column_stack([TIMES_MS, matrices, np.zeros(len(matrices))])
    np.savetxt(folder / "motion.csv", table, "%.9g", ",")
    return folder / "scan.lmDat", folder / "motion.csv"


def _worst_mm(image: Array) -> float:
    """Of the centres of mass within 15 mm of each spot."""
    places = np.stack(np.meshgrid(*map(GRID.centers_mm, range(3)), indexing="ij"), axis=-1)
    errors = []
    for offsets in places - SPOTS_MM[:, None, None, None]:
        near = np.linalg.norm(offsets, axis=-1) < 15
        errors.append(np.linalg.norm(np.average(offsets[near], 0, image[near])))
    return float(max(errors))
