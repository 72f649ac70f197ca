"""What stops a wheelchair, and what makes it hard going."""

import math

from citysim.osm.extract import Tags
from citysim.osm.tags.values import first_number, is_set, length_m

STEEP_SLOPE = 0.06
HIGHEST_KERB_M = 0.04

_BARRIERS = {"stile", "turnstile", "full-height_turnstile", "kissing_gate", "step"}
_HIGH_KERBS = {"raised", "regular", "normal", "rolled"}


def bars_wheelchairs(tags: Tags) -> bool:
    """Of a way or a node. `wheelchair` has the last word, but on an escalator."""
    steps = tags.get("highway") == "steps"
    if tags.get("highway") == "escalator" or (steps and is_set(tags, "conveying")):
        return True
    if tags.get("wheelchair") in ("yes", "designated", "no"):
        return tags["wheelchair"] == "no"
    if steps:
        return not is_set(tags, "ramp:wheelchair") or tags["ramp:wheelchair"] == "separate"
    return tags.get("barrier") in _BARRIERS or _has_high_kerb(tags)


def _has_high_kerb(tags: Tags) -> bool:
    height = tags.get("height") if tags.get("barrier") == "kerb" else None
    if (height_m := length_m(tags.get("kerb:height", height))) is not None:
        return height_m > HIGHEST_KERB_M
    # Along a street or a sidewalk, `kerb` tells of its edge, which nobody has to climb.
    along = tags.get("highway", "crossing") not in ("crossing", "traffic_signals")
    return tags.get("kerb") in _HIGH_KERBS and (not along or "crossing" in tags.values())


def is_steep(tags: Tags) -> bool:
    incline = tags.get("incline", "")
    number = abs(first_number(incline.replace(",", ".")))
    slope = math.tan(math.radians(min(number, 89))) if "°" in incline else number / 100
    return slope > STEEP_SLOPE or "steep" in incline
