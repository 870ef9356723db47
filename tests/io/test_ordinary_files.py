"""Files as other programs write them."""

import json

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from distrecon import InputError, open_scan, read_events, read_motion, read_scanner, reconstruct
from distrecon.io.motion import HEADER
from distrecon.io.text.table import read_table

ANGLES = np.arange(0, 180, 4)
OFFSETS = 2 * (np.arange(60) - 29.5) - 20 * np.cos(np.deg2rad(ANGLES - 30))[:, None]
VIEWS = 2 * np.sqrt((15**2 - OFFSETS**2).clip(min=0))


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize("rows", [150, 200_000])
@pytest.mark.parametrize(
    ("between", "early", "late"),
    [(";", "0", "1,5"), ("\t", "7", "1,5"), (";", "0", "1.5"), (",", "", "1.5"), (";", "", "1,5")],
)
def test_the_first_rows_may_be_whole_numbers_or_empty(tmp_path, rows, between, early, late):
    lines = [("t", "x", "remark"), *((str(at), early, "") for at in range(rows)), ("0", late, "ok")]
    table = read_table(written(tmp_path / "a.csv", "\n".join(map(between.join, lines))))
    assert list(table) == ["t", "x"] and table["x"][-1] == 1.5


def test_late_thousands_are_not_taken_for_decimals(tmp_path):
    with pytest.raises(InputError, match="'1,500' in column 2"):
        read_table(written(tmp_path / "a.csv", "t;x\n" + "1;2\n" * 150 + "1;1,500\n"))


def test_units_of_poses(tmp_path, caplog):
    header = HEADER.replace("_mm", "/cm").replace("_deg", "/rad")
    motion = read_motion(written(tmp_path / "a.csv", f"{header}\n0,1,2,3,0,0,{np.pi}\n"))
    assert [*motion.translation_mm[0], motion.rotation_deg[0, 2]] == [10, 20, 30, 180]
    read_motion(written(tmp_path / "b.csv", "time,tx_cm,ty,tz,rx,ry,rz\n0,1,1,1,0,0,0\n"))
    assert "cm only for tx" in caplog.text


def write_matlab_7_3(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("write", [savemat, write_matlab_7_3])
@pytest.mark.parametrize("is_turned", [False, True])
def test_matlab_sinograms_in_either_order(tmp_path, caplog, write, is_turned):
    write(tmp_path / "a.mat", {"theta": ANGLES, "sino": VIEWS.T if is_turned else VIEWS})
    image = reconstruct(open_scan(tmp_path / "a.mat", angles_deg=(0, 176), bin_size_mm=2)).image
    sums = (image.values.sum(axis=(1 - axis, 2)) for axis in (0, 1))
    center = [np.average(image.grid.centers_mm(at), weights=each) for at, each in enumerate(sums)]
    assert center == pytest.approx([17.3, 10], abs=0.2)
    assert ("60 bins × 45 views" in caplog.text) == is_turned
    with pytest.raises(InputError, match="MATLAB"):
        open_scan(tmp_path / "a.mat")


def test_a_file_of_gates_offline_sorter(samples):
    events = read_events(samples.parent / "cases" / "gate10-offline-hdf5" / "coincidences.hdf5")
    assert len(events) == 1297
    first = events.x1[0], events.z2[0], events.dt_ps[0], events.energy1_kev[0]
    assert first == pytest.approx((-40.77, 57, -586.6, 486.4), abs=0.1)


def test_the_list_of_crystals_of_gate(tmp_path):
    turns = np.arange(4000) * np.pi / 50
    cos, sin, zero = np.cos(turns), np.sin(turns), 0 * turns
    rotations = np.array([[sin, cos, zero], [-cos, sin, zero], [zero, zero, zero + 1]])
    entries = {
        "rotation": rotations.transpose(2, 0, 1).tolist(),
        "size": [[3, 20, 5]] * 4000,
        "translation": np.column_stack([60 * cos, 60 * sin, np.arange(4000) // 100 * 5]).tolist(),
    }
    scanner = read_scanner(written(tmp_path / "a.json", json.dumps(entries, indent=4)))
    np.testing.assert_allclose(scanner.normals, np.column_stack([cos, sin, zero]), atol=1e-12)
    assert set(scanner.area_mm2) == {15} and scanner.rings.max() == 39


def test_an_older_petsird_is_refused_with_both_releases(samples):
    pytest.importorskip("petsird")
    with pytest.raises(InputError, match=r"0\.7\.2 of PETSIRD.* is 0\.\d\d"):
        read_events(samples.parent / "cases" / "petsird-older-release" / "release-0.7.2.bin")
