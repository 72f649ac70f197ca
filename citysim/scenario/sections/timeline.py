"""`[[timeline]]`: what happens at a set time. An evacuation, a closure or an obstacle."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Self

import shapely
from pydantic import BeforeValidator, Field, model_validator

from citysim.emergency import Items, Reaction, close, evacuate, place_obstacle, reopen
from citysim.emergency.closures.closing import SIGHT_M
from citysim.emergency.closures.shapes import closure_shape
from citysim.emergency.closures.streets import ground_of_street
from citysim.emergency.evacuation.zone import default_exits, doors_to_fill, zone_of
from citysim.errors import CitysimError
from citysim.routing.places import Place
from citysim.scenario.problems import ScenarioError, wrong
from citysim.scenario.reach import require_room
from citysim.scenario.schema import (
    Level,
    Name,
    People,
    Refusal,
    Seconds,
    Table,
    between,
    hint_among,
    one_of,
    tidy_name,
    wkt_of,
)
from citysim.scenario.section import Section, Stage
from citysim.scenario.sections.demand import Share
from citysim.scenario.timeline import Timeline

EVERYWHERE = "everywhere"
KEYS_OF = {
    "evacuate": {"to", "reaction", "panic", "items", "occupants"},
    "close": {"name", "level", "known", "sight", "strangers"},
    "obstacle": {"name", "level"},
    "open": set[str](),
}


def _where(value: Any) -> Any:
    if not isinstance(value, str):
        raise ValueError("expected the name of a place, or WKT, in quotes.")
    if not _is_wkt(value):
        return tidy_name(value)
    wkt_of("POINT", "LINESTRING", "POLYGON")(value)
    return value


def _is_wkt(text: str) -> bool:
    return bool(re.match(r"\s*(MULTI)?(POINT|LINESTRING|POLYGON)\s*Z?\s*\(", text, re.IGNORECASE))


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Where = Annotated[str, BeforeValidator(_where)]


class ReactionTable(Table):
    mean: Seconds = Reaction.mean
    sd: Seconds | None = None
    indoors: Seconds = Reaction.indoors


class ItemsTable(Table):
    place: Name = Field(alias="in")
    share: Share = Items.share
    takes: Seconds = Items.takes_s
    patience: Seconds = Items.patience_s


class EventTable(Table):
    at: Seconds
    evacuate: Where | None = None
    close: Where | None = None
    obstacle: Where | None = None
    open: Name | None = None
    to: Annotated[list[Where], BeforeValidator(_listed)] | None = None
    reaction: ReactionTable | None = None
    panic: Share | None = None
    items: ItemsTable | None = None
    occupants: People | None = None
    name: Name | None = None
    level: Level | None = None
    known: Annotated[str, one_of("on-sight", "at-once")] | None = None
    sight: Annotated[float, between(1, 10_000, "m")] | None = None
    strangers: Share | None = None

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        self.require_one_of(*KEYS_OF)
        action = next(key for key in KEYS_OF if getattr(self, key) is not None)
        for key in sorted(self.model_fields_set - {"at", action} - KEYS_OF[action]):
            owners = " or ".join(owner for owner, keys in KEYS_OF.items() if key in keys)
            raise Refusal(f"belongs with {owners}, not with {action}.", key)
        return self


class TimedEvents(Section):
    timeline: list[EventTable] = []

    def has_demand(self) -> bool:
        return any(event.occupants for event in self.timeline)

    def set_up(self, stage: Stage) -> None:
        """Everything that can be wrong with an event shows now, and not when its time comes."""
        actions: list[tuple[float, Callable[[], object]]] = []
        closed: set[str] = set()
        for number, event in sorted(enumerate(self.timeline), key=lambda pair: pair[1].at):
            key = f"timeline[{number}]"
            try:
                if event.evacuate is not None:
                    action = _evacuation(stage, key, event, event.evacuate)
                elif event.open is not None:
                    action = _opening(stage, key, event.open, closed)
                else:
                    action = _barrier(stage, key, event, closed)
            except ScenarioError:
                raise
            except CitysimError as error:
                raise ScenarioError(f"{key}: {error}") from None
            actions.append((event.at, action))
            if event.at > stage.duration_s:
                stage.notes.append(f"{key} is at {event.at:g} s, after the duration.")
        if actions:
            stage.simulation.add(Timeline(actions))


def _barrier(stage: Stage, key: str, event: EventTable, closed: set[str]) -> Callable[[], object]:
    what = "obstacle" if event.close is None else "close"
    place = _place(stage, f"{key}.{what}", getattr(event, what))
    name = event.name or place.name or key
    if name in closed:
        raise ScenarioError(f"{key} closes '{name}', which is closed already; open it first.")
    closed.add(name)
    level = int(place.levels[0]) if event.level is None else event.level
    city = stage.simulation.world.city
    if level not in (levels := sorted({0, *city.graph.edge_level.tolist()})):
        listing = f"level{'s' * (len(levels) > 1)} {', '.join(map(str, levels))}"
        raise wrong(f"{key}.level", level, f"the scene has only {listing}.")
    if event.close is None:
        if not place.shape.length:
            raise wrong(f"{key}.obstacle", event.obstacle, "expected a line or an area.")
        return partial(place_obstacle, stage.simulation, place.shape, name=name, level=level)
    shape = place.shape
    if place.name in stage.centre_lines:
        shape = ground_of_street(city, stage.centre_lines[place.name], level)
    closure_shape(stage.simulation.world, shape, level)
    return partial(
        close,
        stage.simulation,
        shape,
        name=name,
        level=level,
        known_at_once=event.known == "at-once",
        sight_m=event.sight or SIGHT_M,
        strangers=event.strangers or 0.0,
    )


def _place(stage: Stage, key: str, where: str) -> Place:
    if _is_wkt(where):
        return Place(stage.coordinates.of_wkt(key, shapely.force_2d(shapely.from_wkt(where))))
    return stage.place(key, where)


def _opening(stage: Stage, key: str, name: str, closed: set[str]) -> Callable[[], object]:
    if name not in closed:
        hint = hint_among(name, sorted(closed), "names closed by then")
        raise wrong(f"{key}.open", name, f"expected what an earlier event has closed.{hint}")
    closed.remove(name)
    return partial(reopen, stage.simulation, name)


def _evacuation(stage: Stage, key: str, event: EventTable, where: str) -> Callable[[], object]:
    world = stage.simulation.world
    is_everywhere = where == EVERYWHERE and where not in stage.places
    place = None if is_everywhere else _place(stage, f"{key}.evacuate", where)
    zone = zone_of(world, place)
    exits = [_place(stage, f"{key}.to", name) for name in event.to or ()]
    for each in exits:
        require_room(world, each)
    if not exits:
        default_exits(world, zone, stage.simulation.spawner.activities)
    if event.occupants:
        doors_to_fill(world, zone)
    items = None
    if table := event.items:
        items = Items(
            stage.place(f"{key}.items.in", table.place), table.share, table.takes, table.patience
        )
        require_room(world, items.place)
    times = event.reaction or ReactionTable()
    return partial(
        evacuate,
        stage.simulation,
        place,
        to=exits,
        reaction=Reaction(times.mean, times.sd, times.indoors),
        panic=event.panic or 0.0,
        items=items,
        occupants=event.occupants or 0,
    )
