"""Show the MPI library, ranks, cores, threads and memory of a launch, and try an Allreduce."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from distrecon.arguments.option import option
from distrecon.parallel.affinity import UNPINNED
from distrecon.parallel.cgroup import allowed_cores
from distrecon.parallel.cores import bindings, choose_threads, host_bytes
from distrecon.parallel.launch import find_launch, mpi_library
from distrecon.parallel.world import World
from distrecon.projection.budget import format_bytes
from distrecon.projection.tracer import instruction_set
from distrecon.version import __version__

log = logging.getLogger(__name__)

TRIAL_FLOATS = 8 << 20  # about one image


@dataclass(frozen=True)
class Options:
    """The launch"""

    threads: int | None = option(None, "check this many threads per rank", "N")


def run(options: Options, world: World) -> None:
    launch = find_launch()
    log.info(f"distrecon {__version__}")
    log.info(f"MPI library: {mpi_library() or 'none found, so only one process can run'}")
    log.info(f"Launcher: {launch.launcher if launch else 'none'}, {world.size} rank(s)")
    places = bindings(world)
    kernels = world.allgather((choose_threads(options.threads, world), instruction_set()))
    limits = world.allgather((host_bytes(), allowed_cores()))
    for host in dict.fromkeys(place.host for place in places):
        ranks = [rank for rank, place in enumerate(places) if place.host == host]
        memory, quota = limits[ranks[0]]
        rationed = f", the time of {quota:g} core(s)" if quota < np.inf else ""
        log.info(f"{host}: {len(ranks)} rank(s), {format_bytes(memory)} of memory{rationed}")
        for rank in ranks:
            threads, simd = kernels[rank]
            cores = _ranges(places[rank].cores)
            pinned = places[rank].pinned
            first = f", the first pinned to {_ranges(pinned)}" if pinned else ""
            log.info(f"  rank {rank}: cores {cores}, {threads} thread(s){first}, {simd}")
    if any(world.allgather(UNPINNED)):
        log.info("Ranks share cores, so OMP_PROC_BIND is switched off for them")
    log.info(f"Allreduce: {_try_allreduce(world) if world.size > 1 else 'one rank needs none'}")


def _try_allreduce(world: World) -> str:
    seconds = []
    for _ in range(3):
        values = np.full(TRIAL_FLOATS, world.rank % 7, np.float32)
        world.check_errors()
        start = time.perf_counter()
        world.allreduce(values)
        seconds.append(time.perf_counter() - start)
        if (values != sum(rank % 7 for rank in range(world.size))).any():
            raise RuntimeError("An Allreduce gave a wrong sum: this MPI installation is broken.")
    return f"right, {values.nbytes >> 20} MiB in {min(seconds) * 1e3:.1f} ms"


def _ranges(numbers: Iterable[int]) -> str:
    """0, 1, 2 and 5 as "0-2,5"."""
    runs = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    ends = ([number for _, number in run] for _, run in runs)
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else f"{run[0]}" for run in ends)
