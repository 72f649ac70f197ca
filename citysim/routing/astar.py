"""A* from foothold to foothold, guided by landmarks (Goldberg and Harrelson's ALT) or by a tree."""

import math
from typing import Any, NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Array, Floats, Indices
from citysim.compiled import inline, kernel
from citysim.routing.arcs import Arcs
from citysim.routing.costs import Metric
from citysim.routing.ground import Terrain, hindrance_m
from citysim.routing.heap import ENTRY, drop_least, push, wide
from citysim.routing.routes import NO_LEG, NONE

# Landmark distances are float32. Shrinking their bound by this share of the greatest distance
# covers the rounding, so that it never overestimates.
ROUNDING = 3e-7

# A node is seen if its `stamp` is the query's, and settled if it is one more. It was reached from
# `before` by `leap` arcs of the runs from `at`; or, with nothing before it, by the leg `at`.
_LABELS = ("stamp", "goal_stamp", "before", "at", "leap", "after")
LABEL = np.dtype([("cost", np.float64), *((name, np.int32) for name in _LABELS)])
# Its legs are legs[start:stop]. Without a last `node` it is at most the one `leg`.
ROUTE = np.dtype(
    [
        *((name, np.float64) for name in ("cost", "length_m")),
        *((name, np.int64) for name in ("start", "stop", "node", "leg")),
    ]
)


