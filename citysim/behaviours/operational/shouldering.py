"""Getting through people who are going elsewhere."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.operational.cone import CROSSING
from citysim.compiled import kernel, unsigned
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World

CALMING = 3.0  # how much faster annoyance fades than it grows


class _Settings(NamedTuple):
    restraint_s: float
    firmness: float
    held_speed: float
    range_m: float
    period_s: float


@dataclass
class Shouldering(Behaviour):
    """Whoever is held up by people who do not go their way leans on them, ever more firmly.

    Without it, streams that cross can lock in a ring, each waiting for the next. Nobody leans on
    the queue that they are part of.
    """

    restraint_s: float = 3.0  # on average; from half of it to one and a half, by rank
    firmness: float = 5.0  # the weight that each such time adds
    held_speed: float = 0.3  # m/s towards the aim
    range_m: float = 0.8
    period_s: float = 0.6
    columns: ClassVar = {"crossed_s": Column(np.float32)}

    def behave(self, world: World, who: Indices) -> None:
        crowd, near = world.crowd, world.neighbours
        settings = _Settings._make(float(getattr(self, name)) for name in _Settings._fields)
        world.workers.run(
            _lean,
            len(who),
            who,
            crowd.position,
            crowd.velocity,
            crowd.heading,
            crowd.rank,
            crowd.state,
            crowd["reach_m"],
            near.rows,
            near.count,
            settings._replace(period_s=max(settings.period_s, world.dt)),
            crowd["crossed_s"],
            crowd.weight,
            grain=8000,
        )


@kernel
def _lean(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    velocity: Vectors,
    heading: Vectors,
    rank: Floats,
    state: Indices,
    reach_m: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    settings: _Settings,
    crossed_s: Floats,
    weight: Floats,
) -> None:
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        ux, uy = heading[row, 0], heading[row, 1]
        is_held = velocity[row, 0] * ux + velocity[row, 1] * uy < settings.held_speed
        if not is_held and crossed_s[row] == 0:
            continue
        is_walking = state[row] == State.WALKING.value or state[row] == State.PANIC.value
        is_crossed = False
        if is_walking and reach_m[row] > 0 and neighbour_count[row]:
            dx, dy = simd.offsets(position, neighbours, row)
            hx, hy = simd.gather_xy(heading, neighbours, row)
            ahead = (dx * dx + dy * dy < settings.range_m**2) & (dx * ux + dy * uy > 0)
            is_crossed = 2 * simd.count(ahead & (hx * ux + hy * uy < CROSSING)) > simd.count(ahead)
        if is_crossed:
            crossed_s[row] += settings.period_s * is_held
        else:
            crossed_s[row] = max(crossed_s[row] - CALMING * settings.period_s, 0) * is_held
        overdue = crossed_s[row] / (max(settings.restraint_s, 0.01) * (1.5 - rank[row]))
        weight[row] = max(settings.firmness * overdue, 1) if overdue > 1 else 1
