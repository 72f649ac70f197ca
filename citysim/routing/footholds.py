"""How the ends of a route hang on the graph: as a node, or by a walkway and a clearing."""

import math
from typing import Any, NamedTuple

import numpy as np

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.city.graph import WalkGraph
from citysim.compiled import inline, kernel
from citysim.geometry.segments import SegmentGrid, build_grid, from_segment, slots_near
from citysim.routing.arcs import Arcs
from citysim.routing.costs import Metric
from citysim.routing.ground import ON_WALKWAY, Terrain, hindrance_m, hindrances_m
from citysim.routing.routes import NO_LEG, NONE

RELUCTANCE = 4.0  # the cost of a metre of blank ground
FARTHEST_M = 120.0  # from a walkway
RING_M = 8.0  # between the cells of the grid that together list every segment
# A walkway seems this much farther off if it is private, or closed; and one on an island this many
# times as far.
PRIVATE_M, CLOSED_M, ISLAND = 0.5, 2.0, 3.0

# A point lies `aside_m` from a `share` of the way along an `edge`, and is linked with those ends
# of it that have their bit in `links`. The nodes of its clearing are a span of `Terrain.nodes`.
FOOTHOLD = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y", "share", "aside_m", "aside_cost", "penalty")),
        *((name, np.int64) for name in ("level", "clearing")),
        *(
            (name, np.int32)
            for name in ("node", "edge", "links", "zone", "first_node", "last_node")
        ),
        ("link_node", np.int64, 2),
        ("link_leg", np.int32, 2),
        ("link_cost", np.float64, 2),
    ]
)
_LOOSE = np.zeros(1, FOOTHOLD)
_LOOSE["edge"] = _LOOSE["clearing"] = NONE
_LOOSE["link_leg"], _LOOSE["link_cost"] = NO_LEG, np.inf


class Walkways(NamedTuple):
    """The edges that have a width: not the lines of sight over a floor."""

    grid: SegmentGrid
    edge: Indices  # of each of the grid's segments
    half_width_m: Floats
    is_private: Flags
    is_island: Flags


def walkways_of(graph: WalkGraph, is_main: Flags) -> Walkways:
    edges = np.flatnonzero(graph.edge_width_m > 0)
    grid = build_grid(graph.node_xy[graph.edge_nodes[edges]], graph.edge_level[edges])
    half_width_m = graph.edge_width_m[edges].astype(np.float64) / 2
    is_island = ~is_main[graph.edge_nodes[edges, 0]]
    return Walkways(grid, edges, half_width_m, graph.edge_zone[edges] != 0, is_island)


def footholds_at(arcs: Arcs, xy: Vectors, level: Indices, node: Indices | None = None) -> Array:
    """Each is its node; or, without one, hangs on nothing until it has been through `hang_on`."""
    holds = _LOOSE.repeat(len(xy))
    holds["x"], holds["y"], holds["level"], holds["node"] = xy[:, 0], xy[:, 1], level, NONE
    if node is not None and len(arcs.node_zone):
        holds["node"] = holds["link_node"][:, 0] = np.maximum(node, NONE)
        holds["link_cost"][:, 0] = np.where(node < 0, np.inf, 0)
        holds["zone"] = arcs.node_zone[node] * (node >= 0)
    return holds


def xy_of(holds: Array) -> Vectors:
    return np.column_stack([holds["x"], holds["y"]])


def price_links(holds: Array, are_goals: bool, arcs: Arcs, metric: Metric) -> None:
    """Work out the walks between each foothold and the ends of its edge."""
    rows, end = np.nonzero(holds["links"][:, None] & (1, 2))
    edge, share = holds["edge"][rows], np.abs(end - holds["share"][rows])
    node, arc = arcs.tail[2 * edge + end], 2 * edge + (end if are_goals else 1 - end)
    holds["link_node"][rows, end], holds["zone"][rows] = node, arcs.edge_zone[edge]
    holds["link_leg"][rows, end] = np.where(share > 0, arc, NO_LEG if are_goals else ~node)
    holds["link_cost"][rows, end] = holds["aside_cost"][rows] + _along_cost(metric, arc, share)


def _along_cost(metric: Metric, arc: Indices, share: Floats) -> Floats:
    """Of part of an arc. Whoever is on a closed one walks off it at the usual cost."""
    whole = np.where(metric.arc[arc] < np.inf, metric.arc[arc], metric.least[arc])
    cost: Floats = share * np.where(share > 0, whole, 0)
    return cost


def straight_costs(starts: Array, goals: Array, terrain: Terrain) -> Floats:
    """Of walking straight: over free ground, or to a goal that is nearer than a walkway."""
    apart_m = np.hypot(goals["x"] - starts["x"], goals["y"] - starts["y"])
    may = (starts["node"] == NONE) & (starts["level"] == goals["level"]) & (apart_m < np.inf)
    is_near = (starts["edge"] == NONE) | (
        apart_m <= np.maximum(starts["aside_m"], goals["aside_m"])
    )
    cost = np.full(len(starts), np.inf)
    for is_free in (True, False):
        tries = starts["clearing"] != NONE if is_free else is_near
        if len(rows := np.flatnonzero(may & tries & (cost == np.inf))):
            own = starts[rows]
            within = own["clearing"] if is_free else np.full(len(rows), NONE)
            cost[rows] = hindrances_m(terrain, xy_of(own), xy_of(goals[rows]), own["level"], within)
            cost[rows] += apart_m[rows] * (own["penalty"] if is_free else RELUCTANCE)
    return cost


