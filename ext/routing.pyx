"""Where in the image the rays of a table lie, and which rank's brick each belongs to."""

import numpy as np

cimport declarations as c
from cython.parallel cimport prange, threadid
from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t

# For each dominant axis, which of x, y and z are t, u and v.
cdef int[3][3] FRAMES = [[0, 1, 2], [1, 0, 2], [2, 1, 0]]
# The multiples of these fractions of 2³² fill a cube evenly. They spread the rays of one voxel.
cdef uint32_t[3] SPREAD = [3518319155u, 2882110345u, 2360945575u]
cdef int32_t FAR = 1 << 20  # voxels: beyond any image

ctypedef struct Extent:
    int32_t low[3]
    int32_t high[3]


def boxes(const float[:, :] table):
    """The box of voxels that each ray meets, as [corner, axis, ray]. It may overhang the image."""
    cdef int32_t[:, :, ::1] found = np.empty((2, 3, table.shape[1]), np.int32)
    cdef Py_ssize_t ray, axis, stride = table.strides[0] // 4
    cdef Extent box
    for ray in range(table.shape[1]):
        box = extent_of(&table[0, ray], stride)
        for axis in range(3):
            found[0, axis, ray], found[1, axis, ray] = box.low[axis], box.high[axis]
    return np.asarray(found)


def route(const float[:, :] table, tree, int ranks, int threads):
    """Each ray's rank by a parallel.bisection.Bisection, and the box around each rank's rays."""
    cdef const int64_t[::1] axes = tree.axes, below = tree.below
    cdef const double[::1] cuts = tree.cuts
    cdef int16_t[::1] found = np.empty(table.shape[1], np.int16)
    cdef int32_t[:, :, :, ::1] met = np.tile(np.int32([[FAR], [-FAR]]), (threads, ranks, 1, 3))
    cdef Py_ssize_t ray, stride = table.strides[0] // 4
    for ray in prange(table.shape[1], nogil=True, num_threads=threads, schedule="static"):
        found[ray] = route_one(
            extent_of(&table[0, ray], stride), ray, &axes[0], &cuts[0], &below[0],
            <Extent *> &met[threadid(), 0, 0, 0],
        )
    each = np.asarray(met)
    return np.asarray(found), np.stack([each[:, :, 0].min(axis=0), each[:, :, 1].max(axis=0)], 1)


def pack(rows, const int64_t[::1] order, int threads):
    """The columns `order` of some rows, as one record for each ray. Values are kept bit for bit."""
    cdef uint32_t[:, ::1] records = np.empty((len(order), len(rows)), np.uint32)
    cdef const uint32_t[:, :] table = rows.view(np.uint32)
    cdef Py_ssize_t ray, field
    for ray in prange(order.shape[0], nogil=True, num_threads=threads, schedule="static"):
        for field in range(table.shape[0]):
            records[ray, field] = table[field, order[ray]]
    return np.asarray(records).view(np.float32)


def unpack(records, origin, int threads):
    """The rows of such records, for a grid whose first voxel is `origin` of the present one."""
    cdef const int32_t[:, ::1] source = records.view(np.int32)
    cdef int32_t[:, ::1] table = np.empty(records.shape[::-1], np.int32)
    cdef int32_t[3] first = origin
    cdef Py_ssize_t ray, field
    cdef int32_t frame, voxel
    cdef const int *axes
    for ray in prange(source.shape[0], nogil=True, num_threads=threads, schedule="static"):
        for field in range(source.shape[1]):
            table[field, ray] = source[ray, field]
        frame, voxel = source[ray, c.RAY_FRAME], source[ray, c.RAY_VOXEL]
        axes = FRAMES[frame & c.FRAME_AXIS]
        table[c.RAY_FRAME, ray] = frame - (first[axes[0]] << 16)
        table[c.RAY_VOXEL, ray] = c.two_halves(
            <int16_t> voxel - first[axes[1]], (voxel >> 16) - first[axes[2]]
        )
    return np.asarray(table).view(np.float32)


cdef inline int route_one(
    Extent box, uint32_t number, const int64_t *axes, const double *cuts, const int64_t *below,
    Extent *met,
) noexcept nogil:
    cdef double middle[3]
    cdef int axis
    cdef int64_t node = 0
    for axis in range(3):
        middle[axis] = (box.low[axis] + box.high[axis] - 1) >> 1
        middle[axis] += <uint32_t> (number * SPREAD[axis]) / 4294967296.0
    while axes[node] >= 0:
        node = below[node] + (middle[axes[node]] >= cuts[node])
    met += below[node]
    for axis in range(3):
        met.low[axis] = min(met.low[axis], box.low[axis])
        met.high[axis] = max(met.high[axis], box.high[axis])
    return below[node]


cdef inline Extent extent_of(const float *ray, Py_ssize_t stride) noexcept nogil:
    cdef int32_t frame = (<const int32_t *> ray)[c.RAY_FRAME * stride]
    cdef int32_t voxel = (<const int32_t *> ray)[c.RAY_VOXEL * stride]
    cdef float leave = ray[c.RAY_LEAVE * stride], far = leave * <float> 1.00001
    cdef const int *axes = FRAMES[frame & c.FRAME_AXIS]
    cdef int32_t u_rise = <int32_t> (ray[c.RAY_U * stride] + ray[c.RAY_U_SLOPE * stride] * far)
    cdef int32_t v_rise = <int32_t> (ray[c.RAY_V * stride] + ray[c.RAY_V_SLOPE * stride] * far)
    cdef Extent box
    span(&box, axes[0], frame >> 16, <int32_t> leave, (frame & c.FRAME_MIRROR_T) != 0)
    span(&box, axes[1], <int16_t> voxel, u_rise, False)
    span(&box, axes[2], voxel >> 16, v_rise, (frame & c.FRAME_MIRROR_V) != 0)
    return box


cdef inline void span(Extent *box, int axis, int start, int rise, bint mirrored) noexcept nogil:
    box.low[axis] = start - rise * mirrored
    box.high[axis] = box.low[axis] + rise + 1
