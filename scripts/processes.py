"""Running a launcher whose processes can be watched and signalled, on Linux."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path


class Running:
    """A command that was started, with its output and errors as one text."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout
        self.process, self.lines = process, process.stdout
        self.output, self.family, self.hung = "", [process.pid], False

    def read_line(self) -> str:
        self.output += (line := self.lines.readline())
        return line

    def read_until(self, text: str) -> None:
        while text not in self.output:
            assert self.read_line(), f"the job ended without saying {text!r}:\n{self.output}"
        self.alive()

    def pid_of_rank(self, rank: int) -> int | None:
        return next((pid for pid in self.alive() if _rank_of(pid) == rank), None)

    def kill(self) -> None:
        for pid in self.alive():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)

    def give_up(self) -> None:
        self.hung = True
        self.kill()

    def finish(self) -> int:
        """The launcher's exit status, once every rank has ended too."""
        self.output += self.lines.read()
        status = self.process.wait()
        while self.alive():
            time.sleep(0.02)
        assert not self.hung, f"the job hung:\n{self.output}"
        return status

    def alive(self) -> list[int]:
        """The command and its descendants, also those that have lost their parent."""
        parents, family = _parents(), list(self.family)
        for member in family:  # which grows meanwhile
            family += [pid for pid in parents if parents[pid] == member and pid not in family]
        self.family = [pid for pid in family if pid in parents]
        return self.family


@contextmanager
def watched(
    command: Sequence[str], environment: Mapping[str, str], timeout_s: float
) -> Iterator[Running]:
    """A Running command, none of whose processes outlives the block or the time."""
    with subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        running = Running(process)
        watchdog = threading.Timer(timeout_s, running.give_up)
        watchdog.start()
        try:
            yield running
        finally:
            watchdog.cancel()
            running.kill()


def _parents() -> dict[int, int]:
    """The parent of each live process."""
    parents = {}
    for folder in filter(lambda path: path.name.isdecimal(), Path("/proc").iterdir()):
        with suppress(OSError, ValueError):
            state, parent = (folder / "stat").read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                parents[int(folder.name)] = int(parent)
    return parents


def _rank_of(pid: int) -> int | None:
    with suppress(OSError):
        for entry in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
            name, _, value = entry.partition(b"=")
            if name in (b"PMI_RANK", b"OMPI_COMM_WORLD_RANK"):
                return int(value)
    return None
