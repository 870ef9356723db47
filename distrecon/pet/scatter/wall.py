"""The surface on which simulated photons stop."""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Float64
from distrecon.kernels.scatter_paths import SIDES
from distrecon.scanners import CrystalScanner

ANGLES = 2 * np.pi * np.arange(SIDES) / SIDES


@dataclass(frozen=True, eq=False)
class Wall:
    """A prism along z that runs through the detector, with no gaps. Side i faces ANGLES[i].

    Gaps, efficiencies and the limits of coincidence act on scatter as they do on the trues of
    the same line, so they drop out of b.
    """

    distances_mm: Float64
    low_z_mm: float
    high_z_mm: float

    normals = np.array([np.cos(ANGLES), np.sin(ANGLES)])

    @classmethod
    def round(cls, radius_mm: float, low_z_mm: float, high_z_mm: float) -> Wall:
        return cls(np.full(SIDES, radius_mm), low_z_mm, high_z_mm)

    @classmethod
    def through(cls, scanner: CrystalScanner) -> Wall:
        live = scanner.efficiencies > 0
        x, y, z = scanner.positions_mm.T.compress(live, axis=1)
        u, v, _ = scanner.normals.T.compress(live, axis=1)
        outwards = np.sign(u * x + v * y)
        # Where no crystal faces a side, as between two panels, it stands back to the outermost.
        distances, across = np.full(SIDES, np.sqrt((x * x + y * y).max())), np.array([x, y]).T
        sides = np.arctan2(v * outwards, u * outwards) / ANGLES[1]
        for side in np.unique([np.floor(sides + 1e-3), np.ceil(sides - 1e-3)]).astype(int):
            distances[side] = (x * cls.normals[0, side] + y * cls.normals[1, side]).max()
        # That is the outermost layer of crystals; photons stop in the middle one.
        some = across[:: len(across) // 4999 + 1]
        distances *= np.median((np.einsum("ij,jk", some, cls.normals) / distances).max(axis=1))
        margin = np.sqrt(np.median(scanner.area_mm2)) / 2
        return cls(distances, z.min() - margin, z.max() + margin)

    @property
    def radius_mm(self) -> float:
        return float(self.distances_mm.max())

    @property
    def length_mm(self) -> float:
        return self.high_z_mm - self.low_z_mm
