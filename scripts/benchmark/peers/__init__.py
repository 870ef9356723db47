"""Drivers for other reconstruction programs, which are built outside this repository.

Each module has `run(path, job) -> Outcome`, where `path` is the built program or library.
"""

import ctypes
import time
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np

from distrecon import CrystalScanner, Events, Grid
from distrecon.errors import InputError, require_positive
from scripts import Array, Float32

Transcript = list[tuple[float, str]]


@dataclass(frozen=True, eq=False)
class Job:
    """List-mode OSEM from a uniform image, with no background and no prior.

    events: with crystal1 and crystal2, and with dt_ps unless tof_fwhm_ps is None.
    sensitivity: S, indexed [x, y, z]. With None, the peer computes its own.
    mu_per_cm: the attenuation that enters the peer's own S, on the same grid.
    """

    events: Events
    scanner: CrystalScanner
    grid: Grid
    sensitivity: Array | None
    _: KW_ONLY
    tof_fwhm_ps: float | None
    iterations: int
    subsets: int = 1
    threads: int = 1
    mu_per_cm: Array | None = None

    def __post_init__(self) -> None:
        require_positive("The number of iterations or subsets", self.iterations, self.subsets)
        require_positive("The number of threads", self.threads)
        needed = {"crystal1", "crystal2"}
        if self.tof_fwhm_ps is not None:
            require_positive("The TOF width", self.tof_fwhm_ps)
            needed.add("dt_ps")
        if missing := sorted(needed - self.events.columns().keys()):
            raise InputError(f"The peers need events with {', '.join(missing)}: add the columns.")
        given = [image for image in (self.sensitivity, self.mu_per_cm) if image is not None]
        if [image.shape for image in given] != [self.grid.shape]:
            raise InputError(f"Give either a sensitivity or a μ-map, on {self.grid}.")
        even = np.ptp(self.scanner.efficiencies) == 0 and self.scanner.max_ring_difference is None
        if self.sensitivity is None and not even:
            raise InputError(
                "The peers are told of no efficiencies and no limit in rings: give a sensitivity."
            )

    @property
    def given_sensitivity(self) -> Array:
        if self.sensitivity is None:
            raise InputError("This peer cannot compute a sensitivity: give it one.")
        return self.sensitivity


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a peer made of a job.

    iteration_seconds: one value per iteration, with all its subsets and updates.
    wall_seconds: the whole run, once the input has been put in the peer's own form.
    image: indexed [x, y, z].
    version: as the peer reports it, if it does.
    """

    iteration_seconds: tuple[float, ...]
    wall_seconds: float
    image: Float32
    version: str | None = None


Driver = Callable[[Path, Job], Outcome]


@dataclass(frozen=True)
class Peer:
    """A driver, with the built program or library that it drives."""

    name: str
    driver: Driver
    path: Path

    def run(self, job: Job) -> Outcome:
        return self.driver(self.path, job)


def load_library(path: Path, function: str) -> ctypes.CDLL:
    """The shared library at `path`, which must export `function`."""
    try:
        library = ctypes.CDLL(str(path.resolve()))
        getattr(library, function)
    except (OSError, AttributeError) as error:
        raise InputError(f"{error}. Give the path of a library with {function}.") from None
    return library


def c_array(values: object, dtype: type = np.float32) -> ctypes.c_void_p:
    """A C pointer that keeps its array alive. Values already in that form are not copied."""
    return np.ascontiguousarray(values, dtype=dtype).ctypes.data_as(ctypes.c_void_p)


def transcribe(lines: Iterable[str]) -> Transcript:
    """A peer's output, each line with the time at which it arrived."""
    return [(time.perf_counter(), line.strip()) for line in lines]


def seconds_between(transcript: Transcript, *openings: str) -> tuple[float, ...]:
    """The intervals between the lines that start with any of `openings`."""
    times = [moment for moment, line in transcript if line.startswith(openings)]
    return tuple(np.diff(times).tolist())
