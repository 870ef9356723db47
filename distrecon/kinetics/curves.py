"""Curves over time, such as that of the tracer in the blood."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float64, as_numbers
from distrecon.errors import InputError

STEPS_PER_FRAME = 200


@dataclass(frozen=True, eq=False)
class Curves:
    """Named values at the same times, joined by straight lines, and corrected for decay to time 0.

    They are 0 before the first time, and stay level after the last.
    """

    time_s: Array
    values: Mapping[str, Array]
    name: str = "The curve of --blood"

    def __post_init__(self) -> None:
        times = as_numbers("The curve's times", self.time_s).astype(np.float64)
        values = {k: as_numbers(f"The curve {k}", v).astype(float) for k, v in self.values.items()}
        if times.ndim != 1 or len(times) < 2 or {v.shape for v in values.values()} != {times.shape}:
            raise InputError(f"{self.name} needs two times or more, and a value at each.")
        if not all(np.isfinite(each).all() for each in (times, *values.values())):
            raise InputError(f"{self.name} has values that are not finite: leave out their rows.")
        if (falls := np.diff(times) < 0).any():
            raise InputError(f"{self.name} goes back in time at row {falls.argmax() + 2}: sort it.")
        object.__setattr__(self, "time_s", times)
        object.__setattr__(self, "values", values)

    def frame_means(self, frames_s: Array, decay_per_s: float) -> Float64:
        """[frame, curve], weighted by the decay as an image's frames are."""
        parts = (np.arange(STEPS_PER_FRAME) + 0.5) / STEPS_PER_FRAME
        since = np.diff(frames_s) * parts
        weights = np.exp(-decay_per_s * since)
        columns = (
            np.interp(frames_s[:, :1] + since, self.time_s, v, 0) for v in self.values.values()
        )
        return np.column_stack([np.average(each, 1, weights) for each in columns])
