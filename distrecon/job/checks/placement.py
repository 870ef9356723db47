"""Whether an image of the body lies where the events say, and the right way round."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import compress, product

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.events import Events
from distrecon.job.checks.lines import TrueLines, tof_centers_mm
from distrecon.pet.attenuation import Attenuation
from distrecon.projection.rays import ends_of

# A line meets the body if its ∫μ is above this share of the greatest.
GRAZING = 0.03
LEAST_INTEGRAL = 1e-3
# The image is tried at these distances along each axis, as shares of its extent along it.
SHIFTS = (-0.3, -0.15, 0.15, 0.3)
SHIFTED_LINES = 1500
# Scatter and randoms gain less than this from any shift of an image that is in its place.
GAIN = 0.06
TURNS = {
    "turned by 180° about z": (-1, -1, 1),
    "mirrored in x": (-1, 1, 1),
    "mirrored in y": (1, -1, 1),
}
AZIMUTHS, REACH_MM, TISSUE_PER_MM = 6, 600, 0.001
LEAST_TURN_GAIN, SIGMAS = 0.005, 4.5  # of the log-likelihood, for an event


@dataclass(frozen=True, eq=False)
class Placement:
    body: Attenuation
    lines: TrueLines

    @cached_property
    def missing(self) -> float:
        """The share of the lines that miss the body."""
        return 1 - self.lines.share(lambda events: self._meets(events, np.zeros((1, 3)))[0])

    def better_shift_mm(self) -> tuple[Float64, float] | None:
        """A shift after which clearly more lines meet the body, and the share that it gains."""
        if self.missing <= GAIN:
            return None
        few, extent = self.lines.thinned(SHIFTED_LINES), self.body.image.grid.extent_mm
        steps = [part * extent * axis for part, axis in product(SHIFTS, np.eye(3))]
        centered = self._activity_center_mm() - self._matter_center_mm()
        shifts = np.array([(0, 0, 0), centered * (1, 1, 0), centered, *steps])
        shares = few.share(lambda events: self._meets(events, shifts))
        if shares.max() - shares[0] <= GAIN + few.noise:
            return None
        best = np.argmax(shares > max(shares.max() - 0.02, shares[0]))  # the first that is as good
        return shifts[best], shares[best] - shares[0]

    def better_turn(self) -> str | None:
        """A turn of a μ-map under which the events' directions are clearly more likely.

        From a TOF centre, lines are counted in proportion to their attenuation factors.
        """

        @cache
        def gains(events: Events) -> Array:
            centers, directions = tof_centers_mm(events)
            here, is_within = self._log_chances(centers, directions)
            turned = (self._log_chances(centers * s, directions * s) for s in TURNS.values())
            both = [(there, is_within & too) for there, too in turned]
            return np.array([[(there - here) * own, there * own] for there, own in both])

        # A turn must also beat even directions, which events without attenuation would have.
        (over_here, over_even), errors = self.lines.share(gains).T, self.lines.error(gains)[:, 0]
        sure = (over_here > np.maximum(SIGMAS * errors, LEAST_TURN_GAIN)) & (over_even > 0)
        return " or ".join(compress(TURNS, sure & (over_here > 0.7 * over_here.max()))) or None

    def _log_chances(self, centers: Array, directions: Array) -> tuple[Array, Array]:
        """Of each direction among those around the axis, and whether the centre lies in tissue."""
        grid, turns = self.body.image.grid, np.exp(1j * np.pi * np.arange(AZIMUTHS) / AZIMUTHS)
        flat = (directions[:, :2] @ [1, 1j]) * turns[:, None]
        steps = REACH_MM * np.array([flat.real, flat.imag, directions[:, 2] + 0 * flat.real])
        ends = np.concatenate([centers.T[:, None] - steps, centers.T[:, None] + steps])
        integrals = self.body(ends.reshape(6, -1), ordered=True).reshape(AZIMUTHS, -1).clip(max=30)
        voxels = np.floor((centers - grid.low_mm) / grid.voxel_mm).astype(np.intp)
        nearest = voxels.clip(0, np.subtract(grid.shape, 1))
        is_tissue = self.body.image.values[*nearest.T] > TISSUE_PER_MM
        chances = -integrals[0] - np.log(np.exp(-integrals).mean(axis=0))
        return chances, is_tissue & (voxels == nearest).all(axis=1)

    @cached_property
    def _least(self) -> float:
        integrals = self.body(np.array(ends_of(self.lines.prompts)), ordered=True)
        return max(LEAST_INTEGRAL, GRAZING * float(np.quantile(integrals, 0.99)))

    def _meets(self, events: Events, shifts_mm: Float64) -> Array:
        """As [shift, line], with the body moved by each of some shifts."""
        ends = ends_of(events)[:, None] - np.tile(shifts_mm, 2).T[..., None]
        integrals = self.body(np.ascontiguousarray(ends.reshape(6, -1)), ordered=True)
        return integrals.reshape(len(shifts_mm), -1) > self._least

    def _matter_center_mm(self) -> Float64:
        values, grid = self.body.image.values, self.body.image.grid
        sums = (values.sum(tuple({0, 1, 2} - {axis}), np.float64) for axis in range(3))
        return np.array([np.average(grid.centers_mm(a), weights=s) for a, s in enumerate(sums)])

    def _activity_center_mm(self) -> Float64:
        """The point that is nearest to the lines, found again without those that pass far away."""
        points, directions = tof_centers_mm(self.lines.prompts)
        center, weights = np.zeros(3), directions.any(axis=1).astype(np.float64)
        across = np.eye(3) - directions[:, :, None] * directions[:, None]
        feet = np.matvec(across, points)
        for _ in range(4):
            center = np.linalg.lstsq(np.tensordot(weights, across, 1), weights @ feet)[0]
            apart = np.linalg.norm(feet - across @ center, axis=1)
            weights = directions.any(axis=1) * (apart <= 2.5 * np.median(apart)).astype(np.float64)
        return center
