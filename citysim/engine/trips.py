"""The leg that each person is on: its goal, its route, and how it ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel, unsigned
from citysim.engine.crowd import Column
from citysim.geometry.segments import SegmentGrid, is_clear
from citysim.routing.ground import Queues
from citysim.routing.places import Outlines, contains
from citysim.routing.routes import NONE, Goals, Routes

if TYPE_CHECKING:
    from citysim.engine.world import World

POINT_REACH_M = 0.8  # wide enough for a pair to arrive abreast
AREA_REACH_M = 0.04
_AROUND = np.outer((1.5, 4, 10), np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
LOOKOUTS_M = np.column_stack([_AROUND.real, _AROUND.imag])

COLUMNS = {
    "goal": Column(np.float64, (2,)),
    "goal_level": Column(np.int16),
    "goal_node": Column(np.int32, default=NONE),
    "goal_place": Column(np.int16, default=NONE),
    "reach_m": Column(np.float32),  # of the goal; 0 for someone who is on no leg
    "route_at": Column(np.int32),  # the rest of the route is trips.legs[route_at:route_end]
    "route_end": Column(np.int32),
    "route_number": Column(np.int32),  # of the routes that one has had
    "route_m": Column(np.float32),
    "walked_m": Column(np.float64),
    "origin": Column(np.float64, (2,)),
    "depart_t": Column(np.float64),
    "trapped": Column(np.bool_),
}


class Outcome(IntEnum):
    ARRIVED = 0
    UNDER_WAY = 1
    DIVERTED = 2
    TRAPPED = 3
    REMOVED = 4


@dataclass(frozen=True)
class Legs:
    """Records of legs, one row each, that ended (or were looked at) at `end_t`."""

    end_t: float
    id: Indices
    group: Indices
    activity: Indices
    depart_t: Floats
    origin: Vectors
    destination: Vectors
    route_m: Floats
    walked_m: Floats
    preferred_speed: Floats
    outcome: Indices


class Trips:
    def __init__(self, world: World, report: Callable[[Legs], None]) -> None:
        self._world, self._crowd, self._report = world, world.crowd, report
        self._crowd.declare(COLUMNS)
        self.legs: Indices = np.zeros(1024, np.int32)
        self._used = 0

    @property
    def under_way(self) -> Flags:
        under_way: Flags = self._crowd["reach_m"] > 0
        return under_way

    def goals_of(self, who: Indices) -> Goals:
        columns = ("goal", "goal_level", "goal_node", "goal_place")
        return Goals(*(self._crowd[name][who] for name in columns))

    def begin(self, who: Indices, routes: Routes) -> None:
        """Start a leg. One that was under way ends as diverted."""
        crowd, goals, who = self._crowd, routes.goals, who.astype(np.intp)  # indexes fastest
        self.end(who, Outcome.DIVERTED)
        crowd["origin"][who] = crowd.position[who]
        crowd["depart_t"][who] = self._world.time_s
        crowd["route_m"][who] = np.where(routes.found, routes.length_m, 0)
        crowd["walked_m"][who] = 0
        crowd["trapped"][who] = ~routes.found
        crowd["goal_node"][who], crowd["goal_place"][who] = goals.node, goals.place
        crowd["reach_m"][who] = POINT_REACH_M
        if places := self._world.router.places:
            is_area = np.array([*(place.is_area for place in places), False])[goals.place]
            crowd["reach_m"][who[is_area]] = AREA_REACH_M
        self.follow(who, routes)
        self._world.progress.restart(who)
        self._step_out_of_nooks(who, routes.found)

    def _step_out_of_nooks(self, who: Indices, found: Flags) -> None:
        """Whoever sees no way from where they stand first walks to a spot nearby that has one."""
        crowd, router = self._crowd, self._world.router
        if found.all() or not router.graph.edge_width_m.any():
            return
        here = crowd.position[who[~found]], crowd.level[who[~found]]
        hidden = np.flatnonzero(~found)[~router.planner.leads_to_streets(*here)]
        tried, rows = hidden.repeat(len(LOOKOUTS_M)), who[hidden].repeat(len(LOOKOUTS_M))
        spots = crowd.position[rows] + np.tile(LOOKOUTS_M, (len(hidden), 1))
        fits = router.ground.can_walk(
            crowd.position[rows], spots, crowd.level[rows], crowd.profile[rows]
        )
        tried, rows, spots = tried[fits], rows[fits], spots[fits]
        goals, profiles = self.goals_of(rows), crowd.profile[rows]
        routes = router.plan(spots, crowd.level[rows], goals, profile=profiles)
        length_m = routes.length_m + np.hypot(*(spots - crowd.position[rows]).T)
        best = np.flatnonzero(routes.found)[np.argsort(length_m[routes.found], kind="stable")]
        best = best[np.unique(tried[best], return_index=True)[1]]
        found[tried[best]], rows = True, rows[best]
        self.follow(rows, routes[best])
        crowd.aim[rows], crowd["trapped"][rows] = spots[best], False
        crowd["route_m"][rows] = np.maximum(crowd["route_m"][rows], length_m[best])

    def routes_from_here(
        self, who: Indices, goals: Goals | None = None, queues: Queues | None = None
    ) -> Routes:
        """The best that each knows of, by default to their present goal. Nobody takes it yet."""
        crowd, goals = self._crowd, self.goals_of(who) if goals is None else goals
        here = crowd.position[who], crowd.level[who]
        return self._world.router.plan(*here, goals, profile=crowd.profile[who], queues=queues)

    def replan(self, who: Indices) -> Flags:
        """Find the way to the same goal from here. Whoever finds none keeps their route."""
        routes = self.routes_from_here(who)
        self._crowd["trapped"][who[routes.found]] = False
        self.follow(who[routes.found], routes[routes.found])
        self._step_out_of_nooks(who, routes.found)
        return routes.found

    def legs_ahead(self, who: Indices) -> tuple[Indices, Indices]:
        """What is left of these routes, end to end, and for each leg its place in `who`."""
        at, end = self._crowd["route_at"][who], self._crowd["route_end"][who]
        walker = np.repeat(np.arange(len(who)), end - at)
        return self.legs[np.arange(len(walker)) + (end - np.cumsum(end - at))[walker]], walker

    def left_m(self, who: Indices) -> Floats:
        """The length of what is left of each one's route."""
        xy, walker = self.points_ahead(who)
        step_m = np.hypot(*np.diff(xy, axis=0).T) * (np.diff(walker) == 0)
        return np.bincount(walker[1:], step_m, len(who)).astype(np.float64)

    def points_ahead(self, who: Indices) -> tuple[Vectors, Indices]:
        """Each one's position, the ends of their legs and their goal; and their place in `who`."""
        crowd, router, (legs, walker) = self._crowd, self._world.router, self.legs_ahead(who)
        ends, goal = router.arcs.node_xy[router.leg_ends(legs)], crowd["goal"][who]
        # A last arc is left where the goal lies abreast of it.
        last = np.flatnonzero((np.diff(walker, append=-1) != 0) & (legs >= 0))
        along = ends[last] - router.arcs.node_xy[router.arcs.tail[legs[last]]]
        back = ((goal[walker[last]] - ends[last]) * along).sum(axis=1) / (along**2).sum(axis=1)
        ends[last] += back.clip(-1, 0)[:, None] * along
        walker = np.r_[: len(who), walker, : len(who)]
        order = np.argsort(walker, kind="stable")
        return np.vstack([crowd.position[who], ends, goal])[order], walker[order]

    def are_cut(self, who: Indices) -> Flags:
        """Whether each one's route takes an edge that they know to be closed."""
        legs, walker = self.legs_ahead(who)
        profiles, is_cut = self._crowd.profile[who][walker], np.zeros(len(who), np.bool_)
        for profile in np.unique(profiles).tolist():
            own = np.flatnonzero((profiles == profile) & (legs >= 0))
            is_cut[walker[own[self._world.router.costs.of(profile).arc[legs[own]] == np.inf]]] = (
                True
            )
        return is_cut

    def end(self, who: Indices, outcome: Outcome) -> None:
        if (is_under_way := self._crowd["reach_m"].take(who)).any():
            who = who.compress(is_under_way).astype(np.intp)
            if self._world.observers:
                self._report(self.records(who, outcome))
            self._crowd["reach_m"][who] = 0
            self._crowd["route_at"][who] = self._crowd["route_end"][who]
            self._crowd.heading[who] = 0

    def records(self, who: Indices, outcome: Outcome) -> Legs:
        crowd = self._crowd
        who = who[crowd.id[who].argsort()] if len(who) > 1 else who
        outcomes = np.full(len(who), outcome)
        if outcome == Outcome.UNDER_WAY:
            outcomes[crowd["trapped"][who]] = Outcome.TRAPPED
        entered = (outcome == Outcome.ARRIVED) & (crowd["reach_m"][who] < POINT_REACH_M / 2)
        destination = np.where(entered[:, None], crowd.position[who], crowd["goal"][who])
        first = (crowd[name][who] for name in ("id", "group", "activity", "depart_t", "origin"))
        rest = (crowd[name][who] for name in ("route_m", "walked_m", "preferred_speed"))
        return Legs(self._world.time_s, *(*first, destination, *rest, outcomes))

    def arrivals(self) -> Indices:
        """The rows of those who have just reached their goals."""
        crowd, world = self._crowd, self._world
        goals = (crowd["goal"], crowd["goal_level"], crowd["goal_place"], crowd["reach_m"])
        around = world.router.outlines, world.walls.grid, crowd.position, crowd.levels
        found = world.workers.run(_arrivals_among, len(crowd), *around, *goals, grain=15_000)
        return found[0] if len(found) == 1 else np.concatenate(found)

    def follow(self, who: Indices, routes: Routes) -> None:
        """Go on with the same leg, by these routes."""
        crowd = self._crowd
        spans = np.array([routes.start, routes.stop], np.int32)
        if self._used + (wanted := int((spans[1] - spans[0]).sum()) + len(who)) > len(self.legs):
            self._make_room(wanted)
        self._used = _pack(routes.legs, spans[0], spans[1], self.legs, self._used)
        crowd["route_at"][who], crowd["route_end"][who] = spans
        crowd["goal"][who], crowd["goal_level"][who] = routes.goals.xy, routes.goals.level
        aim, has_legs = routes.goals.xy.copy(), routes.stop > routes.start
        router = self._world.router
        aim[has_legs] = router.arcs.node_xy[router.leg_ends(routes.legs[routes.start[has_legs]])]
        crowd.aim[who], crowd.needs_look[who] = aim, True
        crowd["route_number"][who] += 1

    def _make_room(self, wanted: int) -> None:
        """Drop the legs that have been walked, so that memory follows those still under way."""
        at, end = self._crowd["route_at"], self._crowd["route_end"]
        legs = np.zeros((int((end - at).sum()) + len(at)) * 3 // 2 + 2 * wanted + 1024, np.int32)
        self._used = _pack(self.legs, at, end, legs, 0)
        self.legs = legs


@kernel
def _pack(legs: Indices, at: Indices, end: Indices, packed: Indices, used: int) -> int:
    """Copy each span of legs to the end of those in use, and have it point there."""
    for row in range(len(at)):
        first = used
        for leg in range(at[row], end[row]):
            packed[used] = legs[leg]
            used += 1
        at[row], end[row] = first, used
        used += 1  # so that a new route, even one without legs, shows in `route_end`
    return used


def _arrivals_among(start: int, stop: int, *arguments: Any) -> Indices:
    rows = np.empty(stop - start, np.int32)
    return rows[: _find_arrivals(start, stop, rows, *arguments)]


@kernel
def _find_arrivals(
    start: int,
    stop: int,
    rows: Indices,
    outlines: Outlines,
    walls: SegmentGrid,
    position: Vectors,
    levels: Indices,
    goal: Vectors,
    goal_level: Indices,
    goal_place: Indices,
    reach_m: Floats,
) -> int:
    count = 0
    for row in range(unsigned(start), stop):
        x, y, level = position[row, 0], position[row, 1], goal_level[row]
        is_near = (goal[row, 0] - x) ** 2 + (goal[row, 1] - y) ** 2 < reach_m[row] ** 2
        if not (is_near or goal_place[row] != NONE) or reach_m[row] == 0:
            continue
        if levels[row, 0] <= level <= levels[row, 1] and (
            is_clear(walls, x, y, goal[row, 0], goal[row, 1], level, 0.01)
            if is_near
            else contains(outlines, goal_place[row], x, y, level)
        ):
            rows[count] = row
            count += 1
    return count
