"""What a way is to a walker: a path, a street with sidewalks, a road to share, or nothing."""

from enum import Enum, IntEnum, auto
from typing import NamedTuple

from citysim.osm.extract import Tags
from citysim.osm.tags.access import Access, access_of, invites_walkers, schedules_of
from citysim.osm.tags.hours import Schedule
from citysim.osm.tags.interiors import is_hall, is_indoor, is_platform
from citysim.osm.tags.points import forbids_crossing, has_island, is_signalled
from citysim.osm.tags.values import (
    first_number,
    is_built_off_ground,
    is_only_layered,
    is_passage,
    is_set,
    is_tunnel,
    length_m,
    level_of,
    numbers,
    speed_km_h,
)
from citysim.osm.tags.wheelchairs import bars_wheelchairs, is_steep

LANE_WIDTH_M = 3.0
SIDEWALK_WIDTH_M = 2.0
WIDEST_ROAD_M = 24.0
WIDEST_PATH_M = 12.0
NARROWEST_PATH_M = 1.0
NARROWEST_WALLED_M = 0.8  # of steps, escalators and bridges
WIDEST_WALLED_M = 30.0
CONVEYOR_WIDTH_M = 1.0
WIDEST_LANE_M = 3.0  # a minor street that is mapped as no wider has no sidewalks
SLOW_KM_H = 65.0  # a trunk road with a lower limit runs through a town


class Form(Enum):
    PATH = auto()
    CYCLEWAY = auto()  # not meant for walkers, though they may use it
    CROSSING = auto()
    STEPS = auto()
    ESCALATOR = auto()
    MOVING_WALKWAY = auto()
    LIFT = auto()
    SHARED_ROAD = auto()  # people walk in the roadway
    STREET = auto()  # people walk beside it
    CLOSED_ROAD = auto()  # people keep off it


class Side(IntEnum):
    UNKNOWN = 0
    PRESENT = 1
    ABSENT = 2
    SEPARATE = 3


class WayRule(NamedTuple):
    form: Form
    width_m: float
    level: int
    only_layered: bool
    private: bool
    name: str
    passage: bool  # tagged as running through or under a building
    pierces_buildings: bool
    width_mapped: bool
    no_wheelchair: bool
    steep: bool
    schedules: tuple[Schedule, ...]
    indoor: bool = False
    levels: tuple[float, ...] = ()  # as `level` lists them, in rising order
    direction: int = 0  # on foot: 1 only along the way, -1 only against it
    climb: int = 0  # 1 rises along the way, -1 falls
    signalled: bool = False
    island: bool = False
    is_sidewalk: bool = False  # a path that says so
    main: bool = False
    trunk: bool = False  # that says nothing of walkers
    last_resort: bool = False  # walked only where nothing else joins its ends
    bus_lane: bool = False  # mapped as a service road of its own
    traffic: int = 0  # as `direction`, for vehicles; it tells the halves of a divided road
    roundabout: bool = False
    tunnel: bool = False  # of a road
    sides: tuple[Side, Side] = (Side.ABSENT, Side.ABSENT)  # left and right
    sidewalk_widths_m: tuple[float, float] = (0.0, 0.0)  # 0 where it is not mapped


_ROAD_WIDTH_M = {
    "motorway": 11.0,
    "trunk": 10.0,
    "primary": 10.0,
    "secondary": 9.0,
    "tertiary": 7.5,
    "unclassified": 6.0,
    "residential": 6.0,
    "road": 6.0,
    "busway": 6.0,
    "living_street": 5.0,
    "service": 3.5,
    "track": 3.0,
}
_LINK_WIDTH_M = 4.5
_ONE_WAY_WIDTH_M = 7.0
_MAIN_ROADS = {"motorway", "trunk", "primary", "secondary", "tertiary"}
_SHARED_ROADS = {"living_street", "service", "track"}
_PATH_WIDTH_M = {
    "footway": 2.0,
    "path": 2.0,
    "trail": 2.0,
    "bridleway": 2.0,
    "cycleway": 2.0,
    "steps": 2.0,
    "escalator": 2.0,
    "elevator": 2.0,
    "corridor": 2.5,
    "crossing": 3.0,
    "platform": 3.0,
    "pier": 3.0,
    "pedestrian": 6.0,
}
_SIDE_VALUES = {
    **dict.fromkeys(("yes", "both", "lane"), Side.PRESENT),
    **dict.fromkeys(("no", "none"), Side.ABSENT),
    "separate": Side.SEPARATE,
}
_DIRECTIONS = {"yes": 1, "true": 1, "1": 1, "forward": 1, "-1": -1, "reverse": -1, "backward": -1}


