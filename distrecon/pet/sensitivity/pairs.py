"""The sensitivity of any crystal scanner: a sum over its valid pairs, one line at a time.

A pair's share of a voxel's decays is G·l/(2π·V). Here l is its line's length in the voxel, V the
voxel's volume, and G = ε₁A₁cosθ₁·ε₂A₂cosθ₂/d² the measure of the lines that meet both faces.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.grid import Grid
from distrecon.kernels import pairs
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.meter import Meter
from distrecon.parallel.world import World
from distrecon.pet.attenuation import Attenuation
from distrecon.projection.rays import Fate, Rays, clip_lines
from distrecon.projection.tracer import RayTracer
from distrecon.scanners import CrystalScanner
from distrecon.scanners.crystals import ANGLE_SLACK_DEG

log = logging.getLogger(__name__)

MAX_PAIRS = 5e8
PAIRS_PER_BATCH = 1 << 16
BYTES_PER_PAIR = 300  # of a batch


@dataclass(frozen=True)
class CrystalPairs:
    scanner: CrystalScanner
    attenuation: Attenuation | None
    max_pairs: float

    @property
    def z_range_mm(self) -> tuple[float, float]:
        return self.scanner.positions_mm[:, 2].min(), self.scanner.positions_mm[:, 2].max()

    def nbytes(self, grid: Grid, threads: int) -> int:
        parts = 1 if math.isinf(_sampling_depth_mm(self.scanner, self.max_pairs)[0]) else 2
        body = self.attenuation.nbytes if self.attenuation else 0
        lines = BYTES_PER_PAIR * PAIRS_PER_BATCH * threads
        lines += 2 * pairs.CRYSTAL.itemsize * len(self.scanner)
        return RayTracer(grid, threads, parts).nbytes + 4 * parts * grid.size + body + lines

    def fill(self, out: Float32, grid: Grid, world: World, threads: int, meter: Meter) -> None:
        how = world, threads, self.max_pairs, meter
        whole, error = estimate(self.scanner, grid, self.attenuation, *how)
        out[:] = DistributedImage.from_copies(world, whole).values
        if error is not None and whole.any():
            typical, worst = np.quantile(error[whole > 0] / whole[whole > 0], [0.5, 0.99])
            log.info(
                f"The crystal pairs were sampled (--max-pairs): S has a standard error of at most "
                f"{typical:.2%} in half of the voxels, and {worst:.2%} in 99 % of them."
            )


def estimate(
    scanner: CrystalScanner,
    grid: Grid,
    attenuation: Attenuation | None,
    world: World,
    threads: int,
    max_pairs: float,
    meter: Meter = lambda _: None,
) -> tuple[Float32, Float32 | None]:
    """The probability, and if the pairs were sampled a bound on its standard error.

    A pair kept with chance p and weight w/p adds (w·l)²·(1 − p)/p² to the estimated variance,
    and l is at most the voxel's diagonal. So the bound is one more back projection.
    """
    crystals = _live_crystals(scanner)
    depth_mm, kept_share = _sampling_depth_mm(scanner, max_pairs)
    tracer = RayTracer(grid, threads, parts=1 if math.isinf(depth_mm) else 2)
    z = crystals["position"][:, 2]
    most_rings = scanner.max_ring_difference
    rules = {
        "min_angle_deg": scanner.min_angle_deg - ANGLE_SLACK_DEG,
        "max_ring_difference": math.inf if most_rings is None else most_rings,
        "low_z": z.min(),
        "high_z": z.max(),
        "sampling_depth_mm": min(depth_mm, 1e30),
    }
    allowed = [[1]] if scanner.modules is None else scanner.module_pairs
    module_pairs = np.array(allowed, "u1", order="C")
    groups = math.ceil(len(crystals) / pairs.GROUP)
    partners = math.ceil(PAIRS_PER_BATCH * threads / kept_share / pairs.GROUP**2)

    def chunks() -> Iterator[Rays]:
        for group in range(world.rank, groups, world.size):
            meter(1 - (1 - group / groups) ** 2)  # each pairs with those after it
            for first in range(group, groups, partners):
                tiles = range(first, min(first + partners, groups))
                ends, weights, chances = pairs.lines(
                    crystals, module_pairs, group, tiles, rules, threads
                )
                rays, fates = clip_lines(tracer.layout, ends, threads)
                if attenuation:
                    kept = fates == Fate.KEPT
                    weights[kept] *= attenuation.factors(ends.compress(kept, 1), ordered=True)
                variances = None
                if tracer.parts == 2:
                    weights /= chances
                    variances = weights**2 * (1 - chances)
                yield rays.carrying(weights, variances)

    sums = world.allreduce(tracer.back("back", chunks()).images)
    meter(1)
    scale = np.float32(1 / (2 * math.pi * math.prod(grid.voxel_mm)))
    error = np.sqrt(sums[1] * math.hypot(*grid.voxel_mm)) * scale if tracer.parts == 2 else None
    return sums[0] * scale, error


def _live_crystals(scanner: CrystalScanner) -> Array:
    """The live crystals, ordered so that a group is an arc whose lines run side by side."""
    crystals = np.zeros(len(scanner), pairs.CRYSTAL)
    crystals["position"] = scanner.positions_mm
    crystals["face"] = scanner.normals * (scanner.area_mm2 * scanner.efficiencies)[:, None]
    crystals["azimuth_deg"], crystals["ring"] = scanner.azimuths_deg, scanner.rings
    crystals["module"] = 0 if scanner.modules is None else scanner.modules
    levels = scanner.positions_mm[:, 2] // (math.sqrt(scanner.area_mm2.min()) / 2)
    order = np.lexsort((scanner.azimuths_deg, levels))
    return crystals[order[scanner.efficiencies[order] > 0]]


def _sampling_depth_mm(scanner: CrystalScanner, max_pairs: float) -> tuple[float, float]:
    """The depth at which pairs.lines keeps about max_pairs, and the share that it then keeps."""
    live = np.flatnonzero(scanner.efficiencies)
    first, second = np.random.default_rng(0).choice(live, (2, 100_000))
    valid = scanner.in_coincidence(first, second)
    valid_pairs = len(live) ** 2 / 2 * valid.mean()
    z = scanner.positions_mm[:, 2]
    middles = (z[first] + z[second])[valid] / 2
    depths = np.minimum(middles - z[live].min(), z[live].max() - middles)
    if valid_pairs <= max_pairs or not depths.any():
        return math.inf, 1.0
    candidates = depths.max() * np.geomspace(1e-6, 1, 200)
    shares = [np.mean(depth / np.maximum(depths, depth)) for depth in candidates]
    chosen = max(int(np.searchsorted(shares, max_pairs / valid_pairs)) - 1, 0)
    return candidates[chosen], float(shares[chosen])
