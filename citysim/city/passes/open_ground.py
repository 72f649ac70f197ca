"""Squares and parks: a rim that paths and doors can join, and straight lines across."""

from dataclasses import dataclass

import numpy as np
import shapely

from citysim.arrays import Array, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.passes.centre_lines import Ways
from citysim.city.passes.clearance import LEAST_CLEARANCE_M
from citysim.city.passes.network import EDGE, Network, new_edges
from citysim.city.passes.obstacles import Obstacles
from citysim.city.passes.offers import worthwhile
from citysim.city.passes.planar import (
    as_lines,
    best_of_each,
    flags_at,
    less_overlaps,
    merged,
    norm,
    parts_of,
    point_at,
    span,
)
from citysim.city.passes.site import Site
from citysim.city.passes.streets import Streets
from citysim.geometry.roadmap import Method, build_roadmap
from citysim.osm.tags.access import Access, access_of
from citysim.osm.tags.land import Cover
from citysim.osm.tags.uses import name_of
from citysim.osm.tags.ways import walking_level

RIM_GAP_M = 0.8  # between a square's rim and a wall
SMALLEST_M2 = 4.0
PARK_PENALTY = 1.5
PARK_FRINGE_M = 4.0  # a walkway this near a park leads into it
SQUARE_FRINGE_M = 0.7
CORNER_CLEARANCE_M = 0.7
WIDTH_M = 4.0
LEAST_SAVING_M = 2.0
NARROWEST_M = 4.0  # on average; the rim is enough for anything narrower
SMALLEST_HOLE_M = 100.0  # round a hole that has a rim of its own
OUTLINE_WITHIN_M = 0.25
ANCHOR_SPACING_M = {False: 8.0, True: 25.0}  # on a square and in a park
MOST_ANCHORS = 80
STRETCH = {False: 1.04, True: 1.15}  # a line is added where the walk would else be this much longer


@dataclass(frozen=True)
class Ground:
    shape: shapely.Polygon
    level: int
    private: bool
    is_park: bool
    name: int


def find_open_ground(site: Site, ways: Ways) -> list[Ground]:
    """Areas that touch and are alike become one."""
    alike: dict[tuple[int, bool, bool], list[int]] = {}
    for cover in (Cover.SQUARE, Cover.PARK):
        for i in site.covered_by(cover):
            tags = site.areas[i].tags
            private = access_of(tags) is Access.PRIVATE
            alike.setdefault((walking_level(tags), private, cover is Cover.PARK), []).append(i)
    grounds = []
    for (level, private, is_park), areas in sorted(alike.items()):
        if not (private and is_park):
            shapes = shapely.intersection(site.area_shapes[areas], site.extent)
            for shape in merged(shapes):
                inside = np.flatnonzero(shapely.intersects(shape, shapes))
                largest = areas[inside[shapely.area(shapes[inside]).argmax()]]
                name = ways.name_index(name_of(site.areas[largest].tags))
                grounds.append(Ground(shape, level, private, is_park, name))
    return [ground for ground in grounds if ground.shape.area > SMALLEST_M2]


def _edges(ends: Indices, ground: Ground, width_m: float) -> Array:
    return new_edges(
        ends,
        EdgeKind.OPEN_GROUND,
        level=ground.level,
        private=ground.private,
        name=ground.name,
        width_m=width_m,
        penalty=PARK_PENALTY if ground.is_park else 1.0,
    )


def _less_obstacles(
    shape: shapely.Geometry, obstacles: Obstacles, gap_m: float
) -> shapely.Geometry:
    near = obstacles.shapes[obstacles.tree.query(shape, "dwithin", gap_m)]
    near = shapely.intersection(near, shapely.envelope(shape).buffer(2 * gap_m + 1, quad_segs=1))
    grown = shapely.buffer(near, gap_m, cap_style="square", join_style="mitre", mitre_limit=1.5)
    return shape - shapely.union_all(grown)


def lay_rims(net: Network, grounds: list[Ground], obstacles: Obstacles, streets: Streets) -> None:
    """Walkways round the edge of each square, but for where that is the edge of a road."""
    rims = [np.empty(0, EDGE)]
    for ground in grounds:
        if not ground.is_park:
            free = ground.shape
            if ground.level == 0:
                free = _less_obstacles(free, obstacles, RIM_GAP_M)
            parts = parts_of(free, 2)
            rings, part = shapely.get_rings(
                parts[shapely.area(parts) > SMALLEST_M2], return_index=True
            )
            rings = rings[
                (np.diff(part, prepend=-1) > 0) | (shapely.length(rings) > SMALLEST_HOLE_M)
            ]
            for ring in shapely.segmentize(shapely.simplify(rings, 0.1), 6.0):
                node = net.add_nodes(shapely.get_coordinates(ring)[:-1])
                rims.append(_edges(np.column_stack([node, np.roll(node, -1)]), ground, 2.0))
    rim = np.concatenate(rims)
    middle = point_at(net.xy[rim["ends"]].reshape(-1, 4), 0.5)
    net.add(rim[streets.kerbs.nearest(middle, 0.5, rim["level"])[1] < 0])


