"""Letting oncoming people by."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from citysim import simd
from citysim.arrays import Array, Indices, Record, Vectors
from citysim.behaviours.operational.cone import CROSSING
from citysim.compiled import kernel, numbers_of
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.perception import to_world
from citysim.engine.world import World


@dataclass
class GiveWay(Behaviour):
    """Step out of the path of someone who comes the other way, and hold back for them.

    The many do this for the few, as a waiting crowd lets people out first.
    """

    making_room: float = 0.54  # m/s
    holding_back: float = 1.46  # m/s
    room_m: float = 1.07  # the length of that path
    keep: Literal["right", "left"] | None = None
    period_s: float = LOOK_S
    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True

    def behave(self, world: World, who: Indices) -> Vectors:
        impulse = np.zeros((len(who), 2), np.float32)
        _give_way(world.view(who), numbers_of(self), world.side_kept(self.keep), impulse)
        return impulse


@kernel
def _give_way(
    view: Array,
    own: Record,
    side: float,
    impulse: Vectors,
) -> None:
    for k in range(len(view)):
        me = view[k]
        x, y = simd.load(me.ahead, 0), simd.load(me.left, 0)
        hx, hy = simd.load(me.heading_ahead, 0), simd.load(me.heading_left, 0)
        before, beside = -(x * hx + y * hy), x * hy - y * hx  # where one is, in their frame
        is_opposed = hx < -CROSSING
        is_in_path = (
            is_opposed
            & (before > 0)
            & (before < own.room_m)
            & (abs(beside) < simd.load(me.contact, 0))
        )
        slowness = min(1 - me.own_ahead / (me.desired_speed + 1e-9), 1.0)
        if not simd.bits(is_in_path) or slowness <= 0:
            continue
        # Near -1 for one against a crowd, 0 for one against one, near 1 for a crowd against one.
        majority = 1 - 2 * simd.count(is_opposed) / (me.count + 1)
        duty = 1 + majority
        urge = simd.where(is_in_path, 1 - before * (1 / own.room_m), 0)
        aside = simd.where(beside * side > -me.radius / 2, urge, -urge) * (
            own.making_room * duty * slowness * side
        )
        back = own.holding_back * slowness * max(majority, 0.0) * min(2 * simd.greatest(urge), 1.0)
        impulse[k, 0], impulse[k, 1] = to_world(
            me, -simd.total(aside * hy) - back, simd.total(aside * hx)
        )
