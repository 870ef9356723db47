"""The scales of the scatter from inside the scanner and from beyond its ends, by likelihood.

Where trues abound, the image can take the place of scatter, and a coarse, noisy image does so
unevenly: the plain likelihood puts the scale about a tenth too low. So each line and TOF centre
is weighted by how little of it the trues explain. The physics decides what those leave open.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from distrecon.arguments.arrays import Array, Float32, Float64
from distrecon.events import FWHM_PER_SIGMA, SHIFT_MM_PER_PS, Events
from distrecon.parallel.world import World
from distrecon.pet.sampling import GOLDEN
from distrecon.pet.scatter.coarse import Coarse
from distrecon.pet.scatter.lines import CoarseLines, offsets_mm
from distrecon.pet.segment import Segment
from distrecon.projection.projector import Projector

STEPS = 8
# One of Newton's steps changes a scale by at most this factor.
LONGEST_STEP = 4
# A line has a quarter of the full weight where its scatter is this many times its trues.
DOMINANCE = 10
# The belief in the physics is worth some counts and a share of all the scatter. It is given up
# as the scale strays from 1, by e at a logarithm: such data are not what the physics describes.
TRUST_COUNTS, TRUST_SHARE, DOUBT = 25, 0.03, 0.4
# Near 1 it is worth more, since the fit has errors of a few per cent of its own.
NEAR_COUNTS, NEAR_SHARE, NEAR_DOUBT = 100, 0.08, 0.1
# Where the weighted lines hold less than this share of the scatter, they are its outermost fringe,
# which the table overstates. They then count only if they hold under this share of their due.
FRINGE, EMPTY = 0.04, 0.05
# The belief that the body goes on beyond an end as it is inside, in counts.
END_TRUST_COUNTS = 3


@dataclass(frozen=True, eq=False)
class Acceptance:
    """This rank's share of an even sample of the lines through the field, with TOF centres.

    `factors` has the counts of the sample of events that each line stands for, per unit of its
    attenuated projection.
    """

    lines: CoarseLines
    factors: Float64
    world: World

    @classmethod
    def of(
        cls, coarse: Coarse, segment: Segment, widths_ps: Array | None, count: int, share: float
    ) -> Acceptance:
        """`widths_ps` are typical of the events, and `share` is theirs of the frame."""
        field, world, detector = coarse.field, coarse.world, segment.detector
        assert detector
        parts = []
        for some in detector.sample_lines(count, world.cyclic):
            near = np.flatnonzero(np.abs(offsets_mm(some.events)) < field.radius_mm)
            lines, numbers = some.events[near], some.numbers[near]
            factors = detector.trues(lines, segment.exposure) * some.areas_mm4[near] * share
            if widths_ps is not None:
                widths = widths_ps[numbers % len(widths_ps)]
                reach_ps = _lengths_mm(lines) / 2 / SHIFT_MM_PER_PS + 3 * widths / FWHM_PER_SIGMA
                if segment.window_mm:
                    reach_ps = reach_ps.clip(max=segment.window_mm / 2 / SHIFT_MM_PER_PS)
                dt_ps = (numbers * GOLDEN % 1 * 2 - 1) * reach_ps
                lines = replace(lines, dt_ps=dt_ps, tof_fwhm_ps=widths)
                factors *= 2 * reach_ps * SHIFT_MM_PER_PS
            parts.append((lines, factors))
        lines = Events.concatenate([lines for lines, _ in parts])
        projector = Projector.of_events(lines, lines.tof_fwhm_ps, coarse.events.projector.tracer)
        ready = CoarseLines.of(lines, projector, segment)
        return cls(ready, np.concatenate([factors for _, factors in parts]), world)

    def counts(self, values: Array) -> Float64:
        """The sums over all ranks' lines of values [part, line]."""
        return self.world.allreduce(np.einsum("ij,j", values, self.factors))


def line_weights(scatter: Array, trues: Float32) -> Float64:
    squares = np.square(scatter, dtype=np.float64)
    return np.square(squares / (squares + np.square(DOMINANCE * trues, dtype=np.float64) + 1e-300))


def fit_scales(
    scales: Float64,
    parts: Array,
    rest: Array,
    weights: Array,
    totals: Array,
    counts: float,
    world: World,
) -> Float64:
    """Improve `scales` for this rank's events, whose rates are scales·parts + rest.

    `parts` is [part, event], with the scatter from inside first. `totals` has each part's weighted
    counts over all lines, and `counts` is all the scatter that the physics predicts.
    """
    chosen = np.flatnonzero(weights > 1e-7)
    parts, rest, weights = parts[:, chosen], rest[chosen], weights[chosen]
    physical = parts.sum(axis=0)
    found = world.sum(float((weights * physical / (physical + rest + 1e-300)).sum()))[0]
    empty = 1 / (1 + ((found + 3) / (totals.sum() + 3) / EMPTY) ** 4)
    heed = max(empty, 1 - 1 / (1 + (totals.sum() / (FRINGE * counts or 1)) ** 4))
    weights, totals, counts = weights * heed, totals * heed, counts * (1 - empty)
    trust, means = np.full(len(scales), float(END_TRUST_COUNTS)), np.ones(len(scales))
    for _ in range(STEPS):
        shares = parts * scales[:, None]
        shares /= shares.sum(axis=0) + rest + 1e-300
        weighted = shares * weights
        sums = np.vstack([np.einsum("ik,jk", weighted, shares), weighted.sum(axis=1)])
        world.allreduce(sums)
        # Gamma priors: about 1 for the inside, and about the inside's scale for the ends.
        belief, near = np.exp(-np.square(math.log(scales[0]) / np.array([DOUBT, NEAR_DOUBT])))
        trust[0] = 0.5 + belief * (TRUST_COUNTS + TRUST_SHARE * counts)
        trust[0] += near * (NEAR_COUNTS + NEAR_SHARE * counts)
        means[1:] = scales[0]
        slopes = sums[-1] - scales * totals + trust * (1 - scales / means)
        steps = np.linalg.solve(sums[:-1] + np.diag(trust), slopes)
        scales = scales * (1 + steps).clip(1 / LONGEST_STEP, LONGEST_STEP)
    return scales


def _lengths_mm(lines: Events) -> Float64:
    return np.linalg.norm(lines.point2 - lines.point1, axis=1)
