"""Keeping the ground-level edges clear of walls: move nodes, go round corners, else drop."""

from itertools import chain

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.importer.network import SAME_POINT_M, Network, Role
from citysim.city.importer.obstacles.corners import LEAST_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import (
    best_of_each,
    distinct,
    flags_at,
    point_at,
    ranks,
    share_nearest,
    span,
)
from citysim.city.importer.site import Site
from citysim.geometry.outline import length

WANTED_CLEARANCE_M = 0.5
DETOUR_REACH_M = 3.5
MOST_DETOUR_CORNERS = 40
NARROW_PENALTY = 2.0

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_NEAR_MOVES = np.concatenate([[[0, 0]], *(_COMPASS * r for r in (0.15, 0.3, 0.45, 0.65, 0.9))])
_FAR_MOVES = np.concatenate([_COMPASS * r for r in (1.2, 1.5, 1.9, 2.3, 2.8)])


def keep_clear_of_walls(net: Network, obstacles: Obstacles, among: Flags) -> None:
    """Mend those of these edges that can be mended; `drop_blocked_edges` removes the rest."""
    edge = np.flatnonzero(among & _on_ground(net))
    node = distinct(net.ends[edge])
    for moves in (_NEAR_MOVES, _FAR_MOVES):
        node = _move_nodes_out(net, obstacles, node, moves)
    _go_round_corners(net, obstacles, edge)


def _on_ground(net: Network) -> Flags:
    walked: Flags = (net.edges["level"] == 0) & (net.edges["role"] != Role.CLOSED)
    return walked


def drop_blocked_edges(site: Site, net: Network, obstacles: Obstacles) -> None:
    edge = np.flatnonzero(_on_ground(net))
    segments = net.segments_at(edge)
    blocked = obstacles.clearance_m(segments) < LEAST_CLEARANCE_M
    blocked = flags_at(len(net.edges), edge[blocked | obstacles.buries(point_at(segments, 0.5))])
    mapped = blocked & (net.edges["role"] == Role.MAPPED)
    site.count("Stretches of mapped walkway dropped for want of room between walls", mapped.sum())
    net.keep(~blocked)


def narrowness(clearance_m: Floats) -> Floats:
    """A factor on length that keeps lines off walls wherever there is room."""
    factor: Floats = 1 + 10 * (WANTED_CLEARANCE_M - clearance_m).clip(0)
    return factor


def _move_nodes_out(net: Network, obstacles: Obstacles, node: Indices, moves: Vectors) -> Indices:
    """Give each node that is in or near a wall the best of these moves. Returns those with none."""
    room_m, buried = obstacles.clearance_m(net.xy[node]), obstacles.buries(net.xy[node])
    cramped = buried | (room_m < WANTED_CLEARANCE_M)
    node, trapped = node[cramped], (buried | (room_m < SAME_POINT_M))[cramped]
    row = np.repeat(np.arange(len(node)), len(moves))
    start = net.xy[node[row]]
    xy = start + np.tile(moves, (len(node), 1))
    room_m = obstacles.clearance_m(xy)
    usable = room_m > LEAST_CLEARANCE_M + 0.01
    escapes, steps = usable & trapped[row], usable & ~trapped[row]
    usable[escapes] = ~obstacles.buries(xy[escapes])
    usable[steps] = obstacles.walls.cast(start[steps], xy[steps])[1] < 0
    cost = (length(xy - start) + 4 * (WANTED_CLEARANCE_M + 0.05 - room_m).clip(0))[usable]
    row, xy = row[usable], xy[usable]
    best = best_of_each(row, cost + _hidden_neighbours(net, obstacles, node[row], xy))
    net.xy[node[row[best]]] = xy[best]
    return np.delete(node, row[best])


def _hidden_neighbours(net: Network, obstacles: Obstacles, node: Indices, xy: Vectors) -> Indices:
    """How many of its neighbours each node would have behind a wall, if it stood at that point."""
    ends = net.ends[_on_ground(net) & flags_at(len(net.xy), node)[net.ends].any(axis=1)]
    arcs = np.concatenate([ends, ends[:, ::-1]])
    arcs = arcs[np.argsort(arcs[:, 0], kind="stable")]
    first, last = (arcs[:, 0].searchsorted(node, side) for side in ("left", "right"))
    option, rank = ranks(last - first)
    neighbour = net.xy[arcs[first[option] + rank, 1]]
    wall_m = obstacles.walls.cast(xy[option], neighbour)[0]
    return np.bincount(option, wall_m < length(neighbour - xy[option]) - 0.1, len(node))


def _go_round_corners(net: Network, obstacles: Obstacles, edge: Indices) -> None:
    """Lead each edge that grazes a wall along the shortest clear line through corners near it."""
    edge = edge[obstacles.clearance_m(net.segments_at(edge)) < WANTED_CLEARANCE_M - 0.05]
    if not len(edge):
        return
    owner, xy = _waypoints(net.segments_at(edge), obstacles)
    count = np.bincount(owner)
    start = np.cumsum(count) - count
    first, rank = ranks((start + count)[owner] - np.arange(len(owner)) - 1)
    second = first + rank + 1
    room_m = obstacles.clearance_m(np.hstack([xy[first], xy[second]]))
    cost = length(xy[first] - xy[second]) * narrowness(room_m) + 0.05
    clear = room_m >= LEAST_CLEARANCE_M
    graph = coo_array((cost[clear], (first[clear], second[clear])), (len(xy),) * 2).tocsr()
    # The edges' graphs are apart, so one search serves them all. It runs from each edge's end.
    after = dijkstra(graph, False, start + 1, return_predecessors=True, min_only=True)[1]
    steps = []
    at = after[start][after[start] >= 0]
    while len(at := at[after[at] >= 0]):
        steps.append(at)
        at = after[at]
    via = np.concatenate([np.empty(0, int), *steps])
    via = via[np.argsort(owner[via], kind="stable")]
    net.thread(edge[owner[via]], net.add_nodes(xy[via]))


def _waypoints(segments: Floats, obstacles: Obstacles) -> tuple[Indices, Vectors]:
    """For each segment in turn: its two ends, then the corners nearest to it."""
    reach_m = length(span(segments)) / 2 + DETOUR_REACH_M
    near = obstacles.corners.query_ball_point(point_at(segments, 0.5), reach_m)
    row = np.repeat(np.arange(len(near)), [len(corners) for corners in near])
    xy = obstacles.corners.data[np.fromiter(chain.from_iterable(near), np.int64, len(row))]
    gap_m = length(point_at(segments[row], share_nearest(segments[row], xy)) - xy)
    order = np.lexsort((gap_m, row))
    order = order[gap_m[order] < DETOUR_REACH_M]
    order = order[ranks(np.bincount(row[order]))[1] < MOST_DETOUR_CORNERS]
    owner = np.concatenate([np.arange(len(segments))] * 2 + [row[order]])
    xy = np.concatenate([segments[:, :2], segments[:, 2:], xy[order]])
    order = np.argsort(owner, kind="stable")
    return owner[order], xy[order]


def discourage_squeezes(net: Network, obstacles: Obstacles) -> None:
    """Make dear the gaps in which two people cannot pass."""
    tight = obstacles.clearance_m(net.segments) < WANTED_CLEARANCE_M - 0.08
    net.edges["penalty"][tight & _on_ground(net)] *= NARROW_PENALTY
