"""The pattern that the lines of a plane make over (t, z): see pet/sensitivity/bands.py."""

import numpy as np

from libc.math cimport floor


def changes(
    const double[::1] starts, const double[::1] rises, const double[::1] weights, int steps,
    int slices,
):
    """How the lines' mean weight in each [step of t, slice] differs from that a step earlier.

    Heights are in slices. A line changes it only where it crosses from one slice to the next.
    """
    cdef double[:, ::1] out = np.zeros((steps + 1, slices + 2))  # with a slice beyond either end
    cdef Py_ssize_t line
    cdef int at, last, onward, step
    cdef double weight, way, per_slice, late
    with nogil:
        for line in range(starts.shape[0]):
            at = slice_of(starts[line], slices)
            last = slice_of(starts[line] + rises[line], slices)
            onward, weight, per_slice = 1 if last > at else -1, weights[line], steps / rises[line]
            out[0, at] += weight
            while at != last:
                way = min(max((at - (onward < 0) - starts[line]) * per_slice, 0.0), steps)
                step = min(<int> way, steps - 1)
                late = (way - step) * weight
                out[step, at] -= weight - late
                out[step + 1, at] -= late
                at += onward
                out[step, at] += weight - late
                out[step + 1, at] += late
    return np.asarray(out)[:steps, 1 : slices + 1]


cdef inline int slice_of(double height, int slices) noexcept nogil:
    return <int> min(max(floor(height) + 1, 0.0), slices + 1.0)
