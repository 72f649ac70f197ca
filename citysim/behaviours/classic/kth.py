"""The rules and numbers of Boström and Wensby (KTH, 2012), unmended, for comparison."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.operational.avoidance import Avoidance
from citysim.behaviours.operational.cone import haste_to_people, way_to_walls
from citysim.behaviours.operational.grouping import Grouping
from citysim.behaviours.operational.walk_to_point import AT_REST_M, STANDING_SPEED
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour, ContactRule, Model
from citysim.engine.crowd import Column
from citysim.engine.neighbours import MOST
from citysim.engine.world import World
from citysim.geometry.segments import REACH_M, SegmentGrid

PERIOD_S = 0.25
HEADINGS = np.resize([0, -0.5, 0.5, -1, 1], simd.WIDTH)  # five, as shares of the half angle


def kth_model() -> Model:
    behaviours = [
        FollowPath(spread=0.0, period_s=PERIOD_S),
        KthWalkToPoint(),
        KthAvoidance(),
        Grouping(folds=False, period_s=PERIOD_S),
    ]
    contact = ContactRule(stop_when_cornered=True, separation_passes=0)
    return Model(behaviours, "kth", contact, longest_substep_s=1 / 30, radius_m=0.25)


@dataclass
class KthAvoidance(Avoidance):
    """Twice as strong among more than 10, six times among more than 20; half the last is kept."""

    strength: float = 1.0
    wall_range_m: float = 2.0
    period_s: float = PERIOD_S

    def behave(self, world: World, who: Indices) -> Vectors:
        impulse, felt = self.pushes(world, who)
        # A full list of neighbours reaches less far, which tells how many it leaves out.
        left_out = np.maximum(self.range_m / world.crowd["neighbour_range"][who], 1) ** 2
        nearby = felt * np.where(felt >= MOST - 4, left_out, 1)
        boost = np.where(nearby > 20, 6, np.where(nearby > 10, 2, 1))
        kept = world.steering.impulse(self)[who] / (2 * np.maximum(np.ceil(felt / 3), 1)[:, None])
        total: Vectors = impulse * boost[:, None] + kept
        return total


@dataclass
class KthWalkToPoint(Behaviour):
    """Of five headings, the straightest with the longest time to impact. When stuck, back off."""

    horizon_s: float = 3.0
    half_angle_degrees: float = 40.0  # the paper gives none
    period_s: float = PERIOD_S
    columns: ClassVar = {"went_forward": Column(np.bool_)}

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, impulse = world.crowd, world.scratch("impulse", len(who), 2)
        angles = np.radians(self.half_angle_degrees * HEADINGS)
        world.workers.run(
            _walk,
            len(who),
            who,
            crowd.position,
            crowd.velocity,
            crowd.radius,
            crowd.level,
            crowd.preferred_speed,
            crowd.aim,
            crowd["reach_m"],
            world.neighbours.rows,
            world.neighbours.count,
            world.walls.grid,
            np.array([np.cos(angles), np.sin(angles)], np.float32),
            float(self.horizon_s),
            crowd.heading,
            crowd["went_forward"],
            impulse,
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
    preferred_speed: Floats,
    aim: Vectors,
    reach_m: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    walls: SegmentGrid,
    cone: Floats,
    horizon_s: float,
    heading: Vectors,
    went_forward: Flags,
    impulse: Vectors,
) -> None:
    cos, sin = simd.load(cone, 0), simd.load(cone, simd.WIDTH)
    for k in range(start, stop):
        row = who[k]
        x, y, speed = position[row, 0], position[row, 1], preferred_speed[row]
        distance = math.hypot(aim[row, 0] - x, aim[row, 1] - y)
        if distance < (0.01 if reach_m[row] else AT_REST_M) or speed == 0:
            heading[row, 0] = heading[row, 1] = impulse[k, 0] = impulse[k, 1] = 0
            continue
        ux, uy = (aim[row, 0] - x) / distance, (aim[row, 1] - y) / distance
        heading[row, 0], heading[row, 1] = ux, uy
        sight = min(REACH_M, distance + radius[row])
        way = way_to_walls(walls, x, y, level[row], ux, uy, cos, sin, radius[row], sight)[0]
        time = way / speed
        dx, dy = simd.offsets(position, neighbours, row)
        ahead, left = dx * ux + dy * uy, dy * ux - dx * uy
        lanes, vx, vy = (1 << neighbour_count[row]) - 1, cos * speed, sin * speed
        haste = haste_to_people(
            row,
            lanes,
            ahead,
            left,
            ux,
            uy,
            vx,
            vy,
            float(radius[row]),
            velocity,
            radius,
            neighbours,
        )
        time = simd.minimum(simd.minimum(time, 1 / haste), horizon_s)
        best = simd.first_lane(simd.bits(time >= simd.greatest(time))) & (simd.WIDTH - 1)
        forward, sideways = speed * simd.lane(cos, best), speed * simd.lane(sin, best)
        is_stuck = (
            went_forward[row] and math.hypot(velocity[row, 0], velocity[row, 1]) < STANDING_SPEED
        )
        if is_stuck:
            forward, sideways = -speed, 0.0
        went_forward[row] = not is_stuck
        impulse[k, 0], impulse[k, 1] = forward * ux - sideways * uy, forward * uy + sideways * ux
