"""The C headers, as Cython sees them."""

from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from *:
    void prefetch "__builtin_prefetch"(const void *address) noexcept nogil


cdef extern from "clones.h":
    ctypedef void for_each_cpu "FOR_EACH_CPU void"  # the return type of such a function


cdef extern from "denormals.h" nogil:
    uint64_t flush_denormals()
    void set_float_mode(uint64_t mode)


cdef extern from "siddon.h" nogil:
    enum:
        RAY_VOXEL, RAY_FRAME, RAY_ENTER, RAY_LEAVE, RAY_U, RAY_U_SLOPE, RAY_V, RAY_V_SLOPE
        RAY_CENTER, RAY_SCALE, RAY_FIELDS
        FRAME_AXIS, FRAME_MIRROR_T, FRAME_MIRROR_V
        T, U, V, MISSING
        FORWARD, BACK, POISSON, UNIFORM, TRANSMISSION, TRANSMISSION_COUNTS, RESIDUAL
        MAX_LANES, SCRATCH_PER_STEP, MOST_SPILLS

    int32_t two_halves(int low, int high)

    ctypedef struct Box:
        int low[3]
        int high[3]

    ctypedef struct Prism:
        Box box
        int low[2]
        int high[2]

    ctypedef struct Tile:
        float *cells
        float *second_cells

    ctypedef struct Pass:
        int operation
        int axis, tof, sparse
        const float *table
        size_t table_stride, start, stop
        const float *data
        const float *additive
        float *forward
        float *kept
        const float *less
        Tile tile
        float *scratch
        int capacity

    ctypedef struct Tally:
        double log_likelihood
        int64_t used
        double counts, background, blind

    ctypedef Tally (*Sweep)(const Pass *) noexcept nogil
    Sweep portable_sweep()
    Sweep avx2_sweep()
    Sweep avx512_sweep()


cdef extern from "bounds.h" nogil:
    enum:
        SECTION, STEPS_PER_RAY

    ctypedef struct Bounds:
        float low[3]
        float high[3]
        float shear[3]
        float sheared_low[3]
        float sheared_high[3]
        double steps

    int axis_of(const float *ray, size_t stride)
    Bounds bounds_of(const float *table, size_t stride, int count, int axis)
    int64_t lay_out(const Bounds *bounds, Prism within, Tile *tile)
