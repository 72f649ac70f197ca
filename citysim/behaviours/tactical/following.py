"""FollowPath's kernel."""

import math
from typing import NamedTuple

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.tactical.throngs import company_of, fan_at, may_miss, share_of_fan
from citysim.behaviours.tactical.waypoints import (
    LOOK_AHEAD_M,
    NO_LEG,
    TURN_AT_M,
    corner,
    course,
    is_walkway,
    lane_offset,
    leg_end,
    round_corner,
    sees,
)
from citysim.behaviours.tactical.ways import Ways, fetch_routes_ahead
from citysim.compiled import inline, kernel, unsigned
from citysim.geometry.segments import SegmentGrid, fetch_ahead
from citysim.routing.places import Outlines, nearest_in_sight
from citysim.routing.routes import NONE

MOST_LEGS_PER_TURN = 6
LEVEL_CHANGE_M = 2.0  # from the node where two levels meet
LEVELS_SHARED_M = 4.0  # so that people make room for each other before either changes level
NEAR_AIM_M = 1.5  # on an open walkway, a farther aim serves for two turns

ON_COURSE, LEG_DONE, ASTRAY = 0, 1, 2


class Followers(NamedTuple):
    """The crowd's columns of the same names."""

    position: Vectors
    aim: Vectors
    level: Indices
    levels: Indices
    wall_gap: Floats
    group_size: Indices
    preferred_speed: Floats
    route_at: Indices
    route_end: Indices
    goal: Vectors
    goal_level: Indices
    goal_node: Indices
    goal_place: Indices
    reach_m: Floats
    trapped: Flags
    edge: Indices
    pace: Floats
    lane: Floats
    astray: Flags
    cruising_at: Indices


@kernel
def follow(
    start: int,
    stop: int,
    who: Indices,
    people: Followers,
    neighbours: Indices,
    legs: Indices,
    ways: Ways,
    aims: Outlines,
    walls: SegmentGrid,
    kerb_pull: float,
    off_route_m: float,
    spread: float,
    side: float,
    due: Indices,
    impulse: Vectors,
) -> bool:
    """Returns whether anyone is astray."""
    count = 0
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        impulse[k, 0] = impulse[k, 1] = 0
        due[0, start + count], due[1, start + count] = row, k
        is_cruising = (people.cruising_at[row] == people.route_at[row]) & (people.reach_m[row] > 0)
        is_aim_far = _distance(people, row, people.aim[row, 0], people.aim[row, 1]) > NEAR_AIM_M
        count += int(not (is_cruising & is_aim_far))
        people.cruising_at[row] = NONE
    anyone_astray, rows = False, due[0, start : start + count]
    for turn in range(count):
        row, k = unsigned(rows[turn]), unsigned(due[1, start + turn])
        fetch_ahead(walls, people.position, people.level, rows, turn)
        fetch_routes_ahead(ways, legs, people.route_at, rows, turn)
        people.edge[row], people.pace[row], people.astray[row] = -1, math.inf, False
        if people.reach_m[row] == 0:
            continue
        if people.trapped[row]:
            _aim(people, row, people.position[row, 0], people.position[row, 1])
            continue
        people.levels[row, 0] = people.levels[row, 1] = people.level[row]
        status = LEG_DONE
        for _ in range(MOST_LEGS_PER_TURN):
            at, end = people.route_at[row], people.route_end[row]
            if at == end:
                status = _last_leg(people, row, ways, aims, walls)
                break
            leg, following = legs[at], legs[at + 1] if at + 1 < end else NO_LEG
            _share_levels(people, row, ways, leg_end(ways, leg))
            if leg >= 0:
                _share_levels(people, row, ways, ways.arc_node[leg])
                people.edge[row] = leg >> 1
                people.pace[row] = ways.arc_pace[leg] * max(people.preferred_speed[row], 0.01)
            node, goal_level = leg_end(ways, leg), people.goal_level[row]
            if following == NO_LEG and leg >= 0 and _is_abreast(people, row, ways, walls, leg):
                people.route_at[row] += 1
                continue
            if (
                following == NO_LEG
                and goal_level != people.level[row]
                and _distance(people, row, ways.node_xy[node, 0], ways.node_xy[node, 1])
                < LEVEL_CHANGE_M
            ):  # the walk from the last node to the goal is on the goal's level
                status = _change_level(people, row, ways, walls, node, goal_level)
            elif leg >= 0 and ways.edge_level[leg >> 1] != people.level[row]:
                status = _change_level(
                    people, row, ways, walls, ways.arc_node[leg], ways.edge_level[leg >> 1]
                )
                if status == LEG_DONE:
                    continue
            elif is_walkway(ways, leg):
                # Most keep to their own side, and a few stray over the middle.
                lane = side * (1.25 * people.lane[row] - 0.25)
                status, pull_x, pull_y = _along_walkway(
                    people, row, ways, walls, leg, following, lane, off_route_m
                )
                impulse[k, 0], impulse[k, 1] = kerb_pull * pull_x, kerb_pull * pull_y
            else:
                status = _over_open_ground(
                    people, row, neighbours, ways, aims, walls, leg, following, spread
                )
            if status != LEG_DONE:
                break
            people.route_at[row] += 1
        people.astray[row] = status == ASTRAY
        anyone_astray |= status == ASTRAY
    return anyone_astray


