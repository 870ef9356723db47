"""A job's S: the one that is given, or the sum over some segments."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distrecon.errors import InputError
from distrecon.grid import Grid, Image
from distrecon.job.problem import Frame, Problem
from distrecon.job.request import usable_values
from distrecon.parallel.distributed import DistributedImage
from distrecon.parallel.world import World
from distrecon.pet.segment import Segment
from distrecon.pet.sensitivity.model import SensitivityModel
from distrecon.projection.budget import parse_bytes
from distrecon.settings import Settings

log = logging.getLogger(__name__)

# Divided by space, a rank keeps to this while it sums lines, however large the image is.
BY_SPACE_BYTES = 640 << 20


def models_of(
    segments: Sequence[Segment], grid: Grid, settings: Settings
) -> list[SensitivityModel]:
    """One for each set of segments that differ only by their times."""
    alike: dict[object, list[Segment]] = {}
    for each in segments:
        alike.setdefault((each.detector, each.attenuation, each.pose), []).append(each)
    limit = parse_bytes(settings.memory_limit) // 4 if settings.memory_limit else math.inf
    limit = min(limit, BY_SPACE_BYTES) if settings.partition == "space" else limit
    models, how = [], (settings.psf_fwhm_mm, settings.max_pairs, limit)
    for group in alike.values():
        first, exposure = group[0], sum(each.exposure for each in group)
        assert first.detector
        mu_map = first.attenuation.image if first.attenuation else None
        unmoved = SensitivityModel(first.detector, grid, mu_map, exposure, *how)
        models.append(first.pose.sensitivity(unmoved, [each.window for each in group]))
    return models


def summed_sensitivity(models: Sequence[SensitivityModel], world: World) -> DistributedImage:
    total = models[0].sensitivity(world)
    for model in models[1:]:
        total.values[...] += model.sensitivity(world).values
    return total


def whole_sensitivity(problem: Problem, world: World) -> DistributedImage | None:
    """That of all frames together, or None if it is the back projection of a sinogram's rays."""
    given, grid = problem.request.sensitivity, problem.grid
    if given is not None:
        is_image, ones = isinstance(given, Image), np.broadcast_to(np.float32(1), grid.shape)
        values = usable_values("--sensitivity", given) if is_image else ones  # type: ignore[arg-type]
        image = DistributedImage.from_copies(world, values)
        return replace(image, values=image.values * np.float32(problem.given_scale))
    log.info("Computing the sensitivity")
    if not problem.segments:
        return None
    image = summed_sensitivity(models_of(problem.segments, grid, problem.settings), world)
    if not image.sum():
        raise InputError(f"The scanner sees no voxel of {grid}: check --center.")
    return image


def share_of(frame: Frame, problem: Problem) -> float | None:
    """A frame's S over that of all frames, or None if it is no mere multiple of that."""
    everyone = problem.segments
    poses = {each.pose for each in everyone}
    differs = len(poses) > 1 or any(pose.fingerprint for pose in poses)
    if len(problem.frames) == 1:
        return 1.0
    if differs and problem.request.sensitivity is None:
        return None
    return sum(each.exposure for each in frame.segments) / sum(each.exposure for each in everyone)
