"""The cheapest way to one place from every node, which all who go there share."""

from typing import NamedTuple

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import allocating_kernel, kernel
from citysim.geometry.segments import SegmentGrid
from citysim.routing.arcs import Arcs
from citysim.routing.places import Outlines, contains, nearest_in_sight


class LastLegs(NamedTuple):
    """For each node, the straight walk from it into a place; infinitely long if there is none."""

    length_m: Floats
    xy: Vectors
    level: Indices


class Tree(NamedTuple):
    cost: Floats
    next_node: Indices  # negative where the last leg begins


def last_legs(
    aims: Outlines, place: int, walls: SegmentGrid, xy: Vectors, levels: Indices, within_m: float
) -> LastLegs:
    """`levels` holds each point's lowest and highest level."""
    legs = LastLegs(np.full(len(xy), np.inf), np.array(xy, np.float64), levels[:, 0].copy())
    _find_last_legs(aims, place, walls, levels, within_m, legs)
    return legs


@kernel
def _find_last_legs(
    aims: Outlines, place: int, walls: SegmentGrid, levels: Indices, within_m: float, legs: LastLegs
) -> None:
    for node in range(len(levels)):
        x, y = legs.xy[node, 0], legs.xy[node, 1]
        for level in range(levels[node, 0], levels[node, 1] + 1):
            to_x, to_y, length = x, y, 0.0
            if not contains(aims, place, x, y, level):
                to_x, to_y, length = nearest_in_sight(aims, place, walls, x, y, level, within_m)
            if length < legs.length_m[node]:
                legs.length_m[node], legs.level[node] = length, level
                legs.xy[node, 0], legs.xy[node, 1] = to_x, to_y


def grow_tree(arcs: Arcs, cost: Floats, last_cost: Floats) -> Tree:
    """Dijkstra's search backwards, from a root that is joined to the start of every last leg."""
    from scipy.sparse import coo_array, csgraph

    root = len(last_cost)
    ends = np.flatnonzero(np.isfinite(last_cost))
    trespasses = (arcs.zone != 0) & (arcs.node_zone[arcs.tail] == 0)
    trespasses &= ~np.isin(arcs.zone, arcs.node_zone[ends])
    usable = np.isfinite(cost) & ~trespasses
    # A sparse matrix drops zeros, so the root's arcs all cost one more than they should.
    weights = np.r_[cost[usable], last_cost[ends] + 1]
    tails, heads = (
        np.r_[arcs.tail[usable], ends],
        np.r_[arcs.head[usable], np.full(len(ends), root)],
    )
    backwards = coo_array((weights, (heads, tails)), shape=(root + 1, root + 1)).tocsr()
    total, next_node = csgraph.dijkstra(backwards, indices=root, return_predecessors=True)
    return Tree(
        total[:root] - 1, np.where(next_node == root, -1, next_node)[:root].astype(np.int32)
    )


@allocating_kernel
def descend(
    arcs: Arcs, next_node: Indices, starts: Indices, joining: Flags
) -> tuple[Indices, Indices, Indices]:
    """The legs from each start down a tree, their numbers, and the nodes where they end.

    Where `joining`, the walk to the start is the first leg.
    """
    sizes, ends, used = np.empty(len(starts), np.int64), np.empty(len(starts), np.int32), 0
    for k in range(len(starts)):
        sizes[k], ends[k] = joining[k], starts[k]
        while next_node[ends[k]] >= 0:
            sizes[k], ends[k] = sizes[k] + 1, next_node[ends[k]]
        used += sizes[k]
    legs, used = np.empty(used, np.int32), 0
    for k in range(len(starts)):
        node = starts[k]
        if joining[k]:
            legs[used] = ~node
            used += 1
        while node != ends[k]:
            slot = arcs.first_slot[node]
            while arcs.head[slot] != next_node[node]:
                slot += 1
            legs[used], node = arcs.arc[slot], next_node[node]
            used += 1
    return legs, sizes, ends
