/* The multiplicative update of a run of voxels. */
#include <math.h>
#include <stddef.h>

enum { PLAIN, FACTOR, SIGMOID, ONE_STEP_LATE };

typedef struct {
    int rule;
    float beta;
    float denominator_scale;
    float least_ratio; /* N/D is kept at or above this */
} Update;

typedef struct {
    float expected; /* the sum of D·x before the update */
    float total;    /* the sum of x after it, which shows an overflow */
    int refused;    /* voxels that the prior would have taken to zero or below */
} Outcome;

static inline __attribute__((always_inline)) Outcome
update_by(int rule, Update how, float *restrict image, const float *restrict numerator,
          const float *restrict denominator, const float *restrict gradient, ptrdiff_t count)
{
    float expected = 0, total = 0;
    int refused = 0;
#pragma omp simd reduction(+ : expected, total, refused)
    for (ptrdiff_t i = 0; i < count; i++) {
        float x = image[i], seen = denominator[i] * how.denominator_scale;
        float push = rule == PLAIN ? 0 : how.beta * gradient[i];
        float divisor = rule == ONE_STEP_LATE ? seen + push : seen;
        float factor = rule == FACTOR ? 1 - push : 1;
        if (rule == SIGMOID) {
            /* 1 − v/√(1 + v²), in a form that does not round to 0 for a large v. */
            float root = sqrtf(1 + push * push), far = root + fabsf(push);
            factor = (push > 0 ? 1 / far : far) / root;
        }
        float ratio = numerator[i] / divisor;
        ratio = ratio < how.least_ratio ? how.least_ratio : ratio;
        /* A voxel that these rays do not see stays as it is. */
        int moves = (seen > 0) & (x > 0);
        image[i] = moves ? x * factor * ratio : x;
        refused += moves & !((factor > 0) & (divisor > 0));
        expected += seen * x;
        total += image[i];
    }
    return (Outcome){expected, total, refused};
}

static inline Outcome update_run(Update how, float *image, const float *numerator,
                                 const float *denominator, const float *gradient, ptrdiff_t count)
{
#define CASE(rule) \
    case rule:     \
        return update_by(rule, how, image, numerator, denominator, gradient, count)
    switch (how.rule) {
        CASE(FACTOR);
        CASE(SIGMOID);
        CASE(ONE_STEP_LATE);
    default:
        CASE(PLAIN);
    }
#undef CASE
}

typedef struct {
    float plain, weighted, weighted_squares;
} Moments;

/* The sums of x, w·x and w·x². */
static inline Moments moments_of_run(const float *image, const float *weights, ptrdiff_t count)
{
    float plain = 0, weighted = 0, squares = 0;
#pragma omp simd reduction(+ : plain, weighted, squares)
    for (ptrdiff_t i = 0; i < count; i++) {
        float x = image[i];
        plain += x, weighted += weights[i] * x, squares += weights[i] * x * x;
    }
    return (Moments){plain, weighted, squares};
}

/* The sums are float64, since float32 cannot hold the squares of every image. */
static inline void track_run(const float *restrict image, float *restrict before, ptrdiff_t count,
                             double *sums)
{
    double moved = 0, size = 0;
#pragma omp simd reduction(+ : moved, size)
    for (ptrdiff_t i = 0; i < count; i++) {
        double now = image[i], step = now - before[i];
        moved += step * step, size += now * now, before[i] = image[i];
    }
    sums[0] += moved, sums[1] += size;
}

static inline int all_zero(const float *image, ptrdiff_t count)
{
    int others = 0;
    for (ptrdiff_t i = 0; i < count; i++)
        others |= image[i] != 0;
    return !others;
}
