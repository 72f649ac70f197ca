"""Crossings: straight over a street where the map has one, at corners, and where else needed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.passes.centre_lines import Ways
from citysim.city.passes.joins import INFORMAL_PENALTY
from citysim.city.passes.network import PENALTY, Network, Role, new_edges
from citysim.city.passes.obstacles import Obstacles
from citysim.city.passes.planar import (
    cross,
    dot,
    flags_at,
    leftward,
    norm,
    point_at,
    share_nearest,
    span,
)
from citysim.city.passes.streets import Streets
from citysim.osm.tags import points
from citysim.osm.tags.ways import Form

CORNER_SETBACK_M = 0.6
SHORTEST_ARM_M = 6.0  # between its corners; anything shorter is the inside of one junction
MAPPED_NEARBY_M = 25.0  # a mapped crossing, or a ban, this near a corner settles that arm
MID_BLOCK_SPACING_M = 60.0
WALKWAY_REACH_M = 8.0  # beyond where a sidewalk would be
TRAFFIC_LIGHT_REACH_M = 25.0


class Grade(NamedTuple):
    """On a minor and on a main street: the detour that half a crossing must spare; its penalty."""

    worth_m: tuple[float, float]
    penalty: tuple[float, float]


MAPPED = Grade((1.5, 1.5), (PENALTY[EdgeKind.CROSSING],) * 2)
CORNER = Grade((4.0, 4.0), (1.5, 2.0))
PATH_END = Grade((40.0, 150.0), INFORMAL_PENALTY)
MID_BLOCK = Grade((150.0, 250.0), (2.0, 4.0))
DRIVEWAY = Grade((300.0, 500.0), (2.0, 4.0))  # its other half is there already
ISLAND_RELIEF = 0.9


class Spot(NamedTuple):
    street: int
    share: float
    grade: Grade
    signalled: bool = False
    island: bool = False


@dataclass(frozen=True)
class Arm:
    """A street from one junction or end to the next."""

    nodes: list[int]
    streets: list[int]
    distance_m: Floats  # of each node from the first


def offer_crossings(net: Network, ways: Ways, streets: Streets, obstacles: Obstacles) -> None:
    _mark_signals(net, ways)
    spots = [*_spots_at_nodes(net, ways, streets), *_spots_along_arms(net, ways, streets)]
    if not spots:
        return
    street = np.array([spot.street for spot in spots])
    xy = point_at(streets.segments[street], np.array([spot.share for spot in spots]))
    source = streets.edges[street]
    centres, centre_edge = net.grid(net.centre_lines)
    centre = centre_edge[centres.nearest(xy, 3.0, source["level"])[1]]
    row, target = _cast_to_walkways(net, streets, obstacles, street, xy, centre >= 0)
    left = leftward(streets.along[street[row]])
    walkway = net.segments[target]
    on_walkway = cross(xy[row] - walkway[:, :2], left) / cross(span(walkway), left)
    on_centre = share_nearest(net.segments[centre[row]], xy[row])
    ends = net.split(np.r_[centre[row], target], np.r_[on_centre, on_walkway], 0.2).reshape(2, -1).T

    main = streets.main[street].astype(int)
    graded = [
        (s.grade.worth_m[m], s.grade.penalty[m] * (ISLAND_RELIEF if s.island else 1), s.signalled)
        for s, m in zip(spots, main.tolist(), strict=True)
    ]
    worth_m, penalty, signalled = np.array(graded)[row].T
    edges = new_edges(
        ends,
        EdgeKind.CROSSING,
        width_m=3.0,
        worth_m=worth_m + norm(span(net.xy[ends].reshape(-1, 4))),
        penalty=penalty,
        flags=signalled * int(EdgeFlag.SIGNALLED),
        **{column: source[column][row] for column in ("level", "name", "rule")},
    )
    edges["private"] = source["private"][row]
    net.add(edges[ends[:, 0] != ends[:, 1]])


def _mark_signals(net: Network, ways: Ways) -> None:
    """Signals tagged on a crossing's node hold for the way that crosses there."""
    lit = ways.nodes_where(lambda tags: points.is_crossing(tags) and points.is_signalled(tags))
    crossing = net.of_kind(EdgeKind.CROSSING)
    at_signal = crossing & flags_at(len(net.xy), lit)[net.ends].any(axis=1)
    rule = net.edges["rule"]
    whole_way = ways.column(lambda rule: rule.form is Form.CROSSING)[rule]
    at_signal |= crossing & whole_way & np.isin(rule, rule[at_signal])
    net.edges["flags"][at_signal] |= np.uint8(EdgeFlag.SIGNALLED)
    marked = flags_at(len(net.xy), ways.nodes_where(points.is_crossing))[net.ends].any(axis=1)
    net.edges["penalty"][crossing & marked] = PENALTY[EdgeKind.CROSSING]
    net.edges["penalty"][crossing & ways.column(lambda rule: rule.island)[rule]] *= ISLAND_RELIEF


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
            yield Spot(street, end, MAPPED, points.is_signalled(tags), points.has_island(tags))
        elif paths[at] and not streets.closed[street] and not points.forbids_crossing(tags):
            yield Spot(street, end, DRIVEWAY if driveways[at] else PATH_END)


