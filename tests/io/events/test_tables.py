"""Delimited text, .npy and .npz: the formats whose columns the user names."""

import numpy as np
import pytest

from distrecon.io.events import delimited
from distrecon.io.text.decoding import HEAD_BYTES
from distrecon.parallel.cyclic import BlockCyclic
from tests.io.events import writers
from tests.io.events.scan import assert_same_lines, opened, read, refusal

EXPECTED = {"x1": 10, "y1": -20, "z1": 35, "x2": 40, "y2": 50, "z2": -60, "dt_ps": 250}
NAMES = ["x1", "y1", "z1", "x2", "y2", "z2", "dt"]


def saved(folder, header, row):
    lines = [header, *(row.format(index) for index in range(4))]
    (folder / "e.csv").write_text("\n".join(lines), "utf-8")
    return folder / "e.csv"


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("", "10 -20 35 40 50 -60 250", {}),
        ("", "10,-20,35,1e12,40,50,-60,999999999750,", {}),
        ("", "{},10,-20,35,40,50,-60,250", {}),
        (",DT,Z2,Y2,X2,Z_1,Y_1,X_1,label", "{},250,-60,50,40,35,-20,10,true", {}),
        (
            "x1 [cm];y1 [cm];z1 [cm];t1 (ns);x2 [m];y2 [mm];z2 [µm];t2 (ns)",
            "1;-2;3,5;1,25;0,04;50;-60000;1",
            {},
        ),
        ("", "1 -2 3.5 4 5 -6 0.25", {"length_unit": "cm", "time_unit": "ns"}),
        ("x1,y1,z1,x2,y2,z2,dt [ps]", "10,-20,35,40,50,-60,0.25", {"time_unit": "ns"}),
        ("x1,y1,z1,x2,y2,z2,TOF [ns]", "10,-20,35,40,50,-60,0.25", {"columns": ("dt=tof",)}),
        ("x2,y1,z1,x1,y2,z2,dt", "10,-20,35,40,50,-60,250", {"columns": ("x1=1", "x2=x1")}),
        ("", "250 9 10 -20 35 40 50 -60", {"columns": ("dt,_,x1,y1,z1", "x2", "y2", "z2")}),
        (
            "x1,y1,z1,x2,y2,z2,dt,a,b",
            "10,-20,35,40,50,-60,7,300,50",
            {"columns": ("t1=a", "t2=b")},
        ),
        ("# columns: dt x1 y1 z1 x2 y2 z2", "250,10,-20,35,40,50,-60", {}),
        ("0,1,2,3,4,5,6", "10,-20,35,40,50,-60,250", {}),
    ],
)
def test_columns_are_found_and_scaled(tmp_path, header, row, options):
    events = read(saved(tmp_path, header, row), **options)
    assert events.columns().keys() == EXPECTED.keys()
    for name, value in EXPECTED.items():
        np.testing.assert_allclose(getattr(events, name), [value] * 4, rtol=1e-12)


def test_the_optional_columns_and_a_note_on_the_rest(tmp_path):
    header = "x1,y1,z1,x2,y2,z2,time [ms],energy1 [MeV],energy2,background,tof_fwhm_ns,charge"
    path = saved(tmp_path, header, "1,2,3,4,5,6,500,0.5,511,0.25,0.4,2")
    first = {name: column[0] for name, column in read(path)[:1].columns().items()}
    optional = {"time_s": 0.5, "energy1_kev": 500, "energy2_kev": 511, "background": 0.25}
    assert first.items() >= (optional | {"tof_fwhm_ps": 400}).items()
    assert "charge" in opened(path).acquisition.notes[0]


