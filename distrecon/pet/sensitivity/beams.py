"""The planes between columns, gathered into beams that share the weights of their lines.

A beam's planes turn about the scanner's axis, so they cross near their middles and meet nearly
the same matter. Their attenuation and their crystals' unevenness are therefore taken once, for the
beam's middle. Each plane still gives its own weight to the pixels that it really crosses.

An array of beams is [beam, place]. The middle comes first, and then the planes, of which those that
are missing have no weight. With a single place, each beam is just that plane.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.kernels.planes import PLANE
from distrecon.pet.sensitivity.columns import Columns
from distrecon.scanners.crystals import ANGLE_SLACK_DEG

MOST_TURN = 0.05  # radians, between the planes of a beam
MOST_TURNED = 6
# Halfway along, a plane lies at most this far beside the middle of its beam.
MOST_OFFSET_MM = 1.6
PATCH_COLUMNS = 18
SAMPLED_COLUMNS = 128


@dataclass(frozen=True, eq=False)
class ColumnPlanes:
    """The valid planes from columns of one kind to those of another, or to later ones of it."""

    first: Columns
    second: Columns
    min_angle_deg: float
    module_pairs: Array | None

    def between(self, a: Array, b: Array) -> Array:
        """The planes from columns `a` to columns `b`, with no weight if there is no such plane."""
        first, second = self.first, self.second
        valid = (a < len(first)) & (b >= 0) & (b < len(second)) & ((first is not second) | (a < b))
        a, b = a.clip(0, len(first) - 1), b.clip(0, len(second) - 1)
        turn = np.abs(first.azimuths_deg[a] - second.azimuths_deg[b])
        valid &= np.minimum(turn, 360 - turn) >= self.min_angle_deg - ANGLE_SLACK_DEG
        if self.module_pairs is not None:
            assert first.modules is not None and second.modules is not None
            valid &= self.module_pairs[first.modules[a], second.modules[b]]
        planes = np.zeros(valid.shape, PLANE)
        planes["first"], planes["start"] = a, first.xy_mm[a]
        planes["second"], planes["end"] = b, second.xy_mm[b]
        way = planes["end"] - planes["start"]
        weights = first.strengths[a] * np.abs(np.vecdot(way, first.normals[a]))
        weights *= second.strengths[b] * np.abs(np.vecdot(way, second.normals[b]))
        cubes = np.vecdot(way, way) ** 1.5
        np.divide(weights, cubes, out=planes["weight"], where=valid & (weights > 0))
        return planes

    @cached_property
    def sample(self) -> tuple[Array, float]:
        """Some of the planes, and their share of all."""
        counts = len(self.first), len(self.second)
        a, b = (np.arange(0, count, count // SAMPLED_COLUMNS + 1) for count in counts)
        planes = self.between(a[:, None], b)
        return planes[planes["weight"] > 0], planes.size / math.prod(counts)

    @cached_property
    def typical_mm(self) -> float | None:
        """The length of a plane, in the mean over all that they add to S, if there is any."""
        planes, _ = self.sample
        lengths = np.linalg.norm(planes["end"] - planes["start"], axis=1)
        weights = planes["weight"] * lengths**2
        return float(np.average(lengths, weights=weights)) if len(planes) else None


@dataclass(frozen=True, eq=False)
class Beaming:
    """A beam has the planes from `turned` columns in a row, each to `abreast` columns in a row."""

    planes: ColumnPlanes
    turned: int = 1
    abreast: int = 1
    reach_mm: float = 0.0  # how far a plane may end from where the middle does

    @classmethod
    def widest(cls, planes: ColumnPlanes) -> Beaming:
        steps = np.concatenate(
            [np.diff(end.xy_mm, axis=0) for end in (planes.first, planes.second)]
        )
        if not (len(steps) and planes.typical_mm):
            return cls(planes)
        pitch_mm = max(float(np.median(np.hypot(*steps.T))), 1e-3)
        turned = int(np.clip(MOST_TURN * planes.typical_mm / 2 / pitch_mm, 1, MOST_TURNED))
        abreast = 2 if pitch_mm / 4 < 0.7 * MOST_OFFSET_MM else 1
        return cls(planes, turned, abreast, (turned + abreast) * pitch_mm * 0.7)

    @cached_property
    def patches(self) -> Array:
        """Beams that lie together, as the least a and the least b − a of their columns."""
        first, second = self.planes.first, self.planes.second
        steps = np.arange(1 if first is second else 1 - len(first), len(second), self._patch[1])
        apart, a = np.meshgrid(steps, np.arange(0, len(first), self._patch[0]), indexing="ij")
        held = (a + apart < len(second)) & (a + apart + sum(self._patch) > 1)
        return np.stack([a[held], apart[held]], axis=1)

    def beams(self, patches: Array) -> Array:
        """The beams of some patches, with those that share pixels together."""
        (along, across), turned, abreast = self._patch, self.turned, self.abreast
        shape = across // abreast, along // turned, abreast, turned
        row, column, beside, turn = np.indices(shape).reshape(4, -1)
        a = patches[:, :1] + column * turned + turn
        b = a + patches[:, 1:] + row * abreast + beside
        planes = self.planes.between(a, b).reshape(-1, turned * abreast)
        planes = planes[planes["weight"].any(axis=1)]
        if planes.shape[1] == 1:
            return planes
        middles = _middles(planes)
        loose = self._are_loose(planes, middles)
        # Where the columns jump, as from one panel to the next, each plane goes alone.
        alone = planes[loose][planes["weight"][loose] > 0]
        singles = np.repeat(alone[:, None], planes.shape[1] + 1, axis=1)
        singles["weight"][:, 2:] = 0
        return np.concatenate([np.concatenate([middles, planes], axis=1)[~loose], singles])

    @property
    def _patch(self) -> tuple[int, int]:
        along, across = (n * math.ceil(PATCH_COLUMNS / n) for n in (self.turned, self.abreast))
        return along, across

    def _are_loose(self, planes: Array, middles: Array) -> Array:
        start, end = planes["start"] - middles["start"], planes["end"] - middles["end"]
        way = middles["end"] - middles["start"]
        beside = np.vecdot(start + end, way[..., ::-1] * [0.5, -0.5])
        loose = beside**2 > MOST_OFFSET_MM**2 * np.vecdot(way, way)
        loose |= np.maximum(np.vecdot(start, start), np.vecdot(end, end)) > self.reach_mm**2
        return (loose & (planes["weight"] > 0)).any(axis=1)


def _middles(planes: Array) -> Array:
    middles = np.zeros((len(planes), 1), PLANE)
    middles["weight"] = planes["weight"].sum(axis=1, keepdims=True)
    shares = (planes["weight"] / middles["weight"])[:, None]
    for end in "start", "end":
        middles[end] = shares @ planes[end]
    return middles
