/* The sum over the lines of planes that stand along z. Each beam of planes is first weighed, and
 * then spread over tiles of the image, which share no voxel, so that threads need no locks. */
#include "bands.h"
#include "crossings.h"

enum { TILE = 24, ROW = 32 /* the stride of a tile's pixels */ };

typedef struct {
    Pixels image;
    int slices;
    int places;      /* the planes that are stored for each beam */
    double reach_mm; /* no plane lies further from the middle of its beam */
    Lines lines;
    Bands bands;
} Tables;

/* What weighing leaves for spreading. */
typedef struct {
    Weighed lines;
    float *means;
} Record;

INLINE size_t lines_size(const Tables *t)
{
    return t->lines.count ? WIDTH + t->lines.count + (size_t)t->lines.cells * t->slices : 0;
}

INLINE size_t record_size(const Tables *t)
{
    return lines_size(t) + (t->bands.count ? (size_t)(t->bands.cells + 1) * t->slices : 0);
}

INLINE Record record_at(const Tables *t, float *memory)
{
    int32_t *weights = (int32_t *)memory + WIDTH;
    return (Record){{memory, weights, weights + t->lines.count}, memory + lines_size(t)};
}

/* A beam is stored as its middle, which its planes follow unless it is a single one. */
INLINE Beam beam_at(const Tables *t, const Plane *planes, size_t index)
{
    const Plane *middle = planes + index * t->places;
    return (Beam){middle, middle + (t->places > 1), t->places - (t->places > 1)};
}

/* A beam crosses the image in slabs, one pixel thick, across the axis that it runs most along. */
typedef struct {
    int axis;
    double at_zero, per_slab; /* the middle's t at the faces between slabs */
} Slabs;

INLINE Slabs slabs_of(const Pixels *pixels, const Plane *middle)
{
    double step[2];
    for (int axis = 0; axis < 2; axis++)
        step[axis] = (middle->end[axis] - middle->start[axis]) * pixels->per_mm[axis];
    const int axis = fabs(step[1]) > fabs(step[0]);
    const double from = (middle->start[axis] - pixels->low[axis]) * pixels->per_mm[axis];
    return (Slabs){axis, -from / step[axis], 1 / step[axis]};
}

/* A slab is at least a STEP of t thick, even beyond the middle's ends. Floats hold steps exactly. */
#define STEP (1.0 / (1 << 20))
INLINE double way_at(Slabs slabs, int face)
{
    const double way = slabs.at_zero + face * slabs.per_slab, most = 1 - (TILE + 1) * STEP;
    return (int)((way < 0 ? 0 : way > most ? most : way) / STEP) * STEP;
}

INLINE void weigh_beam(const Tables *t, Beam beam, const Scratch *scratch, float *memory)
{
    Chord chord;
    if (beam.count > 1) {
        const Slabs slabs = slabs_of(&t->image, beam.middle);
        const double one = way_at(slabs, 0), other = way_at(slabs, t->image.shape[slabs.axis]);
        chord.enter = fmin(one, other), chord.leave = fmax(one, other) + TILE * STEP;
    } else if (!cut_plane(&t->image, beam.middle, &chord)) {
        return;
    }
    const Record record = record_at(t, memory);
    if (t->lines.count)
        weigh_lines(&t->lines, beam, &chord, scratch, record.lines);
    if (t->bands.count)
        weigh_bands(&t->bands, beam, &chord, scratch, record.means);
}

/* Adds what lies between two ways to `voxels`, or with `replace` stores it there. It returns the
 * next crossing. The flags are constants, so each case gets its own loop. */
INLINE const Crossing *add_stretch(const Tables *t, Record record, const Crossing *next,
                                   const double ways[2], int32_t *sums, float *voxels,
                                   const float *later, int has_lines, int has_bands, int replace)
{
    const float enter = (float)ways[0], leave = (float)ways[1];
    const float length = has_lines ? *record.lines.unit * (leave - enter) : 0;
    Product steep = {0};
    if (has_bands)
        steep = product_in(&t->bands, record.means, ways[0], ways[1]);
    EACH_VECTOR (z, 0, t->slices) {
        eight sum = replace ? (eight){0} : AT(voxels + z);
        __builtin_prefetch(later + z);
        if (has_lines)
            sum += length * __builtin_convertvector(*(eight_ints *)(sums + z), eight);
        if (has_bands)
            sum += PRODUCT(steep, z);
        AT(voxels + z) = sum;
    }
    return has_lines ? cross_pixel(next, record.lines, leave, sums, voxels) : NULL;
}

