"""`[kinds.NAME]`: shares of people who have their own speeds and route costs."""

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from citysim.activities.kinds import KINDS, Kind, TripsByKind, give_kinds
from citysim.city.graph import EdgeKind
from citysim.scenario.options import Names
from citysim.scenario.problems import ScenarioError, wrong
from citysim.scenario.schema import Name, Refusal, Table, hint_among
from citysim.scenario.section import Section, Stage
from citysim.scenario.sections.demand import Share
from citysim.scenario.sections.flows import Speed

WAYS = {kind.name.lower(): kind for kind in EdgeKind}
NEVER = "never"


def _costs(given: Any) -> Any:
    for way, factor in given.items() if isinstance(given, dict) else ():
        if way not in WAYS:
            raise Refusal(f"is not a kind of way.{hint_among(way, WAYS, 'kinds')}", way)
        if factor != NEVER and not (type(factor) in (int, float) and 1 <= factor <= 1000):
            raise Refusal(f"is {factor!r}; expected a factor from 1 to 1,000, or '{NEVER}'.", way)
    return given


class KindTable(Table):
    """What is left out stays as the built-in kind of that name has it."""

    share: Share
    speed: Speed | None = None
    route_costs: Annotated[dict[str, float | str], BeforeValidator(_costs)] = {}
    activities: Names = []

    def kind(self, name: str) -> Kind:
        usual = KINDS.get(name, Kind(name))
        costs = {
            WAYS[way]: math.inf if factor == NEVER else float(factor)
            for way, factor in self.route_costs.items()
        }
        return replace(
            usual,
            share=self.share,
            speeds=self.speed.speeds if self.speed else usual.speeds,
            route_costs={**usual.route_costs, **costs},
            activities=self.activities,
        )


class Kinds(Section):
    kinds: dict[Name, KindTable] = {}

    def set_up(self, stage: Stage) -> None:
        if not self.kinds:
            return
        world = stage.simulation.world
        present = {world.activities[n]: n for n in np.unique(world.crowd.activity).tolist()}
        names = list(dict.fromkeys([*stage.simulation.spawner.names, *present]))
        for name, table in self.kinds.items():
            if name == "others":
                raise ScenarioError("kinds.others is the name for those of no kind; use another.")
            if name not in KINDS and table.speed is None and not table.route_costs:
                hint = hint_among(name, KINDS, "built-in kinds")
                raise ScenarioError(f"kinds.{name} needs a speed or route_costs.{hint}")
            for unknown in (each for each in table.activities if each not in names):
                hint = hint_among(unknown, names, "run's activities")
                raise wrong(f"kinds.{name}.activities", unknown, f"expected an activity.{hint}")
        kinds = [table.kind(name) for name, table in self.kinds.items()]
        for activity in names:
            if (total := sum(kind.share_of(activity) for kind in kinds)) > 1.001:
                raise ScenarioError(
                    f"kinds have shares of {total:g} in all, in '{activity}'; expected 1 or less."
                )
        stage.simulation.spawner.kinds += kinds
        for name, number in present.items():
            give_kinds(kinds, world, np.flatnonzero(world.crowd.activity == number), name)
        stage.simulation.add(TripsByKind(kinds))
