"""What covers the ground: buildings, water, barriers, squares and parks."""

from enum import Enum, auto

from citysim.osm.extract import Tags
from citysim.osm.tags.access import Access, access_of
from citysim.osm.tags.interiors import is_hall, is_platform
from citysim.osm.tags.points import is_fountain, is_lift
from citysim.osm.tags.values import (
    first_number,
    is_bridge,
    is_set,
    is_tunnel,
    length_m,
    level_of,
    levels_of,
)
from citysim.osm.tags.ways import path_kind, walking_level

HEADROOM_M = 2.0
STOREY_M = 3.2
MOST_STOREYS = 170.0


class Cover(Enum):
    BUILDING = auto()
    ROOF = auto()  # people walk under it
    WATER = auto()
    SQUARE = auto()
    PARK = auto()


_ROOFS = {"roof", "carport", "bridge"}
_OFF_GROUND_KEYS = {"layer", "location", "building:min_level", "min_height", "bridge"}
_PAVED = {"pedestrian", "footway", "path", "platform", "corridor", "pier"}
_BLOCKING = {
    "wall", "fence", "hedge", "retaining_wall", "city_wall", "guard_rail", "handrail",
    "railing", "jersey_barrier", "ditch", "wire_fence", "cable_barrier", "yes",
}  # fmt: skip
BARRIER_KEYS = ("barrier", "waterway", "natural")  # whatever `is_barrier` finds has one
_TRACKS = {"rail", "light_rail", "subway", "narrow_gauge", "funicular", "preserved"}


def cover_of(tags: Tags, *, from_way: bool) -> Cover | None:
    if is_set(tags, "building") and not is_lift(tags):
        return _building_cover(tags)
    if _is_water(tags):
        return Cover.WATER
    if access_of(tags) is Access.DENIED or walking_level(tags) != _claimed_level(tags):
        return None
    if is_paved_area(tags, from_way=from_way):
        return Cover.SQUARE
    if tags.get("place") == "square" or tags.get("amenity") == "marketplace":
        return Cover.SQUARE
    green = tags.get("leisure") in ("park", "common") or tags.get("landuse") == "village_green"
    return Cover.PARK if green else None


def _claimed_level(tags: Tags) -> int:
    """A park with a `layer` is still on the ground, but an underground market is not."""
    if path_kind(tags) == "pier":
        return 0
    return level_of(tags) if is_tunnel(tags) or "level" in tags else walking_level(tags)


def is_paved_area(tags: Tags, *, from_way: bool) -> bool:
    """A closed footway is a loop unless it says `area=yes`; a closed pier or platform is filled."""
    if is_hall(tags):
        return True
    kind = path_kind(tags)
    if is_platform(tags) and kind == "footway":
        kind = "platform"
    filled = "yes" if not from_way or kind in ("platform", "pier") else "no"
    return kind in _PAVED and tags.get("area", filled) == "yes"


def is_off_limits(tags: Tags) -> bool:
    """An area of ground that is closed to everyone on foot."""
    is_ground = not {"landuse", "leisure", "natural", "military", "amenity"}.isdisjoint(tags)
    is_ground = (is_ground or tags.get("area") == "yes") and "building" not in tags
    return is_ground and access_of(tags) is Access.DENIED and level_of(tags) == 0


def _building_cover(tags: Tags) -> Cover | None:
    if tags.keys().isdisjoint(_OFF_GROUND_KEYS):
        return Cover.ROOF if tags["building"] in _ROOFS else Cover.BUILDING
    sunk = first_number(tags.get("layer")) < 0 and first_number(tags.get("building:levels")) <= 0
    on_surface = tags.get("location") in ("surface", "overground") or length_m(tags.get("height"))
    if (sunk and not on_surface) or tags.get("location") == "underground":
        return None
    raised = (
        first_number(tags.get("building:min_level")) >= 1
        or (length_m(tags.get("min_height")) or 0) >= HEADROOM_M
        or is_bridge(tags)
        # `level` alone is often a slip for `building:levels`.
        or (first_number(tags.get("layer")) > 0 and min(levels_of(tags), default=0) > 0)
    )
    return Cover.ROOF if raised or tags["building"] in _ROOFS else Cover.BUILDING


def is_wet(tags: Tags) -> bool:
    return (
        tags.get("natural") == "water"
        or tags.get("waterway") in ("riverbank", "dock")
        or tags.get("landuse") in ("reservoir", "basin")
        or tags.get("leisure") == "swimming_pool"
    )


def _is_water(tags: Tags) -> bool:
    hidden = is_tunnel(tags) or is_set(tags, "covered") or first_number(tags.get("level")) != 0
    return (is_wet(tags) or is_fountain(tags)) and not hidden


def is_coastline(tags: Tags) -> bool:
    """Land lies on its left."""
    return tags.get("natural") == "coastline"


def needs_land(tags: Tags) -> bool:
    return "highway" in tags and level_of(tags) == 0


def is_track(tags: Tags) -> bool:
    """A railway on the ground. Tram lines lie in the street, and people step over them."""
    return tags.get("railway") in _TRACKS and not is_set(tags, "embedded") and _in_the_way(tags)


def is_barrier(tags: Tags) -> bool:
    """A line on the ground that nobody crosses, other than a track."""
    blocks = (
        tags.get("barrier") in _BLOCKING
        or tags.get("waterway") in ("river", "canal", "stream")
        or tags.get("natural") == "cliff"
    )
    return blocks and "highway" not in tags and _in_the_way(tags)


def is_garden_fence(tags: Tags) -> bool:
    is_fence = tags.get("barrier") in ("fence", "hedge", "wall", "wire_fence")
    guarded = "military" in tags or tags.get("landuse") in ("military", "railway", "construction")
    return is_fence and not guarded and access_of(tags) is not Access.DENIED


def is_settled(tags: Tags) -> bool:
    """Whether this shows where the town is, as a lake, a forest or a railway line does not."""
    walked = "highway" in tags or "indoor" in tags or is_platform(tags) or path_kind(tags)
    return bool(walked or "building" in tags or "barrier" in tags or tags.get("place") == "square")


def _in_the_way(tags: Tags) -> bool:
    # Streams and tracks in open cuttings often carry layer=-1, and block all the same.
    in_cutting = level_of(tags) < 0 and not is_tunnel(tags) and "level" not in tags
    return (level_of(tags) == 0 or in_cutting) and not is_set(tags, "covered")


def storeys(tags: Tags) -> float | None:
    """From `building:levels`, else from `height`."""
    count = first_number(tags.get("building:levels"))
    if count <= 0:
        count = (length_m(tags.get("height")) or 0) // STOREY_M
    return min(max(count, 1.0), MOST_STOREYS) if count > 0 else None
