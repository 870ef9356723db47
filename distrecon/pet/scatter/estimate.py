"""Estimating scatter by improving a coarse image and its scatter in turn."""

from dataclasses import replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.parallel.world import World
from distrecon.pet.sampling import Sample
from distrecon.pet.scatter.coarse import Coarse
from distrecon.pet.scatter.effort import Effort
from distrecon.pet.scatter.fit import Acceptance, fit_scales, line_weights
from distrecon.pet.scatter.lines import offsets_mm
from distrecon.pet.scatter.profile import bin_middles_mm, profiles
from distrecon.pet.scatter.table import Axes, ScatterTable
from distrecon.pet.scatter.transport import ScatterModel, ScatterResponse
from distrecon.pet.segment import Segment
from distrecon.result import ScatterFit

# The first rounds trust the physics alone, while the image is too blurred to fit a scale by.
PHYSICAL_ROUNDS, MOST_ROUNDS = 2, 10
CONVERGED = 0.003  # the scatter's change in a round, as a share of the trues
TYPICAL_WIDTHS = 1000


def estimate_scatter(
    sample: Sample, segment: Segment, model: ScatterModel, world: World
) -> tuple[ScatterTable, ScatterFit]:
    """The segment gives the rest of b. The sample's events are usable, and on their crystals."""
    effort, wall = Effort(sample.count, model.wall), model.wall
    coarse = Coarse.of(sample, segment, model, effort, world)
    field, widths = coarse.field, _typical_widths(sample, segment, world)
    acceptance = Acceptance.of(coarse, segment, widths, effort.fit_lines, sample.share)
    factors = coarse.events.factors
    b = segment.additive_term(sample.events, factors) if sample.events else None
    others = np.zeros(len(factors)) if b is None else b * factors
    image = coarse.improved(coarse.first_image(sample.count), others)

    width = None if widths is None else float(np.sqrt(np.square(widths).mean()))
    axes = Axes.of(wall, width, effort.share)
    importance = field.importance(image, field.level(image, coarse.sensitivity))
    response = model.response(axes, field.sources, importance, effort.histories, world)
    in_field = np.abs(offsets_mm(sample.events)) < field.radius_mm
    table, image, scale = _alternate(image, response, coarse, acceptance, others, in_field)

    chances = others / (others + coarse.events.scatter(table) + coarse.events.trues(image) + 1e-300)
    counts = profiles(sample, chances, table, segment, world)
    trues = coarse.counts(image) / sample.share
    return table, ScatterFit(trues, scale, bin_middles_mm(wall), *counts)


def _alternate(
    image: Float32,
    response: ScatterResponse,
    coarse: Coarse,
    acceptance: Acceptance,
    others: Array,
    in_field: Array,
) -> tuple[ScatterTable, Float32, float]:
    """The scatter, the image and the scale that agree with each other and with the events.

    The first part of the scatter is from the image, and the others from beyond the ends.
    """
    field, events, lines, world = coarse.field, coarse.events, acceptance.lines, coarse.world
    beyond = field.beyond()
    activities = field.padded(image), *(activity for _, activity in beyond)
    tables = [response(activity, world) for activity in activities]
    on_events, on_lines = (np.array([each.scatter(t) for t in tables]) for each in (events, lines))
    scales, before = np.ones(len(tables)), 0.0
    for number in range(MOST_ROUNDS):
        if number:
            tables[0] = response(field.padded(image), world)
            on_events[0], on_lines[0] = events.scatter(tables[0]), lines.scatter(tables[0])
        guesses = (field.level_beyond(near, image, coarse.sensitivity) for near, _ in beyond)
        levels = np.array([1.0, *guesses])
        predicted, trues = acceptance.counts(on_lines) * levels, coarse.counts(image)
        # The image has taken for trues whatever scatter it was not given. Left so, it would give
        # too much scatter and too little in turn, for ever if half of the events have scattered.
        level = (trues + before) / (trues + scales @ predicted) if trues else 1.0
        image = (image if number else coarse.seeded(image)) * np.float32(level)
        levels, predicted = levels * level, predicted * level
        if number >= PHYSICAL_ROUNDS:
            # The weights come from a blurred image, so that they do not follow its noise.
            blurred, likely = field.around(image), levels * scales.clip(min=1)
            weights = line_weights(_combined(likely, on_lines), lines.trues(blurred))
            own = line_weights(_combined(likely, on_events), events.trues(blurred)) * in_field
            parts, rest = on_events * levels[:, None], events.trues(image) + others
            totals = acceptance.counts(on_lines * weights) * levels
            scales = fit_scales(scales, parts, rest, own, totals, predicted.sum(), world)
        scatter = _combined(scales * levels, on_events)
        image = coarse.cleared(coarse.improved(image, others + scatter))
        if number > PHYSICAL_ROUNDS and abs(scales @ predicted - before) <= CONVERGED * trues:
            break
        before = scales @ predicted
    values = _combined(scales * levels, [table.values for table in tables])
    return replace(tables[0], values=values), image, float(scales[0])


def _typical_widths(sample: Sample, segment: Segment, world: World) -> Array | None:
    """The TOF widths of a few of the events, which are the same on every rank."""
    if not segment.tof:
        return None
    few = sample.below(sample.share * TYPICAL_WIDTHS / sample.count).events
    own = np.broadcast_to(segment.tof.width_ps(few) if few else np.nan, len(few))  # type: ignore[arg-type]
    return np.sort(np.concatenate(world.allgather(own)))


def _combined(factors: Float64, parts: Array | list[Float32]) -> Float32:
    total = np.zeros_like(parts[0])
    for factor, part in zip(factors.tolist(), parts, strict=True):
        total += factor * part
    return total
