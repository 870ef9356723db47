/* V and U = ∂V/∂x for each prior, at one voxel. distrecon/methods/priors.py defines them.
 *
 * Values are taken in units of δ = √ε, so the results do not depend on the image's scale. */
#ifndef DISTRECON_PRIORS_H
#define DISTRECON_PRIORS_H

#include <math.h>
#include <stddef.h>

#include "clones.h"

#define INLINE static inline __attribute__((always_inline))

/* A file may define this to share one reciprocal among quotients, which rounds differently. */
#ifndef OVER
#define OVER(a, b) ((a) / (b))
#endif

enum { TOTAL_VARIATION, QUADRATIC, HUBER, RELATIVE_DIFFERENCE, CONSERVING };

/* Steps to the next and previous voxel along each axis. At the border a step is 0, which makes
 * the difference across it 0. */
typedef struct {
    ptrdiff_t next[3], previous[3];
    float weight[3];
    float per_delta;
} Stencil;

/* curvature: that of a parabola with the slope U, whose foot is at the neighbours. Unlike V's own,
 * it does not vanish at an edge. value: the voxel's part of V, less that in a flat image. */
typedef struct {
    float gradient, curvature, value;
} Terms;

/* The forward differences at p, and the TV norm there. */
INLINE float variation(const float *p, const ptrdiff_t next[3], Stencil s, float difference[3])
{
    float squares = 1;
    for (int axis = 0; axis < 3; axis++) {
        difference[axis] = (p[0] - p[next[axis]]) * (s.weight[axis] * s.per_delta);
        squares += difference[axis] * difference[axis];
    }
    return sqrtf(squares);
}

/* Equation (17): the voxel's own term, and those of the three voxels before it. */
INLINE Terms total_variation(const float *p, Stencil s)
{
    const float *w = s.weight;
    float d[3], norm = variation(p, s.next, s, d);
    Terms sum = {OVER(w[0] * d[0] + w[1] * d[1] + w[2] * d[2], norm),
                 OVER(w[0] * w[0] + w[1] * w[1] + w[2] * w[2], norm), norm - 1};
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; axis++) {
        ptrdiff_t next[3] = {s.next[0], s.next[1], s.next[2]};
        next[axis] = -s.previous[axis];
        norm = variation(p + s.previous[axis], next, s, d);
        sum.gradient -= OVER(w[axis] * d[axis], norm);
        sum.curvature += OVER(w[axis] * w[axis], norm);
    }
    return sum;
}

/* The penalty on two neighbours a and b, as a meets it: half of the value is b's. */
INLINE Terms pull(int prior, float a, float b, float weight, float per_delta)
{
    float d = (a - b) * per_delta;
    if (prior == RELATIVE_DIFFERENCE || prior == CONSERVING) {
        float spread = (a + b) * per_delta + 2 * fabsf(d) + 1;
        float share = weight * OVER(d, spread), lean = OVER(spread + 2 * b * per_delta + 1, spread);
        if (prior == CONSERVING) { /* (a + δ/2) times this is what b gets in turn */
            float both = (a + b) * per_delta + 1;
            lean = OVER((2 * b * per_delta + 1) * (spread + both), both * spread);
            return (Terms){share * lean, OVER(2 * weight, spread), share * d / 2};
        }
        return (Terms){share * lean, OVER(weight * lean, spread), share * d / 2};
    }
    d *= weight;
    if (prior == TOTAL_VARIATION) { /* only with a guide, where each pair has a norm of its own */
        float norm = sqrtf(1 + d * d), per_norm = weight / norm;
        return (Terms){d * per_norm, weight * per_norm, (norm - 1) / 2};
    }
    float slope = prior == QUADRATIC ? d : d > 1 ? 1 : d < -1 ? -1 : d;
    float reach = prior == HUBER && fabsf(d) > 1 ? fabsf(d) : 1;
    return (Terms){weight * slope, weight * weight / reach, slope * (d - slope / 2) / 2};
}

