"""Sharing out the frames of a dynamic scan among groups of ranks, so that all finish together."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float64

TRIALS = 24  # numbers of groups
# Given the numbers of ranks of some groups, it gives the time of each task in each: [task, group].
Times = Callable[[Array], Float64]


@dataclass(frozen=True)
class Group:
    """Ranks that work together, and their tasks in the order in which they take them."""

    ranks: range
    tasks: tuple[int, ...]


def schedule(times: Times, ranks: int, least_ranks: int = 1) -> list[Group]:
    """The best that a greedy search finds. Each group has at least `least_ranks`."""
    tasks = len(times(np.array([1])))
    most = max(min(tasks, ranks // least_ranks), 1)
    best = np.inf, np.array([ranks]), np.zeros(tasks, int)
    for count in np.unique(np.geomspace(1, most, TRIALS).round().astype(int)):
        sizes = np.diff(np.arange(count + 1) * ranks // count)
        for _ in range(3):
            members, finish = _assigned(times(sizes))
            if finish < 0.99 * best[0]:
                best = finish, sizes, members
            sizes = _sized(times, members, count, ranks, min(least_ranks, ranks))
    _, sizes, members = best
    ends = np.append(0, sizes.cumsum()).tolist()
    return [
        Group(range(ends[at], ends[at + 1]), tuple(np.flatnonzero(members == at).tolist()))
        for at in range(len(sizes))
    ]


def _assigned(times: Float64) -> tuple[Array, float]:
    """Give the longest task to the group that would finish it first, and so on. Also the end."""
    busy, members = np.zeros(times.shape[1]), np.empty(len(times), int)
    for task in np.argsort(-times[:, 0], kind="stable"):
        members[task] = group = (busy + times[task]).argmin()
        busy[group] += times[task, group]
    return members, float(busy.max())


def _sized(times: Times, members: Array, count: int, ranks: int, least: int) -> Array:
    """Give each spare rank to the group that would finish last."""
    table = np.zeros((count, ranks))
    np.add.at(table, members, times(np.arange(1, ranks + 1)))
    sizes = np.full(count, least)
    for _ in range(ranks - count * least):
        sizes[table[np.arange(count), sizes - 1].argmax()] += 1
    return sizes
