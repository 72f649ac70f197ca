"""How wide of a node people pass when they are many."""

import math

from citysim import simd
from citysim.arrays import Indices, Vectors
from citysim.behaviours.tactical.waypoints import Fan
from citysim.behaviours.tactical.ways import Ways
from citysim.compiled import inline
from citysim.geometry.segments import SegmentGrid, from_nearest

LANES_M = 4.0  # beside a corner, shared out by chance
THRONG_M = 1.5
FEW = 3  # neighbours, who are not yet company
ONE_FILE_FAN_M = 1.0
OUTER_FILES = 0.7  # metres wide of a corner, for each metre short of it
MISSED_BY_M = 4.0
BY_A_WALL_M, MAKESHIFT_FAN_M, MAKESHIFT_WITHIN_M = 1.5, 3.0, 6.0


@inline
def company_of(position: Vectors, neighbours: Indices, row: int) -> tuple[int, int]:
    """The number of neighbours, and of close ones."""
    dx, dy = simd.offsets(position, neighbours, row)
    square = dx * dx + dy * dy
    return simd.count(square > 0), simd.count((square > 0) & (square < THRONG_M**2))


@inline
def fan_at(
    ways: Ways,
    walls: SegmentGrid,
    node: int,
    x: float,
    y: float,
    next_x: float,
    next_y: float,
    level: int,
    close: int,
) -> Fan:
    """A node by a wall that has no fan gets one from a throng, which cannot all touch it.

    But not if the fan would reach towards the next node, or that is near.
    """
    at_x, at_y = ways.node_xy[node, 0], ways.node_xy[node, 1]
    fan_x, fan_y = float(ways.node_fan[node, 0]), float(ways.node_fan[node, 1])
    is_near = (at_x - x) ** 2 + (at_y - y) ** 2 < MAKESHIFT_WITHIN_M**2
    on_x, on_y = next_x - at_x, next_y - at_y
    has_room = on_x * on_x + on_y * on_y > MAKESHIFT_WITHIN_M**2
    if fan_x == 0 and fan_y == 0 and close > FEW and is_near and has_room:
        away_x, away_y, apart = from_nearest(walls, at_x, at_y, level)
        if 0 < apart < BY_A_WALL_M and away_x * on_x + away_y * on_y < 0:
            fan_x, fan_y = away_x * MAKESHIFT_FAN_M / apart, away_y * MAKESHIFT_FAN_M / apart
    return at_x, at_y, fan_x, fan_y


@inline
def share_of_fan(
    fan: Fan, x: float, y: float, next_x: float, next_y: float, near: int, close: int, lane: float
) -> float:
    """How wide of a corner to pass: not at all when alone, and in a throng as wide as one is."""
    at_x, at_y, fan_x, fan_y = fan
    fan_m = math.sqrt(fan_x * fan_x + fan_y * fan_y)
    if fan_m == 0:
        return 0.0
    by_lane = min(max(near - FEW, 0) / 8, 1.0) * lane * min(LANES_M / fan_m, 1.0)

    # The way in is the way on, mirrored in the fan. A throng that walks parallel to it keeps its
    # width, where one that made for the corner would squeeze itself to a standstill.
    throng = min(max(close - FEW, 0) / 5, 1.0)
    x, y = x - at_x, y - at_y
    on_x, on_y = next_x - at_x, next_y - at_y
    slope = (on_x * fan_x + on_y * fan_y) / (abs(on_x * fan_y - on_y * fan_x) + 1e-9)
    parallel = (x * fan_x + y * fan_y - min(slope, 0.0) * abs(x * fan_y - y * fan_x)) / fan_m**2

    # Where there is room for several files, a throng goes round in the order in which it stands.
    out_m = abs(x * fan_y - y * fan_x) / fan_m
    roomy = min(max(fan_m - ONE_FILE_FAN_M, 0.0), 1.0)
    in_order = roomy * min(OUTER_FILES * out_m, fan_m / 2, LANES_M / 2) / fan_m
    return float(max(by_lane * (1 - throng * roomy), throng * min(max(parallel, in_order), 1.0)))


@inline
def may_miss(fan: Fan, x: float, y: float, next_x: float, next_y: float, close: int) -> bool:
    """Whether to go on without touching a node: once past it, or in company if it has no fan.

    Those who turned back for it would block all who follow.
    """
    at_x, at_y, fan_x, fan_y = fan
    if (at_x - x) ** 2 + (at_y - y) ** 2 > MISSED_BY_M**2:
        return False
    is_past = (next_x - x) ** 2 + (next_y - y) ** 2 < (next_x - at_x) ** 2 + (next_y - at_y) ** 2
    return is_past or (close > FEW and fan_x == 0 and fan_y == 0)
