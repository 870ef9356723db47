"""When to save a checkpoint: on a timer, on a signal, and at the end."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from distrecon.errors import InputError, OutputError, warn
from distrecon.io.atomic import check_writable
from distrecon.io.checkpoint import (
    begin_frames,
    frames_folder,
    read_checkpoint,
    write_checkpoint,
    write_frame,
)
from distrecon.job.checkpoint import Checkpoint
from distrecon.job.frame import FrameRun
from distrecon.job.reconstruction import Reconstruction
from distrecon.parallel.signals import StoppedError, StopRequest
from distrecon.parallel.world import World

log = logging.getLogger(__name__)

STOPPED = 75  # EX_TEMPFAIL: run it again
# How long a signalled rank waits for the others, when ending them by force loses nothing.
PATIENCE_S = 3.0


class Checkpointer:
    """Without a path it does nothing, and signals keep their usual effect."""

    def __init__(self, path: Path | None, every_s: float, world: World) -> None:
        self.path, self.every_s, self.world = path, every_s, world
        self.request = StopRequest()
        self.saved_at = time.monotonic()
        self.stopped = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        """A block that a signal ends early, with the state saved and `stopped` set."""
        with self.request.listening() if self.path else nullcontext():
            try:
                yield
            except StoppedError:
                log.info(self._advice())
                self.stopped = True

    def preparing(self, ranks: World) -> AbstractContextManager[None]:
        """A block of work that no checkpoint would keep, so a signal ends it at once."""
        return self._interruptible(ranks) if self.path else nullcontext()

    def check(self, resume: bool, is_dynamic: bool) -> None:
        assert self.path
        check_writable(self.path)
        if is_dynamic:
            check_writable(frames_folder(self.path), as_folder=True)
        if self.path.exists() and not resume:
            raise InputError(
                f"{self.path} exists, and starting afresh would lose it: add --resume, "
                "delete it, or name a new --checkpoint."
            )

    def load(self) -> Checkpoint | None:
        return read_checkpoint(self.path) if self.path and self.path.exists() else None

    def begin(self, job: Reconstruction) -> None:
        """Save the S of a dynamic scan, whose frames are then saved one by one."""
        if self.path and len(job.plan.problem.frames) > 1 and not job.checkpoint:
            with job.plan.watch("checkpoint"):
                if (whole := job.sensitivity_on(self.world).gather()) is not None:
                    with _trying():
                        begin_frames(self.path, job.identity(None), whole)

    def after_iteration(self, job: Reconstruction, run: FrameRun, is_last: bool) -> None:
        """Save if it is time or the frame is finished, and stop if any rank has had a signal."""
        if not self.path:
            return
        due = job.group.is_root and time.monotonic() - self.saved_at >= self.every_s
        stop, save = job.group.sum(self.request.made, due)
        stops = stop and not (is_last and not run.later)
        if stop or save or is_last:
            with job.plan.watch("checkpoint"), nullcontext() if stops else _trying():
                self._save(self.path, job, run)
            self.saved_at = time.monotonic()
        if stops:
            job.group.check_errors()
            raise StoppedError

    @contextmanager
    def _interruptible(self, ranks: World) -> Iterator[None]:
        def give_up(_: BaseException) -> None:
            print(self._advice(), flush=True)
            time.sleep(0.2)  # for the launcher to pass the message on
            self.world.abort(STOPPED)

        # Other groups may have iterations to save. The ranks must not all speak at once.
        later = 1 + self.world.rank / self.world.size / 2
        patience_s = PATIENCE_S * later if ranks is self.world else math.inf
        with ranks.together(patience_s, give_up, StoppedError), self.request.interrupting():
            yield

    def _save(self, path: Path, job: Reconstruction, run: FrameRun) -> None:
        identity, frame = job.identity(run.counts), run.saved()
        if len(job.plan.problem.frames) == 1:
            sensitivity = job.sensitivity_on(self.world).gather()
            if frame:
                write_checkpoint(path, identity, sensitivity, {0: frame})
        elif frame:
            write_frame(path, identity, run.index, frame)

    def _advice(self) -> str:
        return f"Stopped by a signal. To go on from {self.path}, add --resume."


@contextmanager
def _trying() -> Iterator[None]:
    """The image is worth more than the checkpoint."""
    try:
        yield
    except OutputError as error:
        warn(f"{error} The job goes on without this checkpoint.")
