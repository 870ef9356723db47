"""The order of rays: bundle by bundle, and in each so that their voxels stay in cache."""

import numpy as np

cimport declarations as c
from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "keys.h" nogil:
    enum:
        FEATURES, BATCH, KEY_INDEX_BITS "INDEX_BITS"

    ctypedef struct Batch:
        float features[FEATURES][BATCH]
        int32_t axes[BATCH]

    ctypedef packed struct Fork:
        float weights[5]
        float threshold
        int32_t below

    void describe(const float *table, size_t stride, int count, Batch *out)
    void find_leaves(const Fork *tree, const Batch *batch, int count, int32_t *leaves)
    void find_keys(const Batch *batch, int count, float slabs, float stretch_slabs, uint64_t *keys)


INDEX_BITS, MISSING, STEPS_PER_RAY = KEY_INDEX_BITS, c.MISSING, c.STEPS_PER_RAY
FORK = np.dtype([("weights", np.float32, 5), ("threshold", np.float32), ("below", np.int32)])
cdef int CACHE_LINE = 16  # counts: it keeps those of two threads apart
cdef int AHEAD = 48  # rays, that are prefetched
cdef int FEW = 10_000  # rays, which are not worth waking threads for


def axes(const float[:, :] table):
    """Each ray's dominant axis, or MISSING."""
    cdef Py_ssize_t ray, stride = table.strides[0] // sizeof(float)
    cdef const float *rays = &table[0, 0]
    cdef uint8_t[::1] found = np.empty(table.shape[1], np.uint8)
    for ray in range(found.shape[0]):
        found[ray] = c.axis_of(rays + ray, stride)
    return np.asarray(found)


def features(const float[:, :] table):
    """The rows t, u and v of the rays' middles, du/dt, dv/dt, and their slabs."""
    cdef Py_ssize_t first, row, ray, count = table.shape[1]
    cdef float[:, ::1] rows = np.empty((FEATURES, count), np.float32)
    cdef Batch batch
    for first in range(0, count, <Py_ssize_t> BATCH):
        describe(&table[0, first], table.strides[0] // sizeof(float), left(first, count), &batch)
        for row in range(FEATURES):
            for ray in range(left(first, count)):
                rows[row, first + ray] = batch.features[row][ray]
    return np.asarray(rows)


def bounds(const float[:, :] table, ranges, int threads):
    """For each range, its first ray's axis, and where those of its rays lie that share that."""
    cdef Py_ssize_t index, count = len(ranges), stride = table.strides[0] // sizeof(float)
    cdef int64_t[:, ::1] spans = np.array([(each.start, len(each), 0) for each in ranges], np.int64)
    cdef uint8_t[::1] memory = np.empty(count * sizeof(c.Bounds), np.uint8)
    cdef c.Bounds *found = <c.Bounds *> &memory[0]
    for index in prange(
        count, nogil=True, num_threads=threads, schedule="dynamic",
        use_threads_if=table.shape[1] > FEW,
    ):
        spans[index, 2] = c.axis_of(&table[0, spans[index, 0]], stride)
        found[index] = c.bounds_of(
            &table[0, spans[index, 0]], stride, spans[index, 1], spans[index, 2]
        )
    return [(spans[index, 2], found[index]) for index in range(count)]


def sort_keys(
    const float[:, :] table, const Fork[::1] tree, float slabs, float stretch_slabs, int threads
):
    """Keys to sort by, grouped by the rays' leaves, and where the keys of each node end.

    `slabs` is the length of a typical ray. Rays are taken a stretch of t at a time. A key has the
    ray's own index in its lowest INDEX_BITS.
    """
    cdef Py_ssize_t count = table.shape[1], stride = table.strides[0] // sizeof(float)
    cdef int32_t[::1] leaves = np.empty(count, np.int32)
    cdef int64_t[:, ::1] cursors = np.zeros((threads, tree.shape[0] + CACHE_LINE), np.int64)
    cdef int share
    for share in prange(threads, nogil=True, num_threads=threads, use_threads_if=count > FEW):
        count_leaves(
            &table[0, 0], stride, count * share // threads, count * (share + 1) // threads,
            &tree[0], &leaves[0], &cursors[share, 0],
        )
    counts = np.asarray(cursors).T
    ends = np.cumsum(counts).reshape(counts.shape)
    counts[:] = ends - counts
    cdef uint64_t[::1] keys = np.empty(count, np.uint64)
    for share in prange(threads, nogil=True, num_threads=threads, use_threads_if=count > FEW):
        deal_keys(
            &table[0, 0], stride, count * share // threads, count * (share + 1) // threads,
            slabs, stretch_slabs, &leaves[0], &cursors[share, 0], &keys[0],
        )
    return np.asarray(keys), ends[: tree.shape[0], threads - 1]


def gather(const float[::1] values, const int64_t[::1] indices, float[::1] out, int threads):
    """out[i] = values[indices[i]], bit for bit."""
    cdef Py_ssize_t index, count = indices.shape[0]
    cdef const uint32_t *source = <const uint32_t *> &values[0]
    cdef uint32_t *target = <uint32_t *> &out[0]
    for index in prange(count, nogil=True, num_threads=threads, use_threads_if=count > FEW):
        c.prefetch(source + indices[min(index + AHEAD, count - 1)])
        target[index] = source[indices[index]]


cdef inline int left(Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """The rays in the batch from `first` on."""
    return min(stop - first, <Py_ssize_t> BATCH)


cdef void count_leaves(
    const float *table, Py_ssize_t stride, Py_ssize_t first, Py_ssize_t stop, const Fork *tree,
    int32_t *leaves, int64_t *counts,
) noexcept nogil:
    cdef Batch batch
    cdef Py_ssize_t ray
    while first < stop:
        describe(table + first, stride, left(first, stop), &batch)
        find_leaves(tree, &batch, left(first, stop), leaves + first)
        for ray in range(first, first + left(first, stop)):
            counts[leaves[ray]] += 1
        first += BATCH


cdef void deal_keys(
    const float *table, Py_ssize_t stride, Py_ssize_t first, Py_ssize_t stop, float slabs,
    float stretch_slabs, const int32_t *leaves, int64_t *cursors, uint64_t *keys,
) noexcept nogil:
    cdef Batch batch
    cdef uint64_t own[BATCH]
    cdef Py_ssize_t ray
    while first < stop:
        describe(table + first, stride, left(first, stop), &batch)
        find_keys(&batch, left(first, stop), slabs, stretch_slabs, own)
        for ray in range(first, first + left(first, stop)):
            keys[cursors[leaves[ray]]] = own[ray - first] | ray
            cursors[leaves[ray]] += 1
        first += BATCH
