"""FollowPath's kernel: from portal to portal."""

import math
from typing import NamedTuple

from citysim.arrays import Array, Flags, Floats, Indices, Record, Vectors
from citysim.behaviours.tactical.portals import (
    ELBOW_ROOM_M,
    LEFT,
    RIGHT,
    Ways,
    measure_portal,
    measure_room,
    set_course,
    widened,
    within_portal,
)
from citysim.compiled import clamp, inline, kernel, subroutine, unsigned
from citysim.geometry.segments import SegmentGrid, fetch_ahead, is_clear
from citysim.routing.places import SIGHT_MARGIN_M, Outlines, nearest_in_sight
from citysim.routing.routes import NONE

LOOK_AHEAD_M = 8.0
NEAR_M = 3.0  # how far along a leg one looks to join it
TURN_AT_M = 0.8  # before a portal, where the next leg takes over
DRIFT = 0.1  # metres towards one's lane, for each metre walked


class Followers(NamedTuple):
    """The crowd's columns of the same names."""

    position: Vectors
    velocity: Vectors
    aim: Vectors
    level: Indices
    levels: Indices
    wall_gap: Floats
    group_size: Indices
    preferred_speed: Floats
    neighbour_range: Floats
    route_at: Indices
    route_end: Indices
    goal: Vectors
    goal_level: Indices
    goal_node: Indices
    goal_place: Indices
    reach_m: Floats
    trapped: Flags
    is_off_route: Flags
    edge: Indices
    pace: Floats
    lane: Floats
    measured_leg: Array
    leeway_m: Vectors
    astray: Flags


@kernel
def follow(
    who: Indices,
    people: Followers,
    neighbour_count: Indices,
    legs: Indices,
    ways: Ways,
    aims: Outlines,
    walls: SegmentGrid,
    crowded_density: float,
    off_route_m: float,
    side: float,
) -> bool:
    """Returns whether anyone is astray."""
    anyone_astray = False
    for k in range(len(who)):
        row = unsigned(who[k])
        x, y = people.position[row, 0], people.position[row, 1]
        people.leeway_m[row, RIGHT] = people.leeway_m[row, LEFT] = math.inf
        is_routed = people.goal_node[row] != NONE or people.goal_place[row] != NONE
        if (
            people.reach_m[row] == 0
            or people.is_off_route[row]
            or people.trapped[row]
            or not is_routed
        ):
            people.edge[row], people.pace[row] = -1, math.inf
            if people.reach_m[row] == 0 or people.is_off_route[row] or people.trapped[row]:
                people.leeway_m[row, RIGHT] = math.nan
            if people.reach_m[row] > 0 and not people.is_off_route[row]:
                people.aim[row, 0] = x if people.trapped[row] else people.goal[row, 0]
                people.aim[row, 1] = y if people.trapped[row] else people.goal[row, 1]
            continue
        fetch_ahead(walls, people.position, people.level, who, k)
        density = neighbour_count[row] / (math.pi * people.neighbour_range[row] ** 2)
        crowding, leg = (density / crowded_density) ** 2, people.measured_leg[row]
        while True:
            at, end = people.route_at[row], people.route_end[row]
            is_on_leg = leg.at == at + 1 and leg.end == end
            if not (is_on_leg or _enter(people, row, legs, ways, walls)) or at == end:
                break
            if crowding > DRIFT and not leg.is_for_crowd:
                measure_portal(leg, walls, people.level[row], True)
            if not _passes(leg, x, y, people.level[row], walls, crowding):
                break
            people.route_at[row] += 1
        is_astray = leg.at == 0
        if not is_astray:
            if people.route_at[row] == people.route_end[row] and people.goal_place[row] != NONE:
                _turn_to_place(people, row, aims, walls)
            is_astray = not _aim(people, row, walls, crowding, side * people.lane[row], off_route_m)
            _share_levels(leg, x, y, people.level[row], people.levels[row])
        if is_astray:
            people.leeway_m[row, RIGHT] = math.nan
        people.astray[row] = is_astray
        anyone_astray |= is_astray
    return anyone_astray


