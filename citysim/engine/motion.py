"""Walking the wished velocity, and stopping at walls."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import kernel, unsigned
from citysim.engine.crowd import RADIUS_M
from citysim.engine.solids import Contacts, restricted
from citysim.engine.steering import TOP_SPEED
from citysim.engine.walls import TOUCH_M, slide
from citysim.geometry.segments import SegmentGrid, fetch_ahead

if TYPE_CHECKING:
    from citysim.engine.world import World

CHEAP_ROWS_WORTH_A_THREAD = 15_000


def move(world: World, contacts: Contacts, before: Vectors) -> None:
    """Walk the wished velocity, as limited and restricted. `before` gets the old positions."""
    crowd = world.crowd
    world.workers.run(
        _move,
        len(crowd),
        crowd["wish"],
        crowd["speed_limit"],
        contacts.normals,
        contacts.count,
        world.model.contact.stop_when_cornered,
        world.dt,
        crowd.position,
        before,
        grain=CHEAP_ROWS_WORTH_A_THREAD,
    )


def confine(world: World, before: Vectors) -> float:
    """Cut each move short at walls and at the top speed. Returns the longest move."""
    crowd = world.crowd
    bodies = (crowd.position, crowd.velocity, crowd.radius, crowd.level, crowd.wall_gap)
    arguments = (world.walls.grid, world.dt, before, *bodies, crowd["walked_m"])
    near_walls = world.scratch("near walls", len(crowd), dtype=np.int32)
    return max(world.workers.run(_confine, len(crowd), *arguments, near_walls, grain=8000))


@kernel
def _move(
    start: int,
    stop: int,
    wish: Vectors,
    limit: Floats,
    normals: Vectors,
    count: Indices,
    stop_when_cornered: bool,
    dt: float,
    position: Vectors,
    before: Vectors,
) -> None:
    for row in range(unsigned(start), stop):
        scale = min(limit[row] / math.sqrt(wish[row, 0] ** 2 + wish[row, 1] ** 2 + 1e-18), 1.0)
        x, y = restricted(normals, row, count[row], scale * wish[row, 0], scale * wish[row, 1])
        if stop_when_cornered:
            for k in range(count[row]):
                if x * normals[row, k, 0] + y * normals[row, k, 1] < -1e-4:
                    x, y = 0.0, 0.0
        before[row, 0], before[row, 1] = position[row, 0], position[row, 1]
        position[row, 0] += x * dt
        position[row, 1] += y * dt


@kernel
def _confine(
    start: int,
    stop: int,
    walls: SegmentGrid,
    dt: float,
    before: Vectors,
    position: Vectors,
    velocity: Vectors,
    radius: Floats,
    level: Indices,
    wall_gap: Floats,
    walked_m: Floats,
    near_walls: Indices,
) -> float:
    longest, count = 0.0, 0
    for row in range(unsigned(start), stop):
        x, y = before[row, 0], before[row, 1]
        dx, dy = position[row, 0] - x, position[row, 1] - y
        length = math.sqrt(dx * dx + dy * dy)
        if length > TOP_SPEED * dt:
            scale = TOP_SPEED * dt / length
            dx, dy, length = dx * scale, dy * scale, TOP_SPEED * dt
            position[row, 0], position[row, 1] = x + dx, y + dy
        velocity[row, 0], velocity[row, 1] = dx / dt, dy / dt
        longest = max(longest, length)
        is_near = wall_gap[row] - length <= max(radius[row], RADIUS_M) + TOUCH_M
        length *= not is_near
        wall_gap[row] -= length
        walked_m[row] += length
        near_walls[start + count] = row
        count += int(is_near)
    rows = near_walls[start : start + count]
    for k in range(count):
        fetch_ahead(walls, position, level, rows, k)
        row = rows[k]
        x, y = before[row, 0], before[row, 1]
        dx, dy = position[row, 0] - x, position[row, 1] - y
        position[row, 0], position[row, 1], wall_gap[row] = slide(
            walls, x, y, dx, dy, level[row], radius[row], wall_gap[row], TOP_SPEED * dt
        )
        dx, dy = position[row, 0] - x, position[row, 1] - y
        length = math.sqrt(dx * dx + dy * dy)
        velocity[row, 0], velocity[row, 1] = dx / dt, dy / dt
        walked_m[row] += length
        longest = max(longest, length)
    return longest
