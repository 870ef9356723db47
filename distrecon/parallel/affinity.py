"""The cores that this process may use, and OpenMP's pinning of threads to them."""

import os
import re

PINNING = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")
RANKS_ON_HOST = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
    "PMI_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",  # such as 4(x2),3
)


def cores_of(process: int = 0) -> frozenset[int]:
    """Those that a process is bound to now; by default, this thread."""
    try:
        return frozenset(os.sched_getaffinity(process))
    except AttributeError, OSError:
        return frozenset(range(os.cpu_count() or 1))


def unpin_if_shared(cores: frozenset[int]) -> bool:
    """Switch OpenMP's pinning off where ranks share cores, and say if it was.

    Each rank would pin its threads from the first of the cores on, all on top of each other.
    OpenMP reads the variables as it loads, before MPI can tell where the other ranks are.
    """
    asked = any(map(os.environ.get, PINNING)) and os.environ.get(PINNING[0], "").lower() != "false"
    counts = next((os.environ[name] for name in RANKS_ON_HOST if name in os.environ), "")
    ranks = max(map(int, re.findall(r"(?<![x\d])\d+", counts)), default=1)
    if not asked or ranks == 1:
        return False
    unbound = cores >= cores_of(os.getppid())
    if unbound or ranks * len(cores) > (os.cpu_count() or 1):
        os.environ["OMP_PROC_BIND"] = "false"
        return True
    return False


# Both come before OpenMP loads, because with OMP_PROC_BIND it then pins this thread to one core.
USABLE_CORES = cores_of()
UNPINNED = unpin_if_shared(USABLE_CORES)
