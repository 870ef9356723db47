"""The sum over the crystal pairs of a scanner whose crystals stand in columns along z."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Triple
from distrecon.grid import Grid, Image
from distrecon.parallel.meter import Meter, counted, shares
from distrecon.parallel.world import World
from distrecon.pet.sensitivity.beams import Beaming, ColumnPlanes
from distrecon.pet.sensitivity.columns import Columns, facings
from distrecon.pet.sensitivity.edges import steep_lines
from distrecon.pet.sensitivity.lines import PlaneLines
from distrecon.pet.sensitivity.planes import PlaneSum, ThinSlices

PATCHES_AT_ONCE = 8
LEAST_LENGTH = 0.65  # of a scanner that gets beams, over that of its planes
# Bands can be no more than this wrong, as a share of S, for the crystals that they average.
MOST_NOISE, MOST_ROUGHNESS = 0.002, 1.0
# In crossings between slices: exact sums that take a moment, and some seconds.
FEW_CROSSINGS, BEARABLE_CROSSINGS = 1e8, 3e9
MOST_CROSSINGS_PER_PLANE = 1e7  # beyond this, the tables are too large
MOST_SLICES = 4096


@dataclass(frozen=True, eq=False)
class ColumnPairs:
    """It chooses by the scanner and the voxel alone, so any part of a grid gets the same S."""

    kinds: list[Columns]
    max_ring_difference: int | None
    min_angle_deg: float
    voxel_mm: Triple
    body: Image | None
    module_pairs: Array | None = None

    @property
    def z_range_mm(self) -> tuple[float, float]:
        z_mm = np.concatenate([kind.z_mm for kind in self.kinds])
        return z_mm.min(), z_mm.max()

    def nbytes(self, grid: Grid, threads: int) -> int:
        thin = ThinSlices(grid, self._cuts)
        tables = (total.nbytes(thin.grid, self.body, threads) for total in self._sums)
        return thin.nbytes + max(tables, default=0)

    def fill(self, out: Float32, grid: Grid, world: World, threads: int, meter: Meter) -> None:
        thin = ThinSlices(grid, self._cuts)
        image = thin.zeros()
        parts = shares(meter, (len(beaming.patches) for beaming in self._beamings))
        for total, beaming, part in zip(self._sums, self._beamings, parts, strict=True):
            own = counted(_mixed(beaming.patches[world.rank :: world.size]), part)
            total.add(map(beaming.beams, own), thin.grid, self.body, image, world, threads)
        thin.merged(image, world).clip(0, out=out)
        out *= np.float32(1 / (2 * math.pi * math.prod(grid.voxel_mm)))

    @property
    def is_accurate(self) -> bool:
        """Whether the columns are alike enough. If not, a sample of the pairs does better."""
        return self.is_exact or max(kind.roughness for kind in self.kinds) < MOST_ROUGHNESS

    @cached_property
    def is_exact(self) -> bool:
        """Whether every line is summed exactly, since that is cheap or bands would be wrong."""
        slices = self._length_mm / min(self.voxel_mm[2], self._pitch_mm)
        if max(slices, self.voxel_mm[2] / self._pitch_mm) > MOST_SLICES:
            return True
        in_all, in_a_plane = self._crossings
        if in_all <= FEW_CROSSINGS * self._alikeness**3:
            return True
        most_noise = MOST_NOISE / 2 if in_all <= BEARABLE_CROSSINGS else MOST_NOISE
        return self.noise > most_noise and in_a_plane < MOST_CROSSINGS_PER_PLANE

    @cached_property
    def _crossings(self) -> tuple[float, float]:
        """The work of an exact sum: in all, and at most in a plane. A line counts as four."""
        each = [np.abs(x.rises_mm).sum() / self.voxel_mm[2] + 4 * len(x) for x in self._lines]
        planes = [len(x.ends[0]) * len(x.ends[1]) / 2 for x in self._lines]
        return float(np.dot(each, planes)), max(each)

    @cached_property
    def noise(self) -> float:
        """The relative error of bands, which give each line the mean weight of its neighbours."""
        middle = np.concatenate([kind.xy_mm for kind in self.kinds]).mean(axis=0)
        lines_per_mm = 1e-9  # across the middle of the scanner
        for lines, between in zip(self._lines, self._planes, strict=True):
            planes, share = between.sample
            (x, y), (dx, dy) = (planes["start"] - middle).T, (planes["end"] - planes["start"]).T
            reach_mm = (between.typical_mm or self._length_mm) / 8
            near = np.count_nonzero(np.abs(x * dy - y * dx) < reach_mm * np.hypot(dx, dy))
            lines_per_mm += len(lines) * near / share / (2 * reach_mm)
        across_mm = math.sqrt(self.voxel_mm[0] * self.voxel_mm[1])
        in_voxel = lines_per_mm * across_mm * min(self.voxel_mm[2] / self._length_mm, 1)
        roughness = math.hypot(0.05, max(kind.roughness for kind in self.kinds))
        return 0.6 * roughness / math.sqrt(in_voxel)

    @cached_property
    def _lines(self) -> list[PlaneLines]:
        pairs = combinations_with_replacement(self.kinds, 2)
        return list(filter(None, (PlaneLines.between(*p, self.max_ring_difference) for p in pairs)))

    @cached_property
    def _planes(self) -> list[ColumnPlanes]:
        return [ColumnPlanes(*x.ends, self.min_angle_deg, self.module_pairs) for x in self._lines]

    @cached_property
    def _beamings(self) -> list[Beaming]:
        """Beams pay only on a long scanner, and would err too much near the ends of a short one."""
        typical_mm = max((each.typical_mm or 0 for each in self._planes), default=0)
        is_long = self._length_mm > LEAST_LENGTH * typical_mm
        in_beams = is_long and not self.is_exact and self._crossings[0] > BEARABLE_CROSSINGS
        return list(map(Beaming.widest if in_beams else Beaming, self._planes))

    @cached_property
    def _sums(self) -> list[PlaneSum]:
        slice_mm = max(self.voxel_mm[2] / self._cuts, self._pitch_mm / 2)
        sums = []
        for lines, beaming in zip(self._lines, self._beamings, strict=True):
            steep = np.zeros(len(lines), bool)
            if not self.is_exact:
                steep = steep_lines(lines, self.body, slice_mm, self._caution)
            typical_mm = beaming.planes.typical_mm or self._length_mm
            sums.append(PlaneSum(lines, steep, typical_mm, self._caution, beaming.reach_mm))
        return sums

    @cached_property
    def _caution(self) -> float:
        """A short scanner has a short object, more of which lies at its edges."""
        return max(self._alikeness, 1.6 if self._crossings[0] <= BEARABLE_CROSSINGS else 1)

    @cached_property
    def _alikeness(self) -> float:
        """It runs from 1 for rings to 3 for two panels, whose planes all err alike in a pixel."""
        directions = facings(np.concatenate([kind.normals for kind in self.kinds])).max() + 1
        return max(3 / math.sqrt(directions), 1)

    @property
    def _cuts(self) -> int:
        return 1 if self.is_exact else max(math.ceil(self.voxel_mm[2] / self._pitch_mm - 0.05), 1)

    @cached_property
    def _length_mm(self) -> float:
        return float(np.ptp(self.z_range_mm) + self._pitch_mm)

    @cached_property
    def _pitch_mm(self) -> float:
        pitch_mm = min(kind.pitch_mm for kind in self.kinds)
        return pitch_mm if math.isfinite(pitch_mm) else self.voxel_mm[2]


def _mixed(patches: Array) -> list[Array]:
    """Shuffle patches into handfuls of about the same work, so that the time left is right."""
    order = np.argsort(np.arange(len(patches)) * 0.6180339887 % 1)
    return np.array_split(patches[order], math.ceil(len(patches) / PATCHES_AT_ONCE) or 1)
