"""How fast each list-mode format converts to the native one, and in how much memory.

The inputs are written by the tests' writers.

Rates are per second of CPU time, from opening the input to closing the output. Each conversion
runs in a fresh process, which has converted a small file first so that imports are not timed.
Peak memory is given after that file and after one ten times its size.
"""

import importlib
import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from distrecon.io.events import open_events, write_events
from distrecon.io.options import ReadOptions
from distrecon.io.scanners import read_scanner
from distrecon.parallel.cyclic import BlockCyclic
from scripts import AddOption, Options

# The tests have no type annotations, so they are kept from the type checker.
scans = importlib.import_module("tests.io.events.scan")
writers = importlib.import_module("tests.io.events.writers")

BINARY_TARGET, TEXT_TARGET = 3e6, 1e6  # events per second
PETSIRD_TARGET = 1.5  # times the time of its own reader
DISTINCT_EVENTS = 500_000
# Formats that are slow to write get this many times fewer events.
WRITERS = {writer.__name__: writer for writer in writers.WRITERS}
FEWER = {"text": 4, "gate_ascii": 50, "petsird": 10}

Input = tuple[Path, dict[str, str]]


def convert(path: Path, fields: dict[str, Any]) -> int:
    """The number of events converted, delayeds included."""
    options = ReadOptions(**fields)
    scanner = read_scanner(options.scanner_file) if options.scanner_file else None
    source = open_events([path], options, scanner)
    counts = []

    def counted(events: Any) -> Any:
        counts.append(len(events))
        return events

    prompts, delayeds = (
        map(counted, of(BlockCyclic())) for of in (source.prompts, source.delayeds)
    )
    write_events(path.with_name("converted.h5"), source.acquisition, prompts, delayeds)
    return sum(counts)


def read_with_loadtxt(path: Path) -> None:
    is_csv = path.suffix == ".csv"
    for file in [path] if is_csv else path.parent.glob("*.dat"):
        np.loadtxt(file, delimiter="," if is_csv else None, skiprows=int(is_csv))


def read_with_petsird(path: Path) -> None:
    with importlib.import_module("petsird").BinaryPETSIRDReader(str(path)) as reader:
        reader.read_header()
        for _ in reader.read_time_blocks():
            pass


def cpu_seconds(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def peak_mb() -> float:
    """Unlike getrusage, this leaves out the peak of the process that started this one."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1024


def measure(name: str, small: Input, large: Input) -> str:
    convert(*small)
    small_mb = peak_mb()
    seconds, count = cpu_seconds(convert, *large)
    memory = f"{small_mb:4.0f} → {peak_mb():4.0f}"
    met, against = count / seconds >= BINARY_TARGET, ""
    if name in FEWER:
        own = read_with_petsird if name == "petsird" else read_with_loadtxt
        # A ratio doubles the noise, so each side gets the better of two alternating runs.
        turns = ((own, large[:1]), (convert, large), (own, large[:1]))
        before, again, after = (cpu_seconds(work, *given)[0] for work, given in turns)
        seconds = min(seconds, again)
        ratio = seconds / min(before, after)
        fast_text = count / seconds >= TEXT_TARGET or ratio <= 1
        met = ratio <= PETSIRD_TARGET if name == "petsird" else fast_text
        against = f"{ratio:.2f} × the time of {own.__name__.removeprefix('read_with_')}"
    verdict = "met" if met else "MISSED"
    return f"{name:15}{count:11,}{count / seconds / 1e6:8.2f}   {memory}   {verdict:8}{against}"


def write_input(writer: Any, folder: Path, scan: Any, count: int) -> Input:
    """The scan, thinned or repeated to a count of prompts."""
    folder.mkdir()
    parts = ((scan.prompts, count), (scan.delayeds, count // 10))
    resized = [events[np.arange(size) * len(events) // size] for events, size in parts]
    return writer(folder, scans.Scan(*resized))


def add_options(add: AddOption) -> None:
    add("names", nargs="*", metavar="WRITER", help=", ".join(WRITERS))
    add("--events", type=int, default=3_000_000, help="in the larger file")


def run(options: Options) -> None:
    if unknown := set(options.names) - set(WRITERS):
        options.refuse(f"unknown writer: {', '.join(unknown)}")

    scan = scans.simulate(DISTINCT_EVENTS)
    print(f"{'format':15}{'events':>11}{'M/s':>8}       peak MB   target")
    for name in options.names or WRITERS:
        count = options.events // FEWER.get(name, 1)
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh,
        ):
            small, large = (
                write_input(WRITERS[name], Path(folder, size), scan, events)
                for size, events in (("small", count // 10), ("large", count))
            )
            print(fresh.submit(measure, name, small, large).result(), flush=True)
