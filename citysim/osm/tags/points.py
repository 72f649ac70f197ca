"""What a tagged node is to a walker: a crossing, a gate, a door or a stop."""

from enum import Enum, auto

from citysim.osm.extract import Tags
from citysim.osm.tags.access import Access, access_of, invites_walkers
from citysim.osm.tags.values import is_set, level_of, numbers


class Transit(Enum):
    STATION_ENTRANCE = auto()
    STATION = auto()
    STOP = auto()


_UNBROKEN_BARRIERS = {"wall", "fence", "hedge", "retaining_wall", "city_wall", "ditch"}
_NOT_FOR_WALKERS = {"no", "emergency", "garage", "parking"}
# These stop vehicles only, so a bare `access` on them is not about people.
_VEHICLE_BARRIERS = {"bollard", "block", "kerb", "lift_gate", "height_restrictor", "cycle_barrier"}


def is_crossing(tags: Tags) -> bool:
    tagged = tags.get("highway") == "crossing" or ("crossing" in tags and "railway" not in tags)
    return tagged and not forbids_crossing(tags)


def forbids_crossing(tags: Tags) -> bool:
    return tags.get("crossing") == "no"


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
    if is_set(tags, "locked") or (barrier in _UNBROKEN_BARRIERS and not invites_walkers(tags)):
        return Access.DENIED
    return access_of(tags)


def opens_barrier(tags: Tags) -> bool:
    """Whether a fence or a track has a gap at this node, even with no path mapped through it."""
    gate = gate_access(tags)
    if gate is not None:
        return gate is not Access.DENIED
    return tags.get("railway") in ("crossing", "level_crossing") or is_door(tags)


def is_door(tags: Tags) -> bool:
    """An entrance that people use from the ground."""
    kind = tags.get("entrance", "yes" if tags.get("building") == "entrance" else "no")
    on_ground = 0 in (numbers(tags.get("level")) or [0])
    return kind not in _NOT_FOR_WALKERS and on_ground and access_of(tags) is not Access.DENIED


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
