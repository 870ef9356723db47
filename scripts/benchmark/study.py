"""The benchmark. Run it on a machine that does nothing else.

Each row gives the median over the rounds, the least and the greatest value, and the target.
"""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path

from scripts import AddOption, Options
from scripts.benchmark import (
    chart,
    partition,
    rivals,
    scale,
    scatter,
    sensitivity,
    total_body,
    variations,
    whole_job,
    yardstick,
)
from scripts.benchmark.figures import Figure
from scripts.benchmark.peers import Driver, Peer, castor, parallelproj, tofpet3d, yrt_pet
from scripts.benchmark.workload import Workload

PROGRAMS: dict[str, Driver] = {"CASToR": castor.run, "YRT-PET": yrt_pet.run}
LIBRARIES: dict[str, Driver] = {"libparallelproj": parallelproj.run, "tofpet3d": tofpet3d.run}

# Each section's peers, of which at least one must be given, and the section.
COMPARISONS = {
    "job": (PROGRAMS, whole_job.against_programs),
    "total-body-peers": (PROGRAMS, total_body.against_programs),
    "rates": (PROGRAMS, rivals.against_programs),
    "agreement": (PROGRAMS, rivals.agreement),
    "presorted": (PROGRAMS, rivals.against_presorted),
    "libraries": (LIBRARIES, rivals.against_libraries),
}
SECTIONS: dict[str, Callable[[Workload], Iterator[Figure]]] = {
    "sensitivity": sensitivity.against_iterations,
    "longest-scanner": sensitivity.longest_scanner,
    "total-body": total_body.phases,
    "scatter": scatter.estimate,
    "subsets": variations.subsets,
    "scalar": yardstick.against_scalar,
    "parallel": variations.parallel,
    "threads": scale.threads,
    "partitions": partition.partitions,
    "extras": variations.extras,
    "map": variations.convergent,
    "kernel": variations.kernel,
    "cliffs": variations.cliffs,
    "sinogram": variations.sinogram,
    "memory": scale.memory,
    "growth": scale.growth,
    "streaming": scale.streaming,
}


def add_options(add: AddOption) -> None:
    add("sections", nargs="*", help=f"of {', '.join([*COMPARISONS, *SECTIONS])}")
    add("--castor", dest="CASToR", type=Path, metavar="PATH", help="the program castor-recon")
    add(
        "--yrt-pet",
        dest="YRT-PET",
        type=Path,
        metavar="PATH",
        help="the program yrtpet_reconstruct",
    )
    add(
        "--libparallelproj",
        dest="libparallelproj",
        type=Path,
        metavar="PATH",
        help="its shared library",
    )
    add("--tofpet3d", dest="tofpet3d", type=Path, metavar="PATH", help="its shared MLEM library")
    add("--events", type=int, default=4_000_000)
    add("--rounds", type=int, default=5, help=f"the whole job has at most {whole_job.MOST_ROUNDS}")
    add("--folder", type=Path, default=Path("results/benchmark"), help="needs 12 GB")


def run(options: Options) -> None:
    sections: dict[str, Callable[[Workload], Iterator[Figure]]] = {}
    for name, (drivers, section) in COMPARISONS.items():
        paths = {peer: path for peer in drivers if (path := vars(options)[peer])}
        if absent := [path for path in paths.values() if not path.is_file()]:
            options.refuse(f"there is no file {absent[0]}")
        if peers := [Peer(peer, drivers[peer], path) for peer, path in paths.items()]:
            sections[name] = partial(section, peers=peers)
    sections |= SECTIONS
    if unknown := set(options.sections) - set(sections):
        options.refuse(f"no section {', '.join(unknown)}; those of the peers need their paths")

    options.folder.mkdir(parents=True, exist_ok=True)
    work, figures = Workload(options.folder, options.events, options.rounds), []
    for name in options.sections or sections:
        print(f"\n| {name} | median | range | target |\n| --- | --- | --- | --- |", flush=True)
        start = time.perf_counter()
        for figure in sections[name](work):
            print(figure, flush=True)
            figures.append(figure)
        print(f"\nThat took {time.perf_counter() - start:.0f} s.", flush=True)
        (options.folder / "figures.json").write_text(json.dumps([asdict(f) for f in figures]))
        chart.draw(figures, options.folder / "rates.png")
