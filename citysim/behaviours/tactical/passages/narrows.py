"""Finding who is near a passage, and each single-file gap when someone first steps into it."""

import math
from typing import NamedTuple

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.tactical.passages.layout import RUNG_M
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.crowd import RADIUS_M
from citysim.geometry.segments import REACH_M, SegmentGrid, from_nearest
from citysim.routing.gaps import cross_sections
from citysim.routing.routes import NONE

STEP_M = RUNG_M / 2
LOBBY_M = REACH_M / 2  # two gaps with less than this between them, and no room to wait, are one
TURNS = np.linspace(-1, 1, 9)  # in radians, that are tried at each step
MOST_STEPS = 1000  # each way
LOOKS = 3  # someone who is at no passage, and keeps their route, looks at every third survey


class Lookers(NamedTuple):
    """The crowd's columns of the same names."""

    position: Vectors
    level: Indices
    wall_gap: Floats
    phase: Indices
    route_number: Indices
    passage_lane: Indices
    passage_route: Indices


@kernel
def look_about(
    people: Lookers,
    count: int,
    look: int,
    walls: SegmentGrid,
    rungs: SegmentGrid,
    anywhere: SegmentGrid,
    narrow_m: float,
    rows: Indices,
    sections: Floats,
    levels: Indices,
) -> tuple[int, int]:
    """Fill in the rows that are near a passage, and a cross-section of each new gap. How many?"""
    looking, near, found = 0, 0, 0
    for row in range(count):
        is_due = unsigned(people.phase[row] + look) % LOOKS == 0
        is_due |= people.passage_route[row] != people.route_number[row]
        rows[looking] = row
        looking += int(is_due | (people.passage_lane[row] != NONE))
    for row in rows[:looking]:
        x, y = people.position[row, 0], people.position[row, 1]
        is_free = people.passage_lane[row] == NONE
        if not is_free or from_nearest(anywhere, x, y, 0)[2] < REACH_M:
            rows[near] = row
            near += 1
        else:
            people.passage_route[row] = people.route_number[row]
        if is_free and people.wall_gap[row] < narrow_m / 2 and found < len(sections):
            line, level = sections[found : found + 1], levels[found : found + 1]
            line[0, 0], line[0, 1], line[0, 2], line[0, 3], level[0] = x, y, x, y, people.level[row]
            found += int(_is_new_gap(walls, rungs, line, level, narrow_m))
    return near, found


@inline
def _is_new_gap(
    walls: SegmentGrid, rungs: SegmentGrid, line: Floats, level: Indices, narrow_m: float
) -> bool:
    """Whether the point in `line`, which becomes its cross-section, is in a gap without rungs."""
    x, y = line[0, 0], line[0, 1]
    away_x, away_y, gap_m = from_nearest(walls, x, y, level[0])
    out = narrow_m / 2 / (gap_m + 1e-9) - 1
    if out < 0:
        return False
    if from_nearest(walls, x + out * away_x, y + out * away_y, level[0])[2] > narrow_m / 2 - 1e-3:
        return False
    cross_sections(walls, line, level)
    x, y = (line[0, 0] + line[0, 2]) / 2, (line[0, 1] + line[0, 3]) / 2
    width_m = math.hypot(line[0, 2] - line[0, 0], line[0, 3] - line[0, 1])
    return 2 * RADIUS_M < width_m < narrow_m and from_nearest(rungs, x, y, level[0])[2] > RUNG_M


def rungs_of_gap(
    walls: SegmentGrid, known: SegmentGrid, section: Floats, level: int, narrow_m: float
) -> Floats:
    """From one mouth to the other, of the gap that has this cross-section."""
    (x, y), (dx, dy) = (section[:2] + section[2:]) / 2, section[2:] - section[:2]
    path, heading = np.empty((2 * MOST_STEPS + 1, 3)), math.atan2(-dx, dy)
    path[MOST_STEPS] = x, y, heading
    first, last = (_follow_middle(walls, known, level, narrow_m, way, path) for way in (-1, 1))
    path = path[first : last + 1]
    rungs = np.tile(path[:, :2], 2)
    cross_sections(walls, rungs, np.full(len(path), level, np.int16))
    rungs[MOST_STEPS - first] = section
    across = rungs[:, 2:] - rungs[:, :2]
    is_reversed = across[:, 1] * np.cos(path[:, 2]) < across[:, 0] * np.sin(path[:, 2])
    rungs[is_reversed] = rungs[is_reversed][:, [2, 3, 0, 1]]
    width_m = np.hypot(*across.T)
    rungs = rungs[(width_m > 2 * RADIUS_M) & (width_m < narrow_m)]
    # Just outside a mouth, every point has the mouth itself for its cross-section.
    rungs = rungs[np.r_[True, np.abs(np.diff(rungs, axis=0)).max(axis=1) > 1e-3]]
    return np.vstack([rungs[:-1:2], rungs[-1:]])


@kernel
def _follow_middle(
    walls: SegmentGrid, known: SegmentGrid, level: int, narrow_m: float, way: int, path: Floats
) -> int:
    """Fill `path` one way from its middle, keeping farthest from walls. Returns its last row."""
    at = last = MOST_STEPS
    while 0 < at < 2 * MOST_STEPS and abs(at - last) * STEP_M < LOBBY_M:
        best, room_m = -math.inf, 0.0
        for turn in TURNS:
            heading = path[at, 2] + turn
            x = path[at, 0] + way * STEP_M * math.cos(heading)
            y = path[at, 1] + way * STEP_M * math.sin(heading)
            gap_m = from_nearest(walls, x, y, level)[2]
            if gap_m - 1e-3 * abs(turn) > best:
                best, room_m = gap_m - 1e-3 * abs(turn), gap_m
                path[at + way, 0], path[at + way, 1], path[at + way, 2] = x, y, heading
        at += way
        is_known = from_nearest(known, path[at, 0], path[at, 1], level)[2] < STEP_M
        round_m = math.hypot(path[at, 0] - path[MOST_STEPS, 0], path[at, 1] - path[MOST_STEPS, 1])
        if is_known or round_m < STEP_M - 1e-3 or not RADIUS_M < room_m < narrow_m:
            break
        last = at if room_m < narrow_m / 2 + STEP_M / 2 else last
    return last
