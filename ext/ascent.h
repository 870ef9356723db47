/* A step up the objective, along a row of z. docs/algorithms.md has the method.
 *
 * Back projections are taken over S, so that all are near 1 whatever the scan. */
#include <string.h>

#define OVER(a, b) ((a) * (1 / (b)))
#include "guide.h"

#include "clones.h"

enum { MAP, FACTOR, SIGMOID };

#define HUGE_RATIO 1e12f    /* beyond it nothing changes, but that squares overflow */
#define PRIOR_MARGIN 1.5f   /* the prior's curvature goes up to twice its diagonal */

/* chosen is NULL without a guide. */
typedef struct {
    int kind;
    Stencil stencil;
    const int32_t *chosen;
    float weights[27];
} Prior;

typedef struct {
    int rule;
    float beta, sensitivity_scale;
    float change_scale;    /* from the change in some rays' N to that in all rays' */
    float variance_scale;  /* from the variance of N among groups to that among subsets */
    float least_variance;  /* of a subset's N, over N² */
    float noise_scale;     /* the gain is at most 1 / (noise_scale · the noise of a step) */
    float most_gain, damping;
    float sharing, floor;  /* the step goes with max(x, sharing · the neighbours' mean) + floor */
    float most_growth, least_kept; /* bounds on a step, over that and over x */
    float least_events;    /* a voxel that explains more at the snapshot is kept above 0 */
} StepSize;

/* numerator: the snapshot's N. squares: the sum over its groups of N² / (S · their share). */
typedef struct {
    const float *image, *sensitivity, *snapshot, *numerator, *squares, *change;
    float *velocity;
} Images;

typedef struct {
    double expected, squares; /* Σ S·x and Σ S·x² */
    double value, slope;      /* V / δ, and the gradient times (snapshot − image) */
} Sums;

INLINE float least(float a, float b) { return a < b ? a : b; }
INLINE float most(float a, float b) { return a > b ? a : b; }

INLINE void plain_block(int prior, const float *x, ptrdiff_t z, ptrdiff_t n, Stencil s, Row out)
{
    EACH(i, n)
        store(terms_at(prior, x + z + i, s), out, z + i);
}

INLINE void neighbours_means(const float *x, float *means, ptrdiff_t n, Stencil s)
{
    EACH(i, n)
        means[i] = (x[i + s.next[0]] + x[i + s.previous[0]] + x[i + s.next[1]] +
                    x[i + s.previous[1]] + x[i + s.next[2]] + x[i + s.previous[2]]) * (1.0f / 6);
}

/* The row starts at place `at` of the image. */
CLONED_FOR("avx512f", "avx2")
static void terms_row(const Prior *prior, const float *image, ptrdiff_t at,
                      ptrdiff_t first, ptrdiff_t last, ptrdiff_t count, Stencil s,
                      Row out)
{
    const float *x = image + at;
    if (prior->chosen)
        WITH_PRIOR(prior->kind, kind,
                   ALONG_ROW(s, z, n, first, last, count,
                             guided_block(kind, x, prior->chosen + at, prior->weights, z, n, s, out)));
    else
        WITH_PRIOR(prior->kind, kind,
                   ALONG_ROW(s, z, n, first, last, count, plain_block(kind, x, z, n, s, out)));
}

/* What multiplies U in the gradient, over S. The factor's fixed point has N − S = βU·N. */
INLINE float prior_weight(int rule, float beta, float per_s, float ratio, float gradient)
{
    float weight = least(beta * (rule == MAP ? per_s : most(ratio, 0)), HUGE_RATIO);
    float push = least(fabsf(beta * gradient), HUGE_RATIO);
    return rule == SIGMOID ? weight / sqrtf(1 + push * push) : weight;
}

/* Leaves the steps in place of the prior's values. */
INLINE void accelerate(int rule, StepSize how, Images in, float per_delta, ptrdiff_t at,
                       ptrdiff_t first, ptrdiff_t n, Row terms, const float *around)
{
    EACH(i, n) {
        ptrdiff_t z = first + i;
        float x = in.image[at + z], s = in.sensitivity[at + z] * how.sensitivity_scale;
        float per_s = 1 / s, snapshot = in.snapshot[at + z], numerator = in.numerator[at + z];
        float at_snapshot = least(numerator * per_s, HUGE_RATIO);
        float ratio = least(at_snapshot + how.change_scale * in.change[at + z] * per_s, HUGE_RATIO);
        float weight = prior_weight(rule, how.beta, per_s, ratio, terms.gradient[z]);
        float gradient = most(ratio, -HUGE_RATIO) - 1 - weight * terms.gradient[z];

        float size = most(x, how.sharing * around[z]) + how.floor;
        float square = least(in.squares[at + z] * per_s, HUGE_RATIO * HUGE_RATIO);
        float variance = most(square - at_snapshot * at_snapshot, 0) * how.variance_scale;
        float of_data = most(at_snapshot, 1) + variance / (at_snapshot + 1e-6f);
        float of_prior = PRIOR_MARGIN * weight * terms.curvature[z] * (size * per_delta);
        /* Momentum multiplies the step by curvature / drag, as far as the subsets' noise allows. */
        float noise = sqrtf(variance + how.least_variance * at_snapshot * at_snapshot);
        float curvature = of_data + of_prior;
        float drag = most(noise * how.noise_scale, curvature * (1 / how.most_gain));
        drag *= 1 / how.damping;
        float per_mass = 1 / most(drag, curvature);
        float step = (1 - drag * per_mass) * in.velocity[at + z] + size * (gradient * per_mass);

        /* An event whose voxels were all 0 could never raise them again. And the fewer events a
         * voxel has, the more its variance, and the slower it comes back from near 0. */
        float needed = least(0.01f + 0.2f * variance, 0.5f) * snapshot * least(at_snapshot, 1);
        float lowest =
            most(snapshot * numerator > how.least_events ? needed : 0, how.least_kept * x);
        step = most(least(step, how.most_growth * size), lowest - x);
        terms.value[z] = s > 0 ? step : -x;
    }
}

