"""Kinds of people, with speeds and route costs of their own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from citysim.activities.parties import Parties, Speeds
from citysim.city.graph import EdgeKind
from citysim.engine.world import World


@dataclass(frozen=True)
class Kind:
    """A whole group is of one kind, since it keeps one speed and takes one route."""

    name: str
    share: float
    speeds: Speeds | None = None  # left out, the activity's
    route_costs: Mapping[EdgeKind, float] = field(default_factory=dict)  # infinite: never
    activities: Collection[str] = ()  # left out, all

    def takes_part_in(self, activity: str) -> bool:
        return not self.activities or activity in self.activities

    def profile(self, world: World) -> int:
        if not self.route_costs:
            return 0
        edge_kind, name = world.city.graph.edge_kind, f"kind {self.name}"
        factors = np.array([self.route_costs.get(kind, 1.0) for kind in EdgeKind])[edge_kind]
        world.router.costs.set_factor(name, np.arange(len(edge_kind)), factors, everyone=False)
        return world.router.costs.profile(name)


class Kinds(list[Kind]):
    """Whoever is of none of them stays as the activity made them."""

    def assign(self, world: World, parties: Parties, activity: str) -> None:
        if not self:
            return
        random = world.random("kinds")
        shares = [kind.share * kind.takes_part_in(activity) for kind in self]
        drawn = np.searchsorted(np.cumsum(shares), random.random(len(parties)), "right")
        for number, kind in enumerate(self):
            chosen = drawn == number
            parties.kind[chosen] = number
            parties.profile[chosen] = world.kept(kind, kind.profile)
            if kind.speeds is not None:
                parties.speed[chosen] = kind.speeds.draw(parties.size[chosen], random)
