import tempfile
from dataclasses import replace

import numpy as np
import pytest

from distrecon.events import LIGHT_MM_PER_PS
from distrecon.io.events import open_events
from distrecon.io.events import petsird as reader
from distrecon.io.options import ReadOptions
from distrecon.parallel.numbering import numbered
from tests.io.events import writers
from tests.io.events.scan import Scan, opened, refusal, whole
from tests.parallel.pretend import on_ranks

petsird = pytest.importorskip("petsird")
helpers = pytest.importorskip("petsird.helpers")
generator = pytest.importorskip("petsird.helpers.generator")
geometry = pytest.importorskip("petsird.helpers.geometry")


def test_two_types_of_module_against_the_package_s_helpers(tmp_path):
    kinds = [
        replace(kind, num_crystals_per_module=(1, 2, 3), num_modules_along_ring=4)
        for kind in (generator.mtype0_def, generator.mtype1_def)
    ]
    information = generator.get_scanner_info(kinds)
    rng = np.random.default_rng(0)
    lists, expected = [[[]], [[], []]], []
    for pair in [(0, 0)] * 10 + [(1, 0)] * 10 + [(1, 1)] * 10:
        bins = [int(rng.integers(helpers.get_num_detection_bins(information, at))) for at in pair]
        edges = information.tof_bin_edges[pair[0]][pair[1]].edges
        tof = int(rng.integers(len(edges) - 1))
        lists[pair[0]][pair[1]].append(petsird.CoincidenceEvent(detection_bins=bins, tof_idx=tof))
        row = [edges[tof : tof + 2].mean()]
        for kind, number in zip(pair, bins, strict=True):
            expanded = helpers.expand_detection_bin(information, kind, number)
            box = geometry.get_detecting_box(information, kind, expanded)
            energies = information.event_energy_bin_edges[kind].edges[expanded.energy_index :]
            row += [*np.mean([corner.c for corner in box.corners], axis=0), energies[:2].mean()]
        expected.append(row)
    with petsird.BinaryPETSIRDWriter(str(tmp_path / "scan")) as writer:
        writer.write_header(petsird.Header(scanner=information))
        block = petsird.EventTimeBlock(prompt_events=lists)
        writer.write_time_blocks([petsird.TimeBlock.EventTimeBlock(block)])

    source = opened(tmp_path / "scan")
    events = whole(source.prompts)
    shift_mm = events.dt_ps * LIGHT_MM_PER_PS / 2
    found = [shift_mm, events.point1, events.energy1_kev, events.point2, events.energy2_kev]
    np.testing.assert_allclose(np.column_stack(found), expected, atol=1e-3)
    # 9 mm before binning, and bins of 1600/11 mm; the pairs of unlike modules have no TOF.
    assert events.tof_fwhm_ps[0] * LIGHT_MM_PER_PS / 2 == pytest.approx(99.29, abs=0.01)
    assert events.tof_fwhm_ps[10] == 1e5 and source.acquisition.tof_fwhm_ps is None
    assert "module pairs" in " ".join(source.acquisition.notes)


def test_delayeds_can_be_read_first_and_the_header_gives_the_rest(tmp_path, scan):
    source = opened(writers.petsird(tmp_path, Scan(scan.prompts[:9], scan.delayeds[:5]))[0])
    assert len(whole(source.delayeds)) == 5
    facts = source.acquisition
    assert (facts.tof_fwhm_ps, facts.window_ps) == pytest.approx((300.08, 4010), abs=0.01)
    assert facts.scanner.efficiencies[:10].tolist() == [0, *[1] * 8, 0]
    np.testing.assert_allclose(facts.scanner.normals[0], [0, -1, 0], atol=1e-6)


def test_a_moving_bed_and_another_release_are_refused(tmp_path, scan):
    places = [petsird.RigidTransformation(matrix=np.eye(3, 4, k, np.float32)) for k in (0, 1)]
    moves = [petsird.BedMovementTimeBlock(transform=place) for place in places]
    few = Scan(scan.prompts[:9], scan.delayeds[:5])
    path, _ = writers.petsird(tmp_path, few, map(petsird.TimeBlock.BedMovementTimeBlock, moves))
    assert "moving bed" in refusal(path)
    path.write_bytes(path.read_bytes().replace(b"tofIdx", b"tofBin"))
    assert "another release" in refusal(path)


def test_a_job_parses_each_file_once_and_keeps_it_in_scratch(tmp_path, scan, monkeypatch):
    paths = []
    for at, count in enumerate((70, 30)):
        (folder := tmp_path / str(at)).mkdir()
        paths += writers.petsird(folder, Scan(scan.prompts[:count], scan.delayeds[:count]))[:1]
    monkeypatch.setattr(reader, "BLOCK_EVENTS", 8)
    alone = open_events(paths, ReadOptions())
    expected = [whole(blocks).dt_ps.tolist() for blocks in (alone.prompts, alone.delayeds)]
    parsed, parse = [], reader._parse
    monkeypatch.setattr(reader, "_parse", lambda *given: parsed.append(given[0]) or parse(*given))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))

    def job(world):
        source = open_events(paths, ReadOptions()).shared(world, 2, tmp_path)
        assert source.excerpts(world)[0].count == pytest.approx(100, rel=0.2)
        return [
            [
                pair
                for indices, block in numbered(blocks(world.cyclic), world)
                for pair in zip(indices, block.dt_ps, strict=True)
            ]
            for blocks in (source.prompts, source.delayeds, source.prompts)
        ]

    shares = on_ranks(3, job)
    assert sorted(parsed) == paths
    for kind, values in enumerate(expected):
        assert all(share[kind] for share in shares)
        assert sorted(pair for share in shares for pair in share[kind]) == list(enumerate(values))


def test_module_pairs_that_are_never_in_coincidence(tmp_path):
    kinds = [
        replace(kind, num_crystals_per_module=(1, 1, 2), num_modules_along_ring=4)
        for kind in (generator.mtype0_def, generator.mtype1_def)
    ]
    information = generator.get_scanner_info(kinds)
    tables = information.detection_efficiencies.module_pair_sgidlut
    tables[1][0][2][1] = -1
    with petsird.BinaryPETSIRDWriter(str(tmp_path / "scan")) as writer:
        writer.write_header(petsird.Header(scanner=information))
        writer.write_time_blocks([])
    scanner = opened(tmp_path / "scan").acquisition.scanner
    starts = [0, len(tables[0][0])]
    for a, b in ((0, 0), (1, 0), (1, 1)):
        for first, row in enumerate(tables[a][b]):
            for second, group in enumerate(row[: first + 1] if a == b else row):
                ends = 2 * (starts[a] + first), 2 * (starts[b] + second) + 1
                assert scanner.in_coincidence(*ends) == (group >= 0)
