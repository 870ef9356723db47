"""Joining the job that a launcher started, and refusing launches that cannot work."""

import os
from dataclasses import dataclass

from distrecon.errors import InputError
from distrecon.parallel.world import World

OVERRIDE = "DISTRECON_LAUNCHER"


@dataclass(frozen=True)
class Launch:
    """What the launcher says, in the environment, about this process.

    `size` is None if it does not say, and `least` is the fewest processes that it can have started.
    """

    launcher: str
    rank: int
    size: int | None
    least: int = 1


class SeparateCopiesError(InputError):
    """A copy `speaks` if it is the first of those that can know of the others."""

    speaks = False


OPEN_MPI, HYDRA, SRUN = "Open MPI's mpirun", "MPICH's or Intel MPI's mpirun", "srun"

# The launcher, the variable that marks it, and those with the rank and the size. The mpiruns come
# before srun, since inside a job they start their own daemons with srun. srun comes before the
# rest, since it sets their variables too.
LAUNCHERS = (
    (OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    (HYDRA, "MPI_LOCALNRANKS", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun_rsh", "MPIRUN_RANK", "MPIRUN_RANK", "MPIRUN_NPROCS"),
    (SRUN, "SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("PALS", "PALS_RANKID", "PALS_RANKID", "PMI_SIZE"),
    ("ALPS", "ALPS_APP_PE", "ALPS_APP_PE", "PMI_SIZE"),
    ("a PMI launcher", "PMI_RANK", "PMI_RANK", "PMI_SIZE"),
    ("a PMIx launcher", "PMIX_RANK", "PMIX_RANK", ""),
)


def find_launch() -> Launch | None:
    """None if no launcher started this process."""
    if os.environ.get(OVERRIDE) == "none":
        return None
    for launcher, mark, rank, size in LAUNCHERS:
        if mark in os.environ:
            if launcher == SRUN and _typed_into_sruns_shell():
                return None
            own, count = _number(rank) or 0, _number(size)
            return Launch(launcher, own, count, count or _number("PALS_LOCAL_SIZE") or 1)
    return None


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def _typed_into_sruns_shell() -> bool:
    """After `srun -n4 --pty bash`, commands inherit the variables of a task without being one.

    That shell leads a session and gives each command a process group. A script does not, and
    the tasks of a further srun are in another session.
    """
    if "SLURM_PTY_PORT" not in os.environ or _number("SLURM_PROCID"):
        return False
    task = _number("SLURM_TASK_PID")
    return task is None or os.getsid(0) == task != os.getpgrp()


def mpi_library() -> str | None:
    """The name and version of the MPI library, without starting it; None if there is none."""
    import mpi4py

    mpi4py.rc(initialize=False, finalize=True, thread_level="funneled")
    try:
        from mpi4py import MPI
    except ImportError, RuntimeError:
        return None
    name = MPI.Get_library_version().splitlines()[0].split(",")[0]
    return " ".join(name.replace("Version:", "").split())


def join_world(copies_clash: bool = True) -> World:
    """The launcher's ranks. A single process does not load MPI at all.

    `copies_clash` is false for a job that writes nothing.
    """
    override = os.environ.get(OVERRIDE)
    if override not in (None, "", "none", "mpi"):
        raise InputError(f"{OVERRIDE} takes none or mpi, not {override!r}: set it anew.")
    if override == "mpi":
        _required_library(f"{OVERRIDE} is mpi")
        return _started_world()
    launch = find_launch()
    if launch is None or launch.size == 1:
        return World()
    library = _required_library(f"Started by {launch.launcher}")
    if launch.launcher in (OPEN_MPI, HYDRA) and (launch.launcher == OPEN_MPI) != (
        "Open MPI" in library
    ):
        raise InputError(
            f"Started by {launch.launcher}, but the MPI library is {library}: use that "
            "library's own mpirun, or set MPI4PY_LIBMPI to the launcher's libmpi.so."
        )
    world = _started_world()
    if copies_clash and world.size < max(launch.least, launch.rank + 1):
        error = SeparateCopiesError(
            f"{launch.launcher} started {launch.size or 'several'} separate copies, which would "
            f"all write the same output, since {library} cannot talk to it: use srun --mpi=pmi2 "
            "for MPICH or --mpi=pmix for Open MPI (see srun --mpi=list), or the library's own "
            f"mpirun. If each process is a job of its own, set {OVERRIDE}=none."
        )
        error.speaks = launch.rank == (0 if launch.least > 1 else 1)
        raise error
    return world


def _required_library(because: str) -> str:
    library = mpi_library()
    if library is None:
        raise InputError(
            f"{because}, but no MPI library was found: load the site's MPI "
            "module, set MPI4PY_LIBMPI to its libmpi.so, or install distrecon[mpich]."
        )
    return library


def _started_world() -> World:
    from mpi4py import MPI

    if not MPI.Is_initialized():
        # From its fifth collective on, MPICH would pass each few kB through shared memory, with
        # every rank spinning. Where ranks share a core, one Allreduce then takes many minutes.
        os.environ.setdefault("MPIR_CVAR_POSIX_NUM_COLLS_THRESHOLD", str(2**31 - 1))
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    return World(MPI.COMM_WORLD)
