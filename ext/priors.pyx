"""The priors' gradients, threaded. The formulas are in priors.h."""

cimport declarations as c
from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint64_t


cdef extern from "priors.h" nogil:
    enum:
        TOTAL_VARIATION, QUADRATIC, HUBER, RELATIVE_DIFFERENCE, CONSERVING

    ctypedef struct Stencil:
        Py_ssize_t next[3]
        Py_ssize_t previous[3]
        float weight[3]
        float per_delta

    void gradient_row(int, const float *, float *, Py_ssize_t, Py_ssize_t, Py_ssize_t, Stencil)


PRIORS = {
    "tv": TOTAL_VARIATION,
    "quadratic": QUADRATIC,
    "huber": HUBER,
    "rdp": RELATIVE_DIFFERENCE,
    "crdp": CONSERVING,
}


def gradient(
    str name, const float[:, :, ::1] image, float[:, :, ::1] out, const int64_t[:, :] rows,
    weights, float delta, int threads,
):
    """Write U into rows of x and the ranges of y and z. `weights` multiply the differences."""
    cdef int prior = PRIORS[name]
    cdef Stencil stencil
    stencil.weight, stencil.per_delta = weights, 1 / delta
    cdef Py_ssize_t row, x, y
    cdef uint64_t mode
    for row in prange(rows.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        mode = c.flush_denormals()
        x = rows[row, 0]
        for y in range(rows[row, 1], rows[row, 2]):
            gradient_row(
                prior, &image[x, y, 0], &out[x, y, 0], rows[row, 3], rows[row, 4], image.shape[2],
                placed(stencil, x, y, image.shape),
            )
        c.set_float_mode(mode)


cdef inline Stencil placed(
    Stencil stencil, Py_ssize_t x, Py_ssize_t y, const Py_ssize_t *shape
) noexcept nogil:
    stencil.next[0] = shape[1] * shape[2] * (x < shape[0] - 1)
    stencil.previous[0] = -shape[1] * shape[2] * (x > 0)
    stencil.next[1] = shape[2] * (y < shape[1] - 1)
    stencil.previous[1] = -shape[2] * (y > 0)
    return stencil
