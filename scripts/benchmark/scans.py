"""The scans beside the standard one."""

from dataclasses import replace

import numpy as np

from distrecon import CrystalScanner, Grid
from distrecon.io.events.mmr import mmr_scanner
from distrecon.scanners.layouts import block_scanner, ring_scanner
from distrecon.simulation import SETUPS, WATER_PER_MM, Phantom, Setup, elliptic_cylinder, sphere

# No whole number of voxels, so that no ray lies in a face, which programs give to different sides.
OFF_CENTER_MM = (31.3, -17.7, 12.4)
CLINICAL_TOF_FWHM_PS = 550.0
TOTAL_BODY_TOF_FWHM_PS = 230.0


def off_center() -> Setup:
    """The NEMA phantom and its grid, away from the middle of the standard ring."""
    grid = Grid((180, 180, 110), (2, 2, 2), (0, 0, -19))
    return Setup(SETUPS["nema"]().phantom, SETUPS["standard"]().scanner, grid).shifted(
        OFF_CENTER_MM
    )


def clinical() -> Setup:
    """The same phantom in 576 × 18 crystals: three of the four block rings of a Discovery 690."""
    scanner = block_scanner(414.5, 32, 3, (18, 6), (4.4, 6.54), min_angle_deg=60)
    return Setup(off_center().phantom, scanner, Grid((128, 128, 35), (3.9, 3.9, 3.27)))


def mmr() -> Setup:
    grid = Grid((172, 172, 127), (4.17252, 4.17252, 2.03125))
    return Setup(SETUPS["standard"]().phantom, mmr_scanner(), grid)


def longest_scanner() -> Setup:
    """A body of 1.7 m in 840 × 672 crystals over 1.9 m, with every pair in coincidence."""
    body = elliptic_cylinder((300, 230, 1700), (0, 0, 0), 1, WATER_PER_MM)
    grid = Grid((192, 192, 672), (3.125, 3.125, 2.85))
    return Setup(Phantom([body]), ring_scanner(393, 840, 672, 2.85), grid)


def total_body() -> Setup:
    """A body with a head, a heart and a bladder, in 760 × 320 crystals over 1.06 m."""
    shapes = [
        elliptic_cylinder((330, 220, 760), (10, -15, -130), 1000, WATER_PER_MM),
        sphere(170, (5, 0, 370), 5000, WATER_PER_MM),
        sphere(150, (-50, -10, -40), 1500),
        sphere(60, (15, -40, -420), 20000),
    ]
    scanner = block_scanner(410, 38, 32, (20, 10), (3.3, 3.3))
    return Setup(Phantom(shapes), scanner, Grid((220, 220, 320), (3.3, 3.3, 3.3)))


def crystals(setup: Setup) -> CrystalScanner:
    assert isinstance(setup.scanner, CrystalScanner)
    return setup.scanner


def uneven(scanner: CrystalScanner) -> CrystalScanner:
    """With each crystal's efficiency lowered by its own random share, of up to 30 %."""
    factors = np.random.default_rng(0).uniform(0.7, 1, len(scanner))
    return replace(scanner, efficiencies=scanner.efficiencies * factors)
