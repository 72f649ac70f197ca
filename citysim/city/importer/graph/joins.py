"""Joining the lines that were drawn here to the ways that were mapped."""

import numpy as np
import shapely

from citysim.arrays import Flags, Indices
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.importer.network import PASSAGES, WHEELCHAIR_FLAGS, Network, Role, new_edges
from citysim.city.importer.planar import (
    as_lines,
    best_of_each,
    components,
    crossing_shares,
    distinct,
    flags_at,
    point_at,
    share_nearest,
    span,
)
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.streets.survey import Streets
from citysim.geometry.outline import dot, length, unit

LANDING_M = 15.0  # this close to where it meets a street, a ramp is at the street's level
LOOSE_END_REACH_M = 14.0
MAPPED_END_REACH_M = 5.0
NAMESAKE_REACH_M = 14.0
THROUGH_JUNCTION_WORTH_M = 100.0
TIE_WORTH_M = 10.0
STEP_OFF_SQUARE_WORTH_M = 30.0
INFORMAL_PENALTY = (1.6, 3.0)  # of an unmarked crossing, on a minor and on a main street


def join_where_lines_cross(net: Network) -> None:
    """Mapped ways meet each other only at shared nodes, but a drawn line wherever they cross."""
    role, level = net.edges["role"], net.edges["level"]
    segments = net.segments
    drawn = np.flatnonzero(role == Role.DRAWN)
    joinable = (role == Role.MAPPED) & ~net.of_kind(*PASSAGES)
    others = np.flatnonzero(joinable | net.of_kind(EdgeKind.OPEN_GROUND))
    first, second = shapely.STRtree(as_lines(segments[drawn])).query(as_lines(segments[others]))
    way, line = others[first], drawn[second]
    on_way, on_line = crossing_shares(segments[way], segments[line])
    crosses = (abs(on_way - 0.5) < 0.5 + 1e-6) & (abs(on_line - 0.5) < 0.5 + 1e-6)
    way, line, on_way, on_line = way[crosses], line[crosses], on_way[crosses], on_line[crosses]
    meets = level[way] == level[line]
    where = point_at(segments[way], on_way)
    for node in net.ends[way].T:
        lands = _on_street_of_level(net, node, level[line]) & (
            length(net.xy[node] - where) < LANDING_M
        )
        meets |= lands
    sealed, is_rim = net.edges["sealed"], net.of_kind(EdgeKind.OPEN_GROUND)
    meets &= ~(is_rim[line] & (sealed[way] | (sealed[line] & is_rim[way])))
    nodes = net.split(np.r_[way[meets], line[meets]], np.r_[on_way[meets], on_line[meets]])
    net.weld(nodes.reshape(2, -1).T)


def _on_street_of_level(net: Network, node: Indices, level: Indices) -> Flags:
    return net.has_edge_on_level(node, level, net.centre_lines)


def mark_road_crossings(net: Network, streets: Streets) -> None:
    """A path or a driveway that runs up to a street's centre line is crossing that street."""
    _split_at_kerbs(net, streets)
    street = _widest_street_at(net, streets)[net.ends].max(axis=1)
    edge = np.flatnonzero((street >= 0) & (net.edges["role"] == Role.MAPPED))
    middle = point_at(net.segments_at(edge), 0.5)
    in_road = length(middle - streets.foot(street[edge], middle)) < streets.offset_m[street[edge]]
    informal = edge[in_road & ~net.of_kind(EdgeKind.CROSSING, *PASSAGES)[edge]]
    junction = np.bincount(streets.edges["ends"].ravel(), minlength=len(net.xy)) > 2
    through_middle = informal[junction[net.ends[informal]].any(axis=1)]
    edges = net.edges
    edges["worth_m"][through_middle] = net.length_m[through_middle] + THROUGH_JUNCTION_WORTH_M
    edges["penalty"][informal] = np.take(
        INFORMAL_PENALTY, streets.main[street[informal]].astype(int)
    )
    roomy = informal[~edges["gate"][informal]]
    edges["width_m"][roomy] = np.clip(edges["width_m"][roomy], 2, 4)
    edges["flags"][informal] &= np.uint8(EdgeFlag.ONE_WAY) | WHEELCHAIR_FLAGS
    edges["flags"][informal] |= np.uint8(EdgeFlag.INFERRED)
    edges["kind"][informal] = EdgeKind.CROSSING
    _name_crossings(net, streets, street)


