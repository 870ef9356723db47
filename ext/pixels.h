/* Siddon's method in two dimensions. A line runs from t = 0 to t = 1. */
#include <math.h>

typedef struct {
    double low[2], per_mm[2];
    int shape[2];
} Pixels;

/* A line in units of pixels, and the part of it that lies in a box of them. */
typedef struct {
    double start[2], step[2];
    int low[2], high[2];
    double enter, leave;
} Chord;

/* As in clip.h: a line this close to a face, in pixels, lies in it. */
#define IN_FACE 1e-9

/* A quick test, without divisions, which every line passes that cut_chord would keep. */
static inline int passes_near(const Pixels *pixels, const double start[2], const double end[2],
                              const int low[2], const int high[2])
{
    double apart[2], step[2];
    for (int axis = 0; axis < 2; axis++) {
        double from = (start[axis] - pixels->low[axis]) * pixels->per_mm[axis];
        apart[axis] = low[axis] + high[axis] - 2 * from;
        step[axis] = (end[axis] - start[axis]) * pixels->per_mm[axis];
    }
    return fabs(apart[0] * step[1] - apart[1] * step[0]) <=
           (high[0] - low[0] + 1) * fabs(step[1]) + (high[1] - low[1] + 1) * fabs(step[0]);
}

/* Returns whether the line meets the pixels from `low` up to `high`. */
static inline int cut_chord(const Pixels *pixels, const double start[2], const double end[2],
                            const int low[2], const int high[2], Chord *chord)
{
    double enter = 0, leave = 1;
    for (int axis = 0; axis < 2; axis++) {
        double from = (start[axis] - pixels->low[axis]) * pixels->per_mm[axis];
        double step = (end[axis] - start[axis]) * pixels->per_mm[axis];
        if (fabs(step) < IN_FACE) {
            step = 0, from += IN_FACE;
            if (from < low[axis] || from >= high[axis])
                return 0;
        } else {
            double near = ((step > 0 ? low : high)[axis] - from) / step;
            double far = ((step > 0 ? high : low)[axis] - from) / step;
            enter = near > enter ? near : enter, leave = far < leave ? far : leave;
        }
        chord->start[axis] = from, chord->step[axis] = step;
        chord->low[axis] = low[axis], chord->high[axis] = high[axis];
    }
    chord->enter = enter, chord->leave = leave;
    return enter < leave;
}

/* Lists a chord's pixels, as x * ny + y, and returns their number, which is below the sum of the
 * box's sides. The chord is in pixel i from ways[i] to ways[i + 1]. */
static inline int list_pixels(const Chord *chord, int ny, int *pixels, double *ways)
{
    double next[2], apart[2];
    int pixel = 0, left[2], move[2];
    for (int axis = 0; axis < 2; axis++) {
        double step = chord->step[axis];
        int low = chord->low[axis], last = chord->high[axis] - 1, stride = axis ? 1 : ny;
        int at = (int)(chord->start[axis] + chord->enter * step);
        at = at < low ? low : at > last ? last : at;
        pixel += at * stride;
        move[axis] = step > 0 ? stride : -stride;
        left[axis] = step > 0 ? last - at : at - low;
        apart[axis] = step ? 1 / fabs(step) : 0;
        next[axis] = step ? (at + (step > 0) - chord->start[axis]) / step : INFINITY;
    }
    ways[0] = chord->enter;
    for (int count = 1;; count++) {
        /* Arithmetic, since a branch on the axis would often be mispredicted. */
        int along_y = next[1] < next[0];
        double way = next[1] < next[0] ? next[1] : next[0];
        pixels[count - 1] = pixel;
        left[0] -= !along_y, left[1] -= along_y;
        if (way >= chord->leave || (left[0] | left[1]) < 0) {
            ways[count] = chord->leave;
            return count;
        }
        ways[count] = way > chord->enter ? way : chord->enter;
        pixel += move[0] + along_y * (move[1] - move[0]);
        next[0] += !along_y * apart[0], next[1] += along_y * apart[1];
    }
}
