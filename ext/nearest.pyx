"""The crystal nearest to each point, found through cells: see pet/detector/search.py."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int32_t

cdef double FARTHEST_MM = 1e12  # beyond it, squares would lose the crystals' differences
cdef double ON_IT_MM = 1e-3  # A point so near a centre needs no search for a nearer one.

ctypedef struct Cells:
    double low[3]
    double per_mm
    int shape[3]
    const int32_t *starts  # of each cell's centres, with the last axis as the fastest
    const double *centers  # three coordinates each, in the order of the cells


def in_space(crystals, double[:, ::1] points, int threads):
    """Move the points (x, y, z as rows) to their crystals, and return those crystals' rows.

    A point that is not finite becomes NaN, and gets −1.
    """
    cdef Cells cells = cells_of(crystals)
    cdef const Py_ssize_t[::1] rows = crystals.rows
    cdef Py_ssize_t at, near, axis, count = points.shape[1]
    cdef Py_ssize_t[::1] found = np.empty(count, np.intp)
    for at in prange(count, nogil=True, num_threads=threads, schedule="guided"):
        near = nearest(&cells, points[0, at], points[1, at], points[2, at])
        found[at] = rows[near] if near >= 0 else -1
        for axis in range(3):
            points[axis, at] = cells.centers[3 * near + axis] if near >= 0 else NAN
    return np.asarray(found)


def in_lattice(columns, levels, const int32_t[:, ::1] rows, double[:, ::1] points, int threads):
    """Likewise, for crystals in rows[column, level]. Where that is −1, the point is not moved."""
    cdef Cells across = cells_of(columns), along = cells_of(levels)
    cdef Py_ssize_t at, column, level, count = points.shape[1]
    cdef Py_ssize_t[::1] found = np.empty(count, np.intp)
    for at in prange(count, nogil=True, num_threads=threads, schedule="guided"):
        column = nearest(&across, 0, points[0, at], points[1, at])
        level = nearest(&along, 0, 0, points[2, at])
        found[at] = rows[column, level] if min(column, level) >= 0 else -1
        if found[at] >= 0:
            points[0, at] = across.centers[3 * column + 1]
            points[1, at] = across.centers[3 * column + 2]
            points[2, at] = along.centers[3 * level + 2]
    return np.asarray(found)


cdef Cells cells_of(table):
    cdef const int32_t[::1] starts = table.starts
    cdef const double[:, ::1] centers = table.centers_mm
    cdef Cells cells
    cells.low, cells.per_mm, cells.shape = table.low_mm, 1 / table.size_mm, table.shape
    cells.starts, cells.centers = &starts[0], &centers[0, 0]
    return cells


cdef inline Py_ssize_t nearest(const Cells *cells, double x, double y, double z) noexcept nogil:
    """Most files have their points on the centres, and then a small cell's first is the one."""
    if not (fabs(x) < INFINITY and fabs(y) < INFINITY and fabs(z) < INFINITY):
        return -1
    cdef int row = cell_of(cells, 0, x) * cells.shape[1] + cell_of(cells, 1, y)
    cdef const int32_t *first = cells.starts + row * cells.shape[2] + cell_of(cells, 2, z)
    cdef const double *center = cells.centers + 3 * first[0]
    if first[0] < first[1]:
        if fabs(center[0] - x) + fabs(center[1] - y) + fabs(center[2] - z) < ON_IT_MM:
            return first[0]
    return search(cells, x, y, z)


cdef Py_ssize_t search(const Cells *cells, double x, double y, double z) noexcept nogil:
    """Look in a cube about the point, which grows until it holds the best one's whole sphere."""
    cdef double point[3]
    cdef int axis
    point[0], point[1], point[2] = x, y, z
    for axis in range(3):
        point[axis] = min(max(point[axis], -FARTHEST_MM), FARTHEST_MM)
    cdef double reach = 1 / cells.per_mm, best = INFINITY
    cdef Py_ssize_t found = -1
    while True:
        scan(cells, point, reach, &best, &found)
        if found < 0:
            reach *= 2
        elif sqrt(best) > reach:
            reach = sqrt(best)
        else:
            return found


cdef inline void scan(
    const Cells *cells, const double *point, double reach, double *best, Py_ssize_t *found
) noexcept nogil:
    """`best` is the least squared distance so far, which is that of the crystal `found`."""
    cdef int first[3]
    cdef int last[3]
    cdef int axis, x, y
    for axis in range(3):
        first[axis] = cell_of(cells, axis, point[axis] - reach)
        last[axis] = cell_of(cells, axis, point[axis] + reach)
    cdef const int32_t *column
    cdef const double *center
    cdef double squared
    cdef Py_ssize_t crystal
    for x in range(first[0], last[0] + 1):
        for y in range(first[1], last[1] + 1):
            column = cells.starts + (x * cells.shape[1] + y) * cells.shape[2]
            for crystal in range(column[first[2]], column[last[2] + 1]):
                center = cells.centers + 3 * crystal
                squared = 0
                for axis in range(3):
                    squared += (center[axis] - point[axis]) * (center[axis] - point[axis])
                if squared < best[0]:
                    best[0], found[0] = squared, crystal


cdef inline int cell_of(const Cells *cells, int axis, double place) noexcept nogil:
    return <int> min(max((place - cells.low[axis]) * cells.per_mm, 0.0), cells.shape[axis] - 1.0)
