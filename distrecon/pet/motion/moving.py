"""The pose of a body that moves, by a record of its motion."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.pet.motion.dither import Dither
from distrecon.pet.motion.history import Motion
from distrecon.pet.motion.merging import PoseTree
from distrecon.pet.motion.poses import inverted, moved_events, swept_mm
from distrecon.pet.motion.sensitivity import MovingSensitivity
from distrecon.pet.pose import Pose, RestingPoses
from distrecon.pet.scatter.medium import Medium
from distrecon.pet.sensitivity.model import SensitivityModel
from distrecon.pet.timeline import Timeline, Window
from distrecon.projection.hashes import digest_of
from distrecon.projection.resampling import covering, nodes_of, summed_over


@dataclass(frozen=True, eq=False, kw_only=True)
class MovingPose(Pose):
    """Only the rays move: an event's crystals and randoms are those of the line as detected.

    `timeline` is the job's, with the events' own times if it knows of no others.
    """

    motion: Motion
    timeline: Timeline
    dither: Dither | None = None
    _in_air: dict[Grid, Image] = field(default_factory=dict)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def shares(self, *windows: Window) -> Float64:
        """Each row's part of the decays in these windows, or by default in all."""
        return self.motion.shares(self.timeline, *windows or self.timeline.windows)

    @property
    def fingerprint(self) -> str:
        shares = self.shares()
        poses = self.motion.poses[shares > 0].round(3) + 0
        return f"{len(poses)} poses ({digest_of(poses, shares[shares > 0].astype(np.float16))})"

    def in_gaps(self, events: Events) -> Array:
        return self.motion.in_gaps(events)

    def in_body(self, events: Events, indices: Array | None = None) -> Events:
        spread = self.dither(indices, events) if self.dither and indices is not None else events
        return self.motion.undone(spread)

    def sensitivity(self, unmoved: SensitivityModel, windows: Sequence[Window]) -> SensitivityModel:
        used = self.shares() > 0
        poses, shares = self.motion.poses[used], self.shares(*windows)[used]
        kept = self._in_air if len(self.timeline.windows) > 1 else None
        still = vars(replace(unmoved))
        return MovingSensitivity(**still, poses=poses, shares=shares, dither=self.dither, kept=kept)

    def resting(self, window: Window, most: int, box: Grid, tolerance_mm: float) -> RestingPoses:
        shares = self.shares(window)
        held, groups = shares > 0, np.full(len(shares) + 1, -1)  # the last is that of a gap

        def group_of(events: Events) -> Array:
            times_s = np.full(len(events), np.nan) if events.time_s is None else events.time_s
            return groups[self.motion.rows_at(times_s)]

        if not held.any():
            return [], [], group_of
        merged = PoseTree(self.motion.poses[held], shares[held], box).merged(most, tolerance_mm)
        groups[np.flatnonzero(held)] = merged.groups
        return [_MeanPose(matrix=each[None]) for each in merged.poses], [*merged.shares], group_of


@dataclass(frozen=True, eq=False, kw_only=True)
class _MeanPose(Pose):
    """The pose that stands for a group of like ones, in an estimate of scatter."""

    matrix: Float64

    __eq__, __hash__ = object.__eq__, object.__hash__

    def in_body(self, events: Events, indices: Array | None = None) -> Events:
        return moved_events(events, inverted(self.matrix), 0)

    def turned(self, medium: Medium, threads: int) -> Medium:
        shape = np.add(medium.grid.shape, 2)
        padded = Image(np.pad(medium.values, 1), replace(medium.grid, shape=tuple(shape)))
        grid = covering(medium.grid, *swept_mm(medium.grid, self.matrix))
        back = inverted(self.matrix)
        return Medium(summed_over(padded, back, np.ones(1), nodes_of(grid), threads), grid)
