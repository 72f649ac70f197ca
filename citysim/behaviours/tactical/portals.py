"""The leg that someone is on, and the portal at its end: the cross-section that can be used.

Both are measured from the walls as they stand when the person gets there. A side with a wall in
reach is hard. Any other is soft: a kerb or a lawn, over which only a dense crowd spills.
"""

import math
from typing import NamedTuple

import numpy as np

from citysim.arrays import Floats, Indices, Record, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.compiled import clamp, inline, subroutine
from citysim.geometry.segments import REACH_M, SegmentGrid, from_segment, slots_near, square_gap

ELBOW_ROOM_M = 0.3  # between a centre and a wall or a kerb
SPILL_M = 2.0  # beyond a soft side,
SOFT_SHARE = 0.1  # at ten times the crowding that fills the room between walls
WIDEST_M = 3 * REACH_M  # to each side of a node
# Horizontal speed as a share of the preferred: 0.6 m/s up and 0.75 down for the average walker
# (Weidmann; Fruin).
PACE_UP, PACE_DOWN = 0.45, 0.56

RIGHT, LEFT = 0, 1
LEG = np.dtype(
    [
        *(("x", np.float64), ("y", np.float64)),  # where it ends
        *((name, np.int32) for name in ("at", "end")),  # the rest of the route, when measured
        *((name, np.float32) for name in ("ux", "uy", "length_m")),
        *((name, np.float32) for name in ("through_x", "through_y")),  # the portal's normal
        *((name, np.float32) for name in ("next_x", "next_y")),  # from the end, along the next leg
        ("half_width_m", np.float32),  # that all walkways at the portal have; 0 on open ground
        ("strayed_m", np.float32),  # from the leg, on joining it
        ("room", np.float32, (2,)),  # for a centre, right and left: along the walkway,
        ("portal", np.float32, (2,)),  # at its end,
        ("span", np.float32, (2,)),  # there for a crowd,
        ("is_hard", np.uint8, (2,)),
        ("last_span", np.float32),  # and at its start
        *((name, np.int16) for name in ("next_level", "low", "high", "tail_low", "tail_high")),
        *((name, np.bool_) for name in ("is_walkway", "is_for_crowd")),
    ],
    align=True,
)


class Ways(NamedTuple):
    """Arcs are numbered as in routing: an arc's tail is `arc_node[arc]`, its head `[arc ^ 1]`."""

    arc_node: Indices
    arc_pace: Floats  # infinite on the flat
    edge_level: Indices
    edge_half_width: Floats  # 0 on open ground, which has no sides
    node_xy: Vectors
    node_levels: Indices


def ways_of(graph: WalkGraph, node_levels: Indices) -> Ways:
    kind, flags = graph.edge_kind, graph.edge_flags
    pace = np.full((len(kind), 2), np.inf, np.float32)
    pace[kind == EdgeKind.STEPS] = (PACE_UP + PACE_DOWN) / 2
    pace[(kind == EdgeKind.STEPS) & (flags & EdgeFlag.RISES != 0)] = PACE_UP, PACE_DOWN
    pace[(kind == EdgeKind.STEPS) & (flags & EdgeFlag.FALLS != 0)] = PACE_DOWN, PACE_UP
    pace[(kind == EdgeKind.ESCALATOR) | (kind == EdgeKind.LIFT)] = PACE_UP
    return Ways(
        np.array(graph.edge_nodes.ravel(), np.int32),
        pace.ravel(),
        np.array(graph.edge_level, np.int16),
        np.array(np.where(kind == EdgeKind.OPEN_GROUND, 0, graph.edge_width_m / 2), np.float32),
        np.array(graph.node_xy, np.float64),
        node_levels,
    )


@inline
def set_course(leg: Record, x: float, y: float, to_x: float, to_y: float) -> None:
    length_m = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2) + 1e-9
    leg.x, leg.y, leg.length_m = to_x, to_y, length_m
    leg.ux, leg.uy = (to_x - x + 1e-9) / length_m, (to_y - y) / length_m


@subroutine
def measure_room(leg: Record, walls: SegmentGrid, level: int, half_width_m: float) -> None:
    """As wide as the walkway is, or as the nearest wall on each side allows."""
    ux, uy, trim_m = leg.ux, leg.uy, min(2 * ELBOW_ROOM_M, leg.length_m / 2)
    length_m = leg.length_m - 2 * trim_m  # walls just beyond the ends do not narrow it
    x, y = leg.x - (trim_m + length_m) * ux, leg.y - (trim_m + length_m) * uy
    right = left = min(half_width_m, REACH_M)
    hops = int(length_m / REACH_M) + 1
    for hop in range(hops):
        along = (hop + 0.5) / hops * length_m
        first, last = slots_near(walls, x + along * ux, y + along * uy, level)
        for slot in range(first, last):
            wall = walls.bucket_items[slot]
            one = uy * (walls.ends[wall, 0] - x) - ux * (walls.ends[wall, 1] - y)
            other = uy * (walls.ends[wall, 2] - x) - ux * (walls.ends[wall, 3] - y)
            if min(one, other) < right and max(one, other) > -left and walls.level[wall] == level:
                gap = math.sqrt(square_gap(walls.ends, wall, x, y, length_m * ux, length_m * uy))
                right = min(right, gap) if max(one, other) >= 0 else right
                left = min(left, gap) if min(one, other) <= 0 else left
    leg.room[RIGHT], leg.room[LEFT] = (
        max(right - ELBOW_ROOM_M, 0),
        max(left - ELBOW_ROOM_M, 0),
    )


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
def measure_portal(leg: Record, walls: SegmentGrid, level: int, is_for_crowd: bool) -> None:
    """Someone alone keeps to the walkway, and need not look farther than its edge."""
    soft_m = max(leg.half_width_m - ELBOW_ROOM_M, 0.0)
    reach_m = WIDEST_M if is_for_crowd else leg.half_width_m
    for side in range(2):
        ux, uy = (1 - 2 * side) * leg.through_y, (2 * side - 1) * leg.through_x
        hard_m = math.inf
        for each in (level, int(leg.next_level + 0)):
            hard_m = min(hard_m, to_wall(walls, leg.x, leg.y, ux, uy, each, reach_m))
            if level == leg.next_level:
                break
        hard_m = max(hard_m - ELBOW_ROOM_M, 0.0)
        leg.portal[side], leg.is_hard[side] = (
            min(soft_m, hard_m),
            hard_m < math.inf or soft_m == 0,
        )
        open_m = soft_m + SPILL_M if leg.half_width_m > 0 else REACH_M
        leg.span[side] = hard_m if hard_m < math.inf else open_m * is_for_crowd
        leg.span[side] = max(leg.span[side], leg.portal[side])
    leg.is_for_crowd = is_for_crowd


@inline
def widened(leg: Record, side: int, narrow_m: float, wide_m: float, crowding: float) -> float:
    """A few people use all the room up to a wall, and it takes a crush to go over a kerb."""
    share = min(crowding, 1.0) if leg.is_hard[side] else min(crowding * SOFT_SHARE, 1.0) ** 2
    return narrow_m + share * max(wide_m - narrow_m, 0.0)


@inline
def within_portal(leg: Record, right_m: float, crowding: float) -> float:
    most = widened(leg, RIGHT, leg.portal[RIGHT], leg.span[RIGHT], crowding)
    return clamp(right_m, -widened(leg, LEFT, leg.portal[LEFT], leg.span[LEFT], crowding), most)
