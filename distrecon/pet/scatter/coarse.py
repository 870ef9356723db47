"""The coarse reconstruction of a sample of events, from which scatter is predicted."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float32
from distrecon.methods.likelihood import Likelihood, Scaled, em_pass
from distrecon.parallel.boxes import even_cuts
from distrecon.parallel.world import World
from distrecon.pet.sampling import Sample
from distrecon.pet.scatter.effort import Effort
from distrecon.pet.scatter.field import Field
from distrecon.pet.scatter.lines import CoarseLines, offsets_mm
from distrecon.pet.scatter.transport import ScatterModel
from distrecon.pet.segment import Segment
from distrecon.projection.projector import Projector
from distrecon.projection.rays import Rays, clip_lines, ends_of, sort_in_place
from distrecon.projection.tracer import RayTracer

# Scatter and noise look like faint activity in the air. Between these shares of the body's level,
# it goes from being cleared to being kept, as a source that the μ-map lacks.
FAINT, CLEAR = 0.05, 0.15
# Likewise between these counts in a voxel and its neighbours. In a short frame, a single scattered
# event would otherwise pass for a source, and so be missing from the fit of the scale.
FEW_COUNTS, ENOUGH_COUNTS, NEIGHBOURHOOD = 4, 8, 27
SEED = 0.02
# In the body a voxel leans towards its neighbours, as if they had this many counts in it. At the
# scanner's ends and in short frames, it would otherwise take the noise of the scatter for activity.
PULL_COUNTS = 3
UPDATES, EVENTS_PER_SUBSET = 6, 20_000


@dataclass(frozen=True, eq=False)
class Coarse:
    """OSEM on the field's grid, with the S of the sample and this rank's `events` of it."""

    field: Field
    sensitivity: Float32
    events: CoarseLines
    world: World

    @classmethod
    def of(
        cls, sample: Sample, segment: Segment, model: ScatterModel, effort: Effort, world: World
    ) -> Coarse:
        """The field and its S depend only on the body and the effort, so like frames share them."""
        if (key := (segment.pose, segment.attenuation, effort.share)) not in model.shared:
            model.shared.clear()
            field = Field.of(model, effort.share)
            model.shared[key] = field, _sensitivity(field, segment, effort.sensitivity_lines, world)
        field, unit = model.shared[key]
        sensitivity = unit * float(segment.exposure * sample.share)
        tracer = RayTracer(field.grid, model.threads)
        most = max(sample.count // EVENTS_PER_SUBSET, 1)
        subsets = max(count for count in (1, 2, 3, UPDATES) if count <= most)
        # Not the index modulo M, which may follow the order of the input or of the sampling.
        members = subsets, (sample.indices * np.sqrt(2) % 1 * subsets).astype(int)
        widths = segment.tof.width_ps(sample.events) if segment.tof else None
        projector = Projector.of_events(sample.events, widths, tracer, world, members)
        return cls(field, sensitivity, CoarseLines.of(sample.events, projector, segment), world)

    def first_image(self, counts: float) -> Float32:
        """An image that is even in the matter, and fainter in the air."""
        image = self.field.density[..., self.field.inner].clip(min=CLEAR) * (self.sensitivity > 0)
        return (image * counts / (self.counts(image) or 1)).astype(np.float32)

    def improved(self, image: Float32, others: Array) -> Float32:
        """The image after UPDATES subsets, given each event's attenuated randoms and scatter."""
        field, seen = self.field, self.sensitivity > 0
        projector = self.events.projector.with_additive(others / self.events.factors)
        data = Likelihood(projector, Scaled(self.sensitivity))
        body = (field.body & seen).astype(np.float32)
        # By density, since a voxel that the body's edge cuts holds only a part of the activity.
        matter = field.density[..., field.inner] * body
        shares, pulls = matter / field.around(matter).clip(min=1e-4), PULL_COUNTS * body
        cuts = even_cuts(len(image), self.world.size)
        own = slice(*cuts[self.world.rank :][:2])

        def posterior(image: Float32, numerator: Float32, rows: slice) -> Float32:
            """The mean of a gamma posterior, whose prior has the neighbours' mean."""
            means = np.where(body[rows], field.around(image * body[rows]) * shares[rows], 1)
            counts = image * data.subsets * numerator + pulls[rows]
            return counts * means / (self.sensitivity[rows] * means + pulls[rows] + ~seen[rows])

        def update(image: Float32, numerator: Float32, *_: object) -> None:
            """Each rank updates a slab, for which it needs one more row on either side."""
            wide = slice(max(own.start - 1, 0), own.stop + 1)
            new = posterior(image[wide], numerator[wide], wide)[own.start - wide.start :]
            new = new[: own.stop - own.start]
            products = image[own] * numerator[own], self.sensitivity[own] * new
            counts, trues = self.world.sum(*(each.sum(dtype=np.float64) for each in products))
            new *= data.subsets * counts / (trues or 1)
            image[...] = self.world.allgather_rows(new, cuts)

        image = image.copy()
        em_pass(image, data, update, [[step % data.subsets] for step in range(UPDATES)])
        return image

    def seeded(self, image: Float32) -> Float32:
        """The image with so little left in the air that only a real source grows back."""
        return np.where(self.field.body, image, image * SEED)

    def cleared(self, image: Float32) -> Float32:
        level = self.field.level(image, self.sensitivity)
        if level == 0:
            return image
        in_air = image * ~self.field.body
        counts = NEIGHBOURHOOD * self.field.around(in_air * self.sensitivity)
        kept = ((self.field.around(in_air) / level - FAINT) / (CLEAR - FAINT)).clip(0, 1)
        kept *= ((counts - FEW_COUNTS) / (ENOUGH_COUNTS - FEW_COUNTS)).clip(0, 1)
        return np.where(self.field.body, image, image * kept)

    def counts(self, image: Array) -> float:
        """The trues that an image gives."""
        return float((self.sensitivity * image).sum(dtype=np.float64))


def _sensitivity(field: Field, segment: Segment, lines: int, world: World) -> Float32:
    """The S of a unit exposure, from a sample of the lines. It costs the same for any scanner."""
    tracer = RayTracer(field.grid, field.threads)

    def chunks() -> Iterator[Rays]:
        assert segment.detector
        for some in segment.detector.sample_lines(lines, world.cyclic):
            near = np.flatnonzero(np.abs(offsets_mm(some.events)) < field.radius_mm)
            events = some.events[near]
            rays, _ = clip_lines(tracer.layout, ends_of(events), tracer.threads)
            trues = segment.detector.trues(events, 1)
            trues *= segment.attenuation_factors(events)
            rays = rays.carrying(trues * some.areas_mm4[near])
            sort_in_place(tracer.layout, rays, tracer.threads)
            yield rays

    sampled = world.allreduce(tracer.back("back", chunks()).images[0].copy())
    # One event would lift a voxel far too high if the sample happened only to graze it.
    return np.maximum(sampled, 0.4 * field.around(sampled)) * field.within
