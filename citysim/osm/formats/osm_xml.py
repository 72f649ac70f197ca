"""OSM XML: plain data goes to osmium; what JOSM and Overpass add to it is read here."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from citysim.errors import MapError
from citysim.osm.formats import opl, source
from citysim.osm.formats.overpass_json import Element, declare_bounds, elements_to_opl
from citysim.osm.formats.text import read_text

_ELEMENT_STARTS = ("<node ", "<way ", "<relation ")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
# What osmium would misread, pass over or refuse: other elements, deletions, inline geometry.
_NOT_PLAIN = (
    re.compile(r"<(?!(?:nd|tag|node|way|member|relation)\b|/)"),
    re.compile(r"""action\s*=\s*["']delete"""),
    re.compile(r"<nd\s[^>]*lat"),
)
_CHILDREN = {
    "node": {"tag"},
    "way": {"tag", "nd", "bounds", "bbox", "center"},
    "relation": {"tag", "member", "bounds", "bbox", "center"},
}
_NOT_DATA = {"note", "meta", "changeset", "area", "count"}
_OTHER_ROOTS = {
    "osmChange": "a change file (a list of edits)",
    "html": "a web page, perhaps a server's error message",
    "gpx": "a GPX track",
}


class XmlSource(source.Source):
    def pieces(self, kinds: str) -> Iterator[str]:
        """Each stretch of whole elements is made a document of its own."""
        line = 1
        opening = ""
        for stretch, last in self._stretches():
            document = opening + stretch + ("" if last else "</osm>")
            plain = bool(opening) and not any(mark.search(stretch) for mark in _NOT_PLAIN)
            text = _read_plain(document, kinds) if plain else None
            # The slower reader is also the one that can say what is wrong, and where.
            yield self._read_any(document, line, last) if text is None else text
            line += stretch.count("\n")
            opening = '<osm version="0.6">'

    def _stretches(self) -> Iterator[tuple[str, bool]]:
        """The text before the first element, then runs of elements; and whether it is the last."""
        text = ""
        for number, more in enumerate(read_text(self)):
            text += more
            if number == 0:
                text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text, count=1)
                self._check_root(text)
                cut = min((at for at in map(text.find, _ELEMENT_STARTS) if at > 0), default=0)
                if cut and not _in_comment(text, cut):
                    yield text[:cut], False
                    text = text[cut:]
            cut = max(map(text.rfind, _ELEMENT_STARTS))
            if cut > 0 and not _in_comment(text, cut):
                yield text[:cut], False
                text = text[cut:]
        yield text, True

    def _check_root(self, text: str) -> None:
        match = re.search(r"<([\w:]+)", re.sub(r"(?s)<!--.*?-->", "", text))
        if match and (name := match[1]) != "osm":
            raise self.not_a_map(_OTHER_ROOTS.get(name, f"XML that starts with <{name}>"))

    def _read_any(self, document: str, line: int, last: bool) -> str:
        try:
            root = ElementTree.fromstring(document)
        except ElementTree.ParseError as error:
            if last and "</osm>" not in document:
                raise self.cut_off() from None
            cause = expat.ErrorString(error.code)
            raise self.damaged(f"{cause} at line {line + error.position[0] - 1}") from None
        if (version := root.get("version")) != "0.6":
            found = f"version {version}" if version else "no version"
            raise MapError(
                f'{self.path} declares {found} of OSM XML; expected <osm version="0.6">. '
                "Export the map again."
            )
        self.generator = root.get("generator", self.generator)
        elements = []
        for child in root:
            if child.tag in _CHILDREN:
                elements.append(self._element(child))
            else:
                self._read_heading(child)
        return elements_to_opl(self, elements)

    def _read_heading(self, heading: ElementTree.Element) -> None:
        if heading.tag == "bounds":
            declare_bounds(self, heading.attrib)
        elif heading.tag == "bound":  # as Osmosis writes it
            sides = ("minlat", "minlon", "maxlat", "maxlon")
            declare_bounds(self, dict(zip(sides, heading.get("box", "").split(","), strict=False)))
        elif heading.tag == "remark":
            self.check_remark(heading.text or "")
        elif heading.tag == "error":  # as the website's export reports one
            raise self.damaged(f"the server stopped with the error '{heading.text}'")
        elif heading.tag == "action":
            raise self.not_a_map(_OTHER_ROOTS["osmChange"])
        elif heading.tag not in _NOT_DATA:
            raise self.damaged(f"<{heading.tag}> is not an element of OSM XML")

    def _element(self, xml: ElementTree.Element) -> Element:
        """The element as Overpass's JSON has it."""
        for child in xml:
            if child.tag not in _CHILDREN[xml.tag]:
                raise self.damaged(f"<{child.tag}> cannot be inside {xml.tag} {xml.get('id')}")
        element: dict[str, Any] = {**xml.attrib, "type": xml.tag}
        if len(xml):
            element["tags"] = {tag.get("k", ""): tag.get("v", "") for tag in xml.findall("tag")}
            element["members"] = [
                {**member.attrib, **_points(member)} for member in xml.findall("member")
            ]
            element |= _points(xml)
        return element


def _points(xml: ElementTree.Element) -> dict[str, Any]:
    points = [point.attrib for point in xml.findall("nd")]
    return {
        "nodes": [point["ref"] for point in points if "ref" in point],
        "geometry": points if any("lat" in point for point in points) else None,
    }


def _read_plain(document: str, kinds: str) -> str | None:
    try:
        with opl.converted(document.encode(), "osm", kinds) as (lines, _):
            text = "\n" + lines.read()
    except opl.RefusedError:
        return None
    # osmium gives the id 0 to an element that has none.
    return None if any(f"\n{kind}0 " in text for kind in kinds) else text


def _in_comment(text: str, at: int) -> bool:
    return text.rfind("<!--", 0, at) > text.rfind("-->", 0, at)
