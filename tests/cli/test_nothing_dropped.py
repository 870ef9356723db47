"""What the user or a file says is used, or else named."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from distrecon import Grid, Image, read_image, write_image
from distrecon.io.motion import HEADER
from tests.cli.terminal import ON_GRID

RING = 'kind = "rings"\nradius_mm = 100\ncrystals_per_ring = 40\nrings = 5\nring_pitch_mm = 8\n'


def test_a_file_that_is_given_twice_is_named(distrecon):
    Path("bed.h5").write_bytes(Path("water.h5").read_bytes())
    job = f"reconstruct scan.h5 {ON_GRID} -o a.h5 --dry-run"
    said = distrecon(f"{job} --mu-map bed.h5 --mu-map water.h5")
    assert "bed.h5 is not used" in said and "--hardware-mu-map" in said
    assert "not used" not in distrecon(f"{job} --mu-map water.h5 --mu-map water.h5")
    assert "--hardware-mu-map" in distrecon.refusal(f"{job} --mu-map bed.h5 water.h5")


def test_hardware_maps_may_be_repeated_before_the_input(distrecon):
    water = read_image("water.h5")
    write_image("third.h5", Image(water.values / 3, water.grid))
    thirds = "--hardware-mu-map third.h5 --hardware-mu-map third.h5 scan.h5 --mu-map third.h5"
    expected = distrecon.image(f"scan.h5 --mu-map water.h5 {ON_GRID}").values
    np.testing.assert_allclose(distrecon.image(f"{thirds} {ON_GRID}").values, expected, 1e-3, 1e-6)
    Path("poses.csv").write_text(f"{HEADER}\n0,0,0,0,0,0,0\n")
    assert "at rest" in distrecon.refusal(f"reconstruct {thirds} --motion poses.csv -o a.h5")


def test_a_bed_position_is_named_beside_a_long_map(distrecon):
    with h5py.File("scan.h5", "a") as file:
        file["events"].attrs["bed_mm"] = 200.0
    write_image("long.h5", Image(np.full((4, 4, 30), 0.096), Grid((4, 4, 30), (20, 20, 20))))
    job = f"reconstruct scan.h5 {ON_GRID} -o a.h5 --dry-run --mu-map"
    assert "bed position 200" in distrecon(f"{job} long.h5")
    assert "bed position" not in distrecon(f"{job} water.h5")


def test_a_unit_that_overrides_a_heading_is_named(distrecon):
    Path("a.csv").write_text("x1_cm,y1_cm,z1_cm,x2_cm,y2_cm,z2_cm\n" + "-90,1,2,90,3,4\n" * 3)
    assert "x1 in cm, but it is read in mm" in distrecon("info a.csv --length-unit mm")
    assert "is read in" not in distrecon("info a.csv --length-unit cm")


@pytest.mark.parametrize("ending", ["csv", "npz"])
def test_a_ring_beside_a_crystal_is_refused_unless_it_adds_nothing(distrecon, ending):
    Path("ring.toml").write_text(RING)
    rng = np.random.default_rng(0)
    place, rings = rng.integers(0, 20, 200), rng.integers(0, 5, (2, 200))

    def write(name, **columns):
        if ending == "npz":
            return np.savez(name, **columns)
        table = np.column_stack([*columns.values()])
        return np.savetxt(name, table, "%d", ",", header=",".join(columns), comments="")

    first, second = place + 40 * rings[0], place + 20 + 40 * rings[1]
    write(f"a.{ending}", crystal1=place, ring1=rings[0], crystal2=place + 20, ring2=rings[1])
    write(f"b.{ending}", crystal1=first, ring1=rings[0], crystal2=second, ring2=rings[1])
    write(f"c.{ending}", crystal1=first, crystal2=second, is_delayed=place % 2)
    job = f"--scanner ring.toml --dry-run -o a.h5 {ON_GRID}"
    assert "several values of ring1" in distrecon.refusal(f"reconstruct a.{ending} {job}")
    distrecon(f"reconstruct b.{ending} {job}")
    assert "--delayed-files" in distrecon.refusal(f"reconstruct c.{ending} {job}")
    distrecon(f"reconstruct c.{ending} {job} --columns crystal1 crystal2 _")


def test_motion_replaces_its_own_poses(distrecon):
    distrecon("simulate rod --events 12000 -o rod.h5")
    for _ in range(2):
        assert "Wrote poses.csv" in distrecon("motion rod.h5 -o poses.csv")


def test_the_memory_of_poses_is_planned(distrecon):
    rows = "".join(f"{at / 2000},0,0,0,0,0,0\n" for at in range(120_000))
    Path("poses.csv").write_text(f"{HEADER}\n{rows}")
    job = f"reconstruct scan.h5 {ON_GRID} --motion poses.csv -o a.h5 --dry-run"
    assert "For the 120,000 poses" in distrecon(f"{job} --memory-limit 290M")


def test_a_result_stores_the_counts_that_it_explains(distrecon):
    distrecon.image(f"scan.h5 {ON_GRID}")
    with h5py.File("result.h5") as file:
        assert file["counts_explained"][0] == pytest.approx(file["counts_measured"][0], rel=1e-4)
        assert file["counts_measured"][0] == file.attrs["events_used"]


def test_a_sparse_frame_resumes_with_its_subsets(distrecon):
    job = "scan.h5 --shape 40 40 30 --voxel 2 2 2 --subsets 40"
    assert "too few for 40 subsets" in distrecon(f"reconstruct {job} --iterations 2 -o whole.h5")
    distrecon.image(f"{job} --iterations 1 --checkpoint c.h5")
    resumed = distrecon.image(f"{job} --iterations 2 --checkpoint c.h5 --resume")
    np.testing.assert_array_equal(resumed.values, read_image("whole.h5").values)
