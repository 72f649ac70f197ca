"""FollowPath's kernel: from portal to portal."""

import math
from typing import NamedTuple

from citysim import simd
from citysim.arrays import Array, Flags, Floats, Indices, Record, Vectors
from citysim.behaviours.tactical.portals import (
    LEFT,
    NEAR_M,
    RIGHT,
    SOFT_SHARE,
    face_portal,
    from_end,
    from_portal,
    measure_span,
    set_course,
    widened,
    within_portal,
)
from citysim.behaviours.tactical.ways import ELBOW_ROOM_M, Ways
from citysim.compiled import clamp, inline, kernel, subroutine, unsigned
from citysim.geometry.segments import SegmentGrid, is_clear
from citysim.routing.places import SIGHT_MARGIN_M, Outlines, nearest_in_sight
from citysim.routing.routes import NONE

LOOK_AHEAD_M = 8.0
TURN_AT_M = 0.8  # before a portal, where the next leg takes over
SLOW = 0.3  # m/s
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
    route_number: Indices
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
    kept_aim: Floats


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
    due: Indices,
) -> bool:
    """Returns whether anyone is astray."""
    anyone_astray, who = False, due[: _list_due(who, people, neighbour_count, due)]
    for k in range(len(who)):
        row = unsigned(who[k])
        x, y = people.position[row, 0], people.position[row, 1]
        people.leeway_m[row, RIGHT] = people.leeway_m[row, LEFT] = people.kept_aim[row] = math.inf
        is_walking = people.reach_m[row] > 0 and not people.is_off_route[row]
        is_routed = people.goal_node[row] != NONE or people.goal_place[row] != NONE
        if not (is_walking and is_routed) or people.trapped[row]:
            people.edge[row], people.pace[row] = -1, math.inf
            if not is_walking or people.trapped[row]:
                people.leeway_m[row, RIGHT] = math.nan
            if is_walking:
                people.aim[row, 0] = x if people.trapped[row] else people.goal[row, 0]
                people.aim[row, 1] = y if people.trapped[row] else people.goal[row, 1]
            continue
        _fetch_ahead(people, legs, ways, who, k)
        strangers = max(neighbour_count[row] + 1 - people.group_size[row], 0)
        density = strangers / (math.pi * people.neighbour_range[row] ** 2)
        crowding, leg = (density / crowded_density) ** 2, people.measured_leg[row]
        while True:
            legs_left = people.route_end[row] - people.route_at[row]
            is_on_leg = leg.route == people.route_number[row] and leg.legs_left == legs_left
            is_on_leg = is_on_leg or _enter(people, row, legs, ways, walls)
            if not is_on_leg or legs_left == 0:
                break
            if 2 * crowding > 1 and not leg.has_span:
                measure_span(leg, walls, people.level[row])
            if not _passes(leg, x, y, people.level[row], walls, crowding):
                break
            people.route_at[row] += 1
        if is_on_leg:
            if legs_left == 0 and people.goal_place[row] != NONE:
                _turn_to_place(people, row, aims, walls)
            is_on_leg = _aim(people, row, walls, crowding, side * people.lane[row], off_route_m)
            _share_levels(leg, x, y, people.level[row], people.levels[row])
        if not is_on_leg:
            people.leeway_m[row, RIGHT], anyone_astray = math.nan, True
        people.astray[row] = not is_on_leg
    return anyone_astray


@inline
def _list_due(who: Indices, people: Followers, neighbour_count: Indices, due: Indices) -> int:
    """An aim along an open walkway serves until it is near, unless someone else has moved it."""
    count = 0
    for k in range(len(who)):
        row = unsigned(who[k])
        aim_x, aim_y = people.aim[row, 0], people.aim[row, 1]
        square = (aim_x - people.position[row, 0]) ** 2 + (aim_y - people.position[row, 1]) ** 2
        serves = (people.kept_aim[row] == aim_x + aim_y) & (people.reach_m[row] > 0)
        serves &= (square > (2 * TURN_AT_M) ** 2) & (square < (LOOK_AHEAD_M + 1) ** 2)
        serves &= (neighbour_count[row] <= people.group_size[row] + 1) & ~_is_slow(people, row)
        due[count] = row
        count += int(not serves or people.is_off_route[row])
    return count


@inline
def _is_slow(people: Followers, row: int) -> bool:
    return bool(people.velocity[row, 0] ** 2 + people.velocity[row, 1] ** 2 < SLOW**2)


