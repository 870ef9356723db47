"""Objects to scan: sums of shapes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Triple
from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.simulation.shapes import Shape

# What is left, relative to the largest value, where a shape cancels another.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Phantom:
    """Shapes whose activity and μ add up where they overlap, so a cold insert is negative."""

    shapes: Sequence[Shape]

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", tuple(self.shapes))
        if not self._sources:
            raise InputError("A phantom needs a shape with activity above 0.")
        rng = np.random.default_rng(0)
        for quantity in ("bq_per_ml", "mu_per_mm"):
            levels = [getattr(shape, quantity) for shape in self.shapes]
            for hole in (s for s, level in zip(self.shapes, levels, strict=True) if level < 0):
                totals = _sum_at(hole.scatter(rng, 1000), self.shapes, quantity)
                if totals.min() < -ROUNDING * max(levels):
                    raise InputError(
                        f"The phantom's {quantity} is negative in the shape at {hole.center_mm}: "
                        "keep a negative shape inside one that outweighs it."
                    )

    def shifted(self, offset_mm: Triple) -> Phantom:
        return Phantom([shape.shifted(offset_mm) for shape in self.shapes])

    def scaled(self, factor: float) -> Phantom:
        """The same object with `factor` times the activity."""
        return Phantom([replace(s, bq_per_ml=s.bq_per_ml * factor) for s in self.shapes])

    @property
    def reach_mm(self) -> float:
        """An upper bound on the distance of any point from the z axis."""
        return max(shape.reach_mm for shape in self.shapes)

    @property
    def trial_bq(self) -> float:
        """The activity that the trials of `emit` stand for, rejected ones included."""
        return sum(shape.bq_per_ml * shape.box_ml for shape in self._sources)

    def emit(self, rng: np.random.Generator, trials: int) -> Float32:
        """At most `trials` points, as (3, n), distributed as the activity and in random order."""
        sources = self._sources
        weights = np.array([shape.bq_per_ml * shape.box_ml for shape in sources])
        counts = rng.multinomial(trials, weights / weights.sum())
        points = np.hstack([s.scatter(rng, int(n)) for s, n in zip(sources, counts, strict=True)])
        if holes := [shape for shape in self.shapes if shape.bq_per_ml < 0]:
            deficit = -_sum_at(points, holes, "bq_per_ml")
            rows = np.flatnonzero(deficit)
            drawn = _sum_at(points[:, rows], sources, "bq_per_ml")
            points = np.delete(points, rows[rng.random(len(rows)) * drawn < deficit[rows]], axis=1)
        return points.take(rng.permutation(points.shape[1]), 1) if len(sources) > 1 else points

    def transmission(self, points: Array, directions: Array, start_mm: float) -> Array:
        """The chance to cross the phantom along each line, from start_mm along it onwards."""
        depth = np.zeros(points.shape[1], dtype=np.float32)
        for shape in self.shapes:
            if shape.mu_per_mm:
                depth += shape.mu_per_mm * shape.chords_mm(points, directions, start_mm)
        return np.exp(-depth)

    def activity(self, grid: Grid) -> Image:
        return Image(self._voxelised(grid, "bq_per_ml"), grid, "Bq/mL")

    def mu_map(self, grid: Grid) -> Image:
        return Image(self._voxelised(grid, "mu_per_mm"), grid, "1/mm")

    @property
    def _sources(self) -> list[Shape]:
        return [shape for shape in self.shapes if shape.bq_per_ml > 0]

    def _voxelised(self, grid: Grid, quantity: str) -> Float32:
        values = np.zeros(grid.shape, dtype=np.float32)
        for shape in self.shapes:
            if level := getattr(shape, quantity):
                shape.paint(values, grid, level)
        values[values < ROUNDING * values.max()] = 0
        return values


def _sum_at(points: Array, shapes: Iterable[Shape], quantity: str) -> Array:
    return np.sum([getattr(s, quantity) * s.contains(points) for s in shapes], axis=0)
