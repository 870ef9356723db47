/* The exact sum of a plane's lines: see pet/sensitivity/crossings.py. Between the places where a
 * line crosses from one slice to the next, all the slices of a pixel are handled as a vector. */
#include "rows.h"

typedef struct {
    float way;
    int32_t line;
    uint16_t before, after; /* slices */
} Crossing;

/* The lines' courses through some slices. A spare slice stands for all that is outside. */
typedef struct {
    const Crossing *crossings; /* in order of t, and ended by one at infinity */
    const int32_t *starts;     /* [node]: the first crossing after it */
    const uint16_t *slice_at;  /* [node][line] */
    int slices;
} Courses;

typedef struct {
    int count, cells;
    const float *squared_rises; /* mm² */
    const int32_t *levels[2];   /* of each line, at both ends */
    const float *crystals[2];   /* [column][level]: their weights */
    int level_counts[2];
    Courses in_image, in_body;
    const float *mu; /* NULL or [x][y][in_body.slices] */
    Pixels body;
} Lines;

/* Weights are whole numbers of `unit`, so a slice that all lines have left holds exactly 0. */
typedef struct {
    float *unit;
    int32_t *weights; /* [line] */
    int32_t *sums;    /* [node][slice] */
} Weighed;

/* Adds each line's integral of mu over t. `passed` is that of each slice, from t = 0 on. */
INLINE void integrate_mu(const Lines *t, const Plane *plane, const Scratch *scratch,
                         float *restrict integrals, float *restrict passed)
{
    Chord chord;
    if (!t->mu || !cut_plane(&t->body, plane, &chord))
        return;
    const Courses *courses = &t->in_body;
    const double *ways = scratch->ways;
    const int pixels = list_pixels(&chord, t->body.shape[1], scratch->pixels, scratch->ways);
    const Crossing *c = courses->crossings + courses->starts[cell_of(chord.enter, t->cells)];
    while (c->way < (float)chord.enter)
        c++;
    memset(passed, 0, courses->slices * sizeof *passed);
    for (int i = 0; i < pixels; i++) {
        const float *mu = t->mu + (size_t)scratch->pixels[i] * courses->slices;
        const float enter = (float)ways[i], leave = (float)ways[i + 1];
        prefetch_row(t->mu + (size_t)scratch->pixels[i + AHEAD] * courses->slices, courses->slices);
        while (c->way < leave) {
            const Crossing at = *c++;
            integrals[at.line] += passed[at.before] - passed[at.after] +
                                  (at.way - enter) * (mu[at.before] - mu[at.after]);
        }
        EACH_VECTOR (z, 0, courses->slices)
            AT(passed + z) += (leave - enter) * AT(mu + z);
    }
    int node = cell_of(chord.leave, t->cells) + 1;
    while (c > courses->crossings + courses->starts[node]) /* rounding took it past the node */
        node++;
    for (const Crossing *end = courses->crossings + courses->starts[node]; c < end; c++)
        integrals[c->line] += passed[c->before] - passed[c->after];
    const uint16_t *slice = courses->slice_at + (size_t)node * t->count;
    for (int line = 0; line < t->count; line++)
        integrals[line] += passed[slice[line]];
}

INLINE void cross(Crossing c, int32_t weight, int32_t *sums)
{
    sums[c.before] -= weight, sums[c.after] += weight;
}

INLINE void copy_sums(const int32_t *sums, int slices, int32_t *out)
{
    EACH_VECTOR (z, 0, slices)
        *(eight_ints *)(out + z) = *(const eight_ints *)(sums + z);
}

/* The lines' weights, and their sums in each slice at the nodes before each part of the chord. */
INLINE void weigh_lines(const Lines *t, Beam beam, const Chord *chord, const Scratch *scratch,
                        Weighed out)
{
    const Plane *plane = beam.middle;
    const int first = cell_of(chord->enter, t->cells), last = cell_of(chord->leave, t->cells);
    const int count = t->count, slices = t->in_image.slices;
    float *restrict survival = scratch->rows, *restrict weights = survival + count;
    memset(survival, 0, count * sizeof *survival);
    integrate_mu(t, plane, scratch, survival, weights + count);

    const int *levels = t->level_counts;
    const float *starts = mean_row(beam, 0, t->crystals[0], levels[0], weights + count);
    const float *ends = mean_row(beam, 1, t->crystals[1], levels[1], weights + count + levels[0]);
    const float *squared_rises = t->squared_rises;
    const int32_t *from = t->levels[0], *to = t->levels[1];
    const float flat = (float)squared_length(plane);
    for (int line = 0; line < count; line++)
        weights[line] = starts[from[line]] * ends[to[line]];
#pragma omp simd
    for (int line = 0; line < count; line++) {
        float squared = flat + squared_rises[line], length = sqrtf(squared);
        weights[line] /= squared * length;
        survival[line] *= length * (float)(1 / M_LN2);
    }
    eight totals = {0};
    EACH_VECTOR (line, 0, count) {
        halve_by(survival + line, flat * sqrtf(flat));
        totals += AT(weights + line) *= AT(survival + line);
    }
    float total = 1e-25f;
    for (int lane = 0; lane < WIDTH; lane++)
        total += totals[lane];
    const float per_unit = (1 << 30) / total;
    *out.unit = (float)(plane->weight / per_unit);
#pragma omp simd
    for (int line = 0; line < count; line++)
        out.weights[line] = (int32_t)(weights[line] * per_unit + 0.5f);

    const Courses *courses = &t->in_image;
    const uint16_t *slice = courses->slice_at + (size_t)first * count;
    int32_t *sums = memset(scratch->sums, 0, slices * sizeof *sums);
    for (int line = 0; line < count; line++)
        sums[slice[line]] += out.weights[line];
    const Crossing *c = courses->crossings + courses->starts[first];
    for (int node = first; node <= last; node++) {
        for (const Crossing *end = courses->crossings + courses->starts[node]; c < end; c++)
            cross(*c, out.weights[c->line], sums);
        copy_sums(sums, slices, out.sums + (size_t)node * slices);
    }
}

/* Sets `sums` to the weight in each slice at `way`, and returns the next crossing. */
INLINE const Crossing *sums_at(const Lines *t, Weighed in, double way, int32_t *sums)
{
    const Courses *courses = &t->in_image;
    const int node = cell_of(way, t->cells);
    copy_sums(in.sums + (size_t)node * courses->slices, courses->slices, sums);
    const Crossing *next = courses->crossings + courses->starts[node];
    for (; next->way < (float)way; next++)
        cross(*next, in.weights[next->line], sums);
    return next;
}

/* A pixel was given the sums with which the plane entered it. This mends that for each crossing. */
INLINE const Crossing *cross_pixel(const Crossing *next, Weighed in, float leave, int32_t *sums,
                                   float *voxels)
{
    const float unit = *in.unit;
    while (next->way < leave) {
        const Crossing c = *next++;
        const int32_t weight = in.weights[c.line];
        const float rest = unit * (leave - c.way) * (float)weight;
        voxels[c.before] -= rest, voxels[c.after] += rest;
        cross(c, weight, sums);
    }
    return next;
}
