"""The default demand on a map: one activity for each purpose."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from citysim.activities.activity import NO_DESTINATION, Activity
from citysim.activities.daily.gravity import SHORTEST_M, Gravity
from citysim.activities.daily.land import land_of
from citysim.activities.daily.pulses import Pulses
from citysim.activities.daily.purposes import (
    LEAST_TRIPS_PER_ENTRANCE,
    PURPOSES,
    TRIPS_PER_M2,
    Hours,
    Purpose,
)
from citysim.activities.parties import Parties, draw_sizes
from citysim.arrays import Flags, Floats, Indices
from citysim.behaviours.strategic.window_shopping import WindowShopping
from citysim.engine.world import World
from citysim.routing.routes import NONE, Goals

SATURDAY = 5
QUIETEST = 1e-6  # of a day's trips in an hour, so that a population has a mix at any hour


def daily_life(trips: float | None = None) -> list[Activity]:
    """`trips` are those of a weekday; left out, they follow from the floor area on the map."""
    return [DailyTrips(name, purpose, trips) for name, purpose in PURPOSES.items()]


class _Direction(NamedTuple):
    origins: Floats  # each entrance's share
    gravity: Gravity
    hourly: Floats  # each hour's share of the purpose's trips


@dataclass
class DailyTrips(Activity):
    """The trips of one purpose. Those that end in a park turn there, and go home again."""

    foresight_s = 300.0
    name: str = "commute"
    purpose: Purpose = PURPOSES["commute"]
    weekday_trips: float | None = None  # of all purposes together

    def __post_init__(self) -> None:
        self.speeds, self.group_sizes = self.purpose.speeds, self.purpose.group_sizes
        self._window_shopping = WindowShopping(self.purpose.window_shopping)

    def rate(self, world: World, clock: datetime) -> Floats:
        entrances, trips = len(world.city.entrances.node), self.weekday_trips
        if entrances == 0:
            return np.zeros(0)
        if trips is None:
            floor_m2 = float(world.city.buildings.floor_area_m2.sum())
            trips = max(TRIPS_PER_M2 * floor_m2, LEAST_TRIPS_PER_ENTRANCE * entrances)
        trips *= self.purpose.weekday if clock.weekday() < SATURDAY else self.purpose.weekend
        directions = world.kept(self, self._directions)
        shares = sum(_at(clock, way.hourly) * way.origins for way in directions)
        time_s = (clock.replace(tzinfo=world.start.tzinfo) - world.start).total_seconds()
        if abs(time_s - world.time_s) > self.foresight_s + self.period_s:
            time_s = 0  # which is to say on average: no timetable of trains reaches that far
        return trips * world.kept(Pulses, Pulses).factors(time_s) * shares

    def parties(self, world: World, origins: Indices, random: np.random.Generator) -> Parties:
        directions, clock = world.kept(self, self._directions), world.clock
        odds = np.cumsum([_at(clock, way.hourly) * way.origins[origins] for way in directions], 0)
        direction = (random.random(len(origins)) * odds[-1] > odds).sum(axis=0)
        ends = np.full(len(origins), NO_DESTINATION)
        for number in set(direction.tolist()):
            rows = direction == number
            ends[rows] = directions[number].gravity.choose(origins[rows], random)
        land, levels = land_of(world), world.city.entrances.level
        is_door = (ends >= 0) & (ends < len(levels))
        ends[is_door] = world.router.way_in[ends[is_door]]
        level = np.where(ends < len(levels), levels.take(ends, mode="clip"), 0)
        goals = Goals.straight_to(land.xy[ends], level)
        goals.node[:] = np.where(ends == NO_DESTINATION, NONE, land.node[ends])
        sizes = draw_sizes(self.group_sizes, len(origins), random)
        return Parties.of(origins, goals, sizes, self.speeds.draw(sizes, random))

    def started(self, world: World, who: Indices) -> None:
        if self.purpose.window_shopping:
            world.give(self._window_shopping, who)

    def arrived(self, world: World, who: Indices) -> None:
        if self.purpose.targets.get("park"):
            crowd = world.crowd
            turns = ~world.kept(_are_entrances, _are_entrances)[crowd["goal_node"][who]]
            if turns.any():
                back = who[turns]
                home, spot = world.router.to_entrances(crowd["came_from"][back]), crowd["goal_node"]
                here = crowd.position[back], crowd.level[back], home
                routes = world.router.plan(
                    *here, start_node=spot[back], profile=crowd.profile[back]
                )
                world.send(back, routes)
            who = who[~turns]
        world.finish(who)

    def _directions(self, world: World) -> list[_Direction]:
        land, purpose, entrances = land_of(world), self.purpose, len(world.city.entrances.node)
        bases, targets = land.weights_or_any(purpose.bases), land.weights_or_any(purpose.targets)
        ways: list[tuple[Floats, Floats, Hours]] = [(bases, targets, purpose.hours_out)]
        if purpose.hours_back is not None:
            ways.append((targets, bases, purpose.hours_back))
        directions = []
        for sources, sinks, hours in ways:
            gravity = Gravity(land, sinks, purpose.decay_m, max(SHORTEST_M, purpose.decay_m / 6))
            origins = (sources * gravity.has_choice)[:entrances]
            hourly = (np.array(hours) / sum(hours) + QUIETEST) / len(ways)
            origins *= gravity.willingness()[:entrances] / (origins.sum() or 1)
            directions.append(_Direction(origins, gravity, hourly))
        return directions


def _are_entrances(world: World) -> Flags:
    """For each of the city's nodes, and after them for the goals that have none."""
    return np.isin(np.arange(len(world.city.graph.node_xy) + 2), world.city.entrances.node)


def _at(clock: datetime, hourly: Floats) -> float:
    """Each figure holds at half past its hour, with straight lines between."""
    hour, part = divmod(clock.hour + clock.minute / 60 + clock.second / 3600 - 0.5, 1)
    return float((1 - part) * hourly[int(hour)] + part * hourly[(int(hour) + 1) % 24])
