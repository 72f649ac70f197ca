"""`[daily_life]` and `[activities.NAME]`: the numbers of the demand that rates bring."""

import dataclasses
from typing import Annotated, Any

from pydantic import BeforeValidator

from citysim.activities.activity import Activity, name_of
from citysim.activities.daily.daily_life import DailyTrips
from citysim.activities.daily.land import LANDS
from citysim.activities.daily.purposes import PURPOSES, Purpose
from citysim.scenario.problems import ScenarioError
from citysim.scenario.schema import Name, Refusal, Table, between, hint_among
from citysim.scenario.section import Section
from citysim.scenario.sections.flows import GroupSizes, Speed
from citysim.scenario.sections.parameters import with_parameters

Weight = Annotated[float, between(0, 1_000_000)]
Share = Annotated[float, between(0, 1, if_more="Is it a percentage?")]


def _mix(given: Any) -> Any:
    for land in given if isinstance(given, dict) else ():
        if land not in LANDS:
            raise Refusal(f"is not a use of land.{hint_among(land, LANDS, 'uses')}", land)
    if isinstance(given, dict) and not any(given.values()):
        raise ValueError("expected a weight above 0 for some use, such as { home = 1 }.")
    return given


def _hours(given: Any) -> Any:
    if not isinstance(given, list) or len(given) != 24 or not any(given):
        raise ValueError("expected 24 weights, the first for 00:00 to 01:00, not all of them 0.")
    return given


Mix = Annotated[dict[str, Weight], BeforeValidator(_mix)]
Hours = Annotated[list[Weight], BeforeValidator(_hours)]


class PurposeTable(Table):
    """What is left out stays as the built-in purpose of that name has it."""

    weekday: Annotated[float, between(0, 10, if_more="Is it a percentage?")] | None = None
    weekend: Annotated[float, between(0, 10, if_more="Is it a percentage?")] | None = None
    bases: Mix | None = None
    targets: Mix | None = None
    hours_out: Hours | None = None
    hours_back: Hours | None = None
    decay_m: Annotated[float, between(10, 100_000, "m")] | None = None
    speed: Speed | None = None
    group_sizes: GroupSizes | None = None
    window_shopping: Share | None = None

    def purpose(self, name: str) -> Purpose:
        values = self.model_dump(exclude_none=True, exclude={"speed"})
        if self.speed is not None:
            values["speeds"] = self.speed.speeds
        if name in PURPOSES:
            return dataclasses.replace(PURPOSES[name], **values)
        for key in ("weekday", "bases", "targets", "hours_out"):
            if key not in values:
                raise ScenarioError(
                    f"daily_life.purposes.{name}.{key} is missing, and a new purpose needs it."
                    + hint_among(name, PURPOSES, "built-in purposes")
                )
        return Purpose(**{"weekend": self.weekday, **values})


class DailyLifeTable(Table):
    trips: Annotated[float, between(0, 100_000_000, "trips on a weekday")] | None = None
    purposes: dict[Name, PurposeTable] = {}


class Demand(Section):
    daily_life: DailyLifeTable | None = None
    activities: dict[str, dict[str, Any]] = {}

    def shape_activities(self, activities: list[Activity]) -> list[Activity]:
        if self.daily_life is not None:
            activities = _with_daily_life(activities, self.daily_life)
        names = [name_of(activity) for activity in activities]
        for name in self.activities:
            if name not in names:
                hint = hint_among(name, names, "run's activities")
                raise ScenarioError(f"activities.{name} is not an activity of this run.{hint}")
            if isinstance(activities[names.index(name)], DailyTrips):
                raise ScenarioError(f"activities.{name} belongs in daily_life.purposes.{name}.")
        return [
            with_parameters(activity, self.activities.get(name, {}), f"activities.{name}")
            for name, activity in zip(names, activities, strict=True)
        ]


def _with_daily_life(activities: list[Activity], table: DailyLifeTable) -> list[Activity]:
    """Those purposes that the run has, as the table has them, and the table's new ones."""
    changed = {name: purpose.purpose(name) for name, purpose in table.purposes.items()}
    new = [DailyTrips(name, changed[name]) for name in changed if name not in PURPOSES]
    return [
        DailyTrips(one.name, changed.get(one.name, one.purpose), table.trips)
        if isinstance(one, DailyTrips)
        else one
        for one in (*activities, *new)
    ]
