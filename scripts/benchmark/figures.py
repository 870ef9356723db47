"""Ratios between timings that were taken in turn, since a shared machine's speed drifts."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scripts import Array

Measure = Callable[[], float]


@dataclass(frozen=True)
class Figure:
    """One value per round. With a target, the median should be `at_least` or `at_most` that."""

    name: str
    values: list[float]
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None

    @property
    def median(self) -> float:
        return float(np.median(self.values))

    def __str__(self) -> str:
        low, high = min(self.values), max(self.values)
        spread = f"{low:.3g}–{high:.3g}" if len(self.values) > 1 else "once"
        target = ""
        if self.at_least is not None:
            target = f"≥ {self.at_least:g}, {'met' if self.median >= self.at_least else 'MISSED'}"
        if self.at_most is not None:
            target = f"≤ {self.at_most:g}, {'met' if self.median <= self.at_most else 'MISSED'}"
        return f"| {self.name} | {self.median:.3g} {self.unit} | {spread} | {target} |"


def timed(action: Callable[[], object]) -> Measure:
    def measure() -> float:
        start = time.perf_counter()
        action()
        return time.perf_counter() - start

    return measure


def in_turn(measures: Mapping[str, Measure], rounds: int) -> dict[str, list[float]]:
    """Each measure once per round."""
    rows = [[measure() for measure in measures.values()] for _ in range(rounds)]
    return dict(zip(measures, np.transpose(rows).tolist(), strict=True))


def around(ours: Measure, others: Mapping[str, Measure], rounds: int) -> dict[str, list[float]]:
    """In turn, with a short measure of ours before and after each round: "ours" is their mean."""
    first = ours()
    seconds = in_turn({**others, "ours": ours}, rounds)
    seconds["ours"] = [(a + b) / 2 for a, b in pairwise([first, *seconds["ours"]])]
    return seconds


def ratios(numerators: list[float], denominators: list[float], scale: float = 1) -> list[float]:
    return [scale * top / bottom for top, bottom in zip(numerators, denominators, strict=True)]


def rate(name: str, events: int, seconds: list[float]) -> Figure:
    return Figure(name, [events / each / 1e6 for each in seconds], "M events/s")


def relative_l2(image: Array, reference: Array) -> float:
    return float(np.linalg.norm(image - reference) / np.linalg.norm(reference))
