import os
import pty
import re
import subprocess
import termios
from contextlib import suppress
from pathlib import Path

import pytest

from distrecon.io.images import read_result
from tests.cli.terminal import ON_GRID
from tests.mpi_launch import environment, launched, mpirun

JOB = f"reconstruct scan.h5 {ON_GRID} --iterations 3 -o out.h5"


def on_a_terminal(size, stderr_too=True):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, size)
    stderr = theirs if stderr_too else subprocess.DEVNULL
    command = launched(None, *JOB.split())
    with subprocess.Popen(command, stdout=theirs, stderr=stderr, env=environment()) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux reports that the other end was closed
            while data := os.read(ours, 4096):
                shown += data
    os.close(ours)
    assert process.returncode == 0
    return shown.decode().replace("\r\n", "\n")


@pytest.mark.parametrize("size", [(24, 80), (0, 0)], ids=["sized", "of unknown size"])
def test_a_terminal_gets_one_bar_with_the_rate_and_the_time_left(distrecon, size):
    (bar,) = [line for line in on_a_terminal(size).split("\n") if "\riteration" in line]
    assert re.match(r"iteration 3/3 \|█+\| .*00:00 left, \S+ M lines/s", bar.split("\r")[-1])


def test_a_launchers_pseudo_terminal_gets_no_bar(distrecon):
    assert "\r" not in on_a_terminal((24, 80), stderr_too=False)


def test_a_console_that_lacks_the_signs_does_not_end_the_run(distrecon):
    job = mpirun(None, *JOB.split(), PYTHONIOENCODING="ascii")
    assert (job.returncode, job.stderr) == (0, "")


def test_a_log_gets_one_plain_line_per_iteration_from_all_ranks(distrecon):
    job = mpirun(2, *JOB.split())
    assert (job.returncode, job.stderr) == (0, "")
    plain = r"^iteration (\d)/3: [\d.]+ s, \S+ M lines/s, log-likelihood \S+, "
    plain += r"change \S+ %, [\d:]+ left$"
    assert re.findall(plain, job.stdout, re.M) == ["1", "2", "3"]
    assert job.stdout.count("Wrote out.h5") == 1


def test_a_closed_pipe_does_not_lose_the_image(distrecon):
    reading, writing = os.pipe()
    os.close(reading)
    job = subprocess.run(launched(None, *JOB.split()), stdout=writing, env=environment())
    os.close(writing)
    assert job.returncode == 0
    assert len(read_result(Path("out.h5")).seconds) == 3
