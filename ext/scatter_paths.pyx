"""Photon pairs that scatter in the body and are detected, by Monte Carlo with forced detection.

A photon is made to interact, and in the end to head for the detector. Its weight is the chance
of what it was made to do. The random numbers of a history follow from its key alone.
"""

import numpy as np

from cython.parallel cimport prange
from declarations cimport for_each_cpu
from libc.math cimport M_PI, asinf, ceilf, cosf, exp2f, expf, fabsf, logf, sinf, sqrtf
from libc.stdint cimport uint64_t


cdef extern from * nogil:
    """
    static inline int bits_of(float x) { return (union { float f; int i; }){.f = x}.i; }
    static inline float float_of(int x) { return (union { float f; int i; }){.i = x}.f; }
    """
    int bits_of(float x)
    float float_of(int x)

cpdef enum:
    SIDES = 32
    ENERGIES = 2048  # steps from 0 to 511 keV
    BRANCHES = 4  # coincidences of one history, which share its emission
    MAX_STEPS = 256

cdef float PI = M_PI
# The shares of the effort that go to pairs in which both photons scatter, and to one more scatter.
cdef float BOTH_SCATTER = 0.2, SCATTER_AGAIN = 0.25

ctypedef struct Vector:
    float x, y, z

ctypedef struct Scene:
    const float *mu
    int shape[3]
    float low[3]
    float per_mm[3]
    float step_mm
    float normal_x[SIDES]
    float normal_y[SIDES]
    float distance[SIDES]
    float low_z, high_z
    const float *cross_section
    const float *acceptance
    float least_energy

# Energies are in units of 511 keV.
ctypedef struct Photon:
    Vector place, direction
    float energy, weight, path_mm

# depth[i] is ∫μ at 511 keV over the first i steps, which begin start_mm along the ray.
ctypedef struct Track:
    float start_mm, step_mm
    int steps
    float depth[MAX_STEPS + 1]


def follow(
    medium, wall, spectrum, const float[:, ::1] corners, size_mm, const uint64_t[::1] keys,
    int threads,
):
    """One history for each key, from the box of size_mm that starts at its row of `corners`.

    Returns the ends x1 … z2 of BRANCHES coincidences each, how far their TOF centres lie
    towards point 2, and their chances per decay, relative to the window's acceptance of trues.
    """
    cdef const float[:, :, ::1] mu = medium.values
    cdef const float[::1] cross_section = spectrum.cross_sections
    cdef const float[::1] acceptance = spectrum.acceptances
    cdef Scene scene
    scene.mu = &mu[0, 0, 0]
    scene.shape = medium.grid.shape
    scene.low = medium.grid.low_mm
    scene.per_mm = np.reciprocal(medium.grid.voxel_mm)
    scene.step_mm = medium.step_mm
    scene.normal_x = wall.normals[0]
    scene.normal_y = wall.normals[1]
    scene.distance = wall.distances_mm
    scene.low_z, scene.high_z = wall.low_z_mm, wall.high_z_mm
    scene.cross_section, scene.acceptance = &cross_section[0], &acceptance[0]
    scene.least_energy = spectrum.least_energy

    cdef Vector size = Vector(size_mm[0], size_mm[1], size_mm[2])
    cdef Py_ssize_t index, count = keys.shape[0]
    cdef double[:, ::1] out = np.zeros((8, count * BRANCHES))
    for index in prange(count, nogil=True, num_threads=threads, schedule="dynamic", chunksize=256):
        history(
            &scene, &corners[index, 0], size, keys[index], &out[0, index * BRANCHES], out.shape[1]
        )
    rows = np.asarray(out)
    return rows[:6], rows[6], rows[7]


