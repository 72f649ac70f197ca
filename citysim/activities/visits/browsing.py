"""Browsing: a new goal nearby on each arrival (Robijn 2014)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from citysim.activities.activity import NO_DESTINATION
from citysim.activities.daily.gravity import Gravity
from citysim.activities.daily.land import land_of
from citysim.activities.parties import Parties, Speeds, split_into_groups
from citysim.activities.timetable import Timetabled
from citysim.activities.visits.origins import goals_at, number_of
from citysim.activities.visits.spots import spots_in
from citysim.activities.visits.visits import Leavers, Stay, Visits, doors_used, dwell, go_in
from citysim.arrays import Floats, Indices
from citysim.engine.world import World
from citysim.geometry.segments import clear_ways
from citysim.routing.places import SIGHT_MARGIN_M, Place
from citysim.routing.routes import NONE, Goals

AMBLING = Speeds(1.0, 0.2)
WALL_ROOM_M = 0.5
TRIES = 16


@dataclass
class BrowseArea(Visits, Timetabled):
    """People in an area walk from one random spot to another in sight, at most `step_m` away."""

    area: Place
    count: int
    step_m: float = 10.0
    pause: Stay = field(default_factory=Stay)
    goals: float = math.inf  # after this many, a person's visit is over
    speeds: Speeds = AMBLING
    group_sizes: Mapping[int, float] = field(default_factory=lambda: {1: 1.0})
    name: str = "browse"

    def departures(self, world: World, random: np.random.Generator) -> tuple[Parties, Floats]:
        sizes = split_into_groups(self.group_sizes, self.count, random)
        here = np.full(len(sizes), ~number_of(world, self.area))
        speeds = self.speeds.draw(sizes, random)
        return Parties.of(here, goals_at(world, here), sizes, speeds), np.zeros(len(sizes))

    def started(self, world: World, who: Indices) -> None:
        super().started(world, who)
        world.crowd["reach_m"][who] = 0  # the first leg begins with the first goal
        world.crowd.aim[who] = world.crowd.position[who]
        dwell(world, who, world.time_s)

    def arrived(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        is_over = (crowd["visits"][who] >= self.goals) | (crowd["goal_place"][who] != NONE)
        pause_s = self.pause.draw(int((~is_over).sum()), world.random(f"pauses of {self.name}"))
        crowd.aim[who] = crowd.position[who]
        dwell(world, who[~is_over], world.time_s + pause_s)
        world.finish(who[is_over])

    def onward(self, world: World, leavers: Leavers, random: np.random.Generator) -> Goals:
        from scipy.spatial import KDTree

        crowd, (spots, _), walls = world.crowd, spots_in(world, self.area), world.walls.grid
        index = world.kept(spots, lambda _: KDTree(spots))
        here, level = crowd.position[leavers.first], crowd.level[leavers.first]
        goals, rows = here.copy(), np.arange(len(here))
        for _ in range(TRIES if len(spots) else 0):
            step = self.step_m * np.sqrt(random.random(len(rows)))
            step = step * np.exp(2j * np.pi * random.random(len(rows)))
            xy = spots[index.query(here[rows] + np.column_stack([step.real, step.imag]))[1]]
            fits = np.hypot(*(xy - here[rows]).T) <= self.step_m
            fits &= clear_ways(walls, xy, xy, level[rows], WALL_ROOM_M)
            fits &= clear_ways(walls, here[rows], xy, level[rows], SIGHT_MARGIN_M)
            goals[rows[fits]] = xy[fits]
            if len(rows := rows[~fits]) == 0:
                break
        return world.router.to_points(goals, level)


@dataclass
class Browse(Visits):
    """On a map: from shop to shop, mostly to one within `step_m`, with a while inside each."""

    foresight_s = 300.0
    people_per_hour: float = 3.0  # from each entrance, on average; most start at a large shop
    step_m: float = 100.0
    stay_s: float = 120.0
    shops: float = 4.0  # in one outing, on average

    def __post_init__(self) -> None:
        self.speeds = AMBLING
        if self.step_m < 1 or self.shops < 1:
            raise ValueError("step_m and shops are expected to be 1 or more.")

    def rate(self, world: World, clock: datetime) -> Floats:
        entrances = len(world.city.entrances.node)
        if entrances == 0:
            return np.zeros(0)
        weights = (_shops(world) * self._gravity(world).has_choice)[:entrances]
        rates: Floats = self.people_per_hour * weights / (weights.mean() or 1)
        return rates

    def destinations(self, world: World, origins: Indices, random: np.random.Generator) -> Indices:
        return self._gravity(world).choose(origins, random)

    def arrived(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        # Geometrically many, from a number that a group shares.
        stamina = world.trait("shops visited", who)
        is_over = (1 - 1 / self.shops) ** (crowd["visits"][who] + 1) <= stamina
        is_over |= crowd["goal_place"][who] != NONE
        stay = Stay(self.stay_s, self.stay_s / 2)
        stay_s = stay.draw(int((~is_over).sum()), world.random("browsing"))
        go_in(world, who[~is_over], world.time_s + stay_s)
        world.finish(who[is_over])

    def onward(self, world: World, leavers: Leavers, random: np.random.Generator) -> Goals:
        here = doors_used(world, leavers.first)
        chosen = self.destinations(world, here, random)
        back = leavers.people["came_from"][leavers.first]
        return world.router.to_entrances(np.where(chosen == NO_DESTINATION, back, chosen))

    def _gravity(self, world: World) -> Gravity:
        def make(world: World) -> Gravity:
            return Gravity(land_of(world), _shops(world), self.step_m / 3, shortest_m=0)

        return world.kept(self, make)


def _shops(world: World) -> Floats:
    return land_of(world).weights_or_any({"shop": 1.0, "food": 0.3})
