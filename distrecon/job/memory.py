"""The memory that a job's images take on a rank."""

from distrecon.errors import warn
from distrecon.grid import Image
from distrecon.job.partition import footprint
from distrecon.job.problem import Problem
from distrecon.job.sensitivity import models_of
from distrecon.pet.scatter.effort import MOST_EVENTS, Effort
from distrecon.projection.budget import format_bytes
from distrecon.projection.tracer import RayTracer

POSE_BYTES = 900  # measured, with the temporary arrays


def image_bytes(problem: Problem, tracer: RayTracer, group: int, ranks: int) -> int:
    """The most that any rank takes, where groups of so many of all the ranks take the frames."""
    request, settings, whole = problem.request, problem.settings, 4 * problem.grid.size
    tof, by_space = any(each.tof for each in problem.segments), settings.partition == "space"
    held = footprint(problem, group).held if by_space and group > 1 else 1.0
    working = 3 + bool(settings.beta) + 4 * (settings.update == "pocs") + 5 * settings.converges
    working += 3 * bool(settings.psf_fwhm_mm or settings.post_filter_fwhm_mm)
    working += 2 * bool(request.guide)
    working += 9 * bool(settings.kernel)
    others: float = sum(isinstance(each, Image) for each in (request.initial, request.sensitivity))
    others += (ranks > 1) * (1 / ranks + by_space / group)  # the parts of S
    others += 3 * bool(settings.kernel) + 3 * bool(settings.kinetics)
    others += 3 * bool(request.motion and len(problem.frames) > 1)  # a frame's S, and the scanner's
    others += (held < 1 and request.fingerprint) * (2 + 2 * settings.converges)  # to be saved
    mu_bytes = request.mu_map.values.nbytes if request.mu_map else 0
    iterating = held * (tracer.bytes_for(tof) + working * whole) + others * whole + 2 * mu_bytes
    # S is made before the images take their memory.
    models = [] if request.sensitivity else models_of(problem.segments, problem.grid, settings)
    return int(max([iterating, *(model.peak_bytes(ranks) + mu_bytes for model in models)]))


def pose_bytes(problem: Problem, fixed_bytes: int, limit: int | None) -> int:
    """A rank's memory while it merges the poses of a motion. Else 0."""
    if not (motion := problem.request.motion):
        return 0
    peak = fixed_bytes + POSE_BYTES * len(motion)
    if limit and peak > limit:
        warn(
            f"For the {len(motion):,} poses of {motion.name}, a rank needs up to "
            f"{format_bytes(peak)}, which is over the --memory-limit of {format_bytes(limit)}: "
            "allow for that, or average the poses over longer times."
        )
    return peak


def scatter_bytes(problem: Problem, group: int, fixed_bytes: int, limit: int | None) -> int:
    """A rank's memory while it estimates scatter, before it holds a frame's rays. Else 0."""
    if not problem.settings.scatter:
        return 0
    first = problem.segments[0]
    assert first.detector
    effort = Effort(problem.count or 2 * MOST_EVENTS * group, first.detector.wall)
    peak = fixed_bytes + effort.peak_bytes(first.tof is not None, group)
    if limit and peak > limit:
        warn(
            f"While it estimates scatter, a rank needs up to {format_bytes(peak)}, which is over "
            f"the --memory-limit of {format_bytes(limit)}: allow for that, or use more ranks."
        )
    return peak
