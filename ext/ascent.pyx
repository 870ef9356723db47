"""The steps of the convergent solver, threaded. The formulas are in ascent.h.

`runs` lists the voxels to work on. Each of its rows has x, and the ranges of y and of z.
A `prior` is a methods.neighbourhood.Neighbourhood.
"""

import numpy as np

from distrecon.kernels.priors import PRIORS

cimport declarations as c
from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "ascent.h" nogil:
    enum:
        MAP, FACTOR, SIGMOID

    ctypedef struct Stencil:
        float weight[3]
        float per_delta

    ctypedef struct Prior:
        int kind
        Stencil stencil
        const int32_t *chosen
        float weights[27]

    ctypedef struct StepSize:
        int rule
        float beta, sensitivity_scale, change_scale, variance_scale, least_variance, noise_scale
        float most_gain, damping, sharing, floor, most_growth, least_kept, least_events

    ctypedef struct Images:
        const float *image
        const float *sensitivity
        const float *snapshot
        const float *numerator
        const float *squares
        const float *change
        float *velocity

    ctypedef struct Sums:
        double expected, squares, value, slope

    ctypedef struct Row:
        float *gradient
        float *curvature
        float *value

    Stencil placed(Stencil, Py_ssize_t x, Py_ssize_t y, const Py_ssize_t *shape)
    void terms_row(
        const Prior *, const float *, Py_ssize_t, Py_ssize_t, Py_ssize_t, Py_ssize_t, Stencil, Row
    )
    void ascend_row(
        const Prior *, const StepSize *, const Images *, bint, Py_ssize_t, Py_ssize_t, Py_ssize_t,
        Py_ssize_t, Stencil, float *, Sums *,
    )
    void move_row(float *, const float *, Py_ssize_t)
    void gather_row(const float *, const float *, float, float *, float *, Py_ssize_t)


RULES = {"map": MAP, "factor": FACTOR, "sigmoid": SIGMOID}
cdef Py_ssize_t APART = 32  # floats between the threads' rows, which then share no cache line


def ascend(
    float[:, :, ::1] image, images, const int64_t[:, :] runs, prior, float delta, step_size,
    bint moving, int threads,
):
    """Returns Σ S·x, Σ S·x², V and the slope towards the snapshot. If `moving`, then takes a step.

    `images` are S, the snapshot, its N and squares, the change in N, and the velocity.
    """
    cdef Prior described = describe(prior, delta)
    cdef StepSize how = {**step_size, "rule": RULES[step_size["rule"]]}
    cdef Images given = Images(
        &image[0, 0, 0], address(images[0]), address(images[1]), address(images[2]),
        address(images[3]), address(images[4]), address(images[5]),
    )
    cdef Py_ssize_t run, x, y, at, count = image.shape[2]
    cdef float[:, ::1] room = np.empty((threads, 4 * count + APART), np.float32)
    cdef double[:, ::1] sums = np.zeros((runs.shape[0], 4))
    cdef uint64_t mode
    for run in prange(runs.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        mode, x = c.flush_denormals(), runs[run, 0]
        for y in range(runs[run, 1], runs[run, 2]):
            ascend_row(
                &described, &how, &given, moving, (x * image.shape[1] + y) * count, runs[run, 3],
                runs[run, 4], count, placed(described.stencil, x, y, image.shape),
                &room[threadid(), 0], <Sums *> &sums[run, 0],
            )
        c.set_float_mode(mode)
    if moving:
        for run in prange(runs.shape[0], nogil=True, num_threads=threads, schedule="guided"):
            mode = c.flush_denormals()
            for y in range(runs[run, 1], runs[run, 2]):
                at = (runs[run, 0] * image.shape[1] + y) * count + runs[run, 3]
                move_row(&image[0, 0, 0] + at, given.velocity + at, runs[run, 4] - runs[run, 3])
            c.set_float_mode(mode)
    return (np.sum(sums, axis=0) * (1, 1, delta, 1)).tolist()


def gather(
    const float[:, :, ::1] part, const float[:, :, ::1] sensitivity, float sensitivity_share,
    float[:, :, ::1] numerator, float[:, :, ::1] squares, int threads,
):
    """Add a group's N to the snapshot's, and to its squares."""
    cdef Py_ssize_t x
    cdef uint64_t mode
    for x in prange(part.shape[0], nogil=True, num_threads=threads, schedule="static"):
        mode = c.flush_denormals()
        gather_row(
            &part[x, 0, 0], &sensitivity[x, 0, 0], sensitivity_share, &numerator[x, 0, 0],
            &squares[x, 0, 0], part.shape[1] * part.shape[2],
        )
        c.set_float_mode(mode)


def penalty(
    const float[:, :, ::1] image, float[:, :, ::1] gradient, const int64_t[:, :] runs, prior,
    float delta, int threads,
):
    """Returns V, and writes U into `gradient` unless that is None."""
    cdef Prior described = describe(prior, delta)
    cdef Py_ssize_t run, x, y, z, count = image.shape[2]
    cdef float[:, ::1] room = np.empty((threads, 3 * count + APART), np.float32)
    cdef double[::1] values = np.zeros(runs.shape[0])
    cdef bint writes = gradient is not None
    cdef float *own
    cdef uint64_t mode
    for run in prange(runs.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        mode, x, own = c.flush_denormals(), runs[run, 0], &room[threadid(), 0]
        for y in range(runs[run, 1], runs[run, 2]):
            terms_row(
                &described, &image[0, 0, 0], (x * image.shape[1] + y) * count, runs[run, 3],
                runs[run, 4], count, placed(described.stencil, x, y, image.shape),
                row_of(&gradient[x, y, 0] if writes else own, own + count, own + 2 * count),
            )
            for z in range(runs[run, 3], runs[run, 4]):
                values[run] += own[2 * count + z]
        c.set_float_mode(mode)
    return delta * float(np.sum(values))


cdef inline Row row_of(float *gradient, float *curvature, float *value) noexcept nogil:
    cdef Row row
    row.gradient, row.curvature, row.value = gradient, curvature, value
    return row


cdef Prior describe(prior, float delta):
    cdef Prior described
    cdef const int32_t[:, :, ::1] chosen = prior.chosen
    described.kind, described.weights = PRIORS[prior.name], prior.pair_weights
    described.stencil.weight, described.stencil.per_delta = prior.axis_weights, 1 / delta
    described.chosen = NULL
    if chosen is not None:
        described.chosen = &chosen[0, 0, 0]
    return described


cdef float *address(const float[:, :, ::1] image) except NULL:
    return <float *> &image[0, 0, 0]
