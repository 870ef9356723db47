"""The named phantoms, each with a scanner and a grid that suit it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Triple
from distrecon.grid import Grid
from distrecon.io.mu_map import WATER_PER_MM
from distrecon.scanners import Cylinder, Scanner
from distrecon.scanners.layouts import ring_scanner
from distrecon.simulation.nema import BACKGROUND_BQ_PER_ML, nema
from distrecon.simulation.phantom import Phantom
from distrecon.simulation.shapes import Shape, elliptic_cylinder, sphere

POINT_DIAMETER_MM = 0.5
DERENZO_DIAMETERS_MM = (2.5, 3.0, 4.0, 5.0, 6.0, 8.0)
DERENZO_REACH_MM = 48.0


@dataclass(frozen=True)
class Setup:
    phantom: Phantom
    scanner: Scanner
    grid: Grid

    def shifted(self, offset_mm: Triple) -> Setup:
        """The phantom and its grid, moved within the scanner."""
        grid = replace(self.grid, center_mm=tuple(np.add(self.grid.center_mm, offset_mm)))
        return Setup(self.phantom.shifted(offset_mm), self.scanner, grid)


def _nema() -> Setup:
    return Setup(nema(), Cylinder(400, 300), Grid((160, 128, 100), (2, 2, 2), (0, 0, -19)))


def _derenzo() -> Setup:
    water = elliptic_cylinder((110, 110, 40), bq_per_ml=0, mu_per_mm=WATER_PER_MM)
    rods = [rod for sector in enumerate(DERENZO_DIAMETERS_MM) for rod in _derenzo_sector(*sector)]
    return Setup(Phantom([water, *rods]), Cylinder(150, 120), Grid((120, 120, 50), (1, 1, 1)))


def _derenzo_sector(sector: int, diameter: float) -> list[Shape]:
    """Hot rods, two diameters apart, on a triangular lattice that opens away from the axis."""
    pitch, turn = 2 * diameter, np.exp(1j * sector * math.pi / 3)
    apex = 4 + 1.5 * diameter
    places = [
        turn * complex(apex + row * pitch * math.sqrt(3) / 2, (seat - row / 2) * pitch)
        for row in range(int(DERENZO_REACH_MM / diameter))
        for seat in range(row + 1)
    ]
    return [
        elliptic_cylinder((diameter, diameter, 40), (at.real, at.imag, 0), BACKGROUND_BQ_PER_ML)
        for at in places
        if abs(at) + diameter / 2 <= DERENZO_REACH_MM
    ]


def _points() -> Setup:
    places = ((0, 10, 0), (100, 0, 0), (0, -60, 0), (-40, 30, 45), (70, 80, -30))
    phantom = Phantom([sphere(POINT_DIAMETER_MM, place) for place in places])
    return Setup(phantom, Cylinder(400, 300), Grid((121, 121, 61), (2, 2, 2)))


def _point() -> Setup:
    phantom = Phantom([sphere(POINT_DIAMETER_MM)])
    return Setup(phantom, Cylinder(400, 300), Grid((65, 65, 65), (0.5, 0.5, 0.5)))


def _rod() -> Setup:
    rod = elliptic_cylinder((80, 80, 120), (45, -25, 10), BACKGROUND_BQ_PER_ML, WATER_PER_MM)
    return Setup(Phantom([rod]), Cylinder(250, 240), Grid((100, 100, 80), (2, 2, 2)))


def _standard() -> Setup:
    body = elliptic_cylinder((300, 230, 220), (0, 0, 0), BACKGROUND_BQ_PER_ML, WATER_PER_MM)
    return Setup(Phantom([body]), ring_scanner(400, 800, 80, 3.2), Grid((250, 250, 130), (2, 2, 2)))


SETUPS: dict[str, Callable[[], Setup]] = {
    "nema": _nema,
    "derenzo": _derenzo,
    "points": _points,
    "point": _point,
    "rod": _rod,
    "standard": _standard,
}