@inline
def _fetch_ahead(people: Followers, legs: Indices, ways: Ways, who: Indices, k: int) -> None:
    """Get the next rows' legs on their way from memory, and then the arcs that follow."""
    far, near = unsigned(who[min(k + 8, len(who) - 1)]), unsigned(who[min(k + 2, len(who) - 1)])
    simd.prefetch(people.measured_leg, far)
    simd.prefetch(people.measured_leg, far + 1)
    simd.prefetch(legs, people.route_at[far] + 1)
    simd.prefetch(ways.arcs, legs[min(people.route_at[near] + 1, len(legs) - 1)])
    simd.prefetch(ways.arcs, legs[min(people.route_at[near] + 2, len(legs) - 1)])


@inline
def _sees(walls: SegmentGrid, x: float, y: float, to_x: float, to_y: float, level: int) -> bool:
    return is_clear(walls, x, y, to_x, to_y, level, SIGHT_MARGIN_M)


@inline
def _strayed_m(leg: Record, along: float, right: float) -> float:
    return max(abs(right), along, -along - float(leg.length_m))


@inline
def _end_of(ways: Ways, leg: int) -> tuple[float, float, int, int]:
    """Where a leg ends, and the levels that meet there."""
    if leg >= 0:
        return ways.arcs[leg].x, ways.arcs[leg].y, ways.arcs[leg].low, ways.arcs[leg].high
    xy, levels = ways.node_xy[~leg], ways.node_levels[~leg]
    return xy[0], xy[1], levels[0], levels[1]


@subroutine
def _enter(people: Followers, row: int, legs: Indices, ways: Ways, walls: SegmentGrid) -> bool:
    """Measure the present leg, and step onto its level. After the last comes the goal's."""
    leg, at, end = people.measured_leg[row], people.route_at[row], people.route_end[row]
    x, y, level = people.position[row, 0], people.position[row, 1], people.level[row]
    follows_on = leg.route == people.route_number[row] and leg.legs_left == end - at + 1
    tail = (leg.x, leg.y, leg.low, leg.high) if follows_on else (x, y, level, level)
    leg.last_span = max(leg.span[RIGHT], leg.span[LEFT]) * follows_on
    leg.route, people.edge[row], people.pace[row] = 0, -1, math.inf
    half_m = leg.room[RIGHT] = leg.room[LEFT] = 0.0
    if at == end:
        level = people.goal_level[row]
        head = people.goal[row, 0], people.goal[row, 1], level, level
    else:
        head = _end_of(ways, legs[at])
        if legs[at] >= 0:
            arc, tail = ways.arcs[legs[at]], _end_of(ways, legs[at] ^ 1)
            level, half_m = arc.level, arc.half_width_m
            leg.room[RIGHT], leg.room[LEFT] = arc.room, ways.arcs[legs[at] ^ 1].room
            people.edge[row] = legs[at] >> 1
            people.pace[row] = arc.pace * (people.preferred_speed[row] + 1e-9)
    set_course(leg, tail[0], tail[1], head[0], head[1])
    leg.tail_low, leg.tail_high, leg.low, leg.high = tail[2], tail[3], head[2], head[3]

    along, right = from_end(leg, x, y)
    leg.strayed_m = _strayed_m(leg, along, right)
    if level != people.level[row]:
        along = clamp(along, -leg.length_m, 0.0)
        on_x, on_y = leg.x + along * leg.ux, leg.y + along * leg.uy
        is_near = leg.strayed_m < NEAR_M + max(half_m, leg.last_span)
        if not (is_near and (follows_on or at < end or leg.length_m < NEAR_M)):
            return False
        if not _sees(walls, x, y, on_x, on_y, level):
            people.aim[row, 0], people.aim[row, 1] = on_x, on_y
            return False
        people.level[row], people.wall_gap[row] = level, 0
    leg.route, leg.legs_left = people.route_number[row], end - at
    leg.is_walkway, leg.has_span, leg.next_level = half_m > 0, False, level
    leg.span[RIGHT] = leg.span[LEFT] = leg.portal[RIGHT] = leg.portal[LEFT] = 0
    leg.through_x, leg.through_y = leg.ux, leg.uy
    if at < end:
        _open_portal(people, row, legs, ways, walls, half_m)
    return True


