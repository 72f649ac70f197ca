"""Overpass's JSON, with or without inline geometry."""

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeAlias

from citysim.osm.extract import Box
from citysim.osm.formats import opl, source
from citysim.osm.formats.text import read_text

Element: TypeAlias = Mapping[str, Any]

# The version of a node or way that is known only from another element's inline geometry.
INLINE = -1
_LETTERS = {"node": "n", "way": "w", "relation": "r"}
_ELEMENTS_PER_PIECE = 50_000


class JsonSource(source.Source):
    def pieces(self, kinds: str) -> Iterator[str]:
        return iter(self._pieces)

    @cached_property
    def _pieces(self) -> list[str]:
        text = "".join(read_text(self))
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if not text[error.pos :].strip() or not text.rstrip().endswith(("}", "]")):
                raise self.cut_off() from None
            raise self.damaged(f"{error.msg} at line {error.lineno} of the JSON") from None
        except ValueError:
            raise self.damaged("a number in the JSON has thousands of digits") from None
        except RecursionError:
            raise self.not_a_map("JSON of another kind") from None
        if not isinstance(document, dict) or not isinstance(document.get("elements"), list):
            geojson = isinstance(document, dict) and "features" in document
            raise self.not_a_map("GeoJSON" if geojson else "JSON without a list of elements")
        self.check_remark(str(document.get("remark", "")))
        if "bounds" in document:
            declare_bounds(self, document["bounds"])
        elements = document["elements"]
        return [
            elements_to_opl(self, elements[start : start + _ELEMENTS_PER_PIECE])
            for start in range(0, len(elements), _ELEMENTS_PER_PIECE)
        ]


def declare_bounds(file: source.Source, bounds: Element) -> None:
    try:
        sides = ("minlon", "minlat", "maxlon", "maxlat")
        box = Box(*(float(bounds[side]) for side in sides))
    except (KeyError, OverflowError, TypeError, ValueError):
        box = None
    if box and all(abs(side) <= limit for side, limit in zip(box, (360, 90) * 2, strict=True)):
        file.boxes.add(box)
    else:
        file.warnings.add("The file's bounds are not a box on Earth and were ignored.")


def elements_to_opl(file: source.Source, elements: Iterable[Element]) -> str:
    lines: list[str] = []
    for element in elements:
        try:
            lines += _lines(element)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            known = isinstance(element, dict) and "type" in element
            name = f"{element['type']} {element.get('id', '')}".strip() if known else "an element"
            fault = f"lacks {error}" if isinstance(error, KeyError) else f"is malformed ({error})"
            raise file.damaged(f"{name} {fault}") from None
    return "\n".join(lines)


def _lines(element: Element) -> Iterator[str]:
    if element["type"] in ("area", "count"):
        return  # Overpass's own, and no part of the map
    letter = _LETTERS.get(element["type"])
    if letter is None:
        raise ValueError("its type is not node, way or relation")
    deleted = element.get("action") == "delete" or element.get("visible") in (False, "false")
    start = (
        f"{letter}{_whole(element['id'])} v{_whole(element.get('version') or 0)} "
        f"d{'D' if deleted else 'V'} T{opl.format_tags(element.get('tags') or {})}"
    )
    if letter == "n":
        yield f"{start} {_position(element)}"
    elif letter == "w":
        yield from _way_lines(start, element)
    else:
        members = []
        for member in element.get("members") or ():
            if member["type"] not in _LETTERS:
                raise ValueError(f"a member has the type '{member['type']}'")
            name = f"{_LETTERS[member['type']]}{_whole(member['ref'])}"
            members.append(f"{name}@{opl.escape(member.get('role') or '')}")
            if member["type"] == "way" and member.get("geometry"):
                yield from _way_lines(f"{name} v{INLINE} dV T", member)
        yield f"{start} M{','.join(members)}"


def _way_lines(start: str, way: Element) -> Iterator[str]:
    points = way.get("geometry") or ()
    refs = [_whole(ref) for ref in way.get("nodes") or map(_id_by_place, points)]
    yield f"{start} N{','.join(f'n{ref}' for ref in refs)}"
    if points:
        for ref, point in zip(refs, points, strict=True):
            if point and "lon" in point:
                yield f"n{ref} v{INLINE} dV T {_position(point)}"


def _id_by_place(point: Element | None) -> int:
    """For a point without an id: one that no file uses, shared by all points at that place."""
    if not point or "lon" not in point:
        return -(1 << 40)
    x, y = round((float(point["lon"]) + 180) * 1e7), round((float(point["lat"]) + 90) * 1e7)
    return -(1 << 41) - (x << 31) - y


def _position(point: Element) -> str:
    if point.get("lon") is None or point.get("lat") is None:
        return "x y"
    return f"x{float(point['lon']):.7f} y{float(point['lat']):.7f}"


def _whole(value: Any) -> int:
    number = int(value)
    if abs(number) >= 1 << 63:
        raise ValueError(f"{number} is too large for an id")
    return number
