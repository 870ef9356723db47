"""Where lines lie in a table over (azimuth, offset, z1, z2, TOF centre), and its values there.

A cell holds counts per area of either end, on a cylinder, and per mm as seen down the axis. That
stays smooth for steep lines, whose measure dA·dΩ falls as the fourth power of their tilt's cosine.
"""

import numpy as np

from cython.parallel cimport prange
from declarations cimport for_each_cpu, prefetch
from libc.math cimport M_PI, fabsf, sqrtf
from libc.stdint cimport int32_t

cdef enum:
    AZIMUTH, OFFSET, Z1, Z2, ALONG, AXES
    BLOCK = 64  # lines that are taken together, in loops that make vector code
    CORNERS = 16  # of a cell, but for the last axis

ctypedef struct Axes:
    int shape[AXES]
    double low[AXES]
    double step[AXES]

# place: in cells from the table's corner. flat_mm: the length across the axis. cosine: of the tilt.
ctypedef struct Lines:
    int count
    float place[AXES][BLOCK]
    float flat_mm[BLOCK]
    float cosine[BLOCK]


def cells(Axes axes, const double[:, ::1] ends, const double[::1] shifts_mm, int threads):
    """Each line's cell, and its length across the axis, which is 0 outside the table."""
    cdef Py_ssize_t first, count = ends.shape[1]
    cdef int32_t[::1] found = np.empty(count, np.int32)
    cdef float[::1] lengths = np.empty(count, np.float32)
    cdef bint tof = shifts_mm is not None
    for first in prange(0, count, BLOCK, nogil=True, num_threads=threads):
        find_cells(
            &axes, &ends[0, first], count, &shifts_mm[first] if tof else NULL, count - first,
            &found[first], &lengths[first],
        )
    return np.asarray(found), np.asarray(lengths)


def tally(
    const float[::1] activity, const int32_t[::1] voxels, const int32_t[::1] cells,
    const float[::1] weights, Py_ssize_t size,
):
    """The sum in each cell of the weights times the activities of their voxels."""
    cdef float[::1] sums = np.zeros(size, np.float32)
    cdef Py_ssize_t index
    with nogil:
        for index in range(cells.shape[0]):
            sums[cells[index]] += activity[voxels[index]] * weights[index]
    return np.asarray(sums)


def look_up(
    Axes axes, const float[::1] values, const double[:, ::1] ends, const double[::1] shifts_mm,
    int threads,
):
    """Interpolate `values`, which have one more azimuth at either end than the axes.

    The result is per unit of dA·dΩ, and with shifts_mm per mm along the line.
    """
    cdef Py_ssize_t first, count = ends.shape[1]
    cdef float[::1] out = np.empty(count, np.float32)
    cdef bint tof = shifts_mm is not None
    for first in prange(0, count, BLOCK, nogil=True, num_threads=threads):
        interpolate(
            &axes, &values[0], &ends[0, first], count, &shifts_mm[first] if tof else NULL,
            count - first, &out[first],
        )
    return np.asarray(out)


cdef void locate(
    const Axes *axes, const double *ends, Py_ssize_t stride, const double *shifts_mm,
    Py_ssize_t left, Lines *lines,
) noexcept nogil:
    """The next block of the lines that are left, each turned so that its azimuth is below π."""
    cdef float rows[7][BLOCK]
    cdef float x, y, rise, sign, middle_x, middle_y, flat, low, per_step
    cdef int i, axis, count = <int> min(left, <Py_ssize_t> BLOCK)
    lines.count = count
    for axis in range(6):
        for i in range(count):
            rows[axis][i] = <float> ends[axis * stride + i]
    for i in range(count):
        rows[6][i] = <float> shifts_mm[i] if shifts_mm else 0
    for i in range(count):
        x, y, rise = rows[3][i] - rows[0][i], rows[4][i] - rows[1][i], rows[5][i] - rows[2][i]
        middle_x, middle_y = rows[0][i] + x / 2, rows[1][i] + y / 2
        sign = -1 if (y if y != 0 else x) < 0 else 1
        x, y = sign * x, sign * y
        flat = sqrtf(x * x + y * y)
        lines.flat_mm[i], lines.cosine[i] = flat, flat / sqrtf(flat * flat + rise * rise)
        lines.place[AZIMUTH][i] = azimuth(x, y)
        lines.place[OFFSET][i] = (middle_x * y - middle_y * x) / flat
        lines.place[Z1][i] = rows[2][i] + (1 - sign) / 2 * rise
        lines.place[Z2][i] = rows[5][i] - (1 - sign) / 2 * rise
        lines.place[ALONG][i] = (
            (middle_x * x + middle_y * y) / flat + sign * rows[6][i] * lines.cosine[i]
        )
    for axis in range(AXES):
        low, per_step = axes.low[axis], 1 / axes.step[axis]
        for i in range(count):
            lines.place[axis][i] = (lines.place[axis][i] - low) * per_step


