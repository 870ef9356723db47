"""Back projection of planes that stand along z, with all the lines in each."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int32_t, uint16_t, uintptr_t


cdef extern from "planes.h" nogil:
    enum:
        WIDTH, TILE, ROW

    ctypedef struct Pixels:
        double low[2]
        double per_mm[2]
        int shape[2]

    ctypedef struct Plane:
        pass

    ctypedef struct Band:
        pass

    ctypedef struct Crossing:
        pass

    ctypedef struct Courses:
        const Crossing *crossings
        const int32_t *starts
        const uint16_t *slice_at
        int slices

    ctypedef struct Lines:
        int count, cells
        const float *squared_rises
        const int32_t *levels[2]
        const float *crystals[2]
        int level_counts[2]
        Courses in_image, in_body
        const float *mu
        Pixels body

    ctypedef struct Bands:
        int slices, cells, steps, count, smoothings
        double typical_mm
        const float *pattern
        const Band *bands
        const float *shares
        const int32_t *spans
        int row_start, row_size
        const float *unevenness[2]
        const float *mu
        Pixels body
        int mu_start, mu_size, mu_cells

    ctypedef struct Tables:
        Pixels image
        int slices, places
        double reach_mm
        Lines lines
        Bands bands

    ctypedef struct Scratch:
        float *rows
        int32_t *sums
        int *pixels
        double *ways
        float *profile
        float *lengths

    ctypedef struct Loops:
        void (*weigh)(const Tables *, const Plane *, int, const Scratch *, float *) noexcept nogil
        void (*spread)(
            const Tables *, const Plane *, int, float *, int, const Scratch *, float *
        ) noexcept nogil

    const Loops portable_loops, avx2_loops
    size_t record_size(const Tables *tables)

VECTOR = WIDTH
PLANE = np.dtype(
    [("start", "f8", 2), ("end", "f8", 2), ("weight", "f8"), ("first", "i4"), ("second", "i4")]
)
BAND = np.dtype([("rise_mm", "f8"), ("rise", "f8"), ("smoothing", "i8")])
CROSSING = np.dtype([("way", "f4"), ("line", "i4"), ("before", "u2"), ("after", "u2")])


def back_project(
    batches, double reach_mm, grid, body_grid, lines, bands, float[:, :, ::1] image,
    int batch_bytes, str instruction_set, int threads,
):
    """Add batches of beams to `image`. All hold the same LineTables and BandTables, or None."""
    cdef Tables tables
    tables.image, tables.slices, tables.reach_mm = pixels_of(grid), image.shape[2], reach_mm
    tables.lines.count = tables.bands.count = 0
    tables.lines.body = tables.bands.body = pixels_of(body_grid)
    floats = 0
    if lines is not None:
        point_at_lines(&tables.lines, lines)
        floats = 2 * tables.lines.count + tables.lines.in_body.slices
        floats += tables.lines.level_counts[0] + tables.lines.level_counts[1]
    if bands is not None:
        point_at_bands(&tables.bands, bands)
        band_rows = tables.bands.count + tables.bands.mu_cells + 2 * tables.bands.smoothings
        floats = max(floats, band_rows * tables.bands.row_size)

    longest = max(sum(grid.shape[:2]), sum(body_grid.shape[:2])) + 16
    cdef float[:, ::1] rows = np.zeros((threads, floats + 32), np.float32)
    cdef int32_t[:, ::1] sums = np.empty((threads, tables.slices + 32), np.int32)
    cdef int[:, ::1] pixels = np.zeros((threads, longest), np.intc)
    cdef double[:, ::1] ways = np.empty((threads, longest))
    cdef float[:, ::1] profiles = np.empty((threads, tables.slices + 32), np.float32)
    cdef float[:, ::1] lengths = np.zeros((threads, TILE * ROW + 32), np.float32)
    cdef int size = record_size(&tables), room = max(batch_bytes // (4 * size), 1)
    cdef float[::1] memory = np.empty(room * size + WIDTH, np.float32)
    cdef float *records = &memory[-<uintptr_t> &memory[0] // 4 % WIDTH]
    cdef Loops loops = portable_loops if instruction_set == "portable" else avx2_loops
    cdef int tiles = ((image.shape[0] + TILE - 1) // TILE) * ((image.shape[1] + TILE - 1) // TILE)
    cdef const Plane *planes
    cdef unsigned char[::1] pointers = np.empty(threads * sizeof(Scratch), np.uint8)
    cdef Scratch *scratch = <Scratch *> &pointers[0]
    cdef int index, count
    for index in range(threads):
        scratch[index] = Scratch(
            &rows[index, 0], &sums[index, 0], &pixels[index, 0], &ways[index, 0],
            &profiles[index, 0], &lengths[index, 0],
        )
    for batch in batches(room):
        planes, (count, tables.places) = <const Plane *> address(batch, PLANE), batch.shape
        for index in prange(count, nogil=True, num_threads=threads, schedule="guided"):
            loops.weigh(&tables, planes, index, &scratch[threadid()], records)
        for index in prange(tiles, nogil=True, num_threads=threads, schedule="dynamic"):
            loops.spread(
                &tables, planes, count, records, index, &scratch[threadid()], &image[0, 0, 0]
            )


cdef const void *address(array, dtype) except? NULL:
    if array is None:
        return NULL
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"The kernel needs a contiguous array of {dtype}.")
    return <const void *> <uintptr_t> array.ctypes.data


cdef point_at_lines(Lines *out, lines):
    out.count, out.cells = len(lines.squared_rises), len(lines.in_image.starts) - 1
    out.squared_rises = <const float *> address(lines.squared_rises, "f4")
    for end in range(2):
        out.levels[end] = <const int32_t *> address(lines.levels[end], "i4")
        out.crystals[end] = <const float *> address(lines.crystals[end], "f4")
        out.level_counts[end] = lines.crystals[end].shape[1]
    point_at_courses(&out.in_image, lines.in_image)
    point_at_courses(&out.in_body, lines.in_body or lines.in_image)
    out.mu = <const float *> address(lines.mu_per_mm, "f4")


cdef point_at_courses(Courses *out, courses):
    out.crossings = <const Crossing *> address(courses.crossings, CROSSING)
    out.starts = <const int32_t *> address(courses.starts, "i4")
    out.slice_at = <const uint16_t *> address(courses.slice_at, "u2")
    out.slices = courses.slices


cdef point_at_bands(Bands *out, bands):
    nodes, out.count, out.slices = bands.shares.shape
    out.cells, out.steps, out.typical_mm = nodes - 1, len(bands.pattern) - 1, bands.typical_mm
    out.mu_cells = bands.mu_cells
    out.pattern = <const float *> address(bands.pattern, "f4")
    out.bands = <const Band *> address(bands.bands, BAND)
    out.shares = <const float *> address(bands.shares, "f4")
    out.spans = <const int32_t *> address(bands.spans, "i4")
    out.row_start, out.row_size = bands.row.start, len(bands.row)
    out.smoothings = bands.bands["smoothing"].max() + 1
    for end in range(2):
        out.unevenness[end] = <const float *> address(bands.unevenness[end], "f4")
    out.mu = <const float *> address(bands.mu_per_mm, "f4")
    if out.mu:
        out.mu_start, out.mu_size = bands.first_mu_slice, bands.mu_per_mm.shape[2]


cdef Pixels pixels_of(grid):
    cdef Pixels pixels
    pixels.low, pixels.shape = grid.low_mm[:2], grid.shape[:2]
    pixels.per_mm = np.reciprocal(grid.voxel_mm[:2])
    return pixels
