"""Looking for a way out that one does not know (Pelechano et al.)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Flags, Indices
from citysim.engine.behaviour import Behaviour
from citysim.engine.chance import traits
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.geometry.outline import length
from citysim.geometry.segments import clear_ways

SPOTS_REMEMBERED = 6
CORNERS_WEIGHED = 32
AT_CORNER_M = 1.2


@dataclass
class Explore(Behaviour):
    """Walk from corner to corner, away from where one has been, until the way out is in sight.

    Whoever has not found it after a while is told the way.
    """

    ask_after_s: float = 60.0  # on average; from half of this to one and a half times
    sight_m: float = 30.0
    period_s: float = 0.6
    columns: ClassVar = {
        "explored": Column(np.float64, (SPOTS_REMEMBERED, 2)),  # the latest first
        "explores_until_t": Column(np.float64),
    }

    def set_off(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        who = who[~world.crowd.is_off_route[who] & ~crowd.levels[who].any(axis=1)]
        world.leave_route(who)
        world.give(self, who)
        crowd["explored"][who], crowd.aim[who] = crowd.position[who, None], crowd.position[who]
        patience = 0.5 + world.trait("explores for", who)
        crowd["explores_until_t"][who] = world.time_s + self.ask_after_s * patience

    def behave(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        is_done = crowd["explores_until_t"][who] <= world.time_s
        is_done |= ~world.trips.under_way[who] | (crowd.state[who] == State.DWELLING)
        is_there = length(crowd.aim[who] - crowd.position[who]) < AT_CORNER_M
        if (looks := ~is_done & is_there).any():
            is_done[looks] = self._sees_way_out(world, who[looks])
        if (goes_on := ~is_done & is_there).any():
            is_done[goes_on] = ~self._choose_corner(world, who[goes_on])
        if is_done.any():
            crowd.aim[who[is_done]] = crowd.position[who[is_done]]
            world.take(self, who[is_done])
            world.rejoin_route(who[is_done])

    def _sees_way_out(self, world: World, who: Indices) -> Flags:
        """The way out is the last corner of the route, or the goal if there is none."""
        crowd, router = world.crowd, world.router
        xy, level = crowd.position[who], crowd.level[who]
        routes = world.trips.routes_from_here(who)
        end, bends = routes.goals.xy.copy(), routes.stop > routes.start
        end[bends] = router.arcs.node_xy[router.leg_ends(routes.legs[routes.stop[bends] - 1])]
        sees = (length(end - xy) < self.sight_m) & clear_ways(
            world.walls.grid, xy, end, level, 0.01
        )
        found: Flags = sees | ~routes.found
        return found

    def _choose_corner(self, world: World, who: Indices) -> Flags:
        """Returns who has one in sight."""
        crowd, router = world.crowd, world.router
        xy, most = crowd.position[who], min(CORNERS_WEIGHED, len(router.arcs.node_xy))
        nodes = router.node_index.query(xy, k=list(range(1, most + 1)))[1]
        corners = router.arcs.node_xy[nodes]
        eyes, ground = np.repeat(xy, most, axis=0), np.zeros(nodes.size, np.int16)
        seen = router.ground.can_walk(
            eyes, corners.reshape(-1, 2), ground, np.repeat(crowd.profile[who], most)
        )
        seen = seen.reshape(nodes.shape) & ~router.node_levels[nodes].any(axis=2)
        seen &= length(corners - xy[:, None]) > 2 * AT_CORNER_M
        novelty = length(corners[:, :, None] - crowd["explored"][who, None]).min(axis=2)
        whim = 0.3 + traits(
            world.seed, "whim", crowd.group[who, None] * len(router.node_levels) + nodes
        )
        best = np.where(seen, np.sqrt(novelty) * whim, -1).argmax(axis=1)
        crowd.aim[who] = corners[np.arange(len(who)), best]
        crowd["explored"][who, 1:] = crowd["explored"][who, :-1]
        crowd["explored"][who, 0] = crowd.aim[who]
        has_one: Flags = seen.any(axis=1)
        return has_one
