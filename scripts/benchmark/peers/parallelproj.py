"""libparallelproj (KUL-recon-lab/libparallelproj), version 2, through its C interface.

The library holds only projectors, and they are Joseph's, not Siddon's. The update is done here,
in NumPy and in place.
"""

import time
from ctypes import CDLL, c_char_p, c_float, c_int, c_short, c_size_t, c_ubyte
from pathlib import Path

import numpy as np

from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.projection.rays import TOF_CUT_SIGMAS
from scripts import Float32
from scripts.benchmark.peers import Job, Outcome, c_array, load_library

# The library takes times as bin numbers. Their width does not change its work, so they are made
# too fine to blur the image.
TOF_BIN_PS = 1.0
CUDA_DEVICE_AND_BLOCK = (c_int(0), c_int(64))


def run(library_path: Path, job: Job) -> Outcome:
    """Reconstruct with the list-mode TOF projectors, or with the plain ones."""
    library = load_library(library_path, "parallelproj_version")
    library.parallelproj_version.restype = c_char_p
    subsets = [
        _Subset(library, job, job.events[first :: job.subsets]) for first in range(job.subsets)
    ]
    sensitivity = np.ascontiguousarray(job.given_sensitivity, dtype=np.float32)

    # OpenMP's setting outlives this call, and our own projector may share it.
    former_threads = library.omp_get_max_threads()
    library.omp_set_num_threads(job.threads)
    start = time.perf_counter()
    scale = np.divide(
        job.subsets, sensitivity, out=np.zeros_like(sensitivity), where=sensitivity > 0
    )
    image = (sensitivity > 0).astype(np.float32)
    back = np.empty_like(image)
    times = [time.perf_counter()]
    for _ in range(job.iterations):
        for subset in subsets:
            subset.backproject_ratios(image, back)
            image *= back
            image *= scale
        times.append(time.perf_counter())
    library.omp_set_num_threads(former_threads)
    version = library.parallelproj_version().decode()
    return Outcome(tuple(np.diff(times).tolist()), times[-1] - start, image, version)


class _Subset:
    """Some events, as the arguments that the forward and back projectors share."""

    def __init__(self, library: CDLL, job: Job, events: Events) -> None:
        grid = job.grid
        self._count = len(events)
        self._ends = (c_array(events.point1), c_array(events.point2))
        first_voxel_mm = [grid.centers_mm(axis)[0] for axis in range(3)]
        self._voxels = (c_array(first_voxel_mm), c_array(grid.voxel_mm))
        self._rest: list[object] = [c_size_t(self._count), c_array(grid.shape, np.intc)]
        self._forward, self._back = library.joseph3d_fwd, library.joseph3d_back
        if job.tof_fwhm_ps is not None:
            self._forward, self._back = library.joseph3d_tof_lm_fwd, library.joseph3d_tof_lm_back
            self._rest += _tof_arguments(events, job.tof_fwhm_ps)
        self._rest += CUDA_DEVICE_AND_BLOCK

    def backproject_ratios(self, image: Float32, back: Float32) -> None:
        """Fill `back` with the back projection of 1/f."""
        values = np.zeros(self._count, dtype=np.float32)
        self._forward(*self._ends, c_array(image), *self._voxels, c_array(values), *self._rest)
        np.reciprocal(values, out=values, where=values > 0)
        back.fill(0)
        self._back(*self._ends, c_array(back), *self._voxels, c_array(values), *self._rest)


def _tof_arguments(events: Events, fwhm_ps: float) -> list[object]:
    bins = np.rint(events.columns()["dt_ps"] / TOF_BIN_PS)
    middle = int(np.abs(bins).max(initial=0))
    no_offset_mm, same_for_all_events = 0.0, c_ubyte(0)
    return [
        c_float(TOF_BIN_PS * SHIFT_MM_PER_PS),
        c_array([fwhm_ps / FWHM_PER_SIGMA * SHIFT_MM_PER_PS]),
        c_array([no_offset_mm]),
        c_float(TOF_CUT_SIGMAS),
        c_array(bins + middle, np.short),
        c_short(2 * middle + 1),
        same_for_all_events,
        same_for_all_events,
    ]
