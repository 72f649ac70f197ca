"""Sidewalks: the outline of all the streets of a level, widened and merged, gives real corners."""

from concurrent.futures import Future

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Floats, Indices, Shapes
from citysim.city.graph import EdgeFlag, EdgeKind, WidthSource
from citysim.city.importer.network import WHEELCHAIR_FLAGS, Network, Role, new_edges, reverse
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import as_lines, less_overlaps, members_of, parts_of, span
from citysim.city.importer.site import Site
from citysim.city.importer.streets.sidewalk_sides import (
    Footways,
    Pieces,
    cut_into_pieces,
    wanted_pieces,
)
from citysim.city.importer.streets.sidewalk_widths import kerb_to_facade_m
from citysim.city.importer.streets.survey import Streets
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import dot, length, unit
from citysim.osm.tags.ways import SIDEWALK_WIDTH_M, Side

PIECE_M = 4.0  # a sidewalk is decided piece by piece
SMALLEST_ISLAND_M2 = 40.0
FACADE_GAP_M = 1.0
VERGE_PENALTY = 2.5
VERGE_WIDTH_M = 1.5
ROAD_TUNNEL_PENALTY = 4.0
TRUNK_PENALTY = 2.0


def street_outlines(streets: Streets) -> dict[int, Shapes]:
    """For each level, the lines on which sidewalks could run."""
    levels = np.unique(streets.edges["level"][~streets.closed]).tolist()
    return {level: _outline(streets, level) for level in levels}


def lay_sidewalks(
    site: Site,
    net: Network,
    ways: Ways,
    streets: Streets,
    obstacles: Obstacles,
    outlines: Future[dict[int, Shapes]],
) -> None:
    footways = Footways(net, ways, obstacles)
    for level, outline in outlines.result().items():
        pieces = cut_into_pieces(net, streets, outline, level)
        wanted = wanted_pieces(site, pieces, streets, footways, obstacles)
        beyond = _round_false_end(net, streets, pieces)
        measured_m: Floats = np.zeros(len(wanted))
        if level == 0:
            measured_m = kerb_to_facade_m(pieces, streets, obstacles)
            _move_to_the_middle(net, pieces, measured_m)
            _make_room_for_facades(net, streets, obstacles, pieces)
        leaving = beyond & np.isin(_end_at_foot(net, streets, pieces), net.gateways)
        exits = pieces.ends[leaving][np.isin(pieces.ends[leaving], pieces.ends[wanted & ~beyond])]
        net.gateways = np.union1d(net.gateways, exits)
        net.add(_as_edges(streets, pieces, measured_m)[wanted & ~beyond])
    net.gateways = net.gateways[net.degree(net.centre_lines)[net.gateways] == 0]
    one_way = ways.column(lambda rule: rule.direction != 0)[net.edges["rule"]]
    net.edges["role"][net.centre_lines & one_way] = Role.CLOSED  # else it would be a way back


def _as_edges(streets: Streets, pieces: Pieces, measured_m: Floats) -> Array:
    source = streets.edges[pieces.street]
    mapped_m = streets.sidewalk_width_m[pieces.street, pieces.side]
    edges = new_edges(
        pieces.ends,
        EdgeKind.SIDEWALK,
        width_m=np.where(mapped_m > 0, mapped_m, SIDEWALK_WIDTH_M),
        width_source=np.where(mapped_m > 0, WidthSource.MAPPED, WidthSource.ASSUMED),
        flags=source["flags"] & WHEELCHAIR_FLAGS,
        **{column: source[column] for column in ("level", "private", "name", "rule", "hours")},
    )
    edges["width_m"][measured_m > 0] = measured_m[measured_m > 0]
    edges["width_source"][measured_m > 0] = WidthSource.MEASURED
    verge = streets.bare[pieces.street]
    edges["kind"][verge] = EdgeKind.CARRIAGEWAY
    edges["penalty"][verge] = VERGE_PENALTY
    edges["width_m"][verge] = VERGE_WIDTH_M
    edges["penalty"][streets.trunk[pieces.street]] *= TRUNK_PENALTY
    # Few road tunnels have a sidewalk that nobody mapped, and fewer people would choose it.
    guessed = streets.sides[pieces.street, pieces.side] != Side.PRESENT
    edges["penalty"][streets.tunnel[pieces.street] & guessed] = ROAD_TUNNEL_PENALTY
    # The pieces that curve round a corner or a dead end stay two-way.
    along = dot(unit(span(pieces.segments)), streets.walking[pieces.street])
    edges["flags"][abs(along) > 0.95] |= np.uint8(EdgeFlag.ONE_WAY)
    reverse(edges, along < -0.95)
    return edges


