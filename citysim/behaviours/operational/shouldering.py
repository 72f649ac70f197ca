"""Getting through people who are going elsewhere."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim import simd
from citysim.arrays import Array, Floats, Indices, Record
from citysim.behaviours.operational.cone import CROSSING
from citysim.compiled import kernel, numbers_of, unsigned
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.crowd import Column, State
from citysim.engine.world import World


@dataclass
class Shouldering(Behaviour):
    """Whoever is held up by people who do not go their way leans on them, ever more firmly.

    Without it, streams that cross can lock in a ring, each waiting for the next. Nobody leans on
    the queue that they are part of.
    """

    restraint_s: float = 1.42  # and up to twice that, by rank
    firmness: float = 5.0  # the weight that each such time adds
    held_speed: float = 0.3  # m/s towards the aim
    period_s: float = LOOK_S
    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True
    writes: ClassVar = ("leaning",)
    columns: ClassVar = {"crossed_s": Column(np.float32)}

    def behave(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        people = who, world.view(who), crowd.rank, crowd["speed_limit"], crowd.state
        _lean(*people, numbers_of(self), world.turn_s(self), crowd["crossed_s"], crowd.leaning)


@kernel
def _lean(
    who: Indices,
    view: Array,
    rank: Floats,
    speed_limit: Floats,
    state: Indices,
    own: Record,
    turn_s: float,
    crossed_s: Floats,
    leaning: Floats,
) -> None:
    for k in range(len(who)):
        me, row = view[k], unsigned(who[k])
        is_held = me.own_ahead < own.held_speed < me.desired_speed and speed_limit[row] > 0
        is_held &= state[row] != State.QUEUING.value
        if not is_held and crossed_s[row] == 0:
            continue
        ahead = (simd.load(me.distance, 0) < 2 * simd.load(me.contact, 0)) & (
            simd.load(me.ahead, 0) > 0
        )
        crossing = simd.count(ahead & (simd.load(me.heading_ahead, 0) < CROSSING))
        if 2 * crossing > simd.count(ahead):
            crossed_s[row] += turn_s * is_held
        else:
            crossed_s[row] = max(crossed_s[row] - 2 * turn_s, 0) * is_held
        overdue = crossed_s[row] / (own.restraint_s * (1 + rank[row]) + 1e-9)
        leaning[row] = max(own.firmness * overdue, 1) if overdue > 1 else 1
