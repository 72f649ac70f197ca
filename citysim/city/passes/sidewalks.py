"""Sidewalks: the outline of all the streets of a level, widened and merged, gives real corners."""

from dataclasses import dataclass

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.passes.centre_lines import CYCLEWAY_PENALTY
from citysim.city.passes.network import Network, Role, new_edges
from citysim.city.passes.obstacles import Obstacles
from citysim.city.passes.planar import (
    as_lines,
    cross,
    dot,
    flags_at,
    less_overlaps,
    members_of,
    norm,
    parts_of,
    point_at,
    share_nearest,
    span,
    unit,
)
from citysim.city.passes.streets import Streets
from citysim.osm.tags.ways import Side

PIECE_M = 4.0  # a sidewalk is decided piece by piece
SMALLEST_ISLAND_M2 = 40.0
FACADE_GAP_M = 1.0
ALONGSIDE_M = 6.0  # a footway up to this far beyond a sidewalk's place is that sidewalk
ALONGSIDE_TAGGED_M = 3.5
SHORTEST_RUN_M = 14.0
VERGE_PENALTY = 2.5
VERGE_WIDTH_M = 1.5


@dataclass(frozen=True)
class Pieces:
    """Short segments of the outline, in order along each of its lines."""

    ends: Indices
    line: Indices
    segments: Floats
    street: Indices
    side: Indices  # 0 left, 1 right
    foot: Vectors  # the nearest point of the street's centre line
    outward: Vectors


def lay_sidewalks(net: Network, streets: Streets, obstacles: Obstacles) -> None:
    for level in np.unique(streets.edges["level"][~streets.closed]).tolist():
        lines = _outline(streets, level)
        pieces = _cut_into_pieces(net, streets, lines, level)
        verge = (streets.sides[pieces.street] == Side.ABSENT).all(axis=1)
        wanted = _wanted(net, streets, obstacles, pieces, verge, level)
        beyond = _beyond_gateway(net, streets, pieces)
        if level == 0:
            _make_room_for_facades(net, streets, obstacles, pieces)
        _move_gateways(net, pieces, wanted & ~beyond, beyond)
        source = streets.edges[pieces.street]
        edges = new_edges(
            pieces.ends,
            EdgeKind.SIDEWALK,
            width_m=streets.sidewalk_width_m[pieces.street, pieces.side],
            **{column: source[column] for column in ("level", "private", "name", "rule")},
        )
        edges["kind"][verge] = EdgeKind.CARRIAGEWAY
        edges["penalty"][verge] = VERGE_PENALTY
        edges["width_m"][verge] = VERGE_WIDTH_M
        net.add(edges[wanted & ~beyond])
    net.gateways = net.gateways[net.degree(net.centre_lines)[net.gateways] == 0]


def widened(segments: Floats, half_width_m: Floats) -> Shapes:
    """Polygons round some segments; those of one width are joined into long lines first."""
    shapes = [np.empty(0, object)]
    for rows in members_of(np.unique(half_width_m, return_inverse=True)[1]):
        lines = parts_of(shapely.line_merge(shapely.multilinestrings(as_lines(segments[rows]))), 1)
        shapes.append(shapely.buffer(lines, float(half_width_m[rows[0]]), quad_segs=3))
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
    reach_m = np.minimum(norm(span(streets.segments[street])), 2 * streets.offset_m.max())
    stubs = as_lines(np.hstack([start, start + away * reach_m[:, None]]))
    approaches = shapely.buffer(stubs, streets.offset_m[street] + 0.3, quad_segs=3)
    return shapely.segmentize(parts_of(less_overlaps(lines, approaches), 1), PIECE_M)


def _cut_into_pieces(net: Network, streets: Streets, lines: Shapes, level: int) -> Pieces:
    xy, line = shapely.get_coordinates(lines, return_index=True)
    points, node = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    node = net.add_nodes(np.column_stack([points.real, points.imag]))[node]
    joined = (line[1:] == line[:-1]) & (node[1:] != node[:-1])
    ends = np.column_stack([node[:-1], node[1:]])[joined]
    segments = net.xy[ends].reshape(-1, 4)
    middle = point_at(segments, 0.5)
    street = streets.grid.nearest(middle, 2.0, level)[1]
    foot = _foot(streets, street, middle)
    side = (cross(streets.along[street], middle - foot) < 0).astype(int)
    return Pieces(ends, line[1:][joined], segments, street, side, foot, unit(middle - foot))


def _foot(streets: Streets, street: Indices, xy: Vectors) -> Vectors:
    centre_line = streets.segments[street]
    return point_at(centre_line, share_nearest(centre_line, xy))


