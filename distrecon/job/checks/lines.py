"""A few lines that stand for a scan's true coincidences, as far as those can be told."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.events import SHIFT_MM_PER_PS, Events
from distrecon.pet.pose import Pose
from distrecon.pet.sampling import evenly_spaced
from distrecon.pet.selection import Selection
from distrecon.pet.source import Excerpt
from distrecon.pet.survey import Survey

LINES = 4000
LEAST_LINES = 100
FARTHEST_MM = 1e6
MOST_RANDOMS = 0.8  # beyond which what is left of the prompts is mostly noise


@dataclass(frozen=True)
class TrueLines:
    """`randoms` is the count of the delayeds over that of the prompts."""

    prompts: Events
    delayeds: Events | None = None
    randoms: float = 0.0

    def share(self, marks: Callable[[Events], Array]) -> Any:
        """The share of the prompts that a function marks, net of randoms, for each of its rows."""
        random = np.mean(marks(self.delayeds), axis=-1) if self.delayeds else 0.0
        return (np.mean(marks(self.prompts), axis=-1) - self.randoms * random) / (1 - self.randoms)

    def error(self, values: Callable[[Events], Array]) -> Any:
        """The standard error of such a share, or of a mean."""
        variance = np.var(values(self.prompts), axis=-1) / len(self.prompts)
        if self.delayeds:
            variance += (
                self.randoms**2 * np.var(values(self.delayeds), axis=-1) / len(self.delayeds)
            )
        return np.sqrt(variance) / (1 - self.randoms)

    def in_body(self, pose: Pose) -> TrueLines:
        """The lines in the body's frame, without those that have no pose."""
        both = self.prompts, self.delayeds
        prompts, delayeds = (each and pose.in_body(each[~pose.in_gaps(each)]) for each in both)
        return TrueLines(prompts or self.prompts, delayeds, self.randoms if delayeds else 0.0)

    def thinned(self, most: int) -> TrueLines:
        delayeds = evenly_spaced(self.delayeds, most) if self.delayeds else None
        return TrueLines(evenly_spaced(self.prompts, most), delayeds, self.randoms)

    @property
    def noise(self) -> float:
        """A bound on the standard error of a share."""
        return 0.5 / len(self.prompts) ** 0.5 / (1 - self.randoms)

    @property
    def strays(self) -> float:
        """The share that may miss the object in a sound scan, from scatter and unseen randoms."""
        events = self.prompts
        if events.background is not None or events.randoms_cps is not None:
            return 0.8
        return 0.35 if self.delayeds else 0.5


def tof_centers_mm(events: Events) -> tuple[Array, Array]:
    """Each line's TOF centre, or else its middle, and its direction. Faulty ones are 0."""
    with np.errstate(all="ignore"):
        start, step = events.point1.astype(np.float64), events.point2 - events.point1.astype(float)
        directions = step / np.sqrt(np.vecdot(step, step))[:, None]
        shifts_mm = 0 if events.dt_ps is None else SHIFT_MM_PER_PS * events.dt_ps[:, None]
        centers = start + step / 2 + shifts_mm * directions
        is_sound = (np.abs(centers) < FARTHEST_MM).all(axis=1, keepdims=True)
    return np.where(is_sound, centers, 0), np.where(is_sound, directions, 0)


def lines_of(survey: Survey, selection: Selection, most: int = LINES) -> TrueLines | None:
    """The lines that the job selects, or None if they are too few to judge by."""
    prompts, count = _selected(survey.prompts, selection, most)
    delayeds, late = _selected(survey.delayeds, selection, most)
    if prompts is None or len(prompts) < LEAST_LINES or late > MOST_RANDOMS * count:
        return None
    return TrueLines(prompts, delayeds, late / count) if delayeds else TrueLines(prompts)


def _selected(sample: Excerpt, selection: Selection, most: int) -> tuple[Events | None, float]:
    if not sample.events:
        return None, 0.0
    chosen = selection(sample.events)
    events, count = sample.events[chosen], sample.count * float(chosen.mean())
    if events.counts is None:
        return evenly_spaced(events, most), count
    # Each line is drawn as often as it counts. Those whose counts are faulty are drawn too.
    sound = np.isfinite(events.counts) & (events.counts >= 0)
    sums = np.where(sound, events.counts, 1).cumsum(dtype=np.float64)
    if not sums.any():
        return None, 0.0
    rows = sums.searchsorted(np.linspace(0, sums[-1], min(len(events), most) + 2)[1:-1])
    return events[rows], count * sums[-1] / len(events)
