"""Compare the simulator's scatter with a scan from another Monte Carlo (goupil).

The phantom is that scan's thorax, rebuilt from shapes whose sizes were read off its images.
"""

import math
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from distrecon import Cylinder
from distrecon.events import COORDINATES, SHIFT_MM_PER_PS, Events
from distrecon.simulation import (
    WATER_PER_MM,
    Phantom,
    Shape,
    box,
    elliptic_cylinder,
    simulate,
    sphere,
)
from scripts import AddOption, Array, Options, Triple
from scripts.markdown import markdown_table

ENERGIES_KEV = (425, 450, 475, 500, 525, 650)
RADII_MM = (0, 50, 100, 150, 200, 250, 400)


def _ellipsoid(size_mm: Triple, center_mm: Triple, activity: float, density: float = 0) -> Shape:
    around = box(size_mm, center_mm, activity, density * WATER_PER_MM)
    return replace(around, semi_axes_mm=around.high_mm)


def thorax() -> Phantom:
    """Activities are relative to the body's."""
    lungs = [_ellipsoid((100, 140, 240), (x, 0, 70), -0.7, -0.7) for x in (-85, 85)]
    return Phantom(
        [
            elliptic_cylinder((340, 230, 520), (0, 0, 0), 1, WATER_PER_MM),
            elliptic_cylinder((34, 34, 520), (0, 80, 0), 0, 0.4 * WATER_PER_MM),
            *lungs,
            _ellipsoid((170, 140, 110), (-55, 0, -85), 1.5),
            _ellipsoid((90, 80, 90), (20, -35, 30), 4),
            _ellipsoid((56, 48, 58), (20, -35, 30), -3.5),
            sphere(22, (-90, 10, 70), 7.7, 0.7 * WATER_PER_MM),
            sphere(60, (80, 10, -90), -1),
            sphere(70, (0, -30, -200), 39),
        ]
    )


def figures(events: Events, decays: float) -> dict[str, float]:
    """All in per cent."""
    columns = events.columns()
    order = columns["scatters1"] + columns["scatters2"]
    scattered = events[order > 0]
    energies = np.concatenate(
        [columns[f"energy{k}_kev"][columns[f"scatters{k}"] > 0] for k in "12"]
    )
    along = scattered.point2 - scattered.point1
    radii = np.abs(scattered.x1 * along[:, 1] - scattered.y1 * along[:, 0])
    radii /= np.hypot(along[:, 0], along[:, 1])
    far = np.abs(scattered.columns()["dt_ps"]) * SHIFT_MM_PER_PS > 150
    return {
        "events per decay": 100 * len(events) / decays,
        "scatter fraction": 100 * len(scattered) / len(events),
        "scatter with several deflections": 100 * np.mean(order[order > 0] > 1),
        "scatter with its TOF over 150 mm from the midpoint": 100 * far.mean(),
        "scatter with its midpoint at z < 0": 100 * np.mean(scattered.z1 + scattered.z2 < 0),
        **_shares("scattered photons of {}–{} keV", energies, ENERGIES_KEV),
        **_shares("scatter that passes {}–{} mm from the axis", radii, RADII_MM),
    }


def _shares(name: str, values: Array, edges: tuple[int, ...]) -> dict[str, float]:
    shares = 100 * np.histogram(values, edges)[0] / len(values)
    return {name.format(*edges[k : k + 2]): share for k, share in enumerate(shares)}


def compare(path: Path, events: int) -> dict[str, tuple[float, float]]:
    """Each figure, from the file and from the simulator."""
    with h5py.File(path) as file:
        stored, truth = file["events"], file["truth"]
        theirs = Events(
            **{name: stored[name][:] for name in COORDINATES},
            dt_ps=stored["dt"][:],
            **{f"energy{k}_kev": stored[f"energy{k}"][:] for k in "12"},
            **{f"scatters{k}": truth[f"scatters{k}"][:] for k in "12"},
        )
        expected = figures(theirs, truth.attrs["annihilations"])
    scan = simulate(thorax(), Cylinder(400, 260), events=events, tof_fwhm_ps=380, scatter=True)
    # A cylinder fills π/4 of its box, and an ellipsoid π/6.
    bq = sum(
        shape.bq_per_ml * shape.box_ml * math.pi / (4 if math.isinf(shape.semi_axes_mm[2]) else 6)
        for shape in scan.phantom.shapes
    )
    found = figures(scan.prompts, bq * (scan.acquisition.duration_s or 0))
    return {name: (expected[name], found[name]) for name in expected}


def add_options(add: AddOption) -> None:
    add("scan", type=Path, help="the thorax.h5 of the sample data")


def run(options: Options) -> None:
    rows = compare(options.scan, 500_000).items()
    cells = [[k, f"{a:.2f}", f"{b:.2f}"] for k, (a, b) in rows]
    print(markdown_table(["%", "goupil", "distrecon"], cells))
