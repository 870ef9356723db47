"""The total-body job on one core: its phases, and what it would cost another program."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from distrecon import CrystalScanner, Events, read_events, write_image
from distrecon.grid import Grid
from distrecon.io.mu_map import MU_UNITS
from scripts.benchmark import scans
from scripts.benchmark.figures import Figure
from scripts.benchmark.peers import Job, Peer
from scripts.benchmark.process import Process, grid_options, reconstructed
from scripts.benchmark.rivals import scaled_up
from scripts.benchmark.workload import Workload

EVENTS_OVER_STANDARD, ITERATIONS, SUBSETS = 4, 4, 5
PHYSICS = {"scatter": True, "randoms_fraction": 0.25, "duration_s": 300}
SCATTER = "--scatter estimate --energy-window 425 650 --energy-resolution 0.11"
MU_GRID = Grid((110, 110, 220), (5, 5, 5))
MOST_ROUNDS = 3
# A peer iterates over one event in so many, and sums S over these numbers of rings.
PEER_SHARE, PEER_RINGS = 16, (2, 8)


def phases(work: Workload) -> Iterator[Figure]:
    runs = [_ours(work) for _ in range(min(work.rounds, MOST_ROUNDS))]

    def seconds(*names: str) -> np.ndarray:
        return np.array([sum(run.result.timings[name] for name in names) for run in runs])

    iterating, events = seconds("project", "update"), work.count * EVENTS_OVER_STANDARD
    yield Figure("the whole job", [run.wall_seconds for run in runs], "s")
    yield Figure("of which iterations", [*iterating], "s")
    yield Figure("S over the iterations", [*seconds("sensitivity") / iterating], at_most=1)
    yield Figure("scatter over the iterations", [*seconds("scatter") / iterating], at_most=1 / 3)
    per_event = seconds("read", "sort") / events * 1e6
    yield Figure("from the file to a sorted ray", [*per_event], "µs an event", at_most=0.4)


def against_programs(work: Workload, peers: Sequence[Peer]) -> Iterator[Figure]:
    """A peer gets no randoms or scatter to estimate, so its time is a lower bound."""
    setup, ours = scans.total_body(), _ours(work)
    scanner, grid, events = scans.crystals(setup), setup.grid, read_events(_scan(work))
    width, seen = scans.TOTAL_BODY_TOF_FWHM_PS, ours.result.sensitivity
    iterating = Job(events, scanner, grid, seen, tof_fwhm_ps=width, iterations=ITERATIONS)
    mu_per_cm = setup.phantom.mu_map(grid).values / MU_UNITS["1/cm"]
    summing = replace(iterating, sensitivity=None, mu_per_cm=mu_per_cm, iterations=1)
    yield Figure("distrecon, whole job", [ours.wall_seconds], "s")
    for peer in peers:
        iterations = ITERATIONS * scaled_up(peer, iterating, PEER_SHARE)()
        parts = [_on_rings(summing, count) for count in PEER_RINGS]
        seconds = [peer.run(part).wall_seconds for part in parts]
        per_pair = np.diff(seconds)[0] / np.diff([len(part.scanner) ** 2 for part in parts])[0]
        sensitivity = per_pair * len(scanner) ** 2
        yield Figure(f"{peer.name}'s iterations, scaled by the events", [iterations], "s")
        yield Figure(f"{peer.name}'s S, scaled by the pairs", [sensitivity], "s")
        yield Figure(f"over {peer.name}", [(iterations + sensitivity) / ours.wall_seconds])


def _scan(work: Workload) -> Path:
    events, width = work.count * EVENTS_OVER_STANDARD, scans.TOTAL_BODY_TOF_FWHM_PS
    return work.scan("total-body", scans.total_body(), events=events, tof_fwhm_ps=width, **PHYSICS)


def _ours(work: Workload) -> Process:
    setup, mu_file = scans.total_body(), work.folder / "mu.h5"
    write_image(mu_file, setup.phantom.mu_map(MU_GRID))
    method = "--iterations", ITERATIONS, "--subsets", SUBSETS, "--beta", 0.01
    options = "--mu-map", mu_file, *SCATTER.split(), *grid_options(setup.grid), *method
    return reconstructed(work.folder, _scan(work), *options, threads=1)


def _on_rings(job: Job, count: int) -> Job:
    """The job with one event, on so many rings spread evenly along the scanner."""
    whole = job.scanner
    rings = ((np.arange(count) + 0.5) / count * (whole.rings.max() + 1)).astype(int)
    kept = np.isin(whole.rings, rings)
    scanner = CrystalScanner(
        whole.positions_mm[kept], whole.area_mm2[kept], normals=whole.normals[kept]
    )
    first, second = ([find(scanner.positions_mm[:, 0])] for find in (np.argmin, np.argmax))
    ends = scanner.positions_mm[first], scanner.positions_mm[second]
    event = Events.between(*ends, dt_ps=[0], crystal1=first, crystal2=second)
    return replace(job, events=event, scanner=scanner)
