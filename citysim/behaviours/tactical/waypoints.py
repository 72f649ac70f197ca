"""Where to aim on one leg of a route: along a walkway, or round a corner on open ground."""

import math

from citysim.behaviours.tactical.ways import Ways
from citysim.compiled import inline, kernel
from citysim.geometry.segments import SegmentGrid, is_clear
from citysim.routing.places import SIGHT_MARGIN_M

LOOK_AHEAD_M = 3.0
TURN_AT_M = 0.9  # from a corner, where the next leg takes over
HALF_SPACING_M = 0.35  # of people abreast
NO_LEG = -(2**31)

Fan = tuple[float, float, float, float]  # a node's x and y, and the line from it that may be passed


@inline
def leg_end(ways: Ways, leg: int) -> int:
    return ~leg if leg < 0 else int(ways.arc_node[leg ^ 1])


@inline
def is_walkway(ways: Ways, leg: int) -> bool:
    """As against a straight walk over open ground."""
    return bool(leg >= 0 and ways.edge_half_width[leg >> 1] > 0)


@inline
def course(ways: Ways, arc: int) -> tuple[float, float, float, float, float]:
    """An arc's start, its unit direction and its length."""
    tail, head = ways.arc_node[arc], ways.arc_node[arc ^ 1]
    x, y = ways.node_xy[tail, 0], ways.node_xy[tail, 1]
    dx, dy = ways.node_xy[head, 0] - x, ways.node_xy[head, 1] - y
    length = math.sqrt(dx * dx + dy * dy)
    return x, y, dx / length, dy / length, length


@inline
def lane_offset(ways: Ways, arc: int, lane: float, group_size: int) -> float:
    """How far to the right of an arc someone walks, with room left for their group."""
    right, left = ways.arc_room[arc], ways.arc_room[arc ^ 1]
    play = max((right + left) / 2 - HALF_SPACING_M * (min(group_size, 3) - 1), 0.0)
    return float((right - left) / 2 + lane * play)


@inline
def corner(
    ways: Ways, arc: int, following: int, offset: float, lane: float, group_size: int
) -> tuple[float, float]:
    """Where a line `offset` to the right of an arc meets one's line along the next."""
    x, y, ux, uy, length = course(ways, arc)
    if is_walkway(ways, following):
        _, _, vx, vy, _ = course(ways, following)
        onward = lane_offset(ways, following, lane, group_size)
        cos, sin = ux * vx + uy * vy, ux * vy - uy * vx
        if abs(sin) > 0.5:
            most = abs(onward) + 0.5 * abs(offset)
            length += min(max((onward - offset * cos) / sin, -most), most)
        else:
            offset = min(max(offset, -ways.arc_room[following ^ 1]), ways.arc_room[following])
    return x + length * ux + offset * uy, y + length * uy - offset * ux


@kernel
def round_corner(
    fan: Fan, x: float, y: float, next_x: float, next_y: float, spread: float
) -> tuple[float, float, bool]:
    """The point of a node's fan to pass, and whether the straight way on passes as well or better.

    `spread` is the least share of the fan to keep between oneself and the corner.
    """
    at_x, at_y, fan_x, fan_y = fan
    if fan_x == 0 and fan_y == 0:
        return at_x, at_y, (at_x - x) ** 2 + (at_y - y) ** 2 < TURN_AT_M**2
    own_side = fan_x * (y - at_y) - fan_y * (x - at_x)
    next_side = fan_x * (next_y - at_y) - fan_y * (next_x - at_x)
    square = fan_x * fan_x + fan_y * fan_y
    is_past = own_side * next_side >= 0
    reach = 0.0 if is_past else own_side / (own_side - next_side)
    cross_x, cross_y = x + reach * (next_x - x) - at_x, y + reach * (next_y - y) - at_y
    share = (cross_x * fan_x + cross_y * fan_y) / square
    chosen = min(max(share, spread), 1.0)
    is_at_fan = own_side * own_side < 0.25 * square and share > -0.3 / math.sqrt(square)
    return at_x + chosen * fan_x, at_y + chosen * fan_y, is_past or is_at_fan or share >= spread


@inline
def sees(walls: SegmentGrid, x: float, y: float, to_x: float, to_y: float, level: int) -> bool:
    return is_clear(walls, x, y, to_x, to_y, level, SIGHT_MARGIN_M)
