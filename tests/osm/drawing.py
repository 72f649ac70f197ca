"""Small maps drawn in metres, and written in each format that the reader takes."""

import json
import math
from xml.etree import ElementTree

import pytest

from citysim.errors import MapError
from citysim.osm.extract import Box
from citysim.osm.read import read_map


class Drawing:
    """Elements as Overpass's JSON has them. Points at one place share a node."""

    def __init__(self, lon=18.0, lat=59.0):
        self.origin = lon, lat
        self.scale = 111_320 * math.cos(math.radians(lat)), 111_320
        self.elements = []
        self.nodes = {}
        self.bounds = None

    def lonlat(self, x, y):
        return tuple(
            round(o + m / s, 7) for o, m, s in zip(self.origin, (x, y), self.scale, strict=True)
        )

    def box(self, west, south, east, north):
        return Box(*self.lonlat(west, south), *self.lonlat(east, north))

    def metres(self, lon, lat):
        return (lon - self.origin[0]) * self.scale[0], (lat - self.origin[1]) * self.scale[1]

    def area_m2(self, area):
        return area.shape.area * self.scale[0] * self.scale[1]

    def add(self, kind, tags, **rest):
        element = {"type": kind, "id": len(self.elements) + 1, "tags": tags, **rest}
        self.elements.append(element)
        return element

    def node(self, x, y, **tags):
        if (x, y) not in self.nodes:
            lon, lat = self.lonlat(x, y)
            self.nodes[x, y] = self.add("node", tags, lon=lon - 360 * (lon > 180), lat=lat)
        return self.nodes[x, y]

    def way(self, *points, **tags):
        return self.add("way", tags, nodes=[self.node(*point)["id"] for point in points])

    def rectangle(self, west, south, east, north, **tags):
        corners = (west, south), (east, south), (east, north), (west, north)
        return self.way(*corners, corners[0], **tags)

    def multipolygon(self, outer, inner=(), **tags):
        members = [
            {"type": "way", "ref": way["id"], "role": role}
            for role, ways in (("outer", outer), ("inner", inner))
            for way in ways
        ]
        return self.add("relation", {"type": "multipolygon", **tags}, members=members)

    def lose(self, *lost):
        """As a cut extract does. Call it last: ids are counted from the list."""
        self.elements = [element for element in self.elements if element not in lost]

    def _bounds(self):
        return dict(zip(("minlon", "minlat", "maxlon", "maxlat"), self.bounds, strict=True))

    def json(self):
        bounds = {"bounds": self._bounds()} if self.bounds else {}
        return json.dumps({"version": 0.6, **bounds, "elements": self.elements}, ensure_ascii=False)

    def xml(self, generator="test"):
        root = ElementTree.Element("osm", version="0.6", generator=generator)
        if self.bounds:
            _child(root, "bounds", self._bounds())
        for element in self.elements:
            xml = _child(root, element["type"], element)
            del xml.attrib["type"]
            _points(xml, element)
            for member in element.get("members", ()):
                _points(_child(xml, "member", member), member)
            for key, value in element["tags"].items():
                _child(xml, "tag", {"k": key, "v": value})
        ElementTree.indent(root)
        return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode")


def _child(parent, name, values):
    plain = {key: str(value) for key, value in values.items() if not isinstance(value, list | dict)}
    return ElementTree.SubElement(parent, name, plain)


def _points(xml, way):
    refs = [{"ref": ref} for ref in way.get("nodes", ())]
    places = way.get("geometry", ())
    for ref, place in zip(refs or [{}] * len(places), places or [{}] * len(refs), strict=True):
        _child(xml, "nd", ref | place)


def town(lon=18.0, lat=59.0):
    """Two streets, a café, a house of 200 m², and a block of 1,200 m² round a courtyard."""
    drawing = Drawing(lon, lat)
    drawing.node(30, 8, amenity="cafe", name='Café "Å", 50% = <ö> @ €5')
    drawing.way((-100, 0), (5, 0), (100, 0), highway="residential", name="Götgatan")
    drawing.way((5, -100), (5, 0), (5, 100), highway="footway")
    drawing.rectangle(20, 10, 40, 20, building="house")
    halves = (
        drawing.way((-60, 10), (-20, 10), (-20, 50)),
        drawing.way((-60, 10), (-60, 50), (-20, 50)),
    )
    drawing.multipolygon(halves, [drawing.rectangle(-50, 20, -30, 40)], building="apartments")
    drawing.bounds = drawing.box(-90, -90, 90, 90)
    return drawing


def read(folder, content, bbox=None, name="map.osm"):
    if isinstance(content, Drawing):
        content = content.xml()
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_map(folder / name, bbox)


def refusal(folder, content, bbox=None):
    with pytest.raises(MapError) as error:
        read(folder, content, bbox)
    return str(error.value)


def features(extract):
    """All but the bounds and warnings, in a form that can be compared."""
    return (
        [(n.id, list(n.tags.items()), n.lon, n.lat) for n in extract.nodes],
        [(w.id, w.tags, w.node_ids.tolist(), w.lonlat.tolist()) for w in extract.ways],
        [(a.id, a.tags, a.from_way, a.shape.wkb) for a in extract.areas],
    )
