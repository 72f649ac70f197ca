"""Losing one's way (Robijn 2014)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Floats, Indices
from citysim.behaviours.strategic.panic import have_all_keep_clear
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.geometry.outline import length, rotated, unit

WANDER_M = 3.0  # from where one got lost
AIM_AHEAD_M = 1.5


@dataclass
class GetLost(Behaviour):
    """Now and then someone who walks alone loses their way, wanders slowly, and plans anew."""

    times_per_hour: float = 2.0
    lost_s: float = 20.0  # on average; from half of this to one and a half times
    speed: float = 0.4  # m/s
    period_s: float = 1.0

    def behave(self, world: World, who: Indices) -> None:
        crowd, random = world.crowd, world.random("getting lost")
        chance = self.times_per_hour * world.turn_s(self) / 3600
        if len(who := who[random.random(len(who)) < chance]) == 0:
            return
        # Off the ground there may be no walls but the route's own.
        who = who[(crowd.state[who] == State.WALKING) & ~crowd.levels[who].any(axis=1)]
        who = who[(crowd.group_size[who] == 1) & world.trips.under_way[who]]
        who = who[~world.crowd.is_off_route[who] & ~crowd["trapped"][who]]
        have_all_keep_clear(world)
        world.leave_route(who)
        world.give(world.kept(self, lambda _: Wander(self.speed)), who)
        crowd.enter(who, State.LOST)
        crowd["lost_at"][who] = crowd.position[who]
        crowd["lost_until_t"][who] = world.time_s + self.lost_s * random.uniform(0.5, 1.5, len(who))


@dataclass
class Wander(Behaviour):
    """What the lost do. Only they have it."""

    speed: float
    period_s: float = 0.6
    columns: ClassVar = {"lost_at": Column(np.float64, (2,)), "lost_until_t": Column(np.float64)}

    def behave(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        xy, turn = crowd.position[who], world.random("wandering").normal(0, 0.8, len(who))
        back = crowd["lost_at"][who] - xy
        onward = rotated(unit(crowd.aim[who] - xy + 1e-6), turn)
        onward = np.where((length(back) > WANDER_M)[:, None], unit(back), onward)
        crowd.aim[who] = xy + AIM_AHEAD_M * onward
        is_lost = crowd.state[who] == State.LOST
        is_over = ~is_lost | (crowd["lost_until_t"][who] <= world.time_s)
        if is_over.any():
            crowd.leave(who[is_over], State.LOST)
            crowd.aim[who[is_over]] = xy[is_over]
            world.take(self, who[is_over])
            world.rejoin_route(who[is_over])

    def limit_speed(self, world: World, who: Indices) -> Floats:
        return np.full(len(who), self.speed)
