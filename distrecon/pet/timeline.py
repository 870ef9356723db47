"""Frames, durations and decay: how many positrons one Bq gives."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from distrecon.errors import InputError
from distrecon.pet.clock import Clock, Span
from distrecon.pet.isotopes import Isotope

Window = tuple[float, float] | None


def during(window: Window) -> str:
    return " from {:g} to {:g} s".format(*window) if window else ""


@dataclass(frozen=True)
class Timeline:
    """The scan ran during `spans`. If there are none, its time is unknown and counts as 1 s.

    Activity is that at the start of the first span. `duration_s` is as it was stated, if it was.
    """

    spans: tuple[Span, ...]
    duration_s: float | None
    isotope: Isotope | None
    windows: tuple[Window, ...]

    def require_scanned(self, name: str) -> None:
        """Refuse windows in which the scan did not run: any, if its duration is stated."""
        missed = [w for w in filter(None, self.windows) if not self.positrons_per_bq(w) > 0]
        if missed and (self.duration_s or len(missed) == len(self.windows)):
            start_s, end_s = self.start_s, self.end_s
            start, end = missed[0] if self.duration_s else (missed[0][0], missed[-1][1])
            ran = Clock(start_s, end_s, 0) if end_s < math.inf else f"from {start_s:g} s"
            raise InputError(
                f"{name} runs {ran}, so there is nothing from {start:.12g} to {end:.12g} s: give "
                "--frames or --time-window times within it."
            )

    @cached_property
    def start_s(self) -> float:
        return min((start for start, _ in self.spans), default=0.0)

    @property
    def end_s(self) -> float:
        """The end of a timed scan, which is infinite if only its start is known."""
        return max(end for _, end in self.spans)

    @property
    def is_timed(self) -> bool:
        return bool(self.spans)

    @property
    def is_whole_scan(self) -> bool:
        """Whether the frames together leave out nothing, as far as is known."""
        return self.duration_s is None or math.isclose(self.exposure, self.positrons_per_bq(None))

    @cached_property
    def exposure(self) -> float:
        """The positrons per Bq of all frames together."""
        return sum(self.positrons_per_bq(window) for window in self.windows)

    def seconds(self, window: Window) -> float:
        return sum(end - start for start, end in self.scanned(window)) if self.spans else 1.0

    def positrons_per_bq(self, window: Window) -> float:
        if self.isotope is None:
            return self.seconds(window)
        parts = (self.isotope.decays_per_bq(*part) for part in self.scanned(window))
        return (sum(parts) if self.spans else 1) * self.isotope.positrons_per_decay

    def scanned(self, window: Window) -> Iterator[Span]:
        """The parts of a window in which the scan ran, from the scan's start."""
        opens, closes = window or (-math.inf, math.inf)
        for start, end in self.spans:
            if opens < end and start < closes:
                yield max(start, opens) - self.start_s, min(end, closes) - self.start_s