INLINE Terms terms_at(int prior, const float *p, Stencil s)
{
    if (prior == TOTAL_VARIATION)
        return total_variation(p, s);
    Terms sum = {0, 0, 0};
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; axis++) {
        Terms next = pull(prior, p[0], p[s.next[axis]], s.weight[axis], s.per_delta);
        Terms previous = pull(prior, p[0], p[s.previous[axis]], s.weight[axis], s.per_delta);
        sum.gradient += next.gradient + previous.gradient;
        sum.curvature += next.curvature + previous.curvature;
        sum.value += next.value + previous.value;
    }
    return sum;
}

/* The stencil's steps along x and y, for the row at (x, y). */
static inline Stencil placed(Stencil s, ptrdiff_t x, ptrdiff_t y, const ptrdiff_t *shape)
{
    s.next[0] = shape[1] * shape[2] * (x < shape[0] - 1);
    s.previous[0] = -shape[1] * shape[2] * (x > 0);
    s.next[1] = shape[2] * (y < shape[1] - 1);
    s.previous[1] = -shape[2] * (y > 0);
    return s;
}

/* Runs `action` for blocks of n voxels from z on, which cover those from `first` up to `last`.
 * Blocks overlap rather than fall short of a vector, so `action` must bear being repeated. */
enum { BLOCK = 16 };
#define IN_BLOCKS(z, n, first, last, action)                                 \
    do {                                                                     \
        const ptrdiff_t start = (first), end = (last);                       \
        if (end - start < BLOCK) {                                           \
            const ptrdiff_t z = start, n = end - start;                      \
            action;                                                          \
        } else                                                               \
            for (ptrdiff_t to = start + BLOCK; to < end + BLOCK; to += BLOCK) { \
                const ptrdiff_t z = (to < end ? to : end) - BLOCK, n = BLOCK; \
                action;                                                      \
            }                                                                \
    } while (0)

/* The same in a row of `count` voxels, with the stencil's steps along z set for each block. */
#define ALONG_ROW(s, z, n, first, last, count, action)                                 \
    do {                                                                               \
        s.next[2] = 1, s.previous[2] = -1;                                             \
        IN_BLOCKS(z, n, (first) + !(first), (last) - ((last) == (count)), action);     \
        for (int top = 0; top < 2; top++) {                                            \
            const ptrdiff_t z = top ? (count) - 1 : 0, n = 1;                          \
            s.next[2] = z < (count) - 1, s.previous[2] = -(z > 0);                     \
            if (z >= (first) && z < (last))                                            \
                action;                                                                \
        }                                                                              \
    } while (0)

/* The voxels of a block, as a vector. */
#define EACH(i, n) _Pragma("GCC ivdep") _Pragma("GCC unroll 1") for (ptrdiff_t i = 0; i < (n); i++)

/* Runs `action` with `constant` set to the prior, so that each gets a loop of its own. */
#define WITH_PRIOR(prior, constant, action)            \
    do {                                               \
        if ((prior) == TOTAL_VARIATION) {              \
            const int constant = TOTAL_VARIATION;      \
            action;                                    \
        } else if ((prior) == QUADRATIC) {             \
            const int constant = QUADRATIC;            \
            action;                                    \
        } else if ((prior) == HUBER) {                 \
            const int constant = HUBER;                \
            action;                                    \
        } else if ((prior) == CONSERVING) {            \
            const int constant = CONSERVING;           \
            action;                                    \
        } else {                                       \
            const int constant = RELATIVE_DIFFERENCE;  \
            action;                                    \
        }                                              \
    } while (0)

INLINE void gradient_block(int prior, const float *row, float *out, ptrdiff_t n, Stencil s)
{
    EACH(i, n)
        out[i] = terms_at(prior, row + i, s).gradient;
}

/* U from first up to last, in a row of `count` voxels along z. */
FOR_EACH_CPU static inline void
gradient_row(int prior, const float *restrict row, float *restrict out, ptrdiff_t first,
             ptrdiff_t last, ptrdiff_t count, Stencil s)
{
    WITH_PRIOR(prior, kind,
               ALONG_ROW(s, z, n, first, last, count, gradient_block(kind, row + z, out + z, n, s)));
}

#endif
