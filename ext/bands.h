/* The sum of a plane's steep lines, as a pattern times a mean: see pet/sensitivity/bands.py.
 * Heights are in slices. The scratch has a row for each band, then for each of mu_cells, and then
 * for each smoothing at either end. */
#include "rows.h"

typedef struct {
    double rise_mm;
    double rise;
    int64_t smoothing; /* the row of a column's unevenness that suits the band's width */
} Band;

typedef struct {
    int slices, cells, steps, count, smoothings;
    double typical_mm;    /* the length of the plane that `pattern` is for */
    const float *pattern; /* [steps + 1][slices]: the lines' weight from t = 0 on */
    const Band *bands;
    const float *shares;  /* [node][band][slices] */
    const int32_t *spans; /* [node][band][2]: the slices whose share is not 0 */
    int row_start, row_size; /* a row holds every height that a band's lines reach */
    const float *unevenness[2]; /* for each end, NULL or [column][smoothing][row_size] */
    const float *mu;            /* NULL or [x][y][mu_size]; it stays level beyond both ends */
    Pixels body;
    int mu_start, mu_size, mu_cells;
} Bands;

/* A row as seen from a height between two of its values. */
typedef struct {
    const float *row;
    float low, high;
} Shifted;

INLINE Shifted shifted(const float *row, double by, float scale)
{
    double whole = floor(by);
    float part = (float)(by - whole);
    return (Shifted){row + (ptrdiff_t)whole, scale * (1 - part), scale * part};
}
#define READ(s, i) (s.low * AT(s.row + (i)) + s.high * AT(s.row + (i) + 1))

/* Sums of many rows are made in blocks of vectors, which stay in registers. */
enum { BLOCK = 4 * WIDTH };
#define EACH_OF(vectors, v) _Pragma("GCC unroll 4") for (int v = 0; v < vectors * WIDTH; v += WIDTH)
#define IN_BLOCKS(function, from, to, ...)           \
    do {                                             \
        ptrdiff_t at = from;                         \
        for (; at + BLOCK - WIDTH < to; at += BLOCK) \
            function(4, at, __VA_ARGS__);            \
        for (; at < to; at += WIDTH)                 \
            function(1, at, __VA_ARGS__);            \
    } while (0)

INLINE void sum_pixels(int vectors, ptrdiff_t z, const Bands *t, const int *pixels,
                       const double *ways, int count, float *out)
{
    eight sums[4] = {{0}};
    for (int i = 0; i < count; i++) {
        const float *mu = t->mu + (size_t)pixels[i] * t->mu_size + z;
        EACH_OF (vectors, v)
            sums[v / WIDTH] += (float)(ways[i + 1] - ways[i]) * AT(mu + v);
    }
    EACH_OF (vectors, v)
        AT(out + z + v) = sums[v / WIDTH];
}

INLINE void sum_survival(int vectors, ptrdiff_t h, const Shifted *rows, int count, float scale,
                         float *out)
{
    eight sums[4] = {{0}};
    for (int i = 0; i < count; i++)
        EACH_OF (vectors, v)
            sums[v / WIDTH] = sums[v / WIDTH] + rows[i].low * AT(rows[i].row + h + v) +
                              rows[i].high * AT(rows[i].row + h + v + 1);
    EACH_OF (vectors, v) {
        AT(out + h + v) = sums[v / WIDTH];
        halve_by(out + h + v, scale);
    }
}

INLINE void sum_bands(int vectors, ptrdiff_t z, const Shifted *weights, const Bands *t, int node,
                      float *out)
{
    eight sums[4] = {{0}};
    for (int b = 0; b < t->count; b++) {
        const size_t row = (size_t)node * t->count + b;
        if (t->spans[2 * row] >= z + vectors * WIDTH || z >= t->spans[2 * row + 1])
            continue;
        const float *shares = t->shares + row * t->slices + z;
        Shifted weight = {weights[b].row + z, weights[b].low, weights[b].high};
        __asm__("" : "+r"(shares), "+r"(weight.row)); /* keeps the offsets off the stack */
        EACH_OF (vectors, v)
            sums[v / WIDTH] += AT(shares + v) * READ(weight, v);
    }
    EACH_OF (vectors, v)
        AT(out + z + v) = sums[v / WIDTH];
}

/* Sums mu * dt over the plane's pixels, into a row for each cell of t that has any. Returns the
 * number of rows, and leaves the t of each in scratch->ways. */
INLINE int gather_mu(const Bands *t, const Plane *plane, const Scratch *scratch)
{
    Chord chord;
    if (!t->mu || !cut_plane(&t->body, plane, &chord))
        return 0;
    double *ways = scratch->ways;
    int count = list_pixels(&chord, t->body.shape[1], scratch->pixels, ways), rows = 0;
    for (int first = 0, i = 0; first < count; first = i, rows++) {
        float *row = scratch->rows + (size_t)(t->count + rows) * t->row_size;
        float *sum = row + t->mu_start - t->row_start;
        int cell = cell_of((ways[i] + ways[i + 1]) / 2, t->mu_cells);
        while (i < count && cell_of((ways[i] + ways[i + 1]) / 2, t->mu_cells) <= cell)
            i++;
        IN_BLOCKS(sum_pixels, 0, t->mu_size, t, scratch->pixels + first, ways + first, i - first,
                  sum);
        const float bottom = sum[0], top = sum[t->mu_size - 1];
        for (float *below = row; below < sum; below++)
            *below = bottom;
        for (float *above = sum + t->mu_size, *end = row + t->row_size; above < end; above++)
            *above = top;
        ways[rows] = (ways[first] + ways[i]) / 2;
    }
    return rows;
}

