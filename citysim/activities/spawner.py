"""Polls the activities and brings their people onto the streets."""

from collections.abc import Callable

import numpy as np

from citysim.activities.activity import Activity, name_of, overrides
from citysim.activities.doors import Departures, Doors
from citysim.activities.kinds import COLUMNS as KIND_COLUMNS
from citysim.activities.kinds import Kind
from citysim.activities.opening_hours import OpeningHours
from citysim.activities.parties import NEWCOMERS, Parties
from citysim.activities.sources import Source, claim, draw
from citysim.activities.trips_ahead import Due, TripsAhead
from citysim.activities.under_way import mean_trip_s, people_under_way
from citysim.arrays import Flags, Indices
from citysim.engine import plugins
from citysim.engine.crowd import Column
from citysim.engine.trips import Outcome
from citysim.engine.world import World
from citysim.routing.routes import NONE

BATCH_S = 1.5  # those whom a rate sends out at random times leave together, this often
MOST_AT_ONCE = 50_000  # people placed in one batch at the start, which bounds its memory
LEAST_SUCCESS = 0.2  # below this share of a batch placed, the streets are taken to be full

COLUMNS = {
    # Where the first leg began, as in `Parties.origin`; for anyone else, no entrance's number.
    "came_from": Column(np.int32, default=np.iinfo(np.int32).max),
    **KIND_COLUMNS,
}


