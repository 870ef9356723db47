"""A few poses that stand for many."""

import math
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.grid import Grid
from distrecon.pet.motion.poses import joined, nearest_rotations


@dataclass(frozen=True, eq=False)
class Merged:
    """Each given pose is in one of the `groups`, whose RMS radii are `spreads_mm`."""

    poses: Float64
    shares: Float64
    spreads_mm: Float64
    groups: Array

    @property
    def spread_mm(self) -> float:
        return float(np.sqrt(np.average(self.spreads_mm**2, weights=self.shares)))


class PoseTree:
    """Poses with shares above 0, whose worst group is halved as often as is asked.

    The distance between two poses is the RMS of how far apart they put the points of a box,
    where what lies along the scanner's axis counts `axial` times.
    """

    def __init__(self, poses: Float64, shares: Float64, box: Grid, axial: float = 1.0) -> None:
        self._center, self._sigmas = np.array(box.center_mm), box.extent_mm / np.sqrt(12)
        rotations = poses[:, :3, :3]
        turned = (rotations * self._sigmas).reshape(-1, 9)
        self._points = np.hstack([turned, rotations @ self._center + poses[:, :3, 3]])
        self._scales = np.r_[np.ones(6), np.full(3, axial), 1, 1, axial]
        self._points *= self._scales
        self._poses, self._shares = poses, shares
        # Each group's summed squares, negated; a number that breaks ties; its members, its mean,
        # and which of them make one half.
        self._heap: list[tuple[float, int, Array, Float64, Array]] = []
        self._add(np.arange(len(shares)))

    def merged(self, most: int, tolerance_mm: float) -> Merged:
        """Groups are never joined again, so ask for the fewest first."""
        enough = max(tolerance_mm, 1e-4) ** 2 * self._shares.sum()
        while len(self._heap) < most and -sum(group[0] for group in self._heap) > enough:
            _, _, members, _, half = heappop(self._heap)
            self._add(members[half])
            self._add(members[~half])
        groups = np.empty(len(self._shares), np.intp)
        for number, group in enumerate(self._heap):
            groups[group[2]] = number
        shares = np.bincount(groups, self._shares).astype(np.float64)
        squares, means = (np.array([group[field] for group in self._heap]) for field in (0, 3))
        means /= self._scales
        rotations = nearest_rotations(means[:, :9].reshape(-1, 3, 3) * self._sigmas)
        poses = joined(rotations, means[:, 9:] - rotations @ self._center)
        return Merged(poses, shares, np.sqrt(np.abs(squares) / shares), groups)

    def drawn(self, lot: float) -> tuple[Float64, Float64]:
        """A member of each group, and the group's share. All draws together give the poses."""
        rows, shares = [], []
        for number, (_, _, members, _, _) in enumerate(self._heap):
            sums = self._shares[members].cumsum()
            own = (lot + number * math.sqrt(2)) % 1
            rows.append(members[np.searchsorted(sums, own * sums[-1])])
            shares.append(sums[-1])
        return self._poses[rows], np.array(shares)

    def _add(self, members: Array) -> None:
        points, shares = self._points[members], self._shares[members]
        mean = shares @ points / shares.sum()
        points -= mean
        squares = (points.T * shares) @ points
        along = points @ np.linalg.eigh(squares)[1][:, -1]
        half = (along > 0) & (along > along.min()) | (along == along.max())
        worth = 0.0 if half.all() else float(np.trace(squares))
        heappush(self._heap, (-worth, int(members[0]), members, mean, half))
