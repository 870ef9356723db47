"""The record of a job: its resolved settings, and the Result that its frames amount to."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from distrecon.grid import Image
from distrecon.job.balance import EXPLAINED, MEASURED
from distrecon.job.plan import Plan
from distrecon.methods.osem import SUBSETS_USED
from distrecon.methods.solver import IterationStats
from distrecon.projection.hashes import digest_of
from distrecon.result import Result, ScatterFit
from distrecon.scanners.origin import origin_record


@dataclass(frozen=True)
class FrameRecord:
    """All that is kept of a frame besides its image. `numbers` are those of its solver's state."""

    history: list[IterationStats]
    scatter: ScatterFit | None
    numbers: Mapping[str, float]
    events_read: int
    warnings: tuple[str, ...]


def settings_record(plan: Plan) -> dict[str, Any]:
    """The settings as JSON values, which results and checkpoints store."""
    problem, request = plan.problem, plan.problem.request
    record = asdict(request.settings) | asdict(problem.grid) | problem.decisions
    record.update(noise_model=problem.noise_model.name, prior=request.prior)
    record["threads"] = problem.threads
    for name in ("sensitivity", "mu_map", "initial", "guide"):
        given = getattr(request, name)
        is_image = isinstance(given, Image)
        record[name] = f"{given.grid} ({digest_of(given.values)})" if is_image else given
    return json.loads(json.dumps(record, default=_plain))


def outline_of(plan: Plan, settings: dict[str, Any], dynamic: bool) -> Result:
    """What is known of a Result before it is made. Its images are zeros that take no memory."""
    problem, request = plan.problem, plan.problem.request
    shape = (*problem.grid.shape, len(problem.frames))
    values, seen = (np.broadcast_to(np.float32(0), shape[: 3 + more]) for more in (dynamic, False))
    return Result(
        Image(
            values, problem.grid, problem.units, origin_record(request.mu_map), request.patient_axes
        ),
        seen,
        np.empty(0),
        np.empty(0),
        frames_s=np.array([each.window_s for each in problem.frames]) if dynamic else None,
        ranks=plan.world.size,
        threads=problem.threads,
        inputs=(problem.name,),
        settings=settings | problem.times,
        sensitivity_provenance=problem.provenance,
    )


def completed(outline: Result, plan: Plan, frames: Sequence[FrameRecord]) -> Result:
    """An outline with the records of its frames."""
    settings, dynamic = plan.problem.settings, outline.frames_s is not None
    chosen: dict[str, Any] = {}
    history = np.full((len(frames), max(len(each.history) for each in frames), 4), np.nan)
    for rows, each in zip(history, frames, strict=True):
        stats = [(s.log_likelihood, s.seconds, s.objective, s.change) for s in each.history]
        rows[: len(stats)] = stats
    likelihood, seconds, objective, change = np.moveaxis(history if dynamic else history[0], -1, 0)
    for key, name, power in (("beta", "beta", 1), ("epsilon", "delta", 2)):
        if settings.update == "map" and getattr(settings, key) is None:  # so it chose its own
            values = [
                each.numbers[name] ** power if name in each.numbers else None for each in frames
            ]
            chosen[key] = values if dynamic else values[0]
    if any(SUBSETS_USED in each.numbers for each in frames):
        used = [int(each.numbers.get(SUBSETS_USED, settings.subsets)) for each in frames]
        chosen["subsets_used"] = used if dynamic else used[0]
    explained, measured = (
        np.array([each.numbers.get(name, np.nan) for each in frames])
        for name in (EXPLAINED, MEASURED)
    )
    return replace(
        outline,
        counts_explained=explained,
        counts_measured=measured,
        log_likelihood=likelihood,
        seconds=seconds,
        objective=objective,
        change=change,
        events_read=max(each.events_read for each in frames),
        events_used=sum(each.history[-1].used for each in frames),
        timings=dict(plan.watch.seconds),
        settings={**outline.settings, **chosen},
        warnings=(*plan.warnings, *(warning for each in frames for warning in each.warnings)),
        scatter=tuple(each.scatter for each in frames if each.scatter),
    )


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
