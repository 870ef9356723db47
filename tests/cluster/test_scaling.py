import csv
import os
import sys
from pathlib import Path

import pytest

from scripts.scaling.runs import PHASES
from tests.mpi_launch import find_mpirun, run


def _on_two_cores(*options):
    cores = sorted(os.sched_getaffinity(0))[:2]
    if len(cores) < 2:
        pytest.skip("this needs two cores")
    command = "taskset", "-c", "{},{}".format(*cores), sys.executable, "-m", "scripts", "scaling"
    small = "--events", 4000, "--iterations", 2, "--shape", 12, 12, 8
    unbound = {"OMPI_MCA_hwloc_base_binding_policy": "none"}
    return run([*command, "-o", ".", "--launcher", find_mpirun(), *small, *options], **unbound)


def test_one_command_measures_and_leaves_out_what_is_oversubscribed():
    done = _on_two_cores("--series", "strong", "--ranks", 1, 2, 3, "--threads", 1)
    assert done.returncode == 0, done.stderr
    assert "Not run: 3 rank(s)" in done.stdout
    rows = list(csv.DictReader(Path("scaling.csv").read_text().splitlines()))
    assert [(row["ranks"], row["events"]) for row in rows] == [("1", "4000"), ("2", "4000")]
    assert {f"{phase}_s" for phase in PHASES} < rows[0].keys()
    assert {row["times"] for row in rows} == {"measured"}
    assert Path("scaling.png").read_bytes().startswith(b"\x89PNG")


def test_one_size_is_not_scaling():
    done = _on_two_cores("--ranks", 1, 2, "--threads", 2)
    assert done.returncode == 1
    assert "oversubscribed" in done.stdout
    assert not Path("scaling.csv").exists()


def test_the_modelled_clock_takes_more_ranks_than_cores_and_says_what_it_is():
    done = _on_two_cores("--modelled", "--series", "weak", "--ranks", 1, 3, "--partition", "space")
    assert done.returncode == 0, done.stderr
    rows = list(csv.DictReader(Path("scaling.csv").read_text().splitlines()))
    found = [(row["times"], row["ranks"], row["events"]) for row in rows]
    assert found == [("modelled", "1", "4000"), ("modelled", "3", "12000")]


def test_the_modelled_clock_on_a_program_whose_times_can_be_worked_out():
    program = """
import time, numpy as np
from distrecon.parallel.launch import join_world
from scripts.scaling.clock import Clock
world, used = join_world(), [0.0]
time.process_time = lambda: used[0]
Clock(latency_us=1e4, bandwidth_gbit=8e-6).install()  # 1 000 bytes a second
used[0] += 1 + world.rank
world.allreduce(np.ones(125))  # 3 s for the last rank, 0.04 s of latency and 2 s for the bytes
used[0] += 4 * (world.rank == 0)
others = {rank: np.ones(250, "f4") for rank in (world.rank - 1, world.rank + 1) if 0 <= rank < 3}
world.exchange(others, {rank: np.ones(250, "f4") for rank in others})
assert round(time.perf_counter(), 2) == [10.04, 10.05, 7.05][world.rank], time.perf_counter()
"""
    done = run([find_mpirun(), "-n", 3, sys.executable, "-c", program])
    assert done.returncode == 0, done.stderr