cdef for_each_cpu history(
    const Scene *scene, const float *corner, Vector size, uint64_t key, double *out,
    Py_ssize_t stride,
) noexcept nogil:
    cdef uint64_t state = mixed(key)
    cdef Photon first, second, one, other
    cdef Track ahead, behind
    cdef float pick, rise
    cdef int branch
    first.place.x = corner[0] + size.x * uniform(&state)
    first.place.y = corner[1] + size.y * uniform(&state)
    first.place.z = corner[2] + size.z * uniform(&state)
    first.energy, first.path_mm = 1, 0
    second = first
    second.weight = 1.0 / BRANCHES
    cdef float azimuth = 2 * PI * uniform(&state)
    cdef float east = cosf(azimuth), north = sinf(azimuth)
    cdef bint both = uniform(&state) < BOTH_SCATTER
    if both:
        pick = 2 * uniform(&state) - 1
        rise = peaked(pick)
        first.direction = heading(east, north, rise)
        first.weight = peaked_slope(pick) / BOTH_SCATTER
        trace(scene, &first, 1e9, &ahead)
    else:
        # Either photon may be the one that does not scatter, and the sphere has 4π.
        first.weight = 2 * (2 * PI) / (4 * PI) / (1 - BOTH_SCATTER)
        pick = aim(scene, &first, east, north, -1, 1, &state)
        if pick == 0:
            return
        escape(scene, &first, pick)
    second.direction = Vector(-first.direction.x, -first.direction.y, -first.direction.z)
    trace(scene, &second, 1e9, &behind)

    for branch in range(BRANCHES):
        one, other = first, second
        if not scatter(scene, &other, &behind, (branch + uniform(&state)) / BRANCHES, &state):
            continue
        if both and not scatter(scene, &one, &ahead, uniform(&state), &state):
            continue
        write(one.place, out + branch, stride)
        write(other.place, out + branch + 3 * stride, stride)
        out[branch + 6 * stride] = (one.path_mm - other.path_mm) / 2
        out[branch + 7 * stride] = one.weight * other.weight


cdef bint scatter(
    const Scene *scene, Photon *photon, const Track *track, float pick, uint64_t *state
) noexcept nogil:
    """Scatter along the track, and perhaps further on. Returns whether the detector is reached."""
    cdef Track onward
    while interact(scene, photon, track, pick):
        if uniform(state) >= SCATTER_AGAIN:
            photon.weight /= 1 - SCATTER_AGAIN
            return scatter_to_wall(scene, photon, state)
        photon.weight /= SCATTER_AGAIN
        scatter_anywhere(scene, photon, state)
        trace(scene, photon, 1e9, &onward)
        track, pick = &onward, uniform(state)
    return False


cdef inline bint interact(
    const Scene *scene, Photon *photon, const Track *track, float pick
) noexcept nogil:
    """Move to the quantile `pick` of the places where the photon interacts, if there are any."""
    cdef float relative = at_energy(scene.cross_section, photon.energy)
    cdef float chance = 1 - expf(-relative * track.depth[track.steps])
    if chance <= 0:
        return False
    cdef float depth = -logf(1 - pick * chance) / relative
    cdef int step = 0, index
    for index in range(1, track.steps):
        step += track.depth[index] <= depth
    cdef float within = (depth - track.depth[step]) / max(
        track.depth[step + 1] - track.depth[step], <float> 1e-12
    )
    advance(photon, track.start_mm + (step + min(within, <float> 1)) * track.step_mm)
    photon.weight *= chance
    return True


cdef inline void scatter_anywhere(
    const Scene *scene, Photon *photon, uint64_t *state
) noexcept nogil:
    """Turn by an angle that the window may still accept, with density 1/(1 − cos + offset)."""
    cdef float offset = widest_turn(scene, photon) / 3
    cdef float turn = offset * (exp2f(2 * uniform(state)) - 1)
    cdef float sine = sqrtf(max(turn * (2 - turn), <float> 0)), spin = 2 * PI * uniform(state)
    cdef Vector old = photon.direction
    cdef float flat = max(sqrtf(old.x * old.x + old.y * old.y), <float> 1e-12)
    cdef float sideways = sine * cosf(spin) / flat, upwards = sine * sinf(spin) / flat
    cdef float forwards = 1 - turn - upwards * old.z
    photon.direction = Vector(
        forwards * old.x - sideways * old.y,
        forwards * old.y + sideways * old.x,
        (1 - turn) * old.z + upwards * flat * flat,
    )
    photon.weight *= 2 * PI * logf(4) * (turn + offset)
    compton(scene, photon, 1 - turn)


