"""A state machine of stops for one type of person (Agarwal et al. 2016)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from citysim.activities.parties import Parties, Speeds, split_into_groups
from citysim.activities.timetable import Timetabled
from citysim.activities.visits.origins import draw_origins, goals_at, number_of
from citysim.activities.visits.service import Service
from citysim.activities.visits.spots import CLOSING_UP_S, close_up, settle
from citysim.activities.visits.visits import Leavers, Stay, Visits, dwell, go_in
from citysim.arrays import Floats, Indices
from citysim.engine.crowd import Column, Crowd, State
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.routing.routes import NONE, Goals

COLUMNS = {"stop": Column(np.int32), "stay_s": Column(np.float32)}

Where = Place | Service | None  # None is where the person set out from


@dataclass(frozen=True)
class Stop:
    at: Mapping[Where, float]  # one of these, by weight
    next: Mapping[int, float]  # other stops by weight; empty at an end
    chance: float = 1.0  # whoever skips it goes on as from here
    stay: Stay = field(default_factory=Stay)
    indoors: bool = False
    every_s: float = 0.0  # people leave only at multiples of this, as a train does


@dataclass
class Itinerary(Visits, Timetabled):
    """Groups go to the first stop, and from each to a next one, until they come to an end."""

    stops: Sequence[Stop]
    count: int
    origins: Mapping[Place, float] = field(default_factory=dict)
    people_per_s: float = math.inf
    start_s: float = 0.0
    every_s: float = 0.0  # between bursts of departures
    speeds: Speeds = field(default_factory=Speeds)
    group_sizes: Mapping[int, float] = field(default_factory=lambda: {1: 1.0})
    name: str = "itinerary"

    @cached_property
    def states(self) -> list[tuple[Stop, Where]]:
        """What the `stop` column counts through."""
        return [(stop, where) for stop in self.stops for where in stop.at]

    @cached_property
    def transitions(self) -> Floats:
        """The chance of each state after each other, and in the last row after setting out.

        With N the weights of `next` and C the chances, visits follow each other by
        (I − N (I − C))⁻¹ N C, which sums over any number of skipped stops.
        """
        count = len(self.stops)
        follows = np.zeros((count + 1, count + 1))
        for row, weights in enumerate([*(stop.next for stop in self.stops), {0: 1.0}]):
            follows[row, list(weights)] = _shares(weights)
        chance = np.array([*(stop.chance for stop in self.stops), 1])
        visited = np.linalg.solve(np.eye(count + 1) - follows * (1 - chance), follows * chance)
        stop_of = np.repeat(np.arange(count), [len(stop.at) for stop in self.stops])
        share = np.concatenate([_shares(stop.at) for stop in self.stops])
        chances: Floats = visited[np.r_[stop_of, count]][:, stop_of] * share
        return np.where(chances > 1e-12, chances, 0)

    def departures(self, world: World, random: np.random.Generator) -> tuple[Parties, Floats]:
        sizes = split_into_groups(self.group_sizes, self.count, random)
        first = _draw(np.tile(self.transitions[-1], (len(sizes), 1)), random)
        places, origins = self._places(world)[first], np.zeros(len(sizes), np.int64)
        for place, groups in zip(*np.unique(places, return_counts=True), strict=True):
            towards = world.router.places[place]
            origins[places == place] = draw_origins(world, self.origins, towards, groups, random)
        after_s = (np.cumsum(sizes) - sizes) / self.people_per_s
        if self.every_s:
            after_s = (after_s + 1e-9) // self.every_s * self.every_s
        speeds = self.speeds.draw(sizes, random)
        return Parties.of(origins, goals_at(world, ~places), sizes, speeds), self.start_s + after_s

    def started(self, world: World, who: Indices) -> None:
        """The first place is known already; of the stops at that place, one is drawn now."""
        super().started(world, who)
        crowd, random = world.crowd, world.random(f"first stops of {self.name}")
        if "stop" not in crowd:
            crowd.declare(COLUMNS)
        _, first, party = np.unique(crowd.group[who], return_index=True, return_inverse=True)
        is_there = self._places(world) == crowd["goal_place"][who[first], None]
        self._head_for(crowd, who, party, _draw(self.transitions[-1] * is_there, random), random)

    def arrived(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        states = crowd["stop"][who]
        is_planned = crowd["goal_place"][who] == self._places(world)[states]
        world.finish(who[~is_planned])
        for state in np.unique(states[is_planned]).tolist():
            (stop, where), rows = self.states[state], who[is_planned & (states == state)]
            until_t = world.time_s + crowd["stay_s"][rows].astype(np.float64)
            if stop.every_s:
                until_t = np.ceil(until_t / stop.every_s) * stop.every_s
            has_stay = bool(stop.stay.mean_s or stop.every_s)
            if isinstance(where, Service):
                where.desk(world).join(rows)
            elif where is None or (not stop.next and (stop.indoors or not has_stay)):
                world.finish(rows)
            elif stop.indoors:
                go_in(world, rows, until_t)
            else:
                dwell(world, rows, until_t)
                settle(world, rows[has_stay | (crowd.group_size[rows] > 1)], where)

    def resumed(self, world: World, random: np.random.Generator) -> Parties | None:
        for service in self._services:
            service.desk(world).advance()
        if self._waiting_areas and world.is_due(self, CLOSING_UP_S):
            for place in self._waiting_areas:
                close_up(world, place, world.crowd.state == State.DWELLING)
        return super().resumed(world, random)

    def onward(self, world: World, leavers: Leavers, random: np.random.Generator) -> Goals:
        people, rows, party, first = leavers
        chances = self.transitions[people["stop"][first]]
        states, has_ended = _draw(chances, random), ~chances.any(axis=1)
        self._head_for(people, rows, party, states, random)
        places = self._places(world)[states]
        goals = goals_at(world, np.where(places == NONE, people["came_from"][first], ~places))
        goals.node[has_ended] = goals.place[has_ended] = NONE
        return goals

    def summarise(self, world: World) -> dict[str, Any]:
        figures = {each.place.name: each.desk(world).figures() for each in self._services}
        return {"services": figures} if figures else {}

    def _head_for(
        self,
        people: Crowd,
        rows: Indices,
        party: Indices,
        states: Indices,
        random: np.random.Generator,
    ) -> None:
        """The stay is drawn now, while the group is in one piece."""
        stay_s = np.zeros(len(states))
        for state, groups in zip(*np.unique(states, return_counts=True), strict=True):
            stay_s[states == state] = self.states[state][0].stay.draw(groups, random)
        people["stop"][rows], people["stay_s"][rows] = states[party], stay_s[party]

    @cached_property
    def _services(self) -> list[Service]:
        return list(dict.fromkeys(at for _, at in self.states if isinstance(at, Service)))

    @cached_property
    def _waiting_areas(self) -> list[Place]:
        stays = (at for stop, at in self.states if stop.stay.mean_s or stop.every_s)
        return list(dict.fromkeys(at for at in stays if isinstance(at, Place) and at.is_area))

    def _places(self, world: World) -> Indices:
        def numbers(world: World) -> Indices:
            places = (place_of(where) for _, where in self.states)
            return np.array([number_of(world, place) if place else NONE for place in places])

        return world.kept(self.states, numbers)


def place_of(where: Where) -> Place | None:
    return where.place if isinstance(where, Service) else where


def _shares(weights: Mapping[Any, float]) -> Floats:
    return np.array(list(weights.values()), np.float64) / (sum(weights.values()) or 1)


def _draw(weights: Floats, random: np.random.Generator) -> Indices:
    """A column for each row."""
    odds = weights.cumsum(axis=1)
    drawn: Indices = (random.random((len(odds), 1)) * odds[:, -1:] < odds).argmax(axis=1)
    return drawn
