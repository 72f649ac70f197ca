"""Polls the activities and brings their people onto the streets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from citysim.activities.activity import Activity, name_of
from citysim.activities.doors import Departures, Doors
from citysim.activities.kinds import COLUMNS as KIND_COLUMNS
from citysim.activities.kinds import Kind, assign_kinds
from citysim.activities.opening_hours import OpeningHours
from citysim.activities.parties import NEWCOMERS, Parties, mean_group_size
from citysim.activities.under_way import mean_trip_s, people_under_way
from citysim.arrays import Flags, Floats, Indices
from citysim.engine import plugins
from citysim.engine.crowd import Column
from citysim.engine.trips import Outcome
from citysim.engine.world import World
from citysim.routing.routes import NONE

MOST_AT_ONCE = 25_000  # people placed in one batch at the start, which bounds its memory
LEAST_SUCCESS = 0.2  # below this share of a batch placed, the streets are taken to be full

COLUMNS = {
    # Where the first leg began, as in `Parties.origin`; for anyone else, no entrance's number.
    "came_from": Column(np.int32, default=np.iinfo(np.int32).max),
    **KIND_COLUMNS,
}


@dataclass
class _Polled:
    activity: Activity
    name: str
    is_retired: bool = False
    next_poll_s: float = 0.0
    cumulative: Floats = field(default_factory=lambda: np.zeros(0))  # people per second
    people_per_s: float = 0.0
    groups_per_s: float = 0.0


class PedestrianSpawner:
    """By default the activities' rates set how many set out.

    With `population` or `rate` (people per entrance per hour) they set only the mix of trips.
    """

    def __init__(self, *, population: int | None = None, rate: float | None = None) -> None:
        self.population, self.rate = population, rate
        self.is_open = True  # once closed, only those already due still come out
        self.admissions: list[Callable[[Parties], Flags]] = []  # each says who may set out
        self.kinds: list[Kind] = []
        self._polled: list[_Polled] = []
        self.doors = Doors()
        self._spawned_s = 0.0

    @property
    def activities(self) -> list[Activity]:
        return [polled.activity for polled in self._polled]

    @property
    def names(self) -> list[str]:
        """Of the activities, as they appear in the outputs."""
        return [polled.name for polled in self._polled]

    @property
    def queued(self) -> int:
        waiting = self.doors.waiting
        return int(waiting.size[waiting.group == NEWCOMERS].sum())

    def add(self, activity: Activity) -> None:
        """A second activity of the same name gets a number after it."""
        if not isinstance(activity, Activity):
            raise plugins.PluginError(f"{activity!r} is not an instance of a subclass of Activity.")
        name, taken = name_of(activity), {"none", *(polled.name for polled in self._polled)}
        numbered = (f"{name}-{number}" for number in range(2, len(taken) + 3))
        self._polled.append(_Polled(activity, next(n for n in (name, *numbered) if n not in taken)))

    def retire(self, activity: Activity) -> None:
        """It sends nobody else, and still sees those whom it has sent to their ends."""
        for polled in self._polled:
            if polled.activity is activity:
                polled.is_retired, polled.next_poll_s = True, math.inf
                polled.people_per_s = polled.groups_per_s = 0.0

    def is_over(self, world: World) -> bool:
        is_spent = not self.is_open or all(
            polled.is_retired or polled.activity.is_over(world) for polled in self._polled
        )
        return is_spent and len(self.doors.waiting) == 0

    def fill_streets(self, world: World) -> None:
        """Put the first people on their way, unless `rate` asks for an empty start."""
        self._keep_hours(world)
        self._poll(world)
        people_per_s = sum(polled.people_per_s for polled in self._polled)
        if self.rate is not None or people_per_s == 0:
            return

        def draw(groups: int) -> Parties:
            return self._draw(world, groups)

        wanted = self.population
        if wanted is None:
            wanted = round(people_per_s * mean_trip_s(world, draw))  # Little's law
        while (batch := min(wanted - self._counted(world), MOST_AT_ONCE)) > 0:
            if self._set_out(world, people_under_way(world, draw, batch)) < LEAST_SUCCESS * batch:
                break

    def spawn(self, world: World) -> None:
        self._keep_hours(world)
        if self.is_open:
            self._poll(world)
            if groups := self._groups_due(world):
                self.doors.join(self._heeding_queues(self._draw(world, groups)))
        for number, polled in enumerate(self._polled):
            activity, random = polled.activity, world.random(f"activity {polled.name}")
            is_sending = self.is_open and not polled.is_retired
            if is_sending and (due := plugins.call(activity.scheduled, world, random)):
                self.doors.join(self._claimed(world, due, number))
            if returning := plugins.call(activity.resumed, world, random):
                returning.activity[:] = number
                self.doors.join(returning)
        self._spawned_s = world.time_s
        if (departures := self.doors.let_out(world)) is not None:
            self._set_out(world, departures)

    def arrived(self, world: World, who: Indices) -> None:
        world.trips.end(who, Outcome.ARRIVED)
        numbers, by_name = world.crowd.activity[who], {p.name: p.activity for p in self._polled}
        for number in sorted(set(numbers.tolist())):
            activity = by_name.get(world.activities[number], Activity())
            plugins.call(activity.arrived, world, who[numbers == number])

    def _keep_hours(self, world: World) -> None:
        hours = world.kept(OpeningHours, OpeningHours)
        if world.time_s >= hours.next_change_s:
            hours.update(world)

    def _poll(self, world: World) -> None:
        entrances = len(world.city.entrances.node)
        for polled in self._polled:
            if world.time_s >= polled.next_poll_s:
                polled.next_poll_s = world.time_s + polled.activity.period_s - 1e-6
                method = polled.activity.rate
                rates = plugins.call(method, world, world.clock)
                rates = np.full(entrances, rates) if np.ndim(rates) == 0 else rates
                rates = plugins.as_float32(method, rates, (entrances,))
                if not ((rates >= 0) & (rates < math.inf)).all():
                    raise plugins.PluginError(
                        f"{plugins.name_of(method)} returned a negative, infinite or NaN rate."
                    )
                polled.cumulative = np.cumsum(rates, dtype=np.float64) / 3600
                polled.people_per_s = float(polled.cumulative[-1]) if entrances else 0.0
                mean_size = mean_group_size(polled.activity.group_sizes)
                polled.groups_per_s = polled.people_per_s / mean_size

    def _groups_due(self, world: World) -> int:
        people_per_s = sum(polled.people_per_s for polled in self._polled)
        if people_per_s == 0:
            return 0
        groups_per_person = sum(polled.groups_per_s for polled in self._polled) / people_per_s
        if self.population is not None:
            missing = self.population - self._counted(world)
            return math.ceil(max(missing, 0) * groups_per_person)
        if self.rate is not None:
            people_per_s = self.rate * len(world.city.entrances.node) / 3600
        expected = people_per_s * groups_per_person * (world.time_s - self._spawned_s)
        return int(world.random("departures").poisson(expected))

    def _counted(self, world: World) -> int:
        """Those who make up the population: flows, events and bystanders come on top of it."""
        has_rate = np.array([polled.people_per_s > 0 for polled in self._polled], np.bool_)
        names = {"none", *(polled.name for polled in self._polled if polled.people_per_s > 0)}
        is_counted = np.array([name in names for name in world.activities])
        waiting = self.doors.waiting
        due = waiting.size[(waiting.group == NEWCOMERS) & has_rate[waiting.activity]].sum()
        out = len(world.crowd) if is_counted.all() else is_counted[world.crowd.activity].sum()
        return int(out + due)

    def _heeding_queues(self, parties: Parties) -> Parties:
        """A population is kept on the streets, so it must not drain into one door's queue."""
        if self.population is None or len(self.doors.waiting) == 0:
            return parties
        return parties[~self.doors.are_backed_up(parties.origin)]

    def _claimed(self, world: World, parties: Parties, number: int) -> Parties:
        for admits in self.admissions:
            parties = parties[admits(parties)]
        parties.activity[:] = number
        if self.kinds:
            assign_kinds(self.kinds, world, parties, self._polled[number].name)
        return parties

    def _draw(self, world: World, groups: int) -> Parties:
        """Groups in the mix that the rates now give, in no order."""
        if groups == 0:
            return Parties.none()
        weights = np.array([polled.groups_per_s for polled in self._polled])
        counts = world.random("mix").multinomial(groups, weights / weights.sum())
        drawn = []
        for number in np.flatnonzero(counts).tolist():
            polled = self._polled[number]
            random = world.random(f"activity {polled.name}")
            at = random.random(counts[number]) * polled.people_per_s
            origins = np.searchsorted(polled.cumulative, at, "right")
            own = plugins.call(polled.activity.parties, world, origins, random)
            drawn.append(self._claimed(world, own, number))
        parties = drawn[0]
        if len(drawn) > 1:
            parties = Parties.joined(drawn)
            parties = parties[world.random("mix").permutation(len(parties))]
        has_goal = (parties.goals.node != NONE) | (parties.goals.place != NONE)
        if has_goal.all():
            return parties
        world.tally.unroutable += int(parties.size[~has_goal].sum())
        return parties[has_goal]

    def _set_out(self, world: World, departures: Departures) -> int:
        parties = departures.parties
        party = np.repeat(np.arange(len(parties)), parties.size)
        is_new = parties.group == NEWCOMERS
        if "came_from" not in world.crowd:
            world.crowd.declare(COLUMNS)
        if not is_new.all():
            _bring_back(world, departures, party)
        for number in sorted(set(parties.activity[is_new].tolist())):
            polled, chosen = self._polled[number], is_new & (parties.activity == number)
            members = chosen[party]
            own = party[members]
            who = world.add_people(
                departures.position[members],
                group_sizes=parties.size[chosen],
                activity=polled.name,
                level=departures.level[own],
                preferred_speed=parties.speed[own],
                profile=parties.profile[own],
                came_from=parties.origin[own],
                kind=parties.kind[own],
                velocity=0 if departures.velocity is None else departures.velocity[own],
            )
            world.send(who, departures.routes[own])
            plugins.call(polled.activity.started, world, who)
        return len(party)


def _bring_back(world: World, departures: Departures, party: Indices) -> None:
    """`party` has the row of `departures.parties` for each position."""
    indoors, group = world.indoors, departures.parties.group[party]
    spots = np.flatnonzero(group != NEWCOMERS)
    spots = spots[np.argsort(group[spots], kind="stable")]
    spots = spots[np.isin(group[spots], indoors.group)]  # unless they have been fetched meanwhile
    ids, own = np.sort(indoors.id[np.isin(indoors.group, group[spots])]), party[spots]
    if len(ids):
        who = world.come_out(ids, departures.position[spots], departures.level[own])
        world.send(who, departures.routes[own])
