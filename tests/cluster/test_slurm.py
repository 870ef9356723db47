"""The shipped batch scripts, on the Slurm that .ci/slurm starts and on no other."""

import csv
import os
import sys
from pathlib import Path

import pytest

from tests.cluster import faulty
from tests.cluster.jobs import (
    CHECKPOINT,
    ENDLESS,
    GRID,
    assert_as_one_process,
    assert_ends_in_time,
    iterations_saved,
    job,
    started,
    until,
)
from tests.cluster.private_slurm import PATH, Batch, needs_slurm, slurm
from tests.mpi_launch import DISTRECON, ROOT, run

pytestmark = needs_slurm


@pytest.fixture
def endless(scan):
    """A running job, whose length the test can still set in job.toml."""
    Path("job.toml").write_text(f"iterations = {ENDLESS}")
    batch = Batch(scan, "-o", "out.h5", *GRID, "--config", "job.toml", "--checkpoint", CHECKPOINT)
    until(lambda: "iteration 2/" in batch.log)
    yield batch
    run(["scancel", batch.id])


def test_the_batch_script_gives_the_one_process_image(scan):
    batch = Batch(*job(scan, 3)[1:])
    assert batch.settled() == "COMPLETED", batch.log
    assert batch.field("nodelist") == "node[1-2]"
    assert Path(f"distrecon-{batch.id}.checkpoint.h5").exists()
    assert assert_as_one_process(scan, 3).ranks == 2


def test_a_signalled_job_checkpoints_requeues_and_finishes(scan, endless):
    slurm("scancel", "--batch", "--signal=USR1", endless.id)  # as before the time limit
    assert endless.settled() == "PENDING", endless.log
    saved = iterations_saved()
    Path("job.toml").write_text(f"iterations = {saved + 3}")
    until(lambda: f"after {saved} iteration(s)" in endless.log)
    assert endless.settled() == "COMPLETED", endless.log
    assert endless.field("restartcnt") == "1"
    assert endless.log.count("Computing the sensitivity") == 1
    assert_as_one_process(scan, saved + 3)


def test_a_cancelled_job_checkpoints_and_stays_cancelled(endless):
    slurm("scancel", endless.id)
    assert endless.settled() == "CANCELLED"
    assert iterations_saved() >= 2


def test_a_killed_rank_ends_the_job(scan):
    site = f'source {ROOT}/slurm/site.sh; "${{LAUNCHER[@]}}" --nodes=2 "$@"'
    command = ["bash", "-c", site, "bash", *faulty.PROGRAM, "kill:1", *job(scan, 2)]
    with started(command, PATH=PATH) as running:
        running.read_until("iteration 2/")
        assert_ends_in_time(running)
    assert "task 0: Killed" in running.output


def test_separate_copies_are_refused(scan):
    done = run(["srun", "--mpi=none", "--nodes=2", *DISTRECON, *job(scan, 1)])
    assert done.returncode == 2
    assert done.stderr.count("started 2 separate copies") == 1
    assert "--mpi=pmi2" in done.stderr
    assert not Path("out.h5").exists()


def test_a_command_typed_into_an_interactive_shell_runs_alone(scan):
    shell = "srun --ntasks=4 --mpi=pmi2 --pty bash --norc"
    with started(["script", "--quiet", "--command", shell, "/dev/null"], PATH=PATH) as running:
        running.process.stdin.write(f"distrecon doctor; distrecon info {scan}; exit\n")
        running.process.stdin.flush()
        running.finish()
    assert "Launcher: none" in running.output
    assert "6,000" in running.output


def test_the_scaling_series_run_through_sbatch():
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("two ranks on one core are not scaling")
    small = "--events", 4000, "--iterations", 2, "--shape", 12, 12, 8
    small += "--series", "weak"
    slurm(sys.executable, "-m", "scripts", "scaling", "--sbatch=--nodes=2", "-o", ".", *small)
    with Path("scaling.csv").open() as file:
        runs = [(row["series"], row["ranks"]) for row in csv.DictReader(file)]
    assert runs == [("weak", "1"), ("weak", "2")]
    assert Path("scaling.png").exists()
