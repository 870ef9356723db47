"""From a sinogram's bins to rays: each has a value, and subsets are views."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.methods.noise_models import NoiseModel
from distrecon.parallel.cyclic import MAX_BLOCK
from distrecon.parallel.world import World
from distrecon.parallel_beam.source import SinogramSource
from distrecon.projection.counts import EventCounts, counted
from distrecon.projection.hashes import fingerprint_of
from distrecon.projection.layout import Layout
from distrecon.projection.rays import Fate, clip_events
from distrecon.projection.shard import Batch
from distrecon.sinogram import Sinogram

OUTLINED_ROWS = 16
# Keeps the logarithm of a starved bin from outweighing the rest in the search for the axis.
LEAST_TRANSMISSION = 1e-3


def own_views(source: SinogramSource, world: World) -> Iterator[tuple[Array, Sinogram]]:
    """This rank's blocks of views, with their indices."""
    views, rows, bins = source.shape
    for own in world.cyclic.ranges(views, least=1, most=MAX_BLOCK // (rows * bins)):
        yield np.array(own), source.views(np.array(own))


@dataclass(frozen=True)
class Extremes:
    least: float
    least_above_zero: float
    most: float


def survey_sinogram(source: SinogramSource, world: World) -> tuple[Extremes, Sinogram]:
    """The extreme values, and the mean signal of some rows as a sinogram of one row."""
    views, rows, bins = source.shape
    minima, signal, angles = np.full(3, np.inf), np.zeros((views, bins), "f4"), np.zeros(views)
    for own, block in own_views(source, world):
        values = block.data[np.isfinite(block.data)].astype(np.float64)
        found = [each.min(initial=np.inf) for each in (values, values[values > 0], -values)]
        minima = np.minimum(minima, found)
        signal[own], angles[own] = _mean_signal(block, -(-rows // OUTLINED_ROWS)), block.angles_deg
    least, positive, negated_most = np.min(world.allgather(minima), axis=0).tolist()
    if math.isinf(positive):
        raise InputError(f"{source.name} has no value above 0: check the file.")
    signal, angles = world.allreduce(signal), world.allreduce(angles)
    outline = replace(source.views(np.arange(0)), data=signal, angles_deg=angles, blank=None)
    return Extremes(least, positive, -negated_most), outline


def _mean_signal(block: Sinogram, step: int) -> Array:
    """[view, bin]. A dead bin takes its neighbour's value, or it would mirror only another."""
    rows = np.s_[:, step // 2 :: step]
    values = block.data[rows].astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        if block.blank is not None:
            values = -np.log(np.maximum(values / block.blank[rows], LEAST_TRANSMISSION))
        alive = np.abs(values) < 1e30
    nearest = np.maximum.accumulate(alive * np.arange(values.shape[-1]), axis=-1)
    return np.take_along_axis(np.where(alive, values, 0), nearest, axis=-1).mean(axis=1)


def signal_of(block: Sinogram, least_count: float) -> Array:
    """Emission counts or line integrals. A bin that counted nothing is given `least_count`."""
    data = block.data.astype(np.float64)
    if block.blank is None:
        return data
    with np.errstate(divide="ignore", invalid="ignore"):
        integrals = np.log(block.blank.astype(np.float64) / np.maximum(data, least_count))
    integrals[np.isinf(data)] = np.nan
    return integrals


@dataclass(frozen=True)
class BinBatcher:
    layout: Layout
    threads: int
    noise_model: NoiseModel
    least_count: float
    subsets: int
    fingerprint: bool

    def __call__(self, views: Array, block: Sinogram) -> tuple[Batch, EventCounts]:
        grid, per_view = self.layout.grid, block.data[0].size
        reach_mm = math.hypot(*(np.abs(grid.center_mm) + grid.extent_mm)[:2])
        rays, fates = clip_events(self.layout, block.lines(reach_mm), None, self.threads)
        signal = signal_of(block, self.least_count).ravel()
        raw = [array.ravel() for array in (block.data, block.blank) if array is not None]
        if self.noise_model.measures == "transmitted":
            rays = rays.carrying(np.maximum(raw[0], 0), raw[1])
        else:
            rays = rays.carrying(signal)
        valid = np.isfinite(signal)
        kept = valid & (fates == Fate.KEPT)
        hashed, indices = 0, views[0] * per_view + np.arange(len(kept))
        if self.fingerprint:
            hashed = fingerprint_of(indices, [np.repeat(block.angles_deg, per_view), *raw])
        dropped = {"not finite or without a blank": ~valid, "miss the image": valid & ~kept}
        counts = EventCounts(len(kept), counted(dropped), float(signal[kept].sum()), hashed)
        return Batch(rays, kept, np.repeat(views % self.subsets, per_view), indices), counts
