"""Kinds of people, with speeds and route costs of their own."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from citysim.activities.parties import NO_KIND, Parties, Speeds
from citysim.arrays import Indices
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.engine.crowd import Column
from citysim.engine.observer import Observer
from citysim.engine.trips import Legs, Outcome
from citysim.engine.world import World
from citysim.routing.ground import footprints
from citysim.routing.routes import Goals

COLUMNS = {"kind": Column(np.int16, default=NO_KIND)}
STEEP_ON_WHEELS = 4.0  # the cost factor of a slope over 6%
HOURS_ON_FOOT, HOURS_ON_WHEELS = "opening hours", "opening hours on wheels"


@dataclass(frozen=True)
class Kind:
    """A whole group is of one kind, since it keeps one speed and takes one route."""

    name: str
    share: float = 0.0
    speeds: Speeds | None = None  # left out, the activity's
    route_costs: Mapping[EdgeKind, float] = field(default_factory=dict)  # infinite: never
    activities: Collection[str] = ()  # left out, all
    is_on_wheels: bool = False  # barred by steps, kerbs and stiles, unless `route_costs` has them

    def share_of(self, activity: str) -> float:
        return self.share if not self.activities or activity in self.activities else 0.0

    def profile(self, world: World) -> int:
        if not (self.route_costs or self.is_on_wheels):
            return 0
        router, name = world.router, f"kind {self.name}"

        def set_costs() -> None:
            graph = router.graph
            factors = np.array([self.route_costs.get(kind, 1.0) for kind in EdgeKind])
            factors = factors[graph.edge_kind]
            if self.is_on_wheels:
                factors[graph.edge_flags & EdgeFlag.STEEP != 0] *= STEEP_ON_WHEELS
                is_given = np.isin(graph.edge_kind, list(self.route_costs))
                factors[(graph.edge_flags & EdgeFlag.NO_WHEELCHAIR != 0) & ~is_given] = np.inf
            router.costs.set_factor(name, np.arange(len(factors)), factors, everyone=False)
            barred = np.flatnonzero(np.isinf(factors))
            router.ground.forbid(name, footprints(graph, barred), graph.edge_level[barred])

        set_costs()
        router.when_grown.append(set_costs)
        hours = (HOURS_ON_WHEELS, f"not {HOURS_ON_FOOT}") if self.is_on_wheels else ()
        return router.costs.profile(name, *hours)


# Plausible values, not measured ones.
KINDS = {
    kind.name: kind
    for kind in (
        Kind("child", speeds=Speeds(1.1, 0.25)),
        Kind("elderly", speeds=Speeds(1.0, 0.2), route_costs={EdgeKind.STEPS: 3.0}),
        Kind("wheelchair", speeds=Speeds(0.9, 0.2), is_on_wheels=True),
    )
}


def assign_kinds(kinds: Sequence[Kind], world: World, parties: Parties, activity: str) -> None:
    """Whoever is of none of them stays as the activity made them."""
    random = world.random("kinds")
    shares = [kind.share_of(activity) for kind in kinds]
    drawn = np.searchsorted(np.cumsum(shares), random.random(len(parties)), "right")
    for number, kind in enumerate(kinds):
        chosen = drawn == number
        parties.kind[chosen] = number
        parties.profile[chosen] = world.kept(kind, kind.profile)
        if kind.speeds is not None:
            parties.speed[chosen] = kind.speeds.draw(parties.size[chosen], random)


def give_kinds(kinds: Sequence[Kind], world: World, who: Indices, activity: str) -> None:
    """The same for whole groups who are in the crowd already."""
    crowd = world.crowd
    if not kinds or len(who) == 0:
        return
    _, first, party = np.unique(crowd.group[who], return_index=True, return_inverse=True)
    leaders, nowhere = who[first], Goals.straight_to(np.zeros((len(first), 2)))
    sizes, speeds = crowd.group_size[leaders], crowd.preferred_speed[leaders]
    parties = Parties.of(np.zeros(len(first), np.int32), nowhere, sizes, speeds)
    assign_kinds(kinds, world, parties, activity)
    crowd.declare(COLUMNS)
    crowd["kind"][who], crowd.profile[who] = parties.kind[party], parties.profile[party]
    crowd.preferred_speed[who] = parties.speed[party]


class TripsByKind(Observer):
    """Sums up the legs that each kind has completed."""

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._names = [*(kind.name for kind in kinds), "others"]
        self._sums = np.zeros((len(self._names), 3))  # legs, metres, seconds

    def legs_ended(self, world: World, legs: Legs) -> None:
        crowd, arrived = world.crowd, legs.outcome == Outcome.ARRIVED
        kind = crowd["kind"][crowd.rows_of(legs.id)] if "kind" in crowd else NO_KIND
        figures = np.column_stack([arrived, legs.walked_m, legs.end_t - legs.depart_t])
        np.add.at(self._sums, np.full(len(arrived), kind)[arrived], figures[arrived])

    def summarise(self, world: World) -> dict[str, Any]:
        kinds = {
            name: {
                "legs": int(legs),
                "mean_walked_m": round(metres / legs, 1) if legs else None,
                "mean_time_s": round(seconds / legs, 1) if legs else None,
            }
            for name, (legs, metres, seconds) in zip(self._names, self._sums.tolist(), strict=True)
        }
        return {"kinds": kinds}
