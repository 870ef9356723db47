/* A pass over a bundle of rays. Each is traced once, and its row serves both projections. */
#include "noise.h"
#include "queue.h"
#include "spill.h"

/* Leaves the path's weights in `weights`, and returns the forward projection, as far as the
 * operation needs them. */
INLINE float project(Path path, int operation, int tof, const float *cells, floats *weights)
{
    floats g_before = weight_up_to(every(path.s_enter), tof);
    floats sums[2] = {{0}}; /* two, so that an addition need not wait for the one before */
    for (int group = 0; group < path.groups; group++) {
        const uint32_t *pairs = (const uint32_t *)(path.pairs + group);
        floats own[4];
        weigh(path, group, tof, &g_before, own);
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
#define PAIR(k) (*(const quad *)(cells + pairs[i + 4 * (k)]))
            if (operation != BACK)
                sums[i % 2] += own[i] * (floats)JOIN(PAIR);
#undef PAIR
            if (operation != FORWARD)
                weights[4 * group + i] = own[i];
        }
    }
    floats both = sums[0] + sums[1];
    quad sum = {both[0], both[1], both[2], both[3]};
    for (int k = 4; k < LANES; k += 4)
        sum += (quad){both[k], both[k + 1], both[k + 2], both[k + 3]};
    return sum[0] + sum[2]; /* the odd lanes met the cells' sums */
}

/* Adds `value` times the weights to the cells' sums, and `other` times them to the cells' values.
 * It starts from the far end, which is the likelier to be still in cache, and meanwhile fetches the
 * cells of the `next` path, if any. */
INLINE void back_project(Path path, const floats *weights, float value, float other, float *cells,
                         const Path *next)
{
    const quad onto_sums = {other, value, other, value};
    for (int group = path.groups - 1; group >= 0; group--) {
        const uint32_t *pairs = (const uint32_t *)(path.pairs + group);
        const quad *own = (const quad *)(weights + 4 * group);
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++) {
            size_t pair = pairs[i];
            quad sums = *(quad *)(cells + pair) + onto_sums * own[SPREAD_PLACE(i)];
            __asm__("" : "+r"(pair)); /* or the compiler spends an instruction on the address */
            *(quad *)(cells + pair) = sums;
        }
        if (next && group < next->groups) {
            const uint32_t *soon = (const uint32_t *)(next->pairs + group);
#pragma GCC unroll 16
            for (int i = 0; i < LANES; i++)
                __builtin_prefetch(cells + soon[i]);
        }
    }
}

static void spill_along(Path path, const floats *weights, float value, Spills *spills)
{
    for (int step = 0; step < path.groups * LANES; step++) {
        uint32_t pair = ((const uint32_t *)path.pairs)[step];
        const quad *own = (const quad *)(weights + step / LANES * 4) + SPREAD_PLACE(step % LANES);
        spill_if_long(spills, pair + 1, value * (*own)[1]);
        spill_if_long(spills, pair + 3, value * (*own)[3]);
    }
}

INLINE Tally sweep_with(const Pass *pass, int operation, int tof, int parts)
{
    float *cells = pass->tile.cells, *second_cells = pass->tile.second_cells;
    float *scratch = pass->scratch;
    const int capacity = pass->capacity, room = MOST_SPILLS / parts;
    Path path = {.pairs = (indices *)scratch, .places = (floats *)(scratch + capacity)};
    Path next = {.pairs = (indices *)(scratch + 3 * capacity),
                 .places = (floats *)(scratch + 4 * capacity)};
    floats *weights = (floats *)(scratch + 6 * capacity);
    Spill *list = (Spill *)(scratch + SCRATCH_PER_STEP * capacity);
    Spills spills = {cells, list, 0, room}, second_spills = {second_cells, list + room, 0, room};
    RunningTally running = {{0, 0}, 1};
    Queue queue = {.next = pass->start};

    for (int more = take(pass, operation, &queue, &next); more;) {
        Path done = path;
        path = next, next = done;
        more = take(pass, operation, &queue, &next);
        float f = project(path, operation, tof, cells, weights);
        if (operation == FORWARD) {
            pass->forward[path.ray] = f;
            continue;
        }
        Response response = answer(pass, operation, path.ray, f, &running);
        float beside = operation == BACK && parts == 2 ? response.denominator : 0;
        back_project(path, weights, response.numerator, beside, cells,
                     pass->sparse && more ? &next : NULL);
        if (operation != BACK && parts == 2)
            back_project(path, weights, response.denominator, 0, second_cells, NULL);
        if (is_spilling(path.ray)) {
            spill_along(path, weights, response.numerator, &spills);
            if (parts == 2)
                spill_along(path, weights, response.denominator, &second_spills);
        }
    }
    put_back(&spills), put_back(&second_spills);
    return tally_of(running);
}

/* Constant arguments let the compiler make a loop of its own for each common case. */
INLINE Tally sweep_by_operation(const Pass *pass, int tof)
{
    int parts = pass->tile.second_cells ? 2 : 1;
    if (pass->operation == FORWARD)
        return sweep_with(pass, FORWARD, tof, 1);
    if (pass->operation == BACK)
        return sweep_with(pass, BACK, tof, parts);
    if (pass->operation == POISSON && parts == 1)
        return sweep_with(pass, POISSON, tof, 1);
    return sweep_with(pass, pass->operation, tof, parts);
}

static TARGET Tally sweep(const Pass *shared)
{
    const Pass own = *shared; /* a copy that stores into the tile cannot alias */
    return own.tof ? sweep_by_operation(&own, 1) : sweep_by_operation(&own, 0);
}
