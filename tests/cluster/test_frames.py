"""Frames side by side, on groups of ranks that write their own parts of every output."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from distrecon import read_image
from distrecon.cli import main
from distrecon.io.checkpoint import frames_folder
from tests.cluster.faulty import PROGRAM
from tests.cluster.jobs import CHECKPOINT, assert_as_one_process, job, resumable, write_scan
from tests.mpi_launch import launched, mpirun, run
from tests.reference import relative_error

FRAMES = "--frames", 0, 2, 5, 9, 30, 41, 60
SUFFIXES = ".h5", ".nii", ".nii.gz", ".hv", ".dcm"


@pytest.mark.parametrize("frames", [FRAMES, ()], ids=["dynamic", "static"])
@pytest.mark.parametrize("partition", ["events", "space"])
def test_every_format_has_the_images_of_one_process(scan, frames, partition):
    how = *frames, "--post-filter-fwhm", 15, "--isotope", "F-18", "--patient-position", "HFS"

    def outputs(stem):
        return [word for suffix in SUFFIXES[1:] for word in ("-o", stem + suffix)]

    done = mpirun(4, *job(scan, 2, *how, *outputs("out"), "--partition", partition))
    assert done.returncode == 0, done.stderr
    assert ("run in 4 group(s)" in done.stdout) == bool(frames)
    assert_as_one_process(scan, 2, *how, *outputs("alone"))
    for suffix in SUFFIXES:
        found, wanted = (read_image(stem + suffix).values for stem in ("out", "alone"))
        assert relative_error(found, wanted) < 2e-4
    assert not [path for path in Path().iterdir() if path.name.startswith(".")]


def test_groups_of_several_ranks_resume_a_checkpoint_on_any_number():
    scan, how = write_scan("scan.h5", 400_000), ("--frames", 0, 1, 30, 60, "--partition", "space")
    first = mpirun(5, *resumable(scan, 40, *how, "--tolerance", 0.5))
    assert re.search(r"in 2 group\(s\), of (2, 3|3, 2) rank", first.stdout), first.stdout
    assert len(list(frames_folder(CHECKPOINT).iterdir())) == 3
    assert mpirun(2, *resumable(scan, 4, *how)).returncode == 0
    assert_as_one_process(scan, 4, *how)


def test_a_failure_in_one_group_ends_the_others(scan):
    done = run(launched(3, "raise:1", *job(scan, 10**6, *FRAMES), program=PROGRAM))
    assert done.returncode == 1 and "planted" in done.stderr
    assert [path.name for path in Path().iterdir() if "out" in path.name] == []


def test_memory_does_not_grow_with_the_frames(scan):
    def peak(frames):
        how = "--shape", 80, 80, 60, "--voxel", 2, 2, 2, "-o", "out.nii.gz", "--threads", 1
        tracemalloc.start()
        try:
            edges = 3.75 * np.arange(frames + 1)
            assert main(resumable(scan, 1, *how, "--frames", *edges)) == 0
            return tracemalloc.get_traced_memory()[1] / (4 * 80 * 80 * 60)
        finally:
            tracemalloc.stop()
            CHECKPOINT.unlink()

    peak(2)  # This loads the libraries.
    assert peak(16) < peak(3) + 1