def _widest_street_at(net: Network, streets: Streets) -> Indices:
    street_at = np.full(len(net.xy), -1)
    by_width = np.argsort(streets.offset_m, kind="stable")
    street_at[streets.edges["ends"][by_width]] = by_width[:, None]
    return street_at


def _name_crossings(net: Network, streets: Streets, street: Indices) -> None:
    """After the street that they cross; and a nameless footway after the street that it follows."""
    edge = np.flatnonzero(net.of_kind(EdgeKind.CROSSING) & (street >= 0))
    net.edges["name"][edge] = streets.edges["name"][street[edge]]
    nameless = net.of_kind(EdgeKind.CROSSING, EdgeKind.SIDEWALK) & (net.edges["name"] == 0)
    edge = np.flatnonzero(nameless & (net.edges["role"] == Role.MAPPED))
    middle = point_at(net.segments_at(edge), 0.5)
    nearest = streets.grid.nearest(middle, NAMESAKE_REACH_M, net.edges["level"][edge])[1]
    net.edges["name"][edge[nearest >= 0]] = streets.edges["name"][nearest[nearest >= 0]]


def _split_at_kerbs(net: Network, streets: Streets) -> None:
    """Where no sidewalk was drawn, nothing has yet cut such a way at the edge of the road."""
    street_of = _widest_street_at(net, streets)
    mapped = (net.edges["role"] == Role.MAPPED) & ~net.of_kind(EdgeKind.CROSSING)
    edge, end = np.nonzero(mapped[:, None] & (street_of[net.ends] >= 0))
    street = street_of[net.ends[edge, end]]
    slant = abs(dot(unit(span(net.segments_at(edge))), streets.along[street]))
    kerb_m = streets.offset_m[street] / np.sqrt(1 - np.minimum(slant, 0.8) ** 2)
    length_m = net.length_m[edge]
    long = length_m > kerb_m + 3.0
    share = kerb_m / length_m
    net.split(edge[long], np.where(end == 0, share, 1 - share)[long])


def tie_loose_ends(net: Network, streets: Streets) -> None:
    """Propose links from where a drawn line stops, from a path that stops just short of one, and
    from the rim of a square to the walkways beside it.
    """
    walked = net.certain & ~net.centre_lines
    drawn = walked & (net.edges["role"] == Role.DRAWN)
    free = ~flags_at(len(net.xy), np.r_[net.gateways, net.lifts])
    sealed = net.edges["sealed"]
    targets = walked & ~net.of_kind(*PASSAGES) & ~net.edges["gate"] & ~sealed
    loose_drawn = free & (net.degree(drawn) == 1) & (net.degree(walked) == 1)
    on_rim = net.degree(drawn & net.of_kind(EdgeKind.OPEN_GROUND)) > 0
    drawn &= ~sealed
    loose_mapped = free & (net.degree(~drawn) == 1) & (net.degree(drawn) == 0)
    candidates = [
        _ties(net, loose_drawn & ~on_rim, targets, LOOSE_END_REACH_M),
        _ties(net, loose_drawn & on_rim, targets, MAPPED_END_REACH_M),
        _ties(net, loose_mapped & (net.degree(walked) == 1), drawn, MAPPED_END_REACH_M),
        _ties(net, (net.degree(targets & ~drawn) > 0) & (net.degree(drawn) == 0), drawn, 1.0),
    ]
    beside = targets & ~net.of_kind(EdgeKind.STEPS, EdgeKind.CROSSING)
    off_rims = _ties(
        net,
        on_rim & (net.degree(walked) == 2) & (net.degree(sealed) == 0),
        beside,
        MAPPED_END_REACH_M,
    )
    off_rims = off_rims[:, _one_in_each_cell(net, off_rims)]
    node, own, target = np.concatenate([*candidates, off_rims], axis=1)
    worth_m = np.full(len(node), TIE_WORTH_M)
    worth_m[len(node) - off_rims.shape[1] :] = STEP_OFF_SQUARE_WORTH_M
    share = share_nearest(net.segments_at(target), net.xy[node])
    foot = point_at(net.segments_at(target), share)
    level, target_level = net.edges["level"][own], net.edges["level"][target]
    usable = (level == target_level) | _near_level_change(net, node, level, target_level)
    for either in (level, target_level):
        usable &= streets.grid.cast(net.xy[node], foot, either)[1] < 0

    links = net.edges[own[usable]]
    links["ends"] = np.column_stack([node[usable], net.split(target[usable], share[usable], 0.5)])
    length_m = length(span(net.xy[links["ends"]].reshape(-1, 4)))
    kind = np.where(links["kind"] == EdgeKind.SIDEWALK, EdgeKind.SIDEWALK, EdgeKind.FOOTPATH)
    ties = new_edges(
        links["ends"],
        EdgeKind.FOOTPATH,
        worth_m=2 * length_m + worth_m[usable],
        **{column: links[column] for column in ("level", "private", "name", "rule", "hours")},
    )
    ties["kind"] = kind
    net.add(ties[links["ends"][:, 0] != links["ends"][:, 1]])
    net.weld(links["ends"][length_m < 0.05])


