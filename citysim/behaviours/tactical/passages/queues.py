"""Joining the queue of the passage that lies next on one's route, and leaving it behind."""

import math
from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.behaviours.tactical.passages.layout import (
    CLEAR_M,
    SLACK_M,
    Layout,
    distance_m,
    frame,
    passage_of,
)
from citysim.compiled import clamp, inline, kernel
from citysim.engine.crowd import State
from citysim.geometry.segments import REACH_M, next_crossing
from citysim.routing.costs import METRES_PER_S
from citysim.routing.routes import NONE

NOTICE_M = REACH_M  # along the route, from where one joins a passage's queue

TURN = np.dtype(
    [
        ("due_s", np.float64),  # when one would have reached the mouth
        ("ahead_m", np.float32),  # to the mouth; negative inside
        ("rung", np.int32),  # the nearest
        *((name, np.int32) for name in ("way_out", "legs_in", "legs_out")),  # see `_plan_ride`
        *((name, np.bool_) for name in ("is_granted", "has_ridden", "is_held")),
    ],
    align=True,
)


class Walkers(NamedTuple):
    """The crowd's columns of the same names."""

    position: Vectors
    level: Indices
    state: Indices
    is_off_route: Flags
    trapped: Flags
    reach_m: Floats
    goal: Vectors
    route_number: Indices
    route_at: Indices
    route_end: Indices
    measured_leg: Array
    passage_lane: Indices
    passage_route: Indices
    passage_turn: Array
    belt_velocity: Vectors
    floor_speed: Floats


class Network(NamedTuple):
    legs: Indices
    arc_node: Indices
    node_xy: Vectors
    edge_level: Indices


@kernel
def join_queues(rows: Indices, people: Walkers, ways: Network, layout: Layout, now: float) -> int:
    """Moves those who are in a lane to the front of `rows`, and returns their number.

    Whoever was held is let go here, and held again if their turn has still not come.
    """
    count = 0
    for row in rows:
        turn, number = people.passage_turn[row], int(people.passage_lane[row])
        is_under_way = people.reach_m[row] > 0
        if number != NONE:
            people.is_off_route[row] &= not turn.is_held
            turn.is_held = False
            people.belt_velocity[row, 0] = people.belt_velocity[row, 1] = people.floor_speed[
                row
            ] = 0
            if people.state[row] == State.QUEUING.value and is_under_way:
                people.state[row] = State.WALKING.value
        is_busy = people.is_off_route[row] or people.state[row] == State.FALLEN.value
        if is_busy or people.trapped[row] or not is_under_way or number >= len(layout.lanes):
            number = NONE
        elif number == NONE or people.passage_route[row] != people.route_number[row]:
            number, at = _lane_ahead(people, row, ways, layout)
            if number != NONE and passage_of(layout, number).room:
                _plan_ride(people, row, ways, layout, number, at)
        is_new = number != people.passage_lane[row]
        if is_new:
            turn.is_granted = turn.has_ridden = False
        if number != NONE and _has_left(people, row, layout, number, now):
            number = NONE
        if is_new:
            turn.due_s = now + turn.ahead_m / METRES_PER_S
        people.passage_lane[row], people.passage_route[row] = number, people.route_number[row]
        rows[count] = row
        count += int(number != NONE)
    return count


@inline
def _mapped_lane(layout: Layout, arc: int) -> int:
    return int(layout.arc_lane[arc]) if 0 <= arc < len(layout.arc_lane) else NONE