@inline
def _is_abreast(people: Followers, row: int, ways: Ways, walls: SegmentGrid, arc: int) -> bool:
    x, y, ux, uy, length = course(ways, arc)
    goal_x, goal_y, level = people.goal[row, 0], people.goal[row, 1], people.level[row]
    from_x, from_y = people.position[row, 0], people.position[row, 1]
    return bool(
        (goal_x - x) * ux + (goal_y - y) * uy < length - 0.01
        and (goal_x - from_x) * ux + (goal_y - from_y) * uy < TURN_AT_M
        and level == people.goal_level[row]
        and sees(walls, from_x, from_y, goal_x, goal_y, level)
    )


@inline
def _aim(people: Followers, row: int, x: float, y: float) -> None:
    people.aim[row, 0], people.aim[row, 1] = x, y


@inline
def _aim_if_seen(people: Followers, row: int, walls: SegmentGrid, x: float, y: float) -> bool:
    from_x, from_y = people.position[row, 0], people.position[row, 1]
    is_seen = sees(walls, from_x, from_y, x, y, people.level[row])
    if is_seen:
        _aim(people, row, x, y)
    return is_seen


@inline
def _distance(people: Followers, row: int, x: float, y: float) -> float:
    return math.sqrt((people.position[row, 0] - x) ** 2 + (people.position[row, 1] - y) ** 2)


@inline
def _share_levels(people: Followers, row: int, ways: Ways, node: int) -> None:
    low, high = ways.node_levels[node, 0], ways.node_levels[node, 1]
    x, y = ways.node_xy[node, 0], ways.node_xy[node, 1]
    if low != high and _distance(people, row, x, y) < LEVELS_SHARED_M:
        people.levels[row, 0] = min(people.levels[row, 0], low)
        people.levels[row, 1] = max(people.levels[row, 1], high)


@inline
def _change_level(
    people: Followers, row: int, ways: Ways, walls: SegmentGrid, node: int, level: int
) -> int:
    """Only where one stands on free ground of the new level too; until then, near the node."""
    x, y = ways.node_xy[node, 0], ways.node_xy[node, 1]
    if _distance(people, row, x, y) < LEVEL_CHANGE_M and sees(
        walls, people.position[row, 0], people.position[row, 1], x, y, level
    ):
        people.level[row], people.wall_gap[row] = level, 0
        return LEG_DONE
    return ON_COURSE if _aim_if_seen(people, row, walls, x, y) else ASTRAY


@inline
def _along_walkway(
    people: Followers,
    row: int,
    ways: Ways,
    walls: SegmentGrid,
    arc: int,
    following: int,
    lane: float,
    off_route_m: float,
) -> tuple[int, float, float]:
    """The status, and the pull back onto the walkway as a share of the strongest."""
    x, y, ux, uy, length = course(ways, arc)
    dx, dy = people.position[row, 0] - x, people.position[row, 1] - y
    along, right = dx * ux + dy * uy, dx * uy - dy * ux
    beyond_kerb = abs(right) - ways.edge_half_width[arc >> 1]
    if max(-along, along - length) > off_route_m:
        return ASTRAY, 0.0, 0.0
    pull = math.copysign(min(max(beyond_kerb, 0.0), 1.0), -right) if 0 < along < length else 0.0

    if beyond_kerb > off_route_m / 2:  # over blank ground, at right angles
        abreast = min(max(along, 0.0), length)
        is_seen = _aim_if_seen(people, row, walls, x + abreast * ux, y + abreast * uy)
        return ON_COURSE if is_seen else ASTRAY, 0.0, 0.0

    # Drift back to one's lane at leisure: at once would undo every sidestep.
    on_walkway = min(max(right, -ways.arc_room[arc ^ 1]), ways.arc_room[arc])
    offset = (lane_offset(ways, arc, lane, people.group_size[row]) + on_walkway) / 2
    ahead = max(along, 0.0) + LOOK_AHEAD_M
    end_x, end_y = x + length * ux, y + length * uy
    if ahead < length:
        aim_x, aim_y = x + ahead * ux + offset * uy, y + ahead * uy - offset * ux
    else:
        aim_x, aim_y = corner(ways, arc, following, offset, lane, people.group_size[row])
        is_there = along > (aim_x - x) * ux + (aim_y - y) * uy - TURN_AT_M
        level = people.level[row]
        if (is_there or _distance(people, row, end_x, end_y) < TURN_AT_M / 2) and sees(
            walls, people.position[row, 0], people.position[row, 1], end_x, end_y, level
        ):
            return LEG_DONE, 0.0, 0.0
    if _aim_if_seen(people, row, walls, aim_x, aim_y):
        if pull == 0 and people.levels[row, 0] == people.levels[row, 1]:
            people.cruising_at[row] = people.route_at[row]
        return ON_COURSE, pull * uy, -pull * ux
    for back_m in (LOOK_AHEAD_M, 1.0, 0.3, -1.0):  # the centre line is always free of walls
        ahead = min(max(along + back_m, 0.0), length)
        if _aim_if_seen(people, row, walls, x + ahead * ux, y + ahead * uy):
            return ON_COURSE, 0.0, 0.0
    return ASTRAY, 0.0, 0.0


