"""Whose turn it is at each passage, and what that asks of everyone in its queues."""

import math
from typing import NamedTuple

from citysim.arrays import Array, Flags, Floats, Indices, Record, Vectors
from citysim.behaviours.tactical.passages.layout import (
    CLEAR_M,
    SLACK_M,
    Layout,
    distance_m,
    frame,
    middle,
    passage_of,
)
from citysim.behaviours.tactical.passages.waiting import BRAKING, waiting_place
from citysim.compiled import clamp, inline, kernel, unsigned
from citysim.engine.crowd import RADIUS_M, State
from citysim.engine.progress import STUCK_S
from citysim.geometry.segments import SegmentGrid, is_clear
from citysim.routing.routes import NONE


class Queuers(NamedTuple):
    """The crowd's columns of the same names."""

    position: Vectors
    aim: Vectors
    level: Indices
    levels: Indices
    preferred_speed: Floats
    edge: Indices
    pace: Floats
    group: Indices
    group_size: Indices
    state: Indices
    is_off_route: Flags
    route_at: Indices
    route_end: Indices
    passage_lane: Indices
    passage_turn: Array
    passage_limit: Floats
    belt_velocity: Vectors
    floor_speed: Floats


class Scene(NamedTuple):
    neighbours: Indices
    row_of_id: Indices
    first_id: int
    now: float
    period_s: float
    side: float


@kernel
def take_turns(
    rows: Indices, people: Queuers, scene: Scene, layout: Layout, walls: SegmentGrid, own: Record
) -> int:
    """Returns the number of those whom a belt helps along."""
    for row in rows:
        _count_in(people, row, scene, layout)
    carried = 0
    for row in rows:
        turn, number = people.passage_turn[row], people.passage_lane[row]
        lane, passage = layout.lanes[number], passage_of(layout, number)
        if passage.decided_s < scene.now:
            _change_sides(passage, layout.lanes, scene.now, own)
        is_open = passage.serving == number and scene.now >= passage.opens_s
        if is_open and not (turn.is_granted or turn.has_ridden):
            is_open = _admit(people, row, scene, lane, passage)
        carried += int(_direct(people, row, is_open, scene, layout, walls, own))
    return carried


@kernel
def limits_of(who: Indices, lane: Indices, limit: Floats, needs_look: Flags, found: Floats) -> None:
    """Also keeps those at a passage awake, however alone they are."""
    for k in range(len(who)):
        row, found[k] = unsigned(who[k]), math.inf
        if lane[row] != NONE:
            found[k], needs_look[row] = limit[row], True


@inline
def _trip_s(own: Record, storeys: float) -> float:
    return float(own.lift_stop_s + own.storey_s * abs(storeys))


@inline
def _is_aboard(layout: Layout, number: int, x: float, y: float) -> bool:
    """In the huddle round the middle of the car."""
    huddle_m = RADIUS_M * (2 + math.sqrt(2 * passage_of(layout, number).booked))
    return distance_m(layout, layout.lanes[number].last, x, y) < huddle_m


@inline
def _count_in(people: Queuers, row: int, scene: Scene, layout: Layout) -> None:
    turn, number, now = people.passage_turn[row], people.passage_lane[row], scene.now
    lane, passage = layout.lanes[number], passage_of(layout, number)
    if passage.seen_s < now - 2 * scene.period_s:  # it has stood idle
        passage.serving, passage.moved_s = NONE, now
    if passage.seen_s < now:
        passage.seen_s, passage.rival, passage.granted, passage.aboard = now, NONE, 0, 0
    if lane.seen_s < now:
        lane.seen_s, lane.nearest, lane.nearest_m, lane.due_s = now, NONE, math.inf, math.inf
    turn.is_granted &= passage.serving == number and not (turn.has_ridden and passage.left_s < 0)
    if turn.is_granted:
        x, y = people.position[row, 0], people.position[row, 1]
        passage.granted += 1
        passage.aboard += int(passage.room > 0 and _is_aboard(layout, number, x, y))
    elif not turn.has_ridden:
        lane.due_s = min(lane.due_s, turn.due_s)
        if turn.ahead_m < lane.nearest_m:
            lane.nearest, lane.nearest_m = row, turn.ahead_m
        is_first = passage.rival == NONE or lane.due_s < layout.lanes[passage.rival].due_s
        if number != passage.serving and is_first:
            passage.rival = number


@inline
def _change_sides(passage: Record, lanes: Array, now: float, own: Record) -> None:
    """Close a turn that is over, and begin the next once the passage is empty."""
    lane, has_rival = lanes[max(passage.serving, 0)], passage.rival != NONE
    is_served = passage.serving != NONE and lane.seen_s == now
    is_late = now > passage.opens_s + passage.turn_s
    if passage.room:
        is_full = passage.aboard >= passage.booked and passage.is_closed
        if passage.left_s < 0 < passage.booked and (is_full or is_late):
            passage.left_s = now
        passage.is_closed = passage.booked > 0  # unless somebody still finds room
    else:
        is_early = passage.granted == 0 and lane.due_s > max(now, lanes[passage.rival].due_s)
        passage.is_closed = has_rival and (is_late or is_early)
    # Those inside get nowhere, as when they face someone who cannot back out. Try the other way.
    stalled_s = passage.moved_s + 2 * passage.turn_s
    is_stalled = passage.opens_s < stalled_s < now and is_late
    is_done = passage.is_closed and (passage.granted == 0 or is_stalled)
    if is_done or (has_rival and not is_served):
        passage.serving = passage.rival if has_rival else passage.serving
        storeys = lanes[passage.serving].storey - passage.car_storey
        call_s = _trip_s(own, storeys) if passage.room and storeys else 0.0
        passage.opens_s, passage.left_s = now + call_s, -math.inf
        passage.moved_s += call_s
        passage.car_storey += storeys
        passage.granted = passage.booked = passage.is_closed = 0
    passage.decided_s = now