def along_one_edge(
    starts: Array, goals: Array, metric: Metric, terrain: Terrain
) -> tuple[Floats, Indices]:
    """For pairs that hang on the same edge, the cost of the walk along it, and its arc."""
    arc = 2 * starts["edge"] + (goals["share"] < starts["share"])
    cost = _along_cost(metric, arc, np.abs(goals["share"] - starts["share"]))
    cost[(starts["share"] % 1 == 0) | (goals["share"] % 1 == 0)] = np.inf  # that is by a node
    if len(shut := np.flatnonzero(metric.arc[arc] == np.inf)):
        walks = xy_of(starts[shut]), xy_of(goals[shut]), starts["level"][shut]
        cost[shut] += hindrances_m(terrain, *walks, np.full(len(shut), NONE))
    return cost + starts["aside_cost"] + goals["aside_cost"], arc


@kernel
def hang_on(
    start: int,
    stop: int,
    holds: Array,
    are_goals: bool,
    ways: Walkways,
    terrain: Terrain,
    metric: Metric,
) -> None:
    """Find each one's nearest walkway that can be walked straight to, or from."""
    grid, ends = ways.grid, ways.grid.ends
    for row in range(start, stop):
        hold, least_m, cell = holds[row], FARTHEST_M, 0
        while hold.node == NONE:
            x, y, ring = _spiral(cell)
            if RING_M * (ring - 1) > least_m:
                break
            cell += 1
            first, last = slots_near(grid, hold.x + RING_M * x, hold.y + RING_M * y, hold.level)
            for option in range(3 * first, 3 * last):  # a walkway's nearest point, or else an end
                way, end = grid.bucket_items[option // 3], option % 3 - 1
                edge, (dx, dy) = ways.edge[way], from_segment(ends, way, hold.x, hold.y)
                if end >= 0:
                    dx, dy = hold.x - ends[way, 2 * end], hold.y - ends[way, 2 * end + 1]
                aside_m, foot = math.sqrt(dx * dx + dy * dy), (hold.x - dx, hold.y - dy)
                blank_m = max(aside_m - ways.half_width_m[way], 0.0)
                is_closed = min(metric.arc[2 * edge], metric.arc[2 * edge + 1]) == math.inf
                seems_m = 0.1 * aside_m + blank_m * (ISLAND if ways.is_island[way] else 0.9)
                seems_m += PRIVATE_M * ways.is_private[way] + CLOSED_M * is_closed
                if seems_m >= least_m or grid.level[way] != hold.level:
                    continue
                share, links = _share_along(ends, way, foot), 0
                # The walk to the foot, and on a closed arc also that from there to each end.
                for end in range(-1, 2):
                    walk, rule = ((hold.x, hold.y), foot), NONE
                    if end >= 0:
                        arc = 2 * edge + (end if are_goals else 1 - end)
                        if share == 1 - end or (share != end and metric.least[arc] == math.inf):
                            continue
                        if share == end or metric.arc[arc] < math.inf:
                            links |= 1 << end
                            continue
                        walk = foot, (ends[way, 2 * end], ends[way, 2 * end + 1])
                    elif blank_m == 0 and not is_closed:
                        rule = ON_WALKWAY
                    back = int(are_goals)
                    if (
                        hindrance_m(terrain, *walk[back], *walk[1 - back], hold.level, rule)
                        < math.inf
                    ):
                        links |= 1 << end if end >= 0 else 0
                    elif end < 0:
                        break
                if links:
                    hold.edge, hold.links, hold.share, hold.aside_m = edge, links, share, aside_m
                    blank = RELUCTANCE if hold.clearing == NONE else hold.penalty
                    hold.aside_cost, least_m = aside_m + (blank - 1) * blank_m, seems_m


@inline
def _spiral(cell: int) -> tuple[int, int, int]:
    """The cells of a plane, ring by ring round the first: column, row and ring."""
    ring = int(math.sqrt(cell) + 1) // 2
    side, along = divmod(cell - (2 * ring - 1) ** 2, max(2 * ring, 1))
    x, y = (ring, along - ring) if side & 1 else (along - ring, -ring)
    return (0, 0, 0) if cell == 0 else (-x, -y, ring) if side & 2 else (x, y, ring)


@inline
def _share_along(ends: Floats, way: int, foot: Any) -> float:
    share = math.hypot(foot[0] - ends[way, 0], foot[1] - ends[way, 1])
    share /= math.hypot(ends[way, 2] - ends[way, 0], ends[way, 3] - ends[way, 1])
    return 0.0 if share < 1e-6 else 1.0 if share > 1 - 1e-6 else share
