"""The walk graph as directed arcs: arc 2e walks edge e forwards, and arc 2e + 1 walks it back.

Most nodes offer no choice: they are bends, or lie on a dead end such as the way to a door. So a
search leaps from fork to fork, and goes arc by arc only on the stretches that lead to its goal.
None of that depends on what the arcs cost.
"""

from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.city.graph import WalkGraph
from citysim.compiled import kernel
from citysim.routing.routes import NONE

# The arcs that leave one node lie in adjoining slots. From a slot, `leap` arcs lead to the next
# `fork`, and are `Arcs.runs[at:at + leap]`. Into a dead end there is no fork.
SLOT = np.dtype([(name, np.int32) for name in ("head", "fork", "stretch", "zone", "at", "leap")])


class Arcs(NamedTuple):
    first_slot: Indices  # per node, plus one
    slots: Array
    runs: Indices  # all arcs, those of one direction of a stretch in walking order
    run_m: Floats  # their lengths
    tail: Indices  # per arc; its head is `tail[arc ^ 1]`
    edge_zone: Indices
    node_xy: Vectors
    node_zone: Indices
    node_stretch: Indices  # by which a node is reached; NONE at a fork
    node_parent: Indices  # the next node out of a dead end; NONE elsewhere


def arcs_of(graph: WalkGraph) -> Arcs:
    tail, nodes = np.array(graph.edge_nodes.ravel(), np.int32), len(graph.node_xy)
    arc = np.argsort(tail, kind="stable").astype(np.int32)
    degree = np.bincount(tail, minlength=nodes)
    node_zone = np.zeros(nodes, np.int32)
    node_zone[tail] = np.repeat(graph.edge_zone, 2)
    node_zone[graph.edge_nodes[graph.edge_zone == 0]] = 0
    slots = np.zeros(len(arc), SLOT)
    slots["head"], slots["zone"] = tail[arc ^ 1], graph.edge_zone[arc >> 1]
    arcs = Arcs(
        np.r_[0, degree.cumsum()].astype(np.int32),
        slots,
        np.zeros(len(arc), np.int32),
        np.zeros(len(arc), np.float64),
        tail,
        np.array(graph.edge_zone, np.int32),
        np.array(graph.node_xy, np.float64),
        node_zone,
        *np.full((2, nodes), NONE, np.int32),
    )
    _find_stretches(arcs, arc, degree, np.zeros(len(arc), np.int32))
    arcs.run_m[:] = graph.edge_length_m[arcs.runs >> 1]
    return arcs


@kernel
def _find_stretches(arcs: Arcs, arc: Indices, degree: Indices, run: Indices) -> None:
    slots, first, parent = arcs.slots, arcs.first_slot, arcs.node_parent
    for leaf in range(len(degree)):
        node = leaf
        while degree[node] == 1:  # peel dead ends off, from their tips
            slot = first[node]
            while degree[slots[slot].head] == 0:
                slot += 1
            degree[node], arcs.node_stretch[node] = 0, arc[slot] >> 1
            parent[node] = slots[slot].head
            node = parent[node]
            degree[node] -= 1
    for node in range(len(degree)):  # where two zones meet is a fork too
        for slot in range(first[node], first[node + 1]):
            if degree[node] and degree[slots[slot].head]:
                degree[node] += slots[slot].zone != arcs.node_zone[node]
    used = 0
    for starts_at_bends in range(2):  # the second time round, only rings without a fork are left
        for node in range(len(degree)):
            for start in range(first[node], first[node + 1]):
                is_dead_end = degree[node] == 0 or degree[slots[start].head] == 0
                if slots[start].leap or not (starts_at_bends or is_dead_end or degree[node] > 2):
                    continue
                slot, count, stretch = start, 0, arc[start] >> 1
                while slot != NONE:
                    run[count], count, head = slot, count + 1, slots[slot].head
                    stretch, back, slot = min(stretch, arc[slot] >> 1), arc[slot] ^ 1, NONE
                    if degree[head] == 2 and not (is_dead_end or starts_at_bends):
                        for onward in range(first[head], first[head + 1]):
                            if arc[onward] != back and degree[slots[onward].head]:
                                slot = onward
                for k in range(count):
                    own, arcs.runs[used + k] = slots[run[k]], arc[run[k]]
                    own.at, own.leap, own.stretch = used + k, count - k, stretch
                    own.fork = NONE if parent[head] == node else head
                    if k < count - 1:
                        arcs.node_stretch[own.head] = stretch
                used += count


@kernel
def sum_leaps(arcs: Arcs, cost: Floats, leap_cost: Floats) -> None:
    """The cost of the leap from each slot, given that of each arc."""
    for slot in range(len(arcs.slots)):
        own, total = arcs.slots[slot], 0.0
        for at in range(own.at, own.at + own.leap):
            total += cost[arcs.runs[at]]
        leap_cost[slot] = total


def level_ranges(graph: WalkGraph) -> Indices:
    """The lowest and the highest level among each node's edges; (0, 0) if it has none."""
    limits = np.iinfo(np.int16)
    low, high = (np.full(len(graph.node_xy), at, np.int16) for at in (limits.max, limits.min))
    nodes, levels = graph.edge_nodes.ravel(), np.repeat(graph.edge_level, 2)
    np.minimum.at(low, nodes, levels)
    np.maximum.at(high, nodes, levels)
    ranges: Indices = np.column_stack([low, high]) * (low <= high)[:, None]
    return ranges


def parts_of(graph: WalkGraph, among: Flags | slice = slice(None)) -> Indices:
    """A label for each node, shared by those that these edges join, whichever way they lead."""
    from scipy.sparse import coo_array, csgraph

    ends, nodes = graph.edge_nodes[among], len(graph.node_xy)
    links = coo_array((np.ones(len(ends), np.bool_), tuple(ends.T)), shape=(nodes, nodes))
    labels: Indices = csgraph.connected_components(links, directed=False)[1]
    return labels
