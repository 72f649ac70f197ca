"""A* between nodes, guided by landmarks (Goldberg and Harrelson's ALT)."""

import math
import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices
from citysim.compiled import allocating_kernel, inline, kernel
from citysim.geometry.order import spatial_order
from citysim.routing.arcs import Arcs
from citysim.routing.routes import NO_ROUTE, Paths
from citysim.workers import Workers

# Landmark distances are float32. Shrinking their bound by this share of the greatest distance
# covers the rounding, so that it never overestimates.
ROUNDING = 3e-7
ROUTES_WORTH_A_THREAD = 3


class Search(NamedTuple):
    """One thread's working memory. A node counts as seen if its stamp is the current query's."""

    cost: Floats
    came_by: Indices
    stamp: Indices  # the last entry is the current query's
    heap_key: Floats
    heap_node: Indices
    path: Indices


class AStar:
    def __init__(self, arcs: Arcs, least_cost: Floats) -> None:
        self._arcs, self._least_cost = arcs, least_cost
        self._per_thread = threading.local()

    @cached_property
    def _landmarks(self) -> tuple[Floats, float]:
        distances = _landmark_distances(self._arcs, self._least_cost)
        return distances, ROUNDING * float(distances.max(initial=0))

    def find(
        self, starts: Indices, goals: Indices, joining: Flags, cost: Floats, workers: Workers
    ) -> Paths:
        """Cheapest routes. Where `joining`, the walk to the start node is the first leg."""
        landmarks, rounding = self._landmarks

        # One search after another in the same district finds its nodes still in the cache.
        order = spatial_order(self._arcs.node_xy[starts] + self._arcs.node_xy[goals])

        def search(first: int, last: int) -> Paths:
            own = order[first:last]
            ends = starts[own], goals[own], joining[own]
            return _find_all(self._arcs, cost, landmarks, rounding, self._search(), *ends)

        legs, sizes = zip(
            *workers.run(search, len(starts), grain=ROUTES_WORTH_A_THREAD), strict=True
        )
        return _reordered(np.concatenate(legs), np.concatenate(sizes), np.argsort(order))

    def _search(self) -> Search:
        if not hasattr(self._per_thread, "search"):
            nodes, slots = len(self._arcs.node_xy), len(self._arcs.arc)
            self._per_thread.search = Search(
                cost=np.zeros(nodes),
                came_by=np.zeros(nodes, np.int32),
                stamp=np.zeros(nodes + 1, np.int64),
                heap_key=np.zeros(slots + 2),
                heap_node=np.zeros(slots + 2, np.int32),
                path=np.zeros(nodes, np.int32),
            )
        search: Search = self._per_thread.search
        return search


def _reordered(legs: Indices, sizes: Indices, order: Indices) -> Paths:
    lengths = np.maximum(sizes, 0)
    shift = np.cumsum(lengths)[order] - np.cumsum(lengths[order])
    return legs[np.arange(len(legs)) + np.repeat(shift, lengths[order])], sizes[order]


def _landmark_distances(arcs: Arcs, cost: Floats) -> Floats:
    """Each landmark is the node of the largest network that is farthest from those before it."""
    from scipy.sparse import csgraph, csr_array

    nodes = len(arcs.node_xy)
    distances = np.zeros((nodes, simd.WIDTH), np.float32)
    if len(cost) == 0:
        return distances
    one_way = csr_array((cost, arcs.head, arcs.first_slot), shape=(nodes, nodes))
    graph = one_way.maximum(one_way.T).tocsr()
    labels = csgraph.connected_components(graph, directed=False)[1]
    main = labels == np.bincount(labels).argmax()
    nearest = np.where(main, csgraph.dijkstra(graph, indices=int(main.argmax())), 0)
    for landmark in range(simd.WIDTH):
        reached = np.where(main, csgraph.dijkstra(graph, indices=int(nearest.argmax())), 0)
        distances[:, landmark] = reached
        nearest = np.minimum(nearest, reached) if landmark else reached
    return distances


