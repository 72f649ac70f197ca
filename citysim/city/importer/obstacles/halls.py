"""Halls, arcades and platforms on the ground floor of buildings."""

from dataclasses import replace

import numpy as np
import shapely

from citysim.arrays import Flags, Indices, Shapes
from citysim.city.graph import EdgeKind, WidthSource
from citysim.city.importer.network import Network
from citysim.city.importer.obstacles.solids import WIDEST_PASSAGE_M, Obstacles
from citysim.city.importer.planar import (
    cut_out,
    less_overlaps,
    members_of,
    merged,
    parts_of,
    point_at,
    without_hairline_gaps,
)
from citysim.city.importer.site import Site
from citysim.osm.tags.interiors import (
    floor_levels,
    is_arcade,
    is_indoor,
    is_platform,
    is_station_building,
    may_lie_indoors,
)
from citysim.osm.tags.land import Cover
from citysim.osm.tags.points import GATE_WIDTH_M, OPENING_KEYS, opens_barrier

ON_FACADE_M = 0.5  # a hall that comes this near its building's outline ends at that wall
SHELL_M = 0.2


def open_halls(site: Site, obstacles: Obstacles) -> Obstacles:
    """Take the halls out of the footprints. Where one ends at a facade, that stays as a wall."""
    squares = [i for i in site.covered_by(Cover.SQUARE) if may_lie_indoors(site.areas[i].tags)]
    tags = [site.areas[i].tags for i in squares if 0 in floor_levels(site.areas[i].tags)]
    shapes = site.area_shapes[[i for i in squares if 0 in floor_levels(site.areas[i].tags)]]
    footprints = obstacles.footprints
    hall, building = shapely.STRtree(footprints).query(shapes, "intersects")
    shared_m2 = shapely.area(shapely.intersection(shapes[hall], footprints[building]))
    of_hall = shared_m2 / shapely.area(shapes[hall])
    kiosk = (shared_m2 > 0.8 * shapely.area(footprints[building])) & (of_hall < 0.5)
    arcade = np.array([is_arcade(each) and not is_indoor(each) for each in tags], bool)[hall]
    said = np.array([is_indoor(each) or is_platform(each) for each in tags], bool)[hall]
    # A square that merely laps over a building has been drawn carelessly.
    cuts = arcade | ((said | (of_hall > 0.5)) & ~kiosk & (shared_m2 > 0.1))
    walled = cuts & ~arcade & ~np.array([is_platform(each) for each in tags], bool)[hall]
    shapes[hall[cuts]] = without_hairline_gaps(shapes[hall[cuts]])
    opened = cut_out(footprints, building[cuts], shapes[hall[cuts]])
    facades = _facades(
        footprints[building[walled]],
        building[walled],
        shapes[hall[walled]],
        shapes[np.unique(hall[cuts])],
    )
    # What is left between a hall and its facade is the thickness of that wall.
    slivers = shapely.buffer(facades, ON_FACADE_M, cap_style="flat")
    with_hall = np.unique(building[walled])
    opened[with_hall] = less_overlaps(opened[with_hall], slivers)
    # A building that is all hall keeps its walls, so that it still has doors.
    for i in np.intersect1d(np.flatnonzero(shapely.area(opened) < 1), building[walled]):
        shell = footprints[i] - footprints[i].buffer(-SHELL_M, join_style="mitre")
        doors = shapely.multipoints(site.nodes_where(opens_barrier, *OPENING_KEYS)).buffer(
            GATE_WIDTH_M / 2
        )
        opened[i] = shell & shapely.multilinestrings(facades).buffer(ON_FACADE_M) - doors
    return replace(
        obstacles,
        footprints=opened,
        barriers=np.concatenate([obstacles.barriers, facades]),
    )


def _facades(footprints: Shapes, building: Indices, halls: Shapes, floors: Shapes) -> Shapes:
    """The stretches of outline at which the floor ends. Where it runs on, there is no wall."""
    if not len(halls):
        return halls
    indoors = merged(floors)
    tree = shapely.STRtree(indoors)
    walls = []
    for rows in members_of(building):
        floor = shapely.union_all(indoors[np.unique(tree.query(halls[rows], "intersects")[1])])
        rim = floor.boundary.buffer(ON_FACADE_M, join_style="mitre")
        walls.append(shapely.line_merge(footprints[rows[0]].boundary & rim))
    lines = parts_of(np.array(walls, object), 1)
    return np.asarray(lines[shapely.length(lines) > 2.5 * ON_FACADE_M])


def widen_concourses(site: Site, net: Network, obstacles: Obstacles) -> None:
    """A footway through a station stands for its concourse, unless it has a width."""
    stations = [i for i in obstacles.building_area if is_station_building(site.areas[i].tags)]
    plain: Flags = net.of_kind(EdgeKind.FOOTPATH) & ~net.edges["gate"] & (net.edges["level"] == 0)
    edge = np.flatnonzero(plain & (net.edges["width_source"] == WidthSource.ASSUMED))
    if stations:
        indoors = shapely.union_all(site.area_shapes[stations])
        inside = shapely.contains_xy(indoors, point_at(net.segments_at(edge), 0.5))
        net.edges["width_m"][edge[inside]] = WIDEST_PASSAGE_M
