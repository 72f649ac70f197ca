"""Small maps drawn in metres and imported for real, and ways to question the resulting city.

town = SmallMap()
town.way((-100, 0), (100, 0), highway="residential")
town.house(0, 15)
city = town.city()  # x and y are the drawing's, to about a centimetre
"""

import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import pyproj
import shapely

from citysim.city.build import build_city
from citysim.city.graph import EdgeKind
from citysim.osm.read import read_map
from tests.osm.drawing import Drawing


class SmallMap(Drawing):
    """Ways share a node wherever they have a point in common. In a key, `__` stands for a colon."""

    def __init__(self, reach_m=300, lon=18.0, lat=59.0):
        super().__init__(lon, lat)
        self._plane = pyproj.Proj(proj="stere", lon_0=lon, lat_0=lat, ellps="WGS84")
        east, north = self.lonlat(reach_m, 0)[0], self.lonlat(0, reach_m)[1]
        self.bounds = 2 * lon - east, 2 * lat - north, east - 360 * (east > 180), north

    def lonlat(self, x, y):
        lon, lat = self._plane(x, y, inverse=True)
        return round((lon - self.origin[0] + 180) % 360 - 180 + self.origin[0], 7), round(lat, 7)

    def add(self, kind, tags, **rest):
        return super().add(kind, _with_colons(tags), **rest)

    def node(self, x, y, **tags):
        node = super().node(x, y)
        node["tags"].update(_with_colons(tags))
        return node

    def house(self, x, y, size_m=10, **tags):
        half = size_m / 2
        return self.rectangle(
            x - half, y - half, x + half, y + half, **{"building": "house", **tags}
        )

    def write(self, path):
        Path(path).write_text(self.xml(), encoding="utf-8")
        return Path(path)

    def city(self, **options):
        with tempfile.TemporaryDirectory() as folder:
            return build_city(read_map(self.write(Path(folder) / "small.osm")), **options)


def _with_colons(tags):
    return {key.replace("__", ":"): str(value) for key, value in tags.items()}


@dataclass
class Walk:
    line: shapely.LineString
    kinds: set
    levels: set


def walk(city, start, end):
    """The cheapest walk between the nodes nearest to two points, or None. It ignores zones."""
    graph = city.graph.to_networkx()
    try:
        nodes = nx.shortest_path(graph, node_at(city, start), node_at(city, end), weight="cost")
    except nx.NetworkXNoPath:
        return None
    arcs = [graph.edges[pair] for pair in pairwise(nodes)]
    return Walk(
        shapely.LineString(city.graph.node_xy[nodes]),
        {EdgeKind[arc["kind"].upper()] for arc in arcs},
        {arc["level"] for arc in arcs},
    )


def node_at(city, xy):
    return int(np.hypot(*(city.graph.node_xy - xy).T).argmin())


def edge_lines(city):
    return shapely.linestrings(city.graph.node_xy[city.graph.edge_nodes])


def edges_in(city, west, south, east, north, kind=None):
    """The edges, of one kind if given, that enter a rectangle."""
    found = shapely.intersects(edge_lines(city), shapely.box(west, south, east, north))
    return np.flatnonzero(found if kind is None else found & (city.graph.edge_kind == kind))


def cuts_at(city, x, kind=None):
    """The y of each edge that passes over x, from the south."""
    edges = edges_in(city, x, -1e4, x + 1e-6, 1e4, kind)
    points = shapely.intersection(
        edge_lines(city)[edges], shapely.LineString([(x, -1e4), (x, 1e4)])
    )
    return sorted(shapely.get_coordinates(points)[:, 1].tolist())


def doorsteps(city, building):
    """Of a building, given as the element that the map returned for it."""
    index = city.buildings.osm.index(f"{building['type']}/{building['id']}")
    return city.graph.node_xy[city.entrances.node[city.entrances.building == index]]


def is_solid(city, x, y):
    return bool(shapely.intersects_xy(city.solid_ground, x, y).any())