/* Another thread may have weighed the beam. */
INLINE void prefetch_record(const Tables *t, Record record, double enter)
{
    if (t->lines.count) {
        const size_t node = cell_of(enter, t->lines.cells);
        prefetch_row((const float *)record.lines.sums + node * t->slices, t->slices);
        prefetch_row(record.lines.unit, t->lines.count);
    }
    if (t->bands.count) {
        const size_t node = cell_of(enter, t->bands.cells);
        prefetch_row(record.means + node * t->slices, 2 * t->slices);
    }
}

typedef struct {
    int low[2], high[2];
} Tile;

/* A single plane gives each pixel exactly the stretch that lies in it. */
INLINE void spread_plane(const Tables *t, const Plane *plane, Record record, const Tile *tile,
                         const Scratch *scratch, float *image, int has_lines, int has_bands)
{
    Chord chord;
    if (!cut_chord(&t->image, plane->start, plane->end, tile->low, tile->high, &chord))
        return;
    prefetch_record(t, record, chord.enter);
    const size_t slices = t->slices;
    const int *pixels = scratch->pixels;
    const int count = list_pixels(&chord, t->image.shape[1], scratch->pixels, scratch->ways);
    const Crossing *next =
        has_lines ? sums_at(&t->lines, record.lines, chord.enter, scratch->sums) : NULL;
    for (int i = 0; i < count; i++)
        next = add_stretch(t, record, next, scratch->ways + i, scratch->sums,
                           image + pixels[i] * slices, image + pixels[i + AHEAD] * slices,
                           has_lines, has_bands, 0);
}

/* Adds each plane's weight * dt to scratch->lengths, as [x][y] of the tile. A bit of `met` marks
 * each pixel that has any, in its slab. A bit of the result marks each such slab. */
INLINE uint32_t trace_beam(const Tables *t, Beam beam, int axis, const Tile *tile,
                           const Scratch *scratch, uint32_t met[TILE])
{
    uint32_t slabs = 0;
    for (const Plane *plane = beam.planes; plane < beam.planes + beam.count; plane++) {
        Chord chord;
        if (!plane->weight ||
            !cut_chord(&t->image, plane->start, plane->end, tile->low, tile->high, &chord))
            continue;
        const int count = list_pixels(&chord, ROW, scratch->pixels, scratch->ways);
        const double share = plane->weight / beam.middle->weight;
        for (int i = 0; i < count; i++) {
            const unsigned pixel = scratch->pixels[i] - tile->low[0] * ROW - tile->low[1];
            const unsigned x = pixel / ROW, y = pixel % ROW;
            scratch->lengths[pixel] += (float)(share * (scratch->ways[i + 1] - scratch->ways[i]));
            met[axis ? y : x] |= 1u << (axis ? x : y);
            slabs |= 1u << (axis ? y : x);
        }
    }
    return slabs;
}

