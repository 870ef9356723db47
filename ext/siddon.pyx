"""The projector's OpenMP loops over bundles of rays. The work for one bundle is in sweep.h."""

import numpy as np

cimport declarations as c
from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset


cdef extern from "transpose.h" nogil:
    ctypedef struct View:
        float *values
        Py_ssize_t stride[3]
        int z

    void fill_tile(const c.Tile *, const c.Bounds *, View image)
    void drain_slabs(const c.Tile *, const c.Bounds *, int first, int count, View, View)


ctypedef struct Task:
    c.Pass sweep
    c.Bounds bounds
    c.Tally tally


OPERATIONS = {
    "forward": c.FORWARD,
    "back": c.BACK,
    "poisson": c.POISSON,
    "uniform": c.UNIFORM,
    "transmission": c.TRANSMISSION,
    "transmission-counts": c.TRANSMISSION_COUNTS,
    "residual": c.RESIDUAL,
}
# For each dominant axis, which of x, y and z are t, u and v.
FRAMES = (0, 1, 2), (1, 0, 2), (2, 1, 0)
FAR = 1 << 20  # voxels: beyond any image
cdef double SPARSE_STEPS_PER_FLOAT = 5


cdef c.Sweep find_sweep(str name):
    if name == "avx512":
        return c.avx512_sweep()
    return c.avx2_sweep() if name == "avx2" else c.portable_sweep()


def instruction_sets():
    """The instruction sets that this CPU has, fastest first."""
    return [name for name in ("avx512", "avx2", "portable") if find_sweep(name) != NULL]


def tile_floats(bundle, support):
    """The size of the tile that holds what a bundle meets of an image's support."""
    cdef c.Bounds bounds = bundle.bounds
    cdef c.Tile tile
    return c.lay_out(&bounds, in_frame(support, bundle.axis), &tile)


def project(
    str operation,
    rays,
    bundles,
    support,
    room,
    *,
    str instruction_set,
    int threads,
    image=None,
    float[::1] forward=None,
    totals=None,
    float[::1] kept=None,
    const float[::1] less=None,
):
    """Sweep bundles of one axis, each on a thread. Returns the fields of a Tally for each.

    The image must be 0 outside `support`. Inside it, the sums are added to `totals`, [part, x, y,
    z], in the bundles' order. room(thread, floats) gives memory that starts on a cache line.
    """
    cdef int axis = bundles[0].axis, count = len(bundles), index
    cdef int parts = 1 if totals is None else len(totals)
    cdef const float[:, :] table = rays.table
    cdef c.Prism within = in_frame(support, axis)
    cdef c.Pass common
    memset(&common, 0, sizeof(common))
    common.operation, common.axis, common.tof = OPERATIONS[operation], axis, rays.tof
    common.table, common.table_stride = &table[0, 0], table.strides[0] // sizeof(float)
    common.data, common.additive = address(rays.data), address(rays.additive)
    common.forward, common.kept, common.less = address(forward), address(kept), address(less)
    cdef int slabs = within.box.high[c.T] - within.box.low[c.T]
    common.capacity = (2 * slabs // c.MAX_LANES + 2) * c.MAX_LANES
    cdef int64_t floats, scratch = c.SCRATCH_PER_STEP * common.capacity + 2 * c.MOST_SPILLS

    cdef unsigned char[::1] memory = np.empty(count * sizeof(Task), np.uint8)
    cdef Task *tasks = <Task *> &memory[0]
    cdef c.Pass *own
    cdef View numerator, denominator
    for index, bundle in enumerate(bundles):
        tasks[index].bounds, tasks[index].sweep = bundle.bounds, common
        own = &tasks[index].sweep
        own.start, own.stop = bundle.rays.start, bundle.rays.stop
        floats = c.lay_out(&tasks[index].bounds, within, &own.tile)
        own.sparse = tasks[index].bounds.steps < SPARSE_STEPS_PER_FLOAT * floats
        own.scratch = address(room(index, scratch + (1 if image is None else parts) * floats))
        own.tile.cells = own.scratch + scratch
        if parts == 2:
            own.tile.second_cells = own.tile.cells + (-1 if image is None else floats)

    sweep_all(tasks, count, find_sweep(instruction_set), view(image, axis), threads)
    if totals is not None:
        numerator, denominator = view(totals[0], axis), view(totals[parts - 1], axis)
        drain_all(tasks, count, within, numerator, denominator, threads)
    return [tasks[index].tally for index in range(count)]


cdef void sweep_all(Task *tasks, int count, c.Sweep sweep, View image, int threads) noexcept:
    """A thread always gets the same memory, and is the first to touch it."""
    cdef int index
    cdef uint64_t mode
    for index in prange(count, nogil=True, num_threads=threads, schedule="static", chunksize=1):
        mode = c.flush_denormals()
        fill_tile(&tasks[index].sweep.tile, &tasks[index].bounds, image)
        tasks[index].tally = sweep(&tasks[index].sweep)
        c.set_float_mode(mode)


cdef void drain_all(
    Task *tasks, int count, c.Prism within, View numerator, View denominator, int threads
) noexcept:
    """Threads share out the slabs, so that they need no lock."""
    cdef int slabs = c.SECTION if numerator.z == c.T else 1  # so that rows along z stay long
    cdef int first = within.box.low[c.T] // slabs, last = (within.box.high[c.T] - 1) // slabs
    cdef int piece, index
    cdef uint64_t mode
    for piece in prange(first, last + 1, nogil=True, num_threads=threads, schedule="guided"):
        mode = c.flush_denormals()
        for index in range(count):
            drain_slabs(
                &tasks[index].sweep.tile, &tasks[index].bounds, piece * slabs, slabs,
                numerator, denominator,
            )
        c.set_float_mode(mode)


cdef float *address(const float[::1] values):
    if values is None:
        return NULL
    return <float *> &values[0]


cdef c.Prism in_frame(support, int axis):
    cdef c.Prism turned
    low, high = support.low, support.high
    turned.box.low = [low[each] for each in FRAMES[axis]]
    turned.box.high = [high[each] for each in FRAMES[axis]]
    if axis == 0:
        turned.low, turned.high = low[3:], high[3:]
    elif axis == 1:
        turned.low = [low[3], 1 - high[4]]
        turned.high = [high[3], 1 - low[4]]
    else:  # rays along z meet few of the corners
        turned.low = [-FAR, -FAR]
        turned.high = [FAR, FAR]
    return turned


cdef View view(const float[:, :, ::1] image, int axis):
    cdef View turned
    turned.values, turned.z = NULL, c.T if axis == 2 else c.V
    if image is not None:
        turned.values = <float *> &image[0, 0, 0]
        strides = image.shape[1] * image.shape[2], image.shape[2], 1
        turned.stride = [strides[each] for each in FRAMES[axis]]
    return turned
