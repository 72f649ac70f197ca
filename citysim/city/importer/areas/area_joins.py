"""Where steps, lifts and corridors lead onto a square, a hall or a platform."""

import math
from collections.abc import Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree

from citysim.arrays import Indices
from citysim.city.graph import EdgeKind
from citysim.city.importer.areas.open_ground import Ground
from citysim.city.importer.network import SAME_POINT_M, STAIRS, Network, Role
from citysim.city.importer.planar import distinct, flags_at, share_nearest
from citysim.city.importer.ways.levels import Flight, flights_of
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import length
from citysim.osm.tags.values import levels_of

END_REACH_M = 0.5  # an end that stops this far short of an area is in it
LIFT_REACH_M = 2.0  # from the middle of its car, which often stands in a hole of the area
RIM_REACH_M = (10.0, 200.0)  # tried in turn


def find_area_joins(net: Network, ways: Ways, grounds: list[Ground]) -> Indices:
    """Rows of a node and the level of the area that it leads onto."""
    floors = _Floors(net, [ground for ground in grounds if not ground.is_park])
    at_flights, settled = [], set()
    for flight in flights_of(net, ways):
        for node, level, is_there in _at_ends(flight, floors):
            if is_there:
                at_flights.append((node, int(level)))
            if is_there or (flight.levels and not math.isnan(level)):
                settled.add(node)  # else floors that share an outline would meet there
    found = [
        *at_flights,
        *(join for join in _at_outlines(net, floors) if join[0] not in settled),
        *_at_loose_ends(net, floors),
        *_at_lifts(net, ways, floors),
    ]
    return np.unique(np.array(found, np.int64).reshape(-1, 2), axis=0)


def tie_to_rims(net: Network, joins: Indices) -> None:
    """A straight line to the rim. Lines across the area come later, where they are shorter."""
    node, level = joins.T
    # Near the bounds, a flight that ends on a platform was taken to leave the map.
    net.gateways = np.setdiff1d(net.gateways, node[net.degree(net.edges["sealed"])[node] > 0])
    rims, edge_of = net.grid(net.of_kind(EdgeKind.OPEN_GROUND))
    rim = np.full(len(node), -1)
    for reach_m in RIM_REACH_M:
        row = np.flatnonzero(rim < 0)
        rim[row] = edge_of[rims.nearest(net.xy[node[row]], reach_m, level[row])[1]]
    node, rim = node[rim >= 0], rim[rim >= 0]
    ties = net.edges[rim]
    foot = net.split(rim, share_nearest(net.segments_at(rim), net.xy[node]))
    ties["ends"] = np.column_stack([node, foot])
    net.add(ties[node != foot])
    net.weld(ties["ends"][length(net.xy[node] - net.xy[foot]) < SAME_POINT_M])


class _Floors:
    def __init__(self, net: Network, grounds: list[Ground]) -> None:
        self.grounds = grounds
        self._xy = net.xy
        self._shapes = np.array([ground.shape for ground in grounds], object)
        self._tree = shapely.STRtree(self._shapes)

    def at(self, nodes: Indices, reach_m: float) -> Iterator[tuple[int, Ground]]:
        row, found = self._tree.query(shapely.points(self._xy[nodes]), "dwithin", reach_m)
        return zip(nodes[row].tolist(), (self.grounds[i] for i in found), strict=True)

    def levels_at(self, node: int, reach_m: float = END_REACH_M) -> set[int]:
        return {ground.level for _, ground in self.at(np.array([node]), reach_m)}


def _at_outlines(net: Network, floors: _Floors) -> Iterator[tuple[int, int]]:
    """A way that shares a node with an outline leads onto the area, whatever its own level."""
    grounds = floors.grounds
    corners = np.concatenate([np.empty((0, 2)), *(ground.corners for ground in grounds)])
    ground = np.repeat(np.arange(len(grounds)), [len(ground.corners) for ground in grounds])
    mapped = net.edges["role"] == Role.MAPPED
    on_ways = distinct(net.ends[mapped])
    gap_m, found = KDTree(net.xy[on_ways]).query(corners, distance_upper_bound=0.01)
    node, ground = on_ways[found[gap_m < 1]], ground[gap_m < 1]
    level = np.array([each.level for each in grounds], int)[ground]
    indoors = np.array([each.is_interior for each in grounds], bool)[ground]
    # Outdoors, a way of the square's own level meets the rim anyway.
    needed = indoors | ~net.has_edge_on_level(node, level, mapped & ~net.edges["sealed"])
    stairs = net.edges["sealed"] & net.of_kind(*STAIRS)
    needed &= (net.degree(stairs) != 2)[node] | (net.degree() > 2)[node]  # not half-way up
    # The floors of a building share their corners, so only stairs lead to another one there.
    stacked = np.array([each.is_hall for each in grounds], bool)[ground]
    needed &= ~stacked | net.has_edge_on_level(node, level, mapped) | (net.degree(stairs) > 0)[node]
    return zip(node[needed].tolist(), level[needed].tolist(), strict=True)


def _at_ends(flight: Flight, floors: _Floors) -> Iterator[tuple[int, float, bool]]:
    """Each end, its level, and whether it lies in an area of that level."""
    if not (flight.levels or any(flight.loose)):
        return
    there = [floors.levels_at(node) for node in flight.nodes]
    for node, level, levels in zip(flight.nodes, flight.end_levels(there), there, strict=True):
        yield node, level, level in levels


def _at_lifts(net: Network, ways: Ways, floors: _Floors) -> Iterator[tuple[int, int]]:
    """A lift that lists no levels serves all the areas that it stands in."""
    for node, tags in zip(net.lifts.tolist(), ways.lifts, strict=True):
        served = levels_of(tags)
        for _, ground in floors.at(np.array([node]), LIFT_REACH_M):
            if ground.level in served or (len(served) < 2 and (ground.is_interior or not served)):
                yield node, ground.level


def _at_loose_ends(net: Network, floors: _Floors) -> Iterator[tuple[int, int]]:
    plain = (net.edges["role"] == Role.MAPPED) & ~net.edges["sealed"]
    loose = (net.degree() == 1) & ~flags_at(len(net.xy), net.gateways)
    edge, end = np.nonzero(plain[:, None] & loose[net.ends])
    nodes = net.ends[edge, end]
    level_at = dict(zip(nodes.tolist(), net.edges["level"][edge].tolist(), strict=True))
    for node, ground in floors.at(nodes, END_REACH_M):
        if ground.is_interior and ground.level == level_at[node]:
            yield node, ground.level
