"""The methods for dynamic scans, on several ranks and across a checkpoint."""

from pathlib import Path

import pytest

from distrecon import read_kinetics
from tests.cluster.jobs import assert_as_one_process, job, resumable
from tests.mpi_launch import mpirun
from tests.reference import relative_error

FINE = "--shape", 44, 20, 18, "--voxel", 3, 5, 5
METHODS = ("--kernel", "composite", "--psf-fwhm", 5), ("--allow-negative", "--subsets", 2)


@pytest.mark.parametrize("method", METHODS, ids=["kernel", "negative"])
@pytest.mark.parametrize("partition", ["events", "space"])
def test_one_frame_does_not_depend_on_the_ranks(scan, method, partition):
    done = mpirun(3, *job(scan, 2, *FINE, *method, "--partition", partition))
    assert done.returncode == 0, done.stderr
    assert_as_one_process(scan, 2, *FINE, *method)


@pytest.mark.parametrize("method", METHODS, ids=["kernel", "negative"])
def test_groups_resume_a_kinetic_model(scan, method):
    Path("basis.csv").write_text("time,level,slope\n0,1,0\n60,1,1\n")
    how = *method, "--frames", "2x10,2x20", "--kinetics", "table", "--blood", "basis.csv"
    for ranks, iterations in (3, 2), (2, 3), (3, 3):
        done = mpirun(ranks, *resumable(scan, iterations, *how, "--partition", "space"))
        assert done.returncode == 0, done.stderr
    assert_as_one_process(scan, 3, *how)
    found, wanted = (read_kinetics(name)["slope"].values for name in ("out.h5", "alone.h5"))
    assert relative_error(found, wanted) < 1e-3
