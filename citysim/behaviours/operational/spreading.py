"""Filling the free ground beside a queue."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import kernel, unsigned
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column
from citysim.engine.world import World

CROWDED = 6  # people within range
HEAD_ON = -0.8  # the cosine between two headings


class _Settings(NamedTuple):
    eagerness: float
    range_m: float
    wall_range_m: float
    memory_s: float
    hop_s: float
    period_s: float


@dataclass
class Spreading(Behaviour):
    """Whoever is slowed on the flank of a crowd turns towards the free side.

    A queue then rounds out before a gap. One that stayed a wedge would use only the near end.
    But a round queue would wall in those who come the other way: whoever sees one of them keeps
    in line for `memory_s`, and so do their neighbours, for `hop_s` less at each remove.
    """

    eagerness: float = 4.0
    range_m: float = 1.5
    wall_range_m: float = 0.8
    memory_s: float = 10.0
    hop_s: float = 1.0
    period_s: float = 0.6
    columns: ClassVar = {"wary_s": Column(np.float32)}

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, near = world.crowd, world.neighbours
        impulse = world.scratch("impulse", len(who), 2)
        wary_s = world.scratch("wary", len(who))
        settings = _Settings._make(float(getattr(self, name)) for name in _Settings._fields)
        world.workers.run(
            _spread,
            len(who),
            who,
            crowd.position,
            crowd.velocity,
            crowd.heading,
            crowd.preferred_speed,
            crowd.wall_gap,
            near.rows,
            near.count,
            settings._replace(period_s=max(settings.period_s, world.dt)),
            crowd["wary_s"],
            wary_s,
            impulse,
            grain=8000,
        )
        crowd["wary_s"][who] = wary_s
        return impulse


@kernel
def _spread(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    velocity: Vectors,
    heading: Vectors,
    preferred_speed: Floats,
    wall_gap: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    settings: _Settings,
    wary_s: Floats,
    now_wary_s: Floats,
    impulse: Vectors,
) -> None:
    """`wary_s` is only read, so that the order of the rows cannot matter."""
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        impulse[k, 0] = impulse[k, 1] = 0
        now_wary_s[k] = max(wary_s[row] - settings.period_s, 0)
        if neighbour_count[row] < CROWDED:
            continue
        dx, dy = simd.offsets(position, neighbours, row)
        square = dx * dx + dy * dy
        is_near = (square > 0) & (square < settings.range_m**2)
        if simd.count(is_near) < CROWDED:
            continue
        ux, uy, speed = heading[row, 0], heading[row, 1], preferred_speed[row]
        hx, hy = simd.gather_xy(heading, neighbours, row)
        progress = velocity[row, 0] * ux + velocity[row, 1] * uy
        heard_s = simd.greatest(simd.gather(wary_s, neighbours, row)) - settings.hop_s
        is_opposed = simd.bits(hx * ux + hy * uy < HEAD_ON) != 0
        now_wary_s[k] = settings.memory_s if is_opposed else max(now_wary_s[k], heard_s)
        if progress >= speed or now_wary_s[k] > 0 or wall_gap[row] < settings.wall_range_m:
            continue
        on_the_left = simd.total(simd.where(is_near, (dy * ux - dx * uy) / simd.sqrt(square), 0))
        slowness = min(1 - progress / (speed + 1e-9), 1.0)
        slope = -settings.eagerness * slowness * on_the_left / simd.count(is_near)
        # The impulse turns the walk, and adds no speed.
        forward = speed / math.sqrt(1 + slope * slope)
        back, aside = speed - forward, slope * forward
        impulse[k, 0], impulse[k, 1] = -back * ux - aside * uy, -back * uy + aside * ux