@inline
def _lane_ahead(people: Walkers, row: int, ways: Network, layout: Layout) -> tuple[int, int]:
    """The first lane that the next metres of a route enter, and on which of its legs."""
    x, y, level = people.position[row, 0], people.position[row, 1], int(people.level[row])
    first, end, left_m = int(people.route_at[row]), int(people.route_end[row]), NOTICE_M
    leg = people.measured_leg[row]
    is_measured = leg.route == people.route_number[row] and leg.legs_left == end - first
    for at in range(first - int(is_measured), end + 1):
        to_x, to_y = people.goal[row, 0], people.goal[row, 1]
        if first <= at < end:
            arc = ways.legs[at]
            if _mapped_lane(layout, arc) != NONE:
                return _mapped_lane(layout, arc), at
            out = _mapped_lane(layout, arc ^ 1)
            if out != NONE and passage_of(layout, out).room and layout.lanes[out].level != level:
                return _landing_on(layout, out, level), at  # a route that begins in a lift's car
            node = ways.arc_node[arc ^ 1] if arc >= 0 else ~arc
            level = ways.edge_level[arc >> 1] if arc >= 0 else level
            to_x, to_y = ways.node_xy[node, 0], ways.node_xy[node, 1]
        if is_measured and at <= first:  # onto the leg, and then along it
            back_m = clamp((x - leg.x) * leg.ux + (y - leg.y) * leg.uy, -leg.length_m, 0.0)
            back_m *= at < first
            to_x, to_y = leg.x + back_m * leg.ux, leg.y + back_m * leg.uy
        step_m = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2) + 1e-9
        share = min(left_m / step_m, 1.0)
        to_x, to_y = x + share * (to_x - x), y + share * (to_y - y)
        rung = next_crossing(layout.rungs, x, y, to_x, to_y, level, -1e-6, True)[0]
        if rung != NONE:
            return int(layout.rung_lane[rung]), at
        x, y, left_m = to_x, to_y, left_m - step_m * (at >= first)
        if left_m <= 0:
            break
    return NONE, end


@inline
def _landing_on(layout: Layout, other: int, level: int) -> int:
    for number in range(passage_of(layout, other).first_lane, len(layout.lanes)):
        if layout.lanes[number].passage != layout.lanes[other].passage:
            break
        if layout.lanes[number].level == level:
            return number
    return NONE


@inline
def _plan_ride(
    people: Walkers, row: int, ways: Network, layout: Layout, number: int, at: int
) -> None:
    """Note the landing at which one gets out, and the legs that are left at each of the doors."""
    turn, end = people.passage_turn[row], people.route_end[row]
    turn.legs_in, turn.legs_out, turn.way_out = end - at, 0, number
    for on in range(at, end):
        out = _mapped_lane(layout, ways.legs[on] ^ 1)
        if out != NONE and layout.lanes[out].passage == layout.lanes[number].passage:
            turn.legs_out, turn.way_out = end - on, out
            break


@inline
def _has_left(people: Walkers, row: int, layout: Layout, number: int, now: float) -> bool:
    """Note where one is in a lane. True for someone who is through, or has gone elsewhere."""
    turn, lane, passage = people.passage_turn[row], layout.lanes[number], passage_of(layout, number)
    x, y, least_m = people.position[row, 0], people.position[row, 1], math.inf
    for rung in range(lane.first, lane.last + 1):
        apart_m = distance_m(layout, rung, x, y)
        if apart_m < least_m:
            turn.rung, least_m = rung, apart_m
    along, right, half_m, _, _ = frame(layout, turn.rung, x, y)
    is_beyond = turn.rung == lane.last and along > 0 and least_m > CLEAR_M
    is_inside = abs(right) < half_m + SLACK_M and least_m <= CLEAR_M + half_m
    along, right, half_m, _, _ = frame(layout, lane.first, x, y)
    turn.ahead_m = math.sqrt(along**2 + max(abs(right) - half_m, 0.0) ** 2)
    if is_inside and (along > 0 or turn.rung > lane.first):
        turn.ahead_m = -distance_m(layout, lane.first, x, y)
    is_through = is_beyond and (turn.is_granted or along > 0)
    if passage.room:
        is_through = (
            turn.has_ridden and people.route_end[row] - people.route_at[row] < turn.legs_out
        )
        is_through &= distance_m(layout, layout.lanes[turn.way_out].last, x, y) > CLEAR_M
    if is_through:
        passage.moved_s = now
    return bool(is_through or (turn.ahead_m > 2 * NOTICE_M and not turn.has_ridden))
