"""What --dry-run prints: advice on the ranks, and the memory that each will take."""

import logging
import os
from collections.abc import Iterator

from distrecon.job.partition import footprint
from distrecon.job.plan import Plan
from distrecon.job.problem import Problem
from distrecon.projection.budget import format_bytes

log = logging.getLogger(__name__)

TRIED_RANKS = [2**power for power in range(1, 11)]


def describe_dry_run(plan: Plan) -> None:
    for line in _advice_on_ranks(plan.problem, plan.world.size):
        log.info(line)
    _describe_memory(plan)


def _advice_on_ranks(problem: Problem, ranks: int) -> Iterator[str]:
    """Which partition suits the job, and how to fill a node like this one."""
    ranks, cores = max(ranks, 2), os.cpu_count() or 1
    first = footprint(problem, ranks)
    yield (
        f"With --partition space on {ranks} ranks, a rank holds up to {first.held:.0%} of the "
        f"image and sends up to {first.sent:.0%} of it per subset; by default it holds and sends "
        "it all"
    )
    if not first.pays:
        yield (
            "Advice: --partition events, since the halo is most of the image. On a node of "
            f"{cores} cores, run 1 rank of {cores} threads, or 1 rank per socket"
        )
        return
    # Beyond this many ranks, the halos outweigh the bricks so far that more of them save little.
    most = max((n for n in TRIED_RANKS if footprint(problem, n).held * n <= 12), default=2)
    per_node = max(count for count in range(1, min(most, cores) + 1) if cores % count == 0)
    yield (
        f"Advice: --partition space, with up to {most} ranks in all and threads for the other "
        f"cores. On one node of {cores} cores, that is {per_node} rank(s) of "
        f"{cores // per_node} thread(s)"
    )


def _describe_memory(plan: Plan) -> None:
    budget, rays = plan.budget, plan.budget.expected_rays
    fixed = f"{format_bytes(budget.fixed_bytes)} for the program and its images"
    if rays is None:
        per_million = format_bytes(budget.peak_bytes(10**6) - budget.fixed_bytes)
        log.info(f"Memory per rank: {fixed}, and up to {per_million} per million of its events")
    else:
        peak = max(budget.peak_bytes(rays), plan.preparing_bytes)
        log.info(f"Memory per rank: up to {format_bytes(peak)}, with {fixed}")
    if plan.preparing_bytes:
        work = "estimates scatter" if plan.problem.settings.scatter else "merges the poses"
        log.info(f"While it {work}: up to {format_bytes(plan.preparing_bytes)}")
    log.info("The job passed its checks; nothing was written.")
