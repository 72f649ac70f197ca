"""Halls, corridors, arcades and platforms."""

from citysim.osm.extract import Tags
from citysim.osm.tags.values import is_set, level_of, levels_of, numbers

_RAIL_MODES = ("train", "subway", "light_rail", "monorail", "funicular")
_STREET_MODES = ("bus", "tram", "trolleybus", "ferry")
_NOT_FLOORS = ("shop", "amenity", "room", "office", "elevator", "building", "highway", "railway")


def is_indoor(tags: Tags) -> bool:
    return is_set(tags, "indoor") or tags.get("highway") == "corridor"


def is_hall(tags: Tags) -> bool:
    """`indoor=area` or `corridor`; below ground, also a bare `indoor=yes` with `area=yes`."""
    if tags.get("indoor") in ("area", "corridor"):
        return "building" not in tags
    if tags.get("indoor") != "yes" or tags.get("area") != "yes":
        return False
    levels = numbers(tags.get("level"))
    below = len(levels) == 1 and levels[0] < 0 and levels[0].is_integer()
    return below and not any(key in tags for key in _NOT_FLOORS)


def is_arcade(tags: Tags) -> bool:
    """A paved area that is tagged as lying under a building."""
    under = is_set(tags, "covered") or tags.get("tunnel") == "building_passage"
    return under and tags.get("highway") in ("pedestrian", "footway")


def is_platform(tags: Tags) -> bool:
    return tags.get("railway") == "platform" or tags.get("public_transport") == "platform"


def may_lie_indoors(tags: Tags) -> bool:
    paved = tags.get("highway") in ("pedestrian", "footway", "corridor")
    return paved or is_platform(tags) or is_hall(tags)


def serves_trains(tags: Tags) -> bool | None:
    """Of a platform. None where only the tracks beside it can tell."""
    if any(is_set(tags, mode) for mode in _RAIL_MODES):
        return True
    in_street = any(is_set(tags, mode) for mode in _STREET_MODES) or "highway" in tags
    return False if in_street or "railway" not in tags else None


def is_interior(tags: Tags) -> bool:
    """A hall or a railway platform: it is joined where the map says, and not to all around it."""
    for_trains = tags.get("railway") == "platform" and serves_trains(tags) is not False
    return for_trains or is_indoor(tags)


def is_metro(tags: Tags) -> bool:
    said = tags.get("railway") == "subway_entrance" or tags.get("station") == "subway"
    return said or is_set(tags, "subway")


def is_railway(tags: Tags) -> bool:
    """A track for trains, on any level."""
    return tags.get("railway") in ("rail", "narrow_gauge", *_RAIL_MODES)


def is_station_building(tags: Tags) -> bool:
    return tags.get("building") in ("train_station", "transportation", "station")


def floor_levels(tags: Tags) -> list[int]:
    """A hall lies on each level that it lists; any other area on one."""
    return (is_hall(tags) and levels_of(tags)) or [level_of(tags)]
