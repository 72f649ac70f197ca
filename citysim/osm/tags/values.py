"""Lengths, counts and levels, as mappers really write them."""

import math
import re

from citysim.osm.extract import Tags

LEVEL_LIMIT = 200  # anything beyond is a typing error

_LEVEL_KEYS = {"level", "layer", "tunnel", "bridge", "location"}
_NUMBER = r"\d{1,9}(?:[.,]\d+)?|[.,]\d+"
_FEET_AND_INCHES = re.compile(rf"({_NUMBER})\s*(?:'|′|ft)\s*({_NUMBER})\s*(?:\"|″|''|in)?")
_WITH_UNIT = re.compile(rf"({_NUMBER})(?:\s*-\s*(?:{_NUMBER}))?\s*(\D*)")
_SIGNED = re.compile(r"(?<![\d.])-?\d{1,9}(?:\.\d+)?")
_METRES_PER_UNIT = {
    **dict.fromkeys(("", "m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("'", "′", "ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(('"', "″", "in"), 0.0254),
    "mm": 0.001,
    "cm": 0.01,
    "km": 1000.0,
    "yd": 0.9144,
    "mi": 1609.344,
}


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def length_m(text: str | None) -> float | None:
    """`3`, `3,5 m`, `250 cm` or `16'3"` in metres; of a list or a range, the first."""
    if not text:
        return None
    text = text.split(";")[0].strip().lower().lstrip("~")
    if imperial := _FEET_AND_INCHES.fullmatch(text):
        return _decimal(imperial[1]) * 0.3048 + _decimal(imperial[2]) * 0.0254
    plain = _WITH_UNIT.fullmatch(text)
    if plain and plain[2] in _METRES_PER_UNIT:
        return _decimal(plain[1]) * _METRES_PER_UNIT[plain[2]]
    return None


def numbers(text: str | None) -> list[float]:
    """Every number of a list or a range, such as `-1;0` or `-3--1`."""
    return [float(number) for number in _SIGNED.findall(text.replace("−", "-"))] if text else []


def first_number(text: str | None) -> float:
    """Zero where there is none."""
    return next(iter(numbers(text)), 0.0) if text else 0.0


def is_set(tags: Tags, key: str) -> bool:
    return tags.get(key, "no") not in ("no", "false", "0", "")


def _furthest_from_ground(text: str | None) -> int:
    if not text:
        return 0
    level = max((n for n in numbers(text) if abs(n) <= LEVEL_LIMIT), key=abs, default=0.0)
    return whole_level(level)


def levels_of(tags: Tags) -> list[int]:
    """Those that `level` and `repeat_on` list, in order. Half levels count outwards."""
    text = f"{tags.get('level', '')};{tags.get('repeat_on', '')}".replace("−", "-")
    levels: set[int] = set()
    for item in text.split(";"):
        ends = [whole_level(n) for n in numbers(item) if abs(n) <= LEVEL_LIMIT]
        levels.update(range(min(ends), max(ends) + 1) if ends and "," not in item else ends)
    return sorted(levels)


def whole_level(level: float) -> int:
    return int(math.copysign(math.ceil(abs(level)), level))


def speed_km_h(text: str | None) -> float | None:
    """`50`, `30 mph`, or a zone such as `DE:urban`."""
    if text and ("urban" in text or "zone" in text or text == "walk"):
        return 50.0
    return first_number(text) * (1.609 if "mph" in (text or "") else 1) or None


def is_passage(tags: Tags) -> bool:
    """Whether a way runs through or under a building without leaving the ground."""
    return tags.get("tunnel") in ("building_passage", "covered") or is_set(tags, "covered")


def is_tunnel(tags: Tags) -> bool:
    bored = is_set(tags, "tunnel") and tags["tunnel"] not in ("building_passage", "covered")
    return bored or tags.get("location") == "underground"


def is_bridge(tags: Tags) -> bool:
    return is_set(tags, "bridge") and tags["bridge"] != "low_water_crossing"


def level_of(tags: Tags) -> int:
    """0 on the ground. What spans several levels, as steps do, takes the one furthest from it."""
    if tags.keys().isdisjoint(_LEVEL_KEYS):
        return 0
    level = _furthest_from_ground(tags.get("level")) or _furthest_from_ground(tags.get("layer"))
    if is_tunnel(tags):
        return level or -1
    if is_bridge(tags):
        return level or 1
    return level


def is_built_off_ground(tags: Tags) -> bool:
    return is_tunnel(tags) or is_bridge(tags) or is_set(tags, "indoor")


def is_only_layered(tags: Tags) -> bool:
    """Whether nothing but `layer`, which often just orders the drawing, lifts this off level 0."""
    stated = is_built_off_ground(tags) or _furthest_from_ground(tags.get("level"))
    return not stated and level_of(tags) != 0
