"""Files of format version 1 must read for ever. Never write these files again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from distrecon import read_scanner
from distrecon.cli import main
from distrecon.io.checkpoint import read_checkpoint
from distrecon.io.images import read_image, read_result
from distrecon.io.options import ReadOptions
from distrecon.io.sinograms import open_sinogram
from tests.io.images.examples import assert_same_result, dynamic_result
from tests.reference import relative_error

FROZEN = Path(__file__).parents[1] / "data" / "v1"
GRID = "--shape 6 5 3 --voxel 20 22 24"


def test_image():
    image = read_image(FROZEN / "image.h5")
    assert (image.grid.shape, image.grid.voxel_mm) == ((4, 3, 18), (1.5, 2, 3.25))
    assert (image.grid.center_mm, image.units) == ((10, -20, 7.5), "Bq/mL")
    np.testing.assert_array_equal(image.values.ravel(), np.arange(216) / 4)


def test_result():
    assert_same_result(read_result(FROZEN / "result.h5"), dynamic_result())


def test_sinogram():
    found = open_sinogram(FROZEN / "sinogram.h5", ReadOptions()).views(np.arange(3))
    np.testing.assert_array_equal(found.data, np.arange(24).reshape(3, 2, 4))
    assert found.angles_deg.tolist() == [0, 60, 120]
    assert found.blank[2, 1].tolist() == [100, 101, 102, 103]
    assert (found.bin_size_mm, found.row_size_mm, found.axis_bin) == (2, 3, 1.25)


def test_scanner():
    scanner = read_scanner(FROZEN / "scanner.h5")
    assert (len(scanner), np.flatnonzero(scanner.efficiencies == 0).tolist()) == (96, [17])
    assert np.unique(scanner.positions_mm[:, 2]).tolist() == [-60, -20, 20, 60]


def test_a_stored_sensitivity_gives_the_image_of_a_fresh_one(tmp_path):
    job = ["reconstruct", str(FROZEN / "checkpoint_events.h5"), *GRID.split(), "-o"]
    assert main([*job, f"{tmp_path}/a.h5", f"--sensitivity={FROZEN}/sensitivity.h5"]) == 0
    assert main([*job, f"{tmp_path}/b.h5", f"--mu-map={FROZEN}/mu_map.h5"]) == 0
    stored, fresh = read_image(tmp_path / "a.h5"), read_image(tmp_path / "b.h5")
    assert stored.units == "Bq/mL" and relative_error(stored.values, fresh.values) < 1e-4


def test_a_checkpoint_with_frames_scatter_and_a_solvers_state_resumes(tmp_path):
    checkpoint = shutil.copy(FROZEN / "checkpoint_frames.h5", tmp_path)
    options = (
        f"{GRID} --frames 0 25 60 --update map --prior rdp --beta 0.5 --iterations 6 --resume "
        "--scatter estimate --energy-window 425 650 --energy-resolution 0.11"
    )
    files = [f"{FROZEN}/checkpoint_events.h5", f"--mu-map={FROZEN}/mu_map.h5"]
    files += [f"--checkpoint={checkpoint}", "-o", f"{tmp_path}/image.h5"]
    before = read_checkpoint(Path(checkpoint)).read_frame(1).state
    assert before.solver_state.keys() >= {"snapshot", "velocity", "damping"}
    assert main(["reconstruct", *files, *options.split()]) == 0
    found, wanted = read_result(tmp_path / "image.h5"), read_result(FROZEN / "result_frames.h5")
    assert found.seconds[1, :3].tolist() == [step.seconds for step in before.history]
    assert relative_error(found.image.values, wanted.image.values) < 1e-3
    assert found.scatter_fraction == pytest.approx(wanted.scatter_fraction, rel=1e-3)
