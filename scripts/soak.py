"""Kill one rank at random moments, resume each time, and compare with an uninterrupted run.

Each attempt resumes the last, in a random mode and on a random number of ranks. A job that
reaches its end is compared, and the next one starts afresh.
"""

import io
import os
import shlex
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from distrecon import read_image
from distrecon.cli import main as distrecon
from distrecon.io.checkpoint import frames_folder, read_checkpoint
from scripts import AddOption, Options
from scripts.processes import Running, watched

# Ways to run one and the same job, so each must resume the others' checkpoints.
MODES = {
    "default": "--threads 1",
    "threaded": "--threads 2",
    "space": "--threads 1 --partition space",
}
RANKS = (2, 2, 2, 3, 4)  # The frames run side by side, in other groups for each number.
SCAN = "rod --events 6000 --seed 1"
JOB = "--shape 10 10 12 --voxel 20 20 12 --frames 0 10 25 60 --subsets 2 --prior rdp --beta 0.03"
ITERATIONS = 8
MOST_LINES = 18  # of the log before a kill: five or so, and then one for each iteration
EARLY = 0.1  # of the kills fall before the first line
TOLERANCE = 1e-4
HUNG_S = 120


@dataclass
class Tally:
    """kills: by when they fell. errors: each finished job's, relative to the uninterrupted one."""

    kills: Counter[str] = field(default_factory=Counter)
    errors: list[float] = field(default_factory=list)


class Soak:
    def __init__(
        self,
        folder: Path,
        launcher: Sequence[str],
        environment: Mapping[str, str],
        seed: int,
        modes: Sequence[str] = tuple(MODES),
    ) -> None:
        self.launcher, self.environment, self.modes = launcher, environment, modes
        self.random = np.random.default_rng(seed)
        self.start_up_s = 0.5
        self.output, self.checkpoint = folder / "out.h5", folder / "state.h5"
        scan = str(folder / "scan.h5")
        self.job = ["reconstruct", scan, *JOB.split(), f"--iterations={ITERATIONS}"]
        self.job += ["-o", str(self.output)]
        with redirect_stdout(io.StringIO()):
            assert distrecon(["simulate", *SCAN.split(), "-o", scan]) == 0
            assert distrecon([*self.job, "--threads=1"]) == 0
        self.expected = read_image(self.output).values
        self.output.unlink()

    def run(self, kills: int) -> Tally:
        """Raises an AssertionError, with the job's log, at the first fault."""
        tally, saved = Tally(), 0
        while (left := kills - tally.kills.total()) or saved or self.output.exists():
            moment, log = self._attempt(kill=left > 0)
            before, saved = saved, self._iterations_saved()
            assert saved >= before, f"the checkpoint fell from {before} to {saved}:\n{log}"
            if not moment or self.output.exists():  # an output is whole, or not there
                error = np.linalg.norm(read_image(self.output).values - self.expected)
                error /= np.linalg.norm(self.expected)
                assert error < TOLERANCE, f"the image is off by {error:.1e}:\n{log}"
            if moment:
                tally.kills[moment] += 1
            else:
                tally.errors.append(float(error))
                self.output.unlink()
                self.checkpoint.unlink()
                shutil.rmtree(frames_folder(self.checkpoint))
                saved = 0
        return tally

    def _attempt(self, kill: bool) -> tuple[str | None, str]:
        """When the kill fell, or None if the job reached its end; and the log."""
        ranks, mode = int(self.random.choice(RANKS)), MODES[self.random.choice(self.modes)]
        command = [*self.launcher, "-n", str(ranks), sys.executable, "-m", "distrecon", *self.job]
        command += [f"--checkpoint={self.checkpoint}", "--checkpoint-every=0", "--resume"]
        with watched([*command, *mode.split()], self.environment, HUNG_S) as running:
            killed = kill and self._kill(running, int(self.random.integers(ranks)))
            status = running.finish()
        log = f"{shlex.join(command)} {mode}\n{running.output}"
        assert status == 0 or killed, f"the job failed by itself:\n{log}"
        stages = {"Wrote": "at the end", "lines/s": "while iterating", "Input": "while preparing"}
        reached = next((stages[word] for word in stages if word in running.output), "at start-up")
        return reached if status else None, log

    def _kill(self, running: Running, rank: int) -> bool:
        started, early = time.monotonic(), self.random.random() < EARLY
        lines, fraction = int(self.random.integers(1, MOST_LINES)), self.random.random()
        while not (pid := running.pid_of_rank(rank)) and running.process.poll() is None:
            time.sleep(0.02)
        if early:
            time.sleep(fraction * self.start_up_s)
        else:
            running.read_line()
            self.start_up_s, started = time.monotonic() - started, time.monotonic()
            for _ in range(lines - 1):
                running.read_line()
            time.sleep(fraction * 2 * (time.monotonic() - started) / lines)
        with suppress(ProcessLookupError):
            if pid in running.alive():
                os.kill(pid, signal.SIGKILL)
                return True
        return False

    def _iterations_saved(self) -> int:
        return (
            sum(map(len, read_checkpoint(self.checkpoint).histories.values()))
            if self.checkpoint.exists()
            else 0
        )


def add_options(add: AddOption) -> None:
    add("--kills", type=int, default=200)
    add("--modes", nargs="+", choices=MODES, default=list(MODES))
    add("--launcher", default="mpirun", help="it must start the ranks on this host")
    add("--seed", type=int, default=0)


def run(options: Options) -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Starting Python is most of an attempt, and takes twice as long without its bytecode.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        launcher = shlex.split(options.launcher)
        soak = Soak(Path(folder), launcher, environment, options.seed, options.modes)
        tally = soak.run(options.kills)
    moments = ", ".join(f"{count} {moment}" for moment, count in tally.kills.most_common())
    print(f"{options.kills} kills ({moments}), and no hang.")
    worst = max(tally.errors, default=0)
    print(f"{len(tally.errors)} job(s) ended within {worst:.1e} of the uninterrupted image.")
