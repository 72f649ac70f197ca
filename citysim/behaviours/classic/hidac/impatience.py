"""Leaving a jam for another route."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Indices
from citysim.behaviours.tactical.avoid_queues import queue_delays
from citysim.behaviours.tactical.heeding import check_share
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.geometry.outline import length

SURVEY_S = 2.0


@dataclass
class Impatience(Behaviour):
    """The impatient, once held up for long enough, plan again and count the queues as they do.

    Everyone else keeps to the shortest way.
    """

    impatient: float = 0.3  # the share of groups
    patience_s: float = 8.0
    slow_share: float = 0.4  # of the preferred speed: anyone slower is held up
    columns: ClassVar = {
        "surveyed_at": Column(np.float64, (2,)),
        "held_up_s": Column(np.float32),
    }

    def __post_init__(self) -> None:
        check_share("impatient", self.impatient)

    def behave(self, world: World, who: Indices) -> None:
        if world.is_due(self, SURVEY_S):
            self._survey(world, who)

    def _survey(self, world: World, who: Indices) -> None:
        crowd, router = world.crowd, world.router
        speed = length(crowd.position[who] - crowd["surveyed_at"][who]) / SURVEY_S
        is_held = speed < self.slow_share * crowd.preferred_speed[who]
        is_held &= crowd["route_at"][who] < crowd["route_end"][who]
        is_held &= (crowd.state[who] == State.WALKING) | (crowd.state[who] == State.PANIC)
        crowd["surveyed_at"][who] = crowd.position[who]
        crowd["held_up_s"][who] = (crowd["held_up_s"][who] + SURVEY_S) * is_held
        held = who[is_held]
        is_fed_up = crowd["held_up_s"][held] >= self.patience_s
        fed_up = held[is_fed_up & (crowd.rank[held] * 16 % 1 < self.impatient)]
        if len(fed_up) == 0:
            return
        ahead = router.leg_ends(world.trips.legs[crowd["route_at"][held]])
        as_others_see_it = router.costs.node_delay
        router.costs.set_node_delay(queue_delays(world, *np.unique(ahead, return_counts=True)))
        fed_up = who[np.isin(crowd.group[who], crowd.group[fed_up]) & world.trips.under_way[who]]
        world.trips.replan(fed_up)
        router.costs.set_node_delay(as_others_see_it)
        crowd["held_up_s"][fed_up] = 0
