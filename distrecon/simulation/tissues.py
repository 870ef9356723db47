"""Dynamic scans of tissues that take up a tracer from the blood, by the two-tissue model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.io.mu_map import WATER_PER_MM
from distrecon.scanners import Cylinder, Scanner
from distrecon.simulation.phantom import Phantom
from distrecon.simulation.protocol import ScanProtocol
from distrecon.simulation.scan import Scan, simulate
from distrecon.simulation.shapes import Shape, elliptic_cylinder, sphere

STEPS = 20_000  # of a scan's time
PILOT_EVENTS = 200_000  # that measure a tissue's yield, to 0.2 %


@dataclass(frozen=True)
class Tissue:
    """The activities of its `shapes` are 1 where it is, and −1 for a hole in it.

    The rates are K1 to k4 per minute. `blood` is the share of the plasma's activity that it adds.
    """

    name: str
    shapes: Sequence[Shape]
    rates: tuple[float, float, float, float] = (0, 0, 0, 0)
    blood: float = 0.0

    @property
    def ki_per_min(self) -> float:
        k1, k2, k3, _ = self.rates
        return k1 * k3 / (k2 + k3 or 1)

    def curve(self, time_s: Array, plasma: Array) -> Float64:
        """Its activity without decay, at even steps of time from the injection."""
        k1, k2, k3, k4 = np.multiply(self.rates, (time_s[1] - time_s[0]) / 60)
        free = bound = 0.0
        values = np.empty(len(plasma))
        for at, inflow in enumerate((k1 * plasma).tolist()):
            trapped = k3 * free - k4 * bound
            values[at] = free + bound + (inflow - k2 * free) / 2
            free, bound = free + inflow - k2 * free - trapped, bound + trapped
        return values + self.blood * plasma


@dataclass(frozen=True, eq=False)
class DynamicScan:
    """`scan` has the events and the matter. The plasma is in Bq/mL, without decay."""

    scan: Scan
    tissues: Sequence[Tissue]
    time_s: Float64
    plasma: Float64

    def labels(self, grid: Grid) -> Image:
        """Each tissue's number from 1, in the voxels that lie wholly in it."""
        whole = [Phantom(each.shapes).activity(grid).values > 0.999 for each in self.tissues]
        return Image(np.tensordot(np.arange(len(whole)) + 1, whole, 1).astype(np.float32), grid)


def feng_input(time_s: Array) -> Float64:
    """The plasma after a bolus of FDG, by Feng and others (Int J Biomed Comput 32:95, 1993)."""
    t = time_s / 60
    first = (851.1 * t - 42.69) * np.exp(-4.134 * t)
    return first + 21.88 * np.exp(-0.1191 * t) + 20.81 * np.exp(-0.0104 * t)


def simulate_tissues(tissues: Sequence[Tissue], scanner: Scanner, **protocol: Any) -> DynamicScan:
    """Scan from the injection on. The keywords are the fields of ScanProtocol."""
    whole = ScanProtocol(**protocol)
    if whole.motion:
        raise InputError("Tissues cannot move: leave out --motion.")
    rng, step_s = np.random.default_rng([whole.seed, 3]), whole.duration_s / STEPS
    time_s = (np.arange(STEPS) + 0.5) * step_s
    plasma, matter = feng_input(time_s), [s for tissue in tissues for s in tissue.shapes]
    decayed = np.exp(-whole.decay_per_s * time_s)

    def events_of(shapes: Sequence[Shape], count: int, **changes: Any) -> Scan:
        others = [replace(s, bq_per_ml=0) for s in matter if s not in shapes]
        own = {"events": max(count, 1), "randoms_fraction": 0, "seed": int(rng.integers(1 << 31))}
        return simulate(Phantom([*shapes, *others]), scanner, **protocol | own | changes)

    def timed(events: Events | None, count: int, rates: Array) -> Events:
        assert events
        steps = rng.choice(STEPS, count, p=rates / rates.sum()) + rng.random(count)
        return replace(events[:count].unlabelled(), time_s=steps * step_s)

    rates = []
    for tissue in tissues:
        level = events_of(tissue.shapes, PILOT_EVENTS).phantom.shapes[0].bq_per_ml
        rates.append(tissue.curve(time_s, plasma) * decayed * PILOT_EVENTS / level / decayed.sum())
    scale = whole.events * (1 - whole.randoms_fraction) / np.sum(rates)
    prompts, delayeds, total = [], None, np.sum(rates, axis=0)
    for tissue, own in zip(tissues, rates, strict=True):
        if count := rng.poisson(scale * own.sum()):
            prompts.append(timed(events_of(tissue.shapes, count).prompts, count, own))
    still = events_of(matter, 1, randoms_fraction=whole.randoms_fraction)
    if whole.randoms_fraction:
        counts = rng.poisson(whole.events * whole.randoms_fraction, 2).tolist()
        drawn = (events_of(matter, 2 * n + 2000, randoms_fraction=0.6).delayeds for n in counts)
        randoms, delayeds = (timed(e, n, total**2) for e, n in zip(drawn, counts, strict=True))
        prompts.append(randoms)
    events = Events.concatenate(prompts)
    events, delayeds = (e and e[np.argsort(e.columns()["time_s"])] for e in (events, delayeds))  # type: ignore[assignment]
    scan = Scan(events, delayeds, replace(still.acquisition, count=len(events)), Phantom(matter))
    return DynamicScan(scan, tissues, time_s, scale * plasma)


def head() -> tuple[list[Tissue], Scanner, Grid]:
    """White matter with five inserts, with the rates of FDG, and a scanner and a grid for it."""
    inserts = [
        Tissue("grey", [elliptic_cylinder((46, 70, 70), (-36, 8, 0), 1)], (0.102, 0.13, 0.062, 0)),
        Tissue("tumour", [sphere(32, (34, 36, 8), 1)], (0.15, 0.2, 0.15, 0)),
        Tissue("no_uptake", [sphere(40, (36, -14, -8), 1)], (0.1, 0.3, 0, 0)),
        Tissue("artery", [elliptic_cylinder((28, 28, 80), (0, -56, 0), 1)], blood=1),
        Tissue("empty", [elliptic_cylinder((32, 32, 60), (-6, 66, 0), 1)]),
    ]
    holes = [replace(tissue.shapes[0], bq_per_ml=-1) for tissue in inserts]
    body = elliptic_cylinder((150, 190, 100), (0, 4, 0), 1, WATER_PER_MM)
    white = Tissue("white", [body, *holes], (0.054, 0.109, 0.045, 0))
    return [white, *inserts], Cylinder(200, 200), Grid((44, 54, 30), (4, 4, 4), (0, 4, 0))
