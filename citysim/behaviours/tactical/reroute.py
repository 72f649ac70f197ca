"""Taking another route, where that beats queuing on one's own."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Flags, Floats, Indices
from citysim.behaviours.tactical.heeding import check_share
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.crowd import TRIES_TO_WALK, Column, State
from citysim.engine.world import World
from citysim.geometry.outline import length
from citysim.routing.costs import METRES_PER_S
from citysim.routing.gaps import Ahead, Gaps
from citysim.routing.routes import NONE

CROWD = 6  # strangers within 3 m; those who have fewer make no queue
JAM_M = 1.5
DOUBT = 0.14  # of the longest wait faced: nobody gives up their place in a long queue for less
MOST_PLANS = 100  # in one survey, on average: more people than any street would take meanwhile


@dataclass
class Reroute(Behaviour):
    """Foresee the queue at each gap from who is heading for it, and change routes to save time.

    A gap serves people in the order in which they reach it, at `flow` times its width. A route
    is delayed by its worst gap. At each survey some of the delayed plan again, with what they know
    of closures, and take the new route if it is quicker by `worth_s` even after all the others who
    would take it. So a crowd spreads over its exits, and does not swing between them.
    """

    worth_s: float = 3.0
    rethinking: float = 0.25  # the share of groups who think again at each survey
    survey_s: float = 3.0
    horizon_m: float = 200.0  # along a route, within which its queues are known
    flow: float = 1.9  # people per metre per second (Seyfried et al. 2009)
    ignoring: float = 0.0  # the share of groups who keep to their first route
    period_s = LOOK_S
    layer: ClassVar = Layer.TACTICAL
    is_local: ClassVar = True  # all its work is in `survey`
    writes: ClassVar = ("aim", "route_at", "goal")
    columns: ClassVar = {"longest_wait_m": Column(np.float32)}  # as the distance walked meanwhile

    def __post_init__(self) -> None:
        check_share("rethinking", self.rethinking)
        check_share("ignoring", self.ignoring)
        if self.flow <= 0:
            raise ValueError(f"flow is {self.flow:g}; expected more than 0.")

    def survey(self, world: World) -> None:
        if not world.is_due(self, self.survey_s):
            return
        crowd = world.crowd
        rows = np.flatnonzero(world.neighbours.count >= crowd.group_size + (CROWD - 1))
        if len(rows) < CROWD:
            return
        state = crowd.state[rows]
        rows = rows[(TRIES_TO_WALK[state] | (state == State.QUEUING)) & ~crowd["trapped"][rows]]
        is_routed = (crowd["goal_node"][rows] != NONE) | (crowd["goal_place"][rows] != NONE)
        rows = rows[world.trips.under_way[rows] & is_routed]
        is_held_up = length(crowd.velocity[rows]) < crowd.preferred_speed[rows] / 2
        if is_held_up.sum() >= CROWD and len(
            rows := rows[self._are_near_jams(world, rows, is_held_up)]
        ):
            self._reconsider(world, rows[np.argsort(crowd.id[rows])])

    def _are_near_jams(self, world: World, rows: Indices, is_held_up: Flags) -> Flags:
        """Elsewhere nobody has seen a queue. A jam is a crowd of the held-up in one spot."""
        from scipy.spatial import KDTree

        xy = world.crowd.position[rows]
        jammed = KDTree(xy[is_held_up])
        is_jam = jammed.query(jammed.data, [CROWD], distance_upper_bound=JAM_M)[0][:, 0] < np.inf
        cell = (xy // max(self.horizon_m / 2, JAM_M)).astype(np.int64) @ (1 << 32, 1)
        around = np.add.outer((-1 << 32, 0, 1 << 32), (-1, 0, 1)).ravel()
        return np.isin(cell, np.add.outer(np.unique(cell[is_held_up][is_jam]), around))

    def _reconsider(self, world: World, rows: Indices) -> None:
        crowd, gaps = world.crowd, world.router.gaps
        spans = world.trips.legs, crowd["route_at"][rows], crowd["route_end"][rows]
        here = crowd.position[rows], crowd.level[rows]
        ahead = gaps.ahead(*here, *spans, crowd["goal"][rows], self.horizon_m)
        wait_m = self._waits_m(gaps, ahead)
        worst_m = _greatest(ahead.walker, wait_m, len(rows))
        crowd["longest_wait_m"][rows] = np.maximum(crowd["longest_wait_m"][rows], worst_m)
        doubts = worst_m > self.worth_s * METRES_PER_S
        if not doubts.any():
            return
        doubts &= (crowd.id[rows] == crowd.group[rows]) & world.steering.has(self)[rows]
        doubts &= world.trait("ignores crowds", rows) >= self.ignoring
        share = min(self.rethinking, MOST_PLANS / max(doubts.sum(), 1))
        doubts &= world.random("rethinking").random(len(rows)) < share
        if len(leaders := rows[doubts]) == 0:
            return

        is_worst = wait_m == worst_m[ahead.walker]  # the gaps after it are no further delay
        longest_m = _greatest(ahead.gap[is_worst], wait_m[is_worst], len(gaps.width_m))
        routes = world.trips.routes_from_here(leaders, queues=gaps.queues(longest_m))
        who = np.flatnonzero(np.isin(crowd.group, crowd.id[leaders]) & world.trips.under_way)
        party = crowd.id[leaders].searchsorted(crowd.group[who])
        routes, here = routes[party], (crowd.position[who], crowd.level[who])
        spans = routes.legs, routes.start, routes.stop
        instead = gaps.ahead(*here, *spans, routes.goals.xy, self.horizon_m)
        stay = ~np.isin(crowd.group[rows], crowd.id[leaders])[ahead.walker]
        stay &= np.isin(ahead.gap, instead.gap, kind="table")
        both = Ahead(*(np.r_[new, old[stay]] for new, old in zip(instead, ahead, strict=True)))
        instead_m = routes.length_m + _greatest(
            instead.walker, self._waits_m(gaps, both)[: len(instead.gap)], len(who)
        )
        saving_m = (
            world.trips.left_m(leaders)
            + worst_m[doubts]
            - _greatest(party, instead_m, len(leaders))
        )
        saving_m -= DOUBT * crowd["longest_wait_m"][leaders]
        changes = (saving_m[party] > self.worth_s * METRES_PER_S) & routes.found
        world.trips.follow(who[changes], routes[changes])

    def _waits_m(self, gaps: Gaps, ahead: Ahead) -> Floats:
        """For each entry, as the distance that could have been walked meanwhile."""
        apart_m = 1e6  # more than any wait: keeps each gap's queue to itself in one running maximum
        turn_m = METRES_PER_S / np.minimum(self.flow * gaps.width_m, gaps.most_per_s)
        is_busy = (
            np.bincount(ahead.gap, minlength=len(turn_m)) * turn_m > self.worth_s * METRES_PER_S
        )
        order = np.flatnonzero(is_busy[ahead.gap])
        order = order[np.argsort(ahead.gap[order] * apart_m + ahead.distance_m[order])]
        gap, there_m = ahead.gap[order], ahead.distance_m[order]
        people = np.bincount(gap, minlength=len(turn_m))
        in_front = np.arange(len(gap)) - (people.cumsum() - people)[gap]
        early_m = gap * apart_m + there_m - in_front * turn_m[gap]
        wait_m = np.zeros(len(ahead.gap))
        wait_m[order] = np.maximum.accumulate(early_m) - early_m
        return wait_m


def _greatest(labels: Indices, values: Floats, count: int) -> Floats:
    greatest = np.zeros(count)
    np.maximum.at(greatest, labels, values)
    return greatest