class Search(NamedTuple):
    """One thread's working memory."""

    labels: Array
    heap: Array
    stretch_stamp: Indices  # those that lead to the goal; the last entry is the query's stamp
    bounds: Floats  # the goal's least and greatest distances from the landmarks

    @classmethod
    def of(cls, arcs: Arcs) -> "Search":
        nodes, slots = len(arcs.node_xy), len(arcs.slots)
        heap, bounds = np.empty(slots + 3 * nodes + 8, ENTRY), np.zeros(2 * simd.WIDTH, np.float32)
        return cls(np.zeros(nodes, LABEL), heap, np.zeros(slots // 2 + 1, np.int32), bounds)


class Guide(NamedTuple):
    """What tells a search how far it still has to go: a place's tree, or else the landmarks."""

    tree_cost: Floats
    next_arc: Indices
    landmarks: Floats
    rounding_m: float


@kernel
def find_routes(
    starts: Array,
    goals: Array,
    routes: Array,
    legs: Indices,
    arcs: Arcs,
    metric: Metric,
    terrain: Terrain,
    guide: Guide,
    search: Search,
) -> int:
    """Better each route if the graph can. Returns how many are done before `legs` runs short.

    Straight walks over a clearing wait in the heap at their least cost, as ~(2 × node + is_last),
    since most need never be looked along.
    """
    labels, heap, xy, used = search.labels, search.heap, arcs.node_xy, wide(0)
    for row in range(len(starts)):
        if used + len(labels) + 2 > len(legs):
            return row
        start, goal, route, size = starts[row], goals[row], routes[row], wide(0)
        search.stretch_stamp[-1] += 2
        seen = search.stretch_stamp[-1]
        _mark_goal(goal, arcs, terrain.nodes, guide.landmarks, search)
        for link in range(2 + start.last_node - start.first_node):
            node, cost = _link(start, link, terrain.nodes, xy)
            if cost < math.inf:
                key, label = cost + _estimate(node, goal, xy, guide, search.bounds), labels[node]
                size = push(heap, size, key, node if link < 2 else ~(2 * node))
                if link < 2:
                    label.cost, label.stamp, label.before = cost, seen, NONE
                    label.at = start.link_leg[link]
        while size > 0 and heap[0].key < route.cost:
            key, node = heap[0].key, heap[0].item
            size = drop_least(heap, size)
            if node < 0:
                is_last, node = ~node & 1, ~node >> 1
                hold, label = goal if is_last else start, labels[node]
                ends = (hold.x, hold.y), (xy[node, 0], xy[node, 1])
                extra = hindrance_m(
                    terrain, *ends[is_last], *ends[1 - is_last], hold.level, hold.clearing
                )
                cost = extra + _over_clearing(hold, node, xy)
                if is_last and key + extra < route.cost:
                    route.cost, route.node, route.leg = key + extra, node, NO_LEG
                elif not is_last and cost < math.inf and _is_better(label, cost, seen):
                    label.cost, label.stamp, label.before, label.at = cost, seen, NONE, ~node
                    size = push(heap, size, key + extra, node)
                continue
            label = labels[node]
            if len(guide.tree_cost):
                route.cost, route.node, route.leg = key, node, NO_LEG
            if len(guide.tree_cost) or label.stamp > seen:
                continue
            label.stamp = seen + 1
            if label.goal_stamp == seen:
                for link in range(2):
                    cost = label.cost + goal.link_cost[link]
                    if goal.link_node[link] == node and cost < route.cost:
                        route.cost, route.node, route.leg = cost, node, goal.link_leg[link]
                if goal.clearing != NONE:
                    size = push(
                        heap, size, label.cost + _over_clearing(goal, node, xy), ~(2 * node + 1)
                    )
            for at in range(arcs.first_slot[node], arcs.first_slot[node + 1]):
                slot = arcs.slots[at]
                head, leap, cost = wide(slot.fork), slot.leap, label.cost + metric.leap[at]
                if search.stretch_stamp[slot.stretch] == seen:
                    head, leap = wide(slot.head), np.int32(1)
                    cost = label.cost + metric.arc[arcs.runs[slot.at]]
                if head == NONE or cost == math.inf or not _is_better(labels[head], cost, seen):
                    continue
                if slot.zone == 0 or slot.zone == start.zone or slot.zone == goal.zone:
                    onward = labels[head]
                    onward.cost, onward.stamp, onward.before = cost, seen, node
                    onward.at, onward.leap = slot.at, leap
                    key = cost + _estimate(head, goal, xy, guide, search.bounds)
                    size = push(heap, size, key, head)
        route.start = used
        route.stop = used = _write_legs(start, route, labels, arcs, guide.next_arc, legs, used)
    return len(starts)


@inline
def _is_better(label: Any, cost: float, seen: int) -> bool:
    return bool(label.stamp < seen or (label.stamp == seen and cost < label.cost))


@inline
def _over_clearing(hold: Any, node: int, xy: Floats) -> float:
    dx, dy = xy[node, 0] - hold.x, xy[node, 1] - hold.y
    return float(hold.penalty * math.sqrt(dx * dx + dy * dy))


@inline
def _link(hold: Any, link: int, clearing_nodes: Indices, xy: Floats) -> tuple[int, float]:
    """A foothold's own two links, then one to each node of its clearing: the node and the cost."""
    if link < 2:
        return hold.link_node[link], hold.link_cost[link]
    node = wide(clearing_nodes[hold.first_node + link - 2])
    return node, _over_clearing(hold, node, xy)


@inline
def _mark_goal(
    goal: Any, arcs: Arcs, clearing_nodes: Indices, landmarks: Floats, search: Search
) -> None:
    seen, bounds = search.stretch_stamp[-1], search.bounds
    for k in range(simd.WIDTH):
        bounds[k], bounds[simd.WIDTH + k] = math.inf, -math.inf
    for link in range(2 + goal.last_node - goal.first_node):
        node, cost = _link(goal, link, clearing_nodes, arcs.node_xy)
        if cost < math.inf:
            search.labels[node].goal_stamp = seen
            for k in range(simd.WIDTH):
                bounds[k] = min(bounds[k], landmarks[node, k] + cost)
                bounds[simd.WIDTH + k] = max(bounds[simd.WIDTH + k], landmarks[node, k] - cost)
            while node != NONE and arcs.node_stretch[node] != NONE:
                search.stretch_stamp[arcs.node_stretch[node]] = seen
                node = arcs.node_parent[node]


@inline
def _estimate(node: int, goal: Any, xy: Floats, guide: Guide, bounds: Floats) -> float:
    if len(guide.tree_cost):
        return float(guide.tree_cost[node])
    distances = simd.load(guide.landmarks, node * simd.WIDTH)
    nearer, farther = simd.load(bounds, 0) - distances, distances - simd.load(bounds, simd.WIDTH)
    bound = simd.greatest(simd.maximum(nearer, farther)) - guide.rounding_m
    dx, dy = xy[node, 0] - goal.x, xy[node, 1] - goal.y
    return float(max(bound, math.sqrt(dx * dx + dy * dy)))


@inline
def _write_legs(
    start: Any, route: Any, labels: Array, arcs: Arcs, next_arc: Indices, legs: Indices, used: int
) -> int:
    """Up to the last node, with their length, and then a place for the last leg."""
    node, xy = route.node, arcs.node_xy
    if node != NONE:
        while labels[node].before != NONE:
            labels[labels[node].before].after = node
            node = labels[node].before
        legs[used] = labels[node].at
        used += labels[node].at != NO_LEG
        length_m = math.hypot(xy[node, 0] - start.x, xy[node, 1] - start.y)
        while node != route.node:
            node = labels[node].after
            for at in range(labels[node].at, labels[node].at + labels[node].leap):
                legs[used], used, length_m = arcs.runs[at], used + 1, length_m + arcs.run_m[at]
        while len(next_arc) and next_arc[node] != NONE:
            legs[used], used, head = next_arc[node], used + 1, arcs.tail[next_arc[node] ^ 1]
            length_m += math.hypot(xy[head, 0] - xy[node, 0], xy[head, 1] - xy[node, 1])
            node = head
        route.node, route.length_m = node, length_m
    legs[used] = NONE
    return used + 1
