"""What is particular to the files of GATE and PETALO."""

import sys

import h5py
import numpy as np
import pytest

from distrecon.parallel.cyclic import BlockCyclic
from tests.io.events import writers
from tests.io.events.scan import Scan, assert_same_lines, opened, read, refusal, whole


@pytest.mark.parametrize("volume_ids", [2, 3, 6])
def test_gate_ascii_of_any_system(tmp_path, scan, volume_ids):
    few = Scan(scan.prompts[:50], scan.delayeds[:5])
    events = read(writers.gate_ascii(tmp_path, few, volume_ids)[0])
    assert_same_lines(events, few.prompts, ps=1e-3)
    assert events.energy2_kev.tolist() == [511] * 50


def test_gate_s_delayeds_are_not_taken_for_prompts(tmp_path, scan):
    writers.gate_ascii(tmp_path, Scan(scan.prompts[:50], scan.delayeds[:5]))
    assert len(read(*sorted(tmp_path.iterdir()))) == 50


def test_the_tree_writer_s_file_for_each_collection(tmp_path, scan):
    for name, events in (("Coincidences", scan.prompts), ("delay", scan.delayeds)):
        writers.write_trees(tmp_path / f"out.{name}.root", tree=writers.gate_branches(events))
    source = opened(tmp_path / "out.Coincidences.root")
    assert_same_lines(whole(source.delayeds), scan.delayeds, ps=1e-3)
    prompts = whole(source.prompts)
    np.testing.assert_allclose([prompts.energy1_kev[0], prompts.energy2_kev[0]], [510, 520], 1e-6)


def test_one_of_several_trees_must_be_named(tmp_path, scan):
    wide, narrow = (writers.gate_branches(scan.prompts[:count]) for count in (20, 10))
    path, _ = writers.write_trees(tmp_path / "a.root", wide=wide, narrow=narrow)
    assert "--table with one of wide, narrow" in refusal(path)
    source = opened(path, table="narrow")
    assert source.acquisition.count == 10 and "wide" in source.acquisition.notes[0]
    assert not list(source.delayeds(BlockCyclic()))


def test_a_root_file_without_positions_is_refused(tmp_path):
    path, _ = writers.write_trees(tmp_path / "a.root", Coincidences={"time1": np.zeros(3)})
    assert "no tree with the branches" in refusal(path)


@pytest.mark.parametrize(("package", "start"), [("uproot", b"root\0"), ("petsird", b"yardl\1")])
def test_a_missing_extra_is_named(tmp_path, monkeypatch, package, start):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "scan").write_bytes(start + bytes(100))
    message = refusal(tmp_path / "scan")
    assert package in message and "distrecon[formats]" in message


def test_a_petalo_table_under_another_name_and_without_tof(tmp_path, scan):
    path, _ = writers.petalo(tmp_path, scan)
    with h5py.File(path, "a") as file:
        file["reco_info/lors"]["dt"] = np.zeros(len(scan.prompts))
        file.move("reco_info/lors", "mine")
    assert "--table" in refusal(path)
    source = opened(path, table="mine")
    assert whole(source.prompts).dt_ps is None and "no TOF" in source.acquisition.notes[0]


def test_a_petalo_table_that_was_only_declared_is_refused(tmp_path, scan):
    path, _ = writers.petalo(tmp_path, scan)
    with h5py.File(path, "a") as file:
        file.create_dataset("huge", (10**11,), file["reco_info/lors"].dtype, chunks=(100,))
    assert "declares" in refusal(path, table="huge")
