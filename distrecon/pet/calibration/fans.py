"""The counts that each crystal expects, as a function of its partners' efficiencies.

A large scanner has 10⁹ pairs, so each crystal's fan is summed by quadrature: over a lattice of
partners that is densest behind the source, with both ends spread over their faces.
"""

import math
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.events import Events
from distrecon.parallel.meter import metered
from distrecon.parallel.world import World
from distrecon.pet.calibration.known import KnownSource
from distrecon.pet.sampling import GOLDEN

LINES_PER_BATCH = 1 << 17
FEWEST_LINES, MOST_LINES = 64, 1 << 16  # of one fan
TRIAL_CRYSTALS = 64
# Neighbouring partners are grouped, so that the table has about this many entries.
TABLE_ENTRIES, FEWEST_GROUPS = 1 << 24, 128
# The share of a fan's lines that are kept for those which miss the source, and so hold scatter.
ASIDE = 0.15
# The steps of the lattice along the partner's strip, and across and along the crystal's own face.
STEPS = np.array([GOLDEN, math.sqrt(2) - 1, math.sqrt(3) - 1])


@dataclass(frozen=True, eq=False)
class Fans:
    """The fan sums of this rank's crystals, `own`, as `counts` in [crystal, group of partners].

    They are for efficiencies of 1, and have a relative `error`. Each `live` crystal has a group.
    """

    live: Array
    groups: Array
    own: Array
    counts: Float32
    error: float

    def expected(self, efficiencies: Float64, world: World) -> Float64:
        """For each crystal, Σ ε·counts over its partners."""
        means = _means(self.groups, efficiencies[self.live])
        sums = np.zeros(len(efficiencies))
        sums[self.own] = np.einsum("ij,j", self.counts, means.astype(np.float32))  # no BLAS threads
        return world.allreduce(sums)


