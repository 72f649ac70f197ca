"""The hard sides of walkways: round bridges and tunnels, beside steps, and at gateposts."""

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Shapes
from citysim.city.graph import EdgeKind
from citysim.city.importer.areas.open_ground import Ground
from citysim.city.importer.network import BALUSTRADED, Network
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import (
    as_lines,
    leftward,
    less_overlaps,
    members_of,
    outline_of,
    parts_of,
    segments_of,
    span,
)
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.streets.sidewalks import widened
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import unit

LEAST_HALF_WIDTH_M = 0.4
CLEARANCE_M = 0.35  # these walls give way to every edge by this much
OPENING_HALF_WIDTH_M = 1.0  # at most, where a walkway meets steps from the side
WING_M = 0.8  # a post's wall reaches this far beyond the side of its way
WIDEST_POCKET_M = 1.5
SHORTEST_WALL_M = 0.2


def raise_walls(
    net: Network, ways: Ways, grounds: list[Ground], obstacles: Obstacles
) -> tuple[Floats, Indices]:
    """The walls that follow from the finished walkways, and their levels."""
    walls: list[Floats] = [np.empty((0, 4))]
    levels = [np.empty(0, np.int16)]
    for level in np.unique(net.edges["level"]).tolist():
        here = Network(net.xy, net.edges[net.edges["level"] == level])
        floors = [ground.shape for ground in grounds if ground.level == level]
        sides = inner = _balustrades(here)
        outer = obstacles.walls
        if level:
            floor = _floor(here, floors)
            inside = floor.buffer(-0.02)
            sides = parts_of(shapely.intersection(sides, inside), 1)
            heads = parts_of(shapely.intersection(_stairheads(net, level), inside), 1)
            inner, outer = np.concatenate([sides, heads]), SegmentIndex(outline_of(floor), level)
            walls.append(outer.segments)
        inner = np.concatenate([inner, _across_pockets(sides, outer, here, level)])
        inner = _clear_of_edges(np.concatenate([inner, _wings(ways, level, obstacles)]), here)
        walls.append(segments_of(inner[shapely.length(inner) > SHORTEST_WALL_M])[0])
        levels.append(np.full(sum(map(len, walls)) - sum(map(len, levels)), level, np.int16))
    return np.concatenate(walls), np.concatenate(levels)


def _half_width_m(net: Network) -> Floats:
    width_m = np.round(net.edges["width_m"].astype(float), 1)
    width_m[net.of_kind(EdgeKind.OPEN_GROUND)] = 1.2  # the area itself says how far it reaches
    return np.asarray(width_m / 2).clip(LEAST_HALF_WIDTH_M)


def _floor(net: Network, areas: list[shapely.Geometry]) -> shapely.Geometry:
    """All that can be walked on one level."""
    floor = shapely.union_all([*widened(net.segments, _half_width_m(net)), *areas])
    # Two ways side by side would leave a needle of wall between them.
    grown = floor.buffer(0.4, join_style="mitre", mitre_limit=2)
    return (grown.buffer(-0.4, join_style="mitre", mitre_limit=2) | floor).simplify(0.05)


def _balustrades(net: Network) -> Shapes:
    """Both sides of each flight, but for where another flight or a walkway runs through them."""
    flight = net.of_kind(*BALUSTRADED)
    if not flight.any():
        return np.empty(0, object)
    lines, half_width_m = as_lines(net.segments), _half_width_m(net)
    sides, treads = [], []
    for rows in members_of(np.unique(half_width_m[flight], return_inverse=True)[1]):
        half_m = half_width_m[flight][rows[0]]
        runs = parts_of(shapely.line_merge(shapely.multilinestrings(lines[flight][rows])), 1)
        sides += [shapely.offset_curve(runs, side * half_m, join_style="mitre") for side in (1, -1)]
        treads.append(shapely.buffer(runs, half_m - 0.02, cap_style="flat", join_style="mitre"))
    walls = parts_of(np.concatenate(sides), 1)
    near = np.unique(shapely.STRtree(lines).query(walls, "dwithin", CLEARANCE_M)[1])
    near = near[~flight[near]]
    opening_m = np.minimum(half_width_m[near], OPENING_HALF_WIDTH_M)
    openings = shapely.buffer(lines[near], opening_m, cap_style="flat")
    return parts_of(less_overlaps(walls, np.concatenate([*treads, openings])), 1)


def _across_pockets(sides: Shapes, outer: SegmentIndex, net: Network, level: int) -> Shapes:
    """Shut the slot between the end of a balustrade and the next wall, or a crowd wedges in it."""
    segments, line = segments_of(sides)
    if not len(segments):
        return sides[:0]
    first = np.flatnonzero(np.diff(line, prepend=-1))
    last = np.r_[first[1:], len(line)] - 1
    tip = np.concatenate([segments[first, :2], segments[last, 2:]])
    back = unit(np.concatenate([span(segments[first]), -span(segments[last])]))
    aside = np.concatenate([leftward(back), -leftward(back)])
    start = np.tile(tip + 0.03 * back, (2, 1))
    ray = start + 0.01 * aside, start + WIDEST_POCKET_M * aside
    wall_m = np.minimum(outer.cast(*ray, level)[0], SegmentIndex(segments).cast(*ray)[0])
    shut = wall_m < SegmentIndex(net.segments).cast(*ray)[0]
    return as_lines(
        np.hstack([start[shut], start[shut] + (wall_m[shut, None] + 0.01) * aside[shut]])
    )


def _stairheads(net: Network, level: int) -> Shapes:
    """A flight that stands on a platform is closed at the end that is not on it."""
    edge, end = net.far_ends_of_flights(level)
    head = net.xy[net.ends[edge, end]]
    out = unit(head - net.xy[net.ends[edge, 1 - end]]) * _half_width_m(net)[edge, None]
    left = leftward(out)
    corners = np.stack([left, left + out, out - left, -left], axis=1)
    return np.asarray(shapely.linestrings(head[:, None] + corners))


def _wings(ways: Ways, level: int, obstacles: Obstacles) -> Shapes:
    """From each post of a gate across the rest of its way, where no fence or wall does that."""
    gates = [gate for gate in ways.posts.values() if gate.level == level]
    if not gates:
        return np.empty(0, object)
    xy, along, width_m, way_m, _ = (np.array(column * 2) for column in zip(*gates, strict=True))
    outward = leftward(unit(along)) * np.repeat([1, -1], len(gates))[:, None]
    post = xy + outward * width_m[:, None] / 2
    tip = xy + outward * (np.maximum(width_m, way_m)[:, None] / 2 + WING_M)
    bare = obstacles.walls.nearest(post, 0.1, level)[1] < 0
    return as_lines(np.hstack([post, tip])[bare])


def _clear_of_edges(walls: Shapes, net: Network) -> Shapes:
    if not len(walls):
        return walls
    lines = as_lines(net.segments)
    near = np.unique(shapely.STRtree(lines).query(walls, "dwithin", CLEARANCE_M - 0.02)[1])
    return parts_of(less_overlaps(walls, shapely.buffer(lines[near], CLEARANCE_M, quad_segs=4)), 1)
