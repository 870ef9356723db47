"""Sums over a voxel's neighbours, weighted by their likeness: see projection/likeness.py."""

cimport declarations as c
from cython.parallel cimport prange
from declarations cimport for_each_cpu
from libc.stdint cimport int64_t, uint64_t

cpdef enum:
    FEATURES = 3

cdef enum:
    RUN = 256  # voxels along z, whose sums stay in the cache


def weighted_sums(
    const float[:, :, :, ::1] features, const float[:, :, ::1] image,
    const float[:, :, ::1] factors, float[:, :, ::1] out, const int64_t[:, :] rows, int stride,
    int threads,
):
    """out = factors·Σ w·image in rows of x and ranges of y and z. `factors` may be None.

    The sum is over 3 × 3 × 3 voxels that lie `stride` apart, with w = max(1 − distance², 0)². The
    distance is that between two voxels' `features`, which are [feature, x, y, z].
    """
    cdef Py_ssize_t row, y, z, run
    cdef uint64_t mode
    cdef const float *after = NULL
    if factors is not None:
        after = &factors[0, 0, 0]
    for row in prange(rows.shape[0], nogil=True, num_threads=threads, schedule="guided"):
        mode = c.flush_denormals()
        for y in range(rows[row, 1], rows[row, 2]):
            for run in range((rows[row, 4] - rows[row, 3] + RUN - 1) // RUN):
                z = rows[row, 3] + run * RUN
                sum_run(
                    &features[0, 0, 0, 0], &image[0, 0, 0], after, &out[0, 0, 0], image.shape,
                    stride, rows[row, 0], y, z, min(z + RUN, rows[row, 4]),
                )
        c.set_float_mode(mode)


cdef for_each_cpu sum_run(
    const float *features, const float *image, const float *factors, float *out,
    const Py_ssize_t *shape, Py_ssize_t stride, Py_ssize_t x, Py_ssize_t y, Py_ssize_t first,
    Py_ssize_t last,
) noexcept nogil:
    cdef float sums[RUN]
    cdef Py_ssize_t size = shape[0] * shape[1] * shape[2]
    cdef Py_ssize_t here = (x * shape[1] + y) * shape[2] + first
    cdef Py_ssize_t neighbour, i, j, dz, z, k, there
    cdef float weight, apart
    for z in range(last - first):
        sums[z] = 0
    for neighbour in range(27):
        i, j = x + (neighbour // 9 - 1) * stride, y + (neighbour // 3 % 3 - 1) * stride
        dz = (neighbour % 3 - 1) * stride
        if 0 <= i < shape[0] and 0 <= j < shape[1]:
            there = (i * shape[1] + j) * shape[2] + first + dz
            for z in range(max(first, -dz) - first, min(last, shape[2] - dz) - first):
                weight = 1
                for k in range(FEATURES):
                    apart = features[k * size + there + z] - features[k * size + here + z]
                    weight -= apart * apart
                weight = max(weight, <float> 0)
                sums[z] += weight * weight * image[there + z]
    for z in range(last - first):
        out[here + z] = sums[z] * factors[here + z] if factors else sums[z]
