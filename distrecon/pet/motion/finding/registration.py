"""The pose under which an interval's events are likeliest, by Fisher scoring.

The rays stay in the scanner, and the template moves. One pass gives the slope of the likelihood
along all six ways to move: it is the product of N − S with the template's change along each.
A step is a shift in mm, then a turn about the object's centre in mm at its RMS radius.
"""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.pet.motion.finding.template import SearchSpace, Template
from distrecon.pet.motion.poses import inverted, matrices_of, parameters_of
from distrecon.projection.projector import Projector

# A way to move counts as seen if the two halves share this much of what it changes in them.
SHARED = 0.3
# It must also change them this much as the plainest way does, with turns measured at so many
# voxels at the least. Else the shape that the scanner gives a point would seem to turn.
FAINTEST, LEAST_RADIUS = 0.01, 8
# The template is trusted from the first of these shares of its greatest S, and fully from the next.
TRUST = 0.08, 0.3
# A smooth factor changes over this length at the least, and is kept from being so steep that it
# could stand in for the shift of a small source.
SMOOTH_MM, RIDGE = 40.0, 0.01


@dataclass(frozen=True, eq=False)
class Steps:
    """The six ways to move an object with this centre and radius."""

    center_mm: Float64
    radius_mm: float

    def as_poses(self, steps: Float64) -> Float64:
        poses = matrices_of(steps[:, :3], np.degrees(steps[:, 3:] / self.radius_mm))
        poses[:, :3, 3] += self.center_mm - poses[:, :3, :3] @ self.center_mm
        return poses

    def between(self, first: Float64, second: Float64) -> Float64:
        change = inverted(first) @ second
        shifts, angles = parameters_of(change)
        shifts = shifts + change[:, :3, :3] @ self.center_mm - self.center_mm
        return np.hstack([shifts, np.radians(angles) * self.radius_mm])


@dataclass(frozen=True, eq=False)
class Registration:
    """`changes` has the derivative of each half along each of six ways, as [half, way, voxel].

    `gain` turns the mean score of some events into their step, and is 0 along the `unseen` ways.
    `precision` is the inverse covariance of that step, for each event.
    """

    space: SearchSpace
    template: Template
    steps: Steps
    changes: Float32
    gain: Float64
    precision: Float64
    unseen: int

    @classmethod
    def of(
        cls, space: SearchSpace, template: Template, probe: Projector, by_edges: bool
    ) -> Registration:
        """`probe` are some events in the object's frame.

        Attenuation, scatter and uptake change the image smoothly from one pose to another. So
        `by_edges`, whatever a smooth factor could explain is taken out of the changes.
        """
        grid = space.grid
        places = np.stack(np.meshgrid(*map(grid.centers_mm, range(3)), indexing="ij"))
        weights = template.image * template.seen
        weights = weights * (template.image > 0.2 * np.average(template.image, weights=weights))
        center = (places * weights).sum(axis=(1, 2, 3)) / weights.sum()
        places -= center[:, None, None, None]
        radius = float(np.sqrt((np.square(places) * weights).sum() / weights.sum()))
        radius = max(radius, LEAST_RADIUS * grid.voxel_mm[0])
        places = (places / radius).astype(np.float32)
        trust = np.interp(template.seen / template.seen.max(), TRUST, (0, 1)).astype(np.float32)
        trust *= np.minimum(*(np.roll(space.inner, by, (0, 1, 2)) for by in (-2, 2)))
        slow = places * np.float32(min(radius / SMOOTH_MM, 1))
        smooth = trust * [np.ones_like(trust), *([*slow, slow[2] ** 2] if by_edges else [])]

        changes, scores = [], []
        for image in template.halves:
            slopes = -np.array(np.gradient(image, *grid.voxel_mm), np.float32) * trust
            ways = np.array([*slopes, *np.cross(places, slopes, axis=0), *(image * smooth)])
            values = np.array([probe.forward(way) for way in ways], np.float64)
            values /= probe.forward(image) + 1
            products = space.world.allreduce(values @ values.T)
            factors = products[6:, 6:] + RIDGE * (products[6, 6] or 1) * np.eye(len(smooth))
            explained = np.linalg.solve(factors, products[6:, :6]).T
            ways = ways.reshape(len(ways), -1)
            changes.append(ways[:6] - explained.astype(np.float32) @ ways[6:])
            scores.append(values[:6] - explained @ values[6:])
        both = np.concatenate(scores)
        products = space.world.allreduce(both @ both.T) / space.world.count(len(probe.shard))
        own, shared = products[:6, :6] + products[6:, 6:], products[:6, 6:] + products[6:, :6]
        steps = Steps(center, radius)
        return cls(space, template, steps, np.array(changes), *_gain(own / 2, shared / 2))

    @property
    def gain_of_shifts(self) -> Float64:
        """The gain if the rotations are held at 0."""
        strengths = np.linalg.pinv(self.gain, 1e-9)
        floor = FAINTEST * np.linalg.norm(strengths, 2)
        own, ways = np.linalg.eigh(strengths[:3, :3])
        return np.pad(ways[:, own > floor] / own[own > floor] @ ways[:, own > floor].T, (0, 3))

    def score(self, pose: Float64, halves: list[Projector]) -> Float64:
        """The slope of the log-likelihood of some events, along each way.

        A seventh number counts the events that the template explains.
        """
        space, total = self.space, np.zeros(7)
        for rays, image, changes in zip(
            halves[::-1], self.template.halves, self.changes, strict=True
        ):
            if len(rays.shard):
                placed = space.read(image, inverted(pose[None])[0])
                ratios, seen = rays.em(placed, 1), space.in_air.values
                explained = np.vdot(ratios, placed)
                level = explained / (np.vdot(seen, placed) or 1)
                total += [*changes @ space.read(ratios - level * seen, pose).ravel(), explained]
        return total


def _gain(own: Array, shared: Array) -> tuple[Float64, Float64, int]:
    """Compute the gain from each half's Fisher information, and from what the two share."""
    strengths, ways = np.linalg.eigh(shared)
    noisy = np.einsum("ik,ij,jk->k", ways, own, ways)
    seen = strengths > SHARED * noisy + FAINTEST * strengths.max().clip(min=0)
    ways, strengths, noisy = ways[:, seen], strengths[seen], noisy[seen]
    # Steps along a faint way are kept short, since its strength is poorly known.
    gain = ways / np.maximum(strengths, 0.7 * noisy) @ ways.T
    return gain, ways * (strengths**2 / noisy) @ ways.T, 6 - int(seen.sum())
