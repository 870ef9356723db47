"""Hold the sensitivity, and the images made with it, against the sum over all crystal pairs.

The reference sums the pairs one by one, which takes half a minute for each of the default cases,
and many minutes for the others. See docs/accuracy.md.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from distrecon import CrystalScanner, Grid, Image, Settings, reconstruct, system_model
from distrecon.io.events.mmr import mmr_scanner
from distrecon.scanners.layouts import block_scanner, ring_scanner
from distrecon.simulation import WATER_PER_MM, Phantom, box, elliptic_cylinder, simulate, sphere
from distrecon.simulation.setups import SETUPS, Setup
from scripts import AddOption, Array, Options
from scripts.markdown import markdown_table

BODY = Phantom(
    [
        elliptic_cylinder((150, 110, 110), (6, -4, 3), 1, WATER_PER_MM),
        box((30, 40, 30), (40, 5, 10), 0.3, 0.3 * WATER_PER_MM),
        sphere(24, (-30, 12, -20), 4, 1.6 * WATER_PER_MM),
    ]
)
GRID = Grid((58, 44, 56), (3, 3, 3), (4.1, -2.3, 1))


def uneven(scanner: CrystalScanner, spread: float, dead: float) -> CrystalScanner:
    rng = np.random.default_rng(1)
    factors = rng.uniform(1 - spread, 1, len(scanner)) * (rng.random(len(scanner)) >= dead)
    return replace(scanner, efficiencies=factors * scanner.efficiencies)


def rings() -> Setup:
    return Setup(BODY, uneven(ring_scanner(150, 240, 44, 3.9, min_angle_deg=60), 0.3, 0), GRID)


def blocks() -> Setup:
    """With gaps both ways, dead crystals and a dead block."""
    scanner = block_scanner(
        150, 20, 5, (12, 8), (3.7, 3.7), axial_gap_mm=4, first_angle_deg=3, max_ring_difference=33
    )
    dead = (scanner.rings // 8 == 3) & (np.arange(len(scanner)) % 240 < 12)
    return Setup(BODY, uneven(replace(scanner, efficiencies=~dead), 0.3, 0.01), GRID)


def panels() -> Setup:
    y, z = (np.indices((80, 72)).reshape(2, -1) - [[39.5], [35.5]]) * 2.6
    positions = np.vstack([np.stack([0 * y + x, y + x / 20, z], axis=1) for x in (100, -120)])
    normals = np.tile([1, 0, 0], (len(positions), 1))
    return Setup(BODY, uneven(CrystalScanner(positions, 2.6**2, normals=normals), 0.3, 0.005), GRID)


def standard() -> Setup:
    setup = SETUPS["standard"]()
    assert isinstance(setup.scanner, CrystalScanner)
    return replace(setup, scanner=uneven(setup.scanner, 0.45, 0.02))


def mmr() -> Setup:
    return Setup(BODY, mmr_scanner(), Grid((80, 60, 127), (2.08626, 2.08626, 2.03125)))


CASES: dict[str, Callable[[], Setup]] = {
    case.__name__: case for case in (rings, blocks, panels, mmr, standard)
}


def compare(setup: Setup, events: int) -> list[str]:
    grid, mu_map = setup.grid, setup.phantom.mu_map(setup.grid)
    scan = simulate(setup.phantom, setup.scanner, events=events, tof_fwhm_ps=400)
    settings = Settings(iterations=10, tof_fwhm_ps=400)
    sensitivities, images, seconds = [], [], []
    for way in (settings, replace(settings, max_pairs=1e15)):
        started = time.process_time()
        model = system_model(scan.prompts[:1000], grid, way, scanner=setup.scanner, mu_map=mu_map)
        sensitivities.append(model.sensitivity)
        seconds.append(time.process_time() - started)
        given = Image(sensitivities[-1], grid)
        result = reconstruct(scan.prompts, sensitivity=given, settings=settings)
        images.append(result.image.values)
    inside = scan.truth(grid).values > 0
    fast, exact = (values[inside] for values in sensitivities)
    image, reference = (values[inside] for values in images)
    errors = _rms(fast / exact - 1), _rms(image - reference) / _rms(reference)
    return [*(f"{100 * error:.2f} %" for error in errors), *(f"{each:.1f}" for each in seconds)]


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))


def add_options(add: AddOption) -> None:
    add("--cases", nargs="+", choices=CASES, default=["rings", "blocks", "panels"])
    add("--events", type=int, default=1_000_000)


def run(options: Options) -> None:
    rows = [[name, *compare(CASES[name](), options.events)] for name in options.cases]
    print(markdown_table(["scanner", "S, RMS", "image, RMS", "CPU s", "pair by pair"], rows))
