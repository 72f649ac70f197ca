"""The ways into one place: from nodes in it, over free ground, and from the nearest walkways."""

import numpy as np
import shapely

from citysim.arrays import Array, Indices, Shapes, Vectors
from citysim.city.graph import WalkGraph
from citysim.geometry.segments import SegmentGrid
from citysim.routing.arcs import Arcs
from citysim.routing.costs import Metric
from citysim.routing.footholds import FARTHEST_M, footholds_at, price_links, xy_of
from citysim.routing.ground import Ground, Terrain, hindrances_m
from citysim.routing.places import Outlines, Place, last_legs
from citysim.routing.routes import NO_LEG, NONE
from citysim.routing.trees import LAST_LEG, Tree, grow_tree

LANDINGS_APART_M = 2.0
MOST_LANDINGS = 1000  # besides those where a walkway meets the place


class Approach:
    """It holds for as long as the walls and the graph stay as they are."""

    def __init__(
        self,
        aims: Outlines,
        number: int,
        room: Shapes,
        place: Place,
        graph: WalkGraph,
        node_levels: Indices,
        ground: Ground,
        walls: SegmentGrid,
    ) -> None:
        self.walls, self._goal, self._ground = walls, (aims, number, walls), ground
        self.somewhere = shapely.get_coordinates(place.shape.representative_point())
        self.landings = _landing_points(room, place.levels, graph)
        self.trees: dict[int, tuple[int, Tree]] = {}  # by profile, with the version of its costs
        part, clearing = ground.clearing_index.query(room, "intersects")
        self._clearings = np.unique(clearing[ground.levels[clearing] == place.levels[part]])

        # The nodes that see it across a clearing, and those that lie in it.
        of_node = np.repeat(np.arange(len(ground.levels)), np.diff(ground.nodes[0]))
        shares = np.isin(of_node, self._clearings)
        tried = [(ground.nodes[1][shares], ground.levels[of_node[shares]], of_node[shares])]
        box = np.reshape(place.shape.bounds, (2, 2))
        is_near = ((graph.node_xy >= box[0]) & (graph.node_xy <= box[1])).all(axis=1)
        for on in np.unique(place.levels).tolist():
            near = np.flatnonzero(is_near & (node_levels[:, 0] <= on) & (on <= node_levels[:, 1]))
            tried.append((near, np.full(len(near), on), np.full(len(near), NONE)))
        nodes, level, clearing = map(np.concatenate, zip(*tried, strict=True))
        within_m = np.where(clearing == NONE, 0, np.inf)
        length_m, xy = last_legs(*self._goal, graph.node_xy[nodes], level, within_m)
        legs, sees = np.zeros(len(nodes), LAST_LEG), np.isfinite(length_m)
        legs["x"], legs["y"], legs["level"], legs["leg"] = *xy.T, level, NO_LEG
        self._straight = nodes[sees], clearing[sees], legs[sees], length_m[sees]

    def nearest_points(self, starts: Array, arcs: Arcs) -> Array:
        """Those that might be walked straight to, as footholds; at infinity where there is none."""
        within_m = np.where(starts["edge"] == NONE, FARTHEST_M, starts["aside_m"])
        within_m[np.isin(starts["clearing"], self._clearings)] = np.inf
        length_m, xy = last_legs(*self._goal, xy_of(starts), starts["level"], within_m)
        return footholds_at(arcs, np.where(length_m[:, None] < np.inf, xy, np.inf), starts["level"])

    def tree(self, landings: Array, arcs: Arcs, metric: Metric, terrain: Terrain) -> Tree:
        """`landings` are the footholds of `self.landings`."""
        nodes, clearing, legs, length_m = self._straight
        walks = arcs.node_xy[nodes], xy_of(legs), legs["level"], clearing
        cost = length_m * np.r_[self._ground.penalty, 1][np.where(length_m > 0, clearing, NONE)]
        cost += np.where(length_m > 0, hindrances_m(terrain, *walks), 0)

        price_links(landings := landings.copy(), True, arcs, metric)
        row, end = np.nonzero(landings["link_cost"] < np.inf)
        by_way = np.zeros(len(row), LAST_LEG)
        for name in ("x", "y", "level"):
            by_way[name] = landings[name][row]
        by_way["leg"] = landings["link_leg"][row, end]
        nodes, legs = np.r_[nodes, landings["link_node"][row, end]], np.concatenate([legs, by_way])
        cost = np.r_[cost, landings["link_cost"][row, end]]

        count, dearest_first = len(arcs.node_xy), np.argsort(-cost, kind="stable")
        last_cost, last = np.full(count, np.inf), np.zeros(count, LAST_LEG)
        last_cost[nodes[dearest_first]] = cost[dearest_first]
        last[nodes[dearest_first]] = legs[dearest_first]
        zone = np.repeat(arcs.edge_zone, 2)
        trespasses = (zone != 0) & (arcs.node_zone[arcs.tail] == 0)
        trespasses &= ~np.isin(zone, arcs.node_zone[nodes[np.isfinite(cost)]])
        arc_cost = np.where(trespasses, np.inf, metric.arc)
        return Tree(*grow_tree(arcs, arc_cost, last_cost), last, landings)


def _landing_points(room: Shapes, levels: Indices, graph: WalkGraph) -> tuple[Vectors, Indices]:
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