@inline
def _open_portal(
    people: Followers, row: int, legs: Indices, ways: Ways, walls: SegmentGrid, half_m: float
) -> None:
    """As wide as the narrower of the walkways that meet there, or as a gate between them."""
    leg, at = people.measured_leg[row], people.route_at[row]
    next_x, next_y, next_half_m = people.goal[row, 0], people.goal[row, 1], 0.0
    right = left = round_m = math.inf
    if half_m > 0:
        right, left, round_m = leg.room[RIGHT], leg.room[LEFT], ways.arcs[legs[at]].head_room
    if leg.legs_left > 1:
        next_x, next_y, _, _ = _end_of(ways, legs[at + 1])
        if legs[at + 1] >= 0:
            onward, back = ways.arcs[legs[at + 1]], ways.arcs[legs[at + 1] ^ 1]
            leg.next_level, next_half_m = onward.level, onward.half_width_m
            if next_half_m > 0:
                right, left = min(right, onward.room), min(left, back.room)
                round_m = min(round_m, back.head_room)
    elif legs[at] >= 0 and leg.next_level == people.goal_level[row]:  # leave it abreast of the goal
        back_m = clamp(from_end(leg, next_x, next_y)[0], 1e-3 - leg.length_m, 0.0)
        off_x, off_y = leg.x + back_m * leg.ux, leg.y + back_m * leg.uy
        if back_m < 0 and _sees(walls, off_x, off_y, next_x, next_y, leg.next_level):
            leg.x, leg.y, leg.length_m, round_m = off_x, off_y, leg.length_m + back_m, math.inf
    else:
        leg.next_level = people.goal_level[row]
    face_portal(leg, next_x - leg.x, next_y - leg.y, half_m, next_half_m)
    if leg.half_width_m > 0:
        is_gate = round_m < min(right, left) - ELBOW_ROOM_M / 2
        leg.portal[RIGHT], leg.portal[LEFT] = (round_m, round_m) if is_gate else (right, left)


@inline
def _passes(
    leg: Record, x: float, y: float, level: int, walls: SegmentGrid, crowding: float
) -> bool:
    beyond_m, right = from_portal(leg, x, y)
    if beyond_m < -TURN_AT_M:
        return False
    # In a crowd, whoever turned back for a portal that they had missed would block all who follow.
    missed_m = abs(right - within_portal(leg, right, crowding))
    if missed_m > TURN_AT_M + min(crowding, 1.0) * NEAR_M:
        return False
    if level != leg.next_level:
        is_open = _sees(walls, x, y, leg.x, leg.y, leg.next_level)
        return is_open and _sees(walls, x, y, leg.x, leg.y, level)
    is_at_node = beyond_m**2 + right**2 < ELBOW_ROOM_M**2
    return is_at_node or _sees(walls, x, y, leg.x + leg.next_x, leg.y + leg.next_y, level)


@inline
def _share_levels(leg: Record, x: float, y: float, level: int, levels: Indices) -> None:
    """So that people make room for each other before either of them changes level."""
    along = from_end(leg, x, y)[0]
    levels[0] = levels[1] = level
    if along > -NEAR_M:
        levels[0], levels[1] = min(levels[0], leg.low), max(levels[1], leg.high)
    if along + leg.length_m < NEAR_M:
        levels[0], levels[1] = min(levels[0], leg.tail_low), max(levels[1], leg.tail_high)


@inline
def _turn_to_place(people: Followers, row: int, aims: Outlines, walls: SegmentGrid) -> None:
    """Its nearest point in sight will do, unless that is another exit than the planned one."""
    x, y, goal = people.position[row, 0], people.position[row, 1], people.goal[row]
    within_m = math.sqrt((goal[0] - x) ** 2 + (goal[1] - y) ** 2) + 1
    place, level = people.goal_place[row], people.level[row]
    to_x, to_y, length_m = nearest_in_sight(aims, place, walls, x, y, level, within_m)
    if length_m < math.inf and math.hypot(to_x - goal[0], to_y - goal[1]) < LOOK_AHEAD_M:
        goal[0], goal[1] = to_x, to_y
        set_course(people.measured_leg[row], x, y, to_x, to_y)


@inline
def _in_lane(leg: Record, right_m: float, lane: float, group_size: int, drift_m: float) -> float:
    """Where to pass the portal, drifting towards a lane that is as wide as the group."""
    half_m = (leg.room[RIGHT] + leg.room[LEFT]) / 2
    group_m = min((ELBOW_ROOM_M + DRIFT) * (group_size - 1), half_m)
    middle_m = leg.room[RIGHT] - half_m + lane * (half_m - group_m)
    off_m = clamp(right_m, middle_m - group_m, middle_m + group_m) - right_m
    slant = max(float(leg.through_x * leg.ux + leg.through_y * leg.uy), 0.5)
    return (right_m + clamp(off_m, -drift_m, drift_m)) / slant


