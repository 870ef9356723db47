"""Where the ranks run, and how many threads each can use."""

import math
import os
import socket
from collections import Counter
from dataclasses import dataclass

from distrecon.errors import InputError, warn
from distrecon.parallel.affinity import USABLE_CORES, cores_of
from distrecon.parallel.cgroup import allowed_bytes, allowed_cores
from distrecon.parallel.world import World

MAX_THREADS = 1024


@dataclass(frozen=True)
class Binding:
    """A rank's host, and the cores that it is bound to.

    If OpenMP has pinned its first thread to fewer cores, those are `pinned`.
    """

    host: str
    cores: frozenset[int]
    pinned: frozenset[int] | None = None


def bindings(world: World) -> list[Binding]:
    pinned = None if cores_of() == USABLE_CORES else cores_of()
    return world.allgather(Binding(socket.gethostname(), USABLE_CORES, pinned))


def neighbours(world: World) -> list[Binding]:
    """The bindings of the ranks on this host, this one included."""
    everyone = bindings(world)
    return [place for place in everyone if place.host == everyone[world.rank].host]


def fair_share(cores: frozenset[int], on_host: list[Binding]) -> float:
    """A rank's cores, where each is divided among the ranks that are bound to it."""
    users = Counter(core for place in on_host for core in place.cores)
    return round(min(sum(1 / users[core] for core in cores), allowed_cores() / len(on_host)), 6)


def host_bytes() -> int:
    """The memory of the ranks on this host together: all that it has, or what the job may use."""
    return int(min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), allowed_bytes()))


def choose_threads(asked: int | None, world: World) -> int:
    """`asked`, else OMP_NUM_THREADS, else this rank's share of its host's usable cores."""
    share = max(1, math.floor(fair_share(USABLE_CORES, neighbours(world))))
    if asked is None:
        allotted = _whole_number("SLURM_CPUS_PER_TASK") or share
        asked = _whole_number("OMP_NUM_THREADS") or min(share, allotted)
    if not 1 <= asked <= MAX_THREADS:
        raise InputError(f"--threads must be from 1 to {MAX_THREADS}, not {asked}.")
    for rank, (threads, cores) in enumerate(world.allgather((asked, len(USABLE_CORES)))):
        if cores < min(threads, os.cpu_count() or 1):
            warn(
                f"Rank {rank} is bound to {cores} of its host's cores, but has {threads} threads. "
                f"Use mpirun --bind-to none (Open MPI also has --map-by slot:PE={threads}), "
                f"or srun --cpus-per-task={threads}."
            )
            break
    _check_pinning(bindings(world))
    return asked


def _check_pinning(places: list[Binding]) -> None:
    """For the launchers that do not say how many ranks a host has."""
    firsts: dict[Binding, int] = {}
    for rank, place in enumerate(places):
        if place.pinned and (first := firsts.setdefault(place, rank)) != rank:
            warn(
                f"OpenMP has pinned ranks {first} and {rank} to core {min(place.pinned)}: set "
                "OMP_PROC_BIND=false, or have the launcher bind each rank to cores of its own."
            )
            return


def _whole_number(variable: str) -> int | None:
    """OMP_NUM_THREADS may be a list, for nested regions; its first number counts."""
    text = os.environ.get(variable, "").split(",")[0].strip()
    if text and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"{variable} must be a whole number above 0, not {text!r}: set it anew.")
    return int(text) if text else None
