"""Fewer nodes and edges for the same walks."""

import numpy as np

from citysim.arrays import Flags, Floats, Indices
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.importer.network import PASSAGES, SAME_POINT_M, Network, Role
from citysim.city.importer.obstacles.clearance import WANTED_CLEARANCE_M
from citysim.city.importer.obstacles.corners import LEAST_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import flags_at, point_at, ranks, share_nearest, span
from citysim.city.importer.streets.survey import Streets
from citysim.geometry.outline import length, unit

STRAIGHT_WITHIN_M = 0.35
SHORTEST_EDGE_M = 1.0
LONGEST_EDGE_M = 60.0
LONGEST_TAIL_M = 15.0
ROAD_STUB_M = 8.0
_DIRECTED = np.uint8(EdgeFlag.ONE_WAY | EdgeFlag.RISES | EdgeFlag.FALLS)
_SHARED_COLUMNS = (
    "kind", "flags", "private", "level", "width_m", "penalty", "name", "rule", "passage", "hours",
    "gate", "sealed",
)  # fmt: skip


def simplify(net: Network, obstacles: Obstacles) -> None:
    net.weld(net.ends[net.length_m < SAME_POINT_M])
    net.drop_twins()
    _straighten(net, obstacles)
    for _ in range(3):
        _collapse_short_edges(net, obstacles)
    _straighten(net, obstacles)


def prune_stubs(net: Network, streets: Streets) -> None:
    """Remove what leads only into the road."""
    short = np.flatnonzero((net.length_m < ROAD_STUB_M) & (net.edges["role"] == Role.MAPPED))
    in_road = (
        streets.kerbs.nearest(
            point_at(net.segments_at(short), 0.5), 0.5, net.edges["level"][short]
        )[1]
        >= 0
    )
    net.prune(
        net.of_kind(EdgeKind.CROSSING) | net.centre_lines | flags_at(len(net.edges), short[in_road])
    )


def prune_tails(net: Network) -> None:
    """Remove the short ends of drawn lines that turned out to lead to no door."""
    for _ in range(2):
        loose = ((net.degree() == 1) & ~net.fixed)[net.ends].any(axis=1)
        net.keep(~(loose & (net.length_m < LONGEST_TAIL_M) & (net.edges["role"] == Role.DRAWN)))
    net.prune(
        net.of_kind(EdgeKind.CROSSING, EdgeKind.DOOR_LINK) & (net.edges["role"] == Role.DRAWN)
    )