@inline
def _sees(walls: SegmentGrid, x: float, y: float, to_x: float, to_y: float, level: int) -> bool:
    return is_clear(walls, x, y, to_x, to_y, level, SIGHT_MARGIN_M)


@inline
def _from_end(leg: Record, x: float, y: float) -> tuple[float, float]:
    """How far along a leg from its end a point lies, and how far to its right."""
    dx, dy = x - leg.x, y - leg.y
    return dx * leg.ux + dy * leg.uy, dx * leg.uy - dy * leg.ux


@inline
def _strayed_m(leg: Record, along: float, right: float) -> float:
    return max(abs(right), along, -along - float(leg.length_m))


@subroutine
def _enter(people: Followers, row: int, legs: Indices, ways: Ways, walls: SegmentGrid) -> bool:
    """Measure the present leg, and step onto its level. After the last comes the goal's."""
    leg, at, end = people.measured_leg[row], people.route_at[row], people.route_end[row]
    x, y, level = people.position[row, 0], people.position[row, 1], int(people.level[row])
    goal_x, goal_y = people.goal[row, 0], people.goal[row, 1]
    follows_on = leg.at == at and leg.end == end and at > 0
    tail_x, tail_y = (leg.x, leg.y) if follows_on else (x, y)
    leg.tail_low, leg.tail_high = (leg.low, leg.high) if follows_on else (level, level)
    leg.last_span = max(leg.span[RIGHT], leg.span[LEFT]) if follows_on else 0
    people.edge[row], people.pace[row], half_width_m = -1, math.inf, 0.0
    head_x, head_y, head = goal_x, goal_y, people.goal_node[row]
    if at == end:
        level = people.goal_level[row]
    else:
        arc = legs[at]
        head = ways.arc_node[arc ^ 1] if arc >= 0 else ~arc
        head_x, head_y = ways.node_xy[head, 0], ways.node_xy[head, 1]
        if arc >= 0:
            tail = ways.arc_node[arc]
            tail_x, tail_y = ways.node_xy[tail, 0], ways.node_xy[tail, 1]
            leg.tail_low, leg.tail_high = ways.node_levels[tail, 0], ways.node_levels[tail, 1]
            level, half_width_m = ways.edge_level[arc >> 1], ways.edge_half_width[arc >> 1]
            people.edge[row] = arc >> 1
            people.pace[row] = ways.arc_pace[arc] * (people.preferred_speed[row] + 1e-9)
    set_course(leg, tail_x, tail_y, head_x, head_y)
    leg.low = leg.high = level
    if head >= 0:
        leg.low, leg.high = ways.node_levels[head, 0], ways.node_levels[head, 1]

    along, right = _from_end(leg, x, y)
    leg.at, leg.end, leg.strayed_m = 0, end, _strayed_m(leg, along, right)
    if level != people.level[row]:
        along = clamp(along, -leg.length_m, 0.0)
        on_x, on_y = head_x + along * leg.ux, head_y + along * leg.uy
        is_near = leg.strayed_m < NEAR_M + max(half_width_m, leg.last_span)
        if not (is_near and (follows_on or at < end or leg.length_m < NEAR_M)):
            return False
        if not _sees(walls, x, y, on_x, on_y, level):
            people.aim[row, 0], people.aim[row, 1] = on_x, on_y
            return False
        people.level[row], people.wall_gap[row] = level, 0
    leg.at, leg.is_walkway = at + 1, half_width_m > 0
    leg.room[RIGHT] = leg.room[LEFT] = leg.portal[RIGHT] = leg.portal[LEFT] = 0
    leg.span[RIGHT] = leg.span[LEFT] = 0
    leg.through_x, leg.through_y = leg.ux, leg.uy
    if at == end:
        return True

    next_x, next_y, leg.next_level, next_half_m = goal_x, goal_y, people.goal_level[row], 0.0
    if at + 1 < end:
        arc = legs[at + 1]
        onward = ways.arc_node[arc ^ 1] if arc >= 0 else ~arc
        next_x, next_y, leg.next_level = ways.node_xy[onward, 0], ways.node_xy[onward, 1], level
        if arc >= 0:
            leg.next_level, next_half_m = ways.edge_level[arc >> 1], ways.edge_half_width[arc >> 1]
    elif legs[at] >= 0 and level == leg.next_level:  # leave it where the goal lies abreast
        back_m = clamp(_from_end(leg, goal_x, goal_y)[0], 1e-3 - leg.length_m, 0.0)
        off_x, off_y = head_x + back_m * leg.ux, head_y + back_m * leg.uy
        if back_m < 0 and _sees(walls, off_x, off_y, goal_x, goal_y, level):
            leg.x, leg.y, leg.length_m = off_x, off_y, leg.length_m + back_m
    _face_portal(leg, next_x - leg.x, next_y - leg.y, half_width_m, next_half_m)
    if leg.is_walkway:
        measure_room(leg, walls, level, half_width_m)
    measure_portal(leg, walls, level, False)
    return True