@inline
def _over_open_ground(leg: Record, x: float, y: float, lane: float, crowding: float) -> float:
    """Where to pass the portal: at its nearest point, or in line with the way on if wider."""
    if not leg.has_span:
        return from_portal(leg, x, y)[1]
    nearest = within_portal(leg, from_portal(leg, x, y)[1], crowding)
    onward = max(leg.next_x * leg.through_x + leg.next_y * leg.through_y, 1e-3)
    in_line = within_portal(
        leg, ((x - leg.x) * leg.next_y - (y - leg.y) * leg.next_x) / onward, crowding
    )
    right_m = in_line if abs(in_line) > abs(nearest) and leg.half_width_m == 0 else nearest
    # A dense crowd takes a bend in lanes, where all would make for its inside.
    to_left = (leg.ux * leg.next_y - leg.uy * leg.next_x) / NEAR_M
    share = (lane + 1) / 2 * to_left * min(crowding * SOFT_SHARE, 1.0)
    wider_m = leg.span[RIGHT] - leg.span[LEFT]
    wider_m *= abs(wider_m) > 1  # a door has no room for lanes
    if to_left > 0:
        return float(max(right_m, share * wider_m - leg.span[LEFT]))
    return float(min(right_m, leg.span[RIGHT] - share * wider_m))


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
    along, right = from_end(leg, x, y)
    (passed_m, across), beyond_m = from_portal(leg, x, y), 0.0
    # At the portal with the way on still hidden, close in on the node, from which it is not.
    closes_in = (
        passed_m > -ELBOW_ROOM_M
        and abs(across - within_portal(leg, across, crowding)) < ELBOW_ROOM_M
    )
    is_walled_in = True
    if leg.is_walkway:
        wide_m = max(leg.span[RIGHT], leg.span[LEFT], leg.last_span)
        most = widened(leg, RIGHT, leg.room[RIGHT], wide_m, crowding)
        least = -widened(leg, LEFT, leg.room[LEFT], wide_m, crowding)
        beyond_m = right - clamp(right, least, most)
        people.leeway_m[row, RIGHT], people.leeway_m[row, LEFT] = most - right, right - least
        is_outside = not -leg.room[LEFT] <= right <= leg.room[RIGHT]
        is_walled_in = (
            (is_outside and people.wall_gap[row] < 1) or along < -leg.length_m or abs(beyond_m) > 1
        )
        across = _in_lane(
            leg,
            right - beyond_m,
            lane,
            people.group_size[row],
            DRIFT * max(1 - crowding, 0.0) * abs(along),
        )
    else:
        across = _over_open_ground(leg, x, y, lane, crowding)
    across = 0.0 if closes_in else within_portal(leg, across, crowding)
    from_x, from_y = x - beyond_m * leg.uy, y + beyond_m * leg.ux
    dx, dy = leg.x + across * leg.through_y - from_x, leg.y - across * leg.through_x - from_y
    distance = math.sqrt(dx * dx + dy * dy) + 1e-9
    ahead_m = LOOK_AHEAD_M if beyond_m == 0 else max(NEAR_M - abs(beyond_m) / 2, 0.0)
    share = min(ahead_m / distance, 1.0)
    to_x, to_y = from_x + share * dx, from_y + share * dy
    is_doubtful = is_walled_in or _is_slow(people, row)
    is_hidden = is_doubtful and not _sees(walls, x, y, to_x, to_y, people.level[row])
    if share < 1 and not (is_hidden or leg.is_walkway) and abs(right) > ELBOW_ROOM_M:
        # Beside the leg, a wall may start that would part one from it.
        back_m = clamp(from_end(leg, to_x, to_y)[0], -leg.length_m, 0.0)
        on_x, on_y = leg.x + back_m * leg.ux, leg.y + back_m * leg.uy
        is_hidden = not is_clear(walls, to_x, to_y, on_x, on_y, people.level[row], 1e-3)
    is_plain = (
        leg.is_walkway and not is_hidden and leg.low == leg.high and leg.tail_low == leg.tail_high
    )
    if is_plain and beyond_m == 0:
        people.kept_aim[row] = to_x + to_y
    if is_hidden:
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
