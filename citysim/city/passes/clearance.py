"""Keeping the ground-level edges clear of walls: move nodes, go round corners, else drop."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.passes.network import Network, Role
from citysim.city.passes.obstacles import Obstacles
from citysim.city.passes.planar import (
    as_lines,
    best_of_each,
    flags_at,
    norm,
    point_at,
    ranks,
    share_nearest,
)
from citysim.city.passes.site import Site

LEAST_CLEARANCE_M = 0.31
WANTED_CLEARANCE_M = 0.5
CORNER_MARGINS_M = (0.65, 0.36)
DETOUR_REACH_M = 3.5
MOST_DETOUR_CORNERS = 40
NARROW_PENALTY = 2.0

_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_NEAR_MOVES = np.concatenate([[[0, 0]], *(_COMPASS * r for r in (0.15, 0.3, 0.45, 0.65, 0.9))])
_FAR_MOVES = np.concatenate([_COMPASS * r for r in (1.2, 1.5, 1.9, 2.3, 2.8)])


def keep_clear_of_walls(site: Site, net: Network, obstacles: Obstacles) -> None:
    for moves in (_NEAR_MOVES, _FAR_MOVES):
        _move_nodes_out(net, obstacles, moves)
    _go_round_corners(net, obstacles)
    drop_blocked_edges(site, net, obstacles)


def _on_ground(net: Network) -> Flags:
    walked: Flags = (net.edges["level"] == 0) & (net.edges["role"] != Role.CLOSED)
    return walked


def drop_blocked_edges(site: Site, net: Network, obstacles: Obstacles) -> None:
    edge = np.flatnonzero(_on_ground(net))
    segments = net.segments[edge]
    blocked = obstacles.clearance_m(segments) < LEAST_CLEARANCE_M
    blocked = flags_at(len(net.edges), edge[blocked | obstacles.buries(point_at(segments, 0.5))])
    mapped = blocked & (net.edges["role"] == Role.MAPPED)
    site.count("Stretches of mapped walkway dropped for want of room between walls", mapped.sum())
    net.keep(~blocked)


def narrowness(clearance_m: Floats) -> Floats:
    """A factor on length that keeps lines off walls wherever there is room."""
    factor: Floats = 1 + 10 * (WANTED_CLEARANCE_M - clearance_m).clip(0)
    return factor


def _move_nodes_out(net: Network, obstacles: Obstacles, moves: Vectors) -> None:
    ground = net.ends[_on_ground(net)]
    node = np.unique(ground)
    room_m = obstacles.clearance_m(net.xy[node])
    tight = room_m < (WANTED_CLEARANCE_M if moves is _NEAR_MOVES else LEAST_CLEARANCE_M)
    buried = obstacles.buries(net.xy[node])
    trapped = (buried | (room_m < 0.05))[tight | buried]
    node = node[tight | buried]
    row = np.repeat(np.arange(len(node)), len(moves))
    start = net.xy[node[row]]
    xy = start + np.tile(moves, (len(node), 1))
    room_m = obstacles.clearance_m(xy)
    cost = norm(xy - start) + 4 * (WANTED_CLEARANCE_M + 0.05 - room_m).clip(0)
    usable = np.flatnonzero(room_m > LEAST_CLEARANCE_M + 0.01)
    usable = usable[trapped[row[usable]] | (obstacles.walls.cast(start[usable], xy[usable])[1] < 0)]
    doubtful = np.flatnonzero(trapped[row[usable]])
    usable = np.delete(usable, doubtful[obstacles.buries(xy[usable[doubtful]])])
    row, xy, cost = row[usable], xy[usable], cost[usable]
    # Of two sides of a wall, take the one that the node's neighbours are on.
    arcs = np.concatenate([ground, ground[:, ::-1]])
    arcs = arcs[np.argsort(arcs[:, 0], kind="stable")]
    first, last = (arcs[:, 0].searchsorted(node[row], side) for side in ("left", "right"))
    option, rank = ranks(last - first)
    neighbour = net.xy[arcs[first[option] + rank, 1]]
    wall_m = obstacles.walls.cast(xy[option], neighbour)[0]
    cost += np.bincount(option, wall_m < norm(neighbour - xy[option]) - 0.1, len(cost))
    best = best_of_each(row, cost)
    net.xy[node[row[best]]] = xy[best]


def corner_points(obstacles: Obstacles, near: Shapes, reach_m: float, step_m: float) -> Vectors:
    """Free points just off the corners of whatever stands near these shapes."""
    shapes = obstacles.shapes[np.unique(obstacles.tree.query(near, "dwithin", reach_m)[1])]
    found = [np.empty((0, 2))]
    for margin_m in CORNER_MARGINS_M:
        grown = shapely.buffer(
            shapes, margin_m, cap_style="square", join_style="mitre", mitre_limit=1.5
        )
        xy = shapely.get_coordinates(shapely.segmentize(grown, step_m))
        xy = np.unique(xy[:, 0] + 1j * xy[:, 1]).view(np.float64).reshape(-1, 2)
        xy = xy[obstacles.clearance_m(xy, margin_m) > max(LEAST_CLEARANCE_M, 0.8 * margin_m)]
        # The tighter margin is only for the gaps that the wider one does not fit into.
        found.append(xy[KDTree(np.concatenate(found)).query(xy, distance_upper_bound=0.6)[0] > 0.6])
    xy = np.concatenate(found)
    return xy[~obstacles.buries(xy)]


def _go_round_corners(net: Network, obstacles: Obstacles) -> None:
    """Lead each edge that grazes a wall along the shortest clear line through corners near it."""
    edge = np.flatnonzero(_on_ground(net))
    edge = edge[obstacles.clearance_m(net.segments[edge]) < WANTED_CLEARANCE_M - 0.05]
    if not len(edge):
        return
    owner, xy = _waypoints(net.segments[edge], obstacles)
    count = np.bincount(owner)
    start = np.cumsum(count) - count
    first, rank = ranks((start + count)[owner] - np.arange(len(owner)) - 1)
    second = first + rank + 1
    room_m = obstacles.clearance_m(np.hstack([xy[first], xy[second]]))
    cost = norm(xy[first] - xy[second]) * narrowness(room_m) + 0.05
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
    lines = as_lines(segments)
    corners = corner_points(obstacles, lines, 1.0, 25.0)
    row, corner = shapely.STRtree(shapely.points(corners)).query(lines, "dwithin", DETOUR_REACH_M)
    xy = corners[corner]
    gap_m = norm(point_at(segments[row], share_nearest(segments[row], xy)) - xy)
    order = np.lexsort((gap_m, row))
    order = order[ranks(np.bincount(row))[1] < MOST_DETOUR_CORNERS]
    owner = np.concatenate([np.arange(len(segments))] * 2 + [row[order]])
    xy = np.concatenate([segments[:, :2], segments[:, 2:], xy[order]])
    order = np.argsort(owner, kind="stable")
    return owner[order], xy[order]


def discourage_squeezes(net: Network, obstacles: Obstacles) -> None:
    """Make dear the gaps in which two people cannot pass."""
    tight = obstacles.clearance_m(net.segments) < WANTED_CLEARANCE_M - 0.08
    net.edges["penalty"][tight & _on_ground(net)] *= NARROW_PENALTY
