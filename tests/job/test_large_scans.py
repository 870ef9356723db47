"""Streaming, memory, balance and 64-bit positions."""

import re
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from distrecon.cli import main
from distrecon.events import Events
from distrecon.grid import Grid
from distrecon.io.events import open_events
from distrecon.io.options import ReadOptions
from distrecon.projection.budget import BASE_BYTES
from distrecon.projection.layout import Layout
from distrecon.projection.rays import clip_events
from distrecon.projection.scratch import Scratch
from tests.cluster.jobs import assert_as_one_process, job, write_scan
from tests.mpi_launch import DISTRECON, mpirun, run

# A process of its own, since a child's peak starts from the size of whatever forked it.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"""


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("ranks", "subsets"), [(None, 1), (2, 3)])
def test_streamed_events_give_the_same_image(ranks, subsets):
    scan = write_scan("scan.h5", 60_000)
    Path("scratch").mkdir()
    tight = "--memory-limit", BASE_BYTES + 2**20, "--scratch", "scratch"
    done = mpirun(ranks, *job(scan, 3, "--subsets", subsets, *tight))
    assert "streamed from scratch" in done.stdout, done.stderr
    assert not list(Path("scratch").iterdir())
    assert_as_one_process(scan, 3, "--subsets", subsets)


def test_an_unusable_scratch_is_refused(capsys):
    assert main(job(write_scan("scan.h5"), 1, "--memory-limit", "1G", "--scratch", "absent")) == 2
    assert "Give another --scratch" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss has another unit elsewhere")
@pytest.mark.parametrize("limit", [(), ("--memory-limit", "400M")])
def test_the_dry_runs_figure_is_near_the_real_peak(limit, capsys):
    grid = "--shape", 200, 200, 160, "--voxel", 0.7, 0.7, 0.4, "--sensitivity", "uniform"
    options = *grid, "--tof-fwhm", 100, "--threads", 2, *limit
    arguments = job(write_scan("scan.h5", 2_000_000), 1, *options)
    assert main([*arguments, "--dry-run"]) == 0
    assert not Path("out.h5").exists()
    promised_mib = int(re.search(r"up to (\d+) MiB", capsys.readouterr().out)[1])
    done = run([sys.executable, "-c", MEASURE, *DISTRECON, *arguments])
    assert ("streamed" in done.stdout) == bool(limit)
    assert 0.6 * promised_mib < float(done.stdout.split()[-1]) <= promised_mib


def test_work_is_even_where_the_cost_changes_along_the_file():
    scan = write_scan("scan.h5", 60_000)
    with h5py.File(scan, "r+") as file:
        file["events/tof_fwhm"] = np.geomspace(20, 1000, 60_000)
        del file["events"].attrs["tof_fwhm_ps"]
    done = mpirun(3, *job(scan, 1, "--shape", 60, 60, 30, "--voxel", 2, 2, 2))
    assert float(re.search(r"busiest rank has ([\d.]+) times", done.stdout)[1]) < 1.05


def test_events_beyond_2_to_the_32_are_read():
    count = 2**32 + 3
    with h5py.File("sparse.h5", "w") as file:
        for number, name in enumerate(("x1", "y1", "z1", "x2", "y2", "z2")):
            # Only the end is written, so the file is nearly all a hole.
            file.create_dataset(f"events/{name}", (count,), "i1")[-3:] = number + np.arange(3)
    source = open_events([Path("sparse.h5")], ReadOptions(), None)
    assert source.acquisition.count == count
    *_, read = source.prompt_streams[0].blocks(4)
    assert read().z2[-3:].tolist() == [5, 6, 7]


def test_scratch_reads_back_from_beyond_4_gib(tmp_path):
    ends = np.random.default_rng(3).uniform(-40, 40, (6, 50)).astype(np.float32)
    layout = Layout(Grid((9, 8, 7), (10, 10, 10), (0, 0, 0)))
    rays, _ = clip_events(layout, Events(*ends), None, 1)
    scratch = Scratch(tmp_path)
    scratch.file.truncate(2**32 + 1)
    copy = rays.with_arrays(scratch.spill(rays.arrays()).read())
    assert [row.tobytes() for row in copy.rows()] == [row.tobytes() for row in rays.rows()]
