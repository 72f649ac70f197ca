"""A station's trips start and end on those of its platforms that can be reached from the street."""

from dataclasses import dataclass

import numpy as np
import shapely

from citysim.arrays import Flags, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.graph.zones import reachable_parts
from citysim.city.importer.network import Network
from citysim.city.importer.planar import flags_at, share_nearest
from citysim.city.importer.site import Site
from citysim.city.model import EntranceKind
from citysim.osm.tags.access import Access, access_of
from citysim.osm.tags.interiors import is_metro, is_platform, is_railway, serves_trains
from citysim.osm.tags.values import is_tunnel, level_of

TRACK_REACH_M = 6.0
SPACING_M = 120.0  # between the places where people get on and off
MOST_PLACES = 3
EDGE_REACH_M = 3.0  # the rim runs inside the platform's edge


@dataclass(frozen=True)
class Platforms:
    shape: Shapes  # polygons and lines, within the bounds
    level: Indices
    metro: Flags  # or otherwise underground

    def __getitem__(self, rows: Flags) -> "Platforms":
        return Platforms(self.shape[rows], self.level[rows], self.metro[rows])


def railway_platforms(site: Site) -> Platforms:
    areas = site.area_tags.where(is_platform, "railway", "public_transport")
    ways = site.way_tags.where(is_platform, "railway", "public_transport")
    ways = [i for i in ways if site.ways[i].node_ids[0] != site.ways[i].node_ids[-1]]
    found = [(site.areas[i].tags, site.area_shapes[i]) for i in areas]
    found += zip((site.ways[i].tags for i in ways), site.lines(ways), strict=True)
    found = [(tags, shape) for tags, shape in found if access_of(tags) is not Access.DENIED]
    shapes = shapely.intersection(np.array([shape for _, shape in found], object), site.extent)
    said = [serves_trains(tags) for tags, _ in found]
    wanted = np.array([verdict is True for verdict in said], bool)
    if None in said:
        tracks = site.lines_where(is_railway, "railway")
        beside = shapely.STRtree(tracks).query(shapes, "dwithin", TRACK_REACH_M)[0]
        wanted |= flags_at(len(said), beside) & np.array([verdict is None for verdict in said])
    level = np.array([level_of(tags) for tags, _ in found], int)
    metro = np.array([is_metro(tags) or is_tunnel(tags) for tags, _ in found], bool)
    return Platforms(shapes, level, metro)[wanted & ~shapely.is_empty(shapes)]


def place_on_platforms(net: Network, platforms: Platforms, street: Flags) -> Flags:
    """Returns which platforms lead to the `street` edges and back, and so got their places."""
    if not len(platforms.shape):
        return np.zeros(0, bool)
    part = reachable_parts(net, np.ones(len(net.edges), bool))
    served = flags_at(len(part), part[net.ends[street, 0]])[part]
    usable = served[net.ends].all(axis=1) & net.of_kind(EdgeKind.OPEN_GROUND, EdgeKind.FOOTPATH)
    spots = [_spots(shape) for shape in platforms.shape]
    platform = np.repeat(np.arange(len(spots)), [len(xy) for xy in spots])
    xy = np.concatenate(spots)
    walkways, edge_of = net.grid(usable & ~net.edges["gate"])
    edge = edge_of[walkways.nearest(xy, EDGE_REACH_M, platforms.level[platform])[1]]
    share = share_nearest(net.segments_at(edge), xy)
    foot = shapely.line_interpolate_point(
        shapely.linestrings(net.segments_at(edge).reshape(-1, 2, 2)), share, normalized=True
    )
    on_it = (edge >= 0) & shapely.dwithin(platforms.shape[platform], foot, 0.5)
    net.add_places(np.unique(net.split(edge[on_it], share[on_it], 1.0)), EntranceKind.STATION)
    return flags_at(len(spots), platform[on_it])


def _spots(platform: shapely.Geometry) -> Vectors:
    """Spread along its edge, where the doors of a train would be."""
    corners = shapely.get_coordinates(shapely.minimum_rotated_rectangle(platform))
    sides = np.hypot(*np.diff(corners, axis=0).T)
    if not len(sides):
        return np.asarray(corners)
    start, end = corners[sides.argmax() :][:2]
    count = int(np.clip(round(sides.max() / SPACING_M), 1, MOST_PLACES))
    along = start + np.outer((np.arange(count) + 0.5) / count, end - start)
    return np.asarray(
        shapely.get_coordinates(shapely.shortest_line(platform, shapely.points(along)))[::2]
    )
