"""Of the candidate edges, keep those that spare a long way round: a greedy spanner."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.graph import EdgeFlag
from citysim.city.importer.network import Network, Role
from citysim.city.importer.planar import distinct
from citysim.compiled import inline, kernel, unsigned

# The middle of a street is walked where the way round is six times as long, and 500 m more.
CENTRE_LINE_DETOUR = 6.0
CENTRE_LINE_WORTH_M = 500.0
EAGERNESS = 1.3


def keep_worthwhile_candidates(net: Network, last_resort: Flags) -> None:
    """Ties and crossings first; then the middle of a street, where they still leave a gap.

    The verges of the ways that are a `last_resort` stay only where they are needed as badly.
    """
    net.keep(net.edges["role"] != Role.CLOSED)
    centre = net.edges["role"] == Role.CENTRE
    net.edges["worth_m"][centre] = CENTRE_LINE_DETOUR * net.length_m[centre] + 1e-3
    net.drop_twins()
    _take(net, ~net.certain & ~net.centre_lines, 0.0)
    _take(net, ~net.certain, CENTRE_LINE_WORTH_M)
    net.keep(net.certain)
    verge = last_resort[net.edges["rule"]]
    net.edges["worth_m"][verge] = CENTRE_LINE_DETOUR * net.length_m[verge] + 1e-3
    _take(net, verge, CENTRE_LINE_WORTH_M)
    net.keep(net.certain)


def _take(net: Network, proposed: Flags, surcharge_m: float) -> None:
    """Candidates in a row, such as the halves of a crossing, stand or fall together."""
    candidate = np.flatnonzero(proposed)
    sources = np.flatnonzero((net.degree(net.certain) > 0) & (net.degree(proposed) > 0))
    if not len(sources):
        return
    ends, length_m, worth_m = net.ends[candidate], net.length_m, net.edges["worth_m"]
    graph = coo_array((worth_m[candidate], ends.T), (len(net.xy),) * 2).tocsr()
    so_far_m, before, source = dijkstra(
        graph, directed=False, indices=sources, return_predecessors=True, min_only=True
    )
    # Each candidate between the catchments of two sources completes a way from one to the other.
    bridging = candidate[source[ends[:, 0]] != source[ends[:, 1]]]
    ends = net.ends[bridging]
    total_m = so_far_m[ends].sum(axis=1) + worth_m[bridging] + surcharge_m
    walk_m = _distance_to_root(net.xy, before)[ends].sum(axis=1) + length_m[bridging]
    taken = worthwhile(net, net.certain, length_m, source[ends], walk_m, total_m)
    worth_m[bridging[taken]] = 0
    on_path = on_way_to_root(before, ends[taken].ravel())
    for node, other in (net.ends.T, net.ends.T[::-1]):
        worth_m[on_path[node] & (before[node] == other)] = 0


def on_way_to_root(before: Indices, leaves: Indices) -> Flags:
    """In a tree of shortest paths, the nodes between these and their roots."""
    on_path = np.zeros(len(before), bool)
    while len(leaves):
        on_path[leaves] = True
        leaves = distinct(before[leaves])
        leaves = leaves[leaves >= 0]
        leaves = leaves[~on_path[leaves]]
    return on_path


def _distance_to_root(xy: Vectors, before: Indices) -> Floats:
    above = np.where(before < 0, np.arange(len(before)), before)
    distance_m: Floats = np.hypot(*(xy - xy[above]).T)
    while (above != above[above]).any():
        distance_m, above = distance_m + distance_m[above], above[above]
    return distance_m


def worthwhile(
    net: Network, among: Flags, cost: Floats, pairs: Indices, pair_cost: Floats, limit: Floats
) -> Flags:
    """Which new links join nodes that are more than `limit` apart, the lower limits going first."""
    # What not everyone may walk, or not both ways, cannot stand in for a link that they could.
    open_to_all = among & (net.edges["flags"] & EdgeFlag.ONE_WAY == 0)
    cost = np.where(net.edges["private"], 2 * cost, cost)
    order = np.argsort(limit, kind="stable")
    taken = np.zeros(len(pairs), bool)
    ends = np.concatenate([net.ends[open_to_all], pairs[order]], dtype=np.int32).ravel()
    in_order = np.zeros(len(pairs), bool)
    _greedy_spanner(
        net.xy,
        ends,
        np.concatenate([cost[open_to_all], pair_cost[order]], dtype=np.float64),
        limit[order].astype(np.float64),
        np.full((len(net.xy), 2), -1, np.int32),
        np.zeros(len(net.xy)),
        np.empty(len(ends), np.int32),
        np.empty(len(ends) + 1),
        np.empty(len(ends) + 1, np.int32),
        in_order,
    )
    taken[order] = in_order
    return taken


@kernel
def _greedy_spanner(
    xy: Vectors, ends: Indices, cost: Floats, limit: Floats,
    nodes: Indices, reached_at: Floats, next_arc: Indices, keys: Floats, heap: Indices,
    taken: Flags,
) -> None:  # fmt: skip
    """The last len(limit) edges are candidates. Arc 2e leaves ends[2e], and arc 2e + 1 returns.

    `nodes` holds each node's first arc, and the last candidate whose search reached it.
    """
    certain = len(cost) - len(limit)
    for edge in range(len(cost)):
        start, goal = ends[2 * edge], ends[2 * edge + 1]
        if edge >= certain:
            nodes[start, 1], reached_at[start] = edge, 0.0
            keys[0], heap[0], size = 0.0, start, 1
            while size and nodes[goal, 1] != edge:
                node, size = heap[0], size - 1
                _sift(keys, heap, size, 0, keys[size], heap[size])
                arc = nodes[node, 0]
                while arc >= 0:
                    to, so_far = unsigned(ends[arc ^ 1]), reached_at[node] + cost[arc >> 1]
                    if (nodes[to, 1] != edge or so_far < reached_at[to]) and size < len(heap):
                        dx, dy = xy[to, 0] - xy[goal, 0], xy[to, 1] - xy[goal, 1]
                        ahead = math.sqrt(dx * dx + dy * dy)
                        if so_far + ahead <= limit[edge - certain]:
                            nodes[to, 1], reached_at[to] = edge, so_far
                            # Any way within the limit will do, so the search makes for the goal.
                            _sift(keys, heap, size, size, so_far + EAGERNESS * ahead, to)
                            size += 1
                    arc = next_arc[arc]
            if nodes[goal, 1] == edge:
                continue
            taken[edge - certain] = True
        next_arc[2 * edge], nodes[start, 0] = nodes[start, 0], 2 * edge
        next_arc[2 * edge + 1], nodes[goal, 0] = nodes[goal, 0], 2 * edge + 1


@inline
def _sift(keys: Floats, heap: Indices, size: int, slot: int, key: float, node: int) -> None:
    """Put a node into a binary heap, moving up or down from an empty slot."""
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        keys[slot], heap[slot] = keys[(slot - 1) >> 1], heap[(slot - 1) >> 1]
        slot = (slot - 1) >> 1
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[slot], heap[slot], slot = keys[child], heap[child], child
    keys[slot], heap[slot] = key, node