def way_rule(tags: Tags) -> WayRule | None:
    """None for a way that is neither walked along nor a road to keep off."""
    kind = path_kind(tags)
    if kind is not None:
        return None if _is_forbidden(tags) else _path_rule(tags, kind)
    kind = tags.get("highway", "").removesuffix("_link")
    return _road_rule(tags, kind) if kind in _ROAD_WIDTH_M else None


def _is_forbidden(tags: Tags) -> bool:
    both_ways = tags.get("foot:forward") == tags.get("foot:backward") == "no"
    return both_ways or access_of(tags) is Access.DENIED


def path_kind(tags: Tags) -> str | None:
    if "highway" in tags:
        return tags["highway"] if tags["highway"] in _PATH_WIDTH_M else None
    if "platform" in (tags.get("railway"), tags.get("public_transport")):
        return "platform"
    return "pier" if tags.get("man_made") == "pier" else None


def walking_level(tags: Tags) -> int:
    """Piers, squares and the like count as ground, whatever they are drawn above."""
    return level_of(tags) if _is_thoroughfare(tags) else 0


def _is_thoroughfare(tags: Tags) -> bool:
    if is_platform(tags):
        return "highway" in tags or "railway" in tags or "level" in tags
    return "highway" in tags or is_hall(tags)


def sidewalk_side(tags: Tags, side: str) -> Side:
    """`sidewalk:left` beats `sidewalk:both`, which beats `sidewalk`."""
    for key in (f"sidewalk:{side}", "sidewalk:both", "sidewalk"):
        value = tags.get(key)
        if value in _SIDE_VALUES:
            return _SIDE_VALUES[value]
        if key == "sidewalk" and value in ("left", "right"):
            return Side.PRESENT if value == side else Side.ABSENT
    return Side.SEPARATE if tags.get("foot") == "use_sidepath" else Side.UNKNOWN


def _path_rule(tags: Tags, kind: str) -> WayRule | None:
    level = walking_level(tags)
    if kind == "platform" and level != level_of(tags):
        return None
    form = _path_form(tags, kind)
    if form is Form.CROSSING and forbids_crossing(tags):
        return None
    usual_m = _PATH_WIDTH_M["crossing" if form is Form.CROSSING else kind]
    if form in (Form.ESCALATOR, Form.MOVING_WALKWAY):
        # One that runs both ways stands for a pair.
        usual_m = CONVEYOR_WIDTH_M * (1 if _walking_direction(tags, form, kind) else 2)
    mapped_m = length_m(tags.get("width"))
    walled = level != 0 or form in (Form.STEPS, Form.ESCALATOR, Form.MOVING_WALKWAY)
    least_m, most_m = (
        (NARROWEST_WALLED_M, WIDEST_WALLED_M) if walled else (NARROWEST_PATH_M, WIDEST_PATH_M)
    )
    return WayRule(
        form=form,
        width_m=min(max(mapped_m or usual_m, least_m), most_m),
        width_mapped=bool(mapped_m),
        no_wheelchair=bars_wheelchairs(tags),
        steep=is_steep(tags) and form not in (Form.STEPS, Form.ESCALATOR, Form.LIFT),
        schedules=schedules_of(tags),
        level=level,
        only_layered=is_only_layered(tags),
        private=access_of(tags) is Access.PRIVATE,
        name=tags.get("name", ""),
        passage=is_passage(tags),
        pierces_buildings=_is_thoroughfare(tags),
        indoor=is_indoor(tags),
        levels=tuple(sorted(set(numbers(tags.get("level"))))),
        direction=_walking_direction(tags, form, kind),
        climb=_climb(tags),
        signalled=form is Form.CROSSING and is_signalled(tags),
        island=has_island(tags),
        is_sidewalk="sidewalk" in (tags.get("footway"), tags.get("path"), tags.get("cycleway")),
    )


def _path_form(tags: Tags, kind: str) -> Form:
    if kind == "escalator" or is_set(tags, "conveying"):
        return Form.ESCALATOR if kind in ("escalator", "steps") else Form.MOVING_WALKWAY
    if kind == "steps":
        return Form.STEPS
    if kind == "elevator":
        return Form.LIFT
    if "crossing" in (kind, tags.get("footway"), tags.get("path")):
        return Form.CROSSING
    if kind in ("cycleway", "bridleway") and not invites_walkers(tags):
        return Form.CYCLEWAY
    return Form.CROSSING if tags.get("cycleway") == "crossing" else Form.PATH


def _walking_direction(tags: Tags, form: Form, kind: str) -> int:
    if "oneway:foot" in tags or _foot_direction(tags):
        return _foot_direction(tags)
    if tags.get("conveying") in ("forward", "backward"):
        return _DIRECTIONS[tags["conveying"]]
    # Where nothing but people can pass, a bare `oneway` can only be meant for them.
    only_people = form in (Form.STEPS, Form.ESCALATOR, Form.MOVING_WALKWAY) or kind == "corridor"
    return _DIRECTIONS.get(tags.get("oneway", ""), 0) if only_people else 0