@inline
def _push(search: Search, size: int, key: float, node: int) -> None:
    while size > 0 and search.heap_key[(size - 1) >> 1] > key:
        parent = (size - 1) >> 1
        search.heap_key[size] = search.heap_key[parent]
        search.heap_node[size] = search.heap_node[parent]
        size = parent
    search.heap_key[size] = key
    search.heap_node[size] = node


@inline
def _drop_least(search: Search, size: int) -> None:
    """`size` is the heap's size afterwards."""
    key, node = search.heap_key[size], search.heap_node[size]
    search.heap_key[size] = math.inf
    hole = 0
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += int(search.heap_key[child + 1] < search.heap_key[child])
        search.heap_key[hole] = search.heap_key[child]
        search.heap_node[hole] = search.heap_node[child]
        hole = child
    _push(search, hole, key, node)


@allocating_kernel
def _find_all(
    arcs: Arcs,
    cost: Floats,
    landmarks: Floats,
    rounding: float,
    search: Search,
    starts: Indices,
    goals: Indices,
    joining: Flags,
) -> Paths:
    legs, sizes, used = np.empty(256, np.int32), np.empty(len(starts), np.int64), 0
    for k in range(len(starts)):
        size = _find(arcs, cost, landmarks, rounding, search, starts[k], goals[k])
        if size != NO_ROUTE and joining[k]:
            search.path[size] = ~starts[k]
            size += 1
        sizes[k] = size
        if used + size > len(legs):
            old, legs = legs, np.empty(2 * (used + size), np.int32)
            for leg in range(used):
                legs[leg] = old[leg]
        for leg in range(size):
            legs[used] = search.path[size - 1 - leg]
            used += 1
    return legs[:used], sizes


@kernel
def _find(
    arcs: Arcs,
    cost: Floats,
    landmarks: Floats,
    rounding: float,
    search: Search,
    start: int,
    goal: int,
) -> int:
    """Writes the route's arcs to `search.path`, last first, and returns their number."""
    search.stamp[-1] += 2
    seen = search.stamp[-1]
    settled = seen + 1
    goal_distances = simd.load(landmarks, goal * simd.WIDTH)
    goal_x, goal_y = arcs.node_xy[goal, 0], arcs.node_xy[goal, 1]
    start_zone, goal_zone = arcs.node_zone[start], arcs.node_zone[goal]
    search.cost[start], search.stamp[start] = 0.0, seen
    _push(search, 0, 0.0, start)
    size = 1
    while size > 0:
        node = search.heap_node[0]
        size -= 1
        _drop_least(search, size)
        if node == goal:
            return _trace_back(arcs, search, start, goal)
        if search.stamp[node] == settled:
            continue
        search.stamp[node] = settled
        for slot in range(arcs.first_slot[node], arcs.first_slot[node + 1]):
            head, zone = arcs.head[slot], arcs.zone[slot]
            reached = search.cost[node] + cost[slot]
            if search.stamp[head] >= seen and (
                search.stamp[head] == settled or search.cost[head] <= reached
            ):
                continue
            is_dead_end = arcs.first_slot[head + 1] - arcs.first_slot[head] == 1
            if is_dead_end and head != goal and arcs.head[arcs.first_slot[head]] == node:
                continue
            if reached == math.inf or (zone != 0 and zone != start_zone and zone != goal_zone):
                continue
            search.cost[head], search.came_by[head], search.stamp[head] = reached, slot, seen
            bound = simd.greatest(abs(simd.load(landmarks, head * simd.WIDTH) - goal_distances))
            dx, dy = arcs.node_xy[head, 0] - goal_x, arcs.node_xy[head, 1] - goal_y
            _push(search, size, reached + max(bound - rounding, math.sqrt(dx * dx + dy * dy)), head)
            size += 1
    return NO_ROUTE


@inline
def _trace_back(arcs: Arcs, search: Search, start: int, node: int) -> int:
    length = 0
    while node != start:
        slot = search.came_by[node]
        search.path[length] = arcs.arc[slot]
        node = arcs.tail[slot]
        length += 1
    return length
