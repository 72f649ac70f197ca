"""People as solids: they restrict those who touch them, and overlapping ones are eased apart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.solids import Contacts, ISolid, add_normal, restricted

if TYPE_CHECKING:
    from citysim.engine.world import World

TOUCH_M = 0.005
NEAR_M = 0.04  # those this near to touching are looked at again in the later passes
SETTLED_M = 0.002  # an overlap too small for another pass
LONGEST_PUSH_M = 0.1


class Bodies(ISolid):
    def surface_normals(self, world: World, contacts: Contacts) -> None:
        crowd = world.crowd
        who = _touching(world)
        bodies = (crowd.position, crowd.radius, crowd.solid, world.neighbours.rows)
        world.workers.run(_normals, len(who), who, *bodies, contacts.normals, contacts.count)

    def separate(self, world: World, passes: int, firm: Contacts) -> None:
        """Push overlapping bodies apart, but into none of the `firm` surfaces."""
        crowd, neighbours = world.crowd, world.neighbours
        bodies = (crowd.position, crowd.radius, crowd.solid, crowd.weight, neighbours.rows)
        widest = float(crowd.radius.max())
        push = world.scratch("push", len(crowd), 2)
        arguments = (neighbours.count, widest, crowd.touching, push)
        deepest = world.workers.run(_pushes, len(crowd), world.everyone, *bodies, *arguments)
        who = _touching(world) if passes and max(deepest) > SETTLED_M else world.everyone[:0]
        for done in range(passes):
            if max(deepest) <= SETTLED_M:
                break
            _apply(who, push, firm.normals, firm.count, crowd.position)
            if done + 1 < passes:
                deepest = world.workers.run(_pushes, len(who), who, *bodies, *arguments)


def _touching(world: World) -> Indices:
    rows = world.scratch("touching", len(world.crowd) + 1, dtype=np.int32)
    return rows[: _rows_where(world.crowd.touching, rows)]


@kernel
def _rows_where(flags: Flags, rows: Indices) -> int:
    count = 0
    for row in range(len(flags)):
        rows[count] = row
        count += int(flags[row])
    return count


@kernel
def _normals(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    radius: Floats,
    solid: Flags,
    neighbours: Indices,
    normals: Vectors,
    count: Indices,
) -> None:
    for k in range(start, stop):
        row = who[k]
        dx, dy = simd.offsets(position, neighbours, row)
        distance = simd.sqrt(dx * dx + dy * dy)
        reach = simd.gather(radius, neighbours, row) + (radius[row] + TOUCH_M)
        lanes = simd.bits((distance < reach) & (distance > 0)) if solid[row] else 0
        while lanes:
            lane = simd.first_lane(lanes)
            lanes &= lanes - 1
            if solid[neighbours[row, lane]]:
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
    neighbours: Indices,
    neighbour_count: Indices,
    widest: float,
    touching: Flags,
    push: Vectors,
) -> float:
    """Each one's share of undoing their overlaps. Returns the deepest overlap."""
    deepest = 0.0
    for k in range(start, stop):
        row = who[k]
        if neighbour_count[row] == 0 or not solid[row]:
            touching[row] = False
            continue
        dx, dy = simd.offsets(position, neighbours, row)
        square = dx * dx + dy * dy
        lanes = simd.bits(square < (radius[row] + widest + NEAR_M) ** 2)
        lanes &= (1 << neighbour_count[row]) - 1
        touching[row] = lanes != 0
        if lanes == 0:
            continue
        distances = simd.sqrt(square)
        x, y = 0.0, 0.0
        while lanes:
            lane = simd.first_lane(lanes)
            lanes &= lanes - 1
            other, distance = neighbours[row, lane], simd.lane(distances, lane)
            overlap = max(radius[row] + radius[other] - distance, 0.0) * solid[other]
            deepest = max(deepest, overlap)
            share = overlap * weight[other] / (weight[row] + weight[other])
            if distance > 0:
                x -= share / distance * simd.lane(dx, lane)
                y -= share / distance * simd.lane(dy, lane)
            else:
                x += share if row < other else -share
        push[row, 0], push[row, 1] = x, y
    return deepest


@kernel
def _apply(
    who: Indices, push: Vectors, normals: Vectors, count: Indices, position: Vectors
) -> None:
    for row in who:
        x, y = restricted(normals, row, count[row], push[row, 0], push[row, 1])
        scale = min(LONGEST_PUSH_M / math.sqrt(x * x + y * y + 1e-18), 1.0)
        position[row, 0] += scale * x
        position[row, 1] += scale * y
        push[row, 0] = push[row, 1] = 0.0
