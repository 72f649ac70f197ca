"""The leg that someone is on, and the portal at its end: the cross-section that can be used.

A side with a wall in reach is hard. Any other is soft: a kerb or a lawn, over which only a dense
crowd spills.
"""

import math

import numpy as np

from citysim.arrays import Record
from citysim.behaviours.tactical.ways import ELBOW_ROOM_M
from citysim.compiled import clamp, inline, subroutine
from citysim.engine.crowd import RADIUS_M
from citysim.geometry.segments import REACH_M, SegmentGrid, from_segment, slots_near

NEAR_M = 3.0  # how far along a leg one looks to join it
SPILL_M = 2.0  # beyond a soft side,
SOFT_SHARE = 0.02  # at fifty times the crowding that fills the room between walls
WIDEST_M = 3 * REACH_M  # to each side of a node

RIGHT, LEFT = 0, 1
LEG = np.dtype(
    [
        *(("x", np.float64), ("y", np.float64)),  # where it ends
        *((name, np.int32) for name in ("route", "legs_left")),  # which leg was measured
        *((name, np.float32) for name in ("ux", "uy", "length_m")),
        *((name, np.float32) for name in ("through_x", "through_y")),  # the portal's normal
        *((name, np.float32) for name in ("next_x", "next_y")),  # from the end, along the next leg
        ("half_width_m", np.float32),  # that all walkways at the portal have; 0 on open ground
        ("strayed_m", np.float32),  # from the leg, on joining it
        ("room", np.float32, (2,)),  # for a centre, right and left: along the walkway,
        ("portal", np.float32, (2,)),  # at its end,
        ("span", np.float32, (2,)),  # there for a crowd,
        ("last_span", np.float32),  # and at its start
        ("is_hard", np.uint8, (2,)),
        *((name, np.int16) for name in ("next_level", "low", "high", "tail_low", "tail_high")),
        *((name, np.bool_) for name in ("is_walkway", "has_span")),
    ],
    align=True,
)


@inline
def set_course(leg: Record, x: float, y: float, to_x: float, to_y: float) -> None:
    length_m = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2) + 1e-9
    leg.x, leg.y, leg.length_m = to_x, to_y, length_m
    leg.ux, leg.uy = (to_x - x + 1e-9) / length_m, (to_y - y) / length_m


@inline
def from_end(leg: Record, x: float, y: float) -> tuple[float, float]:
    """How far along a leg from its end a point lies, and how far to its right."""
    dx, dy = x - leg.x, y - leg.y
    return dx * leg.ux + dy * leg.uy, dx * leg.uy - dy * leg.ux


@inline
def from_portal(leg: Record, x: float, y: float) -> tuple[float, float]:
    """How far beyond the portal a point lies, and how far to the right of its node."""
    dx, dy = x - leg.x, y - leg.y
    return dx * leg.through_x + dy * leg.through_y, dx * leg.through_y - dy * leg.through_x


@inline
def face_portal(leg: Record, on_x: float, on_y: float, half_m: float, next_half_m: float) -> None:
    """Square to a walkway that meets open ground, and else like the mitre of a frame."""
    on_m = math.sqrt(on_x * on_x + on_y * on_y) + 1e-9
    leg.next_x, leg.next_y = on_x * min(NEAR_M / on_m, 1), on_y * min(NEAR_M / on_m, 1)
    own = (1 + 1e-3) * (half_m > 0 or next_half_m == 0)  # a turn right round has a direction too
    onward = (next_half_m > 0 or half_m == 0) / on_m
    x, y = own * leg.ux + onward * on_x, own * leg.uy + onward * on_y
    length = math.sqrt(x * x + y * y) + 1e-9
    leg.through_x, leg.through_y = x / length, y / length
    is_joint = half_m > 0 and next_half_m > 0
    leg.half_width_m = min(half_m, next_half_m) if is_joint else half_m + next_half_m


@subroutine
def to_wall(
    walls: SegmentGrid, x: float, y: float, ux: float, uy: float, level: int, reach_m: float
) -> float:
    """How far the ground is free in a direction, if less than `reach_m`; else infinity.

    A wall a little to either side counts too, as a door's far jamb does from before its near one.
    """
    free_m, from_m = reach_m, 0.0
    while from_m == 0 or (from_m - REACH_M / 2 < free_m and free_m > REACH_M):
        first, last = slots_near(walls, x + from_m * ux, y + from_m * uy, level)
        for slot in range(first, last):
            wall = walls.bucket_items[slot]
            if walls.level[wall] == level:
                dx, dy = from_segment(walls.ends, wall, x, y)
                out = -dx * ux - dy * uy
                if abs(dx * uy - dy * ux) < 2 * out:
                    free_m = min(free_m, out)
                ax, ay = walls.ends[wall, 0] - x, walls.ends[wall, 1] - y
                bx, by = walls.ends[wall, 2] - x, walls.ends[wall, 3] - y
                one, other = ax * uy - ay * ux, bx * uy - by * ux
                met_m = (ax * by - ay * bx) / (one - other)
                if one * other < 0 and met_m > 0:
                    free_m = min(free_m, met_m)
        from_m += REACH_M
    return free_m if free_m < reach_m else math.inf


@subroutine
def measure_span(leg: Record, walls: SegmentGrid, level: int) -> None:
    """Only for someone in company: alone, one keeps to the walkway."""
    soft_m = max(leg.half_width_m - ELBOW_ROOM_M, 0.0)
    for side in range(2):
        ux, uy = (1 - 2 * side) * leg.through_y, (2 * side - 1) * leg.through_x
        hard_m = to_wall(walls, leg.x, leg.y, ux, uy, level, WIDEST_M)
        if level != leg.next_level:
            hard_m = min(hard_m, to_wall(walls, leg.x, leg.y, ux, uy, leg.next_level, WIDEST_M))
        # A wall across the road is not the side of the sidewalk.
        leg.is_hard[side] = hard_m < soft_m + REACH_M or soft_m == 0
        open_m = soft_m + SPILL_M if soft_m > 0 else REACH_M
        span_m = hard_m - RADIUS_M if leg.is_hard[side] and hard_m < math.inf else open_m
        leg.span[side] = max(span_m, leg.portal[side])
    leg.has_span = True


@inline
def widened(leg: Record, side: int, narrow_m: float, wide_m: float, crowding: float) -> float:
    """A few people use all the room up to a wall, and it takes a crush to go over a kerb."""
    share = min(crowding, 1.0) if leg.is_hard[side] else min(crowding * SOFT_SHARE, 1.0) ** 2
    return narrow_m + share * max(wide_m - narrow_m, 0.0)


@inline
def within_portal(leg: Record, right_m: float, crowding: float) -> float:
    most = widened(leg, RIGHT, leg.portal[RIGHT], leg.span[RIGHT], crowding)
    least = -widened(leg, LEFT, leg.portal[LEFT], leg.span[LEFT], crowding)
    return clamp(right_m, least, most)