@inline
def _over_open_ground(
    people: Followers,
    row: int,
    neighbours: Indices,
    ways: Ways,
    aims: Outlines,
    walls: SegmentGrid,
    leg: int,
    following: int,
    spread: float,
) -> int:
    node, level = leg_end(ways, leg), people.level[row]
    x, y = people.position[row, 0], people.position[row, 1]
    node_x, node_y = ways.node_xy[node, 0], ways.node_xy[node, 1]
    if following >= 0 and (is_walkway(ways, following) or ways.edge_level[following >> 1] != level):
        is_done = _distance(people, row, node_x, node_y) < 1.5 * TURN_AT_M
        if not _aim_if_seen(people, row, walls, node_x, node_y):
            return ASTRAY
        return LEG_DONE if is_done else ON_COURSE

    next_x, next_y = people.goal[row, 0], people.goal[row, 1]
    if following != NO_LEG:
        onward = leg_end(ways, following)
        next_x, next_y = ways.node_xy[onward, 0], ways.node_xy[onward, 1]
    near, close = company_of(people.position, neighbours, row)
    fan = fan_at(ways, walls, node, x, y, next_x, next_y, level, close)
    spread = share_of_fan(fan, x, y, next_x, next_y, near, close, spread * people.lane[row])
    aim_x, aim_y, may_go_on = round_corner(fan, x, y, next_x, next_y, spread)
    is_waived = may_miss(fan, x, y, next_x, next_y, close)
    if (may_go_on or is_waived) and sees(walls, x, y, next_x, next_y, level):
        return LEG_DONE
    if following == NO_LEG and people.goal_place[row] != NONE:
        next_x, next_y, length = nearest_in_sight(
            aims, people.goal_place[row], walls, x, y, level, math.inf
        )
        by_node = _distance(people, row, node_x, node_y) + math.hypot(
            people.goal[row, 0] - node_x, people.goal[row, 1] - node_y
        )
        may_go_on = is_waived or round_corner(fan, x, y, next_x, next_y, spread)[2]
        if length <= by_node and may_go_on:
            people.goal[row, 0], people.goal[row, 1] = next_x, next_y
            return LEG_DONE
    # At the chosen point with the way on still hidden, close in on the node, from which it is not.
    for share in (1.0, 0.5, 0.0):
        to_x, to_y = node_x + share * (aim_x - node_x), node_y + share * (aim_y - node_y)
        is_ahead = share == 0 or _distance(people, row, to_x, to_y) > 0.4
        if is_ahead and _aim_if_seen(people, row, walls, to_x, to_y):
            return ON_COURSE
    return ASTRAY


@inline
def _last_leg(people: Followers, row: int, ways: Ways, aims: Outlines, walls: SegmentGrid) -> int:
    node, place, level = people.goal_node[row], people.goal_place[row], people.level[row]
    x, y = people.goal[row, 0], people.goal[row, 1]
    if node >= 0:
        _share_levels(people, row, ways, node)
    if level != people.goal_level[row]:
        from_x, from_y = people.position[row, 0], people.position[row, 1]
        if not (
            _distance(people, row, x, y) < LEVELS_SHARED_M
            and sees(walls, from_x, from_y, x, y, people.goal_level[row])
        ):
            return ON_COURSE if node != NONE and _aim_if_seen(people, row, walls, x, y) else ASTRAY
        people.level[row], people.wall_gap[row] = people.goal_level[row], 0
    if place == NONE:
        if node == NONE:
            _aim(people, row, x, y)  # no route was asked for
            return ON_COURSE
        return ON_COURSE if _aim_if_seen(people, row, walls, x, y) else ASTRAY
    from_x, from_y = people.position[row, 0], people.position[row, 1]
    within_m = _distance(people, row, x, y) + 1
    x, y, length = nearest_in_sight(aims, place, walls, from_x, from_y, people.level[row], within_m)
    if length < math.inf:
        people.goal[row, 0], people.goal[row, 1] = x, y
    is_seen = _aim_if_seen(people, row, walls, people.goal[row, 0], people.goal[row, 1])
    return ON_COURSE if is_seen else ASTRAY
