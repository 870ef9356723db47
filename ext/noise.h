/* The noise models: what a ray sends back into N and D, given its forward projection f.
 * Their other halves are the rows of NOISE_MODELS in distrecon/methods/noise_models.py. */
#include <math.h>

#include "siddon.h"

typedef struct {
    float numerator, denominator;
    double log_likelihood; /* less the terms that do not depend on the image */
    double likelihood;     /* a factor besides, since a logarithm for every event is slow */
    int used;
} Response;

/* Sums of 1/f would overflow float32 below this, so such a ray counts as unexplained. */
#define LEAST_EXPECTATION 1e-30f

static inline Response poisson(float f, float counts, float background)
{
    float expected = f + background;
    if (!(expected > LEAST_EXPECTATION))
        return (Response){0, 1, 0, 1, 0};
    if (counts == 1)
        return (Response){1 / expected, 1, 0, expected, 1};
    return (Response){counts / expected, 1, counts * (double)logf(expected), 1, 1};
}

/* Equations (11) and (14): least squares with a weight for each ray. */
static inline Response weighted_squares(float f, float p, float weight)
{
    return (Response){p * weight, f * weight, -0.5 * weight * (f - p) * (f - p), 1, 1};
}

static inline Response transmitted_counts(float f, float counts, float blank)
{
    float expected = blank * expf(-f);
    return (Response){expected * (1 + f) - counts, f * expected, -(double)counts * f - expected, 1, 1};
}

static inline Response respond(int operation, float f, float data, float additive)
{
    switch (operation) {
    case POISSON:
        return poisson(f, data, additive);
    case UNIFORM:
        return weighted_squares(f, data, 1);
    case TRANSMISSION:
        return weighted_squares(f, data, expf(-f));
    case TRANSMISSION_COUNTS:
        return transmitted_counts(f, data, additive);
    case RESIDUAL: /* the counts less their background, and the counts for a unit of f */
        return (Response){data - additive * f, additive, (data - additive * f / 2) * f, 1, !additive};
    default: /* BACK */
        return (Response){data, additive, 0, 1, 1};
    }
}

/* A tally in the making, and the factor whose logarithm it still lacks. */
typedef struct {
    Tally tally;
    double likelihood;
} RunningTally;

/* Responds to one ray of a pass, and counts it. */
static inline __attribute__((always_inline)) Response
answer(const Pass *pass, int operation, size_t ray, float f, RunningTally *running)
{
    const float data = pass->data ? pass->data[ray] : 1;
    const float additive = pass->additive ? pass->additive[ray] : 0;
    Response response = respond(operation, f, data, additive);
    if (operation == RESIDUAL)
        running->tally.counts += data;
    if (operation == POISSON) {
        running->tally.counts += data, running->tally.background += response.numerator * additive;
        running->tally.blind += data * !(f > LEAST_EXPECTATION);
    }
    float less = pass->less ? pass->less[ray] : 0;
    if (pass->kept)
        pass->kept[ray] = response.numerator;
    response.numerator -= less;
    running->tally.log_likelihood += response.log_likelihood, running->tally.used += response.used;
    running->likelihood *= response.likelihood;
    if (!(running->likelihood > 1e-200 && running->likelihood < 1e200))
        running->tally.log_likelihood += log(running->likelihood), running->likelihood = 1;
    return response;
}

static inline Tally tally_of(RunningTally running)
{
    running.tally.log_likelihood += log(running.likelihood);
    return running.tally;
}