def _spots_along_arms(net: Network, ways: Ways, streets: Streets) -> Iterator[Spot]:
    setback_m = _setbacks_m(streets)
    degree = np.bincount(streets.edges["ends"].ravel(), minlength=len(net.xy))
    banned = flags_at(len(net.xy), ways.nodes_where(points.forbids_crossing))
    marked = flags_at(len(net.xy), ways.nodes_where(points.is_crossing))
    marked |= net.degree(net.of_kind(EdgeKind.CROSSING) & (net.edges["penalty"] < 1.4)) > 1
    settled = banned | (marked & (degree == 2))
    lights = ways.nodes_where(
        lambda tags: points.has_traffic_lights(tags) or points.is_signalled(tags)
    )
    lit = KDTree(net.xy[lights]).query(net.xy[: len(degree)][degree > 2])[0] < TRAFFIC_LIGHT_REACH_M
    signalled = flags_at(len(degree), np.flatnonzero(degree > 2)[lit])
    ends = streets.edges["ends"]
    for arm in _arms(streets, degree):
        length_m = float(arm.distance_m[-1])
        start_m = setback_m[arm.streets[0], int(ends[arm.streets[0], 0] != arm.nodes[0])]
        end_m = (
            length_m - setback_m[arm.streets[-1], int(ends[arm.streets[-1], 0] != arm.nodes[-1])]
        )
        if end_m - start_m < SHORTEST_ARM_M:
            continue
        settled_m = arm.distance_m[settled[arm.nodes]]
        wishes = [
            (at_m, CORNER, bool(signalled[node]))
            for node, at_m in ((arm.nodes[0], start_m), (arm.nodes[-1], end_m))
            if degree[node] > 2
        ]
        count = int((end_m - start_m) // MID_BLOCK_SPACING_M) + 1
        wishes += [
            (start_m + (end_m - start_m) * (i + 0.5) / count, MID_BLOCK, False)
            for i in range(count)
        ]
        for at_m, grade, lights_there in wishes:
            if not (len(settled_m) and abs(settled_m - at_m).min() < MAPPED_NEARBY_M):
                i = min(int(arm.distance_m.searchsorted(at_m, "right")), len(arm.streets)) - 1
                share = (at_m - arm.distance_m[i]) / (arm.distance_m[i + 1] - arm.distance_m[i])
                street = arm.streets[i]
                if not streets.closed[street]:
                    forward = ends[street, 0] == arm.nodes[i]
                    yield Spot(street, share if forward else 1 - share, grade, lights_there)


def _arms(streets: Streets, degree: Indices) -> Iterator[Arm]:
    """A street that closes to walkers ends there, as far as arms go."""
    ends, closed = streets.edges["ends"].tolist(), streets.closed.tolist()
    length_m = norm(span(streets.segments))
    at_node = defaultdict(list)
    for street, pair in enumerate(ends):
        for node in pair:
            if not closed[street]:
                at_node[node].append(street)
    stops = {node for node, there in at_node.items() if len(there) != 2 or degree[node] != 2}
    seen = set()
    for start in (*sorted(stops), *at_node):  # the latter finds the loops
        for street in at_node[start]:
            nodes, walked = [start], []
            while street not in seen:
                seen.add(street)
                walked.append(street)
                nodes.append(sum(ends[street]) - nodes[-1])
                if nodes[-1] not in stops:
                    street = sum(at_node[nodes[-1]]) - street
            if walked:
                yield Arm(nodes, walked, np.concatenate([[0], length_m[walked].cumsum()]))


def _setbacks_m(streets: Streets) -> Floats:
    """For each end of each segment at a junction, how far along it the last corner lies."""
    node = streets.edges["ends"].ravel()
    away = np.stack([streets.along, -streets.along], axis=1).reshape(-1, 2)
    offset_m = np.repeat(streets.offset_m, 2)
    setback_m = np.zeros(len(node))
    arms = np.bincount(node)[node]
    order = np.flatnonzero(arms > 2)
    order = order[np.argsort(node[order], kind="stable")]
    for step in range(1, arms.max(initial=0)):
        same = node[order[step:]] == node[order[:-step]]
        pair = order[step:][same], order[:-step][same]
        for own, other in (pair, pair[::-1]):
            cosine, sine = dot(away[own], away[other]), abs(cross(away[own], away[other]))
            corner_m = (offset_m[other] + offset_m[own] * cosine) / np.maximum(sine, 0.2)
            # Past a wide angle the other street's rounded end is all that is in the way.
            corner_m = np.where(cosine < 0, np.minimum(corner_m, offset_m[other]), corner_m)
            np.maximum.at(setback_m, own, np.where(cosine < -0.9, 0, corner_m) + CORNER_SETBACK_M)
    return setback_m.reshape(-1, 2)


def _cast_to_walkways(
    net: Network, streets: Streets, obstacles: Obstacles, street: Indices, xy: Vectors, use: Flags
) -> tuple[Indices, Indices]:
    """The spots that have a walkway straight to their left or right, and that walkway's edge."""
    row = np.tile(np.flatnonzero(use), 2)
    street, xy = street[row], xy[row]
    outward = leftward(streets.along[street]) * np.repeat([1, -1], len(row) // 2)[:, None]
    median_m, other = streets.across_median(street, xy, outward)
    last = np.where((other >= 0) & ~streets.closed[other], other, street)
    last_m = np.where(last == street, 0, median_m)
    end = xy + outward * (last_m + streets.offset_m[last] + WALKWAY_REACH_M)[:, None]
    level = streets.edges["level"][street]
    kinds = EdgeKind.SIDEWALK, EdgeKind.FOOTPATH, EdgeKind.CARRIAGEWAY, EdgeKind.OPEN_GROUND
    walkways, edge_of = net.grid(net.certain & ~net.centre_lines & net.of_kind(*kinds))
    walkway_m, found = walkways.cast(xy + 0.3 * outward, end, level)
    kerb = xy + outward * np.minimum(walkway_m + 0.3, 100)[:, None]
    road_m, road = streets.grid.cast(xy + outward * (last_m + 0.3)[:, None], end, level)
    # A slip road beside the street is crossed along with it, but a closed road never is.
    barred = streets.closed[road] & (road >= 0) & (last_m + road_m < walkway_m)
    walled = (level == 0) & (obstacles.clearance_m(np.hstack([xy, kerb])) < 0.32)
    usable = (found >= 0) & ~barred & ~walled
    return row[usable], edge_of[found[usable]]
