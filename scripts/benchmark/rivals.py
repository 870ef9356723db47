"""Against other programs, on the same events, grid and cores."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from scripts.benchmark.figures import Figure, Measure, in_turn, rate, ratios, relative_l2
from scripts.benchmark.peers import Job, Outcome, parallelproj, tofpet3d, yrt_pet
from scripts.benchmark.workload import THREADS, TOF_FWHM_PS, Workload, finished, iteration_of

Driver = Callable[[Path, Job], Outcome]

WHOLE_ITERATIONS = 10
# The case, its TOF width, its subsets, and the least speed-up over YRT-PET.
CASES = (
    ("TOF", TOF_FWHM_PS, 1, 40),
    ("no TOF", None, 1, 25),
    ("TOF, 10 subsets", TOF_FWHM_PS, 10, 20),
)


def against_yrt_pet(work: Workload, program: Path) -> Iterator[Figure]:
    for name, width, subsets, target in CASES:
        job = _job(work, width, subsets)
        ours = iteration_of(work.job(no_tof=width is None, subsets=subsets))
        theirs = _scaled_up(yrt_pet.run, program, job, share=10 if width else 20)
        seconds = in_turn({"before": ours, "theirs": theirs, "after": ours}, work.rounds)
        around = np.mean([seconds["before"], seconds["after"]], axis=0).tolist()
        yield rate(f"distrecon, {name}", work.count, around)
        yield rate(f"YRT-PET, {name}", work.count, seconds["theirs"])
        yield Figure(f"over YRT-PET, {name}", ratios(seconds["theirs"], around), at_least=target)

    job = _job(work, TOF_FWHM_PS)
    ordered = replace(job, events=yrt_pet.presorted(work.events))
    seconds = in_turn(
        {
            "ours": iteration_of(work.job()),
            "sorted": lambda: yrt_pet.run(program, ordered).iteration_seconds[0],
            "again": iteration_of(work.job()),
        },
        min(work.rounds, 3),
    )
    around = np.mean([seconds["ours"], seconds["again"]], axis=0).tolist()
    yield rate("YRT-PET, TOF, pre-sorted", work.count, seconds["sorted"])
    yield Figure("over YRT-PET, pre-sorted", ratios(seconds["sorted"], around), at_least=15)
    yield from _whole_process(work, program, job)


def _whole_process(work: Workload, program: Path, job: Job) -> Iterator[Figure]:
    """YRT-PET runs once on all events, between runs of ours. The images must agree."""
    options = work.count, "--iterations", str(WHOLE_ITERATIONS)
    before = [work.process(*options) for _ in range(2)]
    theirs = yrt_pet.run(program, replace(job, iterations=WHOLE_ITERATIONS))
    ours = [run.wall_seconds for run in (*before, *(work.process(*options) for _ in range(2)))]
    yield rate("YRT-PET, TOF, all events", work.count, list(theirs.iteration_seconds))
    yield Figure("distrecon, whole process", ours, "s")
    yield Figure("YRT-PET, whole process", [theirs.wall_seconds], "s")
    yield Figure(
        "over YRT-PET, whole process", [theirs.wall_seconds / s for s in ours], at_least=25
    )
    image = before[0].result.image.values
    yield Figure("that image differs by", [relative_l2(theirs.image, image)], "relative L2")

    # The two programs put a ray that lies in a face of the voxels on different sides of it.
    few = work.events[: work.count // 20]
    few = few[(np.abs(few.x1) + np.abs(few.x2) > 1e-3) & (np.abs(few.y1) + np.abs(few.y2) > 1e-3)]
    theirs = yrt_pet.run(program, replace(job, events=few, iterations=3))
    difference = relative_l2(theirs.image, finished(work.job(few, iterations=3)).values)
    yield Figure("without rays in a face, 3 iterations", [difference], "relative L2", at_most=2e-3)


def against_libraries(work: Workload, paths: dict[str, Path]) -> Iterator[Figure]:
    drivers: dict[str, Driver] = {"libparallelproj": parallelproj.run, "tofpet3d": tofpet3d.run}
    for case, width, _, _ in CASES[:2]:
        job = _job(work, width)
        measures = {"distrecon": iteration_of(work.job(no_tof=width is None))}
        for name, path in paths.items():
            measures[name] = _scaled_up(drivers[name], path, job, share=80)
            measures[f"{name}, twice the events"] = _scaled_up(drivers[name], path, job, share=40)
        seconds = in_turn(measures, min(work.rounds, 3))
        for name in paths:
            theirs = seconds[f"{name}, twice the events"]
            yield rate(f"{name}, {case}", work.count, theirs)
            yield Figure("its rate on half as many events", ratios(theirs, seconds[name]))
            yield Figure(f"over {name}, {case}", ratios(theirs, seconds["distrecon"]))


def _job(work: Workload, width: float | None, subsets: int = 1) -> Job:
    data = work.events, work.scanner, work.grid, work.sensitivity.values
    return Job(*data, tof_fwhm_ps=width, iterations=1, subsets=subsets, threads=THREADS)


def _scaled_up(driver: Driver, path: Path, job: Job, share: int) -> Measure:
    """A peer's seconds for all events, from 1/share of them. Its fixed cost counts once."""

    def seconds(count: int) -> float:
        return driver(path, replace(job, events=job.events[:count])).iteration_seconds[0]

    fixed = min(seconds(100) for _ in range(2))
    return lambda: fixed + (seconds(len(job.events) // share) - fixed) * share
