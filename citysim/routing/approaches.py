"""The ways into one place: from nodes in it, over free ground, and from the nearest walkways."""

from collections.abc import Callable

import numpy as np
import shapely

from citysim.arrays import Array, Floats, Indices, Shapes, Vectors
from citysim.city.graph import WalkGraph
from citysim.routing.arcs import Arcs
from citysim.routing.costs import Metric
from citysim.routing.footholds import price_links
from citysim.routing.ground import Terrain, hindrances_m
from citysim.routing.routes import NO_LEG, NONE
from citysim.routing.trees import LAST_LEG, Tree, grow_tree

LANDINGS_APART_M = 2.0
MOST_LANDINGS = 1000  # besides those where a walkway meets the place

Straight = Callable[[Vectors, Indices, Floats], tuple[Floats, Vectors]]


def landing_points(room: Shapes, levels: Indices, graph: WalkGraph) -> tuple[Vectors, Indices]:
    """Points all round a place, with those where walkways enter it, and their levels."""
    rims = np.where(shapely.area(room) > 0, shapely.boundary(room), room)
    apart_m = max(LANDINGS_APART_M, shapely.length(rims).sum() / MOST_LANDINGS)
    xy, part = shapely.get_coordinates(shapely.segmentize(rims, apart_m), return_index=True)
    ends = graph.node_xy[graph.edge_nodes]
    is_near = (ends.max(axis=1) >= xy.min(axis=0, initial=np.inf)).all(axis=1)
    is_near &= (ends.min(axis=1) <= xy.max(axis=0, initial=-np.inf)).all(axis=1)
    edges = np.flatnonzero(is_near & (graph.edge_width_m > 0) & shapely.length(rims).any())
    lines = shapely.linestrings(ends[edges])
    rim, line = shapely.STRtree(lines).query(rims, "intersects")
    rim, line = np.compress(graph.edge_level[edges[line]] == levels[rim], [rim, line], axis=1)
    entries, entry = shapely.get_coordinates(
        shapely.intersection(rims[rim], lines[line]), return_index=True
    )
    return np.vstack([xy, entries]), levels[np.r_[part, rim[entry]]]


def straight_legs(
    straight: Straight, arcs: Arcs, nodes: Indices, level: Indices, clearing: Indices
) -> tuple[Indices, Indices, Array]:
    """The nodes that lie in the place or see it across their clearing, and their legs."""
    length_m, xy = straight(arcs.node_xy[nodes], level, np.where(clearing == NONE, 0, np.inf))
    legs, sees = np.zeros(len(nodes), LAST_LEG), np.isfinite(length_m)
    legs["x"], legs["y"], legs["level"], legs["leg"] = *xy.T, level, NO_LEG
    return nodes[sees], clearing[sees], legs[sees]


def tree_into(
    straight: tuple[Indices, Indices, Array],
    landings: Array,
    arcs: Arcs,
    metric: Metric,
    terrain: Terrain,
    penalty: Floats,
) -> Tree:
    nodes, clearing, legs = straight
    xy, to = arcs.node_xy[nodes], np.column_stack([legs["x"], legs["y"]])
    length_m = np.hypot(*(to - xy).T)
    cost = length_m * np.r_[penalty, 1][np.where(length_m > 0, clearing, NONE)]
    cost += np.where(length_m > 0, hindrances_m(terrain, xy, to, legs["level"], clearing), 0)

    price_links(landings := landings.copy(), True, arcs, metric)
    row, end = np.nonzero(landings["link_cost"] < np.inf)
    by_way = np.zeros(len(row), LAST_LEG)
    for name in ("x", "y", "level"):
        by_way[name] = landings[name][row]
    by_way["leg"] = landings["link_leg"][row, end]
    nodes, legs = np.r_[nodes, landings["link_node"][row, end]], np.concatenate([legs, by_way])
    cost = np.r_[cost, landings["link_cost"][row, end]]

    count, dearest_first = len(arcs.node_xy), np.argsort(-cost, kind="stable")
    last_cost, last_legs = np.full(count, np.inf), np.zeros(count, LAST_LEG)
    last_cost[nodes[dearest_first]] = cost[dearest_first]
    last_legs[nodes[dearest_first]] = legs[dearest_first]
    zone = np.repeat(arcs.edge_zone, 2)
    trespasses = (zone != 0) & (arcs.node_zone[arcs.tail] == 0)
    trespasses &= ~np.isin(zone, arcs.node_zone[nodes[np.isfinite(cost)]])
    arc_cost = np.where(trespasses, np.inf, metric.arc)
    return Tree(*grow_tree(arcs, arc_cost, last_cost), last_legs, landings)