/* The pixels of a slab share one profile along z, in proportion to the planes' lengths in them. */
INLINE void spread_beam(const Tables *t, Beam beam, Record record, const Tile *tile,
                        const Scratch *scratch, float *image, int has_lines, int has_bands)
{
    const Slabs slabs = slabs_of(&t->image, beam.middle);
    const int axis = slabs.axis, rising = slabs.per_slab > 0, onward = rising ? 1 : -1;
    uint32_t met[TILE] = {0};
    const uint32_t any = trace_beam(t, beam, axis, tile, scratch, met);
    if (!any)
        return;
    const int lowest = __builtin_ctz(any), highest = 31 - __builtin_clz(any);
    int slab = rising ? lowest : highest;
    double ways[2] = {0, way_at(slabs, tile->low[axis] + slab + !rising)};
    prefetch_record(t, record, ways[1]);
    const Crossing *next =
        has_lines ? sums_at(&t->lines, record.lines, ways[1], scratch->sums) : NULL;
    const ptrdiff_t slices = t->slices, row = t->image.shape[1] * slices;
    const ptrdiff_t along = axis ? slices : row, across = axis ? row : slices;
    float *const corner = image + tile->low[0] * row + tile->low[1] * slices;
    float *restrict profile = scratch->profile;
    for (; lowest <= slab && slab <= highest; slab += onward) {
        ways[0] = ways[1];
        ways[1] = fmax(way_at(slabs, tile->low[axis] + slab + rising), ways[0] + STEP);
        float *const voxels = corner + slab * along;
        const float *later = voxels + onward * along + __builtin_ctz(met[slab] | 1u << 31) * across;
        next = add_stretch(t, record, next, ways, scratch->sums, profile, later, has_lines,
                           has_bands, 1);
        for (uint32_t left = met[slab]; left; left &= left - 1) {
            const int other = __builtin_ctz(left);
            float *length = scratch->lengths + (axis ? other * ROW + slab : slab * ROW + other);
            float *out = voxels + other * across;
            const float share = *length / (float)(ways[1] - ways[0]);
            *length = 0;
            EACH_VECTOR (z, 0, slices)
                AT(out + z) += share * AT(profile + z);
        }
    }
}

INLINE void spread_either(const Tables *t, Beam beam, Record record, const Tile *tile,
                          const Scratch *scratch, float *image, int has_lines, int has_bands)
{
    if (beam.count == 1)
        spread_plane(t, beam.middle, record, tile, scratch, image, has_lines, has_bands);
    else
        spread_beam(t, beam, record, tile, scratch, image, has_lines, has_bands);
}

INLINE void spread_beams(const Tables *t, const Plane *planes, int count, float *memory, int index,
                         const Scratch *scratch, float *image)
{
    const int *shape = t->image.shape, across = (shape[1] + TILE - 1) / TILE;
    Tile tile = {{index / across * TILE, index % across * TILE}}, around;
    for (int axis = 0; axis < 2; axis++) {
        const int low = tile.low[axis], reach = (int)ceil(t->reach_mm * t->image.per_mm[axis]);
        tile.high[axis] = low + TILE < shape[axis] ? low + TILE : shape[axis];
        around.low[axis] = low - reach, around.high[axis] = tile.high[axis] + reach;
    }
    for (int b = 0; b < count; b++) {
        const Beam beam = beam_at(t, planes, b);
        if (!passes_near(&t->image, beam.middle->start, beam.middle->end, around.low, around.high))
            continue;
        const Record record = record_at(t, memory + b * record_size(t));
        if (!t->bands.count)
            spread_either(t, beam, record, &tile, scratch, image, 1, 0);
        else if (!t->lines.count)
            spread_either(t, beam, record, &tile, scratch, image, 0, 1);
        else
            spread_either(t, beam, record, &tile, scratch, image, 1, 1);
    }
}

typedef struct {
    void (*weigh)(const Tables *, const Plane *, int, const Scratch *, float *);
    void (*spread)(const Tables *, const Plane *, int, float *, int, const Scratch *, float *);
} Loops;

#define COMPILE(name, target)                                                                     \
    target static void weigh_##name(const Tables *t, const Plane *p, int index, const Scratch *s, \
                                    float *m)                                                     \
    {                                                                                             \
        weigh_beam(t, beam_at(t, p, index), s, m + index * record_size(t));                       \
    }                                                                                             \
    target static void spread_##name(const Tables *t, const Plane *p, int count, float *m,        \
                                     int tile, const Scratch *s, float *image)                    \
    {                                                                                             \
        spread_beams(t, p, count, m, tile, s, image);                                             \
    }                                                                                             \
    static const Loops name##_loops = {weigh_##name, spread_##name};

COMPILE(portable, )
#ifdef __x86_64__
COMPILE(avx2, __attribute__((target("avx2,fma"))))
#else
#define avx2_loops portable_loops
#endif
