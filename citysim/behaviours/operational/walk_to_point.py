"""Walking to the aim, round whatever is in the way."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.operational.cone import haste_to_people, way_to_walls
from citysim.compiled import kernel, unsigned
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.geometry.segments import REACH_M, SegmentGrid, fetch_ahead

# Degrees to the favoured side. Of equally good headings, the first is taken.
HEADINGS = np.radians([0, 6, -6, 13, -13, 22, -22, 33, -33, 46, -46, 61, -61, 78, -78, 95])
COS, SIN = np.cos(HEADINGS).astype(np.float32), np.sin(HEADINGS).astype(np.float32)
STANDING_SPEED = 0.04
AT_REST_M = 0.3  # someone on no leg stands anywhere this near their aim


class _Settings(NamedTuple):
    horizon_s: float
    margin_m: float
    caution: float
    urgency_s: float
    wall_caution: float
    steadiness: float
    side_bias: float
    detour_speed: float
    patience_s: float
    period_s: float
    side: float


@dataclass
class WalkToPoint(Behaviour):
    """Walk at the preferred speed along the best of sixteen headings round the way to `aim`.

    A heading scores its progress towards the aim, less caution / (time to impact + urgency_s),
    less a little for turning. Someone who has stood blocked for long backs off for a moment.
    """

    horizon_s: float = 3.0
    margin_m: float = 0.07  # kept between bodies when passing
    caution: float = 0.31
    urgency_s: float = 0.86
    wall_caution: float = 0.94  # as a share of the caution with people
    steadiness: float = 0.1
    side_bias: float = 0.042
    detour_speed: float = 0.3  # at right angles to the aim, as a share of the preferred speed
    patience_s: float = 6.0
    keep: Literal["right", "left"] = "right"
    period_s: float = 0.3
    columns: ClassVar = {"blocked_s": Column(np.float32)}

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, near = world.crowd, world.neighbours
        impulse = world.scratch("impulse", len(who), 2)
        numbers = (float(getattr(self, name)) for name in _Settings._fields[:-1])
        settings = _Settings(*(*numbers, -1.0 if self.keep == "right" else 1.0))
        world.workers.run(
            _walk,
            len(who),
            who,
            crowd.position,
            crowd.velocity,
            crowd.radius,
            crowd.level,
            crowd.group,
            crowd.group_size,
            crowd.rank,
            crowd.state,
            crowd.preferred_speed,
            crowd.aim,
            crowd["reach_m"],
            near.rows,
            near.count,
            world.walls.grid,
            settings._replace(period_s=max(settings.period_s, world.dt)),
            crowd.wall_gap,
            crowd.heading,
            crowd["blocked_s"],
            impulse,
            grain=1000,
        )
        return impulse


@kernel
def _walk(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    velocity: Vectors,
    radius: Floats,
    level: Indices,
    group: Indices,
    group_size: Indices,
    rank: Floats,
    state: Indices,
    preferred_speed: Floats,
    aim: Vectors,
    reach_m: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    walls: SegmentGrid,
    settings: _Settings,
    wall_gap: Floats,
    heading: Vectors,
    blocked_s: Floats,
    impulse: Vectors,
) -> None:
    cos, sin = simd.load(COS, 0), simd.load(SIN, 0) * settings.side
    progress = cos + simd.load(SIN, 0) * settings.side_bias
    at_ease = 1 / (settings.horizon_s + settings.urgency_s)
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        fetch_ahead(walls, position, level, who, k)
        x, y = position[row, 0], position[row, 1]
        ux, uy = aim[row, 0] - x, aim[row, 1] - y
        distance = math.sqrt(ux * ux + uy * uy)
        speed = preferred_speed[row]
        if reach_m[row] == 0:
            speed = min(speed, 2 * (distance - AT_REST_M))
        if distance < 0.01 or speed <= 0:
            heading[row, 0] = heading[row, 1] = impulse[k, 0] = impulse[k, 1] = blocked_s[row] = 0
            continue
        ux, uy = ux / distance, uy / distance
        heading[row, 0], heading[row, 1] = ux, uy

        sight = min(REACH_M, speed * settings.horizon_s + radius[row], distance + radius[row])
        # A fresh wall gap comes free with the look, and spares others a search of their own.
        way, wall_gap[row] = way_to_walls(
            walls, x, y, level[row], ux, uy, cos, sin, radius[row], sight
        )
        danger = simd.maximum(speed / (way + speed * settings.urgency_s) - at_ease, 0)
        danger = danger * settings.wall_caution
        if neighbour_count[row]:
            dx, dy = simd.offsets(position, neighbours, row)
            ahead, left = dx * ux + dy * uy, dy * ux - dx * uy
            lanes = simd.bits(ahead > -radius[row]) & ((1 << neighbour_count[row]) - 1)
            if group_size[row] > 1:
                lanes &= simd.bits(simd.differs(group, neighbours, row))
            reach = radius[row] + settings.margin_m
            vx, vy = cos * speed, sin * speed
            haste = haste_to_people(
                row, lanes, ahead, left, ux, uy, vx, vy, reach, velocity, radius, neighbours
            )
            danger = simd.maximum(danger, haste / (haste * settings.urgency_s + 1) - at_ease)

        now_ahead = velocity[row, 0] * ux + velocity[row, 1] * uy
        now_left = velocity[row, 1] * ux - velocity[row, 0] * uy
        steady = (cos * now_ahead + sin * now_left) * (settings.steadiness / speed)
        score = progress + steady - danger * settings.caution
        best = simd.first_lane(simd.bits(score >= simd.greatest(score))) & (simd.WIDTH - 1)
        speed *= settings.detour_speed + (1 - settings.detour_speed) * simd.lane(cos, best)
        forward, sideways = speed * simd.lane(cos, best), speed * simd.lane(sin, best)

        is_blocked = abs(now_ahead) + abs(now_left) < STANDING_SPEED and reach_m[row] > 0
        is_walking = state[row] == State.WALKING.value
        blocked_s[row] = blocked_s[row] + settings.period_s if is_blocked and is_walking else 0
        if blocked_s[row] > settings.patience_s * (0.5 + rank[row]):
            forward, sideways, blocked_s[row] = -0.5 * speed, 0.5 * speed * settings.side, 0
        impulse[k, 0], impulse[k, 1] = forward * ux - sideways * uy, forward * uy + sideways * ux
