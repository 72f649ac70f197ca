"""Where along the streets a crossing could be, and how readily each is made."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from citysim.arrays import Flags, Indices
from citysim.city.graph import EdgeKind
from citysim.city.importer.graph.joins import INFORMAL_PENALTY
from citysim.city.importer.network import PENALTY, Network, Role
from citysim.city.importer.planar import (
    flags_at,
    leftward,
    point_at,
    share_nearest,
)
from citysim.city.importer.streets.junction_arms import CORNER_SETBACK_M, Arm, arms_of
from citysim.city.importer.streets.survey import Streets
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import dot
from citysim.osm.tags import points
from citysim.osm.tags.ways import Form
from citysim.osm.tags.wheelchairs import bars_wheelchairs

SHORTEST_ARM_M = 6.0  # between its corners; anything shorter is the inside of one junction
MAPPED_NEARBY_M = 25.0  # a mapped crossing, or a ban, this near a corner settles that arm
MID_BLOCK_SPACING_M = 60.0
TRAFFIC_LIGHT_REACH_M = 25.0


class Grade(NamedTuple):
    """On a minor and on a main street: the detour that half a crossing must spare; its penalty."""

    worth_m: tuple[float, float]
    penalty: tuple[float, float]


MAPPED = Grade((1.5, 1.5), (PENALTY[EdgeKind.CROSSING],) * 2)
CORNER = Grade((4.0, 4.0), (1.5, 2.0))
PATH_END = Grade((40.0, 150.0), INFORMAL_PENALTY)
SIDEWALK_END = Grade((40.0, 75.0), INFORMAL_PENALTY)
MID_BLOCK = Grade((90.0, 200.0), (2.0, 4.0))
LAST_RESORT = Grade((250.0, 400.0), (2.0, 4.0))


class Spot(NamedTuple):
    street: int
    share: float
    grade: Grade
    signalled: bool = False
    island: bool = False
    high_kerb: bool = False


def find_spots(net: Network, ways: Ways, streets: Streets) -> list[Spot]:
    finders = _spots_at_nodes, _spots_along_arms, _spots_at_sidewalk_ends
    return [spot for finder in finders for spot in finder(net, ways, streets)]


def _spots_at_nodes(net: Network, ways: Ways, streets: Streets) -> Iterator[Spot]:
    """Where the map has a crossing without a way across, and opposite the end of a path."""
    ends = streets.edges["ends"]
    node, first, arms = np.unique(ends, return_index=True, return_counts=True)
    mapped = net.edges["role"] == Role.MAPPED
    paths = net.degree(mapped)
    is_road = ways.column(lambda rule: rule.form is Form.SHARED_ROAD)[net.edges["rule"]]
    driveways = net.degree(mapped & is_road)
    for at, slot in zip(node[arms <= 2].tolist(), first[arms <= 2].tolist(), strict=True):
        street, end = divmod(slot, 2)
        tags = ways.node_tags.get(at, {})
        if points.is_crossing(tags) and paths[at] < 2:
            signalled, island = points.is_signalled(tags), points.has_island(tags)
            yield Spot(street, end, MAPPED, signalled, island, bars_wheelchairs(tags))
        elif paths[at] and not streets.closed[street] and not points.forbids_crossing(tags):
            yield Spot(street, end, LAST_RESORT if driveways[at] else PATH_END)


def _spots_at_sidewalk_ends(net: Network, ways: Ways, streets: Streets) -> Iterator[Spot]:
    """Where a sidewalk gives out, people carry on along the other side."""
    walked = net.certain & ~net.centre_lines
    drawn = walked & (net.edges["role"] == Role.DRAWN) & net.of_kind(EdgeKind.SIDEWALK)
    edge, end = np.nonzero(drawn[:, None] & ((net.degree(walked) == 1) & ~net.fixed)[net.ends])
    back = CORNER_SETBACK_M / np.maximum(net.length_m[edge], 2 * CORNER_SETBACK_M)
    xy = point_at(net.segments_at(edge), np.where(end == 0, back, 1 - back))
    street = streets.grid.nearest(xy, 4.0, net.edges["level"][edge])[1]
    banned = KDTree(net.xy[ways.nodes_where(points.forbids_crossing)])
    usable = (street >= 0) & ~streets.closed[street] & (banned.query(xy)[0] > MAPPED_NEARBY_M)
    share = share_nearest(streets.segments[street[usable]], xy[usable])
    for one, at in zip(street[usable].tolist(), share.tolist(), strict=True):
        yield Spot(one, at, SIDEWALK_END)


def _spots_along_arms(net: Network, ways: Ways, streets: Streets) -> Iterator[Spot]:
    degree = np.bincount(streets.edges["ends"].ravel(), minlength=len(net.xy))
    is_crossing = ways.column(lambda rule: rule.form is Form.CROSSING)[net.edges["rule"]]
    marked = net.degree(is_crossing) > 1
    marked[ways.nodes_where(points.is_crossing)] = True
    settled = marked & (degree == 2)
    settled[ways.nodes_where(points.forbids_crossing)] = True
    lights = ways.nodes_where(
        lambda tags: (
            points.has_traffic_lights(tags)
            or (points.is_signalled(tags) and not points.forbids_crossing(tags))
        )
    )
    junctions = np.flatnonzero(degree > 2)
    lit = KDTree(net.xy[lights]).query(net.xy[junctions])[0] < TRAFFIC_LIGHT_REACH_M
    half, one_sided = _joining_one_half(net, streets, junctions)
    lit &= ~one_sided | np.isin(junctions, lights)
    signalled = dict(zip(junctions.tolist(), lit.tolist(), strict=True))
    through = {node: signalled[node] for node in junctions[~one_sided].tolist()}
    for arm in arms_of(streets):
        if arm.corners_m[1] - arm.corners_m[0] >= SHORTEST_ARM_M:
            divided = half[arm.streets[0]] or half[arm.streets[-1]]
            settled_m = arm.distance_m[settled[arm.nodes]].tolist()
            yield from _spots_on_arm(arm, settled_m, through if divided else signalled, divided)


def _joining_one_half(net: Network, streets: Streets, junctions: Indices) -> tuple[Flags, Flags]:
    """The segments that are half of a divided road; the junctions on it with no way across."""
    ends = streets.edges["ends"]
    street = np.flatnonzero(streets.traffic.any(axis=1))
    middle, left = point_at(streets.segments[street], 0.5), leftward(streets.along[street])
    to_median = np.zeros((len(ends), 2))
    for outward in (left, -left):
        other = streets.across_median(street, middle, outward)[1]
        found = (other >= 0) & (dot(streets.traffic[street], streets.traffic[other]) < 0)
        to_median[street[found]] = outward[found]
    half = np.asarray(to_median.any(axis=1))
    inward = np.zeros_like(net.xy)
    inward[ends[half]] = to_median[half, None]
    away = np.stack([streets.along, -streets.along], axis=1)
    across = flags_at(len(net.xy), ends[(away * inward[ends]).sum(axis=2) > 0.5])
    return half, inward[junctions].any(axis=1) & ~across[junctions]


def _spots_on_arm(
    arm: Arm, settled_m: list[float], signalled: dict[int, bool], divided: bool
) -> Iterator[Spot]:
    """`signalled` has the junctions that earn a crossing. `settled_m`: the map has or bans one."""
    start_m, end_m = arm.corners_m
    wishes = [
        (at_m, CORNER, signalled[node])
        for node, at_m in ((arm.nodes[0], start_m), (arm.nodes[-1], end_m))
        if node in signalled
    ]
    count = int((end_m - start_m) // MID_BLOCK_SPACING_M) + 1
    # Where someone has mapped this street's crossings, there are likely no more.
    between = LAST_RESORT if settled_m or divided else MID_BLOCK
    wishes += [
        (start_m + (end_m - start_m) * (i + 0.5) / count, between, False) for i in range(count)
    ]
    for at_m, grade, has_lights in wishes:
        if all(abs(at_m - other_m) > MAPPED_NEARBY_M for other_m in settled_m):
            yield Spot(*arm.locate(at_m), grade, has_lights)
