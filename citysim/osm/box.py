"""Boxes in degrees: as users type them, and the arithmetic that the reader does on them."""

import math
import re

from citysim.errors import CitysimError
from citysim.osm.extract import Box

METRES_PER_DEGREE = 111_320.0
_EXPECTED = "expected W,S,E,N in degrees, such as 18.06,59.31,18.08,59.32"


def parse_box(text: str) -> Box:
    """Read `W,S,E,N`. A west greater than the east means across the antimeridian."""
    parts = re.split(r"\s*[,;]\s*|\s+", text.replace("−", "-").strip().strip("[]()").strip())
    if len(parts) != 4:
        hint = " Write decimals with a point." if len(parts) == 8 else ""
        raise CitysimError(f"the box '{text}' is not four numbers; {_EXPECTED}.{hint}")
    west, south, east, north = (
        _degrees(part, side, limit)
        for part, side, limit in zip(parts, Box._fields, (180, 90, 180, 90), strict=True)
    )
    if south >= north:
        raise CitysimError(f"the box's south, {south}, is not below its north; {_EXPECTED}")
    box = Box(west, south, east + 360 if west > east else east, north)
    if box.west == box.east:
        raise CitysimError(f"the box's west and east are the same; {_EXPECTED}")
    if west > east and box.east - box.west > 180:
        raise CitysimError(
            f"the box from west {west} to east {east} goes most of the way round the Earth. "
            "Are the two swapped?"
        )
    return box


def _degrees(text: str, side: str, limit: int) -> float:
    try:
        value = float(text)
    except ValueError:
        raise CitysimError(f"the box's {side}, '{text}', is not a number; {_EXPECTED}") from None
    if not abs(value) <= limit:
        raise CitysimError(
            f"the box's {side} is {text}; expected -{limit} to {limit} degrees, "
            "in the order W,S,E,N (longitude first)"
        )
    return value


def format_box(box: Box) -> str:
    """The box as `parse_box` reads it."""
    folded = (side - 360 if side > 180 else side + 360 if side < -180 else side for side in box)
    return ",".join(f"{side:.7f}".rstrip("0").rstrip(".") for side in folded)


def metres_per_degree(box: Box) -> tuple[float, float]:
    """Eastwards and northwards, at the middle of the box. Good for margins, not for projecting."""
    latitude = math.radians((box.south + box.north) / 2)
    return METRES_PER_DEGREE * max(math.cos(latitude), 1e-4), METRES_PER_DEGREE


def size_m(box: Box) -> tuple[float, float]:
    along, up = metres_per_degree(box)
    return (box.east - box.west) * along, (box.north - box.south) * up


def padded(box: Box, margin_m: float) -> Box:
    lon, lat = (margin_m / scale for scale in metres_per_degree(box))
    return Box(box.west - lon, max(box.south - lat, -90), box.east + lon, min(box.north + lat, 90))


def overlap(a: Box, b: Box) -> Box | None:
    both = Box(
        max(a.west, b.west), max(a.south, b.south), min(a.east, b.east), min(a.north, b.north)
    )
    return both if both.west < both.east and both.south < both.north else None