def cross_open_ground(
    net: Network, grounds: list[Ground], obstacles: Obstacles, streets: Streets, method: Method
) -> dict[int, Vectors]:
    """Add the lines of each area's roadmap that shorten a walk. Returns the new nodes' fans."""
    grounds = [g for g in grounds if 2 * g.shape.area > NARROWEST_M * g.shape.length]
    free = _free_ground(grounds, obstacles, streets)
    anchors = _anchors(net, grounds, free)
    offers, stretch, fans = [np.empty(0, EDGE)], [np.empty(0)], {}
    for ground, shape, node in zip(grounds, free, anchors, strict=True):
        if len(node) > 1:
            roadmap = build_roadmap(
                shape, net.xy[node], clearance_m=CORNER_CLEARANCE_M, method=method
            )
            added = net.add_nodes(roadmap.xy[len(node) :])
            fans.update(zip(added.tolist(), roadmap.fan[len(node) :], strict=True))
            offers.append(_edges(np.r_[node, added][roadmap.edges], ground, WIDTH_M))
            stretch.append(np.full(len(roadmap.edges), STRETCH[ground.is_park]))
    edges = np.concatenate(offers)
    segments = net.xy[edges["ends"]].reshape(-1, 4)
    clear = obstacles.walls.nearest(segments, 0.5, edges["level"])[0] >= LEAST_CLEARANCE_M
    cost = norm(span(segments)) * edges["penalty"]
    limit = cost * np.concatenate(stretch) + LEAST_SAVING_M
    walked = net.length_m * net.edges["penalty"]
    taken = worthwhile(net, net.certain, walked, edges["ends"][clear], cost[clear], limit[clear])
    fresh = len(net.edges)
    net.add(edges[clear][taken])
    net.prune(np.arange(len(net.edges)) >= fresh)
    return fans


def _free_ground(grounds: list[Ground], obstacles: Obstacles, streets: Streets) -> Shapes:
    shapes = np.array([ground.shape for ground in grounds], object)
    fringe_m = np.array([PARK_FRINGE_M if g.is_park else SQUARE_FRINGE_M for g in grounds])
    shapes = shapely.buffer(
        shapely.simplify(shapes, 0.1), fringe_m, join_style="mitre", mitre_limit=2
    )
    level = np.array([ground.level for ground in grounds])
    lines = as_lines(streets.segments)
    for one_level in np.unique(level):
        here = np.flatnonzero(level == one_level)
        road = np.unique(shapely.STRtree(lines).query(shapes[here], "dwithin", 12.0)[1])
        road = road[streets.edges["level"][road] == one_level]
        roads = shapely.buffer(lines[road], streets.edges["width_m"][road] / 2, quad_segs=1)
        shapes[here] = less_overlaps(shapes[here], roads)
    for i in np.flatnonzero(level == 0):
        shapes[i] = _less_obstacles(shapes[i], obstacles, 0.15)
    parts = [parts_of(shape, 2) for shape in shapely.simplify(shapes, OUTLINE_WITHIN_M)]
    return np.array(
        [shapely.MultiPolygon(list(p[shapely.area(p) > SMALLEST_M2])) for p in parts], object
    )


def _anchors(net: Network, grounds: list[Ground], free: Shapes) -> list[Indices]:
    """In each area, the nodes at which people may come and go, thinned out evenly."""
    steep = net.of_kind(EdgeKind.ESCALATOR, EdgeKind.LIFT, EdgeKind.STEPS)
    rim, link = net.of_kind(EdgeKind.OPEN_GROUND), net.of_kind(EdgeKind.DOOR_LINK)
    # Junctions matter most, then stations and doors, then mere bends.
    others, doors = net.degree(~rim & ~link), net.degree(link)
    rank = -(
        2.0 * (others > 0)
        + 2.0 * (net.degree(~link) != 2) * (others > 0)
        + net.fixed
        + 0.5 * (doors > 0)
    )
    ranked = np.flatnonzero(rank < 0)
    area, node = shapely.STRtree(shapely.points(net.xy[ranked])).query(free, "dwithin", 0.1)
    node = ranked[node]
    present: dict[tuple[int, bool], Array] = {}
    anchors = []
    for i, ground in enumerate(grounds):
        key = ground.level, ground.private
        if key not in present:
            alike = (net.edges["level"] == ground.level) & (~net.edges["private"] | ground.private)
            # Nobody leaves a flight of steps halfway up.
            midway = (net.degree(steep) > 1) & (net.degree(~steep) == 0)
            present[key] = flags_at(len(net.xy), net.ends[alike].ravel()) & ~midway
        here = node[area == i]
        here = np.sort(here[present[key][here]])
        anchors.append(_thinned(net.xy, here, rank, ANCHOR_SPACING_M[ground.is_park]))
    return anchors


def _thinned(xy: Vectors, node: Indices, rank: Array, spacing_m: float) -> Indices:
    while True:
        cell = (xy[node] // spacing_m).astype(np.int64)
        kept = node[best_of_each(cell[:, 0] * 2**24 + cell[:, 1], rank[node])]
        if len(kept) <= MOST_ANCHORS:
            return kept
        spacing_m *= 1.3
