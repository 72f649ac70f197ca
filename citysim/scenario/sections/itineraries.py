"""`[itineraries.NAME]` and `[[browsing]]`: people with more than one place to go to."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from citysim.activities.visits.browsing import AMBLING, BrowseArea
from citysim.activities.visits.itinerary import Itinerary, Stop, Where, place_of
from citysim.activities.visits.origins import entrance_weights
from citysim.activities.visits.service import Service
from citysim.routing.places import Place
from citysim.scenario.problems import ScenarioError, wrong
from citysim.scenario.reach import require_room, require_way
from citysim.scenario.schema import Name, People, Seconds, Table, between, hint_among
from citysim.scenario.section import Section, Stage
from citysim.scenario.sections.demand import Weight
from citysim.scenario.sections.flows import GroupSizes, Rate, Speed
from citysim.scenario.sections.services import ServiceTable, StayTable, Time

ORIGIN = "origin"  # as a stop's place: where the person set out from


def _weighted(given: Any) -> Any:
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        given = dict.fromkeys(given, 1)
    if not isinstance(given, dict) or not any(given.values()):
        raise ValueError("expected a name, a list of names, or weights such as { a = 3, b = 1 }.")
    return given


Choice = Annotated[dict[Name, Weight], BeforeValidator(_weighted)]


class StopTable(Table):
    at: Choice
    name: Name | None = None  # left out, that of its one place
    chance: Annotated[float, between(0.001, 1, if_more="Is it a percentage?")] = 1.0
    stay: Time = StayTable()
    every: Seconds = 0.0
    indoors: bool = False
    next: Choice | None = None  # left out, the following stop
    last: bool = False

    @property
    def label(self) -> str:
        return self.name or " or ".join(self.at)


class ItineraryTable(Table):
    origins: Choice | None = Field(None, alias="from")
    count: People
    stops: list[StopTable]
    rate: Rate | None = None
    start: Seconds = 0.0
    every: Seconds = 0.0
    speed: Speed = Speed()
    group_sizes: GroupSizes = {1: 1.0}


class BrowsingTable(Table):
    place: Name = Field(alias="in")
    count: People
    step: Annotated[float, between(2, 1000, "m")] = BrowseArea.step_m
    pause: Time = StayTable()
    goals: Annotated[int, between(1, 1_000_000, whole=True)] | None = None
    speed: Speed = Speed(mean=AMBLING.mean, sd=AMBLING.sd)
    group_sizes: GroupSizes = {1: 1.0}
    name: Name = BrowseArea.name


class Itineraries(Section):
    services: dict[Name, ServiceTable] = {}
    itineraries: dict[Name, ItineraryTable] = {}
    browsing: list[BrowsingTable] = []

    def has_demand(self) -> bool:
        return bool(self.itineraries or self.browsing)

    def set_up(self, stage: Stage) -> None:
        services = {name: table.service(stage, name) for name, table in self.services.items()}
        known: dict[str, Where] = {ORIGIN: None, **stage.places, **services}
        for name, table in self.itineraries.items():
            stage.simulation.add(_itinerary(stage, name, table, known))
        used = {at for one in self.itineraries.values() for stop in one.stops for at in stop.at}
        stage.notes += [f"No itinerary stops at services.{s}." for s in services if s not in used]
        for number, browsing in enumerate(self.browsing):
            stage.simulation.add(_browsing(stage, f"browsing[{number}]", browsing))


def origins_for(
    stage: Stage, key: str, names: Mapping[str, float] | None, targets: list[Place]
) -> dict[Place, float]:
    """The places of a `from`, each with a way to all targets; none stands for the whole map."""
    origins = {stage.place(f"{key}.from", name): w for name, w in (names or {}).items() if w}
    for target in targets:
        require_room(stage.simulation.world, target)
        for origin in origins:
            require_way(stage, key, origin, target)
        if not origins and not entrance_weights(stage.simulation.world, target).any():
            raise ScenarioError(
                f"{key}.from is missing, and no entrance has a way to '{target.name}'; add it."
            )
    return origins


def _itinerary(
    stage: Stage, name: str, table: ItineraryTable, known: Mapping[str, Where]
) -> Itinerary:
    key = f"itineraries.{name}"
    stops = [_stop(f"{key}.stops[{k}]", table.stops, k, known) for k in range(len(table.stops))]
    _require_an_end(stage, key, stops)
    itinerary = Itinerary(
        stops,
        table.count,
        people_per_s=table.rate or math.inf,
        start_s=table.start,
        every_s=table.every,
        speeds=table.speed.speeds,
        group_sizes=table.group_sizes,
        name=name,
    )
    places = [place_of(where) for _, where in itinerary.states]
    first = [places[state] for state in np.flatnonzero(itinerary.transitions[-1])]
    if None in first:
        raise ScenarioError(f"{key} can go to '{ORIGIN}' first. Put a required stop before it.")
    itinerary.origins = origins_for(stage, key, table.origins, [p for p in first if p])
    legs = [(places[a], places[b]) for a, b in np.argwhere(itinerary.transitions[:-1])]
    for start, end in dict.fromkeys(legs):
        if start and end:
            require_way(stage, key, start, end)
    return itinerary


def _stop(key: str, tables: list[StopTable], number: int, known: Mapping[str, Where]) -> Stop:
    table, labels = tables[number], [each.label for each in tables]
    for name in table.at:
        if name not in known:
            hint = hint_among(name, known, "names")
            raise wrong(f"{key}.at", name, f"expected the name of a place or a service.{hint}")
    for name in table.next or ():
        if name not in labels:
            hint = hint_among(name, dict.fromkeys(labels), "stops")
            raise wrong(f"{key}.next", name, f"expected the name of a stop.{hint}")
        if labels.count(name) > 1:
            raise wrong(f"{key}.next", name, "several stops are called so; give each a name.")
    at = {known[name]: weight for name, weight in table.at.items() if weight}
    following = {labels.index(name): w for name, w in (table.next or {}).items() if w}
    if not (following or table.last or number + 1 == len(tables)):
        following = {number + 1: 1.0}
    has_stay, is_end = bool(table.stay.mean or table.every), not following
    services = [where for where in at if isinstance(where, Service)]
    for is_wrong, complaint in (
        (table.last and table.next, "has both last and next; choose one"),
        (is_end and table.chance < 1, "is an end, and cannot be skipped. Add a stop after it"),
        (
            services and (has_stay or table.indoors),
            "is a service, whose table has time and indoors",
        ),
        (
            is_end and any(service.indoors for service in services),
            "is a service indoors, which people come out of. Add a stop after it",
        ),
        (None in at and not is_end, f"is at '{ORIGIN}', which only an end can be"),
    ):
        if is_wrong:
            raise ScenarioError(f"{key} {complaint}.")
    return Stop(at, following, table.chance, table.stay.stay, table.indoors, table.every)


def _require_an_end(stage: Stage, key: str, stops: list[Stop]) -> None:
    if not stops:
        raise ScenarioError(f'{key}.stops is empty; add one, such as {{ at = "exit" }}.')
    ending, reached = {k for k, stop in enumerate(stops) if not stop.next}, {0}
    for _ in stops:
        ending |= {k for k, stop in enumerate(stops) if ending & set(stop.next)}
        reached |= {following for k in reached for following in stops[k].next}
    for number in range(len(stops)):
        if number not in ending:
            raise ScenarioError(
                f"{key}.stops[{number}] leads to no end. Give some stop after it last = true."
            )
        if number not in reached:
            stage.notes.append(f"No stop leads to {key}.stops[{number}].")


def _browsing(stage: Stage, key: str, table: BrowsingTable) -> BrowseArea:
    place = stage.place(f"{key}.in", table.place)
    if not place.is_area:
        raise wrong(f"{key}.in", table.place, "expected an open area, not a point or a building.")
    require_room(stage.simulation.world, place)
    return BrowseArea(
        place,
        table.count,
        step_m=table.step,
        pause=table.pause.stay,
        goals=table.goals or math.inf,
        speeds=table.speed.speeds,
        group_sizes=table.group_sizes,
        name=table.name,
    )
