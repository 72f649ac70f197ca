"""Keeping a distance."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim import simd
from citysim.arrays import Array, Indices, Record, Vectors
from citysim.compiled import kernel, numbers_of
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.perception import to_world
from citysim.engine.world import World


@dataclass
class Avoidance(Behaviour):
    """A push away from strangers and the nearest wall, but not from one's own group.

    Each pushes with strength × (1 − gap / range)².
    """

    strength: float = 0.33  # m/s
    range_m: float = 0.6
    wall_range_m: float = 0.2
    period_s: float = LOOK_S
    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True

    def behave(self, world: World, who: Indices) -> Vectors:
        impulse = np.empty((len(who), 2), np.float32)
        _avoid(world.view(who), numbers_of(self), impulse)
        return impulse


@kernel
def _avoid(view: Array, own: Record, impulse: Vectors) -> None:
    for k in range(len(view)):
        me = view[k]
        distance = simd.load(me.distance, 0)
        gap = simd.maximum(distance - abs(simd.load(me.contact, 0)), 0)
        nearness = simd.maximum(1 - gap * (1 / (own.range_m + 1e-9)), 0)
        push = simd.where(simd.load(me.stranger, 0) > 0, nearness * nearness / distance, 0)
        wall = max(1 - (me.wall_m - me.radius) * (1 / (own.wall_range_m + 1e-9)), 0.0)
        wall = min(wall, 1.0) ** 2 / (me.wall_m + 1e-9)
        ahead = simd.total(push * simd.load(me.ahead, 0)) + wall * me.wall_ahead
        left = simd.total(push * simd.load(me.left, 0)) + wall * me.wall_left
        impulse[k, 0], impulse[k, 1] = to_world(me, -own.strength * ahead, -own.strength * left)