def _ties(net: Network, loose: Flags, targets: Flags, reach_m: float) -> Indices:
    """Rows of node, its edge, and the nearest edge of each other line within reach."""
    own, end = np.nonzero(loose[net.ends] & (net.certain & ~net.centre_lines)[:, None])
    node, first = np.unique(net.ends[own, end], return_index=True)
    own = own[first]
    segments, xy = net.segments, net.xy[node]
    edges = np.flatnonzero(targets)
    edges = edges[SegmentIndex(np.hstack([xy, xy])).nearest(segments[edges], reach_m)[1] >= 0]
    in_reach = SegmentIndex(segments[edges]).nearest(xy, reach_m)[1] >= 0
    node, own, xy = node[in_reach], own[in_reach], xy[in_reach]
    boxes = shapely.box(*(xy - reach_m).T, *(xy + reach_m).T)
    row, target = shapely.STRtree(as_lines(segments[edges])).query(boxes)
    target = edges[target]
    gap_m = length(point_at(segments[target], share_nearest(segments[target], xy[row])) - xy[row])
    line = _lines(net)
    near = (gap_m < reach_m) & (line[target] != line[own[row]])
    row, target, gap_m = row[near], target[near], gap_m[near]
    order = np.lexsort((gap_m, line[target], row))
    nearest = order[
        (np.diff(row[order], prepend=-1) != 0) | (np.diff(line[target[order]], prepend=-1) != 0)
    ]
    return np.stack([node[row[nearest]], own[row[nearest]], target[nearest]])


def _one_in_each_cell(net: Network, ties: Indices) -> Indices:
    """The shortest of the ties that start near each other and end on the same line."""
    node, _, target = ties
    xy, segments = net.xy[node], net.segments_at(target)
    keys = np.column_stack([xy // (STEP_OFF_SQUARE_WORTH_M / 2), _lines(net)[target]])
    gap_m = length(point_at(segments, share_nearest(segments, xy)) - xy)
    return best_of_each(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), gap_m)


def _lines(net: Network) -> Indices:
    """A label for each edge, shared along a mapped way or an unbroken drawn line."""
    drawn = net.edges["role"] == Role.DRAWN
    unbroken = components(len(net.xy), net.ends[drawn])[net.ends[:, 0]]
    return np.where(drawn, unbroken, len(net.xy) + net.edges["rule"])


def _near_level_change(net: Network, node: Indices, level: Indices, other: Indices) -> Flags:
    """Whether a street passes from the one level to the other close to each node."""
    row = np.flatnonzero(level != other)
    on_streets = distinct(net.ends[net.centre_lines])
    tree = shapely.STRtree(shapely.points(net.xy[on_streets]))
    which, found = tree.query(shapely.points(net.xy[node[row]]), "dwithin", LANDING_M)
    row, found = row[which], on_streets[found]
    joins = _on_street_of_level(net, found, level[row]) & _on_street_of_level(
        net, found, other[row]
    )
    return flags_at(len(node), row[joins])
