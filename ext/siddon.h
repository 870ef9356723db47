/* What the Cython drivers and the vector code share. */
#ifndef DISTRECON_SIDDON_H
#define DISTRECON_SIDDON_H

#include <stddef.h>
#include <stdint.h>

/* A ray that has been clipped to the image and its TOF window, in its own frame.
 *
 * The frame has three axes, in voxels, along each of which the ray rises: t is its dominant axis,
 * u the one along a tile's rows, and v the third. Slab k is k <= t < k + 1, and in it the ray
 * crosses at most one plane of u and one of v. Rays are stored as a table with one row for each of: */
enum {
    RAY_VOXEL,       /* two int16: the image's voxel at the frame's origin, along u and v */
    RAY_FRAME,       /* two int16: the FRAME_* fields, and that voxel along t */
    RAY_ENTER,       /* t at the ray's start, in [0, 1) */
    RAY_LEAVE,       /* t at its end; 0 if it misses the image */
    RAY_U,           /* u at t = 0, in [0, 1) */
    RAY_U_SLOPE,     /* du/dt, in [0, 1] */
    RAY_V,
    RAY_V_SLOPE,
    RAY_CENTER,      /* t at the TOF centre; 0 without TOF */
    RAY_SCALE,       /* per unit of t: half TOF windows, or mm without TOF */
    RAY_FIELDS
};
enum {
    FRAME_AXIS = 3, /* mask: which of x, y, z is t. Then (u, v) is (y, z), (x, z) or (y, x) */
    FRAME_MIRROR_T = 4,
    FRAME_MIRROR_V = 8 /* u is never mirrored: the ends are swapped instead */
};
enum { T, U, V };
enum { MISSING = 3 }; /* in place of the dominant axis of a ray that misses the image */

#define ROUNDING 0.05f /* voxels: more than float32 can misplace a ray by */

typedef int32_t bits __attribute__((may_alias));

static inline int32_t two_halves(int low, int high) { return (uint32_t)high << 16 | (low & 0xffff); }
static inline int32_t low_half(int32_t both) { return (int32_t)((uint32_t)both << 16) >> 16; }
static inline int32_t high_half(int32_t both) { return both >> 16; }

/* The voxels from low up to, but not including, high. */
typedef struct {
    int low[3], high[3];
} Box;

/* A box with four of its edges cut off, along z: t + u and t − u are bounded likewise. */
typedef struct {
    Box box;
    int low[2], high[2];
} Prism;

/* A thread's copy of part of the image. Each voxel is a cell of two floats, its value and its sum,
 * so that one cache line serves both projections. Cell (t, u, v) starts at float number
 * origin + t * t_stride + 2 * u + v * v_stride, modulo 2^32. */
typedef struct {
    float *cells;
    float *second_cells; /* whose sums are D, or NULL. BACK needs no values, so it has cells - 1 here */
    uint32_t origin, t_stride, v_stride;
    Prism within; /* along t, u and v: the image is 0 outside it, so rays are cut short there */
} Tile;

/* What is done with a ray once it is traced. The noise models are in noise.h. */
enum { FORWARD, BACK, POISSON, UNIFORM, TRANSMISSION, TRANSMISSION_COUNTS, RESIDUAL };

enum { MAX_LANES = 16, SPARE_CELLS = 2 * MAX_LANES /* of zeros, at the start of a tile */ };

/* One thread's pass over those rays from start to stop whose dominant axis is `axis`. */
typedef struct {
    int operation;
    int axis, tof;
    int sparse; /* whether rays are so few that most of their cells have to be fetched */
    const float *table;
    size_t table_stride, start, stop;
    float *forward;              /* per-ray output of FORWARD. It begins as zeros */
    const float *data;           /* per-ray input: y, or the value to back-project; may be NULL */
    const float *additive;       /* per-ray input: b or the blank, or a value for D; may be NULL */
    float *kept;                 /* per-ray output: what it sends back into N; may be NULL */
    const float *less;           /* per-ray input, taken off that on the way; may be NULL */
    Tile tile;
    float *scratch; /* SCRATCH_PER_STEP * capacity + 2 * MOST_SPILLS floats, aligned to 64 bytes */
    int capacity;   /* the most steps of a ray, rounded up to MAX_LANES */
} Pass;

enum { SCRATCH_PER_STEP = 10, MOST_SPILLS = 1 << 16 };

typedef struct {
    double log_likelihood;
    int64_t used; /* rays that the image and background could explain */
    double counts, background, blind; /* as distrecon/projection/tally.py describes them */
} Tally;

typedef Tally (*Sweep)(const Pass *pass);

/* The sweep compiled for an instruction set, or NULL if this CPU lacks it. */
Sweep portable_sweep(void);
Sweep avx2_sweep(void);
Sweep avx512_sweep(void);

#endif