@inline
def _admit(people: Queuers, row: int, scene: Scene, lane: Record, passage: Record) -> bool:
    """Let in someone on the side that is served, if there is room. Returns whether to go on."""
    turn, first, follows = people.passage_turn[row], people.group[row] - scene.first_id, False
    for slot in range(max(first, 0), min(first + people.group_size[row], len(scene.row_of_id))):
        other = scene.row_of_id[slot]
        if other >= 0 and people.passage_lane[other] == people.passage_lane[row]:
            follows |= people.passage_turn[other].is_granted
    if passage.room:
        party = min(people.group_size[row], passage.room)
        is_boarding = passage.left_s < 0
        if row == lane.nearest and not follows and passage.booked + party <= passage.room:
            passage.booked += party * is_boarding
            follows = True
        turn.is_granted = follows and is_boarding and passage.granted < passage.booked
        passage.granted += int(turn.is_granted)
        passage.is_closed &= not turn.is_granted
        return False
    if passage.is_closed and not follows:
        return False
    if passage.interval_s == 0:
        turn.is_granted = turn.ahead_m < CLEAR_M or follows
    elif turn.ahead_m < RADIUS_M:
        # Out of its order for a companion, whom the head of a closed queue must not hold up.
        is_next = (row == lane.nearest or passage.is_closed) and scene.now + 1e-6 >= passage.next_s
        turn.is_granted = is_next or (passage.belt > 0 and turn.ahead_m < -2 * CLEAR_M)
        if turn.is_granted:
            passage.next_s = max(passage.next_s, scene.now - scene.period_s) + passage.interval_s
            passage.moved_s = scene.now
    return True


@inline
def _direct(
    people: Queuers,
    row: int,
    is_open: bool,
    scene: Scene,
    layout: Layout,
    walls: SegmentGrid,
    own: Record,
) -> bool:
    """Set someone's limit, and their aim if they are held. Returns whether a belt helps them."""
    turn, number, now = people.passage_turn[row], people.passage_lane[row], scene.now
    lane, passage, level = layout.lanes[number], passage_of(layout, number), people.level[row]
    x, y, limit, belt = people.position[row, 0], people.position[row, 1], math.inf, 0.0
    if turn.is_granted and passage.left_s == now:
        turn.is_granted = is_open = _is_aboard(layout, number, x, y)
    along, _, _, ux, uy = frame(layout, turn.rung, x, y)
    is_before_end = turn.rung < lane.last or along < 0
    to_x, to_y, is_held = x, y, not (turn.is_granted or is_open or turn.has_ridden)
    if is_held:
        around = scene.neighbours, layout, walls, scene.side
        to_x, to_y, limit = waiting_place(people.position, row, level, turn, lane.first, *around)
    elif not turn.is_granted:
        if passage.next_s > now + scene.period_s or (passage.interval_s and turn.ahead_m < 0):
            limit = max(BRAKING * turn.ahead_m, 0.0)
    elif passage.room and not turn.has_ridden:
        storey, other = layout.lanes[turn.way_out].storey, layout.lanes[turn.way_out].level
        people.levels[row, 0], people.levels[row, 1] = min(level, other), max(level, other)
        if passage.left_s < 0:
            to_x, to_y = middle(layout, lane.last)
            limit = BRAKING * distance_m(layout, lane.last, x, y)
            is_held = is_clear(walls, x, y, to_x, to_y, level, SLACK_M)
        elif now < passage.left_s + _trip_s(own, storey - lane.storey):
            limit, is_held, passage.moved_s = 0.0, True, now
        else:
            turn.has_ridden, passage.car_storey = True, storey
            people.route_at[row] = people.route_end[row] - turn.legs_in
    elif passage.interval_s and is_before_end and turn.ahead_m < 0:
        people.floor_speed[row] = passage.belt
        belt = clamp(passage.pace - people.preferred_speed[row], 0.0, passage.belt)
        limit = min(passage.pace, people.preferred_speed[row] + passage.belt)
    arc = 2 * people.edge[row]
    if passage.belt and arc >= 0 and number in (layout.arc_lane[arc], layout.arc_lane[arc + 1]):
        people.pace[row] = math.inf  # nobody climbs
    if is_held:
        turn.is_held = people.is_off_route[row] = True
        people.aim[row, 0], people.aim[row, 1] = to_x, to_y
    # A passage through which nobody moves is a jam like any other.
    waits = is_held or (passage.interval_s > 0 and not turn.is_granted and turn.due_s < now - 1)
    if waits and now < passage.moved_s + STUCK_S and people.state[row] == State.WALKING.value:
        people.state[row] = State.QUEUING.value
    people.passage_limit[row] = limit
    people.belt_velocity[row, 0], people.belt_velocity[row, 1] = belt * ux, belt * uy
    return belt > 0
