"""Time whole jobs on more and more ranks, by phase: for real, or by a modelled clock."""

import math
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from distrecon.parallel.affinity import USABLE_CORES
from scripts import AddOption, Options
from scripts.scaling.report import report
from scripts.scaling.runs import Bench, Run

BATCH_SCRIPT = Path(__file__).resolve().parents[2] / "slurm" / "scaling.sbatch"
SERIES = ("strong", "weak")


def count(text: str) -> int:
    """A whole number above 0, which may be written as 4e6."""
    return math.ceil(positive(text))


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def add_options(add: AddOption) -> None:
    add("-o", "--output", type=Path, default="results/scaling", help="a folder that all nodes see")
    add("--modelled", action="store_true", help="time each rank as if it had a core of its own")
    add("--series", nargs="+", choices=SERIES, default=SERIES, help="by default both")
    add("--ranks", nargs="+", type=count, help="by default 1, 2, 4, ... up to the cores, or to 16")
    add("--threads", type=count, help="per rank; by default what the largest run has room for")
    add("--partition", default="auto", help="as for distrecon reconstruct (default: auto)")
    add("--job", help="your own scan and then its options, in place of the standard workload")
    add("--events", type=count, default="1e6", help="in all if strong, or else per rank (1e6)")
    add("--shape", nargs=3, type=count, default=(250, 250, 130), help="the image's voxels")
    add("--iterations", type=count, default=4, help="of 5 subsets (default: 4)")
    add("--launcher", default="mpirun", help="what starts the ranks, without its -n")
    add("--sbatch", metavar="OPTIONS", help="submit a job and wait for it: --sbatch=--nodes=8")
    add("--latency-us", type=positive, default=2, help="of the modelled network (default: 2)")
    add("--bandwidth-gbit", type=positive, default=100, help="per second and rank (default: 100)")


def sizes_that_fit(bench: Bench, ranks: list[int], threads: int | None) -> tuple[list[int], int]:
    """Threads that share a core would measure the scheduler, so such runs are left out."""
    probes = {size: bench.probe(size) for size in sorted(ranks)}
    threads = threads or min(default for _, default in probes.values())
    fitting = [size for size, (cores, _) in probes.items() if cores >= threads]
    for size in sorted(probes.keys() - fitting):
        print(
            f"Not run: {size} rank(s) × {threads} thread(s) would be oversubscribed, "
            f"with {probes[size][0]:.2g} core(s) per rank."
        )
    if len(fitting) < 2:
        sys.exit("Scaling needs two sizes that fit: use more cores, or fewer --threads or --ranks.")
    return fitting, threads


def measure(bench: Bench, options: Options) -> dict[str, list[Run]]:
    most = 16 if options.modelled else int(os.environ.get("SLURM_NTASKS", len(USABLE_CORES)))
    sizes, threads = sorted(options.ranks or {most, *(2**n for n in range(most.bit_length()))}), 1
    if not options.modelled:
        sizes, threads = sizes_that_fit(bench, sizes, options.threads)
    standard = options.events, options.shape, options.iterations
    scan, *job = shlex.split(options.job) if options.job else bench.standard_job(*standard)
    series: dict[str, list[Run]] = {name: [] for name in options.series}
    for name, runs in series.items():
        for ranks in sizes:
            own = bench.repeat(Path(str(scan)), ranks) if name == "weak" else scan
            runs.append(
                bench.reconstruct([own, *job, "--partition", options.partition], ranks, threads)
            )
            print(f"{name}, {ranks} rank(s): {runs[-1].seconds:.2f} s", flush=True)
    return series


def run(options: Options) -> None:
    if options.modelled and (options.threads or 1) > 1:
        options.refuse("the modelled clock takes one thread for each rank")
    if options.sbatch is not None and "SLURM_JOB_ID" not in os.environ:
        submit = ["sbatch", "--wait", *shlex.split(options.sbatch), str(BATCH_SCRIPT)]
        sys.exit(subprocess.run([*submit, *options.arguments]).returncode)
    folder = options.output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    network = f"{options.latency_us},{options.bandwidth_gbit}" if options.modelled else "real"
    with tempfile.TemporaryDirectory(dir=folder) as work:
        series = measure(Bench(shlex.split(options.launcher), Path(work), network), options)
    table = report(series, "modelled" if options.modelled else "measured", folder)
    print(f"\n{table}\n\nThe table and a picture are in {folder}")