def widened(segments: Floats, half_width_m: Floats, cap_style: str = "round") -> Shapes:
    """Polygons round some segments; those of one width are joined into long lines first."""
    shapes = [np.empty(0, object)]
    for rows in members_of(np.unique(half_width_m, return_inverse=True)[1]):
        lines = parts_of(shapely.line_merge(shapely.multilinestrings(as_lines(segments[rows]))), 1)
        shapes.append(
            shapely.buffer(lines, float(half_width_m[rows[0]]), quad_segs=3, cap_style=cap_style)
        )
    return np.concatenate(shapes)


def _outline(streets: Streets, level: int) -> Shapes:
    levels = streets.edges["level"]
    here = levels == level
    roadway = shapely.union_all(widened(streets.segments[here], streets.offset_m[here]))
    rings = shapely.get_rings(parts_of(roadway, 2))
    rings = rings[shapely.area(shapely.polygons(rings)) > SMALLEST_ISLAND_M2]
    lines = shapely.simplify(rings, 0.15, preserve_topology=False)
    # A bridge's sidewalks begin where those of the street that leads to it end.
    ends = streets.edges["ends"]
    meeting = np.isin(ends, ends[here]) & (abs(levels) < abs(level))[:, None]
    street, end = np.nonzero(meeting)
    start = streets.segments.reshape(-1, 2, 2)[street, end]
    away = streets.along[street] * (1 - 2 * end)[:, None]
    reach_m = np.minimum(length(span(streets.segments[street])), 2 * streets.offset_m.max())
    stubs = as_lines(np.hstack([start, start + away * reach_m[:, None]]))
    approaches = shapely.buffer(stubs, streets.offset_m[street] + 0.3, quad_segs=3)
    return np.asarray(shapely.segmentize(parts_of(less_overlaps(lines, approaches), 1), PIECE_M))


def _end_at_foot(net: Network, streets: Streets, pieces: Pieces) -> Indices:
    """The node that each piece curves round, or -1."""
    ends = streets.edges["ends"][pieces.street]
    at_foot = length(net.xy[ends] - pieces.foot[:, None]) < 1e-6
    past_end = abs(dot(pieces.outward, streets.along[pieces.street])) > 0.1
    return np.asarray(np.where(at_foot & past_end[:, None], ends, -1).max(axis=1))


def _round_false_end(net: Network, streets: Streets, pieces: Pieces) -> Flags:
    """The pieces round the end of a street that in truth goes on, off the map or the level."""
    here = net.centre_lines & (net.edges["level"] == pieces.level)
    goes_on = net.degree((net.edges["role"] == Role.CENTRE) & ~here) > 0
    goes_on[net.gateways] = True
    return np.isin(
        _end_at_foot(net, streets, pieces), np.flatnonzero(goes_on & (net.degree(here) == 1))
    )


def _move_to_the_middle(net: Network, pieces: Pieces, width_m: Floats) -> None:
    """Of a sidewalk that is wider than usual."""
    node = pieces.ends.ravel()
    push = pieces.outward * (width_m - SIDEWALK_WIDTH_M).clip(0)[:, None] / 2
    count = np.maximum(np.bincount(node, minlength=len(net.xy)), 1)
    for axis in (0, 1):
        net.xy[:, axis] += np.bincount(node, push[:, axis].repeat(2), len(net.xy)) / count


def _make_room_for_facades(
    net: Network, streets: Streets, obstacles: Obstacles, pieces: Pieces
) -> None:
    """Draw a sidewalk towards its road where a wall stands on it or just behind it."""
    node, first = np.unique(pieces.ends, return_index=True)
    xy = net.xy[node]
    foot = streets.foot(pieces.street[first // 2], xy)
    outward, offset_m = unit(xy - foot), length(xy - foot)
    wall_m = obstacles.walls.cast(foot, xy + FACADE_GAP_M * outward)[0]
    pull_m = (offset_m - np.maximum(wall_m - FACADE_GAP_M, wall_m / 2)).clip(0)
    # A fence down the middle of a road leaves the sidewalk beyond it alone.
    pull_m[(wall_m < np.minimum(2.0, offset_m - FACADE_GAP_M)) & ~obstacles.buries(xy)] = 0
    # Each point goes in as far as its neighbours, so that the line clears what is between them.
    ends = np.searchsorted(node, pieces.ends)
    eased_m = pull_m.copy()
    np.maximum.at(eased_m, ends.ravel(), pull_m[ends[:, ::-1]].ravel())
    pull_m = np.maximum(pull_m, np.minimum(eased_m, offset_m - 1.5))
    net.xy[node] = xy - pull_m[:, None] * outward
