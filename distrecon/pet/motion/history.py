"""The record of an object's motion."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float64, as_numbers
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.pet.motion.poses import inverted, matrices_of, moved_events
from distrecon.pet.timeline import Timeline, Window
from distrecon.projection.hashes import digest_of

FARTHEST_MM = 1e4


@dataclass(frozen=True, eq=False)
class Motion:
    """Poses, each of which holds from its time until the next one's, and the last for ever.

    The object's point p lies at Rz·Ry·Rx·p + t, with right-handed turns about the scanner's axes.
    `time_s` is on the events' clock, and the other arrays are [pose, (x, y, z)]. A pose with a NaN
    in it is a gap, in which the object's place is not known.
    """

    time_s: Array
    translation_mm: Array
    rotation_deg: Array
    name: str = field(default="The motion", kw_only=True)

    def __post_init__(self) -> None:
        for name in ("time_s", "translation_mm", "rotation_deg"):
            values = as_numbers(f"The motion's {name}", getattr(self, name)).astype(np.float64)
            object.__setattr__(self, name, values)
        times, shapes = self.time_s, (self.translation_mm.shape, self.rotation_deg.shape)
        if times.ndim != 1 or not len(times) or set(shapes) != {(len(times), 3)}:
            raise InputError(
                f"{self.name} needs n > 0 times, and translations and rotations of shape (n, 3), "
                f"not {times.shape}, {shapes[0]} and {shapes[1]}."
            )
        wild = (np.abs(self.translation_mm) > FARTHEST_MM) | np.isinf(self.rotation_deg)
        for faulty, fault in (
            (~np.isfinite(times), "has no time: give it one"),
            (np.r_[False, times[1:] < times[:-1]], "is earlier than the one before: sort the rows"),
            (wild.any(axis=1), "lies far outside any scanner: give mm and degrees"),
        ):
            if faulty.any():
                raise InputError(f"{self.name}: pose {faulty.argmax() + 1} {fault}.")
        if not self.known.any():
            raise InputError(f"{self.name} has only gaps: give all six numbers of a pose.")

    def __len__(self) -> int:
        return len(self.time_s)

    def __str__(self) -> str:
        digest = digest_of(self.time_s, self.known, self.poses.round(9) + 0)
        return f"{len(self):,} poses ({digest})"

    @cached_property
    def known(self) -> Array:
        """Whether each row is a pose, and no gap."""
        return np.isfinite(self.translation_mm + self.rotation_deg).all(axis=1)

    @cached_property
    def poses(self) -> Float64:
        """The poses as matrices. A gap has that of no motion."""
        columns = self.translation_mm, self.rotation_deg
        return matrices_of(*(np.where(self.known[:, None], each, 0) for each in columns))

    def rows_at(self, times_s: Array) -> Array:
        """The row that holds at each time, or −1 in a gap."""
        rows = np.searchsorted(self.time_s, times_s, side="right") - 1
        return np.where(self.known[rows] & np.isfinite(times_s), rows, -1)

    def in_gaps(self, events: Events) -> Array:
        if events.time_s is None:
            return np.zeros(len(events), bool)
        return self.rows_at(events.time_s) < 0

    def undone(self, events: Events) -> Events:
        """The lines in the pose of all zeros. Delayeds with no times stay as they are."""
        if events.time_s is None:
            return events
        return moved_events(events, self._corrections, self.rows_at(events.time_s))

    def shares(self, timeline: Timeline, *windows: Window) -> Float64:
        """Each row's part of the decays in these windows. What is missing from 1 fell into gaps."""
        edges = np.append(self.time_s, np.inf) - timeline.start_s
        rate = np.log(2) / timeline.isotope.half_life_s if timeline.isotope else 0

        def decays(times_s: Array) -> Array:
            lengths = np.diff(times_s)
            if not rate:
                return lengths
            return -np.exp(-rate * times_s[:-1]) * np.expm1(-rate * lengths)

        shares, total = np.zeros(len(self)), 0.0
        for start, end in (part for window in windows for part in timeline.scanned(window)):
            first, last = np.searchsorted(edges, [start, end], side="right")
            met = slice(max(first - 1, 0), last + 1)
            shares[met.start : last] += decays(edges[met].clip(start, end))
            total += decays(np.array([start, end]))[0]
        return shares * self.known / (total or 1)

    @cached_property
    def _corrections(self) -> Float64:
        """The inverse poses, with each entry's values side by side for the events to pick."""
        return np.asfortranarray(inverted(self.poses))
