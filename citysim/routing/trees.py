"""The cheapest way to one goal from every node, which all who go there share."""

import math
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Array, Flags, Floats, Indices
from citysim.compiled import kernel
from citysim.routing.arcs import Arcs
from citysim.routing.heap import ENTRY, drop_least, push, wide
from citysim.routing.routes import NONE
from citysim.workers import Workers

# The way from a node into a place: along an arc as far as needed, if any, and then straight.
LAST_LEG = np.dtype([("x", np.float64), ("y", np.float64), ("level", np.int32), ("leg", np.int32)])


class Tree(NamedTuple):
    cost: Floats
    next_arc: Indices  # NONE where the last leg begins
    last_legs: Array
    landings: Array  # footholds of points of the place


def grow_tree(arcs: Arcs, arc_cost: Floats, last_cost: Floats) -> tuple[Floats, Indices]:
    """Dijkstra's search, backwards from every node whose last leg has a finite cost."""
    cost, next_arc = last_cost.copy(), np.full(len(last_cost), NONE, np.int32)
    _grow(arcs, arc_cost, cost, next_arc, np.empty(len(arc_cost) + len(cost) + 2, ENTRY))
    return cost, next_arc


@kernel
def _grow(arcs: Arcs, arc_cost: Floats, cost: Floats, next_arc: Indices, heap: Array) -> None:
    size = wide(0)
    for node in range(len(cost)):
        if cost[node] < math.inf:
            size = push(heap, size, cost[node], node)
    while size > 0:
        key, node = heap[0].key, heap[0].item
        size = drop_least(heap, size)
        for slot in range(
            arcs.first_slot[node], arcs.first_slot[node + 1] if key == cost[node] else 0
        ):
            tail, arc = arcs.slots[slot].head, arcs.runs[arcs.slots[slot].at] ^ 1
            if key + arc_cost[arc] < cost[tail]:
                cost[tail], next_arc[tail] = key + arc_cost[arc], arc
                if arcs.first_slot[tail + 1] - arcs.first_slot[tail] > 1:
                    size = push(heap, size, cost[tail], wide(tail))


def landmark_distances(arcs: Arcs, least_cost: Floats, is_main: Flags, workers: Workers) -> Floats:
    """From each node to 16 landmarks, whichever way the edges may be walked; 0 off their network.

    They lie all round the largest network, each at the far end of one sector.
    """
    cost, nodes = np.repeat(least_cost[::2], 2), np.flatnonzero(is_main)
    distances = np.zeros((simd.WIDTH, len(arcs.node_xy)), np.float32)
    if len(cost):
        offset = (arcs.node_xy[nodes] - arcs.node_xy[nodes].mean(axis=0)) @ (1, 1j)
        sectors = np.array_split(np.argsort(np.angle(offset)), simd.WIDTH)

        def measure(first: int, last: int) -> None:
            for k in (k for k in range(first, last) if len(sectors[k])):
                last_cost = np.full(len(arcs.node_xy), np.inf)
                last_cost[nodes[sectors[k][np.abs(offset[sectors[k]]).argmax()]]] = 0
                distances[k, nodes] = grow_tree(arcs, cost, last_cost)[0][nodes]

        workers.run(measure, simd.WIDTH, grain=1)
    return np.ascontiguousarray(distances.T)
