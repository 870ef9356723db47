"""Cutting an image into bricks of equal work, by recursive coordinate bisection."""

from dataclasses import dataclass

import numpy as np

from distrecon.arguments.arrays import Array, Float64
from distrecon.parallel import boxes
from distrecon.parallel.world import World

# The voxels of halo that a brick has besides what its rays need, on both sides together.
MARGIN = 6


@dataclass(frozen=True, eq=False)
class Workload:
    """A sample of a rank's rays: the box of each, as [corner, axis, ray], and the work it stands
    for. per_voxel is the work of a voxel, in the same unit.
    """

    boxes: Array
    work: Float64
    per_voxel: float


@dataclass(frozen=True, eq=False)
class Bisection:
    """A tree of cuts. A ray goes to the rank in whose brick its middle lies.

    A node cuts across one of the `axes`, at a place in voxels, and its children are `below` and
    the node after that. A leaf has the axis −1, and `below` is its rank. The cuts may run through
    voxels, so that ranks can share the rays of a point source. `owned` has them rounded.
    """

    axes: Array
    cuts: Float64
    below: Array
    owned: Array


def bisect(shape: boxes.Shape, load: Workload, ranks: int, world: World) -> Bisection:
    """All the ranks of `world` bring their samples. Each level of the tree takes two reductions."""
    voxels = ((load.boxes.sum(axis=0) - 1) // 2).clip(0, np.array(shape)[:, None] - 1)
    middles = voxels + np.random.default_rng(world.rank).random(voxels.shape)
    lengths, work = np.diff(load.boxes, axis=0)[0], load.work
    bounds, members = boxes.whole_box(shape)[None].astype(np.float64), np.array([[0, ranks]])
    nodes, levels, before = np.zeros(len(work), np.intp), [], 0
    owned = np.empty((ranks, 2, 3), np.int64)
    while len(bounds):
        forks, before = np.diff(members)[:, 0] > 1, before + len(bounds)
        owned[members[~forks, 0]] = bounds[~forks].round()
        axes, cuts, below = np.full(len(forks), -1), np.zeros(len(forks)), members[:, 0].copy()
        kept = forks[nodes]
        middles, lengths, work = middles[:, kept], lengths[:, kept], work[kept]
        nodes, bounds, members = (forks.cumsum() - 1)[nodes[kept]], bounds[forks], members[forks]
        halves, rows = members.sum(axis=1) // 2, np.arange(len(bounds))
        axis = _best_axes(bounds, nodes, middles, lengths, work, load.per_voxel, world)
        places = middles[axis[nodes], np.arange(len(nodes))]
        shares = (halves - members[:, 0]) / np.diff(members)[:, 0]
        cut = _cuts(bounds, axis, shares, nodes, places, work, load.per_voxel, world)
        axes[forks], cuts[forks], below[forks] = axis, cut, before + 2 * rows
        levels.append((axes, cuts, below))

        nodes = 2 * nodes + (places >= cut[nodes])
        bounds, members = bounds.repeat(2, axis=0), members.repeat(2, axis=0)
        bounds[2 * rows, 1, axis] = bounds[2 * rows + 1, 0, axis] = cut
        members[2 * rows, 1] = members[2 * rows + 1, 0] = halves
    axes, cuts, below = map(np.concatenate, zip(*levels, strict=True))
    return Bisection(axes, cuts, below, owned)


def _best_axes(
    bounds: Float64,
    nodes: Array,
    middles: Float64,
    lengths: Array,
    work: Float64,
    per_voxel: float,
    world: World,
) -> Array:
    """For each node, the axis along which its work spreads farthest, in lengths of its halo."""
    terms = np.vstack([np.ones((3, len(work))), middles, middles**2, lengths]) * work
    sums = np.array([np.bincount(nodes, term, len(bounds)) for term in terms], np.float64)
    total, first, second, length = world.allreduce(sums).reshape(4, 3, -1).swapaxes(1, 2)
    sizes, centers = np.diff(bounds, axis=1)[:, 0], bounds.mean(axis=1)
    even = per_voxel * sizes.prod(axis=1, keepdims=True) + 1e-9
    mean = (first + even * centers) / (total + even)
    variance = (second + even * (centers**2 + sizes**2 / 12)) / (total + even) - mean**2
    spread = np.sqrt(12 * variance.clip(0)) * (sizes > 1).clip(min=1e-3)
    return (spread / (2 * length / (total + 1e-9) + MARGIN)).argmax(axis=1)


def _cuts(
    bounds: Float64,
    axes: Array,
    shares: Float64,
    nodes: Array,
    places: Float64,
    work: Float64,
    per_voxel: float,
    world: World,
) -> Float64:
    """For each node, the place along its axis that leaves its share of the work below."""
    count, bins = len(bounds), int(bounds.max(initial=0)) + 1
    cells = nodes * bins + places.astype(np.intp)
    sums: Array = np.bincount(cells, work, count * bins).astype(np.float64)
    sums, (low, high) = world.allreduce(sums).reshape(count, bins), bounds[range(count), :, axes].T
    edges = np.arange(bins + 1).clip(low[:, None], high[:, None])
    sections = np.diff(bounds, axis=1)[:, 0].prod(axis=1) / (high - low).clip(min=1e-9)
    sums += (per_voxel * sections[:, None] + 1e-9) * np.diff(edges)
    running = np.pad(sums.cumsum(axis=1), ((0, 0), (1, 0)))
    wanted = shares * running[:, -1]
    return np.array(list(map(np.interp, wanted, running, edges, strict=True)), np.float64)
