"""distrecon against itself: threads, ranks, subsets, priors, other workloads and other tasks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distrecon import Grid, Settings, Sinogram, reconstruct
from distrecon.simulation import SETUPS, simulate
from scripts.benchmark.figures import Figure, Measure, around, in_turn, ratios
from scripts.benchmark.workload import (
    CYLINDER,
    THREADS,
    TOF_FWHM_PS,
    Workload,
    iteration_of,
)


def parallel(work: Workload) -> Iterator[Figure]:
    measures = {f"{count}": iteration_of(work.job(threads=count)) for count in (1, 2)}
    seconds = in_turn(measures, 2 * work.rounds)
    yield Figure("2 threads over 1", ratios(seconds["1"], seconds["2"]), at_least=1.7)

    def on_ranks(ranks: int, partition: str = "events") -> Measure:
        options = work.count, "--iterations", "4", "--partition", partition
        return lambda: work.process(*options, ranks=ranks, threads=1).iteration_seconds

    runs = {"one": on_ranks(1), "events": on_ranks(2), "space": on_ranks(2, "space")}
    seconds = in_turn(runs, work.rounds)
    yield Figure("2 ranks over 1, by events", ratios(seconds["one"], seconds["events"]))
    yield Figure("2 ranks over 1, by space", ratios(seconds["one"], seconds["space"]), at_least=1.8)


def subsets(work: Workload) -> Iterator[Figure]:
    one, twenty = (iteration_of(work.job(subsets=count)) for count in (1, 20))
    seconds = around(one, {"20": twenty}, work.rounds)
    cost = ratios(seconds["20"], seconds["ours"])
    yield Figure("an iteration of 20 subsets over one of 1", cost, at_most=1.5)


def extras(work: Workload) -> Iterator[Figure]:
    regularised, once = (
        work.job(prior="tv", beta=0.01),
        Settings(iterations=1, no_tof=True, threads=THREADS),
    )
    seconds = in_turn(
        {
            "plain": iteration_of(work.job()),
            "tv": iteration_of(regularised),
            "cylinder": lambda: reconstruct(
                work.events[:1000], work.grid, once, scanner=CYLINDER
            ).timings["sensitivity"],
        },
        2 * work.rounds,
    )
    yield Figure("an iteration with TV", ratios(seconds["tv"], seconds["plain"]), at_most=1.1)
    cost = ratios(seconds["cylinder"], seconds["plain"])
    yield Figure("the cylinder's sensitivity", cost, "iterations", at_most=2)


def kernel(work: Workload) -> Iterator[Figure]:
    plain, kernel = (iteration_of(work.job(kernel=each)) for each in (None, "composite"))
    seconds = around(plain, {"kernel": kernel}, work.rounds)
    cost = ratios(seconds["kernel"], seconds["ours"])
    yield Figure("an iteration with --kernel over a plain one", cost, at_most=2)


def convergent(work: Workload) -> Iterator[Figure]:
    """Passes 4 to 6 of map, against those of OSEM with as many subsets. 30 % are randoms."""
    protocol = {"events": work.count, "randoms_fraction": 0.3, "tof_fwhm_ps": TOF_FWHM_PS}
    scan = simulate(SETUPS["standard"]().phantom, CYLINDER, **protocol)

    def passes(grid: Grid, **how: Any) -> float:
        settings = Settings(iterations=6, tof_fwhm_ps=TOF_FWHM_PS, threads=THREADS, **how)
        result = reconstruct(scan.prompts, grid, settings, scanner=CYLINDER, delayeds=scan.delayeds)
        return float(result.seconds[3:].sum())

    for grid in (Grid((160, 124, 116), work.grid.voxel_mm), work.grid):
        cost = [
            passes(grid, update="map", smoothing_fwhm_mm=8) / passes(grid, subsets=24)
            for _ in range(work.rounds)
        ]
        yield Figure(f"map over OSEM on {grid}", cost)


def cliffs(work: Workload) -> Iterator[Figure]:
    point = simulate(SETUPS["point"]().phantom, work.scanner, events=work.count).prompts
    jobs = {
        "standard": work.job(),
        "200 ps": work.job(tof_fwhm_ps=200),
        "60³ voxels": work.job(grid=Grid((60, 60, 60), (500 / 60, 500 / 60, 260 / 60))),
        "256 × 256 × 128": work.job(grid=Grid((256, 256, 128), (2, 2, 2))),
        "a point source": work.job(point),
        "iteration 200": work.job(initial=work.job(iterations=199).collected().image),
    }
    seconds = in_turn({name: iteration_of(job) for name, job in jobs.items()}, work.rounds)
    for name in list(jobs)[1:]:
        yield Figure(f"time at {name}", ratios(seconds[name], seconds["standard"]))


def sinogram(work: Workload) -> Iterator[Figure]:
    values = np.random.default_rng(0).uniform(1, 4, (400, 512))
    data = Sinogram(values, np.arange(400) * 180 / 400, 0.5)
    grid = Grid((512, 512, 1), (0.5, 0.5, 0.5))
    job = work.job(data, grid, noise_model="transmission", prior="tv", beta=0.01)
    em = work.job(data.lines(256), grid)
    seconds = in_turn({"(15)": iteration_of(job), "em": iteration_of(em)}, 8 * work.rounds)
    yield Figure("one iteration of (15) at 512² × 400", seconds["(15)"], "s")
    yield Figure("over an EM pass on its rays", ratios(seconds["(15)"], seconds["em"]), at_most=2)
