"""What the detector makes of each line x1 … z2: the factors of b that need no projection."""

import numpy as np

from cython.parallel cimport prange
from declarations cimport prefetch
from libc.math cimport M_PI, atan2, fabs, floor, isfinite, sqrt

cdef Py_ssize_t AHEAD = 32  # lines, whose crystals are prefetched


def between_crystals(
    const double[:, ::1] ends, const Py_ssize_t[::1] first, const Py_ssize_t[::1] second,
    const double[:, ::1] faces, int threads,
):
    """ε₁ε₂·cosθ₁cosθ₂ / (2π·d²). faces: each crystal's normal, times its ε."""
    cdef Py_ssize_t at, count = ends.shape[1]
    cdef double[::1] out = np.empty(count)
    cdef double x, y, z
    for at in prange(count, nogil=True, num_threads=threads, schedule="static"):
        prefetch(&faces[first[min(at + AHEAD, count - 1)], 0])
        prefetch(&faces[second[min(at + AHEAD, count - 1)], 0])
        x, y, z = ends[3, at] - ends[0, at], ends[4, at] - ends[1, at], ends[5, at] - ends[2, at]
        out[at] = spread(
            facing(&faces[first[at], 0], x, y, z) * facing(&faces[second[at], 0], x, y, z), x, y, z
        )
    return np.asarray(out)


def across_cylinder(const double[:, ::1] ends, int threads):
    """Likewise with radial normals, and ε = 1."""
    cdef Py_ssize_t at, count = ends.shape[1]
    cdef double[::1] out = np.empty(count)
    cdef double x, y, z
    for at in prange(count, nogil=True, num_threads=threads, schedule="static"):
        x, y, z = ends[3, at] - ends[0, at], ends[4, at] - ends[1, at], ends[5, at] - ends[2, at]
        out[at] = spread(
            radial(ends[0, at], ends[1, at], x, y) * radial(ends[3, at], ends[4, at], x, y), x, y, z
        )
    return np.asarray(out)


def cell_products(
    const double[:, ::1] ends, const double[:, ::1] table, double low_mm, double length_mm,
    int threads,
):
    """The product over both ends of a table (along, around) on a cylinder, read bilinearly.

    Its rows are centred on equal parts of the length, and its first column is at azimuth 0.
    """
    cdef Py_ssize_t at, end, count = ends.shape[1]
    cdef double[::1] out = np.ones(count)
    for at in prange(count, nogil=True, num_threads=threads, schedule="static"):
        for end in range(0, 6, 3):
            out[at] *= bilinear(
                &table[0, 0], table.shape[0], table.shape[1],
                (ends[end + 2, at] - low_mm) / length_mm * table.shape[0] - 0.5,
                (atan2(ends[end + 1, at], ends[end, at]) / (2 * M_PI) + 1) * table.shape[1],
            )
    return np.asarray(out)


cdef inline double facing(const double *normal, double x, double y, double z) noexcept nogil:
    return normal[0] * x + normal[1] * y + normal[2] * z


cdef inline double radial(double at_x, double at_y, double x, double y) noexcept nogil:
    return (at_x * x + at_y * y) / sqrt(at_x * at_x + at_y * at_y)


cdef inline double spread(double facings, double x, double y, double z) noexcept nogil:
    cdef double squared = x * x + y * y + z * z
    return fabs(facings) / (2 * M_PI * squared * squared)


cdef inline double bilinear(
    const double *table, Py_ssize_t rows, Py_ssize_t columns, double along, double around
) noexcept nogil:
    if not isfinite(along + around):
        return 0
    along = min(max(along, 0.0), rows - 1.0)
    cdef Py_ssize_t row = min(<Py_ssize_t> along, rows - 2), left = <Py_ssize_t> around % columns
    cdef Py_ssize_t right = (left + 1) % columns
    cdef const double *low = table + row * columns
    cdef const double *high = low + columns
    cdef double up = along - row, over = around - floor(around)
    return (1 - over) * (low[left] + up * (high[left] - low[left])) + over * (
        low[right] + up * (high[right] - low[right])
    )
