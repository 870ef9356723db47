"""A coarse image of the object, without corrections, that its events are registered to.

It is made twice, from two halves of the events. Each half is registered to the other's image, so
no event meets its own noise. And what the two do not share is noise, which shows no motion.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.events import Events
from distrecon.grid import Grid, Image
from distrecon.methods.likelihood import Likelihood, Scaled, em_pass
from distrecon.parallel.world import World
from distrecon.pet.tof import Tof
from distrecon.projection.blur import Blur
from distrecon.projection.projector import Projector
from distrecon.projection.resampling import nodes_of, summed_over
from distrecon.projection.tracer import RayTracer

SIEVE_VOXELS = 1.7  # the FWHM of the Gaussians that the image is made of
TOF_UPDATES, UPDATES = 12, 24
# b, for scatter and randoms, as a share of the median f.
TOF_BACKGROUND, BACKGROUND = 0.08, 0.15


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """What every step works with. `in_air` is the scanner's own sensitivity, and sets the grid."""

    in_air: Image
    tof: Tof | None
    world: World
    threads: int

    @property
    def grid(self) -> Grid:
        return self.in_air.grid

    @cached_property
    def tracer(self) -> RayTracer:
        return RayTracer(self.grid, self.threads)

    def projector(
        self, *subsets: Events, operators: Sequence[Blur] = (), shared: bool = False
    ) -> Projector:
        """A projector of this rank's events. If `shared`, it sums all ranks' back projections."""
        events, sizes = Events.concatenate(subsets), list(map(len, subsets))
        widths = self.tof.width_ps(events) if self.tof else None
        members = len(sizes), np.arange(len(sizes)).repeat(sizes)
        world = self.world if shared else None
        return Projector.of_events(events, widths, self.tracer, world, members, operators)

    def seen(self, pose: Float64) -> Float32:
        """The sensitivity of each voxel in a pose, even if that lies beyond the grid."""
        return summed_over(self._widened, pose[None], np.ones(1), nodes_of(self.grid), self.threads)

    @cached_property
    def inner(self) -> Float32:
        """A weight that falls to 0 at the grid's faces, where scatter from beyond piles up."""
        x, y, z = (np.arange(count, dtype=np.float32) for count in self.grid.shape)
        x, y, z = ((np.minimum(each, each[::-1]) / 2 - 0.5).clip(0, 1) for each in (x, y, z))
        return x[:, None, None] * y[:, None] * z

    @cached_property
    def _widened(self) -> Image:
        values = np.pad(self.in_air.values, max(self.grid.shape) // 2, mode="edge")
        return Image(values, replace(self.grid, shape=values.shape))

    def read(self, values: Array, pose: Float64) -> Float32:
        """Read an image at pose·p, for each voxel p."""
        image = Image(values, self.grid)
        return summed_over(image, pose[None], np.ones(1), nodes_of(self.grid), self.threads)


@dataclass(frozen=True, eq=False)
class Template:
    """The images of the two halves, scaled so that b is 1, and the S that they were made with."""

    halves: list[Float32]
    seen: Float32

    @classmethod
    def of(
        cls, space: SearchSpace, halves: list[list[Events]], few: Events, seen: Float32
    ) -> Template:
        """Each half has subsets of events in the object's frame. A `few` set the scale."""
        return cls([_image(space, subsets, few, seen) for subsets in halves], seen)

    def blurred(self, space: SearchSpace, fwhm_mm: float) -> Template:
        """A blurred copy, with its peak kept so that it still stands out from b."""
        halves = list(map(Blur(space.grid, fwhm_mm, space.threads).apply, self.halves))
        scale = self.image.max() / (halves[0] + halves[1]).max() * 2
        return replace(self, halves=[half * scale for half in halves])

    @cached_property
    def image(self) -> Float32:
        return (self.halves[0] + self.halves[1]) / 2


def _image(space: SearchSpace, subsets: list[Events], few: Events, seen: Float32) -> Float32:
    """OSEM on Gaussian blobs, whose scale is set anew after each update."""
    blur = Blur(space.grid, SIEVE_VOXELS * space.grid.voxel_mm[0], space.threads)
    share, updates = (TOF_BACKGROUND, TOF_UPDATES) if space.tof else (BACKGROUND, UPDATES)
    seen, probe = blur.apply(seen), space.projector(few, operators=[blur])
    # Where the scanner sees next to nothing, the image stays as it is.
    damping = np.float32(0.01 * seen.max())

    def scaled(blobs: Float32) -> Float32:
        median = float(np.median(np.concatenate(space.world.allgather(probe.forward(blobs)))))
        return blobs * np.float32(1 / (share * median or 1))

    def update(blobs: Float32, ratios: Float32, *_: object) -> None:
        ratios = ratios * np.float32((blobs * seen).sum() / ((blobs * ratios).sum() or 1))
        updated = _filled(blobs * (ratios + damping) / (seen + damping), seen)
        blobs[...] = scaled(updated * (space.inner > 0))

    projector = space.projector(*subsets, operators=[blur], shared=True).with_additive(1)
    blobs, steps = scaled(np.ones_like(seen)), [[step % len(subsets)] for step in range(updates)]
    em_pass(blobs, Likelihood(projector, Scaled(seen)), update, steps)
    return blur.apply(blobs)


def _filled(image: Float32, seen: Float32) -> Float32:
    """Beyond the scanner's ends the object is taken to go on, so that they are no edge of it."""
    known, slices = seen > 0.05 * seen.max(), np.arange(image.shape[2])
    first, last = known.argmax(axis=2), slices[-1] - known[..., ::-1].argmax(axis=2)
    nearest = slices.clip(first[..., None], last[..., None])
    return np.take_along_axis(image, nearest, axis=2)
