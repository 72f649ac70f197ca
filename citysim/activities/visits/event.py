"""A crowd that gathers at a venue, and leaves all at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from citysim.activities.opening_hours import OpeningHours
from citysim.activities.parties import Parties, Speeds, split_into_groups
from citysim.activities.timetable import Timetabled
from citysim.activities.visits.origins import draw_origins, goals_at, number_of, route_lengths_m
from citysim.activities.visits.spots import make_way, settle
from citysim.activities.visits.visits import Leavers, Visits, dwell, go_in
from citysim.arrays import Floats, Indices
from citysim.engine.crowd import State
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.routing.routes import Goals

EARLINESS = (2.0, 3.0)  # a beta distribution: most come when a third of the time is left
MAKING_WAY_S = 1.5
HOMES_TRIED = 4
AUDIENCE_GROUPS = {1: 0.2, 2: 0.45, 3: 0.15, 4: 0.2}


@dataclass
class Event(Visits, Timetabled):
    """Each group sets out in time to arrive before `begins_s`, and afterwards goes back.

    Times may lie before the run's start: those who would have come by then are at the venue.
    """

    venue: Place
    count: int
    begins_s: float
    ends_s: float
    indoors: bool = False
    arrive_within_s: float = 1800.0
    leave_within_s: float = 120.0
    origins: Mapping[Place, float] = field(default_factory=dict)
    speeds: Speeds = field(default_factory=Speeds)
    group_sizes: Mapping[int, float] = field(default_factory=AUDIENCE_GROUPS.copy)
    name: str = "event"

    def departures(self, world: World, random: np.random.Generator) -> tuple[Parties, Floats]:
        sizes = split_into_groups(self.group_sizes, self.count, random)
        groups, venue = len(sizes), number_of(world, self.venue)
        homes, speeds = self._homes(world, groups, random), self.speeds.draw(sizes, random)
        arrive_s = self.begins_s - self.arrive_within_s * random.beta(*EARLINESS, groups)
        due_s = np.maximum(arrive_s - route_lengths_m(world, homes, self.venue) / speeds, 0)
        is_there = arrive_s <= 0
        ends = np.full(groups, ~venue)
        if self.indoors:  # they are first seen when they leave
            ends[is_there] = homes[is_there]
            due_s[is_there] = self.ends_s + self.leave_within_s * random.random(is_there.sum())
        origins = np.where(is_there, ~venue, homes)
        return Parties.of(origins, goals_at(world, ends), sizes, speeds), due_s

    def arrived(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        has_come = crowd["goal_place"][who] == number_of(world, self.venue)
        audience = who[has_come]
        until_t = self.ends_s + self.leave_within_s * world.trait("lingers", audience).astype(float)
        if self.indoors:
            go_in(world, audience, until_t)
        else:
            dwell(world, audience, until_t)
            crowd.aim[audience] = crowd.position[audience]
            was_there = crowd["came_from"][audience] == ~crowd["goal_place"][audience]
            settle(world, audience[~was_there], self.venue)
        world.finish(who[~has_come])

    def resumed(self, world: World, random: np.random.Generator) -> Parties | None:
        crowd = world.crowd
        if not self.indoors and len(crowd) and world.is_due(self, MAKING_WAY_S):
            has_come = crowd["goal_place"] == number_of(world, self.venue)
            make_way(world, has_come & (crowd.state == State.DWELLING))
        return super().resumed(world, random)

    def onward(self, world: World, leavers: Leavers, random: np.random.Generator) -> Goals:
        homes = leavers.people["came_from"][leavers.first]
        shut_off = np.flatnonzero(world.kept(OpeningHours, OpeningHours).are_shut_off)
        for _ in range(HOMES_TRIED):  # for those who began here, or came by a gate that has shut
            if (has_none := np.isin(homes, np.r_[shut_off, ~number_of(world, self.venue)])).any():
                homes[has_none] = self._homes(world, int(has_none.sum()), random)
        return goals_at(world, homes)

    def _homes(self, world: World, groups: int, random: np.random.Generator) -> Indices:
        return draw_origins(world, self.origins, self.venue, groups, random)
