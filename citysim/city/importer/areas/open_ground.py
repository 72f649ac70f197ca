"""Squares and parks: where they are, and the rim of a square that paths and doors join."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from citysim.arrays import Array, Indices, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.network import EDGE, SAME_POINT_M, Network, Role, new_edges
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import as_lines, merged, parts_of, point_at, share_nearest
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.city.importer.ways.trace import UNREADABLE_HOURS, Ways
from citysim.geometry.outline import length
from citysim.osm.tags.access import Access, access_of, has_unreadable_hours, schedules_of
from citysim.osm.tags.land import Cover
from citysim.osm.tags.uses import name_of
from citysim.osm.tags.values import is_only_layered
from citysim.osm.tags.ways import walking_level

RIM_GAP_M = 0.8  # between a square's rim and a wall
RIM_REACH_M = 10.0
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
    hours: int
    name: int  # of the largest of the areas that it is made of
    named: list[tuple[int, shapely.Geometry]]  # those that have a name, the largest first
    corners: Vectors  # the nodes of the mapped outlines

    @property
    def penalty(self) -> float:
        return PARK_PENALTY if self.is_park else 1.0


def find_open_ground(site: Site, net: Network, ways: Ways, obstacles: Obstacles) -> list[Ground]:
    """Areas that touch and are alike become one."""
    alike: dict[tuple[int, bool, bool, int], list[int]] = {}
    for cover in (Cover.SQUARE, Cover.PARK):
        for i in site.covered_by(cover):
            tags = site.areas[i].tags
            level = walking_level(tags)
            if (
                level
                and is_only_layered(tags)
                and not _spans_something(site.area_shapes[i], net, obstacles)
            ):
                level = 0
            private = access_of(tags) is Access.PRIVATE
            if not (private and cover is Cover.PARK):
                site.count(UNREADABLE_HOURS, has_unreadable_hours(tags))
                # A market's hours are those of its stalls.
                schedules = () if "amenity" in tags else schedules_of(tags)
                key = level, private, cover is Cover.PARK, ways.hours_index(schedules)
                alike.setdefault(key, []).append(i)
    grounds = []
    for (level, private, is_park, hours), areas in sorted(alike.items()):
        shapes = shapely.intersection(site.area_shapes[areas], site.extent)
        tree = shapely.STRtree(shapes)
        for shape in merged(shapes):
            if shape.area > SMALLEST_M2:
                inside = np.sort(tree.query(shape, "intersects"))
                by_size = inside[np.argsort(-shapely.area(shapes[inside]), kind="stable")]
                names = [ways.name_index(name_of(site.areas[areas[i]].tags)) for i in by_size]
                named = [(name, shapes[i]) for name, i in zip(names, by_size, strict=True) if name]
                corners = shapely.get_coordinates(shapes[inside])
                grounds.append(
                    Ground(shape, level, private, is_park, hours, names[0], named, corners)
                )
    return grounds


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
        width_m=width_m,
        penalty=ground.penalty,
    )


def name_open_ground(net: Network, grounds: list[Ground]) -> None:
    """Where areas became one, an edge takes the name of the smallest that it lies in."""
    edges = np.flatnonzero(net.of_kind(EdgeKind.OPEN_GROUND))
    before = net.edges[edges]
    middles = shapely.STRtree(shapely.points(point_at(net.segments[edges], 0.5)))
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
    lines = shapely.STRtree(as_lines(net.segments[edges]))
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


def lay_rims(net: Network, grounds: list[Ground], obstacles: Obstacles, streets: Streets) -> None:
    """Walkways round the edge of each square, but for where that is the edge of a road."""
    rims = [np.empty(0, EDGE)]
    for ground in grounds:
        if not ground.is_park:
            free = ground.shape
            if ground.level == 0:
                free = less_obstacles(free, obstacles, RIM_GAP_M)
            parts = parts_of(free, 2)
            rings, part = shapely.get_rings(
                parts[shapely.area(parts) > SMALLEST_M2], return_index=True
            )
            rings = rings[
                (np.diff(part, prepend=-1) > 0) | (shapely.length(rings) > SMALLEST_HOLE_M)
            ]
            for ring in shapely.segmentize(shapely.simplify(rings, 0.1), 6.0):
                node = net.add_nodes(shapely.get_coordinates(ring)[:-1])
                rims.append(ground_edges(np.column_stack([node, np.roll(node, -1)]), ground, 2.0))
    rim = np.concatenate(rims)
    middle = point_at(net.xy[rim["ends"]].reshape(-1, 4), 0.5)
    net.add(rim[streets.kerbs.nearest(middle, 0.5, rim["level"])[1] < 0])


def join_levels_at_outlines(net: Network, grounds: list[Ground]) -> None:
    """Steps or a tunnel that share a node with a square's outline lead onto that square."""
    squares = [ground for ground in grounds if not ground.is_park]
    corners = np.concatenate([np.empty((0, 2)), *(square.corners for square in squares)])
    square = np.repeat(np.arange(len(squares)), [len(square.corners) for square in squares])
    mapped = net.edges["role"] == Role.MAPPED
    on_ways = np.unique(net.ends[mapped])
    gap_m, found = KDTree(net.xy[on_ways]).query(corners, distance_upper_bound=0.01)
    node, square = np.unique([on_ways[found[gap_m < 1]], square[gap_m < 1]], axis=1)
    level = np.array([squares[i].level for i in square], int)
    apart = ~net.has_edge_on_level(node, level, mapped)
    rims, edge_of = net.grid(net.of_kind(EdgeKind.OPEN_GROUND))
    rim = edge_of[rims.nearest(net.xy[node], RIM_REACH_M, level)[1]]
    node, rim = node[apart & (rim >= 0)], rim[apart & (rim >= 0)]
    ties = net.edges[rim]
    foot = net.split(rim, share_nearest(net.segments[rim], net.xy[node]))
    ties["ends"] = np.column_stack([node, foot])
    net.add(ties[node != foot])
    net.weld(ties["ends"][length(net.xy[node] - net.xy[foot]) < SAME_POINT_M])
