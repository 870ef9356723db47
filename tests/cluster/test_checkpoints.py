import itertools
import json
import os
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

from distrecon.cli import main
from distrecon.cli.progress import ProgressDisplay
from distrecon.io.checkpoint import read_checkpoint
from distrecon.io.images.native import read_result
from distrecon.job import reconstruction
from tests.cluster.jobs import (
    CHECKPOINT,
    assert_as_one_process,
    iterations_saved,
    job,
    resumable,
    write_scan,
)

FROZEN = Path(__file__).parents[1] / "data" / "v1"


@pytest.fixture
def refusal(capsys):
    def message(arguments):
        before = CHECKPOINT.read_bytes()
        capsys.readouterr()
        assert main(arguments) == 2
        assert CHECKPOINT.read_bytes() == before
        (line,) = capsys.readouterr().err.splitlines()
        assert str(CHECKPOINT) in line
        return line

    return message


@contextmanager
def stored_identity():
    with h5py.File(CHECKPOINT, "r+") as file:
        identity = json.loads(file["checkpoint"].attrs["identity"])
        yield identity
        file["checkpoint"].attrs["identity"] = json.dumps(identity)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--subsets 3 --beta 0.01",
        "--update pocs --beta 0.01",
        "--psf-fwhm 12 --post-filter-fwhm 15",
        "--frames 0 20 60",
    ],
)
def test_a_finished_run_can_be_extended(scan, options, capsys):
    assert main(resumable(scan, 2, *options.split())) == 0
    assert "Computing the sensitivity" in capsys.readouterr().out
    assert main(resumable(scan, 5, *options.split())) == 0
    said = capsys.readouterr().out
    assert "Computing the sensitivity" not in said
    assert "iteration 2/" not in said
    assert_as_one_process(scan, 5, *options.split())


@pytest.mark.parametrize(
    "options",
    ["--update map --smoothing-fwhm 15 --psf-fwhm 9", "--beta 0.05 --variance-reduction"],
)
def test_a_convergent_run_resumes_after_each_kind_of_pass(scan, options):
    for passes in range(1, 7):
        assert main(resumable(scan, passes, *options.split())) == 0
    assert_as_one_process(scan, 6, *options.split())


def test_a_finished_run_writes_its_output_again(scan):
    assert main(resumable(scan, 2)) == 0
    Path("out.h5").unlink()
    assert main(resumable(scan, 2)) == 0
    assert_as_one_process(scan, 2)


@pytest.mark.parametrize(("frame", "iteration"), [(0, 3), (1, 1)])
def test_frames_resume_where_they_stopped(scan, frame, iteration, monkeypatch):
    def signal_in_time(_, progress, later):
        if (progress.frame, progress.iteration) == (frame, iteration):
            os.kill(os.getpid(), signal.SIGUSR1)

    frames = "--frames", 0, 10, 30, 60
    with monkeypatch.context() as patch:
        patch.setattr(ProgressDisplay, "show", signal_in_time)
        assert main(resumable(scan, 3, *frames)) == 75
    assert iterations_saved() == 3 * frame + iteration
    assert main(resumable(scan, 3, *frames)) == 0
    assert_as_one_process(scan, 3, *frames)


@pytest.mark.parametrize("stage", ["load_frame", "Likelihood"])
def test_a_signal_while_a_frame_is_prepared_keeps_those_before_it(scan, stage, monkeypatch):
    original, calls = getattr(reconstruction, stage), itertools.count()

    def interrupted(*arguments, **keywords):
        if next(calls) == 1:
            os.kill(os.getpid(), signal.SIGTERM)
            pytest.fail("the preparation went on")
        return original(*arguments, **keywords)

    frames = "--frames", 0, 20, 60
    monkeypatch.setattr(reconstruction, stage, interrupted)
    assert main(resumable(scan, 3, *frames)) == 75
    assert iterations_saved() == 3
    assert main(resumable(scan, 3, *frames)) == 0
    assert_as_one_process(scan, 3, *frames)


def test_a_checkpoint_that_cannot_be_written_loses_no_image(scan, monkeypatch, capsys):
    Path("gone").mkdir()
    monkeypatch.setattr(ProgressDisplay, "show", lambda *_: shutil.rmtree("gone", True))
    assert main(job(scan, 2, "--checkpoint", "gone/state.h5", "--checkpoint-every", 0)) == 0
    assert capsys.readouterr().err.count("warning: Could not write gone/state.h5") == 2
    assert_as_one_process(scan, 2)


