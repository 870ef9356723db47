"""What is too large is refused from its header or by one pass, and text stays text."""

import gzip
import lzma
from dataclasses import replace
from itertools import chain, zip_longest

import h5py
import nibabel
import numpy as np
import pytest

from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.io.events import MAX_FILES, open_events
from distrecon.io.images import read_image, read_result, read_sensitivity, write_image, write_result
from distrecon.io.options import ReadOptions
from distrecon.io.scanners import read_scanner
from distrecon.io.sinograms import open_sinogram
from distrecon.io.text import packed
from distrecon.io.text.table import read_table
from distrecon.io.toml import read_toml
from distrecon.parallel.cyclic import BlockCyclic
from tests.io.events import writers
from tests.io.events.scan import assert_same_lines, opened, read, refusal, simulate
from tests.io.images.examples import dynamic_result, lopsided_image
from tests.io.refusals import assert_refused

ROWS = "1,2,3,4,5,6\n" * 9000


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (read_toml, "a." * 20000 + "a = 1", "32 levels"),
        (read_toml, "[" + '"a" . ' * 40 + "a]", "32 levels"),
        (read_toml, "a = " + "[" * 33 + "]" * 33, "32 levels"),
        (read_toml, "a = " + "9" * 5000, "100 digits"),
        (read_toml, "a = 0x" + "f" * 5000, "100 digits"),
        (read_toml, 'input = ["data\\run1.csv"]', "single quotes"),
        (read_scanner, '{"a":' + "[" * 100000, "32 levels"),
        (read_scanner, '{"numRings": ' + "9" * 5000 + "}", "100 digits"),
        (read_table, "1," * 5000 + "1\n", "limit of 4,096"),
        (read_table, ROWS + "#" * 70000 + "\n" + ROWS, "line of over 65,536"),
        (read, "\n" * 200000, "no rows of numbers"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_text_past_a_limit(tmp_path, reader, text, cause):
    (tmp_path / "a").write_text(text)
    assert_refused(reader, tmp_path / "a", cause)


def test_texts_and_comments_may_hold_what_the_limits_forbid(tmp_path):
    odd = "[" * 40 + "a." * 40 + "9" * 200
    (tmp_path / "a").write_text(f'a = "\\"{odd}" # {odd}\nb = \'{odd}\'\nc = [{"1.5, " * 99}]')
    assert read_toml(tmp_path / "a") == {"a": f'"{odd}', "b": odd, "c": [1.5] * 99}


def test_long_runs_of_blanks_are_read(tmp_path):
    (tmp_path / "a").write_text("Scan" + " " * 60000 + "1\n" + ROWS + "\n" * 200000 + ROWS)
    assert len(read(tmp_path / "a")) == 18000


def test_too_many_files(tmp_path):
    with pytest.raises(InputError, match="limit of 100,000"):
        open_events([tmp_path] * (MAX_FILES + 1), ReadOptions())


def test_too_many_voxels_and_bins(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((1000, 1000, 1000))
    header.set_data_dtype("u1")
    path = tmp_path / "a.nii.gz"
    path.write_bytes(gzip.compress(header.binaryblock + bytes(1 << 20), 0))
    assert_refused(read_image, path, "900,000,000 voxels")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("exchange/data", h5py.VirtualLayout((9, 2**16, 2**16), "f4"))
    assert_refused(lambda path: open_sinogram(path, ReadOptions()), tmp_path / "a.h5", "too many")


@pytest.mark.parametrize("writer", [writers.text, writers.gate_ascii])
def test_gzipped_text_is_read_by_any_number_of_ranks(tmp_path, monkeypatch, writer):
    monkeypatch.setattr(packed, "KEPT_BYTES", 70_000)
    scan = simulate(8000 if writer is writers.text else 900)
    plain = writer(tmp_path, scan)[0]
    path, data = tmp_path / "a.gz", plain.read_bytes()
    path.write_bytes(gzip.compress(data[:999], 1) + gzip.compress(data[999:], 1))
    source = opened(path)
    assert source.acquisition == opened(plain).acquisition
    shares = [list(source.prompts(BlockCyclic(rank, 4))) for rank in range(4)]
    blocks = [block for block in chain(*zip_longest(*shares)) if block is not None]
    assert_same_lines(Events.concatenate(blocks), scan.prompts, ps=0.01)
    path.write_bytes(path.read_bytes()[:-99])
    assert "truncated" in refusal(path)


def test_other_packed_files_are_named_as_such(tmp_path):
    for name, data in (("xz", lzma.compress(b"1", preset=0)), ("gzip", gzip.compress(bytes(99)))):
        (tmp_path / "a").write_bytes(data)
        assert f"packed with {name}" in refusal(tmp_path / "a")


@pytest.mark.parametrize("text", ["a\nimage scaling factor := 9", "a\rb", " a", "a;b", "\udcff"])
def test_what_an_interfile_header_cannot_hold_is_refused(tmp_path, text):
    image = lopsided_image()
    for name, units in (("a.hv", text), (f"{text}.hv", "")):
        with pytest.raises(InputError, match="in Interfile"):
            write_image(tmp_path / name, replace(image, units=units))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", [".h5", ".nii", ".nii.gz", ".hv"])
def test_provenance_is_kept_whatever_it_holds(tmp_path, ending):
    provenance = {"exposure_s": 59.5, "mu_map": "μ; a\n := \0", "psf": [1, None]}
    image, path = replace(lopsided_image(), provenance=provenance), tmp_path / f"a{ending}"
    write_image(path, image)
    assert read_sensitivity(path).provenance == provenance
    if "nii" in ending:
        np.testing.assert_array_equal(nibabel.load(path).get_fdata(), image.values)
    write_image(path, lopsided_image())
    assert read_sensitivity(path).provenance == {}


def test_a_result_keeps_its_warnings_and_what_its_sensitivity_is_for(tmp_path):
    stated = {"warnings": ("μ is\nodd",) * 9000, "sensitivity_provenance": {"exposure_s": 6}}
    write_result(tmp_path / "a.h5", replace(dynamic_result(), **stated))
    assert vars(read_result(tmp_path / "a.h5")).items() >= stated.items()
    assert read_sensitivity(tmp_path / "a.h5").provenance == {"exposure_s": 6}


def test_a_name_puts_no_control_character_into_a_message(tmp_path):
    assert "a\\r\\x1b[2Jb.csv" in refusal(tmp_path / "a\r\x1b[2Jb.csv")
