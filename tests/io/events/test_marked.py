"""The streams of words with time marks: the mMR's and SAFIR's."""

from itertools import chain, zip_longest

import numpy as np
import pytest

from distrecon.io.events import marked, open_events
from distrecon.io.options import ReadOptions
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.scanners import CrystalScanner
from tests.io.events import writers
from tests.io.events.scan import opened, refusal


@pytest.mark.parametrize("seed", range(10))
def test_random_safir_words_give_what_a_plain_loop_gives(tmp_path, seed, monkeypatch):
    monkeypatch.setattr(marked, "SEARCH_WORDS", 100)
    rng = np.random.default_rng(seed)
    layers, rings, detectors = 3, 5, 300
    count = layers * rings * detectors
    scanner = CrystalScanner(
        rng.normal(size=(count, 3)), 1.0, rings=np.arange(count) // detectors % rings
    )
    words, expected, now = [1 << 63 | 7], {0: [], 1: []}, 7
    for _ in range(2000):
        if rng.random() < (0.2, 0.002)[seed % 2]:
            now += int(rng.integers(1, 30))
            words.append(1 << 63 | now)
        (la, ra, da), (lb, rb, db) = rng.integers(0, (layers, rings, detectors), (2, 3)).tolist()
        late = int(rng.random() < 0.2)
        words.append(ra | rb << 8 | da << 16 | db << 32 | la << 48 | lb << 52 | late << 62)
        rows = (la * rings + ra) * detectors + da, (lb * rings + rb) * detectors + db
        expected[late].append((*rows, now / 1000))
    path = tmp_path / "scan"
    path.write_bytes(b"MUPET CListModeData".ljust(32) + np.array(words, "<u8").tobytes())

    source = open_events([path], ReadOptions(), scanner)
    ranks = 1 + seed % 4
    for late, blocks in enumerate((source.prompts, source.delayeds)):
        turns = zip_longest(*(blocks(BlockCyclic(rank, ranks)) for rank in range(ranks)))
        found = [
            row
            for block in filter(None, chain(*turns))
            for row in zip(block.crystal1, block.crystal2, block.time_s, strict=True)
        ]
        assert found == expected[late]
    assert source.acquisition.duration_s == ((now - 6) / 1000 if now > 7 else None)


def test_safir_needs_its_own_map(tmp_path, scan):
    path, options = writers.safir(tmp_path, scan)
    assert "--scanner with its crystal map" in refusal(path)
    lines = (tmp_path / "map.txt").read_text().splitlines()
    (tmp_path / "map.txt").write_text("\n".join(lines[: 1 + 2 * 504]))
    assert "names a crystal" in refusal(path, **options)


def test_an_mmr_header_must_be_an_mmr_s_and_find_its_data(tmp_path, scan):
    def header(system=2008, name="D:\\scans\\scan.l"):
        (tmp_path / "scan.hdr").write_text(
            f"!INTERFILE:=\n!originating system:={system}\nname of data file:={name}\n"
            "%LM event and tag words format (bits):=32\nimage duration (sec):=900\n"
        )
        return tmp_path / "scan.hdr"

    writers.mmr(tmp_path, scan)
    assert opened(header()).acquisition.duration_s == 0.2
    assert "'originating system' is 1104" in refusal(header(system=1104))
    assert "gone.l" in refusal(header(name="gone.l"))
