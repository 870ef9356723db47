"""A small scan, and running jobs whose processes a test can watch and signal."""

import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

from distrecon.cli import main
from distrecon.io.checkpoint import read_checkpoint
from distrecon.io.images.native import read_result
from scripts.processes import watched
from tests.mpi_launch import TIMEOUT_S, environment, run

GRID = ("--shape", 12, 10, 6, "--voxel", 10, 11, 12)
CHECKPOINT = Path("state.h5")
ENDLESS = 10**9


def write_scan(path, count=6000, seed=1, radius_mm=100.0):
    """Events from a blob beside the axis of a cylinder, over 60 s."""
    random = np.random.default_rng(seed)
    origin = random.normal((12, -8, 5), (18, 12, 8), (count, 3)).clip(-50, 50).T
    angle = random.uniform(0, 2 * np.pi, count)
    along = origin[0] * np.cos(angle) + origin[1] * np.sin(angle)
    half_chord = np.sqrt(along**2 + radius_mm**2 - (origin[:2] ** 2).sum(axis=0))
    room, reach = 80 + np.outer([-1, 1], origin[2]), half_chord + np.outer([-1, 1], along)
    slope = random.uniform(-(room[::-1] / reach).min(axis=0), (room / reach).min(axis=0))
    direction = np.array([np.cos(angle), np.sin(angle), slope])
    dt_ps = 2 * along * np.hypot(1, slope) / 0.3 + random.normal(0, 100, count)
    with h5py.File(path, "w") as file:
        for end, sign in (("1", -1), ("2", 1)):
            points = origin + (sign * half_chord - along) * direction
            for axis, values in zip("xyz", points, strict=True):
                file[f"events/{axis}{end}"] = values.astype(np.float32)
        file["events/dt"] = dt_ps.astype(np.float32)
        file["events/time"] = np.linspace(0, 60, count, endpoint=False)
        file["events"].attrs.update(tof_fwhm_ps=300, duration_s=60)
        file.create_group("scanner").attrs.update(
            kind="cylinder", radius_mm=radius_mm, length_mm=160
        )
    return path


def job(scan, iterations, *options, output="out.h5"):
    words = ["reconstruct", scan, "-o", output, *GRID, "--iterations", iterations, *options]
    return [str(word) for word in words]


def resumable(scan, iterations, *options):
    return job(scan, iterations, "--checkpoint", CHECKPOINT, "--resume", *options)


def iterations_saved():
    return sum(map(len, read_checkpoint(CHECKPOINT).histories.values()))


def assert_as_one_process(scan, iterations, *options):
    """out.h5 has the image and the history of an uninterrupted run in one process."""
    assert main(job(scan, iterations, *options, "--threads", 1, output="alone.h5")) == 0
    found, expected = read_result(Path("out.h5")), read_result(Path("alone.h5"))
    error = np.linalg.norm(found.image.values - expected.image.values)
    assert error < 1e-4 * np.linalg.norm(expected.image.values)
    np.testing.assert_allclose(found.log_likelihood, expected.log_likelihood, rtol=1e-4)
    assert found.seconds.shape[-1] == iterations
    assert (found.seconds > 0).all()
    return found


def assert_ends_in_time(running):
    """A failed job ends within the 10 s that are promised. Returns its status."""
    start = time.monotonic()
    status = running.finish()
    assert time.monotonic() - start < 10
    assert status != 0
    assert not Path("out.h5").exists()
    return status


def until(condition):
    """The first true value of condition()."""
    deadline = time.monotonic() + TIMEOUT_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def started(command, **variables):
    return watched(command, environment(**variables), TIMEOUT_S)


@contextmanager
def namespaces(kinds, set_up):
    """The id of a process that holds new namespaces, in which the shell command set_up has run."""
    if run(["sh", "-c", f"unshare {' '.join(kinds)} true"]).returncode:
        pytest.skip("making a namespace needs root and unshare")
    with started(["unshare", *kinds, "sh", "-c", f"{set_up} && echo ready && exec cat"]) as holder:
        holder.read_until("ready")
        yield holder.process.pid
