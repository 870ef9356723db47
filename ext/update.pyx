"""The image update, and other threaded work on the part of an image that is not 0."""

import numpy as np

cimport declarations as c
from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset


cdef extern from "update.h" nogil:
    enum:
        PLAIN, FACTOR, SIGMOID, ONE_STEP_LATE

    ctypedef struct Update:
        int rule
        float beta, denominator_scale, least_ratio

    ctypedef struct Outcome:
        float expected, total
        int refused

    ctypedef struct Moments:
        float plain, weighted, weighted_squares

    Outcome update_run(Update, float *, const float *, const float *, const float *, Py_ssize_t)
    Moments moments_of_run(const float *, const float *, Py_ssize_t)
    void track_run(const float *, float *, Py_ssize_t, double *)
    bint all_zero(const float *, Py_ssize_t)


RULES = {"plain": PLAIN, "factor": FACTOR, "sigmoid": SIGMOID, "osl": ONE_STEP_LATE}

# Sums are float32 within a run of this many voxels, and float64 across runs.
cdef Py_ssize_t RUN = 1024


def multiply(
    float[:, :, ::1] image,
    const float[:, :, ::1] numerator,
    const float[:, :, ::1] denominator,
    const float[:, :, ::1] gradient,
    const int64_t[:, :] rows,
    *,
    str rule,
    float beta,
    float denominator_scale,
    float least_ratio,
    int threads,
):
    """Update a support's rows in place. Returns Σ D·x before, Σ x after, and the voxels refused."""
    cdef Update how = Update(RULES[rule], beta, denominator_scale, least_ratio)
    if gradient is None:
        gradient = numerator  # never read
    cdef Py_ssize_t row, y, at, end, step
    cdef double[:, ::1] sums = np.zeros((rows.shape[0], 3))
    cdef Outcome outcome
    cdef uint64_t mode
    for row in prange(rows.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        mode, y, step = c.flush_denormals(), rows[row, 1], columns_at_once(image.shape, rows, row)
        while y < rows[row, 2]:
            at = place(image.shape, rows, row, y, 3)
            end = place(image.shape, rows, row, y + step, 4)
            while at < end:
                outcome = update_run(
                    how, &image[0, 0, 0] + at, &numerator[0, 0, 0] + at,
                    &denominator[0, 0, 0] + at, &gradient[0, 0, 0] + at, min(RUN, end - at),
                )
                sums[row, 0] += outcome.expected
                sums[row, 1] += outcome.total
                sums[row, 2] += outcome.refused
                at = at + RUN
            y = y + step
        c.set_float_mode(mode)
    return np.sum(sums, axis=0).tolist()


def moments(
    const float[:, :, ::1] image, const float[:, :, ::1] weights, const int64_t[:, :] rows,
    int threads,
):
    """Σ x, Σ w·x and Σ w·x², over a support's rows."""
    cdef Py_ssize_t row, y, at, end, step
    cdef double[:, ::1] sums = np.zeros((rows.shape[0], 3))
    cdef Moments part
    cdef uint64_t mode
    for row in prange(rows.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        mode, y, step = c.flush_denormals(), rows[row, 1], columns_at_once(image.shape, rows, row)
        while y < rows[row, 2]:
            at = place(image.shape, rows, row, y, 3)
            end = place(image.shape, rows, row, y + step, 4)
            while at < end:
                part = moments_of_run(
                    &image[0, 0, 0] + at, &weights[0, 0, 0] + at, min(RUN, end - at)
                )
                sums[row, 0] += part.plain
                sums[row, 1] += part.weighted
                sums[row, 2] += part.weighted_squares
                at = at + RUN
            y = y + step
        c.set_float_mode(mode)
    return np.sum(sums, axis=0).tolist()


def track(
    const float[:, :, ::1] image, float[:, :, ::1] before, const int64_t[:, :] rows, int threads
):
    """Σ (image − before)² and Σ image² over a support's rows, which are then copied to `before`."""
    cdef Py_ssize_t row, y, at, end, step
    cdef double[:, ::1] sums = np.zeros((rows.shape[0], 2))
    for row in prange(rows.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        y, step = rows[row, 1], columns_at_once(image.shape, rows, row)
        while y < rows[row, 2]:
            at = place(image.shape, rows, row, y, 3)
            end = place(image.shape, rows, row, y + step, 4)
            track_run(&image[0, 0, 0] + at, &before[0, 0, 0] + at, end - at, &sums[row, 0])
            y = y + step
    return np.sum(sums, axis=0).tolist()


def clear(float[:, :, :] image, int threads):
    """Zero a box of an image."""
    cdef Py_ssize_t x, y
    for x in prange(image.shape[0], nogil=True, num_threads=threads, schedule="static"):
        for y in range(image.shape[1]):
            memset(&image[x, y, 0], 0, image.shape[2] * sizeof(float))


def extents(const float[:, :, ::1] image, const int64_t[:, :] rows, int low, int high, int threads):
    """For each of a support's rows, between these z: from which y to which, and from which z to
    which, the image is not 0. It reads little more than the voxels beyond them.
    """
    cdef int64_t[:, ::1] found = np.empty((rows.shape[0], 4), np.int64)
    cdef Py_ssize_t row, x, y, first, last, bottom, top
    for row in prange(rows.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        x, first, last, bottom, top = rows[row, 0], rows[row, 1], rows[row, 2], high, low
        while first < last and all_zero(&image[x, first, low], high - low):
            first = first + 1
        while first < last and all_zero(&image[x, last - 1, low], high - low):
            last = last - 1
        for y in range(first, last):
            if not all_zero(&image[x, y, 0] + low, bottom - low):
                bottom = low
                while image[x, y, bottom] == 0:
                    bottom = bottom + 1
            if not all_zero(&image[x, y, 0] + top, high - top):
                top = high
                while image[x, y, top - 1] == 0:
                    top = top - 1
        found[row, 0], found[row, 1], found[row, 2], found[row, 3] = first, last, bottom, top
    return np.asarray(found)


cdef inline Py_ssize_t columns_at_once(
    const Py_ssize_t *shape, const int64_t[:, :] rows, Py_ssize_t row
) noexcept nogil:
    """Whole columns along z lie end to end, and so make one run."""
    return rows[row, 2] - rows[row, 1] if rows[row, 4] - rows[row, 3] == shape[2] else 1


cdef inline Py_ssize_t place(
    const Py_ssize_t *shape, const int64_t[:, :] rows, Py_ssize_t row, Py_ssize_t y, int end
) noexcept nogil:
    """Where in the image a run starts (3) at the column y, or ends (4) before that column."""
    return (rows[row, 0] * shape[1] + y - (end == 4)) * shape[2] + rows[row, end]


def add_quotients(
    float[:, :, ::1] image, const float[:, :, ::1] measured, const float[:, :, ::1] numerator,
    const float[:, :, ::1] denominator, const float[:, :, ::1] sensitivity,
    const int64_t[:, :] rows, float sensitivity_scale, float step, int threads,
):
    """x += step·(measured + N) / S, in the voxels whose S is above 0.

    D is the rays' own estimate of S. Where a few rays make it over twice S, half of it takes the
    place of S, or else the step would overshoot.
    """
    cdef Py_ssize_t row, x, y, z
    cdef float seen
    for row in prange(rows.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        x = rows[row, 0]
        for y in range(rows[row, 1], rows[row, 2]):
            for z in range(rows[row, 3], rows[row, 4]):
                seen = sensitivity[x, y, z] * sensitivity_scale
                if seen > 0:
                    seen = max(denominator[x, y, z] / 2, seen)
                    image[x, y, z] += step * (measured[x, y, z] + numerator[x, y, z]) / seen
