"""What the driver needs to know of a scan, be it list mode or a sinogram."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from distrecon.grid import Grid
from distrecon.job.request import Request
from distrecon.methods.noise_models import NoiseModel
from distrecon.parallel.stopwatch import Stopwatch
from distrecon.parallel.world import World
from distrecon.pet.segment import Segment
from distrecon.pet.timeline import Window
from distrecon.projection.layout import Layout
from distrecon.projection.rays import Rays
from distrecon.projection.shard import Batches
from distrecon.result import ScatterFit
from distrecon.settings import Settings

Prepared = tuple[Batches, ScatterFit | None]


@dataclass(frozen=True)
class Frame:
    """The segments that make one image. A sinogram is one frame, and has no segments."""

    window_s: Window = None
    segments: Sequence[Segment] = ()


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """A request, resolved against its input, which has `count` records if that is known.

    `decisions` are the settings that the input decided, and `times` when the scan ran. `parts` is 2
    if D is back-projected with N, and 1 if it is S. A given S is multiplied by `given_scale`, and
    `provenance` says what the S that is used was made for.
    """

    name: str
    request: Request
    threads: int
    decisions: dict[str, Any]
    grid: Grid
    units: str
    frames: list[Frame]
    count: int | None
    noise_model: NoiseModel
    parts: int = 1
    views: int | None = None
    given_scale: float = 1.0
    provenance: dict[str, Any] = field(default_factory=dict)
    times: dict[str, Any] = field(default_factory=dict)

    @property
    def settings(self) -> Settings:
        return self.request.settings

    @property
    def segments(self) -> list[Segment]:
        return [segment for frame in self.frames for segment in frame.segments]

    def name_of(self, frame: int) -> str:
        """What a sentence calls a frame's image."""
        return f"Frame {frame + 1}" if len(self.frames) > 1 else "The image"

    @abstractmethod
    def prepare(self, frame: Frame, layout: Layout, world: World, watch: Stopwatch) -> Prepared:
        """This rank's rays of a frame, and the fit of its scatter. All ranks call this."""

    @abstractmethod
    def sampled_rays(self, count: int) -> Rays:
        """About so many rays that reach the image, which are the same on every rank."""
