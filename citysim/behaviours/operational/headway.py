"""Slowing down for whoever is in front."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim import simd
from citysim.arrays import Array, Floats, Indices, Record, Vectors
from citysim.behaviours.operational.cone import CROSSING
from citysim.compiled import kernel, numbers_of, unsigned
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.crowd import Column
from citysim.engine.world import World

# Treads set the spacing on stairs, so the quicker way down passes hardly more people. The speed
# that a crowd allows is multiplied by this, over the square of the stairs' pace.
ON_STAIRS = 0.085


@dataclass
class Headway(Behaviour):
    """Speed falls with the gap to the next body, and with the density just ahead.

    The first limit is that gap over `time_gap_s`. The second, where two or more are in sight, is
    calm_speed × (1 − density / jam_density) / √density. A wall at one's side adds to the density.
    Whoever has the right of way, or is among people who go elsewhere, may always creep.
    """

    time_gap_s: float = 0.22
    creep: float = 0.46  # m/s
    sight_m: float = 1.0
    jam_density: float = 4.4  # per m², as perceived: bodies keep the nearest ground empty
    calm_speed: float = 1.17
    passer_weight: float = 0.2  # in the density, of those going elsewhere: they will soon be by
    wall_weight: float = 3.19
    impatience: float = 6.2
    memory_s: float = 8.2
    acceleration: float = 4.0  # m/s²
    period_s: float = LOOK_S
    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True
    columns: ClassVar = {
        "held_up_share": Column(np.float32),  # lately, from 0 to 1
        "floor_speed": Column(np.float32),  # of an escalator, which carries a crowd however dense
    }

    def limit_speed(self, world: World, who: Indices) -> Floats:
        limit = np.empty(len(who), np.float32)
        people = who, world.view(who), world.wish, world.crowd.pace, world.crowd["floor_speed"]
        _limit(*people, numbers_of(self), world.turn_s(self), world.crowd["held_up_share"], limit)
        return limit


@kernel
def _limit(
    who: Indices,
    view: Array,
    wish: Vectors,
    pace: Floats,
    floor_speed: Floats,
    own: Record,
    turn_s: float,
    held_up_share: Floats,
    limit: Floats,
) -> None:
    per_area, per_time_gap = 1 / (own.sight_m * own.sight_m + 1e-9), 1 / (own.time_gap_s + 1e-9)
    forgetting = min(turn_s / (own.memory_s + 1e-9), 1.0)
    for k in range(len(who)):
        me, row = view[k], unsigned(who[k])
        speed = math.sqrt(me.own_ahead**2 + me.own_left**2)
        limit[k] = most = speed + own.acceleration * turn_s
        ease = min(pace[row] / (me.desired_speed + 1e-9), 1.0)
        slowness = max(1 - speed / (ease * me.desired_speed + 1e-9), 0.0)
        held_up_share[row] += forgetting * (slowness * (me.count > 0) - held_up_share[row])
        if me.count == 0:
            continue
        per_speed = 1 / math.sqrt(wish[row, 0] ** 2 + wish[row, 1] ** 2 + 1e-18)
        cos = (wish[row, 0] * me.east + wish[row, 1] * me.north) * per_speed
        sin = (wish[row, 1] * me.east - wish[row, 0] * me.north) * per_speed
        x, y, distance = simd.load(me.ahead, 0), simd.load(me.left, 0), simd.load(me.distance, 0)
        ahead, aside = x * cos + y * sin, y * cos - x * sin
        facing, contact = simd.load(me.heading_ahead, 0), simd.maximum(simd.load(me.contact, 0), 0)
        depth, passes = contact * contact - aside * aside, facing < CROSSING
        # Of two who converge, the one who is farther along their common way goes first.
        goes_first = x * (facing + 1) + y * simd.load(me.heading_left, 0) < 0
        allowed = simd.maximum(
            (ahead - simd.sqrt(abs(depth))) * per_time_gap,
            simd.where(goes_first | passes, own.creep, 0),
        )
        most = simd.least(simd.minimum(simd.where((ahead > 0) & (depth > 0), allowed, most), most))

        # Each counts by (1 − d² / sight²) × the cosine off ahead, whose integral is sight² / 2.
        nearness = 1 - distance * distance * per_area
        is_seen = (ahead > 0) & (nearness > 0)
        counted = simd.where(passes, own.passer_weight, 1) * nearness * ahead / distance
        density = 2 * per_area * simd.total(simd.where(is_seen, counted, 0)) + 1e-9
        density *= 1 + own.wall_weight * max(1 - me.wall_m, 0.0)
        in_crowd = own.calm_speed * (1 - density / own.jam_density) / math.sqrt(density)
        in_crowd *= 1 + own.impatience * held_up_share[row]
        in_crowd *= 1 if ease == 1 else min(ON_STAIRS / (ease * ease + 1e-9), 1.0)
        in_crowd = max(in_crowd, own.creep * (simd.bits(passes & (nearness > 0)) != 0))
        limit[k] = min(most, max(in_crowd, floor_speed[row])) if simd.count(is_seen) > 1 else most
