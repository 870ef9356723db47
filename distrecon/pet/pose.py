"""Where the body lies in the scanner."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array, Triple
from distrecon.events import Events
from distrecon.grid import Grid
from distrecon.pet.motion.poses import joined, moved_events
from distrecon.pet.scatter.medium import Medium
from distrecon.pet.sensitivity.model import SensitivityModel
from distrecon.pet.timeline import Window

# Poses in which the body is taken to rest, each one's share of the decays, and each event's pose.
RestingPoses = tuple[Sequence["Pose"], Sequence[float], Callable[[Events], Array]]


@dataclass(frozen=True)
class Pose:
    """A body at rest, whose point p lies at p + shift_mm in the scanner.

    The image and the μ-map are in the body's frame. A subclass has the pose of a body that moves.
    """

    shift_mm: Triple = (0.0, 0.0, 0.0)

    @property
    def fingerprint(self) -> str | None:
        """What a stored sensitivity records of the motion, or None if the body does not move."""
        return None

    def in_gaps(self, events: Events) -> Array:
        """Whether the body's place is unknown at each event's time."""
        return np.zeros(len(events), bool)

    def in_body(self, events: Events, indices: Array | None = None) -> Events:
        """The events' lines in the body's frame. Pass their `indices` to make rays of them."""
        back = joined(np.eye(3)[None], -np.array([self.shift_mm]))
        return moved_events(events, back, 0) if any(self.shift_mm) else events

    def in_scanner(self, grid: Grid) -> Grid:
        return replace(grid, center_mm=tuple(np.add(grid.center_mm, self.shift_mm)))

    def sensitivity(self, unmoved: SensitivityModel, windows: Sequence[Window]) -> SensitivityModel:
        """The model of S during some windows, given that of a body in the scanner's own frame."""
        if not any(self.shift_mm):
            return unmoved
        body = unmoved.mu_map and replace(unmoved.mu_map, grid=self.in_scanner(unmoved.mu_map.grid))
        return replace(unmoved, grid=self.in_scanner(unmoved.grid), mu_map=body)

    def resting(self, window: Window, most: int, box: Grid, tolerance_mm: float) -> RestingPoses:
        """At most so many poses that stand for all in a window, within a tolerance over a box."""
        return [self], [1.0], lambda events: np.zeros(len(events), int)

    def turned(self, medium: Medium, threads: int) -> Medium:
        """The matter in one of those poses, given it as `in_scanner` places it."""
        return medium
