"""The colours of a map, shared by pictures, the viewer and reports."""

from citysim.city.graph import EdgeKind
from citysim.city.model import EntranceKind, Surface

GROUND = "#e9e6df"
SOLID = "#b9b4ab"  # whatever blocks the way and is neither a building nor water
BUILDING = "#cdb9a5"
WALL = "#75655a"
DISTANT_PATH = "#dcc9a0"  # without its kerbs, a footpath needs a darker colour to be seen
KERB = "#bfb5a3"
ZEBRA = "#ffffff"
INFERRED = "#d3d6da"
SIGNALLED = "#ffe28a"
ABOVE_GROUND, ABOVE_RIM = "#f7d08c", "#9a5f0b"
BELOW_GROUND, BELOW_RIM = "#d9cbee", "#63409a"
VEIL = "#c4c2be"  # over the ground, behind a level that is shown alone
ISLAND = "#e5195e"
ROUTE = "#5f87a8"
INK = "#33302c"
PAPER = "#ffffff"

SURFACES = {
    Surface.PARK: "#c3dcb0",
    Surface.WATER: "#a9d0e6",
    Surface.SQUARE: "#f8f1dc",
    Surface.RAILWAY: "#c4bdc6",
    Surface.CARRIAGEWAY: "#a6aab0",
    Surface.ROOF: "#ded2c5",
}

# The kinds that are paved to a width, in drawing order.
WALKWAYS = {
    EdgeKind.FOOTPATH: "#fdefd0",
    EdgeKind.SIDEWALK: "#ffffff",
    EdgeKind.STEPS: "#e58f73",
    EdgeKind.ESCALATOR: "#e58f73",
    EdgeKind.LIFT: "#e58f73",
    EdgeKind.TURNSTILE: "#e58f73",
    EdgeKind.MOVING_WALKWAY: "#e58f73",
}

ENTRANCES = {
    EntranceKind.DOOR: "#8a3324",
    EntranceKind.STATION: "#1451a3",
    EntranceKind.STOP: "#1b8fc4",
    EntranceKind.GATEWAY: "#237a4b",
}


def rgb(colour: str) -> tuple[int, int, int]:
    """Red, green and blue, each from 0 to 255."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return red, green, blue


def mixed(colour: str, other: str, share: float) -> str:
    """With this share of the other."""
    channels = zip(rgb(colour), rgb(other), strict=True)
    return "#" + bytes(round(one + share * (two - one)) for one, two in channels).hex()


def level_colours(level: int) -> tuple[str, str]:
    """Of a level's floor and its rim. The farther from the ground, the darker."""
    floor, rim = (ABOVE_GROUND, ABOVE_RIM) if level > 0 else (BELOW_GROUND, BELOW_RIM)
    return mixed(floor, rim, 0.17 * min(abs(level) - 1, 3)), rim
