"""A segment: the events that share one model of A, b and S. A frame is a list of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.events import Events
from distrecon.parallel.world import World
from distrecon.pet.additive import AdditiveTerm
from distrecon.pet.attenuation import Attenuation
from distrecon.pet.detector.base import Detector
from distrecon.pet.pose import Pose
from distrecon.pet.selection import are_sound, are_weights
from distrecon.pet.stream import EventStream
from distrecon.pet.timeline import Window
from distrecon.pet.tof import Tof
from distrecon.projection.counts import EventCounts, counted
from distrecon.projection.layout import Layout
from distrecon.projection.rays import Fate, Rays, clip_events, ends_of
from distrecon.projection.shard import Batch, Batches

INVALID = "not finite, negative or of zero length"
IN_BORE = "ending deep in the bore"
UNPAIRED = "on no valid pair of crystals"
IN_GAP = "in a gap of the motion"
MISSED = "miss the image"
# Along a line that can hardly be detected b is huge, and the event counts for nothing.
LARGEST_ADDITIVE = 1e30


@dataclass(frozen=True, eq=False)
class Segment:
    """The scanner counted for `seconds` of the `window`, in which 1 Bq gave `exposure` positrons.

    There is no `detector` if none is known and none is needed. An end within `bore_mm` of the axis
    is no detection. `window_mm` is the range of the TOF centres, if that is known. `hashed` counts
    the records besides the prompts that b was made from.
    """

    prompts: EventStream
    delayeds: EventStream | None
    window: Window
    seconds: float
    exposure: float
    detector: Detector | None
    tof: Tof | None
    bore_mm: float = 0.0
    window_mm: float | None = None
    pose: Pose = field(default_factory=Pose)
    attenuation: Attenuation | None = None
    additive: tuple[AdditiveTerm, ...] = ()
    hashed: EventCounts = field(default_factory=EventCounts)

    def detected(self, events: Events) -> tuple[Events, Array, Array, Array]:
        """The events on their crystals, and whether each is in the bore, sound and a valid pair."""
        in_bore, paired = np.zeros(len(events), bool), np.ones(len(events), bool)
        for x, y in ((events.x1, events.y1), (events.x2, events.y2)) if self.bore_mm else ():
            with np.errstate(over="ignore"):
                in_bore |= np.square(np.array([x, y], np.float32)).sum(axis=0) < self.bore_mm**2
        if self.detector:
            events, paired = self.detector.place(events)
        return events, in_bore, are_sound(events, self.tof), paired

    def usable(self, events: Events) -> tuple[Events, Array]:
        """The events on their crystals, and whether each is a detection that counts."""
        events, in_bore, sound, paired = self.detected(events)
        return events, sound & paired & ~in_bore & (events.counts is None or events.counts > 0)

    def usable_events(self, blocks: Iterator[Events]) -> Iterator[Events]:
        """For counting alone, so that no event is dropped for its TOF width or its b."""
        for block in filter(None, blocks):
            events, usable = self.usable(replace(block, tof_fwhm_ps=None, background=None))
            yield events if usable.all() else events[usable]

    def attenuation_factors(self, events: Events) -> Float32:
        if self.attenuation is None:
            return np.ones(len(events), np.float32)
        return self.attenuation.factors(ends_of(self.pose.in_body(events)), ordered=False)

    def additive_term(self, events: Events, factors: Float32 | None = None) -> Array | None:
        """The b of events on their crystals, if they have one. `factors` are their attenuation."""
        if not self.additive:
            return events.background
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            b = sum((term(events) for term in self.additive), np.zeros(len(events)))
            if b.any():
                factors = self.attenuation_factors(events) if factors is None else factors
                b = np.minimum(np.where(b == 0, 0, b / factors), LARGEST_ADDITIVE)
        return b if events.background is None else b + events.background

    def rays(
        self, events: Events, layout: Layout, threads: int, indices: Array | None = None
    ) -> tuple[Rays, dict[str, Array]]:
        """A ray for each event, and for each reason to drop one, those that it applies to first."""
        events, in_bore, valid, paired = self.detected(events)
        width, in_gap = self.tof.width_ps(events) if self.tof else None, self.pose.in_gaps(events)
        rays, fates = clip_events(layout, self.pose.in_body(events, indices), width, threads)
        b = self.additive_term(events)
        valid &= (fates != Fate.INVALID) & are_weights(b)
        counts, b = (None if v is None else np.where(valid, v, 0) for v in (events.counts, b))
        detected = valid & ~in_bore
        return rays.carrying(counts, b), {
            INVALID: ~valid & ~in_bore,
            IN_BORE: in_bore,
            UNPAIRED: detected & ~paired,
            IN_GAP: detected & paired & in_gap,
            MISSED: detected & paired & ~in_gap & (fates != Fate.KEPT),
        }

    def batches(self, layout: Layout, threads: int, subsets: int, world: World) -> Batches:
        """This rank's rays. An event's subset is its index in the input, modulo their number."""
        yield None, self.hashed
        for block in self.prompts(world):
            yield None, block.counts
            if block.events:
                rays, dropped = self.rays(block.events, layout, threads, block.indices)
                kept = ~np.any(list(dropped.values()), axis=0)
                signal = (kept if rays.data is None else rays.data[kept]).sum(dtype=np.float64)
                counts = EventCounts(dropped=counted(dropped), signal=float(signal))
                yield Batch(rays, kept, block.indices % subsets, block.indices), counts
