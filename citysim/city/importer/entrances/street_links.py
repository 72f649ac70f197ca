"""Lifts, stairs and hall doors that come out on the ground where no way is mapped."""

import numpy as np
import shapely

from citysim.arrays import Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.entrances.doors import link_targets
from citysim.city.importer.entrances.links import Linker
from citysim.city.importer.network import STAIRS, Network, Role
from citysim.city.importer.obstacles.corners import LEAST_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import point_at
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.city.importer.ways.levels import flights_of
from citysim.city.importer.ways.trace import Ways
from citysim.osm.tags.interiors import is_indoor
from citysim.osm.tags.land import Cover
from citysim.osm.tags.values import levels_of

REACH_M = 30.0
WIDTH_M = 2.0


def link_to_streets(
    site: Site, net: Network, ways: Ways, obstacles: Obstacles, streets: Streets
) -> None:
    halls = site.area_shapes[
        [i for i in site.covered_by(Cover.SQUARE) if is_indoor(site.areas[i].tags)]
    ]
    drawn_through_door = (ways.osm_id[net.edges["rule"]] == 0) & (net.edges["role"] == Role.MAPPED)
    stubs = np.flatnonzero((net.degree(drawn_through_door) == 1) & (net.degree() == 1))
    stubs = np.delete(stubs, _within(halls, net.xy[stubs]))
    node = np.unique(np.r_[_loose_on_the_ground(net, ways), stubs])
    xy = net.xy[node]
    node = node[(obstacles.clearance_m(xy) > LEAST_CLEARANCE_M) & ~obstacles.buries(xy)]
    if not len(node):
        return
    targets = link_targets(net, islands=False) & ~drawn_through_door & ~net.of_kind(*STAIRS)
    rims = np.flatnonzero(targets & net.of_kind(EdgeKind.OPEN_GROUND) & (len(stubs) > 0))
    targets[rims[_within(halls, point_at(net.segments_at(rims), 0.5))]] = False
    linker = Linker(site, net, targets, obstacles, streets)
    links = linker.round_corners(net.xy[node], REACH_M)
    linked = np.flatnonzero(np.isfinite(links.cost[: len(node)]))
    ends = linker.add([(links, linked)])
    added = net.of_kind(EdgeKind.DOOR_LINK)  # there are no others yet
    net.edges["kind"][added], net.edges["width_m"][added] = EdgeKind.FOOTPATH, WIDTH_M
    net.weld(np.column_stack([node[linked], ends]))


def _within(shapes: Shapes, xy: Vectors) -> Indices:
    return np.asarray(shapely.STRtree(shapes).query(shapely.points(xy), "intersects")[0])


def _loose_on_the_ground(net: Network, ways: Ways) -> Indices:
    """The lifts and the ends of flights whose tags say level 0, and which have no edge there."""
    on_ground = net.degree(net.edges["level"] == 0) > 0
    used = net.degree() > 0
    lifts = [node for node, tags in zip(net.lifts, ways.lifts, strict=True) if 0 in levels_of(tags)]
    ends = [
        node
        for flight in flights_of(net, ways)
        if flight.levels and any(flight.loose)
        for node, level in zip(flight.nodes, flight.end_levels([set(), set()]), strict=True)
        if level == 0
    ]
    node = np.array([*lifts, *ends], np.int64)
    return node[used[node] & ~on_ground[node]]
