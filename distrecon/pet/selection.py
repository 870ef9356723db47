"""Which events a segment takes, and which of them are sound."""

from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import COORDINATES, LABELS, Events
from distrecon.pet.tof import Tof

LARGEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Selection:
    """An energy counts at both limits, and a time from the start up to, but not at, the end.

    With `trues_only`, no event is taken that is labelled as scattered or random.
    """

    energy_kev: tuple[float, float] | None
    time_s: tuple[float, float] | None = None
    trues_only: bool = False

    def __call__(self, events: Events) -> Array:
        chosen = ~self.untrue(events)
        for energy in (events.energy1_kev, events.energy2_kev):
            if self.energy_kev and energy is not None:
                chosen &= (self.energy_kev[0] <= energy) & (energy <= self.energy_kev[1])
        if self.time_s and events.time_s is not None:
            chosen &= (self.time_s[0] <= events.time_s) & (events.time_s < self.time_s[1])
        return chosen

    def untrue(self, events: Events) -> Array:
        """Which events are dropped for their labels."""
        labelled = np.zeros(len(events), bool)
        for name, column in events.columns().items():
            if self.trues_only and name in LABELS:
                labelled |= column != 0
        return labelled

    def stripped(self, events: Events) -> Events:
        """The events without their labels, and without the b of events that are gone."""
        if self.trues_only:
            events = replace(events, background=None)
        return events.unlabelled()


def are_sound(events: Events, tof: Tof | None, farthest: float = np.inf) -> Array:
    """Whether each event's line has finite ends and a length, and its other values can be used."""
    sound = (events.x1 != events.x2) | (events.y1 != events.y2) | (events.z1 != events.z2)
    for name in (*COORDINATES, *["dt_ps"] * bool(tof)):
        if (values := getattr(events, name)) is not None:
            sound &= np.abs(values) < farthest
    if tof and tof.fwhm_ps is None and events.tof_fwhm_ps is not None:
        sound &= np.isfinite(events.tof_fwhm_ps) & (events.tof_fwhm_ps > 0)
    return sound & are_weights(events.counts) & are_weights(events.background)


def are_weights(values: Array | None) -> Array | bool:
    return True if values is None else (values >= 0) & (values < LARGEST)
