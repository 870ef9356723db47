"""What is known of a list-mode scan before the long work: its own account, and excerpts."""

from dataclasses import dataclass, field

import numpy as np

from distrecon.arguments.arrays import Array
from distrecon.errors import InputError
from distrecon.events import Events
from distrecon.parallel.numbering import numbered
from distrecon.parallel.world import World
from distrecon.pet.sampling import draw_sample, stride_keys
from distrecon.pet.source import Acquisition, EventSource, Excerpt

SPREAD_EVENTS = 200_000


@dataclass(frozen=True)
class Survey:
    """`points` are finite end points, from which a scanner or a grid may be taken."""

    name: str
    acquisition: Acquisition
    prompts: Excerpt = field(default_factory=Excerpt)
    delayeds: Excerpt = field(default_factory=Excerpt)
    points: Array = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def sample(self) -> Events:
        assert self.prompts.events
        return self.prompts.events

    @property
    def delayed_columns(self) -> frozenset[str]:
        return frozenset(self.delayeds.events.columns() if self.delayeds.events else ())


def take_survey(source: EventSource, world: World, thorough: bool) -> Survey:
    """A `thorough` survey takes its points from every part of the input, which costs a pass."""
    prompts, delayeds = source.excerpts(world)
    whole = prompts.events is not None and len(prompts.events) == prompts.count
    seen = spread_events(source, world) if thorough and not whole else prompts.events
    if not seen:
        raise InputError(f"{source.name} holds no events: check the run that wrote it.")
    return Survey(source.name, source.acquisition, prompts, delayeds, end_points(seen))


def spread_events(source: EventSource, world: World) -> Events:
    """A sample of events at even steps through the whole input. It costs a full pass."""
    blocks = numbered(source.prompts(world.cyclic), world)
    if events := draw_sample(blocks, SPREAD_EVENTS, world, stride_keys).allgather(world):
        return events
    raise InputError(f"{source.name} holds no events: check the run that wrote it.")


def end_points(sample: Events) -> Array:
    points = np.concatenate([sample.point1, sample.point2]).astype(np.float64)
    return points[np.isfinite(points).all(axis=1)]
