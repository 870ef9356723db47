"""A whole scan, streamed in the order of acquisition."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.pet.source import Acquisition
from distrecon.scanners import Scanner
from distrecon.simulation.phantom import Phantom
from distrecon.simulation.photons import Photons
from distrecon.simulation.protocol import ScanProtocol, quantiles_s
from distrecon.simulation.scattering import ScatteringPhotons

BLOCK_EVENTS = 1 << 18
# This many batches with less than one event each mean that the scanner cannot see the phantom.
PATIENCE_BATCHES = 100


class Simulator:
    """Blocks of prompts and of delayeds. Each stream is the same every time it is read."""

    def __init__(self, phantom: Phantom, scanner: Scanner, protocol: ScanProtocol) -> None:
        self._phantom = phantom
        self._protocol = protocol
        self._photons = (ScatteringPhotons if protocol.scatter else Photons)(
            phantom, scanner, protocol
        )
        self._pairs = _Supply(self._photons.pairs)
        self._randoms = _Supply(self._photons.randoms)
        self.acquisition = Acquisition(
            format="simulation",
            count=protocol.events,
            scanner=scanner,
            tof_fwhm_ps=protocol.tof_fwhm_ps,
            window_ps=self._photons.window_ps,
            start_s=0.0,
            duration_s=protocol.duration_s,
            isotope=protocol.isotope,
        )
        # The blocks are stretches of time with equal shares of the pairs.
        shares = np.linspace(0, 1, math.ceil(protocol.events / BLOCK_EVENTS) + 1)
        self._edges_s = quantiles_s(shares, 0, protocol.duration_s, protocol.decay_per_s)

    def prompts(self) -> Iterator[Events]:
        rng = np.random.default_rng([self._protocol.seed, 1])
        events, decay = self._protocol.events, self._protocol.decay_per_s
        count = rng.binomial(events, self._protocol.randoms_fraction)
        pairs = self._stream(rng, self._pairs, events - count, decay)
        if not count:
            yield from pairs
            return
        for both in zip(pairs, self._stream(rng, self._randoms, count, 2 * decay), strict=True):
            mixed = Events.concatenate(both)
            yield mixed[np.argsort(mixed.columns()["time_s"], kind="stable")]

    def delayeds(self) -> Iterator[Events]:
        """Randoms at the rate of those among the prompts, and independent of them."""
        if self._protocol.randoms_fraction:
            rng = np.random.default_rng([self._protocol.seed, 2])
            count = rng.poisson(self._protocol.events * self._protocol.randoms_fraction)
            for block in self._stream(rng, self._randoms, count, 2 * self._protocol.decay_per_s):
                yield block.unlabelled()

    def scanned_phantom(self) -> Phantom:
        """The phantom with the activity, at time 0, that gives the trues and scatter of this scan.

        The yield comes from the prompts that were drawn, so ask after reading them.
        """
        pairs = self._protocol.events * (1 - self._protocol.randoms_fraction)
        batches = pairs * self._pairs.batches / self._pairs.events
        scale = batches * self._photons.batch_s / self._protocol.positrons_per_bq
        return self._phantom.scaled(scale)

    def _stream(
        self, rng: np.random.Generator, supply: _Supply, count: int, decay_per_s: float
    ) -> Iterator[Events]:
        for block in self._timed(rng, supply, count, decay_per_s):
            yield block if self._protocol.tof_fwhm_ps else replace(block, dt_ps=None)

    def _timed(
        self, rng: np.random.Generator, supply: _Supply, count: int, decay_per_s: float
    ) -> Iterator[Events]:
        if self._protocol.motion:
            # The rate follows the pose, so the events come with their times, and in no order.
            events = supply.draw(rng, count)
            order = np.argsort(times := events.columns()["time_s"])
            cuts = np.searchsorted(times[order], self._edges_s[1:-1])
            yield from (events[rows] for rows in np.split(order, cuts))
            return
        starts, ends = self._edges_s[:-1], self._edges_s[1:]
        weights = -np.diff(np.exp(-decay_per_s * self._edges_s)) if decay_per_s else ends - starts
        sizes = rng.multinomial(count, weights / weights.sum())
        for size, start, end in zip(sizes, starts, ends, strict=True):
            times = quantiles_s(np.sort(rng.random(size)), start, end, decay_per_s)
            yield replace(supply.draw(rng, size), time_s=times)


class _Supply:
    """Any number of events from batches of unknown size, with a tally of their yield."""

    def __init__(self, batch: Callable[[np.random.Generator], Events]) -> None:
        self._batch = batch
        self.batches = 0
        self.events = 0

    def draw(self, rng: np.random.Generator, count: int) -> Events:
        parts: list[Events] = []
        before = self.events
        while self.events - before < max(count, 1):
            parts.append(self._batch(rng))
            self.batches += 1
            self.events += len(parts[-1])
            if self.batches >= PATIENCE_BATCHES and self.events < self.batches:
                raise InputError(
                    "The scanner detects almost nothing of the phantom: "
                    "move it into view with --offset, or choose another --scanner."
                )
        return Events.concatenate(parts)[:count]
