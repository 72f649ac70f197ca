"""What all activities share in which groups stay somewhere and then go on together."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from citysim.activities.activity import Activity
from citysim.activities.parties import Parties
from citysim.arrays import Floats, Indices
from citysim.engine.crowd import Column, Crowd, State
from citysim.engine.world import World
from citysim.routing.routes import NONE, Goals

SHORTEST_INDOORS_S = 3.0  # nobody is out of another door in the same instant

COLUMNS = {
    "visits": Column(np.int32),  # stays so far
    "stays_until_t": Column(np.float64, default=np.inf),
}


@dataclass(frozen=True)
class Stay:
    """A length of time: a gamma distribution, or without `sd_s` always the same."""

    mean_s: float = 0.0
    sd_s: float = 0.0

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        if self.mean_s == 0 or self.sd_s < 1e-6 * self.mean_s:
            return np.full(count, self.mean_s)
        return random.gamma((self.mean_s / self.sd_s) ** 2, self.sd_s**2 / self.mean_s, count)


class Leavers(NamedTuple):
    """Whole groups whose stay is over."""

    people: Crowd  # the world's `crowd` or `indoors`
    rows: Indices
    party: Indices  # for each row, its group's place in `first`
    first: Indices  # a row of each group


class Visits(Activity, ABC):
    """In `arrived`, a subclass has people `dwell` or `go_in`; `onward` says where they go next."""

    @abstractmethod
    def onward(self, world: World, leavers: Leavers, random: np.random.Generator) -> Goals:
        """A goal for each group. In the open, one with neither node nor place ends its day."""

    def started(self, world: World, who: Indices) -> None:
        if "visits" not in world.crowd:
            world.crowd.declare(COLUMNS)
        _activity_numbers(world)[id(self)] = int(world.crowd.activity[who[0]])

    def resumed(self, world: World, random: np.random.Generator) -> Parties | None:
        if leavers := self._leavers(world, world.crowd):
            goals = self.onward(world, leavers, random)[leavers.party]
            goes_on = (goals.node != NONE) | (goals.place != NONE)
            if goes_on.any():
                world.send(leavers.rows[goes_on], goals[goes_on])
            world.finish(leavers.rows[~goes_on])
        if not (leavers := self._leavers(world, world.indoors)):
            return None
        indoors, first = world.indoors, leavers.first
        doors, goals = doors_used(world, first), self.onward(world, leavers, random)
        parties = Parties.of(
            doors, goals, np.bincount(leavers.party), indoors.preferred_speed[first]
        )
        parties.group[:], parties.profile[:] = indoors.group[first], indoors.profile[first]
        return parties

    def _leavers(self, world: World, people: Crowd) -> Leavers | None:
        """A group waits for its last member."""
        number = _activity_numbers(world).get(id(self))
        if number is None or "stays_until_t" not in people:
            return None
        rows = np.flatnonzero(people["stays_until_t"] <= world.time_s)
        if len(rows) == 0:
            return None
        rows = rows[(people.activity[rows] == number) & (people.state[rows] == State.DWELLING)]
        groups, party, due = np.unique(people.group[rows], return_inverse=True, return_counts=True)
        is_whole = np.ones(len(groups), np.bool_)
        if (due < np.bincount(party, people.group_size[rows]) / due).any():
            everyone = np.r_[world.crowd.group, world.indoors.group]
            is_whole = np.unique(everyone[np.isin(everyone, groups)], return_counts=True)[1] == due
        if len(rows := rows[is_whole[party]]) == 0:
            return None
        people["stays_until_t"][rows], people.state[rows] = math.inf, State.WALKING
        people["visits"][rows] += 1
        _, first, party = np.unique(people.group[rows], return_index=True, return_inverse=True)
        return Leavers(people, rows, party, rows[first])


def dwell(world: World, who: Indices, until_t: Floats | float) -> None:
    world.crowd["stays_until_t"][who], world.crowd.state[who] = until_t, State.DWELLING


def go_in(world: World, who: Indices, until_t: Floats | float) -> None:
    dwell(world, who, np.maximum(until_t, world.time_s + SHORTEST_INDOORS_S))
    world.go_indoors(who)


def _activity_numbers(world: World) -> dict[int, int]:
    """The value in the `activity` column that each activity's people have."""
    return world.kept(Visits, lambda _: {})


def doors_used(world: World, rows: Indices) -> Indices:
    """The places or entrances by which these rows of `indoors` went in, as `Parties.origin`."""
    place, node = world.indoors["goal_place"][rows], world.indoors["goal_node"][rows]
    entrance_at = np.zeros(len(world.city.graph.node_xy) + 1, np.int64)
    entrance_at[world.city.entrances.node] = np.arange(len(world.city.entrances.node))
    return np.where(place != NONE, ~place, entrance_at[node])
