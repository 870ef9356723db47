"""Against a plain scalar Siddon."""

import ctypes
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from distrecon import Projector
from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS
from distrecon.kernels.siddon import instruction_sets
from scripts.benchmark.figures import Figure, Measure, in_turn, rate, ratios, relative_l2, timed
from scripts.benchmark.peers import c_array
from scripts.benchmark.workload import THREADS, TOF_FWHM_PS, Workload, iteration_of


def against_scalar(work: Workload) -> Iterator[Figure]:
    scalar, difference = _scalar_pass(work)
    measures = {name: iteration_of(work.job(instruction_set=name)) for name in instruction_sets()}
    seconds = in_turn({"scalar": scalar, **measures}, work.rounds)
    for name, each in seconds.items():
        yield rate(f"TOF, {name}", work.count, each)
    yield Figure(
        "over scalar Siddon", ratios(seconds["scalar"], seconds[instruction_sets()[0]]), at_least=5
    )
    yield Figure(
        "scalar Siddon's back projection differs by", [difference], "relative L2", at_most=2e-3
    )


def _scalar_pass(work: Workload) -> tuple[Measure, float]:
    """What times one pass, and how far its result is from ours."""
    library, source = work.folder / "scalar_siddon.so", Path(__file__).with_name("scalar_siddon.c")
    flags = ["-O3", "-march=native", "-fopenmp", "-fPIC", "-shared", "-lm"]
    subprocess.run([os.environ.get("CC", "cc"), source, "-o", library, *flags], check=True)
    em_pass, events, grid = ctypes.CDLL(str(library.resolve())).em_pass, work.events, work.grid
    ends = [point - grid.low_mm for point in (events.point1, events.point2)]
    table = c_array(np.column_stack([*ends, np.asarray(events.dt_ps) * SHIFT_MM_PER_PS]))
    sigma_mm = ctypes.c_float(TOF_FWHM_PS / FWHM_PER_SIGMA * SHIFT_MM_PER_PS)
    image, sums = np.ones(grid.shape, np.float32), np.zeros((THREADS, *grid.shape), np.float32)
    geometry = c_array(grid.shape, np.int32), c_array(grid.voxel_mm)
    arguments = table, ctypes.c_long(len(events)), sigma_mm, *geometry
    measure = timed(lambda: em_pass(*arguments, c_array(image), c_array(sums), THREADS))
    measure()
    ours = Projector(events, grid, tof_fwhm_ps=TOF_FWHM_PS, threads=THREADS).em(image)
    return measure, relative_l2(sums.sum(axis=0), ours)
