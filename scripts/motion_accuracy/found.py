"""How well `distrecon motion` finds the poses, and how long it takes."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from distrecon import Events, Grid, Motion, Settings, find_motion, read_events, reconstruct
from distrecon.pet.motion.poses import carried
from distrecon.simulation import SETUPS, simulate
from scripts import Array
from scripts.motion_accuracy import brain

HEADING = (
    "scan", "TOF", "poses found", "mean error in mm", "greatest turn in degrees",
    "time, in iterations",
)  # fmt: skip
SECONDS, EVENTS_PER_POSE = 60.0, 400_000
GRID = Grid((128, 128, 128), (2, 2, 2))
STILL = Motion(np.zeros(1), np.zeros((1, 3)), np.zeros((1, 3)))
JUMPS = Motion(
    np.array([0, 13.7, 29.2, 44.9]),
    np.array([[0, 0, 0], [1.5, -2, 1], [-8, 12, 20], [20, -15, -43]]),
    np.array([[0, 0, 0], [-1, 2, 1], [7, -5, 4], [-9, 6, 10]]),
)
_SHARES = np.arange(600) / 600
DRIFT = Motion(SECONDS * _SHARES, np.outer(_SHARES, [2, -3, 5]), np.outer(_SHARES, [-3, 1, 2]))
# The last turn is about the rod's own axis, which stays in its place.
ROD = Motion(
    np.array([0, 20, 40]),
    np.array([[0, 0, 0], [8, 5, 6], [8 + 20, 5 - 70, 6]]),
    np.array([[0, 0, 0], [0, 0, 0], [0, 0, 90]]),
)


def mean_error_mm(found: Motion, truth: Motion, points_mm: Array, seconds: float) -> float:
    """Over these points of the object, and over the scan."""
    times_s = (np.arange(2000) + 0.5) * seconds / 2000
    pairs, counts = np.unique(
        [each.rows_at(times_s) for each in (found, truth)], axis=1, return_counts=True
    )
    apart = carried(found.poses[pairs[0]], points_mm) - carried(truth.poses[pairs[1]], points_mm)
    return float(np.average(np.linalg.norm(apart, axis=2).mean(axis=1), weights=counts))


def rows(samples: Path, only: str) -> Iterator[list[str]]:
    count, head = EVENTS_PER_POSE * len(JUMPS), brain.points_mm(samples)
    on_axis = np.array([[45, -25, -50], [45, -25, 70]])
    scans: dict[str, tuple[Callable[[], Events], Motion, Array]] = {
        "brain, three jumps": (lambda: brain.scanned(samples, JUMPS, count), JUMPS, head),
        "brain, a drift": (lambda: brain.scanned(samples, DRIFT, count), DRIFT, head),
        "brain, still": (lambda: _timed(read_events(samples / "brain.h5")), STILL, head),
        "rod, shifted and spun": (_rod, ROD, on_axis),
    }
    for name, (make, truth, points_mm) in scans.items():
        if only not in name:
            continue
        events = make()
        for tof in (brain.TOF_PS, None):
            settings = Settings(tof_fwhm_ps=tof, no_tof=not tof, threads=1)
            start = time.process_time()
            found = find_motion(events, settings, scanner=brain.SCANNER)
            ratio = (time.process_time() - start) / _iteration_s(events, settings)
            yield [
                name,
                f"{tof:g} ps" if tof else "none",
                str(len(found)),
                f"{mean_error_mm(found, truth, points_mm, SECONDS):.2f}",
                f"{np.abs(found.rotation_deg).max():.1f}",
                f"{ratio:.0f}",
            ]


def _rod() -> Events:
    protocol = {"tof_fwhm_ps": brain.TOF_PS, "attenuation": True, "motion": ROD}
    phantom = SETUPS["rod"]().phantom
    return simulate(phantom, brain.SCANNER, events=EVENTS_PER_POSE * len(ROD), **protocol).prompts


def _timed(events: Events) -> Events:
    """Those of another Monte Carlo, which have no times."""
    events = events.unlabelled()[np.random.default_rng(0).permutation(len(events))]
    return replace(events, time_s=np.linspace(0, SECONDS, len(events)))


def _iteration_s(events: Events, settings: Settings) -> float:
    clocks: list[float] = []
    reconstruct(
        events,
        GRID,
        replace(settings, iterations=3),
        scanner=brain.SCANNER,
        on_iteration=lambda _: clocks.append(time.process_time()),
    )
    return float(np.diff(clocks).mean())
