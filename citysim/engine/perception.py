"""What each person sees of those around them: gathered once, and shared by the behaviours."""

from __future__ import annotations

import math
import threading
from typing import TYPE_CHECKING

import numpy as np

from citysim import simd
from citysim.arrays import Array, Flags, Floats, Indices, Record, Vectors
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.neighbours import LANES, MOST
from citysim.geometry.segments import SegmentGrid, fetch_ahead, from_nearest

if TYPE_CHECKING:
    from citysim.engine.world import World

# Vectors are in the walker's frame: ahead is towards their aim. A field of sixteen has an entry
# for each of `world.neighbours.rows`, and puts the unused ones far behind.
_OF_OTHERS = (
    *("ahead", "left", "distance"),
    "contact",  # the distance at which the two touch; negative if the other is not solid
    *("velocity_ahead", "velocity_left", "heading_ahead", "heading_left"),
    "stranger",  # 0 for one's own group, 1 for someone alone and 2 for a member of another
)
_OWN = (
    *("east", "north"),  # the direction that is ahead
    *("desired_speed", "aim_m", "radius", "own_ahead", "own_left", "count"),
    *("wall_m", "wall_ahead", "wall_left"),  # to the nearest wall, if it is within WALL_RANGE_M
)
VIEW = np.dtype(
    [(name, np.float32, (MOST,)) for name in _OF_OTHERS]
    + [(name, np.float32) for name in _OWN]
    + [("spare", np.float32, (MOST - len(_OWN),))]  # fills the cache line
)
WALL_RANGE_M = 1.0
FAR_BEHIND_M = -1000.0
AT_REST_M = 0.3  # someone on no leg stands anywhere this near their aim
WRAP_M = 1024.0  # positions are kept modulo this, so that float32 holds them finely enough

# Someone is steady who walks at their desired velocity, give or take this, to an aim this far off.
STEADY_SPEED, STEADY_AIM_M = 0.05, 1.5
MOST_COMPANIONS = 3
LOOKS_PER_CHECK = 8  # however steady, one is asked this often


