"""Squares and parks: where they are, and the rim of a square that paths and doors join."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.network import EDGE, Network, new_edges
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import (
    as_lines,
    components,
    members_of,
    merged,
    parts_of,
    point_at,
    without_hairline_gaps,
)
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.city.importer.ways.trace import UNREADABLE_HOURS, Ways
from citysim.osm.extract import Tags
from citysim.osm.tags.access import Access, access_of, has_unreadable_hours, schedules_of
from citysim.osm.tags.interiors import (
    floor_levels,
    is_hall,
    is_indoor,
    is_interior,
    is_platform,
)
from citysim.osm.tags.land import Cover
from citysim.osm.tags.uses import name_of
from citysim.osm.tags.values import is_only_layered
from citysim.osm.tags.ways import walking_level

RIM_GAP_M = 0.8  # between a square's rim and a wall
CARELESS_OVERLAP_M = 1.0  # areas that overlap by less were meant to meet
SMALLEST_M2 = 4.0
SMALLEST_HOLE_M = 100.0  # round a hole that has a rim of its own
PARK_PENALTY = 1.5
PARK_EDGE_M = 2.0


@dataclass(frozen=True)
class Ground:
    shape: shapely.Polygon | shapely.MultiPolygon
    level: int
    private: bool
    is_park: bool
    is_interior: bool  # a hall, a railway platform, or anything off the ground
    is_hall: bool
    sealed: bool  # as an edge's
    hours: int
    name: int  # of the largest of the areas that it is made of
    named: list[tuple[int, shapely.Geometry]]  # those that have a name, the largest first
    corners: Vectors  # the nodes of the mapped outlines

    @property
    def penalty(self) -> float:
        return PARK_PENALTY if self.is_park else 1.0


def find_open_ground(site: Site, net: Network, ways: Ways, obstacles: Obstacles) -> list[Ground]:
    """Areas that touch and are alike become one. Halls and platforms that only overlap do not."""
    alike: dict[tuple[int, bool, bool, int], list[int]] = {}
    for cover in (Cover.SQUARE, Cover.PARK):
        for i in site.covered_by(cover):
            tags = site.areas[i].tags
            private = access_of(tags) is Access.PRIVATE
            if private and cover is Cover.PARK:
                continue
            site.count(UNREADABLE_HOURS, has_unreadable_hours(tags))
            # A market's hours are those of its stalls.
            hours = ways.hours_index(() if "amenity" in tags else schedules_of(tags))
            for level in _levels(tags, site.area_shapes[i], net, obstacles):
                alike.setdefault((level, private, cover is Cover.PARK, hours), []).append(i)
    grounds = []
    for (level, private, is_park, hours), areas in sorted(alike.items()):
        shapes = shapely.intersection(site.area_shapes[areas], site.extent)
        tags_of = [site.areas[i].tags for i in areas]
        interior = np.array([level != 0 or is_interior(tags) for tags in tags_of])
        for shape, inside, apart in _joined(shapes, interior):
            by_size = inside[np.argsort(-shapely.area(shapes[inside]), kind="stable")]
            names = [ways.name_index(name_of(tags_of[i])) for i in by_size]
            grounds.append(
                Ground(
                    shape=shape,
                    level=level,
                    private=private,
                    is_park=is_park,
                    is_interior=bool(interior[inside].any()),
                    is_hall=all(
                        is_indoor(tags_of[i]) and not is_platform(tags_of[i]) for i in inside
                    ),
                    sealed=apart or level != 0,
                    hours=hours,
                    name=names[0],
                    named=[(n, shapes[i]) for n, i in zip(names, by_size, strict=True) if n],
                    corners=shapely.get_coordinates(shapes[inside]),
                )
            )
    return grounds


def _levels(tags: Tags, shape: shapely.Geometry, net: Network, obstacles: Obstacles) -> list[int]:
    if is_hall(tags):
        return floor_levels(tags)
    level = walking_level(tags)
    needless = level and is_only_layered(tags) and not _spans_something(shape, net, obstacles)
    return [0 if needless and not is_interior(tags) else level]


def _joined(shapes: Shapes, interior: Flags) -> Iterator[tuple[shapely.Geometry, Indices, bool]]:
    """Each polygon of joined areas, those areas, and whether it overlaps one that it is not in."""
    drawn, shapes = shapes, shapes.copy()
    shapes[interior] = without_hairline_gaps(shapes[interior])
    pairs = shapely.STRtree(shapes).query(shapes, "intersects").T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    apart = interior[pairs].any(axis=1)
    first, second = drawn[pairs[apart]].T
    corners = shapely.extract_unique_points(first), shapely.extract_unique_points(second)
    overlap = shapely.buffer(shapely.intersection(first, second), -CARELESS_OVERLAP_M / 2)
    apart[apart] = ~shapely.dwithin(*corners, 0.01) & ~shapely.is_empty(overlap)
    group = components(len(shapes), pairs[~apart])
    overlapping = pairs[group[pairs[:, 0]] != group[pairs[:, 1]]]
    for members in members_of(group):
        for shape in merged(shapes[members]):
            if shape.area > SMALLEST_M2:
                inside = members[shapely.intersects(shape, shapes[members])]
                yield shape, inside, bool(np.isin(inside, overlapping).any())


def still_walked(net: Network, grounds: list[Ground]) -> list[Ground]:
    """Less the floors above and below the ground that no way leads to."""
    edge = np.flatnonzero(net.edges["level"] != 0)
    middles = shapely.STRtree(shapely.points(point_at(net.segments_at(edge), 0.5)))
    return [
        ground
        for ground in grounds
        if ground.level == 0
        or ground.level in net.edges["level"][edge[middles.query(ground.shape, "intersects")]]
    ]


def _spans_something(shape: shapely.Geometry, net: Network, obstacles: Obstacles) -> bool:
    """Whether an area lies over or under a road, a building or water, and so needs its layer."""
    roads = shapely.multilinestrings(
        as_lines(net.segments[net.centre_lines & (net.edges["level"] == 0)])
    )
    near = obstacles.shapes[obstacles.tree.query(shape, "intersects")]
    covered_m2 = shapely.area(shapely.intersection(shape, near)).sum()
    return bool(covered_m2 > shape.area / 5 or shapely.intersects(shape.buffer(-1.0), roads))


def ground_edges(ends: Indices, ground: Ground, width_m: float) -> Array:
    return new_edges(
        ends,
        EdgeKind.OPEN_GROUND,
        level=ground.level,
        private=ground.private,
        name=ground.name,
        hours=ground.hours,
        sealed=ground.sealed,
        width_m=width_m,
        penalty=ground.penalty,
    )


def name_open_ground(net: Network, grounds: list[Ground]) -> None:
    """Where areas became one, an edge takes the name of the smallest that it lies in."""
    edges = np.flatnonzero(net.of_kind(EdgeKind.OPEN_GROUND))
    before = net.edges[edges]
    middles = shapely.STRtree(shapely.points(point_at(net.segments_at(edges), 0.5)))
    for ground in grounds:
        if any(name != ground.name for name, _ in ground.named):
            is_own = (before["level"] == ground.level) & (before["name"] == ground.name)
            for name, shape in ground.named:
                inside = middles.query(shape, "dwithin", RIM_GAP_M)  # a rim may be on the outline
                net.edges["name"][edges[inside[is_own[inside]]]] = name


def shut_paths_with_their_ground(net: Network, ways: Ways, grounds: list[Ground]) -> None:
    """The paths in a park keep its hours. A street through it, or a path along its edge, do not."""
    timed = [ground for ground in grounds if ground.hours]
    if not timed:
        return
    own = net.of_kind(EdgeKind.FOOTPATH, EdgeKind.STEPS, EdgeKind.OPEN_GROUND)
    edges = np.flatnonzero(own | (net.of_kind(EdgeKind.CARRIAGEWAY) & ~net.centre_lines))
    lines = shapely.STRtree(as_lines(net.segments_at(edges)))
    for ground in timed:
        inside = edges[lines.query(ground.shape.buffer(-PARK_EDGE_M), "intersects")]
        inside = inside[net.edges["level"][inside] == ground.level]
        had, row = np.unique(net.edges["hours"][inside], return_inverse=True)
        both = [ways.hours_index(ways.hours[ground.hours], own) for own in had.tolist()]
        net.edges["hours"][inside] = np.array(both, int)[row]


def less_obstacles(shape: shapely.Geometry, obstacles: Obstacles, gap_m: float) -> shapely.Geometry:
    near = obstacles.shapes[obstacles.tree.query(shape, "dwithin", gap_m)]
    near = shapely.intersection(near, shapely.envelope(shape).buffer(2 * gap_m + 1, quad_segs=1))
    grown = shapely.buffer(near, gap_m, cap_style="square", join_style="mitre", mitre_limit=1.5)
    return shape - shapely.union_all(grown)


def rims_of(grounds: list[Ground], obstacles: Obstacles) -> list[tuple[Ground, Vectors]]:
    """Rings round the edge of each square, clear of its walls."""
    rims = []
    for ground in grounds:
        if ground.is_park:
            continue
        if ground.level == 0:
            free = less_obstacles(ground.shape, obstacles, RIM_GAP_M)
            if ground.is_hall and (free.geom_type != "Polygon" or free.is_empty):
                free = less_obstacles(ground.shape, obstacles, RIM_GAP_M / 2)  # a narrow corridor
        else:
            free = ground.shape.buffer(-RIM_GAP_M, join_style="mitre", mitre_limit=1.5)
            if free.geom_type != "Polygon" or free.is_empty:  # too narrow somewhere
                free = ground.shape
        parts = parts_of(free, 2)
        rings, part = shapely.get_rings(parts[shapely.area(parts) > SMALLEST_M2], return_index=True)
        rings = rings[(np.diff(part, prepend=-1) > 0) | (shapely.length(rings) > SMALLEST_HOLE_M)]
        for ring in shapely.segmentize(shapely.simplify(rings, 0.1), 6.0):
            rims.append((ground, shapely.get_coordinates(ring)[:-1]))
    return rims


def lay_rims(net: Network, rings: list[tuple[Ground, Vectors]], streets: Streets) -> None:
    """Walkways along these, but for where that is the edge of a road."""
    first = len(net.xy)
    net.add_nodes(np.concatenate([net.xy[:0], *(xy for _, xy in rings)]))
    rims = [np.empty(0, EDGE)]
    for ground, xy in rings:
        node, first = first + np.arange(len(xy)), first + len(xy)
        rims.append(ground_edges(np.column_stack([node, np.roll(node, -1)]), ground, 2.0))
    rim = np.concatenate(rims, dtype=EDGE)
    middle = point_at(net.xy[rim["ends"]].reshape(-1, 4), 0.5)
    net.add(rim[streets.kerbs.nearest(middle, 0.5, rim["level"])[1] < 0])
