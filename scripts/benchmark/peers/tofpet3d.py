"""tofpet3d (petalo-project/tofpet3d), through the one function of its MLEM library.

It runs on one thread, whatever the job asks for. Its first image is 1 even where S is 0.
"""

import ctypes
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from ctypes import c_bool, c_float, c_int
from pathlib import Path

import numpy as np

from distrecon import InputError
from distrecon.events import FWHM_PER_SIGMA
from scripts.benchmark.peers import (
    Job,
    Outcome,
    Transcript,
    c_array,
    load_library,
    seconds_between,
    transcribe,
)

STDOUT = 1
SAVE_NO_FILES = (b"", c_int(-1))


def run(library_path: Path, job: Job) -> Outcome:
    """Reconstruct with MLEM, on a grid that is square across the axis."""
    grid, events = job.grid, job.events
    if job.subsets != 1 or grid.shape[0] != grid.shape[1] or grid.voxel_mm[0] != grid.voxel_mm[1]:
        raise InputError("tofpet3d needs one subset and a grid that is the same in x and y.")
    library = load_library(library_path, "MLEM_TOF_Reco")
    library.MLEM_TOF_Reco.restype = ctypes.POINTER(c_float)
    zeros = np.zeros(len(events))
    # Its grid is centred on the origin, its "resolution" is the σ of dt, and x runs fastest.
    first = [*(events.point1 - grid.center_mm).T, events.columns().get("dt_ps", zeros)]
    second = [*(events.point2 - grid.center_mm).T, zeros]
    arguments = [
        c_int(job.iterations),
        c_bool(job.tof_fwhm_ps is not None),
        c_float((job.tof_fwhm_ps or 0) / FWHM_PER_SIGMA),
        *map(c_float, grid.extent_mm[1:]),
        *map(c_int, grid.shape[1:]),
        c_int(len(events)),
        *map(c_array, [*first, *second, job.given_sensitivity.T]),
        *SAVE_NO_FILES,
    ]
    with _transcribing_stdout() as transcript:
        start = time.perf_counter()
        voxels = library.MLEM_TOF_Reco(*arguments)
        wall_seconds = time.perf_counter() - start
    image = np.ctypeslib.as_array(voxels, grid.shape[::-1]).T.copy()
    library.free(voxels)
    openings = ("Iter= 0 Processing 0 ", "Completed iteration")
    return Outcome(seconds_between(transcript.result(), *openings), wall_seconds, image)


@contextmanager
def _transcribing_stdout() -> Iterator[Future[Transcript]]:
    """Catch what C code prints: the only sign that an iteration has ended."""
    sys.stdout.flush()
    source, sink = os.pipe()
    former = os.dup(STDOUT)
    with os.fdopen(source) as lines, ThreadPoolExecutor(1) as reader:
        os.dup2(sink, STDOUT)
        os.close(sink)
        try:
            yield reader.submit(transcribe, lines)
        finally:
            os.dup2(former, STDOUT)
            os.close(former)
