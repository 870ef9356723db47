"""What a reconstruction gives back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Float32, Float64
from distrecon.grid import Image

# An image's unit, and the unit of the S that gives it: a probability × a volume (× a time).
SENSITIVITY_UNITS = {"Bq/mL": "mL*s", "decays/mL": "mL"}


@dataclass(frozen=True, eq=False)
class Progress:
    """The state after an iteration, counted from 1. The next one changes `image` in place.

    `objective` and `change` are as in a Result. `is_last` says that the frame ends here.
    """

    frame: int
    iteration: int
    image: Float32
    log_likelihood: float
    seconds: float
    events_used: int
    objective: float = math.nan
    change: float = math.nan
    is_last: bool = False


@dataclass(frozen=True, eq=False)
class ScatterFit:
    """The scatter that was estimated for a frame, and how it fits the events.

    The frame has so many `trues`, and `scale` times the scatter that the physics predicts.
    `prompts`, `randoms` and `scatter` count lines by how far they pass from the axis, in bins about
    `offsets_mm`.
    """

    trues: float
    scale: float
    offsets_mm: Float64
    prompts: Float64
    randoms: Float64
    scatter: Float64

    @property
    def fraction(self) -> float:
        """scatter / (trues + scatter)."""
        return _scatter_fraction([self])


@dataclass(frozen=True, eq=False)
class Kinetics(Mapping[str, Image]):
    """The images of a kinetic model's parameters, by their names.

    `basis` is [frame, parameter], and `weights` has each frame's weight in the fit. `tissue` has
    the mean of each frame over the voxels that have over half of the typical activity.
    """

    images: Mapping[str, Image]
    basis: Float64
    weights: Float64
    tissue: Float64

    def __getitem__(self, name: str) -> Image:
        return self.images[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.images)

    def __len__(self) -> int:
        return len(self.images)


@dataclass(frozen=True, eq=False)
class Result:
    """An image with the record of how it was made.

    sensitivity: the S that was used; for a dynamic scan, that of all frames together.
    log_likelihood, seconds: one value per iteration, or [frame, iteration] for a dynamic scan.
        The likelihood is that of the image that the iteration started from.
    frames_s: [frame, (start, end)] for a dynamic scan.
    timings: seconds per phase of the run.
    settings: the resolved options, as JSON values.
    warnings: what the checks of the job found.
    sensitivity_provenance: what S was made for, as in `Image.provenance`.
    bytes_sent: for each rank, those of images that it sent during this run's iterations.
    scatter: one fit for each frame, if scatter was estimated.
    objective: like log_likelihood; for map, less β·V.
    change: the norm of what each iteration did to the image, over the image's norm.
        A frame that settled before the others has NaN after its end, in all four.
    counts_explained, counts_measured: for each frame, Σ S·x, and the counts net of the background.
        They are NaN for a frame without counts, and for other noise models than Poisson's.
    kinetics: the images of the model that was fitted to the frames, if any.
    """

    image: Image
    sensitivity: Float32 | None
    log_likelihood: Float64
    seconds: Float64
    frames_s: Float64 | None = None
    events_read: int = 0
    events_used: int = 0
    ranks: int = 1
    threads: int = 1
    inputs: tuple[str, ...] = ()
    timings: Mapping[str, float] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    sensitivity_provenance: Mapping[str, Any] = field(default_factory=dict)
    scatter: tuple[ScatterFit, ...] = ()
    objective: Float64 = field(default_factory=lambda: np.empty(0))
    change: Float64 = field(default_factory=lambda: np.empty(0))
    bytes_sent: tuple[int, ...] = ()
    counts_explained: Float64 = field(default_factory=lambda: np.empty(0))
    counts_measured: Float64 = field(default_factory=lambda: np.empty(0))
    kinetics: Kinetics | None = None

    @property
    def scatter_fraction(self) -> float | None:
        """scatter / (trues + scatter) of all frames together, if scatter was estimated."""
        return _scatter_fraction(self.scatter) if self.scatter else None

    @property
    def events_dropped(self) -> int:
        return self.events_read - self.events_used


def _scatter_fraction(fits: Sequence[ScatterFit]) -> float:
    scatter = sum(float(fit.scatter.sum()) for fit in fits)
    return scatter / (scatter + sum(fit.trues for fit in fits) or 1)
