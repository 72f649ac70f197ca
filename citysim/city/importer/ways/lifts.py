"""A lift is one node, its car, with a short edge to a landing on each level that it serves."""

from collections import ChainMap

import numpy as np
from scipy.spatial import KDTree

from citysim.arrays import Indices
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.importer.network import Network, Role, new_edges
from citysim.city.importer.obstacles.clearance import keep_clear_of_walls
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import components, distinct, flags_at, members_of
from citysim.city.importer.site import Site
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import length
from citysim.osm.extract import Tags
from citysim.osm.tags import points
from citysim.osm.tags.access import Access, access_of, schedules_of
from citysim.osm.tags.values import is_set, levels_of
from citysim.osm.tags.wheelchairs import bars_wheelchairs

LANDING_M = 1.0  # from the middle of the car
SAME_SHAFT_M = 1.0
DOOR_WIDTH_M = 1.4


def find_lifts(site: Site, net: Network, ways: Ways) -> None:
    """Make one node of each lift, be it mapped as a node, an outline, or one on each floor."""
    on_ways = ways.nodes_where(points.is_lift)
    tags = [ways.node_tags[node] for node in on_ways.tolist()]
    traced = set(map(tuple, net.xy[on_ways].tolist()))
    alone = [
        i
        for i in site.node_tags.where(points.is_lift, "highway")
        if tuple(site.node_xy[i].tolist()) not in traced
    ]
    tags += [site.nodes[i].tags for i in alone]
    members = [[node] for node in (*on_ways.tolist(), *net.add_nodes(site.node_xy[alone]).tolist())]
    for rule, outline in ways.lift_outlines.items():
        if ring := distinct(net.ends[net.edges["rule"] == rule]).tolist():
            members.append(ring)
            tags.append(outline)
    if not members:
        return
    middle = np.array([net.xy[nodes].mean(axis=0) for nodes in members])
    close = KDTree(middle).query_pairs(SAME_SHAFT_M, output_type="ndarray")
    successor = np.arange(len(net.xy))
    for rows in members_of(components(len(members), close)):
        car = members[rows[0]][0]
        successor[[node for row in rows for node in members[row]]] = car
        net.xy[car] = middle[rows[0]]
        net.lifts = np.r_[net.lifts, car]
        levels = ";".join(tags[row].get("level", "") for row in rows)
        ways.lifts.append({**ChainMap(*(dict(tags[row]) for row in rows)), "level": levels})
    net.redirect(successor)


def add_landings(net: Network, ways: Ways, obstacles: Obstacles) -> None:
    """Call this last, so that no link is made to a car."""
    lifts, first = np.unique(net.lifts, return_index=True)
    edge, end = np.nonzero(flags_at(len(net.xy), lifts)[net.ends])
    at_lift = net.ends[edge, end]
    added, moved = [], []
    for car, row in zip(lifts.tolist(), first.tolist(), strict=True):
        tags, own, own_end = ways.lifts[row], edge[at_lift == car], end[at_lift == car]
        level = net.edges["level"][own]
        stop = _stops(level, net.edges["rule"][own])
        if not stop.any() or (net.edges["kind"][own] == EdgeKind.LIFT).any():
            continue
        away = net.xy[net.ends[own, 1 - own_end]] - net.xy[car]
        doors = [np.flatnonzero(stop == s) for s in range(stop.max() + 1)]
        longest = np.array([rows[length(away[rows]).argmax()] for rows in doors])
        share = np.minimum(LANDING_M / length(away[longest]), 0.5)
        landing = net.add_nodes(net.xy[car] + away[longest] * share[:, None])
        net.ends[own, own_end] = landing[stop]
        moved.append(own)
        if _is_usable(tags):
            served = [*levels_of(tags), *level.tolist()]
            added.append(
                new_edges(
                    np.column_stack([landing, np.full(len(landing), car)]),
                    EdgeKind.LIFT,
                    role=Role.MAPPED,
                    level=level[longest],
                    width_m=DOOR_WIDTH_M,
                    private=access_of(tags) is Access.PRIVATE,
                    flags=EdgeFlag.NO_WHEELCHAIR * bars_wheelchairs(tags),
                    hours=ways.hours_index(schedules_of(tags)),
                    passage=ways.add_passage(
                        max(max(served) - min(served), 1), points.lift_capacity(tags)
                    ),
                )
            )
    if moved:
        keep_clear_of_walls(net, obstacles, flags_at(len(net.edges), np.concatenate(moved)))
        net.add(np.concatenate([net.edges[:0], *added]))
        net.weld(net.ends[net.length_m < 0.02])
        net.drop_twins()


def _stops(level: Indices, way: Indices) -> Indices:
    """The landing of each edge at a lift. Two ways that end there have one each, on any level."""
    if len(level) == 2 and way[0] != way[1] and way.min() >= 0:
        return np.arange(2)
    return np.unique(level, return_inverse=True)[1]


def _is_usable(tags: Tags) -> bool:
    return access_of(tags) is not Access.DENIED and not is_set(tags, "disused")
