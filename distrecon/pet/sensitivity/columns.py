"""Finding the columns along z in which a scanner's crystals stand."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.scanners import CrystalScanner

SAME_PLACE_MM = 1e-4
SAME_DIRECTION = 1e-3
MOST_PLACES_PER_CRYSTAL = 8
LEAST_CRYSTALS_PER_COLUMN = 2
MOST_KINDS = 6
# A pattern with less than this share of the squared weights is not worth a kind of its own.
FAINT = 0.05**2


@dataclass(frozen=True, eq=False)
class Columns:
    """Columns of one kind: their crystals' weights, area × efficiency, vary alike along z.

    A weight is the column's strength × the level's profile × an unevenness of about 1.
    """

    xy_mm: Float64
    normals: Float64
    z_mm: Float64
    rings: Array
    weights: Float64  # [column, level]
    modules: Array | None = None  # one of each column's, which all have the same partners

    def __len__(self) -> int:
        return len(self.xy_mm)

    def __getitem__(self, chosen: Array) -> Columns:
        weights = self.weights[chosen]
        held = weights.any(axis=0)
        modules = None if self.modules is None else self.modules[chosen]
        levels = self.z_mm[held], self.rings[held], weights[:, held]
        return Columns(self.xy_mm[chosen], self.normals[chosen], *levels, modules)

    @cached_property
    def profile(self) -> Float64:
        return self.weights.sum(axis=0) / self.weights.sum() * len(self.z_mm)

    @cached_property
    def strengths(self) -> Float64:
        return self.weights.mean(axis=1)

    @cached_property
    def relative(self) -> Float64:
        """The weights over their column's strength."""
        return self.weights / self.strengths[:, None]

    @property
    def pitch_mm(self) -> float:
        gaps = np.diff(np.unique(self.z_mm))
        return float(np.median(gaps)) if len(gaps) else math.inf

    @cached_property
    def azimuths_deg(self) -> Float64:
        return np.rad2deg(np.arctan2(self.xy_mm[:, 1], self.xy_mm[:, 0])) % 360

    @property
    def residuals(self) -> Float64:
        return self.weights - np.outer(self.strengths, self.profile)

    @cached_property
    def roughness(self) -> float:
        """The RMS by which the unevenness departs from 1."""
        even = np.linalg.norm(self.strengths) * np.linalg.norm(self.profile)
        return float(np.linalg.norm(self.residuals) / even)


def find_columns(scanner: CrystalScanner) -> list[Columns]:
    """The live crystals by kind of column, in order of azimuth. Empty if they form no columns."""
    live = np.flatnonzero(scanner.efficiencies)
    (x, y, z), normals = scanner.positions_mm[live].T, scanner.normals[live]
    if np.abs(normals[:, 2]).max() > SAME_DIRECTION:
        return []
    places = _labels(x, SAME_PLACE_MM), _labels(y, SAME_PLACE_MM), facings(normals)
    in_column, column = _groups(*places)
    in_level, level = _groups(_labels(z, SAME_PLACE_MM), _labels(scanner.rings[live], 0.5))
    shape = len(in_column), len(in_level)
    if len(live) < shape[0] * max(LEAST_CRYSTALS_PER_COLUMN, shape[1] / MOST_PLACES_PER_CRYSTAL):
        return []
    modules = _first_alike_modules(scanner)[live]
    if (modules != modules[in_column][column]).any():
        return []
    areas = (scanner.area_mm2 * scanner.efficiencies)[live]
    weights: Array = np.bincount(column * shape[1] + level, areas, math.prod(shape)).reshape(shape)
    xy_mm, rings = np.stack([x[in_column], y[in_column]], axis=1), scanner.rings[live[in_level]]
    levels = z[in_level], rings, weights
    columns = Columns(xy_mm, normals[in_column, :2], *levels, modules[in_column])
    return _kinds(columns[np.argsort(columns.azimuths_deg, kind="stable")])


def _first_alike_modules(scanner: CrystalScanner) -> Array:
    """For each crystal, the first module that has the same partners as its own."""
    if scanner.modules is None:
        return np.zeros(len(scanner), int)
    pairs = scanner.module_pairs
    _, first, alike = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    return first[alike.ravel()][scanner.modules]


def facings(normals: Float64) -> Array:
    """Number the directions of faces from 0 on, so that parallel faces share a number."""
    # A normal has either sign. The cut is at an angle that no scanner favours.
    return _labels((np.arctan2(normals[:, 1], normals[:, 0]) + 1) % np.pi, SAME_DIRECTION)


def _labels(values: Array, slack: float) -> Array:
    """Rising numbers, which values share if no gap wider than `slack` parts them."""
    ordered = np.sort(values)
    return ordered[1:][np.diff(ordered) > slack].searchsorted(values, side="right")


def _groups(*labels: Array) -> tuple[Array, Array]:
    """One member of each group of equal labels, and everyone's group."""
    keys = np.ravel_multi_index(labels, [label.max() + 1 for label in labels])
    groups = _labels(keys, 0)
    members = np.full(groups.max() + 1, len(keys))
    np.minimum.at(members, groups, np.arange(len(keys)))
    return members, groups


def _kinds(columns: Columns) -> list[Columns]:
    """Part the columns that differ by a pattern, as staggered layers or a chessboard do."""
    faint = FAINT * np.square(columns.weights).sum()
    settled: list[Columns] = []
    waiting = [columns]
    while waiting and len(settled) + len(waiting) < MOST_KINDS:
        kind = waiting.pop(0)
        side = _side_of_pattern(kind, faint)
        if side.any() and not side.all():
            waiting += [kind[side], kind[~side]]
        else:
            settled.append(kind)
    return settled + waiting


def _side_of_pattern(columns: Columns, faint: float) -> Array:
    """Which columns have more of the strongest pattern; none, if noise could have made it."""
    residuals = columns.residuals
    if np.square(residuals).sum() > faint:
        amounts, sizes, _ = np.linalg.svd(residuals, full_matrices=False)
        # The largest singular value of random numbers is their RMS × (√rows + √columns).
        rest = np.square(sizes[1:]).sum() / residuals.size
        if sizes[0] ** 2 > max(faint, 2 * rest * np.sqrt(residuals.shape).sum() ** 2):
            shares = amounts[:, 0] / columns.strengths
            return shares > (shares.min() + shares.max()) / 2
    return np.zeros(len(columns), bool)