/* Whether a block is 0 among zeros, and will stay so: as most of the air is. */
INLINE int rests(StepSize how, Images in, ptrdiff_t at, ptrdiff_t n, const float *around)
{
    int stirs = 0;
    EACH(i, n) {
        float numerator = in.numerator[at + i] + how.change_scale * in.change[at + i];
        float s = in.sensitivity[at + i] * how.sensitivity_scale;
        stirs |= (around[i] + in.image[at + i] > 0) | (in.velocity[at + i] != 0) |
                 (in.snapshot[at + i] > 0) | ((numerator > s) & (s > 0));
    }
    return !stirs;
}

/* Adds the sums of part of a row; and if it is `moving`, sets its velocity. */
INLINE void ascend_part(const Prior *prior, StepSize how, Images in, int moving, ptrdiff_t at,
                        ptrdiff_t first, ptrdiff_t last, ptrdiff_t count, Stencil s, Row terms,
                        const float *around, Sums *sums)
{
    const float *x = in.image + at, *sensitivity = in.sensitivity + at;
    float expected = 0, squares = 0, value = 0, slope = 0;
    terms_row(prior, in.image, at, first, last, count, s, terms);
#pragma omp simd reduction(+ : expected, squares, value)
    for (ptrdiff_t z = first; z < last; z++) {
        float events = sensitivity[z] * how.sensitivity_scale * x[z];
        expected += events, squares += events * x[z], value += terms.value[z];
    }
    if (moving) {
        if (how.rule == MAP)
            IN_BLOCKS(z, n, first, last,
                      accelerate(MAP, how, in, s.per_delta, at, z, n, terms, around));
        else
            IN_BLOCKS(z, n, first, last,
                      accelerate(how.rule, how, in, s.per_delta, at, z, n, terms, around));
        memcpy(in.velocity + at + first, terms.value + first, (last - first) * sizeof(float));
    } else {
#pragma omp simd reduction(+ : slope)
        for (ptrdiff_t z = first; z < last; z++) {
            float seen = sensitivity[z] * how.sensitivity_scale, u = terms.gradient[z];
            float ratio = least(in.numerator[at + z] / seen, HUGE_RATIO);
            float gradient = ratio - 1 - prior_weight(how.rule, how.beta, 1 / seen, ratio, u) * u;
            slope += seen > 0 ? seen * (in.snapshot[at + z] - x[z]) * gradient : 0;
        }
    }
    sums->expected += expected, sums->squares += squares, sums->value += value, sums->slope += slope;
}

/* The same for the parts of a row that do not rest. `room` has four rows. */
CLONED_FOR("avx512f", "avx2")
static void ascend_row(const Prior *prior, const StepSize *shared, const Images *images,
                       int moving, ptrdiff_t at, ptrdiff_t first, ptrdiff_t last,
                       ptrdiff_t count, Stencil s, float *room, Sums *sums)
{
    const StepSize how = *shared;
    const Images in = *images;
    const Row terms = {room, room + count, room + 2 * count};
    float *around = room + 3 * count;
    ALONG_ROW(s, z, n, first, last, count, neighbours_means(in.image + at + z, around + z, n, s));
    for (ptrdiff_t z = first, from = first; from < last; z += BLOCK) {
        /* A guide reaches beyond the six neighbours that `rests` looks at. */
        ptrdiff_t block = z + BLOCK > last ? last - BLOCK : z;
        int may_rest = !prior->chosen && block >= first;
        if (z < last && !(may_rest && rests(how, in, at + block, BLOCK, around + block)))
            continue;
        if (from < z)
            ascend_part(prior, how, in, moving, at, from, z < last ? z : last, count, s, terms,
                        around, sums);
        from = z + BLOCK;
    }
}

CLONED_FOR("avx512f", "avx2")
static void move_row(float *restrict image, const float *restrict velocity,
                     ptrdiff_t count)
{
    for (ptrdiff_t z = 0; z < count; z++)
        image[z] = most(image[z] + velocity[z], 0);
}

/* Adds a group's N to the snapshot's. */
CLONED_FOR("avx512f", "avx2")
static void gather_row(const float *restrict part, const float *restrict sensitivity,
                       float sensitivity_share, float *restrict numerator,
                       float *restrict squares, ptrdiff_t count)
{
    for (ptrdiff_t z = 0; z < count; z++) {
        numerator[z] += part[z];
        squares[z] += part[z] * least(part[z] / (sensitivity[z] * sensitivity_share), HUGE_RATIO);
    }
}
