"""Walking the wished velocity, and stopping at walls."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.crowd import RADIUS_M
from citysim.engine.solids import MOST_NORMALS, Contacts, restricted
from citysim.engine.steering import TOP_SPEED
from citysim.engine.walls import TOUCH_M, slide
from citysim.geometry.segments import SegmentGrid, fetch_ahead

if TYPE_CHECKING:
    from citysim.engine.world import World

CHEAP_ROWS_WORTH_A_THREAD = 15_000


class Motion:
    def __init__(self, world: World) -> None:
        self._world = world
        self._make_room(0)

    def _make_room(self, rows: int) -> None:
        self._normals = np.zeros((rows, MOST_NORMALS, 2), np.float32)
        self._before, self._rows = np.zeros((rows, 2)), np.zeros(rows + 1, np.int32)

    def no_contacts(self) -> Contacts:
        crowd = self._world.crowd
        if len(self._before) != crowd.capacity:
            self._make_room(crowd.capacity)
        count = len(crowd)
        return Contacts(self._normals[:count], np.zeros(count, np.uint8))

    def move(self, contacts: Contacts) -> float:
        """Walk the wished velocity, as limited and restricted. Returns the greatest radius."""
        world, crowd = self._world, self._world.crowd
        radii = world.workers.run(
            _move,
            len(contacts.count),
            *(crowd["wish"], crowd["speed_limit"], crowd.radius, contacts.normals, contacts.count),
            *(world.model.contact.stop_when_cornered, world.dt, crowd.position, self._before),
            grain=CHEAP_ROWS_WORTH_A_THREAD,
        )
        return max(radii)

    def confine(self) -> float:
        """Cut each move short at walls and at the top speed. Returns the longest move."""
        world, crowd = self._world, self._world.crowd
        moves_m = world.workers.run(
            _confine,
            len(crowd),
            *(world.walls.grid, world.dt, self._before, crowd.position, crowd.velocity),
            *(crowd.radius, crowd.level, crowd.wall_gap, crowd["walked_m"], self._rows),
            grain=8000,
        )
        return max(moves_m)


@inline
def _limited(wish: Vectors, limit: Floats, row: int) -> tuple[float, float]:
    square = wish[row, 0] * wish[row, 0] + wish[row, 1] * wish[row, 1] + np.float32(1e-18)
    scale = limit[row] / np.sqrt(square)
    scale = scale if scale < 1 else np.float32(1)
    return scale * wish[row, 0], scale * wish[row, 1]


@inline
def _greatest(values: Floats, start: int, stop: int) -> float:
    """Rounded up to a millimetre: a loop over whole numbers vectorises."""
    most_mm = 0
    for row in range(unsigned(start), stop):
        most_mm = max(most_mm, int(np.int32(values[row] * np.float32(1000))))
    return (most_mm + 1) / 1000


@kernel
def _move(
    start: int,
    stop: int,
    wish: Vectors,
    limit: Floats,
    radius: Floats,
    normals: Vectors,
    count: Indices,
    stop_when_cornered: bool,
    dt: float,
    position: Vectors,
    before: Vectors,
) -> float:
    if wish.shape[1] == position.shape[1] == before.shape[1] == 2:  # which lets the loop vectorise
        for row in range(unsigned(start), stop):
            x, y = _limited(wish, limit, row)
            before[row, 0], before[row, 1] = position[row, 0], position[row, 1]
            position[row, 0], position[row, 1] = before[row, 0] + x * dt, before[row, 1] + y * dt
    for row in range(unsigned(start), stop):
        if count[row]:
            x, y = restricted(normals, row, count[row], *_limited(wish, limit, row))
            for k in range(count[row] if stop_when_cornered else 0):
                if x * normals[row, k, 0] + y * normals[row, k, 1] < -1e-4:
                    x, y = 0.0, 0.0
            position[row, 0], position[row, 1] = before[row, 0] + x * dt, before[row, 1] + y * dt
    return _greatest(radius, start, stop)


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
    rows: Indices,
) -> float:
    """Most are far from any wall, and slow enough: their moves stand."""
    top_m, longest_mm = TOP_SPEED * dt, 0
    if velocity.shape[1] == position.shape[1] == before.shape[1] == 2:
        for row in range(unsigned(start), stop):
            dx, dy = position[row, 0] - before[row, 0], position[row, 1] - before[row, 1]
            length = np.sqrt(np.float32(dx * dx + dy * dy))
            velocity[row, 0], velocity[row, 1] = dx * (1 / dt), dy * (1 / dt)
            longest_mm = max(longest_mm, int(np.int32(length * np.float32(1000))))
            room_m = wall_gap[row] - length - TOUCH_M
            is_free = (room_m > radius[row]) & (room_m > RADIUS_M) & (length < top_m)
            wall_gap[row] -= length * is_free
            walked_m[row] += length * is_free
            rows[row] = not is_free
    count = 0
    for row in range(unsigned(start), stop):
        is_held, rows[start + count] = rows[row], row
        count += is_held
    held = rows[start : start + count]
    for k in range(count):
        fetch_ahead(walls, position, level, held, k)
        row = unsigned(held[k])
        x, y = before[row, 0], before[row, 1]
        dx, dy = position[row, 0] - x, position[row, 1] - y
        scale = min(top_m / math.sqrt(dx * dx + dy * dy + 1e-18), 1.0)
        position[row, 0], position[row, 1], wall_gap[row] = slide(
            walls, x, y, scale * dx, scale * dy, level[row], radius[row], wall_gap[row], top_m
        )
        dx, dy = position[row, 0] - x, position[row, 1] - y
        velocity[row, 0], velocity[row, 1] = dx / dt, dy / dt
        length = math.sqrt(dx * dx + dy * dy)
        walked_m[row], longest_mm = walked_m[row] + length, max(longest_mm, int(1000 * length))
    return min((longest_mm + 1) / 1000, top_m)
