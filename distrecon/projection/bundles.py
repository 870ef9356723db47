"""Dealing rays into bundles: equal shares of the work, each within a small part of the image."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.kernels import order, siddon
from distrecon.parallel.ahead import ahead
from distrecon.projection.layout import Layout

MAX_SORTED: int = 1 << int(order.INDEX_BITS)
SAMPLE_RAYS = 1 << 15  # at most, or one in SAMPLE_ONE_IN, shape the tree; and more for each thread
SAMPLE_ONE_IN = 64
SAMPLE_RAYS_PER_THREAD = 1 << 10
LEAST_SHARED_RAYS = 128  # fewer are not worth another thread
KEYS_PER_THREAD = 1 << 16  # sorting fewer takes less time than starting a thread
SAMPLE_FILL = 0.8  # of a tile: the rays that were not sampled reach a little farther


@dataclass(frozen=True, eq=False)
class Bundle:
    """Those in a range of a table's rays that share the dominant axis of the first.

    ext/courses.h describes `bounds`.
    """

    rays: range
    axis: int
    bounds: dict[str, Any]

    @property
    def steps(self) -> float:
        return self.bounds["steps"]


def bundles_of(table: Float32, ranges: list[range], threads: int = 1) -> list[Bundle]:
    found = order.bounds(table, ranges, threads)
    return [Bundle(rays, *place) for rays, place in zip(ranges, found, strict=True)]


def unsorted_rounds(table: Float32, threads: int) -> Iterator[list[Bundle]]:
    """For each axis, equal shares of its rays as they lie in the table."""
    axes = order.axes(table)
    for axis in range(order.MISSING):
        members = np.flatnonzero(axes == axis)
        if len(members):
            shares = np.array_split(members, min(threads, 1 + len(members) // LEAST_SHARED_RAYS))
            yield bundles_of(table, [range(own[0], own[-1] + 1) for own in shares], threads)


class Bundler:
    """It orders tables of at most MAX_SORTED rays, by a tree that a sample of the first shapes."""

    def __init__(self, layout: Layout, table: Float32, tof: bool, threads: int) -> None:
        self.whole, self.threads = layout.whole, threads
        self.count = count = table.shape[1]
        size = min(count // SAMPLE_ONE_IN, SAMPLE_RAYS) + SAMPLE_RAYS_PER_THREAD * threads
        if count > size:
            table = table.take(np.sort(np.random.default_rng(0).integers(count, size=size)), axis=1)
        self.sample = table
        self.axes, self.features = order.axes(table), order.features(table)
        self.roots = [np.flatnonzero(self.axes == axis) for axis in range(order.MISSING)]
        alone = max((self._floats(members) for members in self.roots if len(members)), default=0)
        self.room = layout.tile_floats(threads, tof, alone)

    def order(self, table: Float32) -> tuple[Array, list[range]]:
        """Where each ray of the new order comes from, and the places in it of the tree's leaves."""
        met = self.axes != order.MISSING
        t, slabs = (self.features[0, met], self.features[5, met].mean()) if met.any() else (met, 1)
        # Rays that all span the image, as without TOF, gain nothing from being parted along t.
        stretch = slabs / 3 if t.std() > slabs / 8 else 2 * t.mean() + 1
        keys, ends = order.sort_keys(table, self._tree, float(slabs), float(stretch), self.threads)
        leaves = [range(a, b) for a, b in pairwise([0, *ends]) if a < b]
        _sort_each([keys[leaf.start : leaf.stop] for leaf in leaves], self.threads)
        keys &= np.uint64(MAX_SORTED - 1)
        return keys.view(np.int64), leaves

    def rounds(self, table: Float32, leaves: list[range]) -> list[list[Bundle]]:
        """The bundles of the table in its new order, in sets that threads sweep side by side."""
        whole, rounds = bundles_of(table, leaves, self.threads), []
        for axis in range(order.MISSING):
            own = [bundle for bundle in whole if bundle.axis == axis]
            most_steps = 1.5 * sum(bundle.steps for bundle in own) / self.threads
            own = [part for bundle in own for part in self._fitted(table, bundle, most_steps)]
            own.sort(key=lambda bundle: -bundle.steps)
            rounds += [own[at : at + self.threads] for at in range(0, len(own), self.threads)]
        return rounds

    def _fitted(self, table: Float32, bundle: Bundle, most_steps: float) -> Iterator[Bundle]:
        """Halved where the sample misled the tree, or rays are too alike for it to part them."""
        rays = bundle.rays
        too_large = len(rays) > 1 and siddon.tile_floats(bundle, self.whole) > self.room
        if too_large or (bundle.steps > most_steps and len(rays) > LEAST_SHARED_RAYS):
            for half in bundles_of(table, [rays[: len(rays) // 2], rays[len(rays) // 2 :]]):
                yield from self._fitted(table, half, most_steps)
        else:
            yield bundle

    @cached_property
    def _tree(self) -> Array:
        """Forks that part each axis's rays among the threads, and then until they fit a tile."""
        nodes = [*((members, self.threads) for members in self.roots), (np.arange(0), 1)]
        forks = np.zeros(2 * len(self.axes) + len(nodes), order.FORK)
        for node, (members, shares) in enumerate(nodes):  # which grow on the way
            shared = shares > 1 and len(members) > LEAST_SHARED_RAYS
            if shared or (len(members) > 1 and self._floats(members) > SAMPLE_FILL * self.room):
                fewer, more = max(shares // 2, 1), (shares + 1) // 2
                features = self.features.take(members, axis=1)
                weights, threshold, below = _cut(features, fewer / (fewer + more))
                if below.any():
                    forks[node] = weights, threshold, len(nodes)
                    nodes += [(members[below], fewer), (members[~below], more)]
        return forks[: len(nodes)]

    def _floats(self, members: Array) -> int:
        """The size of a tile for these rays of the sample."""
        [bundle] = bundles_of(self.sample.take(members, axis=1), [range(len(members))])
        return siddon.tile_floats(bundle, self.whole)


def _sort_each(arrays: list[Array], threads: int) -> None:
    threads = min(threads, sum(map(len, arrays)) // KEYS_PER_THREAD) or 1

    def sort_share(first: int) -> None:
        for array in arrays[first::threads]:
            array.sort()

    list(ahead((partial(sort_share, first) for first in range(threads)), threads))


def _cut(features: Float32, share: float) -> tuple[Array, float, Array]:
    """A fork that leaves `share` of the work below it, and which rays those are.

    It cuts across the feature whose spread adds most to the volume that the rays meet.
    """
    slabs, (u_shear, v_shear) = features[5], features[3:5].mean(axis=1)
    candidates = np.eye(5, dtype=np.float32)
    candidates[1:3, 0] = -u_shear, -v_shear  # offsets across the rays' mean direction
    scores = np.einsum("cf,fr->cr", candidates, features[:5])
    length = slabs.mean()
    t, u, v, u_fan, v_fan = 3.5 * scores.std(axis=1) * (1, 1, 1, length, length)
    width, height = u + u_fan + 8, v + v_fan + 1
    best = np.argmax([t / (t + length), u / width, v / height, u_fan / width, v_fan / height])
    ranking = scores[best].argsort()
    work = np.cumsum((order.STEPS_PER_RAY + slabs * (1 + np.abs(features[4])))[ranking])
    threshold = scores[best, ranking[max(np.searchsorted(work, share * work[-1]), 1)]]
    return candidates[best], threshold, scores[best] < threshold
