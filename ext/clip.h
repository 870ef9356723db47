/* From the ends of lines to the table of rays that siddon.h describes, four lines at a time. */
#include <math.h>
#include <string.h>

#include "clones.h"
#include "siddon.h"

enum { FATE_KEPT, FATE_MISSED, FATE_INVALID };
enum { CLIPPED_AT_ONCE = 256, FOUR = 4 };

/* A ray this close to a face, in voxels, lies in it: what is left is float64's rounding. */
#define FACE_SLACK 1e-9
#define BELOW_ONE 0.99999994f

/* Vectors are passed only to inlined functions, so their calling convention does not matter. */
#pragma GCC diagnostic ignored "-Wpsabi"
#define INLINE static inline __attribute__((always_inline))
typedef double doubles __attribute__((vector_size(8 * FOUR)));
typedef int64_t masks __attribute__((vector_size(8 * FOUR)));
typedef float singles __attribute__((vector_size(4 * FOUR)));
typedef int32_t wholes __attribute__((vector_size(4 * FOUR)));
typedef uint32_t words __attribute__((vector_size(4 * FOUR)));
#define AS(type, vector) __builtin_convertvector(vector, type)
#define ALL(value) ((value) - (doubles){0})
#define PICK(mask, a, b) ((doubles)(((mask) & (masks)ALL(a)) | (~(mask) & (masks)ALL(b))))
#define LEAST(a, b) PICK((b) < (a), b, a)
#define MOST(a, b) PICK((b) > (a), b, a)
#define ABS(a) ((doubles)((masks)(a) & INT64_MAX))

typedef struct {
    double low[3], per_mm[3], shape[3];
} Voxels;

/* Lines along one axis, in voxels from the image's low corner. The image has `size` of them. */
typedef struct {
    doubles start, step, size;
} Axis;

INLINE Axis either(const masks *first, const Axis *a, const Axis *b)
{
    return (Axis){PICK(*first, a->start, b->start), PICK(*first, a->step, b->step),
                  PICK(*first, a->size, b->size)};
}

/* Where the lines are in the image at a fraction of the way, mirrored so that they rise. */
INLINE void locate(const Axis *a, const doubles *way, doubles *out)
{
    const doubles anywhere = a->start + *way * a->step, above = MOST(0, anywhere);
    *out = ABS(LEAST(above, a->size) - PICK(a->step < 0, a->size, 0));
}

INLINE words unmirrored(const Axis *a, const doubles *voxel)
{
    return (words)AS(wholes, PICK(a->step < 0, a->size - 1 - *voxel, *voxel));
}

/* `given` has the ends x1 … z2, how far the TOF window's centre lies from the midpoint, and how far
 * the window reaches to either side. */
