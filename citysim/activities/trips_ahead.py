"""Trips that are drawn and routed ahead of time, since large batches cost far less."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from citysim.activities.kinds import Kind
from citysim.activities.parties import Parties
from citysim.activities.sources import Source, draw
from citysim.activities.under_way import routes_of
from citysim.arrays import Floats
from citysim.engine.world import World
from citysim.routing.routes import Routes

MOST_PEOPLE = 4000  # drawn ahead at once, lest a window freeze meanwhile
CHECK_S = 10.0  # between looks at whether a program has changed an activity's parameters

Due = tuple[Parties, Routes | None]  # without routes if a closure or a cost has outdated them


class TripsAhead:
    def __init__(self, sources: Sequence[Source], kinds: Sequence[Kind]) -> None:
        self._sources, self._kinds = sources, kinds
        self._parties, self._people = Parties.none(), np.zeros(1)  # of all groups before each
        self._due_s: Floats = np.zeros(0)
        self._routes: Routes | None = None
        self._routed_for: tuple[object, ...] = ()
        self._parameters: list[object] = []
        self._taken = 0
        self._drawn_s = self._until_s = self._checked_s = 0.0

    def forget(self) -> None:
        """Drop what has been drawn for later, since the demand has changed."""
        self._taken, self._until_s = len(self._parties), -math.inf

    def by_rate(self, world: World, since_s: float, people_per_s: float | None) -> Due | None:
        """Those who have become due since the last call, which was at `since_s`."""
        now_s = self._check(world)
        if now_s > self._until_s and any(each.has_rate for each in self._sources):
            left = self._parties[self._taken :], self._due_s[self._taken :]
            flow = sum(each.people_per_s for each in self._sources)
            end_s = now_s + self._foresight_s(flow if people_per_s is None else people_per_s)
            span_s = max(self._until_s, since_s), end_s
            new = draw(world, self._sources, self._kinds, span_s, people_per_s)
            self._stock(world, Parties.joined([left[0], new[0]]), np.r_[left[1], new[1]], end_s)
        return self._take(world, int(self._due_s.searchsorted(now_s, "right")))

    def by_number(self, world: World, people: int) -> Due | None:
        """About this many, in the mix that the rates give."""
        now_s = self._check(world)
        if people <= 0 or not any(each.has_rate for each in self._sources):
            return None
        if now_s > self._until_s or self._people[self._taken] + people > self._people[-1] + 2:
            # As many as will be wanted if it goes on like this, and no further ahead than is known.
            flow = (self._people[self._taken] + people) / max(now_s - self._drawn_s, CHECK_S)
            ahead_s = min(self._foresight_s(flow), 4 * now_s)
            span_s = max(ahead_s, world.step_s)
            wanted = people + flow * ahead_s
            new = draw(world, self._sources, self._kinds, (now_s, now_s + span_s), wanted / span_s)
            self._stock(world, *new, now_s + 1.5 * ahead_s)
        last = self._people.searchsorted(self._people[self._taken] + people)
        return self._take(world, min(int(last), len(self._parties)))

    def _foresight_s(self, people_per_s: float) -> float:
        allowed = (each.activity.foresight_s for each in self._sources if each.has_rate)
        return min(MOST_PEOPLE / max(people_per_s, 1), *allowed, math.inf)

    def _check(self, world: World) -> float:
        if (now_s := world.time_s) >= self._checked_s + CHECK_S:
            self._checked_s, parameters = now_s, self._parameters_now()
            if not all(map(operator.is_, parameters, self._parameters)):
                self.forget()
        return now_s

    def _parameters_now(self) -> list[object]:
        rated = (each.activity for each in self._sources if each.has_rate)
        return [value for activity in rated for value in vars(activity).values()]

    def _stock(self, world: World, parties: Parties, due_s: Floats, until_s: float) -> None:
        self._parties, self._due_s, self._taken = parties, due_s, 0
        self._people = np.r_[0, parties.size.cumsum()]
        self._drawn_s, self._until_s, self._parameters = (
            world.time_s,
            until_s,
            self._parameters_now(),
        )
        self._routes, self._routed_for = routes_of(world, parties), _ways_now(world)

    def _take(self, world: World, last: int) -> Due | None:
        if last <= self._taken:
            return None
        rows, self._taken = slice(self._taken, last), last
        (version, walls), routes = _ways_now(world), self._routes
        if routes is None or version != self._routed_for[0] or walls is not self._routed_for[1]:
            return self._parties[rows], None
        return self._parties[rows], routes[rows]


def _ways_now(world: World) -> tuple[object, object]:
    return world.router.costs.version, world.walls.grid