def sum_fans(source: KnownSource, guess: Float64, tolerance: float, world: World) -> Fans:
    """Sum enough lines to bring the relative error of a fan's sum under `tolerance`.

    Uneven partners need more lines, so `guess` is as uneven as the efficiencies, on any scale.
    """
    lattice = _Lattice(source)
    lines, error = world.on_root(lambda: lattice.lines_needed(guess, tolerance))
    shifts = np.random.default_rng(0).random((4, len(lattice.live)))
    rows = np.arange(world.rank, len(lattice.live), world.size)
    counts = np.empty((len(rows), lattice.groups.max() + 1), np.float32)
    step = max(LINES_PER_BATCH // lines, 1)
    with metered("expected counts") as meter:
        for first in range(0, len(rows), step):
            some = rows[first : first + step]
            counts[first : first + step] = lattice.fans(some, lines, shifts[:, some])
            meter(min((first + step) / len(rows), 1))
    return Fans(lattice.live, lattice.groups, lattice.live[rows], counts, error)


def _means(groups: Array, values: Float64) -> Float64:
    return np.bincount(groups, values) / np.bincount(groups)


class _Lattice:
    """The live crystals in strips along z, in the order of their azimuths. Rows index `live`."""

    def __init__(self, source: KnownSource) -> None:
        self.source, self.scanner = source, (scanner := source.detector.cells)
        live = np.flatnonzero(scanner.efficiencies)
        live = live[scanner.azimuths_deg[live].round(3).argsort(kind="stable")]
        length = min(len(np.unique(scanner.rings[live])), math.isqrt(len(live)))
        strips, places = np.divmod(np.arange(len(live)), length)
        self.live = live = live[np.lexsort((scanner.positions_mm[live, 2], strips))]
        self.sizes = np.bincount(strips)
        self.firsts = np.arange(0, len(live), length)

        self.across = scanner.positions_mm[live, :2] @ [1, 1j]
        self.z = scanner.positions_mm[live, 2]
        self.sides = np.sqrt(scanner.area_mm2[live])
        normals = scanner.normals[live, :2] @ [1, 1j]
        self.edges = 1j * normals * np.sign((np.conj(normals) * self.across).real) * self.sides
        self.middles = np.add.reduceat(self.across, self.firsts) / self.sizes
        reaches = np.abs(self.across - self.middles[strips]) + 2 * self.sides
        self.reaches = np.maximum.reduceat(reaches, self.firsts)

        members = len(live) / max(TABLE_ENTRIES / len(live), FEWEST_GROUPS)
        around = max(round(math.sqrt(members)), 1)
        along = max(round(members / around), 1)
        keys = strips // around * length + places // along
        self.groups = np.unique(keys, return_inverse=True)[1]

    def lines_needed(self, guess: Float64, tolerance: float) -> tuple[int, float]:
        """Double the lines until two shifts of the lattice agree. Returns the error too."""
        rng, lines = np.random.default_rng(1), FEWEST_LINES
        means = _means(self.groups, guess[self.live])
        rows = rng.integers(len(self.live), size=TRIAL_CRYSTALS)
        while True:
            parts = np.array_split(rows, math.ceil(len(rows) * lines / LINES_PER_BATCH))
            one, other = (
                np.hstack([self.fans(p, lines, rng.random((4, len(p)))) @ means for p in parts])
                for _ in range(2)
            )
            mean = (one + other).mean() / 2
            error = math.sqrt(np.square(one - other).mean() / 2) / mean if mean else math.inf
            if error <= tolerance or lines >= MOST_LINES:
                return lines, error
            lines *= 2

    def fans(self, rows: Array, lines: int, shifts: Float64) -> Float64:
        """The counts of these crystals with each group, from so many lines each."""
        shares = (np.arange(lines) + shifts[0, :, None]) / lines
        strips, sideways, chances = self._strips(rows, shares)
        lattice = shifts[1:, :, None] + STEPS[:, None, None] * np.arange(lines)
        along, own_sideways, own_upwards = (lattice - np.floor(lattice)).reshape(3, -1)
        upwards, places = np.modf(along * self.sizes[strips])
        first, second = np.repeat(rows, lines), self.firsts[strips] + places.astype(np.intp)
        ends = [*self._on_faces(first, own_sideways, own_upwards)]
        ends.extend(self._on_faces(second, sideways, upwards))
        events = Events(*ends, crystal1=self.live[first], crystal2=self.live[second])
        valid = np.flatnonzero(self.scanner.in_coincidence(self.live[first], self.live[second]))
        weights = np.square(self.sides[first] * self.sides[second]) * self.sizes[strips] / chances
        width = self.groups.max() + 1
        cells = valid // lines * width + self.groups[second[valid]]
        counts = self.source.counts(events[valid]) * weights[valid] / lines
        sums = np.bincount(cells, counts, len(rows) * width)
        return np.asarray(sums, np.float64).reshape(len(rows), width)

    def _strips(self, rows: Array, shares: Float64) -> tuple[Array, Float64, Float64]:
        """Given shares of each fan, find the strip, the place across it, and its chance."""
        clearances = self.source.outline.clearance_mm(self.across[rows, None], self.middles)
        behind = (clearances < self.reaches) * self.sizes
        chances = behind / behind.sum(axis=1, keepdims=True).clip(min=1)
        chances += ASIDE * self.sizes / self.sizes.sum()
        chances = (chances / chances.sum(axis=1, keepdims=True)).ravel()
        # Each fan's chances add up to 1, so one running sum serves all fans.
        tops, fans = chances.cumsum(), np.arange(len(rows))[:, None]
        wanted, starts = fans + shares, fans * len(self.sizes)
        found = tops.searchsorted(wanted).clip(starts, starts + len(self.sizes) - 1)
        sideways = 1 - (tops[found] - wanted) / chances[found]
        return (found - starts).ravel(), sideways.ravel(), chances[found].ravel()

    def _on_faces(self, rows: Array, sideways: Array, upwards: Array) -> tuple[Array, Array, Array]:
        across = self.across[rows] + (sideways - 0.5) * self.edges[rows]
        return across.real, across.imag, self.z[rows] + (upwards - 0.5) * self.sides[rows]
