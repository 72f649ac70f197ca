"""Being pushed over."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from citysim.arrays import Floats, Indices
from citysim.behaviours.strategic.panic import PANIC_COLUMNS
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.geometry.outline import dot, length, unit

CONTACT_M = 0.02


@dataclass
class Fall(Behaviour):
    """Whoever is pressed hard may fall. Others then steer round the body, which holds nobody back.

    Pressure is the sum of the speeds at which those in contact are trying to walk into one.
    """

    bearable: float = 4.0  # m/s: more than three walkers, or two who panic
    falls_per_s: float = 0.01  # while the pressure is above that
    down_s: float = 60.0  # on average; from half of this to one and a half times
    period_s: float = 0.3

    def behave(self, world: World, who: Indices) -> None:
        crowd, random = world.crowd, world.random("falls")
        who = who[crowd.touching[who] & crowd.solid[who]]
        who = who[random.random(len(who)) < self.falls_per_s * world.turn_s(self)]
        if len(who) and len(who := who[_pressure(world, who) > self.bearable]):
            down = world.kept(self, lambda _: Down())
            world.give(down, who)
            down.ever += int((~crowd["fell"][who]).sum())
            crowd["fell"][who], crowd.solid[who], crowd.state[who] = True, False, State.FALLEN
            crowd["down_until_t"][who] = world.time_s + self.down_s * random.uniform(
                0.5, 1.5, len(who)
            )

    def summarise(self, world: World) -> dict[str, Any]:
        return {"fallen": world.kept(self, lambda _: Down()).ever}


def _pressure(world: World, who: Indices) -> Floats:
    crowd, others = world.crowd, world.neighbours.rows[who]
    towards = crowd.position[who, None] - crowd.position[others]
    touches = length(towards) < crowd.radius[who, None] + crowd.radius[others] + CONTACT_M
    wish = world.wish[others]
    effort = np.minimum(length(wish), crowd["speed_limit"][others]) * crowd.weight[others]
    pressure: Floats = (touches * effort * np.maximum(dot(unit(wish), unit(towards)), 0)).sum(
        axis=1
    )
    return pressure


class Down(Behaviour):
    """Lying still, and getting up once there is room. Only the fallen have it."""

    period_s = 0.6
    columns: ClassVar = {
        **PANIC_COLUMNS,
        "fell": Column(np.bool_),
        "down_until_t": Column(np.float64),
    }
    ever = 0  # the number of people who have fallen

    def behave(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        crowd.state[who] = State.FALLEN
        who = who[crowd["down_until_t"][who] <= world.time_s]
        others = world.neighbours.rows[who]
        gaps = length(crowd.position[others] - crowd.position[who, None])
        is_trodden = (gaps < crowd.radius[who, None]) & crowd.solid[others]
        if len(who := who[~is_trodden.any(axis=1)]):
            crowd.solid[who] = True
            crowd.state[who] = np.where(crowd["panicked"][who], State.PANIC, State.WALKING)
            world.take(self, who)

    def limit_speed(self, world: World, who: Indices) -> Floats:
        return np.zeros(len(who))