@pytest.mark.parametrize(("every_s", "expected"), [(0, [0, 1, 2]), (1000, [0, 0, 0])])
def test_the_timer(scan, every_s, expected, monkeypatch):
    saved = []
    monkeypatch.setattr(
        ProgressDisplay, "show", lambda *_: saved.append(CHECKPOINT.exists() and iterations_saved())
    )
    assert main(resumable(scan, 3, "--checkpoint-every", every_s)) == 0
    assert saved == expected


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--subsets 2", "subsets was 1, and is now 2"),
        ("--tof-fwhm 250", "tof_fwhm_ps was 300.0, and is now 250.0"),
        ("--center 0 0 1", "center_mm was"),
        ("--sensitivity uniform", "sensitivity was None, and is now uniform"),
        ("--iterations 1", "has done 2 iterations already"),
    ],
)
def test_other_settings_are_refused(scan, options, words, refusal):
    assert main(resumable(scan, 2)) == 0
    assert words in refusal(resumable(scan, 3, *options.split()))


def test_data_are_told_by_their_content(scan, refusal):
    assert main(resumable(scan, 2)) == 0
    shutil.copy(scan, "moved.h5")
    assert main(resumable("moved.h5", 3, "--threads", 2, "--memory-limit", "1G")) == 0
    with h5py.File("moved.h5", "r+") as file:
        file["events/dt"][4321] += 1
    assert "data was 6000 records" in refusal(resumable("moved.h5", 3))


def test_delayeds_count_as_data(scan, refusal):
    shutil.copy(scan, "delayed.h5")
    with h5py.File("delayed.h5", "r+") as file:
        file.copy("events", "delayeds")
    assert main(resumable("delayed.h5", 2)) == 0
    with h5py.File("delayed.h5", "r+") as file:
        file["delayeds/z1"][4321] += 1
    assert "data was" in refusal(resumable("delayed.h5", 3))


def test_a_checkpoint_is_never_overwritten_unasked(scan, refusal):
    assert main(resumable(scan, 1)) == 0
    assert "add --resume" in refusal(job(scan, 1, "--checkpoint", CHECKPOINT))
    shutil.copy("out.h5", CHECKPOINT)
    assert "is not a checkpoint" in refusal(resumable(scan, 2))


def test_damage_is_refused(scan, refusal):
    assert main(resumable(scan, 1)) == 0
    whole = CHECKPOINT.read_bytes()
    with h5py.File(CHECKPOINT) as file:
        at = file["checkpoint/frames/0/image"].id.get_chunk_info(0).byte_offset + 1000
    for damaged in (whole[:-500], whole[:at] + b"damage" + whole[at + 6 :]):
        CHECKPOINT.write_bytes(damaged)
        assert "damaged" in refusal(resumable(scan, 2))
    CHECKPOINT.write_bytes(whole)
    with stored_identity() as identity:
        identity["shape"] = [99, 10, 6]
    assert "shape was [99, 10, 6]" in refusal(resumable(scan, 2))
    CHECKPOINT.write_bytes(whole)
    with h5py.File(CHECKPOINT, "r+") as file:
        del file["checkpoint/frames/0/image"]
        file["checkpoint/frames/0/image"] = np.ones((2, 10, 6), np.float32)
    assert "damaged" in refusal(resumable(scan, 2))


def test_a_setting_that_an_older_release_lacked_counts_as_its_default(scan, refusal):
    assert main(resumable(scan, 1)) == 0
    with stored_identity() as identity:
        del identity["subsets"], identity["frames_s"], identity["start_s"]
    assert "subsets was 1, and is now 2" in refusal(resumable(scan, 2, "--subsets", 2))
    assert main(resumable(scan, 2)) == 0


def test_a_setting_of_a_later_release_is_refused_if_it_was_used(scan, refusal):
    assert main(resumable(scan, 1)) == 0
    with stored_identity() as identity:
        identity["motion"] = None
    assert main(resumable(scan, 2)) == 0
    with stored_identity() as identity:
        identity["motion"] = "rigid"
    assert "motion was rigid" in refusal(resumable(scan, 3))


def test_a_version_1_checkpoint_resumes():
    """Never write this file anew: users have files like it."""
    shutil.copy(FROZEN / "checkpoint.h5", CHECKPOINT)
    frozen = read_checkpoint(CHECKPOINT)
    scan = FROZEN / "checkpoint_events.h5"
    assert main(resumable(scan, 4, "--sensitivity", "uniform")) == 0
    history = assert_as_one_process(scan, 4, "--sensitivity", "uniform").seconds
    assert history[:2].tolist() == [step.seconds for step in frozen.histories[0]]


def test_a_sinogram_resumes():
    with h5py.File("sinogram.h5", "w") as file:
        file["sinogram/data"] = np.random.default_rng(2).poisson(20, (16, 6, 15))
        file["sinogram/angles_deg"] = np.arange(16) * 180 / 16
        file["sinogram"].attrs.update(bin_size_mm=10, row_size_mm=12)
    options = "--subsets", 2, "--noise-model", "uniform"
    for iterations in (2, 4):
        assert main(resumable("sinogram.h5", iterations, *options)) == 0
    assert_as_one_process("sinogram.h5", 4, *options)
    assert main(resumable(write_scan("events.h5", 100), 5)) == 2
    assert len(read_result(Path("out.h5")).seconds) == 4