cdef inline float azimuth(float x, float y) noexcept nogil:
    """For y ≥ 0, to 10⁻⁵, by a series: the library's atan2 makes no vector code."""
    cdef float t = (y - fabsf(x)) / (y + fabsf(x)), s = t * t
    cdef float high = <float> 0.1801410 + s * (<float> -0.0851330 + s * <float> 0.0208351)
    cdef float series = t * (<float> 0.9998660 + s * (<float> -0.3302995 + s * high))
    cdef float angle = max(<float> (M_PI / 4) + series, <float> 1e-6)
    return <float> M_PI - angle if x < 0 else angle


cdef for_each_cpu find_cells(
    const Axes *axes, const double *ends, Py_ssize_t stride, const double *shifts_mm,
    Py_ssize_t left, int32_t *found, float *lengths,
) noexcept nogil:
    cdef Lines lines
    cdef float place
    cdef int i, axis, inside, size
    locate(axes, ends, stride, shifts_mm, left, &lines)
    for i in range(lines.count):
        found[i], lengths[i] = 0, lines.flat_mm[i]
    for axis in range(AXES if shifts_mm else ALONG):
        size = axes.shape[axis]
        for i in range(lines.count):
            place = lines.place[axis][i]
            inside = (place >= 0) & (place < size)
            found[i] = found[i] * size + <int> (place if inside else 0)
            lengths[i] = lengths[i] if inside else 0


cdef for_each_cpu interpolate(
    const Axes *axes, const float *values, const double *ends, Py_ssize_t stride,
    const double *shifts_mm, Py_ssize_t left, float *out,
) noexcept nogil:
    """Linear between the cells' centres and on to the table's edges, and level beyond them."""
    cdef Lines lines
    cdef int cell[BLOCK]
    cdef int apart[AXES]
    cdef int offsets[CORNERS]
    cdef float corners[2 * CORNERS][BLOCK]
    cdef const float *near
    cdef float place, cosine, shift
    cdef int i, axis, below, corner, half, size, step = 1
    locate(axes, ends, stride, shifts_mm, left, &lines)
    for i in range(lines.count):
        cosine = max(lines.cosine[i], <float> 1e-3)
        cell[i], out[i] = 0, 1 / (cosine * cosine * cosine * (1 if shifts_mm else cosine))
    for axis in range(AXES - 1, -1, -1):
        size, shift = axes.shape[axis] + 2 * (axis == AZIMUTH), axis == AZIMUTH
        for i in range(lines.count):
            place = lines.place[axis][i] + shift
            out[i] = out[i] if fabsf(place) < <float> 1e30 else 0
            place = min(place if place > 0 else 0, <float> size) - <float> 0.5
            below = max(min(<int> place, size - 2), 0)
            lines.place[axis][i] = place - below
            cell[i] += below * step
        apart[axis] = step if size > 1 else 0
        step *= size
    for corner in range(CORNERS):
        offsets[corner] = 0
        for axis in range(ALONG):
            offsets[corner] += (corner >> axis & 1) * apart[axis]
        for i in range(lines.count):
            prefetch(values + offsets[corner] + cell[i])
    for corner in range(CORNERS):
        near = values + offsets[corner]
        for i in range(lines.count):
            corners[corner][i] = near[cell[i]]
            corners[corner + CORNERS][i] = near[cell[i] + apart[ALONG]]
    for axis in range(AXES - 1, -1, -1):
        half = 1 << axis
        for corner in range(half):
            for i in range(lines.count):
                corners[corner][i] += lines.place[axis][i] * (
                    corners[corner + half][i] - corners[corner][i]
                )
    for i in range(lines.count):
        out[i] = out[i] * max(corners[0][i], <float> 0) if out[i] > 0 else 0
