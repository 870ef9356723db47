"""What the driver promises to its inputs and its methods."""

from dataclasses import replace

import numpy as np
import pytest

from distrecon.errors import OutputError
from distrecon.io.checkpoint import read_checkpoint, write_checkpoint
from distrecon.job.checkpoint import SavedFrame
from distrecon.methods.solver import FrameState, IterationStats
from distrecon.pet.source import EventsInMemory
from distrecon.projection.scratch import Scratch
from tests.pet.scans import COARSE, run, small_scan
from tests.reference import relative_error


def test_frames_do_not_each_read_the_input(monkeypatch):
    calls, blocks = [], EventsInMemory._blocks
    monkeypatch.setattr(EventsInMemory, "_blocks", lambda *given: calls.append(1) or blocks(*given))

    def readings(frames):
        calls.clear()
        edges = np.linspace(0, 60, frames + 1)
        run(small_scan(randoms_fraction=0.2), COARSE, iterations=1, frames_s=edges)
        return len(calls)

    assert readings(6) == readings(2)


@pytest.mark.parametrize("disk_is_full", [False, True])
def test_a_frame_equals_its_time_window(disk_is_full, monkeypatch):
    def refuse(*_):
        raise OutputError("full")

    if disk_is_full:
        monkeypatch.setattr(Scratch, "spill", refuse)
    scan, settings = small_scan(randoms_fraction=0.2), {"iterations": 2, "subsets": 3}
    shuffled = scan.prompts[np.random.default_rng(0).permutation(len(scan.prompts))]
    scan = replace(scan, prompts=shuffled)
    frames = run(scan, COARSE, frames_s=(5, 20, 30, 55), **settings)
    alone = run(scan, COARSE, time_window_s=(20, 30), **settings)
    assert relative_error(frames.image.values[..., 1], alone.image.values) < 1e-5
    assert frames.events_read == alone.events_read == len(shuffled)


def test_a_checkpoint_holds_a_methods_own_state(tmp_path):
    image = np.ones((2, 3, 4), np.float32)
    own = {"snapshot": 2 * image, "step": np.array([0.5])}
    state = FrameState(image, [IterationStats(1.0, 2, 3.0)], own)
    write_checkpoint(tmp_path / "c.h5", {"shape": image.shape}, image, {0: SavedFrame(state)})
    np.testing.assert_equal(
        vars(read_checkpoint(tmp_path / "c.h5").read_frame(0).state), vars(state)
    )
