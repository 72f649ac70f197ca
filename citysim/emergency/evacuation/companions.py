"""Keeping a group from parting between two exits."""

from typing import ClassVar

import numpy as np

from citysim.arrays import Flags, Indices
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column
from citysim.engine.world import World
from citysim.geometry.outline import length

SAME_EXIT_M = 8.0
WITHIN_CALL_M = 15.0
FOLLOW_S = 4.0  # by then, the first member's exit is the best for the follower too


class FollowCompanion(Behaviour):
    """Walk after the group's first member for a while. Only those who had turned away have it."""

    period_s = 0.3
    columns: ClassVar = {"follows_until_t": Column(np.float64)}

    def call_back(self, world: World, who: Indices) -> None:
        """Of these rows, those who are bound for another exit than their group's first member."""
        crowd = world.crowd
        who = who[crowd.id[who] != crowd.group[who]]
        first = crowd.rows_of(crowd.group[who])
        who = who[(first >= 0) & (length(crowd["goal"][who] - crowd["goal"][first]) > SAME_EXIT_M)]
        if len(who) and len(who := who[~world.crowd.is_off_route[who] & _can_follow(world, who)]):
            world.leave_route(who)
            world.give(self, who)
            crowd["follows_until_t"][who] = world.time_s + FOLLOW_S

    def behave(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        follows = _can_follow(world, who) & (crowd["follows_until_t"][who] > world.time_s)
        crowd.aim[who[follows]] = crowd.position[crowd.rows_of(crowd.group[who[follows]])]
        if not follows.all():
            world.take(self, who[~follows])
            world.rejoin_route(who[~follows])


def _can_follow(world: World, who: Indices) -> Flags:
    crowd, first = world.crowd, world.crowd.rows_of(world.crowd.group[who])
    xy, lead_xy, level = crowd.position[who], crowd.position[first], crowd.level[who]
    can: Flags = (first >= 0) & world.trips.under_way[first] & (crowd.level[first] == level)
    can &= length(lead_xy - xy) < WITHIN_CALL_M
    can[can] = world.router.ground.can_walk(
        xy[can], lead_xy[can], level[can], crowd.profile[who[can]]
    )
    return can