def cut_long_edges(net: Network) -> None:
    """So that whoever starts or ends beside a straight street has a node near them."""
    street = net.of_kind(EdgeKind.SIDEWALK, EdgeKind.FOOTPATH, EdgeKind.CARRIAGEWAY)
    cuts = np.where(street, net.length_m // LONGEST_EDGE_M, 0).astype(int)
    edge, rank = ranks(cuts)
    net.split(edge, (rank + 1) / (cuts[edge] + 1))


def _stays_clear(obstacles: Obstacles, level: Indices, segments: Floats, had_m: Floats) -> Flags:
    needed_m = np.clip(had_m - 0.02, LEAST_CLEARANCE_M, WANTED_CLEARANCE_M)
    clear: Flags = obstacles.walls.nearest(segments, WANTED_CLEARANCE_M, level)[0] >= needed_m
    return clear


def _apart(ends: Indices, node_count: int) -> Flags:
    """A choice among groups of nodes, such that no node is in two of the chosen."""
    # A scrambled order halves a long chain in each round, where a plain one would only nibble.
    ticket = np.arange(len(ends)) * 2654435761 % 2**32
    lowest = np.full(node_count, 2**32)
    np.minimum.at(lowest, ends.ravel(), np.repeat(ticket, ends.shape[1]))
    chosen: Flags = np.minimum(*lowest[ends].T) == ticket
    return chosen


def _straighten(net: Network, obstacles: Obstacles) -> None:
    """Remove the nodes at which nothing happens but a slight bend."""
    edges = net.edges
    room_m = obstacles.walls.nearest(net.segments, WANTED_CLEARANCE_M, edges["level"])[0]
    strayed_m = np.zeros(len(edges))
    alive = np.ones(len(edges), bool)
    node = np.flatnonzero((net.degree() == 2) & ~net.fixed)
    slots = np.argsort(net.ends.ravel(), kind="stable")
    first = net.ends.ravel()[slots].searchsorted(node)
    edges_at = np.full((len(net.xy), 2), -1)
    edges_at[node] = np.column_stack([slots[first], slots[first + 1]]) // 2
    one, other = edges_at[node].T.copy()
    node = node[np.all([edges[name][one] == edges[name][other] for name in _SHARED_COLUMNS], 0)]
    while len(node):
        pair = edges_at[node]
        far = edges["ends"][:, 0][pair] + edges["ends"][:, 1][pair] - node[:, None]
        chord = net.xy.take(far, axis=0).reshape(-1, 4)
        bend_m = length(point_at(chord, share_nearest(chord, net.xy[node])) - net.xy[node])
        error_m = bend_m + np.maximum(*strayed_m[pair].T)
        arrives = edges["ends"][pair, 1] == node[:, None]
        directed = edges["flags"][pair[:, 0]] & _DIRECTED > 0
        able = (error_m < STRAIGHT_WITHIN_M) & (far[:, 0] != far[:, 1])
        able &= ~directed | (arrives[:, 0] != arrives[:, 1])
        had_m = np.minimum(*room_m[pair].T)
        able[able] = _stays_clear(
            obstacles, edges["level"][pair[able, 0]], chord[able], had_m[able]
        )
        now = np.flatnonzero(able)[_apart(pair[able], len(edges))]
        kept, gone = pair[now].T
        edges["ends"][kept, arrives[now, 0].astype(int)] = far[now, 1]
        strayed_m[kept], room_m[kept], alive[gone] = error_m[now], had_m[now], False
        slot = (edges_at[far[now, 1], 1] == gone).astype(int)
        edges_at[far[now, 1], slot] = kept
        able[now] = False
        node = node[able]
    net.keep(alive)
    net.drop_twins()


def _claim_to_stay(net: Network) -> Floats:
    """Greatest where walkways fork or turn a corner. Crossings and links can lean a little."""
    walkway = ~net.of_kind(EdgeKind.CROSSING, EdgeKind.DOOR_LINK)
    along = unit(span(net.segments_at(walkway)))
    ends = net.ends[walkway].T.ravel()
    pull = [np.bincount(ends, np.r_[axis, -axis], len(net.xy)) for axis in along.T]
    return np.asarray(net.degree(walkway) + np.sqrt(pull[0] ** 2 + pull[1] ** 2))


def _collapse_short_edges(net: Network, obstacles: Obstacles) -> None:
    """Merge the ends of each very short edge, where the edges that this moves stay clear."""
    fixed = net.fixed
    special = net.of_kind(EdgeKind.DOOR_LINK, EdgeKind.STEPS, *PASSAGES) | net.edges["gate"]
    special |= (net.edges["hours"] > 0) | (net.edges["flags"] & EdgeFlag.NO_WHEELCHAIR > 0)
    short = (net.length_m < np.where(special, 0.25, SHORTEST_EDGE_M)) & ~net.edges["private"]
    ends = net.ends[(short & ~fixed[net.ends].all(axis=1)) | (net.length_m < 0.1)]
    weight = (
        100 * fixed
        + 50 * (net.degree(net.edges["gate"] | net.of_kind(*PASSAGES)) > 0)
        + _claim_to_stay(net)
    )
    ends = np.where((weight[ends[:, 0]] < weight[ends[:, 1]])[:, None], ends[:, ::-1], ends)
    ends = ends[_apart(ends, len(net.xy))]
    successor = np.arange(len(net.xy))
    successor[ends[:, 1]] = ends[:, 0]
    while True:
        moved = np.flatnonzero(np.logical_or(*(successor[net.ends] != net.ends).T))
        level = net.edges["level"][moved]
        had_m = obstacles.walls.nearest(net.xy[net.ends[moved]].reshape(-1, 4), 0.6, level)[0]
        after = net.xy[successor[net.ends[moved]]].reshape(-1, 4)
        refused = net.ends[moved[~_stays_clear(obstacles, level, after, had_m)]].ravel()
        if not len(refused):
            break
        successor[refused] = refused
    net.redirect(successor)
    net.drop_twins()