cdef inline bint scatter_to_wall(
    const Scene *scene, Photon *photon, uint64_t *state
) noexcept nogil:
    """Turn towards the detector, within the bounds of the cone that the window may accept."""
    cdef Vector old = photon.direction
    cdef float cosine = 1 - widest_turn(scene, photon), sine = sqrtf(1 - cosine * cosine)
    cdef float flat = max(sqrtf(old.x * old.x + old.y * old.y), <float> 1e-12)
    cdef float lowest = old.z * cosine - flat * sine if cosine > -old.z else -1
    cdef float highest = old.z * cosine + flat * sine if cosine > old.z else 1
    cdef float widest = asinf(min(sine / flat, <float> 1)) if cosine > fabsf(old.z) else PI
    cdef float pick = 2 * uniform(state) - 1
    cdef float swing = widest * peaked(pick)
    cdef float along = cosf(swing) / flat, across = sinf(swing) / flat
    cdef float length = aim(
        scene, photon, along * old.x - across * old.y, along * old.y + across * old.x, lowest,
        highest, state,
    )
    if length == 0:
        return False
    cdef Vector new = photon.direction
    compton(scene, photon, min(old.x * new.x + old.y * new.y + old.z * new.z, <float> 1))
    if photon.energy < scene.least_energy:
        return False
    photon.weight *= 2 * widest * peaked_slope(pick) * at_energy(scene.acceptance, photon.energy)
    escape(scene, photon, length)
    return True


cdef inline float widest_turn(const Scene *scene, const Photon *photon) noexcept nogil:
    """1 − cos of the angle that leaves the least energy."""
    return min(max(1 / scene.least_energy - 1 / photon.energy, <float> 0), <float> 2)


cdef inline void compton(const Scene *scene, Photon *photon, float cosine) noexcept nogil:
    """Lose the energy of a turn, and weigh it by its Klein–Nishina density per steradian."""
    cdef float kept = 1 / (1 + photon.energy * (1 - cosine))
    cdef float whole = 3.60846  # the cross section at 511 keV, in units of rₑ²
    whole *= at_energy(scene.cross_section, photon.energy)
    photon.weight *= kept * (kept * kept + 1 - kept * (1 - cosine * cosine)) / (2 * whole)
    photon.energy *= kept


cdef inline float aim(
    const Scene *scene, Photon *photon, float east, float north, float lowest, float highest,
    uint64_t *state,
) noexcept nogil:
    """Head for the detector at this azimuth, with a rise between two limits.

    Returns the distance to it, or 0 if it cannot be reached.
    """
    cdef Vector place = photon.place
    cdef float nearness = nearness_of_wall(scene, place, east, north)
    if not nearness > 0:
        return 0
    cdef float below = (scene.low_z - place.z) * nearness
    cdef float above = (scene.high_z - place.z) * nearness
    lowest = max(lowest, below / sqrtf(1 + below * below))
    highest = min(highest, above / sqrtf(1 + above * above))
    cdef float rise = lowest + (highest - lowest) * uniform(state)
    if highest <= lowest or not fabsf(rise) < 1:
        return 0
    photon.direction = heading(east, north, rise)
    photon.weight *= highest - lowest
    return 1 / (nearness * sqrtf(1 - rise * rise))


