"""Per-ray set-up, done once: from end points to the table that siddon.h describes."""

import numpy as np

cimport declarations as c
from cython.parallel cimport prange
from libc.stdint cimport uint8_t


cdef extern from "clip.h" nogil:
    enum:
        FATE_KEPT, FATE_MISSED, FATE_INVALID, CLIPPED_AT_ONCE

    ctypedef struct Voxels:
        double low[3]
        double per_mm[3]
        double shape[3]

    void clip_rays(
        Voxels box, const double *ends, const double *shift_mm, const double *reach_mm, int count,
        size_t stride, float *table, uint8_t *fates,
    )

EXTENT_ROWS = c.RAY_LEAVE, c.RAY_U_SLOPE, c.RAY_V_SLOPE

cpdef enum Fate:
    KEPT = FATE_KEPT
    MISSED = FATE_MISSED
    INVALID = FATE_INVALID


def clip(layout, ends, const double[::1] shift_mm, const double[::1] reach_mm, int threads):
    """The table of rays between `ends` (x1 … z2), and each ray's Fate.

    With TOF, the window's centre lies shift_mm from the midpoint towards the second end, and
    reaches reach_mm to either side. A ray that is not kept is all zeros, and has no slabs.
    """
    cdef Voxels box
    box.low, box.shape = layout.grid.low_mm, layout.grid.shape
    box.per_mm = np.reciprocal(layout.grid.voxel_mm)
    cdef const double[:, ::1] points = ends
    cdef Py_ssize_t ray, count = points.shape[1], most = CLIPPED_AT_ONCE
    cdef bint tof = shift_mm is not None
    cdef float[:, ::1] table = np.empty((c.RAY_FIELDS, count), np.float32)
    cdef uint8_t[::1] fates = np.empty(count, np.uint8)
    for ray in prange(0, count, most, nogil=True, num_threads=threads, schedule="static"):
        clip_rays(
            box, &points[0, ray], &shift_mm[ray] if tof else NULL, &reach_mm[ray] if tof else NULL,
            min(count - ray, most), count, &table[0, ray], &fates[ray],
        )
    return np.asarray(table), np.asarray(fates)
