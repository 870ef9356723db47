"""Per-ray set-up, done once: from end points to the table that siddon.h describes."""

import numpy as np

cimport declarations as c
from cython.parallel cimport prange
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport int32_t, uint8_t

EXTENT_ROWS = c.RAY_LEAVE, c.RAY_U_SLOPE, c.RAY_V_SLOPE

cpdef enum Fate:
    KEPT
    MISSED
    INVALID

# A ray this close to a face, in voxels, lies in it: what is left is float64's rounding.
cdef double FACE_SLACK = 1e-9
cdef float BELOW_ONE = 0.99999994

ctypedef struct Box:
    double low[3]
    double per_mm[3]  # voxels
    int shape[3]

ctypedef struct Line:
    double start[3]  # in voxels from the image's low corner
    double step[3]  # to the other end
    double length_mm
    double center  # of the TOF window, as a fraction of the way
    double reach  # of the TOF window to either side, likewise; 0 without TOF
    int t, u, v  # the axes of the ray's frame


def clip(layout, ends, const double[::1] shift_mm, const double[::1] reach_mm, int threads):
    """The table of rays between `ends` (x1 … z2), and each ray's Fate.

    With TOF, the window's centre lies shift_mm from the midpoint towards the second end, and
    reaches reach_mm to either side. A ray that is not kept is all zeros, and has no slabs.
    """
    cdef Box box
    box.low, box.shape = layout.grid.low_mm, layout.grid.shape
    box.per_mm = np.reciprocal(layout.grid.voxel_mm)
    cdef const double[:, ::1] points = ends
    cdef Py_ssize_t field, ray, count = points.shape[1]
    cdef bint tof = shift_mm is not None
    cdef float[:, ::1] table = np.empty((c.RAY_FIELDS, count), np.float32)
    cdef uint8_t[::1] fates = np.empty(count, np.uint8)
    for ray in prange(count, nogil=True, num_threads=threads, schedule="static"):
        fates[ray] = clip_one(
            &box, &points[0, ray], tof, shift_mm[ray] if tof else 0, reach_mm[ray] if tof else 0,
            &table[0, ray], count,
        )
        if fates[ray] != KEPT:
            for field in range(c.RAY_FIELDS):
                table[field, ray] = 0
    return np.asarray(table), np.asarray(fates)


cdef inline Fate clip_one(
    const Box *box, const double *ends, bint tof, double shift_mm, double reach_mm, float *out,
    Py_ssize_t stride,
) noexcept nogil:
    cdef Line line
    orient(box, ends, stride, shift_mm, &line)
    if not (isfinite(line.length_mm + shift_mm + reach_mm) and line.length_mm > 0):
        return INVALID
    if tof and not reach_mm > 0:
        return INVALID
    if line.step[line.t] == 0:
        return MISSED
    line.reach = reach_mm / line.length_mm

    cdef double enter = max(0.0, line.center - line.reach) if tof else 0
    cdef double leave = min(1.0, line.center + line.reach) if tof else 1
    cdef double near, far
    cdef int axis
    for axis in range(3):
        if line.step[axis] == 0:
            line.start[axis] += FACE_SLACK
            if not 0 <= line.start[axis] < box.shape[axis]:
                return MISSED
        else:
            near = -line.start[axis] / line.step[axis]
            far = (box.shape[axis] - line.start[axis]) / line.step[axis]
            enter, leave = max(enter, min(near, far)), min(leave, max(near, far))
    return store(box, &line, enter, leave, out, stride) if enter < leave else MISSED


cdef inline void orient(
    const Box *box, const double *ends, Py_ssize_t stride, double shift_mm, Line *line
) noexcept nogil:
    """Choose the frame, and the end to start from, the same whichever end came first."""
    cdef double step_mm, squared = 0
    cdef int axis
    for axis in range(3):
        step_mm = ends[(3 + axis) * stride] - ends[axis * stride]
        squared += step_mm * step_mm
        line.step[axis] = step_mm * box.per_mm[axis]
        if fabs(line.step[axis]) < FACE_SLACK:
            line.step[axis] = 0
    line.length_mm = sqrt(squared)
    line.t = fabs(line.step[1]) > fabs(line.step[0])
    if fabs(line.step[2]) > fabs(line.step[line.t]):
        line.t = 2
    line.u = line.t != 1
    line.v = 0 if line.t == 2 else 2

    cdef int swap = line.step[line.u if line.step[line.u] != 0 else line.t] < 0
    cdef double sign = 1 - 2 * swap
    for axis in range(3):
        line.start[axis] = (ends[(3 * swap + axis) * stride] - box.low[axis]) * box.per_mm[axis]
        line.step[axis] *= sign
    line.center = 0.5 + sign * shift_mm / line.length_mm


cdef inline Fate store(
    const Box *box, const Line *line, double enter, double leave, float *out, Py_ssize_t stride
) noexcept nogil:
    """Write the part of a line from `enter` to `leave` in its own frame."""
    cdef double t_span = fabs(line.step[line.t])
    cdef double t_enter = position(box, line, line.t, enter)
    cdef double t_leave = position(box, line, line.t, leave)
    cdef int first_slab = <int> t_enter
    t_enter, t_leave = t_enter - first_slab, t_leave - first_slab
    if not <float> t_enter < <float> t_leave:
        return MISSED

    cdef int voxel[2]
    cdef double slope, place
    cdef int minor, axis, whole
    for minor in range(2):
        axis = line.v if minor else line.u
        slope = fabs(line.step[axis]) / t_span
        place = position(box, line, axis, enter) - slope * t_enter
        if not place + slope * t_leave < box.shape[axis] + 0.01:
            return INVALID  # the ends are so far away that float64 cannot place the line
        whole = <int> (place + 1) - 1
        voxel[minor] = unmirrored(box, line, axis, whole)
        out[(c.RAY_U + 2 * minor) * stride] = min(max(<float> (place - whole), 0), BELOW_ONE)
        out[(c.RAY_U_SLOPE + 2 * minor) * stride] = slope

    (<int32_t *> out)[c.RAY_VOXEL * stride] = c.two_halves(voxel[0], voxel[1])
    (<int32_t *> out)[c.RAY_FRAME * stride] = c.two_halves(
        line.t
        | c.FRAME_MIRROR_T * (line.step[line.t] < 0)
        | c.FRAME_MIRROR_V * (line.step[line.v] < 0),
        unmirrored(box, line, line.t, first_slab),
    )
    out[c.RAY_ENTER * stride] = t_enter
    out[c.RAY_LEAVE * stride] = t_leave
    if line.reach > 0:
        out[c.RAY_CENTER * stride] = t_enter + (line.center - enter) * t_span
        out[c.RAY_SCALE * stride] = 1 / (line.reach * t_span)
    else:
        out[c.RAY_CENTER * stride] = 0
        out[c.RAY_SCALE * stride] = line.length_mm / t_span
    return KEPT


cdef inline double position(const Box *box, const Line *line, int axis, double way) noexcept nogil:
    """Where the line is along an axis, in the image, mirrored so that it rises."""
    cdef double size = box.shape[axis], place = line.start[axis] + way * line.step[axis]
    # Arithmetic, since a branch on the direction would be mispredicted for every other ray.
    return fabs(min(max(place, 0.0), size) - (line.step[axis] < 0) * size)


cdef inline int unmirrored(const Box *box, const Line *line, int axis, int voxel) noexcept nogil:
    return voxel + (line.step[axis] < 0) * (box.shape[axis] - 1 - 2 * voxel)
