"""People as solids: they restrict those who touch them, and overlapping ones are eased apart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.solids import Contacts, ISolid, add_normal, restricted

if TYPE_CHECKING:
    from citysim.engine.world import World

TOUCH_M = 0.005
SETTLED_M = 0.002  # a push too small to call for another
LONGEST_PUSH_M = 0.1
MOST_PRESSED_M = 0.04


class Bodies(ISolid):
    def surface_normals(self, world: World, contacts: Contacts) -> None:
        crowd = world.crowd
        if len(who := crowd.touching.nonzero()[0]):
            bodies = crowd.position, crowd.radius, crowd.solid, crowd.weight, crowd.leaning
            around = world.neighbours.rows, contacts.normals, contacts.count
            world.workers.run(_normals, len(who), who, *bodies, *around, grain=1000)

    def separate(self, world: World, widest_m: float, firm: Contacts) -> None:
        """Push overlapping bodies apart, but into none of the `firm` surfaces."""
        crowd, near, reach_m = world.crowd, world.neighbours, widest_m + TOUCH_M
        lists = near.rows, near.count, reach_m
        world.workers.run(
            _mark_piece,
            len(crowd),
            crowd.position,
            crowd.radius,
            *lists,
            crowd.touching,
            grain=8000,
        )
        who = crowd.touching.nonzero()[0]
        bodies = crowd.position, crowd.radius, crowd.solid, crowd.weight, crowd.leaning
        for _ in range(world.model.contact.separation_passes):
            if len(who) == 0:
                break
            push = np.empty((len(who), 2), np.float32)
            world.workers.run(_pushes, len(who), who, *bodies, *lists, push, grain=1000)
            who = who[: _apply(who, push, firm.normals, firm.count, crowd.position)]


def _mark_piece(start: int, stop: int, *arguments: Any) -> None:
    _mark(start, stop, np.empty(stop - start + 1, np.int32), *arguments)


@kernel
def _mark(
    start: int,
    stop: int,
    rows: Indices,
    position: Vectors,
    radius: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    reach_m: float,
    touching: Flags,
) -> None:
    """Free of branches, since most people touch nobody but no one can foresee which."""
    count = 0
    for row in range(unsigned(start), stop):
        rows[count], touching[row] = row, False
        count += int(neighbour_count[row] > 0)
    for k in range(count):
        row = unsigned(rows[k])
        dx, dy = simd.offsets(position, neighbours, row)
        lanes = simd.bits(dx * dx + dy * dy < (radius[row] + reach_m) ** 2)
        touching[row] = lanes & ((1 << neighbour_count[row]) - 1) != 0


@inline
def _fetch_ahead(position: Vectors, neighbours: Indices, who: Indices, k: int) -> None:
    """Those who touch are few and far apart in memory."""
    simd.prefetch(neighbours, simd.WIDTH * who[min(k + 8, len(who) - 1)])
    soon = who[min(k + 3, len(who) - 1)]
    for lane in range(simd.WIDTH):
        simd.prefetch(position, 2 * neighbours[soon, lane])


@kernel
def _normals(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    radius: Floats,
    solid: Flags,
    weight: Floats,
    leaning: Floats,
    neighbours: Indices,
    normals: Vectors,
    count: Indices,
) -> None:
    """A lighter body is nudged along when the two are eased apart, unless it has no room left."""
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        _fetch_ahead(position, neighbours, who, k)
        dx, dy = simd.offsets(position, neighbours, row)
        distance = simd.sqrt(dx * dx + dy * dy)
        reach = simd.gather(radius, neighbours, row) + (radius[row] + TOUCH_M)
        lanes = simd.bits((distance < reach) & (distance > 0)) if solid[row] else 0
        while lanes:
            lane = simd.first_lane(lanes)
            lanes &= lanes - 1
            other = neighbours[row, lane]
            is_pressed = simd.lane(reach - distance, lane) > MOST_PRESSED_M
            is_lighter = weight[other] * leaning[other] < weight[row] * leaning[row]
            if solid[other] and (is_pressed or not is_lighter):
                scale = -1 / simd.lane(distance, lane)
                add_normal(
                    normals, count, row, scale * simd.lane(dx, lane), scale * simd.lane(dy, lane)
                )


@kernel
def _pushes(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    radius: Floats,
    solid: Flags,
    weight: Floats,
    leaning: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    reach_m: float,
    push: Vectors,
) -> None:
    """Each one's share of undoing their overlaps."""
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        _fetch_ahead(position, neighbours, who, k)
        dx, dy = simd.offsets(position, neighbours, row)
        distances = simd.sqrt(dx * dx + dy * dy)
        lanes = simd.bits(distances < radius[row] + reach_m) & ((1 << neighbour_count[row]) - 1)
        x, y = 0.0, 0.0
        while lanes:
            lane = simd.first_lane(lanes)
            lanes &= lanes - 1
            other, distance = neighbours[row, lane], simd.lane(distances, lane)
            overlap = max(radius[row] + radius[other] - distance, 0.0) * (solid[row] & solid[other])
            theirs = weight[other] * leaning[other]
            share = overlap * theirs / (weight[row] * leaning[row] + theirs)
            if distance > 0:
                x -= share / distance * simd.lane(dx, lane)
                y -= share / distance * simd.lane(dy, lane)
            else:
                x += share if row < other else -share
        push[k, 0], push[k, 1] = x, y


@kernel
def _apply(who: Indices, push: Vectors, normals: Vectors, count: Indices, position: Vectors) -> int:
    """Moves those who are still unsettled to the front of `who`, and returns their number."""
    unsettled = 0
    for k in range(len(who)):
        row = unsigned(who[k])
        x, y = restricted(normals, row, count[row], push[k, 0], push[k, 1])
        scale = min(LONGEST_PUSH_M / math.sqrt(x * x + y * y + 1e-18), 1.0)
        position[row, 0] += scale * x
        position[row, 1] += scale * y
        who[unsettled] = row
        unsettled += int(abs(push[k, 0]) + abs(push[k, 1]) > SETTLED_M)
    return unsettled