@inline
def _face_portal(leg: Record, on_x: float, on_y: float, half_m: float, next_half_m: float) -> None:
    """Square to a walkway that meets open ground, and else like the mitre of a frame."""
    on_m = math.sqrt(on_x * on_x + on_y * on_y) + 1e-9
    leg.next_x, leg.next_y = on_x * min(NEAR_M / on_m, 1), on_y * min(NEAR_M / on_m, 1)
    own = 1.001 * (half_m > 0 or next_half_m == 0)  # a turn right round has a direction too
    onward = (next_half_m > 0 or half_m == 0) / on_m
    x, y = own * leg.ux + onward * on_x, own * leg.uy + onward * on_y
    length = math.sqrt(x * x + y * y) + 1e-9
    leg.through_x, leg.through_y = x / length, y / length
    is_joint = half_m > 0 and next_half_m > 0
    leg.half_width_m = min(half_m, next_half_m) if is_joint else half_m + next_half_m


@inline
def _passes(
    leg: Record, x: float, y: float, level: int, walls: SegmentGrid, crowding: float
) -> bool:
    dx, dy = x - leg.x, y - leg.y
    if dx * leg.through_x + dy * leg.through_y < -TURN_AT_M:
        return False
    # In a crowd, whoever turned back for a portal that they had missed would block all who follow.
    right = dx * leg.through_y - dy * leg.through_x
    missed_m = abs(right - within_portal(leg, right, crowding))
    if missed_m > TURN_AT_M + min(crowding, 1.0) * NEAR_M:
        return False
    if level != leg.next_level:
        is_open = _sees(walls, x, y, leg.x, leg.y, leg.next_level)
        return is_open and _sees(walls, x, y, leg.x, leg.y, level)
    is_at_node = dx * dx + dy * dy < ELBOW_ROOM_M**2
    return is_at_node or _sees(walls, x, y, leg.x + leg.next_x, leg.y + leg.next_y, level)


@inline
def _share_levels(leg: Record, x: float, y: float, level: int, levels: Indices) -> None:
    """So that people make room for each other before either of them changes level."""
    along = _from_end(leg, x, y)[0]
    levels[0] = levels[1] = level
    if along > -NEAR_M:
        levels[0], levels[1] = min(levels[0], leg.low), max(levels[1], leg.high)
    if along + leg.length_m < NEAR_M:
        levels[0], levels[1] = min(levels[0], leg.tail_low), max(levels[1], leg.tail_high)