class Perception:
    def __init__(self, world: World) -> None:
        self._world = world
        self.skips_loners = True
        self._is_fresh = False
        self._bodies: Floats = np.zeros((0, 8), np.float32)
        self._unrest: Indices = np.zeros(0, np.int32)
        self._own = threading.local()

    def forget(self) -> None:
        """People have moved, or their rows have."""
        self._is_fresh, self._own.who = False, None

    def forget_view(self) -> None:
        """Aims may have changed."""
        self._own.who = None

    def take_in(self) -> None:
        """Note everyone as they are now, so that no thread sees what another is changing."""
        if self._is_fresh:
            return
        world, crowd = self._world, self._world.crowd
        self._is_fresh = True
        self._bodies = world.scratch("bodies", len(crowd), 8)
        self._unrest = world.scratch("unrest", len(crowd), dtype=np.int32)
        world.workers.run(
            _take_in,
            len(crowd),
            *(crowd.position, crowd.aim, crowd["reach_m"], crowd.preferred_speed, crowd.velocity),
            *(
                crowd.radius,
                crowd.solid,
                crowd.group,
                crowd.group_size,
                crowd.phase,
                crowd.needs_look,
            ),
            round(world.time_s / world.model.perception_s),
            *(crowd.heading, self._bodies, self._unrest),
            grain=10_000,
        )

    def wakeful(self, start: int, stop: int) -> Indices:
        """Those of these rows whose impulses may have to change."""
        if not self.skips_loners:
            return np.arange(start, stop, dtype=np.int32)
        rows, near = np.empty(stop - start, np.int32), self._world.neighbours
        lists = near.rows, near.count, self._world.crowd.needs_look
        return rows[: _wakeful(start, stop, self._unrest, *lists, rows)]

    def view(self, who: Indices) -> Array:
        own, crowd, near = self._own, self._world.crowd, self._world.neighbours
        if getattr(own, "who", None) is not who:
            if near.are_stale:
                near.refresh()
            self.take_in()
            if len(getattr(own, "memory", ())) < len(who) or not hasattr(own, "memory"):
                raw = np.empty((len(who) * 3 // 2 + 1) * VIEW.itemsize, np.uint8)
                own.memory = raw[-raw.ctypes.data % 64 :][: len(raw) - VIEW.itemsize].view(VIEW)
            own.who, own.view = who, own.memory[: len(who)]
            _look(
                np.ascontiguousarray(who, np.int32),
                *(crowd.position, crowd.aim, crowd["reach_m"], crowd.preferred_speed, crowd.level),
                *(self._bodies, near.rows, near.count, self._world.walls.grid),
                *(crowd.wall_gap, np.empty((2, len(who) + 1), np.int32), own.view),
            )
        view: Array = own.view
        return view

    def face(self, who: Indices) -> Floats:
        crowd, speeds = self._world.crowd, np.empty(len(who), np.float32)
        aims = crowd.position, crowd.aim, crowd["reach_m"], crowd.preferred_speed
        _face(np.ascontiguousarray(who, np.int32), *aims, crowd.heading, speeds)
        return speeds


@inline
def _desire(
    position: Vectors, aim: Vectors, reach_m: Floats, preferred_speed: Floats, row: int
) -> tuple[float, float, float, float]:
    """The direction of the aim, zero for someone who would stand; its distance; and the speed."""
    dx, dy = aim[row, 0] - position[row, 0], aim[row, 1] - position[row, 1]
    distance, speed = math.sqrt(dx * dx + dy * dy), float(preferred_speed[row])
    if reach_m[row] == 0:
        speed = min(speed, 2 * (distance - AT_REST_M))
    if distance < 0.01 or speed <= 0:
        return 0.0, 0.0, distance, 0.0
    return dx / distance, dy / distance, distance, speed


@kernel
def _face(
    who: Indices,
    position: Vectors,
    aim: Vectors,
    reach_m: Floats,
    preferred_speed: Floats,
    heading: Vectors,
    speeds: Floats,
) -> None:
    for k, row in enumerate(who):
        desire = _desire(position, aim, reach_m, preferred_speed, row)
        heading[row, 0], heading[row, 1], _, speeds[k] = desire


@kernel
def _take_in(
    start: int,
    stop: int,
    position: Vectors,
    aim: Vectors,
    reach_m: Floats,
    preferred_speed: Floats,
    velocity: Vectors,
    radius: Floats,
    solid: Flags,
    group: Indices,
    group_size: Indices,
    phase: Indices,
    needs_look: Flags,
    looks: int,
    heading: Vectors,
    bodies: Floats,
    unrest: Indices,
) -> None:
    """`unrest` gets the group of someone who is steady, and -1 for anyone else."""
    for row in range(unsigned(start), stop):
        ux, uy, distance, speed = _desire(position, aim, reach_m, preferred_speed, row)
        heading[row, 0], heading[row, 1] = ux, uy
        for axis in range(2):
            wraps = np.floor(position[row, axis] * (1 / WRAP_M))
            bodies[row, axis] = position[row, axis] - WRAP_M * wraps
            bodies[row, 2 + axis] = velocity[row, axis]
        bodies[row, 4], bodies[row, 5] = ux, uy
        bodies[row, 6] = radius[row] if solid[row] else -radius[row]
        bodies[row, 7] = (group[row] & 0xFFFFFF) * (
            1 - 2 * (group_size[row] > 1)
        )  # float32 holds that
        off_x, off_y = velocity[row, 0] - speed * ux, velocity[row, 1] - speed * uy
        is_steady = (off_x * off_x + off_y * off_y < STEADY_SPEED**2) & (not needs_look[row])
        is_steady &= (distance > STEADY_AIM_M) | (speed == 0)
        is_steady &= unsigned(phase[row] + looks) % LOOKS_PER_CHECK != 0
        unrest[row] = group[row] & 0xFFFFFF if is_steady else -1


@kernel
def _wakeful(
    start: int,
    stop: int,
    unrest: Indices,
    neighbours: Indices,
    neighbour_count: Indices,
    needs_look: Flags,
    rows: Indices,
) -> int:
    """One may rest who is steady and has none but steady companions near."""
    count = 0
    for row in range(unsigned(start), stop):
        differing = (unrest[row] >> 31) | int(neighbour_count[row] > MOST_COMPANIONS)
        for lane in range(MOST_COMPANIONS):  # a list is filled up with oneself
            differing |= unrest[unsigned(neighbours[row, lane])] ^ unrest[row]
        rows[count], needs_look[row] = row, False
        count += int(differing != 0)
    return count


@kernel
def _look(
    who: Indices,
    position: Vectors,
    aim: Vectors,
    reach_m: Floats,
    preferred_speed: Floats,
    level: Indices,
    bodies: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    walls: SegmentGrid,
    wall_gap: Floats,
    memory: Indices,
    view: Array,
) -> None:
    lanes, count, by_wall, by_wall_row = simd.load(LANES, 0), 0, memory[0], memory[1]
    for k in range(len(who)):
        row, me = unsigned(who[k]), view[k]
        ux, uy, me.aim_m, me.desired_speed = _desire(position, aim, reach_m, preferred_speed, row)
        ux += ux == 0 and uy == 0
        me.east, me.north, me.count = ux, uy, neighbour_count[row]
        me.radius = abs(bodies[row, 6])
        me.own_ahead = bodies[row, 2] * ux + bodies[row, 3] * uy
        me.own_left = bodies[row, 3] * ux - bodies[row, 2] * uy

        x, y, vx, vy, hx, hy, radius, group = simd.gather_eight(bodies, neighbours, row)
        x, y = x - bodies[row, 0], y - bodies[row, 1]
        x, y = x - simd.rint(x * (1 / WRAP_M)) * WRAP_M, y - simd.rint(y * (1 / WRAP_M)) * WRAP_M
        ahead = simd.where(lanes < me.count, x * ux + y * uy, FAR_BEHIND_M)
        left, contact = y * ux - x * uy, abs(radius) + me.radius
        simd.store(me.ahead, ahead)
        simd.store(me.left, left)
        simd.store(me.distance, simd.sqrt(ahead * ahead + left * left + 1e-12))
        simd.store(me.contact, simd.where(radius > 0, contact, -contact))
        simd.store(me.velocity_ahead, vx * ux + vy * uy)
        simd.store(me.velocity_left, vy * ux - vx * uy)
        simd.store(me.heading_ahead, hx * ux + hy * uy)
        simd.store(me.heading_left, hy * ux - hx * uy)
        simd.store(
            me.stranger,
            simd.where(
                abs(group - bodies[row, 7]) > 0, simd.where(group < 0, 2, simd.repeat(1)), 0
            ),
        )

        me.wall_m, me.wall_ahead, me.wall_left = math.inf, 0, 0
        by_wall[count], by_wall_row[count] = k, row
        count += int(wall_gap[row] < WALL_RANGE_M)
    rows = by_wall_row[:count]
    for k in range(count):
        fetch_ahead(walls, position, level, rows, k)
        row, me = unsigned(rows[k]), view[unsigned(by_wall[k])]
        x, y, wall_gap[row] = from_nearest(walls, position[row, 0], position[row, 1], level[row])
        if wall_gap[row] < WALL_RANGE_M:
            me.wall_m = wall_gap[row]
            me.wall_ahead, me.wall_left = -x * me.east - y * me.north, x * me.north - y * me.east


@inline
def to_world(me: Record, ahead: float, left: float) -> tuple[float, float]:
    """A vector in the frame of one record of a view, as x and y."""
    east, north = me.east, me.north
    return ahead * east - left * north, ahead * north + left * east
