"""Where someone stands whose turn has not come."""

import math

from citysim.arrays import Indices, Record, Vectors
from citysim.behaviours.tactical.passages.layout import CLEAR_M, SLACK_M, Layout, frame, middle
from citysim.compiled import subroutine
from citysim.engine.behaviour import LOOK_S
from citysim.engine.crowd import RADIUS_M
from citysim.geometry.segments import SegmentGrid, is_clear

BRAKING = 1 / (2 * LOOK_S)  # m/s for each metre that is left, half of which is walked in a look


@subroutine
def waiting_place(
    position: Vectors,
    row: int,
    level: int,
    turn: Record,
    first: int,
    neighbours: Indices,
    layout: Layout,
    walls: SegmentGrid,
    side: float,
) -> tuple[float, float, float]:
    """Out of the passage, beside the way out of it, and up to those in front. Also a limit."""
    x, y = position[row, 0], position[row, 1]
    if turn.ahead_m < 0 and turn.rung > first + 1:
        to_x, to_y = middle(layout, turn.rung - 2)
        return to_x, to_y, math.inf
    along, right, _, ux, uy = frame(layout, first, x, y)
    (axis_x, axis_y), back_m = middle(layout, first), max(-along, CLEAR_M)
    axis_x, axis_y = axis_x - back_m * ux, axis_y - back_m * uy
    if along > -SLACK_M and turn.ahead_m < CLEAR_M:
        return axis_x + right * uy / 2, axis_y - right * ux / 2, math.inf
    if not is_clear(walls, x, y, axis_x, axis_y, level, SLACK_M / 2):
        return x, y, 0.0

    # On the side where one is, if it has room. If neither has, all wait on the side that is kept.
    wanted = math.copysign(1.0, right + SLACK_M * side)
    for each in (-wanted, wanted):
        to_x, to_y = axis_x + each * CLEAR_M * uy, axis_y - each * CLEAR_M * ux
        side = each if is_clear(walls, axis_x, axis_y, to_x, to_y, level, SLACK_M) else side
    to_x, to_y = x + side * RADIUS_M * uy, y - side * RADIUS_M * ux
    is_at_wall = not is_clear(walls, x, y, to_x, to_y, level, SLACK_M / 2)
    out_m = right * side if is_at_wall else max(right * side, CLEAR_M)
    on_m = back_m - CLEAR_M
    for k in range(neighbours.shape[1]):
        other = neighbours[row, k]
        dx, dy = position[other, 0] - x, position[other, 1] - y
        if dx * ux + dy * uy > 0 and abs(dx * uy - dy * ux) < CLEAR_M / 2:
            on_m = min(on_m, max(dx * ux + dy * uy - CLEAR_M, 0.0))
    to_x, to_y = axis_x + on_m * ux + side * out_m * uy, axis_y + on_m * uy - side * out_m * ux
    left_m = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
    return (to_x, to_y, BRAKING * left_m) if left_m > SLACK_M else (x, y, BRAKING * SLACK_M)
