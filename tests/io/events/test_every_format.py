"""What must hold for each format, on one scan written in all of them."""

import shutil
from itertools import chain, zip_longest

import numpy as np
import pytest

from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.io.events import EVENT_FORMATS, open_events, write_events
from distrecon.io.options import ReadOptions
from distrecon.io.scanners import read_scanner
from distrecon.parallel.cyclic import BlockCyclic
from tests.io.events import writers
from tests.io.events.scan import assert_same_lines, opened, refusal, whole


class Written:
    def __init__(self, writer, folder, scan):
        self.writer = writer
        self.path, options = writer(folder, scan)
        self.scanner = read_scanner(folder / options["scanner"]) if options else None
        self.data = self.path.with_suffix(".Cdf") if writer is writers.castor else self.path

    def open(self, *paths, **options):
        return open_events(paths or [self.path], ReadOptions(**options), self.scanner)

    def copy(self, folder, data=None):
        """The file to read in a copy of the whole folder, with other bytes for its events."""
        shutil.copytree(self.path.parent, folder, dirs_exist_ok=True)
        if data is not None:
            (folder / self.data.name).write_bytes(data)
        return folder / self.path.name


@pytest.fixture(scope="module", params=writers.WRITERS, ids=lambda writer: writer.__name__)
def written(request, tmp_path_factory, scan):
    return Written(request.param, tmp_path_factory.mktemp("written"), scan)


def assert_identical(found, expected):
    assert found.columns().keys() == expected.columns().keys()
    for name, column in expected.columns().items():
        np.testing.assert_array_equal(getattr(found, name), column, name)


def test_every_format_has_a_writer():
    assert set(writers.WRITERS.values()) == set(EVENT_FORMATS)


def test_the_scan_reads_back(written, scan):
    source = written.open()
    assert source.acquisition.format == writers.WRITERS[written.writer]
    assert source.acquisition.count in (None, len(scan.prompts))
    prompts = whole(source.prompts)
    has_tof = written.writer not in writers.WITHOUT_TOF
    assert (prompts.dt_ps is not None) == has_tof
    assert_same_lines(prompts, scan.prompts, ps=0.01 if has_tof else None)
    if prompts.time_s is not None:
        # PETSIRD's events get the middle of their block of 1 ms.
        late_s = 0.0005 if written.writer is writers.petsird else 0
        np.testing.assert_allclose(prompts.time_s, scan.prompts.time_s + late_s, atol=1e-9)
    if prompts.crystal1 is not None:
        positions = source.acquisition.scanner.positions_mm
        np.testing.assert_allclose(positions[prompts.crystal1], prompts.point1, atol=1e-3)
        assert source.acquisition.scanner.in_coincidence(prompts.crystal1, prompts.crystal2).all()
    if written.writer in writers.WITH_DELAYEDS:
        assert_same_lines(whole(source.delayeds), scan.delayeds)
    else:
        assert not list(source.delayeds(BlockCyclic()))


def test_the_name_plays_no_part_in_recognition(written, tmp_path):
    renamed = written.copy(tmp_path).rename(tmp_path / "a: b.csv.h5")
    assert written.open(renamed).acquisition.format == writers.WRITERS[written.writer]


def test_the_ranks_blocks_in_turn_are_the_files_end_to_end(written, tmp_path):
    source = written.open(written.path, written.copy(tmp_path))
    alone = written.open()
    kinds = ["prompts", "delayeds"] if written.writer in writers.WITH_DELAYEDS else ["prompts"]
    for kind in kinds:
        shares = [list(getattr(source, kind)(BlockCyclic(rank, 3))) for rank in range(3)]
        blocks = [block for block in chain(*zip_longest(*shares)) if block is not None]
        expected = Events.concatenate([whole(getattr(alone, kind))] * 2)
        assert_identical(Events.concatenate(blocks), expected)
        assert shares[1], "the second rank got nothing"


def test_flip_tof_negates_dt(written):
    if written.writer in writers.WITHOUT_TOF:
        with pytest.raises(InputError, match="no photon times: leave out --flip-tof"):
            written.open(flip_tof=True)
        return
    plain, flipped = (whole(written.open(flip_tof=flip).prompts) for flip in (False, True))
    np.testing.assert_array_equal(flipped.point1, plain.point1)
    np.testing.assert_array_equal(flipped.dt_ps, -plain.dt_ps)


def test_conversion_keeps_the_events_and_the_acquisition(written, tmp_path):
    source = written.open()
    before = source.acquisition
    write_events(
        tmp_path / "out.h5", before, source.prompts(BlockCyclic()), source.delayeds(BlockCyclic())
    )
    converted = opened(tmp_path / "out.h5")
    for name in ("tof_fwhm_ps", "window_ps", "start_s", "duration_s", "isotope", "notes"):
        assert getattr(converted.acquisition, name) == getattr(before, name)
    assert str(converted.acquisition.scanner) == str(before.scanner)
    found, expected = whole(converted.prompts).columns(), whole(source.prompts).columns()
    assert found.keys() == expected.keys()
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-7)


def test_empty_and_truncated_files_are_refused(written, tmp_path):
    data = written.data.read_bytes()
    for kept in (0, 3, len(data) // 2 + 100 | 1, len(data) - 41):
        if written.writer is writers.text and kept > 3:
            kept = data.rindex(b"\n", 0, kept) + 12  # a cut in the last column cannot be seen
        path = written.copy(tmp_path, data[:kept])
        with pytest.raises(InputError, match=str(tmp_path)) as caught:
            whole(written.open(path).prompts)
        assert "\n" not in str(caught.value)


def test_a_wrong_format_option_is_refused(written):
    for name in set(EVENT_FORMATS) - {writers.WRITERS[written.writer]}:
        if {name, writers.WRITERS[written.writer]} != {"npy", "npz"}:  # these share a reader
            with pytest.raises(InputError, match=str(written.path.parent)):
                whole(written.open(format=name).prompts)


def test_random_damage_is_read_or_refused_but_never_crashes(written, tmp_path):
    rng = np.random.default_rng(1)
    data = np.frombuffer(written.data.read_bytes(), np.uint8)
    path = written.copy(tmp_path)
    for reach in np.geomspace(32, len(data), 8).astype(int):
        damaged = data.copy()
        damaged[rng.integers(0, reach, 4)] = rng.integers(0, 256, 4)
        (tmp_path / written.data.name).write_bytes(damaged.tobytes())
        try:
            assert len(whole(written.open(path).prompts)) > 0
        except InputError as error:
            assert str(tmp_path) in str(error) and "\n" not in str(error)


def test_noise_is_not_recognised(tmp_path):
    rng = np.random.default_rng(2)
    for data in (rng.bytes(4800), bytes(4800), rng.normal(size=1200).astype("f4").tobytes()):
        (tmp_path / "noise.h5").write_bytes(data)
        assert "--format" in refusal(tmp_path / "noise.h5")
