"""Slowing down for whoever is in front."""

import math
from dataclasses import dataclass

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World


@dataclass
class Headway(Behaviour):
    """Walk no faster than covers the gap to the next body in `time_gap_s`.

    This is what makes speed fall with density. People accept a shorter time gap to someone who
    comes towards them, and would otherwise stop nose to nose.
    """

    time_gap_s: float = 0.7
    oncoming_time_gap_s: float = 0.3
    creep: float = 0.05  # m/s, allowed however small the gap
    oncoming_creep: float = 0.15
    shoulder_m: float = 0.0  # widens the path that is watched
    acceleration: float = 3.0  # m/s²

    def limit_speed(self, world: World, who: Indices) -> Floats:
        crowd, near = world.crowd, world.neighbours
        limit = world.scratch("limit", len(who))
        world.workers.run(
            _limit,
            len(who),
            who,
            crowd.position,
            crowd.velocity,
            crowd.heading,
            world.wish,
            crowd.radius,
            crowd.solid,
            near.rows,
            near.count,
            float(crowd.radius.max()),
            float(self.time_gap_s),
            float(self.oncoming_time_gap_s),
            float(self.creep),
            float(self.oncoming_creep),
            float(self.shoulder_m),
            self.acceleration * world.dt,
            limit,
        )
        return limit


@kernel
def _limit(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    velocity: Vectors,
    heading: Vectors,
    wish: Vectors,
    radius: Floats,
    solid: Flags,
    neighbours: Indices,
    neighbour_count: Indices,
    widest: float,
    time_gap_s: float,
    oncoming_time_gap_s: float,
    creep: float,
    oncoming_creep: float,
    shoulder_m: float,
    speed_gain: float,
    limit: Floats,
) -> None:
    for k in range(start, stop):
        row = who[k]
        most = math.sqrt(velocity[row, 0] ** 2 + velocity[row, 1] ** 2) + speed_gain
        if neighbour_count[row]:
            speed = math.sqrt(wish[row, 0] ** 2 + wish[row, 1] ** 2) + 1e-9
            ux, uy = wish[row, 0] / speed, wish[row, 1] / speed
            dx, dy = simd.offsets(position, neighbours, row)
            ahead, aside = dx * ux + dy * uy, abs(dy * ux - dx * uy)
            width = radius[row] + widest + shoulder_m
            lanes = simd.bits((ahead > 0) & (aside < width) & (ahead < width + speed * time_gap_s))
            while lanes:
                lane = simd.first_lane(lanes)
                lanes &= lanes - 1
                other = neighbours[row, lane]
                reach = radius[row] + radius[other]
                offset = simd.lane(aside, lane) * reach / (reach + shoulder_m)
                if offset < reach and solid[other]:
                    gap = simd.lane(ahead, lane) - math.sqrt(reach * reach - offset * offset)
                    facing = (
                        heading[row, 0] * heading[other, 0] + heading[row, 1] * heading[other, 1]
                    )
                    if facing < -0.5:
                        most = min(most, max(gap / oncoming_time_gap_s, oncoming_creep))
                    else:
                        most = min(most, max(gap / time_gap_s, creep))
        limit[k] = most
