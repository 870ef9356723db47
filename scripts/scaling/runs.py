"""Launching whole jobs, and reading their time by phase."""

import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from distrecon.io.events import open_events, write_events
from distrecon.io.images.native import read_result
from distrecon.io.options import ReadOptions
from distrecon.parallel.cyclic import BlockCyclic

# The columns of the tables, and the timings of a result that each of them adds up.
PHASES = {
    "plan": ("plan",),
    "S": ("sensitivity",),
    "randoms": ("randoms",),
    "scatter": ("scatter",),
    "read": ("read", "route", "sort"),
    "project": ("project",),
    "update": ("update",),
    "exchange": ("wait", "allreduce", "broadcast"),
}
EXTENT_MM = (500, 500, 260)  # of the standard workload's grid
CORRECTED = "--scatter estimate --energy-window 425 650 --energy-resolution 0.11"


@dataclass(frozen=True)
class Run:
    """`seconds` is the whole job's time. `phases` are rank 0's, with writing in the `rest`."""

    ranks: int
    threads: int
    events: int
    seconds: float
    phases: Mapping[str, float]

    def speedup_over(self, first: Run) -> float:
        """The gain in events per second, which suits the strong series and the weak."""
        return (self.events / self.seconds) / (first.events / first.seconds)

    def efficiency_over(self, first: Run) -> float:
        return self.speedup_over(first) * first.ranks / self.ranks


@dataclass(frozen=True)
class Bench:
    """Every node must see the `folder`. `network` is that of scripts.scaling.clock."""

    launcher: Sequence[str]
    folder: Path
    network: str

    def probe(self, ranks: int) -> tuple[float, int]:
        """The cores that each rank of such a launch has to itself, and its default threads."""
        cores, threads = self._python(ranks, "scripts.scaling.probe").split()[-2:]
        return float(cores), int(threads)

    def standard_job(self, events: int, shape: Sequence[int], iterations: int) -> list[object]:
        """The scan and the options of the standard workload, with every correction."""
        scan, mu_map = self.folder / "scan.h5", "--mu-map=" + str(self.folder / "mu.h5")
        protocol = "--events", events, "--scatter", "--randoms", 0.25, mu_map
        self._python(None, "distrecon", "simulate", "standard", "-o", scan, *protocol)
        voxel = (extent / count for extent, count in zip(EXTENT_MM, shape, strict=True))
        loop = "--iterations", iterations, "--subsets", 5, "--beta", 0.01
        return [scan, mu_map, *CORRECTED.split(), "--shape", *shape, "--voxel", *voxel, *loop]

    def repeat(self, scan: Path, times: int) -> Path:
        """A longer scan. Copying is far quicker than simulating, and costs the same to project."""
        source, longer = open_events([scan], ReadOptions(), None), self.folder / "repeated.h5"
        prompts = (block for _ in range(times) for block in source.prompts(BlockCyclic()))
        delayeds = (block for _ in range(times) for block in source.delayeds(BlockCyclic()))
        write_events(longer, source.acquisition, prompts, delayeds)
        return longer

    def reconstruct(self, job: Sequence[object], ranks: int, threads: int) -> Run:
        output, timed = self.folder / "image.h5", ("scripts.scaling.clock", self.network)
        printed = self._python(
            ranks, *timed, "reconstruct", *job, "-o", output, "--threads", threads
        )
        result, seconds = read_result(output), float(printed.split()[-1])
        phases = {
            name: sum(result.timings.get(part, 0) for part in parts)
            for name, parts in PHASES.items()
        }
        phases["rest"] = seconds - sum(phases.values())
        return Run(result.ranks, result.threads, result.events_read, seconds, phases)

    def _python(self, ranks: int | None, *arguments: object) -> str:
        launcher = (*self.launcher, "-n", ranks) if ranks else ()
        command = [str(word) for word in (*launcher, sys.executable, "-m", *arguments)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
        return done.stdout