INLINE wholes clip_four(const Voxels *box, const doubles given[8], int tof, words out[RAY_FIELDS])
{
    Axis xyz[3] = {{{0}}};
    doubles length_mm = {0};
    for (int i = 0; i < 3; i++) {
        const doubles step_mm = given[3 + i] - given[i], step = step_mm * box->per_mm[i];
        length_mm += step_mm * step_mm;
        xyz[i].step = PICK(ABS(step) < FACE_SLACK, 0, step), xyz[i].size = ALL(box->shape[i]);
    }
    for (int lane = 0; lane < FOUR; lane++)
        length_mm[lane] = sqrt(length_mm[lane]);
    const doubles dx = xyz[0].step, dy = xyz[1].step, dz = xyz[2].step;
    const masks along_z = (ABS(dz) > ABS(dx)) & (ABS(dz) > ABS(dy));
    const masks along_y = (ABS(dy) > ABS(dx)) & ~along_z;

    /* The end to start from is the same whichever end came first. */
    const doubles du = PICK(along_y, dx, dy), dt = PICK(along_z, dz, PICK(along_y, dy, dx));
    const masks swap = PICK(du != 0, du, dt) < 0;
    const doubles sign = PICK(swap, -1, 1), per_mm = 1 / length_mm;
    const doubles center = 0.5 + sign * given[6] * per_mm, reach = given[7] * per_mm;
    doubles enter = ALL(0), leave = ALL(1);
    if (tof)
        enter = MOST(enter, center - reach), leave = LEAST(leave, center + reach);
    for (int i = 0; i < 3; i++) {
        Axis *a = xyz + i;
        const masks level = a->step == 0;
        a->start = (PICK(swap, given[3 + i], given[i]) - box->low[i]) * box->per_mm[i];
        a->start += PICK(level, FACE_SLACK, 0), a->step *= sign;
        const doubles one = -a->start / a->step, other = (a->size - a->start) / a->step;
        const doubles within = PICK((a->start >= 0) & (a->start < a->size), 1, -1);
        const doubles near = PICK(level, 0, LEAST(one, other));
        const doubles far = PICK(level, within, MOST(one, other));
        enter = MOST(enter, near), leave = LEAST(leave, far);
    }

    const Axis flat = either(&along_y, xyz + 1, xyz), t = either(&along_z, xyz + 2, &flat);
    const Axis minors[2] = {either(&along_y, xyz, xyz + 1), either(&along_z, xyz, xyz + 2)};
    const doubles t_span = ABS(t.step);
    doubles t_enter, t_leave;
    locate(&t, &enter, &t_enter), locate(&t, &leave, &t_leave);
    const doubles first_slab = AS(doubles, AS(wholes, t_enter));
    t_enter -= first_slab, t_leave -= first_slab;
    masks placed = ~(masks){0}; /* unless the ends are too far away for float64 */
    words voxels[2];
    for (int i = 0; i < 2; i++) {
        const doubles slope = ABS(minors[i].step) / t_span;
        doubles place;
        locate(minors + i, &enter, &place);
        place -= slope * t_enter;
        placed &= place + slope * t_leave < minors[i].size + 0.01;
        const doubles whole = AS(doubles, AS(wholes, place + 1)) - 1;
        const doubles part = MOST(0, place - whole);
        voxels[i] = unmirrored(minors + i, &whole);
        out[RAY_U + 2 * i] = (words)AS(singles, LEAST(part, (double)BELOW_ONE));
        out[RAY_U_SLOPE + 2 * i] = (words)AS(singles, slope);
    }
    const doubles frame = PICK(along_z, 2, PICK(along_y, 1, 0)) + PICK(t.step < 0, FRAME_MIRROR_T, 0) +
                          PICK(minors[1].step < 0, FRAME_MIRROR_V, 0);
    out[RAY_VOXEL] = voxels[1] << 16 | (voxels[0] & 0xffff);
    out[RAY_FRAME] = unmirrored(&t, &first_slab) << 16 | (words)AS(wholes, frame);
    out[RAY_ENTER] = (words)AS(singles, t_enter), out[RAY_LEAVE] = (words)AS(singles, t_leave);
    out[RAY_CENTER] = (words)AS(singles, tof ? t_enter + (center - enter) * t_span : ALL(0));
    out[RAY_SCALE] = (words)AS(singles, tof ? 1 / (reach * t_span) : length_mm / t_span);

    const masks sound = (ABS(length_mm + given[6] + given[7]) < INFINITY) & (length_mm > 0) &
                        (given[7] > (tof ? 0 : -1));
    const masks meets = (t_span > 0) & (enter < leave) &
                        AS(masks, (singles)out[RAY_ENTER] < (singles)out[RAY_LEAVE]);
    const doubles if_sound = PICK(meets, PICK(placed, FATE_KEPT, FATE_INVALID), FATE_MISSED);
    return AS(wholes, PICK(sound, if_sound, FATE_INVALID));
}

/* Clips up to CLIPPED_AT_ONCE rays. One that is not kept is all zeros. Without TOF, shift_mm is NULL.
 * The rays pass through buffers, since rows that lie a power of two apart would evict each other. */
FOR_EACH_CPU static void clip_rays(Voxels box, const double *ends, const double *shift_mm,
                                   const double *reach_mm, int count, size_t stride, float *table,
                                   uint8_t *fates)
{
    enum { ROOM = CLIPPED_AT_ONCE + 16 };
    double given[8][ROOM];
    float out[RAY_FIELDS][ROOM];
    int32_t found[ROOM];
    const int tof = shift_mm != NULL;
    for (int row = 0; row < (tof ? 8 : 6); row++) {
        const double *from = row < 6 ? ends + row * stride : row == 6 ? shift_mm : reach_mm;
        memcpy(given[row], from, count * sizeof *from);
        memset(given[row] + count, 0, FOUR * sizeof *from);
    }
    for (int at = 0; at < count; at += FOUR) {
        doubles lines[8] = {{0}};
        words rays[RAY_FIELDS];
        for (int row = 0; row < 8; row++)
            if (row < 6 || tof)
                memcpy(lines + row, given[row] + at, sizeof *lines);
        const wholes four = clip_four(&box, lines, tof, rays);
        for (int field = 0; field < RAY_FIELDS; field++) {
            const words kept = rays[field] & (words)(four == FATE_KEPT);
            memcpy(out[field] + at, &kept, sizeof kept);
        }
        memcpy(found + at, &four, sizeof four);
    }
    for (int field = 0; field < RAY_FIELDS; field++)
        memcpy(table + field * stride, out[field], count * sizeof *table);
    for (int at = 0; at < count; at++)
        fates[at] = (uint8_t)found[at];
}
