"""HiDAC's direction of movement: to the aim, and along the tangent of whatever is in the way."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.classic.hidac.columns import COLUMNS
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid, from_nearest

# The weight of the tangent round someone who goes the same way.
QUEUE_WIDTHS = {"narrow": 0.2, "medium": 1.2, "wide": 3.0}
MARGIN_M = 0.15  # of the influence rectangle, beside two bodies
HEAD_ON_M = 0.2  # someone this near the line ahead is passed on the favoured side
DENSITY_RANGE_M = 1.5
CROWDED = 10  # people in that range: 1.4 per m²
WALL_RANGE_M = 0.6


class _Settings(NamedTuple):
    look_ahead_m: float
    crowded_look_ahead_m: float
    oncoming_weight: float
    fallen_weight: float
    wall_weight: float
    acceleration: float
    same_way_weight: float
    inertia: float
    side: float


@dataclass
class TangentialAvoidance(Behaviour):
    """Walk along the sum of the last direction, the way to the aim, and a tangent for each wall
    and person in a rectangle ahead, which gets shorter in a crowd.

    A person's tangent has the weight (1 − d / length)², times one for the way that they face.
    """

    look_ahead_m: float = 3.0
    crowded_look_ahead_m: float = 1.5
    oncoming_weight: float = 2.4
    fallen_weight: float = 4.0
    wall_weight: float = 1.0
    acceleration: float = 6.0  # m/s²
    turn_s: float = 0.1  # the last direction weighs this, over the step
    queue_width: Literal["narrow", "medium", "wide"] = "medium"
    keep: Literal["right", "left"] | None = None
    columns: ClassVar = {
        **COLUMNS,
        "direction": Column(np.float32, (2,)),
        "stride": Column(np.float32),  # m/s
    }

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, near, dt = world.crowd, world.neighbours, world.turn_s(self)
        numbers = [float(getattr(self, name)) for name in _Settings._fields[:-3]]
        numbers += [QUEUE_WIDTHS[self.queue_width], self.turn_s / dt]
        settings = _Settings(*(*numbers, -world.side_kept(self.keep)))
        speeds = np.minimum(world.face(who), crowd["stride"][who] + self.acceleration * dt)
        speeds[crowd["halted_until_t"][who] > world.time_s] = 0
        crowd["stride"][who] = speeds
        world.workers.run(
            _turn,
            len(who),
            who,
            crowd.position,
            crowd.velocity,
            crowd.heading,
            crowd.radius,
            crowd.solid,
            crowd.group,
            crowd.preferred_speed,
            crowd.level,
            crowd.wall_gap,
            near.rows,
            near.count,
            world.walls.grid,
            settings,
            crowd["direction"],
        )
        impulse: Vectors = crowd["direction"][who] * speeds[:, None]
        return impulse


@kernel
def _turn(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    velocity: Vectors,
    heading: Vectors,
    radius: Floats,
    solid: Flags,
    group: Indices,
    preferred_speed: Floats,
    level: Indices,
    wall_gap: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    walls: SegmentGrid,
    settings: _Settings,
    direction: Vectors,
) -> None:
    for k in range(start, stop):
        row = who[k]
        x, y, ux, uy = position[row, 0], position[row, 1], heading[row, 0], heading[row, 1]
        near = 0
        for lane in range(neighbour_count[row]):
            other = neighbours[row, lane]
            square = (position[other, 0] - x) ** 2 + (position[other, 1] - y) ** 2
            near += int(square < DENSITY_RANGE_M**2)
        shortening = settings.look_ahead_m - settings.crowded_look_ahead_m
        length = settings.look_ahead_m - shortening * min(near / CROWDED, 1.0)

        fx, fy = (
            ux + settings.inertia * direction[row, 0],
            uy + settings.inertia * direction[row, 1],
        )
        for lane in range(neighbour_count[row]):
            other = neighbours[row, lane]
            dx, dy = position[other, 0] - x, position[other, 1] - y
            ahead, left = dx * ux + dy * uy, dy * ux - dx * uy
            if not (0 < ahead < length and abs(left) < radius[row] + radius[other] + MARGIN_M):
                continue
            is_oncoming = heading[other, 0] * ux + heading[other, 1] * uy < 0
            pulls_away = velocity[other, 0] * ux + velocity[other, 1] * uy > preferred_speed[row]
            weight = settings.oncoming_weight if is_oncoming else settings.same_way_weight
            if not solid[other]:
                weight = settings.fallen_weight
            elif pulls_away or group[other] == group[row]:
                continue
            side = settings.side if is_oncoming and abs(left) < HEAD_ON_M else -left
            distance = math.sqrt(dx * dx + dy * dy)
            weight *= max(1 - distance / length, 0.0) ** 2 / distance * math.copysign(1.0, side)
            fx, fy = fx - weight * dy, fy + weight * dx

        if wall_gap[row] < WALL_RANGE_M:
            nx, ny, gap = from_nearest(walls, x, y, level[row])
            inward = (ux * nx + uy * ny) / (gap * gap + 1e-12)
            if gap < WALL_RANGE_M and inward < 0:
                fx += settings.wall_weight * (ux - inward * nx)
                fy += settings.wall_weight * (uy - inward * ny)
        scale = 1 / math.sqrt(fx * fx + fy * fy + 1e-12)
        direction[row, 0], direction[row, 1] = scale * fx, scale * fy