@inline
def _turn_to_place(people: Followers, row: int, aims: Outlines, walls: SegmentGrid) -> None:
    """Any point of it will do that is in sight, and no farther than the one that was planned."""
    x, y, goal = people.position[row, 0], people.position[row, 1], people.goal[row]
    within_m = math.sqrt((goal[0] - x) ** 2 + (goal[1] - y) ** 2) + 1
    place, level = people.goal_place[row], people.level[row]
    to_x, to_y, length_m = nearest_in_sight(aims, place, walls, x, y, level, within_m)
    if length_m < math.inf:
        goal[0], goal[1] = to_x, to_y
        set_course(people.measured_leg[row], x, y, to_x, to_y)


@inline
def _aim(
    people: Followers,
    row: int,
    walls: SegmentGrid,
    crowding: float,
    lane: float,
    off_route_m: float,
) -> bool:
    """At one's own point of the portal, from where one is across the way. False if astray."""
    leg, x, y = people.measured_leg[row], people.position[row, 0], people.position[row, 1]
    along, right = _from_end(leg, x, y)
    across, beyond_m = (x - leg.x) * leg.through_y - (y - leg.y) * leg.through_x, 0.0
    is_walled_in = True
    if leg.is_walkway:
        wide_m = max(leg.span[RIGHT], leg.span[LEFT], leg.last_span)
        most = widened(leg, RIGHT, leg.room[RIGHT], wide_m, crowding)
        least = -widened(leg, LEFT, leg.room[LEFT], wide_m, crowding)
        beyond_m = right - clamp(right, least, most)
        people.leeway_m[row, RIGHT], people.leeway_m[row, LEFT] = most - right, right - least
        is_walled_in = not -leg.room[LEFT] <= right <= leg.room[RIGHT] or along < -leg.length_m
        # A group's lane is as wide as the group.
        middle, half_m = (
            (leg.room[RIGHT] - leg.room[LEFT]) / 2,
            (leg.room[RIGHT] + leg.room[LEFT]) / 2,
        )
        group_m = min(ELBOW_ROOM_M * (people.group_size[row] - 1), half_m)
        middle += lane * (half_m - group_m)
        drift_m = DRIFT * max(1 - crowding, 0.0) * abs(along)
        across = right - beyond_m
        across += clamp(
            clamp(across, middle - group_m, middle + group_m) - across, -drift_m, drift_m
        )
        across /= max(leg.through_x * leg.ux + leg.through_y * leg.uy, 0.5)
    across = within_portal(leg, across, crowding)
    from_x, from_y = x - beyond_m * leg.uy, y + beyond_m * leg.ux
    dx, dy = leg.x + across * leg.through_y - from_x, leg.y - across * leg.through_x - from_y
    distance = math.sqrt(dx * dx + dy * dy) + 1e-9
    share = min(
        (LOOK_AHEAD_M if beyond_m == 0 else max(NEAR_M - abs(beyond_m) / 2, 0)) / distance, 1.0
    )
    to_x, to_y = from_x + share * dx, from_y + share * dy
    is_slow = people.velocity[row, 0] ** 2 + people.velocity[row, 1] ** 2 < ELBOW_ROOM_M**2
    is_hidden = (is_walled_in or is_slow) and not _sees(walls, x, y, to_x, to_y, people.level[row])
    # At the portal with the way on still hidden, close in on the node, from which it is not.
    if is_hidden or distance < ELBOW_ROOM_M:
        for ahead_m in (NEAR_M, 1.0, 0.0, -1.0):  # by way of the centre line
            back_m = clamp(along + ahead_m, -leg.length_m, 0.0)
            to_x, to_y = leg.x + back_m * leg.ux, leg.y + back_m * leg.uy
            is_hidden = not _sees(walls, x, y, to_x, to_y, people.level[row])
            # Whoever is on that line and cannot go on along it needs another route.
            if not is_hidden or (ahead_m == 1 and abs(right) < ELBOW_ROOM_M):
                break
    if not is_hidden:
        people.aim[row, 0], people.aim[row, 1] = to_x, to_y
    allowed_m = off_route_m + leg.strayed_m + max(leg.span[RIGHT], leg.span[LEFT], leg.last_span)
    return not is_hidden and _strayed_m(leg, along, right) < allowed_m
