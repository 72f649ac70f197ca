"""What a tagged node is to a walker: a crossing, a gate, a door or a stop."""

from enum import Enum, auto

from citysim.osm.extract import Tags
from citysim.osm.tags.access import Access, access_of, invites_walkers, schedules_of
from citysim.osm.tags.values import first_number, is_set, length_m, level_of, numbers

GATE_WIDTH_M = 2.0  # untagged, and with no way through it to take the width of
ONE_PERSON_M = 0.7  # a turnstile or a stile; and no gate is taken to be narrower
WIDEST_GATE_M = 30.0
MOST_IN_A_LIFT = 200


class Transit(Enum):
    STATION_ENTRANCE = auto()
    STATION = auto()
    STOP = auto()


# Whatever `is_door`, `opens_barrier` and `transit_of` find has one of these.
DOOR_KEYS = ("entrance", "building")
OPENING_KEYS = (*DOOR_KEYS, "barrier", "railway")
TRANSIT_KEYS = ("railway", "public_transport", "amenity", "highway")

_UNBROKEN_BARRIERS = {"wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch"}
_NOT_FOR_WALKERS = {"no", "emergency", "garage", "parking"}
# These stop vehicles only, so a bare `access` on them is not about people.
_VEHICLE_BARRIERS = {"bollard", "block", "kerb", "lift_gate", "height_restrictor", "cycle_barrier"}
_TURNSTILES = {"turnstile", "full-height_turnstile"}
_ONE_PERSON_GATES = {*_TURNSTILES, "stile", "kissing_gate"}
_GATES = {
    *_ONE_PERSON_GATES, "gate", "wicket_gate", "sliding_gate", "hampshire_gate", "entrance",
    "sally_port", "door",
}  # fmt: skip


def is_crossing(tags: Tags) -> bool:
    tagged = tags.get("highway") == "crossing" or ("crossing" in tags and "railway" not in tags)
    return tagged and not forbids_crossing(tags)


def forbids_crossing(tags: Tags) -> bool:
    return tags.get("crossing") == "no" or is_crossing_for_others(tags)


def is_crossing_for_others(tags: Tags) -> bool:
    """Such as one for bicycles only."""
    return tags.get("foot") == "no" and (tags.get("highway") == "crossing" or "crossing" in tags)


def is_signalled(tags: Tags) -> bool:
    if "crossing:signals" in tags:
        return is_set(tags, "crossing:signals")
    if "crossing" in tags:
        kinds = {"traffic_signals", "pelican", "toucan", "puffin", "controlled"}
        return not kinds.isdisjoint(tags["crossing"].split(";"))
    return has_traffic_lights(tags)


def has_traffic_lights(tags: Tags) -> bool:
    return tags.get("highway") == "traffic_signals"


def has_island(tags: Tags) -> bool:
    return is_set(tags, "crossing:island") or tags.get("crossing") == "island"


def gate_access(tags: Tags) -> Access | None:
    """Who gets past a barrier that stands at a node; None where there is none."""
    if not is_set(tags, "barrier"):
        return None
    barrier = tags["barrier"]
    if barrier in _VEHICLE_BARRIERS and "foot" not in tags:
        return Access.PUBLIC
    locked = is_set(tags, "locked") and not schedules_of(tags)
    if locked or (barrier in _UNBROKEN_BARRIERS and not invites_walkers(tags)):
        return Access.DENIED
    return access_of(tags)


def is_gate(tags: Tags) -> bool:
    """An opening with posts at its sides: a gate, a turnstile, or a door whose width is mapped."""
    is_doorway = "entrance" in tags or "door" in tags
    return tags.get("barrier") in _GATES or is_turnstile(tags) or (is_doorway and has_width(tags))


def is_turnstile(tags: Tags) -> bool:
    return tags.get("barrier") in _TURNSTILES or tags.get("amenity") == "ticket_gate"


def has_width(tags: Tags) -> bool:
    return _mapped_width_m(tags) is not None


def _mapped_width_m(tags: Tags) -> float | None:
    return length_m(tags.get("width")) or length_m(tags.get("door:width")) or None


def gate_width_m(tags: Tags) -> float | None:
    """None for a gate that is as wide as the way through it."""
    if width_m := _mapped_width_m(tags):
        return min(max(width_m, ONE_PERSON_M), WIDEST_GATE_M)
    return ONE_PERSON_M if tags.get("barrier") in _ONE_PERSON_GATES or is_turnstile(tags) else None


def is_lift(tags: Tags) -> bool:
    return tags.get("highway") == "elevator"


def lift_capacity(tags: Tags) -> int:
    """In people; 0 where the map does not say, or gives the load in kilograms."""
    people = first_number(tags.get("capacity:persons", tags.get("capacity")))
    return int(people) if 1 <= people <= MOST_IN_A_LIFT else 0


def opens_barrier(tags: Tags) -> bool:
    """Whether a fence or a track has a gap at this node, even with no path mapped through it."""
    gate = gate_access(tags)
    if gate is not None:
        return gate is not Access.DENIED
    return tags.get("railway") in ("crossing", "level_crossing") or is_door(tags)


def is_door(tags: Tags) -> bool:
    """An entrance that people use from the ground."""
    kind = tags.get("entrance", "yes" if tags.get("building") == "entrance" else "no")
    if kind in _NOT_FOR_WALKERS:
        return False
    return 0 in (numbers(tags.get("level")) or [0]) and access_of(tags) is not Access.DENIED


def is_exit(tags: Tags) -> bool:
    return tags.get("entrance") == "exit"


def is_dead_end(tags: Tags) -> bool:
    return is_set(tags, "noexit") or tags.get("highway") in ("turning_circle", "turning_loop")


def is_address(tags: Tags) -> bool:
    return "addr:housenumber" in tags or "addr:housename" in tags


def is_fountain(tags: Tags) -> bool:
    return tags.get("amenity") == "fountain" and level_of(tags) == 0


def transit_of(tags: Tags) -> Transit | None:
    railway = tags.get("railway")
    if railway in ("subway_entrance", "train_station_entrance"):
        usable = tags.get("entrance") != "emergency" and access_of(tags) is not Access.DENIED
        return Transit.STATION_ENTRANCE if usable else None
    if railway in ("station", "halt") or tags.get("public_transport") == "station":
        return Transit.STATION
    if tags.get("amenity") in ("bus_station", "ferry_terminal"):
        return Transit.STATION
    stop = tags.get("highway") == "bus_stop" or railway == "tram_stop"
    if (stop or tags.get("public_transport") == "platform") and level_of(tags) == 0:
        return Transit.STOP
    return None
