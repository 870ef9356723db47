"""Iterations against those of other programs, on the same events, grid, sensitivity and cores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from distrecon import Events, Settings, reconstruct
from distrecon.events import SHIFT_MM_PER_PS
from distrecon.simulation import simulate
from scripts.benchmark import scans
from scripts.benchmark.figures import Figure, Measure, around, rate, ratios, relative_l2
from scripts.benchmark.peers import Job, Peer
from scripts.benchmark.workload import (
    THREADS,
    TOF_FWHM_PS,
    Workload,
    iteration_of,
    shared_sensitivity,
)

CASES = {"TOF": TOF_FWHM_PS, "no TOF": None}
LEAST_LEADS = {
    "over CASToR, TOF": 33,
    "over CASToR, no TOF": 20,
    "over YRT-PET, TOF": 40,
    "over YRT-PET, no TOF": 25,
    "over YRT-PET, TOF, pre-sorted": 15,
}
COMPARED_SHARE = 40  # 100 000 events, of the standard 4 M
SORT_AZIMUTHS = 16
SORT_CELL_MM = 8.0


def against_programs(work: Workload, peers: Sequence[Peer]) -> Iterator[Figure]:
    for case, width in CASES.items():
        job, share = _job(work, width), 10 if width else 20
        theirs = {peer.name: scaled_up(peer, job, share) for peer in peers}
        yield from _leads(work, case, width, theirs)


def against_presorted(work: Workload, peers: Sequence[Peer]) -> Iterator[Figure]:
    """The peers don't sort events, and run faster when that is done for them."""
    job = replace(_job(work, TOF_FWHM_PS), events=presorted(work.events))
    theirs = {peer.name: partial(_iteration_seconds, peer, job, work.count) for peer in peers}
    yield from _leads(work, "TOF, pre-sorted", TOF_FWHM_PS, theirs)


def against_libraries(work: Workload, peers: Sequence[Peer]) -> Iterator[Figure]:
    for case, width in CASES.items():
        job = _job(work, width)
        theirs = {peer.name: scaled_up(peer, job, share=40) for peer in peers}
        yield from _leads(work, case, width, theirs)


def agreement(work: Workload, peers: Sequence[Peer]) -> Iterator[Figure]:
    """The work is the same: the images of a phantom with no symmetry agree, in absolute terms."""
    setup = scans.off_center()
    scanner, grid = scans.crystals(setup), setup.grid
    count = work.count // COMPARED_SHARE
    events = simulate(setup.phantom, scanner, events=count, tof_fwhm_ps=TOF_FWHM_PS).prompts
    given = shared_sensitivity(grid)
    for case, width in CASES.items():
        settings = Settings(iterations=2, tof_fwhm_ps=width, no_tof=not width, threads=THREADS)
        ours = reconstruct(events, grid, settings, sensitivity=given).image.values
        job = Job(
            events, scanner, grid, given.values, tof_fwhm_ps=width, iterations=2, threads=THREADS
        )
        for peer in peers:
            difference = relative_l2(peer.run(job).image, ours)
            label = f"{peer.name}'s image differs by, {case}"
            yield Figure(label, [difference], "relative L2", at_most=2e-3)


def presorted(events: Events) -> Events:
    """Events by direction, then by the cell of their TOF centre, so that voxels stay in cache."""
    along = events.point2 - events.point1
    along = along / np.linalg.norm(along, axis=1, keepdims=True)
    centers = (events.point1 + events.point2) / 2
    if events.dt_ps is not None:
        centers = centers + along * (events.dt_ps * SHIFT_MM_PER_PS)[:, None]
    half_turns = np.arctan2(along[:, 1], along[:, 0]) / np.pi % 1
    x, y, z = np.floor(centers / SORT_CELL_MM).T
    return events[np.lexsort((x, y, z, np.floor(half_turns * SORT_AZIMUTHS)))]


def _leads(
    work: Workload, case: str, width: float | None, theirs: Mapping[str, Measure]
) -> Iterator[Figure]:
    seconds = around(iteration_of(work.job(no_tof=width is None)), theirs, work.rounds)
    yield rate(f"distrecon, {case}", work.count, seconds["ours"])
    for name in theirs:
        yield rate(f"{name}, {case}", work.count, seconds[name])
        lead = f"over {name}, {case}"
        yield Figure(lead, ratios(seconds[name], seconds["ours"]), at_least=LEAST_LEADS.get(lead))


def _job(work: Workload, width: float | None) -> Job:
    data = work.events, work.scanner, work.grid, work.sensitivity.values
    return Job(*data, tof_fwhm_ps=width, iterations=1, threads=THREADS)


def _iteration_seconds(peer: Peer, job: Job, count: int) -> float:
    return peer.run(replace(job, events=job.events[:count])).iteration_seconds[0]


def scaled_up(peer: Peer, job: Job, share: int) -> Measure:
    """A peer's seconds for all events, from 1/share of them. Its fixed cost counts once."""
    fixed = min(_iteration_seconds(peer, job, 100) for _ in range(2))
    count = len(job.events) // share
    return lambda: fixed + (_iteration_seconds(peer, job, count) - fixed) * share
