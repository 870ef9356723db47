"""`mpirun -n N python -m tests.cluster.counted` counts MPI's calls in each subset, as JSON."""

import json
from collections import Counter

from mpi4py import MPI

from distrecon import Cylinder, Grid, Settings, reconstruct
from distrecon.simulation import Phantom, box, simulate
from tests.reference import relative_error

GRID = Grid((40, 40, 40), (5, 5, 5))
COLLECTIVES = "Iallreduce Allreduce Bcast Allgatherv Alltoall Alltoallv Reduce_scatter Barrier"
PICKLED = "allgather bcast allreduce gather scatter alltoall send isend"
calls = Counter()


class Counting(MPI.Intracomm):
    def Dup(self):
        return Counting(super().Dup())

    def Isend(self, message, rank):
        calls.update({"bytes": message.nbytes, f"to {rank}": 1})
        return super().Isend(message, rank)


def _count(name, kind):
    def counted(self, *arguments, **keywords):
        calls[kind] += 1
        return getattr(MPI.Intracomm, name)(self, *arguments, **keywords)

    setattr(Counting, name, counted)


def per_subset(events, scanner, **how):
    """The calls that five more subsets add to each of two iterations, over those ten."""
    totals = []
    for subsets in (3, 8):
        settings = Settings(iterations=3, subsets=subsets, tof_fwhm_ps=80, threads=1, **how)
        marks, comm = [], Counting(MPI.COMM_WORLD)
        note = lambda _, marks=marks: marks.append(calls.copy())  # noqa: E731
        image = reconstruct(events, GRID, settings, scanner=scanner, comm=comm, on_iteration=note)
        totals.append(marks[2] - marks[0])
    return {name: count / 10 for name, count in (totals[1] - totals[0]).items()}, image.image.values


if __name__ == "__main__":
    for kind, names in (("collectives", COLLECTIVES), ("pickles", PICKLED)):
        for name in names.split():
            _count(name, kind)
    scanner = Cylinder(160, 500)
    events = simulate(
        Phantom([box((170, 170, 170))]), scanner, events=300_000, tof_fwhm_ps=80
    ).prompts
    jobs = {"plain": {}, "tv": {"beta": 0.01, "psf_fwhm_mm": 5}}
    found = {}
    for name, how in jobs.items():
        counts, image = per_subset(events, scanner, partition="space", **how)
        settings = Settings(iterations=3, subsets=8, tof_fwhm_ps=80, threads=1, **how)
        found[name] = {"ranks": MPI.COMM_WORLD.gather(counts)}
        if MPI.COMM_WORLD.rank == 0:
            alone = reconstruct(events, GRID, settings, scanner=scanner).image.values
            found[name]["error"] = float(relative_error(image, alone))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))
