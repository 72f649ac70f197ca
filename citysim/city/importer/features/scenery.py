"""What a city keeps only to be drawn or looked up by name."""

from collections import defaultdict
from copy import copy

import numpy as np
import shapely

from citysim.arrays import Shapes
from citysim.city.importer.network import Network
from citysim.city.importer.planar import parts_of
from citysim.city.importer.site import Site, osm_name
from citysim.city.importer.streets.sidewalks import widened
from citysim.city.importer.ways.trace import Ways
from citysim.city.model import Landmarks, Surface
from citysim.osm.extract import Tags
from citysim.osm.tags.interiors import is_interior, is_railway
from citysim.osm.tags.land import Cover, is_track
from citysim.osm.tags.points import DOOR_KEYS, TRANSIT_KEYS, is_door, transit_of
from citysim.osm.tags.uses import name_of
from citysim.osm.tags.values import is_bridge, is_only_layered, level_of
from citysim.osm.tags.ways import Form, walking_level

TRACK_HALF_WIDTH_M = 1.2
ROADS = (Form.SHARED_ROAD, Form.STREET, Form.CLOSED_ROAD)


def draw_surfaces(
    site: Site, net: Network, ways: Ways, water: Shapes
) -> dict[int, dict[Surface, Shapes]]:
    """For each level. Call this while the network still holds the centre lines."""
    roads = net.edges[ways.column(lambda rule: rule.form in ROADS)[net.edges["rule"]]]
    tracks: dict[int, list[shapely.LineString]] = defaultdict(list)
    for row in site.way_tags.where(bool, "railway"):
        way, xy = site.ways[row], site.way_xy[row]
        if is_track(way.tags):
            tracks[0].append(shapely.linestrings(xy))
        elif is_railway(way.tags) and is_bridge(way.tags):
            tracks[level_of(way.tags)].append(shapely.linestrings(xy))
    squares: dict[int, list[int]] = defaultdict(list)
    for i in site.covered_by(Cover.SQUARE):
        squares[_level_of_square(site.areas[i].tags)].append(i)
    drawn: dict[int, dict[Surface, Shapes]] = {}
    for level in sorted({0, *roads["level"].tolist(), *tracks, *squares}):
        here = roads[roads["level"] == level]
        lines = np.array(tracks[level], object)
        drawn[level] = {
            Surface.SQUARE: _clipped(site, site.area_shapes[squares[level]]),
            Surface.RAILWAY: _clipped(site, shapely.buffer(lines, TRACK_HALF_WIDTH_M, quad_segs=1)),
            Surface.CARRIAGEWAY: parts_of(
                widened(net.xy[here["ends"]].reshape(-1, 4), here["width_m"] / 2), 2
            ),
        }
    drawn[0] = {
        Surface.PARK: _clipped(site, site.area_shapes[site.covered_by(Cover.PARK)]),
        Surface.WATER: water,
        **drawn[0],
        Surface.ROOF: _clipped(site, site.area_shapes[site.covered_by(Cover.ROOF)]),
    }
    return drawn


def _own_extent(site: Site) -> shapely.Polygon:
    """A prepared geometry cannot be shared between threads."""
    extent = copy(site.extent)
    shapely.prepare(extent)
    return extent


def _clipped(site: Site, shapes: Shapes) -> Shapes:
    shapes = shapes.copy()
    extent = _own_extent(site)
    astray = ~shapely.contains(extent, shapes)
    shapes[astray] = shapely.intersection(shapes[astray], extent)
    return parts_of(shapes, 2)


def list_landmarks(site: Site) -> Landmarks:
    """Everything with a name, and the buildings, open ground, doors and stops without one."""
    areas = [i for i, area in enumerate(site.areas) if site.area_cover[i] or name_of(area.tags)]
    filled = {site.areas[i].id for i in areas if site.areas[i].from_way}
    ways = [i for i, way in enumerate(site.ways) if name_of(way.tags) and way.id not in filled]
    nodes = site.node_tags.where(
        lambda tags: name_of(tags) or is_door(tags) or transit_of(tags),
        *("name", *DOOR_KEYS, *TRANSIT_KEYS),
    )
    rows = [
        *((osm_name(site.areas[i]), name_of(site.areas[i].tags)) for i in areas),
        *((f"way/{site.ways[i].id}", name_of(site.ways[i].tags)) for i in ways),
        *((f"node/{site.nodes[i].id}", name_of(site.nodes[i].tags)) for i in nodes),
    ]
    lines = site.lines(ways)
    shapes = np.concatenate([site.area_shapes[areas], lines, shapely.points(site.node_xy[nodes])])
    kept = np.flatnonzero(shapely.intersects(site.extent, shapes))
    level = np.zeros(len(rows), np.int16)
    for row, i in enumerate(areas):
        if site.area_cover[i] is Cover.SQUARE:
            level[row] = _level_of_square(site.areas[i].tags)
    osm, names = (tuple(rows[i][column] for i in kept) for column in (0, 1))
    return Landmarks(osm, names, shapes[kept], level[kept])


def _level_of_square(tags: Tags) -> int:
    return 0 if is_only_layered(tags) and not is_interior(tags) else walking_level(tags)
