from pathlib import Path

import h5py
import numpy as np
import pytest

from distrecon.events import COORDINATES, Events
from distrecon.io import hdf5
from distrecon.io.events import open_events, write_events
from distrecon.io.options import ReadOptions
from distrecon.parallel import numbering
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.parallel.numbering import numbered
from distrecon.pet.source import Acquisition
from tests.parallel.pretend import on_ranks


@pytest.mark.parametrize("seed", range(12))
def test_indices_are_those_in_the_file_and_little_is_held(seed, monkeypatch):
    monkeypatch.setattr(numbering, "HELD_EVENTS", 40)
    random = np.random.default_rng(seed)
    ranks, lengths = int(random.integers(1, 6)), random.choice([0, 1, 3, 30], random.integers(60))
    blocks = np.split(np.arange(lengths.sum()), lengths.cumsum()[:-1])

    def read(world):
        own, taken, given = blocks[world.rank :: ranks], [], 0
        events = (taken.append(len(x)) or Events(*[x] * 6) for x in own)
        for indices, block in numbered(events, world):
            assert indices.tolist() == block.x1.tolist()
            assert sum(taken) - given < 40 + 30
            given += len(block)
        return given

    assert sum(on_ranks(ranks, read)) == lengths.sum()


@pytest.mark.parametrize("rank", [0, 999])
def test_a_thousand_ranks_open_once_read_long_and_meet_once(rank, tmp_path, monkeypatch):
    """One rank's part of 10⁹ events, beside 999 that do as it does."""
    with h5py.File(tmp_path / "sparse.h5", "w") as file:
        for name in COORDINATES:
            file.create_dataset(f"events/{name}", (10**9,), "f4")[-1] = 1  # the rest is a hole
    source = open_events([Path(tmp_path / "sparse.h5")], ReadOptions())
    opens, meetings, opened = [], [], hdf5._opened
    monkeypatch.setattr(
        hdf5, "_opened", lambda path, **how: opens.append(path) or opened(path, **how)
    )

    class Crowd:
        size, cyclic = 1000, BlockCyclic(rank, 1000)

        def allgather(self, value):
            return meetings.append(value) or [value] * 1000

    world = Crowd()
    world.rank = rank
    blocks = source.shared(world, 2, None).prompts(world.cyclic)
    found = [(indices[0], block.x1.nbytes) for indices, block in numbered(blocks, world)]
    assert found == [((rank + 1000 * n) * 125_000, 500_000) for n in range(8)]
    assert (len(opens), len(meetings)) == (1, 1)


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="it counts bytes as Linux does")
def test_a_rank_reads_only_its_own_part_of_each_chunk(tmp_path):
    write_events(tmp_path / "scan.h5", Acquisition("made"), [Events(*np.ones((6, 100_000)))])
    source = open_events([tmp_path / "scan.h5"], ReadOptions())
    before = int(Path("/proc/self/io").read_text().split()[1])
    count = sum(map(len, source.prompts(BlockCyclic(1, 4))))
    assert int(Path("/proc/self/io").read_text().split()[1]) - before < 1.2 * 24 * count