def _foot_direction(tags: Tags) -> int:
    if "oneway:foot" in tags:
        return _DIRECTIONS.get(tags["oneway:foot"], 0)
    return (tags.get("foot:backward") == "no") - (tags.get("foot:forward") == "no")


def _climb(tags: Tags) -> int:
    incline = tags.get("incline", "")
    slope = {"up": 1.0, "down": -1.0}.get(incline) or first_number(incline)
    return (slope > 0) - (slope < 0)


def _road_rule(tags: Tags, kind: str) -> WayRule:
    sides = sidewalk_side(tags, "left"), sidewalk_side(tags, "right")
    roundabout = tags.get("junction") in ("roundabout", "circular")
    implied = "yes" if roundabout or kind == "motorway" else "no"
    traffic = _DIRECTIONS.get(tags.get("oneway", implied), 0)
    if kind in _SHARED_ROADS or (kind not in _MAIN_ROADS and _is_lane(tags)):
        left, right = (Side.ABSENT if side is Side.UNKNOWN else side for side in sides)
        sides = left, right
    form = _road_form(tags, kind, sides)
    untagged = sides == (Side.UNKNOWN, Side.UNKNOWN) and not invites_walkers(tags)
    trunk = kind == "trunk" and untagged and form is Form.STREET
    slow = (speed_km_h(tags.get("maxspeed")) or SLOW_KM_H) < SLOW_KM_H and not is_tunnel(tags)
    if trunk and not slow:
        sides = Side.ABSENT, Side.ABSENT
    return WayRule(
        form=form,
        trunk=trunk,
        last_resort=trunk and not slow,
        width_m=_road_width_m(tags, kind, one_way=traffic != 0),
        level=level_of(tags),
        only_layered=level_of(tags) != 0 and not is_built_off_ground(tags),
        private=access_of(tags) is Access.PRIVATE,
        name=tags.get("name", ""),
        passage=is_passage(tags),
        pierces_buildings=True,
        width_mapped=bool(length_m(tags.get("width"))),
        no_wheelchair=tags.get("wheelchair") == "no",
        steep=is_steep(tags),
        schedules=schedules_of(tags),
        direction=_foot_direction(tags),
        main=kind in _MAIN_ROADS,
        bus_lane=kind == "service" and _is_for_buses(tags),
        traffic=traffic,
        roundabout=roundabout,
        tunnel=is_tunnel(tags),
        sides=sides,
        sidewalk_widths_m=(_sidewalk_width_m(tags, "left"), _sidewalk_width_m(tags, "right")),
    )


def _is_lane(tags: Tags) -> bool:
    narrow = (length_m(tags.get("width")) or WIDEST_ROAD_M) <= WIDEST_LANE_M
    return narrow or "alley" in (tags.get("residential"), tags.get("service"))


def _is_for_buses(tags: Tags) -> bool:
    designated = "designated" in (tags.get("bus"), tags.get("psv"))
    return (designated or tags.get("service") in ("bus", "busway")) and not invites_walkers(tags)


def _road_form(tags: Tags, kind: str, sides: tuple[Side, Side]) -> Form:
    if kind == "motorway" or tags.get("motorroad") == "yes" or _is_forbidden(tags):
        return Form.CLOSED_ROAD
    if kind in ("trunk", "busway") and not (Side.PRESENT in sides or invites_walkers(tags)):
        untagged = sides == (Side.UNKNOWN, Side.UNKNOWN) and not is_set(tags, "expressway")
        return Form.STREET if kind == "trunk" and untagged else Form.CLOSED_ROAD
    if kind not in _MAIN_ROADS and sides == (Side.ABSENT, Side.ABSENT):
        return Form.SHARED_ROAD
    return Form.STREET


def _road_width_m(tags: Tags, kind: str, *, one_way: bool) -> float:
    usual_m = _LINK_WIDTH_M if tags["highway"].endswith("_link") else _ROAD_WIDTH_M[kind]
    if one_way:
        usual_m = min(usual_m, _ONE_WAY_WIDTH_M)
    by_lanes_m = max(first_number(tags.get("lanes")), 0) * LANE_WIDTH_M
    width_m = length_m(tags.get("width")) or by_lanes_m or usual_m
    return min(max(width_m, 2.0), WIDEST_ROAD_M)


def _sidewalk_width_m(tags: Tags, side: str) -> float:
    for key in (f"sidewalk:{side}:width", "sidewalk:both:width", "sidewalk:width"):
        if width_m := length_m(tags.get(key)):
            return min(max(width_m, NARROWEST_PATH_M), WIDEST_PATH_M / 2)
    return 0.0
