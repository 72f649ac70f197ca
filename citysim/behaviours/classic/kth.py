"""The rules and numbers of Boström and Wensby (KTH, 2012), unmended, for comparison."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim import simd
from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.behaviours.operational.cone import haste_to_people, way_to_walls
from citysim.behaviours.operational.grouping import Grouping
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour, ContactRule, Layer, Model
from citysim.engine.crowd import Column
from citysim.engine.neighbours import MOST
from citysim.engine.perception import to_world
from citysim.engine.world import World
from citysim.geometry.segments import REACH_M, SegmentGrid, from_nearest

STANDING_SPEED = 0.04
PERIOD_S = 0.25
HEADINGS = np.resize([0, -0.5, 0.5, -1, 1], simd.WIDTH)  # five, as shares of the half angle


def kth_model() -> Model:
    behaviours = [
        FollowPath(period_s=PERIOD_S),
        KthWalkToPoint(),
        KthAvoidance(),
        Grouping(folds=False, period_s=PERIOD_S),
    ]
    contact = ContactRule(stop_when_cornered=True, separation_passes=0)
    return Model(behaviours, "kth", contact, longest_substep_s=1 / 30, radius_m=0.25)


@dataclass
class KthAvoidance(Behaviour):
    """Each stranger, and the nearest wall, pushes with 0.25 / f² + 0.75 / f⁴, where f is one plus
    the gap in metres. The sum is divided by a third of their number.

    Twice as strong among more than 10, six times among more than 20; half the last is kept.
    """

    strength: float = 1.0  # m/s
    range_m: float = 2.0
    wall_range_m: float = 2.0
    period_s: float = PERIOD_S
    layer: ClassVar = Layer.OPERATIONAL

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, impulse, felt = world.crowd, np.empty((len(who), 2)), np.empty(len(who))
        around = world.view(who), crowd.position, crowd.level, world.walls.grid
        _push(who, *around, float(self.range_m), float(self.wall_range_m), impulse, felt)
        # A full list of neighbours reaches less far, which tells how many it leaves out.
        left_out = np.maximum(self.range_m / crowd["neighbour_range"][who], 1) ** 2
        nearby = felt * np.where(felt >= MOST - 4, left_out, 1)
        boost = self.strength * np.where(nearby > 20, 6, np.where(nearby > 10, 2, 1))
        total: Vectors = impulse * boost[:, None] + world.steering.impulse(self)[who] / 2
        return total / np.maximum(np.ceil(felt / 3), 1)[:, None]


@kernel
def _push(
    who: Indices,
    view: Array,
    position: Vectors,
    level: Indices,
    walls: SegmentGrid,
    range_m: float,
    wall_range_m: float,
    impulse: Vectors,
    felt: Floats,
) -> None:
    for k, row in enumerate(who):
        me = view[k]
        distance = simd.load(me.distance, 0)
        gap = simd.maximum(distance - 2 * me.radius, 0)
        is_felt, square = (gap < range_m) & (simd.load(me.stranger, 0) > 0), (gap + 1) * (gap + 1)
        push = simd.where(is_felt, (0.25 * square + 0.75) / (square * square * distance), 0)
        ahead, left = push * simd.load(me.ahead, 0), push * simd.load(me.left, 0)
        x, y = to_world(me, -simd.total(ahead), -simd.total(left))
        away_x, away_y, apart = from_nearest(walls, position[row, 0], position[row, 1], level[row])
        by_wall, wall = 0 < apart < wall_range_m, (1.0 + max(apart - me.radius, 0.0)) ** 2
        wall = by_wall * (0.25 * wall + 0.75) / (wall * wall * apart + 1e-9)
        impulse[k, 0], impulse[k, 1] = x + wall * away_x, y + wall * away_y
        felt[k] = simd.count(is_felt) + by_wall


@dataclass
class KthWalkToPoint(Behaviour):
    """Of five headings, the straightest with the longest time to impact. When stuck, back off."""

    horizon_s: float = 3.0
    half_angle_degrees: float = 40.0  # the paper gives none
    period_s: float = PERIOD_S
    layer: ClassVar = Layer.OPERATIONAL
    columns: ClassVar = {"went_forward": Column(np.bool_)}

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, impulse = world.crowd, np.empty((len(who), 2), np.float32)
        angles = np.radians(self.half_angle_degrees * HEADINGS)
        cone = np.array([np.cos(angles), np.sin(angles)], np.float32)
        around = world.view(who), crowd.position, crowd.level, world.walls.grid
        _walk(who, *around, cone, float(self.horizon_s), crowd["went_forward"], impulse)
        return impulse


@kernel
def _walk(
    who: Indices,
    view: Array,
    position: Vectors,
    level: Indices,
    walls: SegmentGrid,
    cone: Floats,
    horizon_s: float,
    went_forward: Flags,
    impulse: Vectors,
) -> None:
    cos, sin = simd.load(cone, 0), simd.load(cone, simd.WIDTH)
    for k, row in enumerate(who):
        me = view[k]
        x, y, speed = position[row, 0], position[row, 1], me.desired_speed
        way = way_to_walls(
            walls, x, y, level[row], me, cos, sin, min(REACH_M, me.aim_m + me.radius)
        )
        lanes, reach = (1 << int(me.count)) - 1, abs(simd.load(me.contact, 0))
        haste = haste_to_people(me, lanes, 0.0, reach, cos * speed, sin * speed)
        time = simd.minimum(simd.minimum(way / speed, 1 / haste), horizon_s)
        best = simd.first_lane(simd.bits(time >= simd.greatest(time))) & (simd.WIDTH - 1)
        forward, sideways = speed * simd.lane(cos, best), speed * simd.lane(sin, best)
        is_stuck = went_forward[row] and me.own_ahead**2 + me.own_left**2 < STANDING_SPEED**2
        if is_stuck:
            forward, sideways = -speed, 0.0
        went_forward[row] = not is_stuck
        impulse[k, 0], impulse[k, 1] = to_world(me, forward, sideways)
