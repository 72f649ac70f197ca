"""Walking to the aim, round whatever is in the way."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from citysim import simd
from citysim.arrays import Array, Indices, Record, Vectors
from citysim.behaviours.operational.cone import haste_to_people, way_to_walls
from citysim.compiled import kernel, numbers_of, unsigned
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.perception import WALL_RANGE_M, to_world
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid

# To the favoured side and the other by turns, ever farther apart, up to a right angle. Of equally
# good headings, the first is taken.
_STEPS = np.arange(1, simd.WIDTH + 1) // 2 / (simd.WIDTH / 2)
HEADINGS = np.pi / 2 * (_STEPS + _STEPS**2) / 2 * (-1) ** np.arange(1, simd.WIDTH + 1)
WALL_SIGHT_M = 2 * WALL_RANGE_M
COS, SIN = np.cos(HEADINGS).astype(np.float32), np.sin(HEADINGS).astype(np.float32)


@dataclass
class WalkToPoint(Behaviour):
    """Walk at the desired speed along the best of sixteen headings round the way to `aim`.

    A heading scores its progress towards the aim, less caution / (time to impact + urgency_s),
    less a little for turning. With someone coming, one's own side scores a little more.
    """

    horizon_s: float = 3.0
    margin_m: float = 0.075  # kept when passing at 1 m/s, and more when faster, if there is room
    caution: float = 0.8
    urgency_s: float = 0.63
    steadiness: float = 0.14
    side_bias: float = 0.055
    detour_speed: float = 0.52  # at right angles to the aim, as a share of the desired speed
    keep: Literal["right", "left"] | None = None
    period_s: float = LOOK_S
    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, impulse = world.crowd, np.empty((len(who), 2), np.float32)
        around = world.view(who), crowd.position, crowd.level, world.walls.grid
        _walk(who, *around, numbers_of(self), -world.side_kept(self.keep), impulse)
        return impulse


@kernel
def _walk(
    who: Indices,
    view: Array,
    position: Vectors,
    level: Indices,
    walls: SegmentGrid,
    own: Record,
    side: float,
    impulse: Vectors,
) -> None:
    cos, sin = simd.load(COS, 0), simd.load(SIN, 0) * side
    at_ease = 1 / (own.horizon_s + own.urgency_s)
    for k in range(len(who)):
        me, row = view[k], unsigned(who[k])
        speed, ahead = me.desired_speed, simd.load(me.ahead, 0)
        is_minded = (ahead > -me.radius) & (simd.load(me.stranger, 0) > 0)
        if speed == 0 or not (simd.bits(is_minded) or me.wall_ahead > 0):
            impulse[k, 0], impulse[k, 1] = to_world(me, speed, 0.0)
            continue
        # Companions who walk abreast dodge as one wide body, and so all to the same side.
        # Strangers give them a wider berth, which keeps them from walking between.
        distance, contact = simd.load(me.distance, 0), abs(simd.load(me.contact, 0))
        is_beside = (simd.load(me.stranger, 0) < 1) & (abs(ahead) < contact) & (distance < 2)
        beside = simd.where(is_beside, simd.load(me.left, 0), 0)
        most, least = max(simd.greatest(beside), 0.0), min(simd.least(beside), 0.0)
        wider = simd.where(simd.load(me.stranger, 0) > 1, me.radius, 0) + (most - least) / 2
        reach = contact + simd.minimum((distance - contact) / 2, wider + own.margin_m * speed)
        lanes, middle_m = simd.bits(is_minded), (most + least) / 2
        haste = haste_to_people(me, lanes, middle_m, reach, cos * speed, sin * speed)
        if me.wall_m < np.inf:
            x, y, range_m = (
                position[row, 0],
                position[row, 1],
                min(me.aim_m + me.radius, WALL_SIGHT_M),
            )
            way_m = way_to_walls(walls, x, y, level[row], me, cos, sin, range_m)
            haste = simd.maximum(haste, speed / way_m)
        danger = simd.maximum(haste / (haste * own.urgency_s + 1) - at_ease, 0)
        is_met = simd.bits(is_minded & (simd.load(me.heading_ahead, 0) < 0)) != 0
        steady = (cos * me.own_ahead + sin * me.own_left) * (own.steadiness / speed)
        score = cos + steady + sin * (side * own.side_bias * is_met) - danger * own.caution
        best = simd.first_lane(simd.bits(score >= simd.greatest(score))) & (simd.WIDTH - 1)
        speed *= own.detour_speed + (1 - own.detour_speed) * COS[best]
        impulse[k, 0], impulse[k, 1] = to_world(me, speed * COS[best], speed * side * SIN[best])
