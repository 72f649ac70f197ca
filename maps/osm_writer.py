"""Writes shapes in metres as OSM XML. Points that coincide become one node."""

import math
from itertools import groupby
from xml.sax.saxutils import quoteattr

import shapely

M_PER_DEGREE = 111_400


class OsmWriter:
    def __init__(self, origin_lonlat: tuple[float, float]) -> None:
        self._origin = origin_lonlat
        self._nodes: dict[tuple[str, str], tuple[int, dict[str, str]]] = {}
        self._ways: list[tuple[list[int], dict[str, str]]] = []

    def node(self, point: shapely.Point, **tags: str) -> int:
        fresh: tuple[int, dict[str, str]] = (len(self._nodes) + 1, {})
        number, known_tags = self._nodes.setdefault(self._lonlat(point.x, point.y), fresh)
        known_tags.update(tags)
        return number

    def way(self, shape: shapely.LineString | shapely.Polygon, **tags: str) -> None:
        nodes = map(self.node, shapely.points(shapely.get_coordinates(shape)))
        self._ways.append(([node for node, _ in groupby(nodes)], tags))

    def to_xml(self, generator: str, comment: str, frame: shapely.Polygon) -> str:
        west, south = self._lonlat(*frame.bounds[:2])
        east, north = self._lonlat(*frame.bounds[2:])
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            f"<!-- {comment} -->",
            f'<osm version="0.6" generator="{generator}">',
            f'<bounds minlat="{south}" minlon="{west}" maxlat="{north}" maxlon="{east}"/>',
        ]
        for (lon, lat), (number, tags) in self._nodes.items():
            opening = f'<node id="{number}" lat="{lat}" lon="{lon}"'
            lines.append(f"{opening}>{_tags(tags)}</node>" if tags else f"{opening}/>")
        for number, (nodes, tags) in enumerate(self._ways, 1):
            members = "".join(f'<nd ref="{node}"/>' for node in nodes)
            lines.append(f'<way id="{number}">{members}{_tags(tags)}</way>')
        return "\n".join([*lines, "</osm>", ""])

    def _lonlat(self, x: float, y: float) -> tuple[str, str]:
        lon, lat = self._origin
        east = x / (M_PER_DEGREE * math.cos(math.radians(lat)))
        return f"{lon + east:.7f}", f"{lat + y / M_PER_DEGREE:.7f}"


def _tags(tags: dict[str, str]) -> str:
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())
