"""The moments at which the object moved, from how the events' places are spread in each instant."""

from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import combinations_with_replacement, pairwise

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import SHIFT_MM_PER_PS, Events
from distrecon.pet.motion.finding.region import RegionOfInterest

TERMS = [term for order in (1, 2, 3) for term in combinations_with_replacement(range(3), order)]
# A χ² with one degree of freedom for each term passes this once in ten million trials.
SIGNIFICANT = 70.0
CHUNK_EVENTS = 1 << 14
MOST_INTERVALS = 1024


@dataclass(frozen=True, eq=False)
class Moments:
    """The terms of a polynomial in each event's likeliest place, which fade away from the object.

    Scatter and randoms, far out, would otherwise outweigh the trues.
    """

    region: RegionOfInterest
    tof: bool

    def __call__(self, events: Events) -> Array:
        """The moments of events, as [term, event], with a last row of ones."""
        start = np.array([events.x1, events.y1, events.z1], np.float32)
        way = np.array([events.x2, events.y2, events.z2], np.float32) - start
        start -= self.region.center_mm.astype(np.float32)[:, None]
        squares = np.square(way).sum(axis=0).clip(min=1e-6)
        if self.tof and events.dt_ps is not None:
            along = 0.5 + SHIFT_MM_PER_PS * events.dt_ps.astype(np.float32) / np.sqrt(squares)
        else:
            along = -(start * way).sum(axis=0) / squares
        places = ((start + along * way) / np.float32(self.region.radius_mm)).clip(-10, 10)
        values: dict[tuple[int, ...], Array] = {(): np.exp(-np.square(places).sum(axis=0) / 3)}
        terms = np.ones((len(TERMS) + 1, len(events)), np.float32)
        for row, term in enumerate(TERMS):
            values[term] = np.multiply(values[term[:-1]], places[term[-1]], out=terms[row])
        return terms

    def add(self, sums: Float64, instants: Array, events: Events) -> None:
        """Add the events' moments to sums [instant, term], whose last column counts them."""
        for first in range(0, len(events), CHUNK_EVENTS):
            rows = slice(first, first + CHUNK_EVENTS)
            runs = np.flatnonzero(np.diff(instants[rows], prepend=-1))
            np.add.at(sums, instants[rows][runs], np.add.reduceat(self(events[rows]), runs, 1).T)

    def whitened(self, sums: Float64, sample: Events) -> Float64:
        """Transform the sums, so that their terms are independent and have unit variance."""
        variances, axes = np.linalg.eigh(np.cov(self(sample)[:-1]))
        kept = variances > 1e-6 * variances.max()
        return sums[:, :-1] @ axes[:, kept] / np.sqrt(variances[kept])


def find_changes(sums: Float64, counts: Array, least_events: int) -> list[int]:
    """The instants at which stretches without movement begin, and the end of the last."""
    totals, numbers = np.pad(sums.cumsum(axis=0), ((1, 0), (0, 0))), np.r_[0, counts.cumsum()]

    def best_cut(start: int, stop: int) -> tuple[float, int]:
        before, whole = numbers[start : stop + 1] - numbers[start], numbers[stop] - numbers[start]
        left = totals[start : stop + 1] - totals[start]
        excess = np.square(left - left[-1] * before[:, None] / max(whole, 1)).sum(axis=1)
        allowed = np.minimum(before, whole - before) >= least_events
        chi2 = np.where(allowed, excess * whole / (before * (whole - before)).clip(min=1), 0)
        return float(chi2.max()), start + int(chi2.argmax())

    def offer(start: int, stop: int) -> None:
        # A short excursion hardly shows in a long stretch, so parts of it are tried too.
        width, best = stop - start, best_cut(start, stop)
        while best[0] < SIGNIFICANT and (width := width // 2) * counts.mean() > 4 * least_events:
            firsts = range(start, stop - width // 2, max(width // 2, 1))
            best = max([best, *(best_cut(first, min(first + width, stop)) for first in firsts)])
        heappush(waiting, (-best[0], best[1], start, stop))

    cuts = [0, len(counts)]
    waiting: list[tuple[float, int, int, int]] = []
    offer(*cuts)
    while -waiting[0][0] >= SIGNIFICANT and len(cuts) < MOST_INTERVALS // 2:
        _, cut, start, stop = heappop(waiting)
        cuts.append(cut)
        offer(start, cut)
        offer(cut, stop)
    # A cut was placed while other movements still lay beside it.
    cuts.sort()
    for index in range(1, len(cuts) - 1):
        cuts[index] = max((0.0, cuts[index]), best_cut(cuts[index - 1], cuts[index + 1]))[1]
    return cuts


def subdivided(cuts: list[int], counts: Array, events: int) -> Array:
    """Cut long stretches into parts of equal counts, to follow a drift."""
    numbers = np.r_[0, counts.cumsum()]
    events = max(events, 2 * numbers[-1] / MOST_INTERVALS)
    edges = list(cuts)
    for start, stop in pairwise(numbers[cuts]):
        wanted = np.linspace(start, stop, max(round((stop - start) / events), 1) + 1)
        edges += np.searchsorted(numbers, wanted[1:-1]).tolist()
    found = np.array(sorted(set(edges)))
    found = found[np.r_[True, np.diff(numbers[found]) > 0]]
    found[-1] = cuts[-1]
    return found