@pytest.mark.parametrize(
    ("header", "row", "options", "cause"),
    [
        ("x1,y1,z1,x2,y2,zz", "1,2,3,4,5,6", {}, "--columns z2=NAME"),
        ("x1,y1,z1,x2,y2,z2,t1", "1,2,3,4,5,6,7", {}, "only one of t1 and t2"),
        ("x1,y1,z1,x2,y2,z2,X1", "1,2,3,4,5,6,7", {}, "several columns called x1"),
        ("x1 [cm],y1,z1,x2,y2,z2", "1,2,3,4,5,6", {}, "--length-unit"),
        ("x1,y1,z1,x2,y2,z2,t1 [ns],t2", "1,2,3,4,5,6,7,8", {}, "--time-unit"),
        ("x1,y1,z1,x2,y2,z2,dt [mm]", "1,2,3,4,5,6,7", {}, "dt is in 'mm'"),
        ("x1,y1,z1,t1,x2,y2,z2,t2", "1,2,3,4,5,6,7", {}, "header"),
        ("z2 y2 x2 z1 y1 x1", "1 2 3 4 5 6 7", {}, "header"),
        ("", "1,2,3,4,5", {}, "5 columns and no names"),
        ("", "1,2,3,4,5,6", {"columns": ("x1", "y1")}, "as many names"),
        ("", "1,2,3,4,5,6", {"columns": ("x1=7",)}, "from 1 to 6"),
        ("", "1,2,3,4,5,6", {"table": "a"}, "--table does not apply"),
    ],
)
def test_unclear_columns_are_refused(tmp_path, header, row, options, cause):
    assert cause in refusal(saved(tmp_path, header, row), **options)


@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
def test_a_fault_in_a_later_block_is_found_by_its_line(tmp_path, scan, codec, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", HEAD_BYTES)
    path, _ = writers.text(tmp_path, scan)
    lines = path.read_text().split("\n")
    path.write_bytes("\r\n".join(lines).encode(codec))
    assert len(list(opened(path).prompts(BlockCyclic()))) > 2
    assert_same_lines(read(path), scan.prompts, ps=0)
    lines[2900] = lines[2900].replace(".", "o", 1)
    path.write_bytes("\r\n".join(lines).encode(codec))
    assert "line 2901:" in refusal(path)


@pytest.mark.parametrize("seed", range(16))
def test_arrays_of_any_type_order_and_shape(tmp_path, seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(-300, 300, (rng.integers(65, 900), 7))
    table = values.astype(rng.choice(["<f4", ">f8", "<i2", "<f2"]), order=rng.choice(["C", "F"]))
    named = dict(zip(NAMES, table.T, strict=True))
    np.save(tmp_path / "a.npy", table)
    np.save(tmp_path / "b.npy", table.T)
    np.save(tmp_path / "c.npy", np.rec.fromarrays(list(named.values()), names=NAMES))
    np.savez_compressed(tmp_path / "d.npz", lors=table)
    np.savez(tmp_path / "e.npz", comment="text", **dict(reversed(named.items())))
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(np.column_stack(list(read(path).columns().values())), values)


def test_integer_times_keep_their_last_digit(tmp_path):
    columns = dict.fromkeys(NAMES[:6], np.ones(2))
    t1, t2 = np.array([[2**60 + 1, 2**60], [2**60, 2**60 + 3]], np.uint64)
    np.savez(tmp_path / "a.npz", t1=t1, t2=t2, **columns)
    assert read(tmp_path / "a.npz").dt_ps.tolist() == [1, -3]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"a": np.zeros((4, 4, 4))}, "one row per event"),
        ({"a": np.zeros((0, 6))}, "no events"),
        ({"a": np.array([{}])}, "Python objects"),
        ({"a": np.zeros((4, 6), complex)}, "one number per event"),
        ({"a": np.zeros((4, 6)), "dt": np.zeros(4)}, "among others"),
        (dict.fromkeys(NAMES, np.zeros(4)) | {"z2": np.zeros(3)}, "z2 is not 4 numbers"),
    ],
)
def test_arrays_that_are_no_table_are_refused(tmp_path, arrays, cause):
    np.savez(tmp_path / "a.npz", **arrays)
    assert cause in refusal(tmp_path / "a.npz")


def test_a_header_that_promises_terabytes_is_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 6)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "promises" in refusal(tmp_path / "a.npy")
