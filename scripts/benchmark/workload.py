"""The standard workload, and distrecon at work on it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from unittest.mock import patch

from distrecon import (
    CrystalScanner,
    Cylinder,
    Events,
    Grid,
    Image,
    Progress,
    Settings,
    Sinogram,
    read_events,
    system_model,
    write_image,
)
from distrecon.io.events import write_events
from distrecon.job.plan import make_plan
from distrecon.job.reconstruction import Reconstruction
from distrecon.job.request import GridOptions, Request
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramInMemory
from distrecon.pet.source import Acquisition, EventsInMemory
from distrecon.simulation import SETUPS, ScanProtocol, Setup, Simulator
from scripts.benchmark.figures import Measure
from scripts.benchmark.peers.yrt_pet import field_of_view
from scripts.benchmark.process import Process, reconstructed

THREADS = 2
TOF_FWHM_PS = 400.0
CYLINDER = Cylinder(400, 256)  # the surface of the standard ring


@dataclass(frozen=True)
class Workload:
    """Simulated files are kept in `folder`, and used again."""

    folder: Path
    count: int
    rounds: int

    @cached_property
    def grid(self) -> Grid:
        return SETUPS["standard"]().grid

    @cached_property
    def scanner(self) -> CrystalScanner:
        scanner = SETUPS["standard"]().scanner
        assert isinstance(scanner, CrystalScanner)
        return scanner

    @cached_property
    def events(self) -> Events:
        return read_events(self.file(self.count))

    @cached_property
    def sensitivity(self) -> Image:
        return shared_sensitivity(self.grid)

    def file(self, count: int) -> Path:
        return self.scan("standard", SETUPS["standard"](), events=count)

    def scan(self, name: str, setup: Setup, **protocol: Any) -> Path:
        """A simulated file, by default with as many events as the standard one."""
        chosen = ScanProtocol(**{"events": self.count, **protocol})
        path = self.folder / f"{name}-{chosen.events}.h5"
        if not path.exists():
            simulator = Simulator(setup.phantom, setup.scanner, chosen)
            write_events(path, simulator.acquisition, simulator.prompts(), simulator.delayeds())
        return path

    def job(
        self,
        data: Events | Sinogram | None = None,
        grid: Grid | None = None,
        initial: Image | None = None,
        instruction_set: str = "",
        **settings: Any,
    ) -> Reconstruction:
        """By default of the standard workload. It has no end, unless `iterations` gives one."""
        data, grid = self.events if data is None else data, grid or self.grid
        chosen = Settings(**{"iterations": 10**6, "threads": THREADS, **settings})
        voxels = GridOptions(grid.shape, grid.voxel_mm, grid.center_mm)
        if isinstance(data, Sinogram):
            source: Any = SinogramInMemory(data)
            request = Request(chosen, voxels)
        else:
            source = EventsInMemory(data, Acquisition("array", len(data), tof_fwhm_ps=TOF_FWHM_PS))
            given: Any = self.sensitivity if grid is self.grid else "uniform"
            request = Request(chosen, voxels, sensitivity=given, initial=initial)
        with patch.dict(os.environ, DISTRECON_SIMD=instruction_set):
            return Reconstruction(make_plan(source, request, World()))

    def process(self, count: int, *options: str, ranks: int = 1, threads: int = THREADS) -> Process:
        """The standard workload by the command line."""
        sensitivity = self.folder / "sensitivity.h5"
        write_image(sensitivity, self.sensitivity)
        arguments = self.file(count), "--sensitivity", sensitivity, *options
        return reconstructed(self.folder, *arguments, threads=threads, ranks=ranks)


def shared_sensitivity(grid: Grid) -> Image:
    """Zero outside the cylinder that YRT-PET projects, so that all programs do the same work."""
    line = Events.between([[-CYLINDER.radius_mm, 0, 0]], [[CYLINDER.radius_mm, 0, 0]])
    seen = system_model(line, grid, scanner=CYLINDER).sensitivity / grid.voxel_ml
    return Image(seen * field_of_view(grid), grid)


def iteration_of(job: Reconstruction) -> Measure:
    """What runs one more whole iteration, and returns its seconds."""

    def iterations() -> Iterator[Progress]:
        job.make_sensitivity()
        with job.running(side_by_side=False) as frames:
            yield from next(frames).iterate()

    steps = iterations()
    next(steps)
    return lambda: next(steps).seconds
