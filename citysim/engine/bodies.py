"""People as solids: they restrict those who touch them, and overlapping ones are eased apart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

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


class Bodies(ISolid):
    def surface_normals(self, world: World, contacts: Contacts) -> None:
        crowd, who = world.crowd, _touching(world)
        bodies = (crowd.position, crowd.radius, crowd.solid, crowd.weight, world.neighbours.rows)
        world.workers.run(_normals, len(who), who, *bodies, contacts.normals, contacts.count)

    def separate(self, world: World, passes: int, firm: Contacts) -> None:
        """Push overlapping bodies apart, but into none of the `firm` surfaces."""
        crowd, near = world.crowd, world.neighbours
        reach_m = float(crowd.radius.max()) + TOUCH_M
        lists = (near.rows, near.count)
        world.workers.run(
            _mark, len(crowd), crowd.position, crowd.radius, *lists, reach_m, crowd.touching
        )
        who = _touching(world)
        bodies = (crowd.position, crowd.radius, crowd.solid, crowd.weight, *lists)
        push = world.scratch("push", len(who), 2)
        for _ in range(passes):
            if len(who):
                world.workers.run(_pushes, len(who), who, *bodies, reach_m, push, grain=1500)
                who = who[: _apply(who, push, firm.normals, firm.count, crowd.position)]


def _touching(world: World) -> Indices:
    rows = world.scratch("touching", len(world.crowd) + 1, dtype=np.int32)
    return rows[: _rows_where(world.crowd.touching, rows)]


@kernel
def _mark(
    start: int,
    stop: int,
    position: Vectors,
    radius: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    reach_m: float,
    touching: Flags,
) -> None:
    """Free of branches, since most people touch nobody but no one can foresee which."""
    for row in range(unsigned(start), stop):
        dx, dy = simd.offsets(position, neighbours, row)
        lanes = simd.bits(dx * dx + dy * dy < (radius[row] + reach_m) ** 2)
        touching[row] = lanes & ((1 << neighbour_count[row]) - 1) != 0


@kernel
def _rows_where(flags: Flags, rows: Indices) -> int:
    count = 0
    for row in range(len(flags)):
        rows[count] = row
        count += int(flags[row])
    return count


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
    neighbours: Indices,
    normals: Vectors,
    count: Indices,
) -> None:
    """A lighter body stops nobody: it is nudged along when the two are eased apart."""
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
            if solid[other] and weight[row] <= weight[other]:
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
            share = overlap * weight[other] / (weight[row] + weight[other])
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