cdef inline float nearness_of_wall(
    const Scene *scene, Vector place, float east, float north
) noexcept nogil:
    """One over the distance to the wall, as seen down the axis, or 0 from outside it."""
    cdef float gap, own
    cdef int side, outside = 0, nearest = 0
    for side in range(SIDES):
        gap = scene.distance[side] - place.x * scene.normal_x[side] - place.y * scene.normal_y[side]
        own = (east * scene.normal_x[side] + north * scene.normal_y[side]) / gap
        outside |= gap <= 0
        # Positive floats are ordered as their bits are, and whole numbers make vector code.
        nearest = max(nearest, bits_of(own))
    return 0 if outside else float_of(nearest)


cdef inline void escape(const Scene *scene, Photon *photon, float length) noexcept nogil:
    cdef Track track
    trace(scene, photon, length, &track)
    photon.weight *= expf(-at_energy(scene.cross_section, photon.energy) * track.depth[track.steps])
    advance(photon, length)


cdef void trace(
    const Scene *scene, const Photon *photon, float length, Track *track
) noexcept nogil:
    """Sum μ at the middles of equal steps through the medium's box."""
    cdef float place[3]
    cdef float pace[3]
    cdef float enter = 0, leave = length, near, far, total = 0
    cdef int voxels[MAX_STEPS]
    cdef int axis, step, x, y, z, nx = scene.shape[0], ny = scene.shape[1], nz = scene.shape[2]
    for axis in range(3):
        place[axis] = ((&photon.place.x)[axis] - scene.low[axis]) * scene.per_mm[axis]
        pace[axis] = (&photon.direction.x)[axis] * scene.per_mm[axis]
        if pace[axis] == 0:
            pace[axis] = 1e-20
        near, far = -place[axis] / pace[axis], (scene.shape[axis] - place[axis]) / pace[axis]
        enter, leave = max(enter, min(near, far)), min(leave, max(near, far))
    track.steps, track.depth[0] = 0, 0
    if not enter < leave < 1e9:
        return
    track.steps = <int> min(ceilf((leave - enter) / scene.step_mm), <float> MAX_STEPS)
    cdef float step_mm = (leave - enter) / track.steps
    track.start_mm, track.step_mm = enter, step_mm
    for axis in range(3):
        place[axis] += pace[axis] * (enter + step_mm / 2)
        pace[axis] *= step_mm
    for step in range((track.steps + 15) & ~15):  # whole vectors
        x = min(<int> (place[0] + step * pace[0]), nx - 1)
        y = min(<int> (place[1] + step * pace[1]), ny - 1)
        z = min(<int> (place[2] + step * pace[2]), nz - 1)
        voxels[step] = (x * ny + y) * nz + z
    for step in range(track.steps):
        total += step_mm * scene.mu[voxels[step]]
        track.depth[step + 1] = total


cdef inline void advance(Photon *photon, float length) noexcept nogil:
    photon.place.x += length * photon.direction.x
    photon.place.y += length * photon.direction.y
    photon.place.z += length * photon.direction.z
    photon.path_mm += length


cdef inline Vector heading(float east, float north, float rise) noexcept nogil:
    cdef float flat = sqrtf(1 - rise * rise)
    return Vector(east * flat, north * flat, rise)


cdef inline float at_energy(const float *table, float energy) noexcept nogil:
    return table[<int> (energy * ENERGIES + <float> 0.5)]


cdef inline float peaked(float pick) noexcept nogil:
    """Maps [−1, 1] onto itself, four times as densely at 0 as at the ends."""
    return pick * (1 + pick * pick) / 2


cdef inline float peaked_slope(float pick) noexcept nogil:
    return (1 + 3 * pick * pick) / 2


cdef inline void write(Vector place, double *out, Py_ssize_t stride) noexcept nogil:
    out[0], out[stride], out[2 * stride] = place.x, place.y, place.z


cdef inline float uniform(uint64_t *state) noexcept nogil:
    """The next number of a SplitMix64 sequence, strictly between 0 and 1."""
    state[0] += 0x9E3779B97F4A7C15ULL
    return (<int> (mixed(state[0]) >> 41) + <float> 0.5) / (1 << 23)


cdef inline uint64_t mixed(uint64_t bits) noexcept nogil:
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL
    return bits ^ bits >> 31
