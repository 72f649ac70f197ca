"""An OpenStreetMap file drawn in metres, and imported as any other."""

import tempfile
from itertools import groupby
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import pyproj
import shapely

from citysim.city.load import load_city
from citysim.city.model import City

CENTRE = (6.41, 50.91)  # at Jülich, where most of the experiments were made


class DrawnMap:
    """Ways share a node wherever they have a point in common."""

    def __init__(self, reach_x_m: float, reach_y_m: float) -> None:
        """The bounds are even about (0, 0), so that the city's metres are the drawing's."""
        self._plane = pyproj.Proj(proj="stere", lon_0=CENTRE[0], lat_0=CENTRE[1], ellps="WGS84")
        self._nodes: dict[tuple[str, str], Element] = {}
        self._ways: list[Element] = []
        east, north = float(self._lonlat(reach_x_m, 0)[0]), float(self._lonlat(0, reach_y_m)[1])
        west, south = 2 * CENTRE[0] - east, 2 * CENTRE[1] - north
        sides = {"minlon": west, "minlat": south, "maxlon": east, "maxlat": north}
        self._bounds = Element("bounds", {side: f"{at:.7f}" for side, at in sides.items()})

    def node(self, x: float, y: float, **tags: object) -> str:
        lon, lat = self._lonlat(x, y)
        fresh = Element("node", id=str(len(self._nodes) + 1), lon=lon, lat=lat)
        node = self._nodes.setdefault((lon, lat), fresh)
        _tag(node, tags)
        return node.attrib["id"]

    def way(self, shape: shapely.LineString | shapely.Polygon, **tags: object) -> None:
        way = Element("way", id=str(len(self._ways) + 1))
        for node, _ in groupby(self.node(x, y) for x, y in shapely.get_coordinates(shape)):
            SubElement(way, "nd", ref=node)
        _tag(way, tags)
        self._ways.append(way)

    def imported(self) -> City:
        root = Element("osm", version="0.6")
        root.extend([self._bounds, *self._nodes.values(), *self._ways])
        with tempfile.TemporaryDirectory() as folder:
            ElementTree(root).write(Path(folder) / "scene.osm")
            return load_city(Path(folder) / "scene.osm", cache=False)

    def _lonlat(self, x: float, y: float) -> tuple[str, str]:
        lon, lat = self._plane(x, y, inverse=True)
        return f"{lon:.7f}", f"{lat:.7f}"


def _tag(element: Element, tags: dict[str, object]) -> None:
    for key, value in tags.items():
        SubElement(element, "tag", k=key, v=str(value))
