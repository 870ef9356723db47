/* Rows of floats along z, which are padded to whole vectors, and what both ways of summing a
 * plane's lines share. Tables over t have a row for each node of `cells` equal cells. */
#ifndef DISTRECON_ROWS_H
#define DISTRECON_ROWS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "pixels.h"

enum { WIDTH = 8, AHEAD = 2 /* pixels, that are prefetched */ };

typedef struct {
    double start[2], end[2]; /* mm */
    double weight;
    int32_t first, second; /* its columns */
} Plane;

/* Planes that lie side by side, and share one set of line weights: see pet/sensitivity/beams.py.
 * The weights are those of `middle`. A place that no plane takes has a weight of 0. */
typedef struct {
    const Plane *middle, *planes;
    int count;
} Beam;

/* A thread's own memory. It starts as zeros, and `rows` is only ever given finite numbers. */
typedef struct {
    float *rows;
    int32_t *sums;
    int *pixels;
    double *ways;
    float *profile, *lengths; /* a row of slices, and a tile of pixels */
} Scratch;

#define INLINE static inline __attribute__((always_inline))
typedef float eight __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
typedef int32_t eight_ints __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
#define AT(pointer) (*(eight *)(pointer))
#define EACH_VECTOR(i, from, to) for (ptrdiff_t i = from, stop = to; i < stop; i += WIDTH)

/* A prefetch never faults, so this may be given the stale pixels beyond the end of a list. */
INLINE void prefetch_row(const float *row, int floats)
{
    for (int i = 0; i < floats; i += 2 * WIDTH)
        __builtin_prefetch(row + i);
}

INLINE double squared_length(const Plane *plane)
{
    double dx = plane->end[0] - plane->start[0], dy = plane->end[1] - plane->start[1];
    return dx * dx + dy * dy;
}

/* Returns whether the plane meets the pixels at all. */
INLINE int cut_plane(const Pixels *pixels, const Plane *plane, Chord *chord)
{
    return cut_chord(pixels, plane->start, plane->end, (int[]){0, 0}, pixels->shape, chord);
}

/* The mean, over a beam's planes, of the rows that a table has for their columns at one end. */
INLINE const float *mean_row(Beam beam, int end, const float *table, size_t size, float *restrict out)
{
    if (beam.count == 1)
        return table + (end ? beam.planes->second : beam.planes->first) * size;
    int columns[beam.count], count = 0;
    float shares[beam.count];
    for (const Plane *plane = beam.planes; plane < beam.planes + beam.count; plane++) {
        int column = end ? plane->second : plane->first, at = 0;
        while (at < count && columns[at] != column)
            at++;
        if (at == count)
            columns[count] = column, shares[count++] = 0;
        shares[at] += (float)(plane->weight / beam.middle->weight);
    }
    memset(out, 0, size * sizeof *out);
    for (int i = 0; i < count; i++) {
        const float *row = table + columns[i] * size, share = shares[i];
#pragma omp simd
        for (size_t z = 0; z < size; z++)
            out[z] += share * row[z];
    }
    return out;
}

INLINE int cell_of(double way, int cells)
{
    int cell = (int)(way * cells);
    return cell < cells ? cell : cells - 1;
}

/* Replaces x by scale * 2^-x, to 4e-6. */
INLINE void halve_by(float *x, float scale)
{
    const eight zero = {0}, most = zero + 64;
    eight_ints within = AT(x) < most;
    eight power = (eight)((within & (eight_ints)AT(x)) | (~within & (eight_ints)most));
    eight_ints whole = __builtin_convertvector(power + 0.5f, eight_ints);
    eight r = (__builtin_convertvector(whole, eight) - power) * (float)M_LN2;
    eight series = 1 + r * (1 + r * (0.5f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f)))));
    AT(x) = scale * series * (eight)((127 - whole) << 23);
}

#endif