def _wanted(
    net: Network, streets: Streets, obstacles: Obstacles, pieces: Pieces, verge: Flags, level: int
) -> Flags:
    state = streets.sides[pieces.street, pieces.side]
    allowed = (np.isin(state, (Side.PRESENT, Side.UNKNOWN)) | verge) & ~streets.closed[
        pieces.street
    ]
    median_m, other = streets.across_median(pieces.street, pieces.foot, pieces.outward)
    far_side = pieces.foot + median_m[:, None] * pieces.outward
    in_median = (other >= 0) & ~obstacles.buries((pieces.foot + far_side) / 2)
    round_island = np.bincount(pieces.line, ~streets.roundabout[pieces.street]) == 0
    inward = np.bincount(pieces.line, dot(pieces.segments[:, :2], pieces.outward)) < 0
    in_median |= (round_island & inward)[pieces.line]
    reach_m = np.where(state == Side.PRESENT, ALONGSIDE_TAGGED_M, ALONGSIDE_M)
    doubled = _footway_alongside(
        net, obstacles, pieces, streets.offset_m[pieces.street] + reach_m, level
    )
    doubled &= ~_in_short_run(pieces, doubled)
    wanted = allowed & ~doubled & ~(in_median & (state != Side.PRESENT))
    # What is left between two mapped footways, as at a corner, would only double them.
    scraps = _in_short_run(pieces, wanted) & (np.bincount(pieces.line, ~wanted) > 0)[pieces.line]
    kept: Flags = wanted & ~scraps
    return kept


def _footway_alongside(
    net: Network, obstacles: Obstacles, pieces: Pieces, reach_m: Floats, level: int
) -> Flags:
    footways = net.of_kind(EdgeKind.FOOTPATH) & (net.edges["role"] == Role.MAPPED)
    footways &= (net.edges["penalty"] < CYCLEWAY_PENALTY - 0.01) & ~net.edges["private"]
    grid, edge_of = net.grid(footways)
    start = pieces.foot + 0.5 * pieces.outward
    end = pieces.foot + reach_m[:, None] * pieces.outward
    footway_m, found = grid.cast(start, end, level)
    parallel = abs(dot(unit(span(net.segments[edge_of[found]])), pieces.outward)) < 0.6
    # A railing along the kerb hides nothing, but a footway behind a garden wall is no sidewalk.
    wall_m = obstacles.walls.cast(point_at(pieces.segments, 0.5), end, level)[0]
    hidden = wall_m + norm(point_at(pieces.segments, 0.5) - start) < footway_m
    alongside: Flags = (found >= 0) & parallel & ~hidden
    return alongside


def _in_short_run(pieces: Pieces, which: Flags) -> Flags:
    changes = (np.diff(which, prepend=False)) | (np.diff(pieces.line, prepend=-1) != 0)
    run = np.cumsum(changes) - 1
    # A ring's last run carries on into its first.
    first = np.flatnonzero(np.diff(pieces.line, prepend=-1))
    last = np.r_[first[1:], len(run)][: len(first)] - 1
    wraps = (pieces.ends[first, 0] == pieces.ends[last, 1]) & (which[first] == which[last])
    renamed = np.arange(len(run))
    renamed[run[last[wraps]]] = run[first[wraps]]
    run = renamed[run]
    short: Flags = which & (np.bincount(run, norm(span(pieces.segments)))[run] < SHORTEST_RUN_M)
    return short


def _beyond_gateway(net: Network, streets: Streets, pieces: Pieces) -> Flags:
    """The pieces that would lead round the end of a street that in truth goes on."""
    ends = streets.edges["ends"][pieces.street]
    at_foot = norm(net.xy[ends] - pieces.foot[:, None]) < 1e-6
    past_end = abs(dot(pieces.outward, streets.along[pieces.street])) > 0.1
    leaves = flags_at(len(net.xy), net.gateways) & (net.degree(net.centre_lines) == 1)
    beyond: Flags = (leaves[ends] & at_foot).any(axis=1) & past_end
    return beyond


def _move_gateways(net: Network, pieces: Pieces, laid: Flags, beyond: Flags) -> None:
    net.gateways = np.union1d(net.gateways, np.intersect1d(pieces.ends[laid], pieces.ends[beyond]))


def _make_room_for_facades(
    net: Network, streets: Streets, obstacles: Obstacles, pieces: Pieces
) -> None:
    """Draw a sidewalk towards its road where a wall stands on it or just behind it."""
    node, first = np.unique(pieces.ends, return_index=True)
    xy = net.xy[node]
    foot = _foot(streets, pieces.street[first // 2], xy)
    outward, offset_m = unit(xy - foot), norm(xy - foot)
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