class PedestrianSpawner:
    """By default the activities' rates set how many set out.

    With `population` or `rate` (people per entrance per hour) they set only the mix of trips.
    """

    def __init__(self, *, population: int | None = None, rate: float | None = None) -> None:
        self.population, self.rate = population, rate
        self.is_open = True  # once closed, only those already due still come out
        self.admissions: list[Callable[[Parties], Flags]] = []  # each says who may set out
        self.kinds: list[Kind] = []
        self.doors = Doors()
        self._sources: list[Source] = []
        self._by_name: dict[str, Activity] = {}
        self._timetabled: list[int] = []  # the sources that have to be asked at every poll
        self._ahead = TripsAhead(self._sources, self.kinds)
        self._hours: OpeningHours | None = None
        self._batch_s, self._drawn_for = 0.0, (population, rate)

    @property
    def activities(self) -> list[Activity]:
        return list(self._by_name.values())

    @property
    def names(self) -> list[str]:
        """Of the activities, as they appear in the outputs."""
        return list(self._by_name)

    @property
    def queued(self) -> int:
        waiting = self.doors.waiting
        return int(waiting.size[waiting.group == NEWCOMERS].sum())

    def add(self, activity: Activity) -> None:
        """A second activity of the same name gets a number after it."""
        if not isinstance(activity, Activity):
            raise plugins.PluginError(f"{activity!r} is not an instance of a subclass of Activity.")
        name, taken = name_of(activity), {"none", *self._by_name}
        numbered = (f"{name}-{number}" for number in range(2, len(taken) + 3))
        source = Source(activity, next(n for n in (name, *numbered) if n not in taken))
        if overrides(activity, "scheduled") or overrides(activity, "resumed"):
            self._timetabled.append(len(self._sources))
        if source.has_rate:
            self._ahead.forget()
        self._sources.append(source)
        self._by_name[source.name] = activity

    def retire(self, activity: Activity) -> None:
        """It sends nobody else, and still sees those whom it has sent to their ends."""
        for source in self._sources:
            if source.activity is activity:
                source.is_retired, source.people_per_s = True, 0.0
                self._ahead.forget()

    def is_over(self, world: World) -> bool:
        for source in self._sources if self.is_open else ():
            if not (source.is_retired or source.activity.is_over(world)):
                return False
        return len(self.doors.waiting) == 0

    def fill_streets(self, world: World) -> None:
        """Put the first people on their way, unless `rate` asks for an empty start."""
        self._keep_hours(world)
        rated, now_s = [source for source in self._sources if source.has_rate], world.time_s
        for source in rated:
            source.poll(world, now_s)
        people_per_s = sum(source.people_per_s for source in rated)
        if self.rate is not None or people_per_s == 0:
            return

        def draw_now(people: int) -> Parties:
            moment = now_s, now_s + world.step_s
            drawn = draw(world, self._sources, self.kinds, moment, people / world.step_s)[0]
            return self._admitted(world, (drawn, None))[0]

        wanted = self.population
        if wanted is None:
            wanted = round(people_per_s * mean_trip_s(world, draw_now))  # Little's law
        while (batch := min(wanted - self._counted(world), MOST_AT_ONCE)) > 0:
            placed = self._set_out(world, people_under_way(world, draw_now, batch))
            if placed < LEAST_SUCCESS * batch:
                break

    def spawn(self, world: World) -> None:
        now_s, due = self._keep_hours(world), None
        if now_s >= self._batch_s + BATCH_S - 1e-6:
            due, self._batch_s = self._due_by_rates(world), now_s
        for number in self._timetabled:
            source = self._sources[number]
            activity, random = source.activity, source.random(world)
            is_sending = self.is_open and not source.is_retired
            if is_sending and (parties := plugins.call(activity.scheduled, world, random)):
                for admits in self.admissions:
                    parties = parties[admits(parties)]
                self.doors.join(claim(world, self._sources, number, self.kinds, parties))
            if returning := plugins.call(activity.resumed, world, random):
                returning.activity[:] = number
                self.doors.join(returning)
        if due is not None or len(self.doors.waiting.size):
            for departures in self.doors.let_out(world, *due or ()):
                self._set_out(world, departures)

    def arrived(self, world: World, who: Indices) -> None:
        world.trips.end(who, Outcome.ARRIVED)
        numbers = world.crowd.activity[who]
        for number in (distinct := sorted(set(numbers.tolist()))):
            activity = self._by_name.get(world.activities[number]) or Activity()
            plugins.call(activity.arrived, world, who[numbers == number] if distinct[1:] else who)

    def _keep_hours(self, world: World) -> float:
        """Returns the time."""
        hours = self._hours = self._hours or world.kept(OpeningHours, OpeningHours)
        if (now_s := world.time_s) >= hours.next_change_s:
            hours.update(world)
        return now_s

    def _due_by_rates(self, world: World) -> Due | None:
        if not self.is_open or self._drawn_for != (self.population, self.rate):
            self._drawn_for = self.population, self.rate
            self._ahead.forget()
        if not self.is_open:
            return None
        if self.population is not None:
            due = self._ahead.by_number(world, self.population - self._counted(world))
        else:
            flow = self.rate and self.rate * len(world.city.entrances.node) / 3600
            due = self._ahead.by_rate(world, self._batch_s, flow)
        return due and self._admitted(world, due)

    def _admitted(self, world: World, due: Due) -> Due:
        parties, routes = due
        goes = (parties.goals.node != NONE) | (parties.goals.place != NONE)
        if not goes.all():
            world.tally.unroutable += int(parties.size[~goes].sum())
        for admits in self.admissions:
            goes &= admits(parties)
        if self.population is not None:  # it is kept on the streets, not in one door's queue
            goes &= self.doors.have_short_queues(parties.origin)
        return due if goes.all() else (parties[goes], routes and routes[goes])

    def _counted(self, world: World) -> int:
        """Those who make up the population: flows, events and bystanders come on top of it."""
        has_rate = [source.people_per_s > 0 for source in self._sources]
        if all(has_rate) and all(name in self._by_name for name in world.activities[1:]):
            return len(world.crowd) + (self.queued if len(self.doors.waiting) else 0)
        names = {"none", *(source.name for source in self._sources if source.people_per_s > 0)}
        is_counted = np.array([name in names for name in world.activities])
        waiting = self.doors.waiting
        is_due = (waiting.group == NEWCOMERS) & np.array(has_rate, np.bool_)[waiting.activity]
        return int(is_counted[world.crowd.activity].sum() + waiting.size[is_due].sum())

    def _set_out(self, world: World, departures: Departures) -> int:
        parties, position = departures.parties, departures.position
        party = np.arange(len(parties)).repeat(parties.size)
        if "came_from" not in world.crowd:
            world.crowd.declare(COLUMNS)
        is_new, own = parties.group == NEWCOMERS, party
        if not is_new.all():
            _bring_back(world, departures, party)
            own, position = party[is_new[party]], position[is_new[party]]
        if len(own):
            source, in_world = parties.activity[own], np.zeros(len(self._sources), np.int16)
            for number in (numbers := sorted(set(parties.activity[is_new].tolist()))):
                in_world[number] = world.activity_number(self._sources[number].name)
            who = world.add_people(
                position,
                group_sizes=parties.size[is_new],
                activity=in_world[source],
                level=departures.level[own],
                preferred_speed=parties.speed[own],
                profile=parties.profile[own],
                came_from=parties.origin[own],
                kind=parties.kind[own],
                velocity=0 if departures.velocity is None else departures.velocity[own],
            )
            world.trips.begin(who, departures.routes[own])
            ids = world.crowd.id[who]  # an activity may take people out, which moves rows
            for number in numbers:
                rows = who if len(numbers) == 1 else world.crowd.rows_of(ids[source == number])
                plugins.call(self._sources[number].activity.started, world, rows)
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
