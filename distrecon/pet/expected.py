"""Rays that stand for all the lines on which a segment could have had events.

List mode lacks the empty bins, which a method without positivity must sum over. Here a sample of
lines and TOF centres takes their place. A ray has the weight w, the counts that it stands for per
unit of f, and so expects w·(f + b) of them. Each update has a draw of its own: an image that met
the same rays again would have adapted to their gaps, and would come out too high.
"""

import math
from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.parallel.cyclic import BlockCyclic
from distrecon.pet.detector.base import LineSample
from distrecon.pet.sampling import random_keys
from distrecon.pet.segment import LARGEST_ADDITIVE, Segment
from distrecon.projection.counts import EventCounts
from distrecon.projection.layout import Layout
from distrecon.projection.rays import TOF_CUT_SIGMAS, Fate, Rays, clip_events, ends_of
from distrecon.projection.shard import Batch, Batches

# A draw has so many rays through a voxel, and for an event, that it adds little noise.
RAYS_THROUGH_VOXEL, RAYS_PER_EVENT, LEAST_RAYS = 10, 1 / 8, 10_000
USUAL_VOXELS_PER_RAY = 12
PILOT_LINES, MOST_REDRAWS = 20_000, 30


def rays_per_draw(events: int, voxels: int, voxels_per_ray: float = USUAL_VOXELS_PER_RAY) -> int:
    covering = RAYS_THROUGH_VOXEL * voxels / max(voxels_per_ray, 1)
    return round(max(covering, RAYS_PER_EVENT * events, LEAST_RAYS))


def expected_batches(
    segment: Segment, events: int, layout: Layout, draws: int, cyclic: BlockCyclic
) -> Batches:
    """This rank's part of some draws, which go to the subsets from 1 on.

    The rays have −w·b as their data, and w as their additive.
    """
    detector, grid = segment.detector, layout.grid
    assert detector
    width_ps = segment.tof.fwhm_ps if segment.tof else None
    sigma_mm = (width_ps or 0) * SHIFT_MM_PER_PS / FWHM_PER_SIGMA
    pilot = next(detector.sample_lines(PILOT_LINES, BlockCyclic())).events
    enter, leave = _within_mm(pilot, layout, 0)
    chords_mm = (leave - enter)[enter < leave]
    share = max(len(chords_mm) / max(len(pilot), 1), 1 / MOST_REDRAWS)
    if width_ps:  # A Gaussian covers as much as a box of 2√π σ, and some centres lie outside.
        ranges_mm = chords_mm + 2 * TOF_CUT_SIGMAS * sigma_mm
        chords_mm *= np.minimum(2 * math.sqrt(math.pi) * sigma_mm / ranges_mm, 1)
    voxels = chords_mm.sum() / max(len(chords_mm), 1) / math.cbrt(math.prod(grid.voxel_mm))
    count = round(rays_per_draw(events, grid.size, voxels) / share)
    # Frames begin at different places in the sequence, so that their errors differ too.
    first = int(math.sqrt(2) * (segment.window or (0, 0))[0] % 1 * 10_000)
    for draw in range(draws):
        for lines in detector.sample_lines(count, cyclic, first + draw):
            rays, kept = _weighted(segment, lines, layout, width_ps, TOF_CUT_SIGMAS * sigma_mm)
            yield Batch(rays, kept, np.full(len(kept), 1 + draw)), EventCounts()


def _weighted(
    segment: Segment, lines: LineSample, layout: Layout, width_ps: float | None, reach_mm: float
) -> tuple[Rays, Array]:
    detector = segment.detector
    assert detector
    enter, leave = _within_mm(lines.events, layout, reach_mm)
    met = np.flatnonzero(enter < leave)
    events, ranges_mm = lines.events[met], (leave - enter)[met]
    weights = detector.trues(events, segment.exposure) * lines.areas_mm4[met]
    if width_ps:
        shifts_mm = enter[met] + random_keys(lines.numbers[met]) * ranges_mm
        events = replace(events, dt_ps=shifts_mm / SHIFT_MM_PER_PS)
        weights *= ranges_mm
    factors = segment.attenuation_factors(events)
    weights *= factors
    b = segment.additive_term(events, factors)
    background = 0 * weights if b is None else np.where(b < LARGEST_ADDITIVE, weights * b, 0)
    rays, fates = clip_events(layout, events, width_ps, detector.threads)
    kept = (fates == Fate.KEPT) & (weights.astype(np.float32) > 0) & np.isfinite(background)
    return rays.carrying(-background, weights), kept


def _within_mm(lines: Events, layout: Layout, reach_mm: float) -> tuple[Array, Array]:
    """From its middle, how far along each line lie the TOF centres that come within reach."""
    grid, ends = layout.grid, ends_of(lines)
    step, middle = ends[3:] - ends[:3], (ends[3:] + ends[:3]) / 2
    length = np.linalg.norm(step, axis=0)
    faces = np.array([grid.low_mm, grid.low_mm + grid.extent_mm])[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        near, far = np.sort((faces - middle) / step * length, axis=0)
        enter = np.maximum(np.nanmax(near, axis=0, initial=-np.inf), -length / 2)
        leave = np.minimum(np.nanmin(far, axis=0, initial=np.inf), length / 2)
    more = reach_mm * (enter < leave)
    return enter - more, leave + more
