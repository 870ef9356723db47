"""Photons that are followed through the phantom, deflection by deflection."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.events import LIGHT_MM_PER_PS, Events
from distrecon.kernels.transport import Transport
from distrecon.parallel.cores import choose_threads
from distrecon.parallel.world import World
from distrecon.scanners import Scanner
from distrecon.simulation.compton import klein_nishina
from distrecon.simulation.detectors import Hits
from distrecon.simulation.phantom import Phantom
from distrecon.simulation.photons import TAIL_SIGMAS, TRIALS, Photons
from distrecon.simulation.protocol import ScanProtocol
from distrecon.simulation.shapes import Shape

# A batch has this many parts, each with its own random numbers, so any threads give the same.
PARTS = 4
PART_TRIALS = 2 * TRIALS
# The rows of a photon, as the kernel leaves it at its last deflection.
PLACE, DIRECTION, HISTORY, FIELDS = slice(0, 3), slice(3, 6), slice(6, 10), 10


@dataclass(frozen=True, eq=False)
class Counted:
    """Photons that the detector took, with their whole paths."""

    hits: Hits
    energy_kev: Array
    scatters: Array

    def __getitem__(self, which: Array) -> Counted:
        return Counted(self.hits[which], self.energy_kev[which], self.scatters[which])


class ScatteringPhotons(Photons):
    """Events have energies and labels. Any direction is drawn, since any may be turned back."""

    def __init__(self, phantom: Phantom, scanner: Scanner, protocol: ScanProtocol) -> None:
        super().__init__(phantom, scanner, protocol)
        self._response = protocol.energy_response
        self._threads = choose_threads(None, World())
        bore, (cosines, cross_sections) = self._detector.bore, klein_nishina()
        sources = [shape for shape in phantom.shapes if shape.bq_per_ml > 0]
        shares = [shape.bq_per_ml * shape.box_ml / phantom.trial_bq for shape in sources]
        matter = [shape for shape in phantom.shapes if shape.mu_per_mm]
        corners = np.vstack([shape.corners_mm for shape in matter or sources])
        tube = bore.inner_mm, bore.low_z_mm, bore.high_z_mm
        if self._track:
            tube = self._track.tube(bore, phantom.reach_mm + 2 * TAIL_SIGMAS * self._blur_mm)
        self._transport = Transport(
            sources=_table(sources, "bq_per_ml"),
            shares=np.cumsum(shares).astype(np.float32),
            holes=_table([shape for shape in phantom.shapes if shape.bq_per_ml < 0], "bq_per_ml"),
            matter=_table(matter, "mu_per_mm"),
            hull=np.array([corners.min(axis=0), corners.max(axis=0)], np.float32),
            densest=_densest_per_mm(matter),
            tube=tube,
            blur=self._blur_mm,
            tail=TAIL_SIGMAS,
            cosines=cosines,
            cross_sections=cross_sections,
            floors=self._response.floors(),
        )

    @property
    def batch_s(self) -> float:
        """A scanner's efficiency is that for unscattered photons, with its window's loss in it."""
        wasted = self._response.peak_share / self._detector.best_efficiency
        return PARTS * PART_TRIALS * wasted**2 / self._phantom.trial_bq

    def pairs(self, rng: np.random.Generator) -> Events:
        return self._in_parts(self._pairs, rng)

    def randoms(self, rng: np.random.Generator) -> Events:
        return self._in_parts(self._randoms, rng)

    def _in_parts(
        self, part: Callable[[np.random.Generator], Events], rng: np.random.Generator
    ) -> Events:
        with ThreadPoolExecutor(self._threads) as pool:
            return Events.concatenate(list(pool.map(part, rng.spawn(PARTS))))

    def _pairs(self, rng: np.random.Generator) -> Events:
        (one, other), times = self._followed(rng, 2, self._decay_per_s)
        first = self._counted(rng, one)
        second = self._counted(rng, other.take(first.hits.rows, 1))
        first = first[second.hits.rows]
        dt_ps = (first.hits.distance_mm - second.hits.distance_mm) / LIGHT_MM_PER_PS
        events = self._paired(first, second, self._jittered(rng, dt_ps), times, is_random=False)
        return events[np.abs(events.columns()["dt_ps"]) <= self.window_ps / 2]

    def _randoms(self, rng: np.random.Generator) -> Events:
        (photons,), times = self._followed(rng, 1, 2 * self._decay_per_s)
        singles = self._counted(rng, photons)
        first, second = (singles[each] for each in self._partners(rng, times[singles.hits.rows]))
        dt_ps = self._anywhere_in_window(rng, len(first.hits))
        return self._paired(first, second, dt_ps, times, is_random=True)

    def _followed(
        self, rng: np.random.Generator, photons: int, decay_per_s: float
    ) -> tuple[Array, Array]:
        """The trials whose photons head for the detector, as (photons, FIELDS, n), and times."""
        out = np.empty((PART_TRIALS, photons, FIELDS), np.float32)
        kept = self._transport.run(int(rng.integers(2**64, dtype=np.uint64)), out)
        trials = out[:kept].transpose(1, 2, 0).copy()
        times_s = self._times_s(rng, kept, decay_per_s)
        if self._track:
            pose = self._track.at(times_s)
            for photon in trials:
                photon[PLACE] = pose.points(photon[PLACE])
                photon[DIRECTION] = pose.directions(photon[DIRECTION])
        return trials, times_s

    def _counted(self, rng: np.random.Generator, photons: Array) -> Counted:
        hits = self._detector.detect(rng, photons[PLACE], photons[DIRECTION])
        path, energy, scatters, noise_bin = photons[HISTORY].take(hits.rows, 1)
        measured_kev = self._response.measured_kev(rng, energy, noise_bin)
        hits = Hits(hits.rows, path + hits.distance_mm, hits.places)
        counted = Counted(hits, measured_kev, scatters.clip(max=255).astype(np.uint8))
        return counted[np.flatnonzero(self._response.takes(measured_kev))]

    def _paired(
        self, first: Counted, second: Counted, dt_ps: Array, times_s: Array, is_random: bool
    ) -> Events:
        return self._detector.pair(
            first.hits,
            second.hits,
            dt_ps=dt_ps,
            energy1_kev=first.energy_kev,
            energy2_kev=second.energy_kev,
            scatters1=first.scatters,
            scatters2=second.scatters,
            is_random=np.full(len(dt_ps), is_random, np.uint8),
            **self._timing(times_s, first.hits.rows),
        )


def _table(shapes: Sequence[Shape], quantity: str) -> Float32:
    rows = [
        [*s.center_mm, *np.divide(1, s.semi_axes_mm), *s.low_mm, *s.high_mm, getattr(s, quantity)]
        for s in shapes
    ]
    return np.array(rows, np.float32).reshape(-1, 13)


def _densest_per_mm(matter: Sequence[Shape]) -> float:
    """A bound on μ: the most that the shapes' boxes add up to. Where boxes overlap, the overlap
    begins at the low face of one of them on each axis."""
    dense = [shape for shape in matter if shape.mu_per_mm > 0]
    if not dense:
        return 1.0
    low, high = np.transpose([shape.corners_mm for shape in dense], (1, 2, 0))
    x, y, z = (low[:, None, :] <= low[:, :, None]) & (low[:, :, None] < high[:, None, :])
    levels = np.array([shape.mu_per_mm for shape in dense])
    return float(max(((y * (row * levels)) @ z.T).max() for row in x))