/* The weights of a band's lines, by their height at t = 1/2, over those that the pattern has. */
INLINE void weigh_band(const Bands *t, const Plane *plane, const Band *band, const Scratch *scratch,
                       const float *const unevenness[2], int mu_rows, int low, int high,
                       float *weights)
{
    double flat = squared_length(plane), rise = band->rise_mm * band->rise_mm;
    double tilt = (1 + rise / (t->typical_mm * t->typical_mm)) / (1 + rise / flat);
    float scale = (float)(plane->weight * tilt * sqrt(tilt));
    float halvings_per_mu = (float)(sqrt(flat + rise) / M_LN2);

    Shifted rows[mu_rows + 1];
    for (int i = 0; i < mu_rows; i++) {
        const float *row = scratch->rows + (size_t)(t->count + i) * t->row_size - t->row_start;
        rows[i] = shifted(row, band->rise * (scratch->ways[i] - 0.5), halvings_per_mu);
    }
    IN_BLOCKS(sum_survival, low, high, rows, mu_rows, scale, weights);
    for (int end = 0; end < 2; end++) {
        if (!unevenness[end])
            continue;
        Shifted factor = shifted(unevenness[end] + band->smoothing * t->row_size - t->row_start,
                                 band->rise * (end - 0.5), 1);
        EACH_VECTOR (h, low, high)
            AT(weights + h) *= READ(factor, h);
    }
}

/* means[node][slice]: the mean weight of the lines there, at the nodes around the chord. */
INLINE void weigh_bands(const Bands *t, Beam beam, const Chord *chord, const Scratch *scratch,
                        float *means)
{
    const Plane *plane = beam.middle;
    const float *unevenness[2] = {NULL, NULL};
    for (int end = 0; end < 2; end++) {
        const size_t row = t->count + t->mu_cells + end * t->smoothings;
        if (t->unevenness[end])
            unevenness[end] = mean_row(beam, end, t->unevenness[end], t->smoothings * t->row_size,
                                       scratch->rows + row * t->row_size);
    }
    const int first = cell_of(chord->enter, t->cells), last = cell_of(chord->leave, t->cells) + 1;
    const int mu_rows = gather_mu(t, plane, scratch);
    const double per_cell = 1.0 / t->cells;
    float *const weights = scratch->rows - t->row_start;
    for (int b = 0; b < t->count; b++) {
        int low = INT32_MAX, high = INT32_MIN;
        for (int node = first; node <= last; node++) {
            const int32_t *span = t->spans + 2 * (node * t->count + b);
            int shift = (int)floor(t->bands[b].rise * (0.5 - node * per_cell));
            if (span[0] < span[1]) {
                low = span[0] + shift < low ? span[0] + shift : low;
                high = span[1] + shift + 1 > high ? span[1] + shift + 1 : high;
            }
        }
        if (low < high)
            weigh_band(t, plane, t->bands + b, scratch, unevenness, mu_rows, low, high,
                       weights + b * t->row_size);
    }
    for (int node = first; node <= last; node++) {
        Shifted seen[t->count];
        for (int b = 0; b < t->count; b++)
            seen[b] = shifted(weights + b * t->row_size,
                              t->bands[b].rise * (0.5 - node * per_cell), 1);
        IN_BLOCKS(sum_bands, 0, t->slices, seen, t, node, means + (size_t)node * t->slices);
    }
}

/* The rows whose difference is the pattern in a pixel, and those on either side of its mean. */
typedef struct {
    const float *before, *after, *below, *above;
    float low, high;
} Product;

/* The pattern is that of the nearest whole steps, scaled to the pixel's own length. */
INLINE Product product_in(const Bands *t, const float *means, double enter, double leave)
{
    const size_t slices = t->slices;
    const double middle = (enter + leave) / 2;
    int from = (int)(enter * t->steps + 0.5), to = (int)(leave * t->steps + 0.5);
    int step = cell_of(middle, t->steps), cell = cell_of(middle, t->cells);
    from = from < step ? from : step, to = to > step ? to : step + 1;
    const float scale = (float)((leave - enter) * t->steps) / (float)(to - from);
    const float part = (float)(middle * t->cells - cell);
    return (Product){t->pattern + from * slices, t->pattern + to * slices, means + cell * slices,
                     means + (cell + 1) * slices, scale * (1 - part), scale * part};
}
#define PRODUCT(p, z) \
    ((AT(p.after + z) - AT(p.before + z)) * (p.low * AT(p.below + z) + p.high * AT(p.above + z)))
