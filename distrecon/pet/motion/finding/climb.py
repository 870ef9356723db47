"""The ascent of each interval's likelihood, by BFGS from Fisher's gain.

That gain alone overshoots where the events are sharper than the template, or a part of the object
has left the scanner.
"""

from dataclasses import dataclass, field

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.pet.motion.finding.registration import Registration
from distrecon.projection.projector import Projector

# In voxels. The limit on a step starts at the first, and grows while the likelihood goes on rising.
FIRST, LONGEST = 0.5, 3.0
# A step teaches nothing if the score fell by less than this share of what was expected.
FLATTEST = 0.2


@dataclass(frozen=True)
class Search:
    """It takes so many `events` of each interval, and ends at a step of `enough` voxels."""

    events: float
    steps: int
    enough: float
    rotations: bool = True


def climbed(
    registration: Registration,
    rays: list[list[Projector]],
    poses: Float64,
    chosen: Array,
    search: Search,
) -> tuple[Float64, Float64]:
    """Better poses for the chosen intervals, and the share of their events that is explained."""
    space, voxel_mm = registration.space, registration.space.grid.voxel_mm[0]
    own = [sum(len(half.shard) for half in halves) for halves in rays]
    counts = space.world.allreduce(np.array(own, np.float64))
    gain = registration.gain if search.rotations else registration.gain_of_shifts
    climbs = {each: _Climb(gain, voxel_mm) for each in np.flatnonzero(chosen)}
    poses, explained = poses.copy(), np.zeros(len(poses))
    for _ in range(search.steps):
        sums = np.zeros((len(poses), 7))
        for each in climbs:
            sums[each] = registration.score(poses[each], rays[each])
        means = space.world.allreduce(sums) / counts.clip(min=1)[:, None]
        for each, climb in list(climbs.items()):
            move, explained[each] = climb.step(means[each, :6]), means[each, 6]
            poses[each] @= registration.steps.as_poses(move[None])[0]
            if np.linalg.norm(move) <= search.enough * voxel_mm:
                del climbs[each]
    return poses, explained


@dataclass
class _Climb:
    gain: Float64
    voxel_mm: float
    limit: float = FIRST
    move: Float64 = field(default_factory=lambda: np.zeros(6))
    score: Float64 = field(default_factory=lambda: np.zeros(6))

    def step(self, score: Float64) -> Float64:
        move, fall = self.move, self.score - score
        if move @ score > 0:
            self.limit = min(2 * self.limit, LONGEST)
        elif move.any():
            self.limit = float(np.linalg.norm(move)) / self.voxel_mm
        curvature = move @ fall
        if curvature > FLATTEST * (move @ np.linalg.pinv(self.gain, 1e-9) @ move):
            across = np.eye(6) - np.outer(move, fall) / curvature
            self.gain = across @ self.gain @ across.T + np.outer(move, move) / curvature
        move = self.gain @ score
        excess = np.linalg.norm(move) / (self.limit * self.voxel_mm)
        self.move, self.score = move / max(float(excess), 1), score
        return self.move
