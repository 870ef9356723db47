"""The two partitions from the command line: checkpoints, streaming, and the dry run's advice."""

import json
import os
import sys
from pathlib import Path

import pytest

from distrecon.cli import main
from distrecon.io.images import read_result
from distrecon.projection.budget import BASE_BYTES
from tests.cluster.jobs import assert_as_one_process, job, resumable, write_scan
from tests.mpi_launch import launched, mpirun, run

SPACE = "--partition", "space"


def test_a_checkpoint_passes_between_the_partitions_with_the_solvers_memory(scan):
    how = "--update", "map", "--prior", "rdp", "--beta", 1
    for ranks, iterations, partition in ((3, 2, SPACE), (None, 4, ()), (2, 6, SPACE)):
        done = mpirun(ranks, *resumable(scan, iterations, *how, *partition))
        assert done.returncode == 0, done.stderr
        assert ("Resuming" in done.stdout) == (iterations > 2)
    assert_as_one_process(scan, 6, *how)


def test_traded_rays_are_streamed():
    scan = write_scan("scan.h5", 60_000)
    done = mpirun(2, *job(scan, 2, "--subsets", 3, "--memory-limit", BASE_BYTES + 2**20, *SPACE))
    assert "streamed from scratch" in done.stdout, done.stderr
    assert_as_one_process(scan, 2, "--subsets", 3)


@pytest.mark.parametrize(("tof", "better"), [("--tof-fwhm=20", "space"), ("--no-tof", "events")])
def test_a_dry_run_advises_a_partition(scan, tof, better, capsys):
    assert main(job(scan, 1, "--shape", 12, 10, 50, "--voxel", 10, 11, 1, tof, "--dry-run")) == 0
    assert f"Advice: --partition {better}" in capsys.readouterr().out


def test_the_checks_say_the_same_on_any_number_of_ranks(scan):
    arguments = job(scan, 1, "--flip-tof", "--duration", 5, "--dry-run")
    alone, shared = (mpirun(ranks, *arguments).stderr for ranks in (None, 3))
    assert alone.count("warning") == 2
    assert shared == alone


def test_ranks_that_share_one_core_get_through_a_large_image(scan):
    grid = "--shape", 128, 128, 128, "--voxel", 1, 1, 0.5, "--sensitivity", "uniform"
    core = min(os.sched_getaffinity(0))
    done = run(["taskset", "--cpu-list", core, *launched(3, *job(scan, 6, *grid))])
    assert done.returncode == 0, done.stderr


def test_a_subset_on_eight_bricks_takes_one_collective_and_a_fraction_of_the_image():
    done = run(launched(8, program=(sys.executable, "-m", "tests.cluster.counted")))
    assert done.returncode == 0, done.stderr
    for name, job_counts in json.loads(done.stdout).items():
        assert job_counts["error"] < 1e-4
        for counts in job_counts["ranks"]:
            assert counts.get("collectives", 0) <= (name == "tv") and "pickles" not in counts
            # The bricks meet at a corner, so each has all seven others as its neighbours.
            assert [counts[key] for key in counts if key.startswith("to ")] == [2] * 7
            assert 0 < counts["bytes"] < 4 * 40**3 / 2  # The default sends two images or more.


@pytest.mark.parametrize(("tof", "better"), [("--tof-fwhm=20", "space"), ("--no-tof", "events")])
def test_auto_takes_the_partition_that_is_advised(scan, tof, better):
    grid = "--shape", 12, 10, 50, "--voxel", 10, 11, 1
    assert mpirun(2, *job(scan, 1, *grid, tof, "--partition", "auto")).returncode == 0
    assert read_result(Path("out.h5")).settings["partition"] == better
