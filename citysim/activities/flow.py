"""A set number of people from one place to another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from citysim.activities.activity import Activity
from citysim.activities.parties import Parties, Speeds, split_into_groups
from citysim.arrays import Indices
from citysim.engine.world import World
from citysim.routing.places import Place


@dataclass
class Flow(Activity):
    origin: Place
    destination: Place
    count: int
    people_per_s: float = math.inf  # by default, all start as soon as there is room
    start_s: float = 0.0
    speeds: Speeds = field(default_factory=Speeds)
    group_sizes: Mapping[int, float] = field(default_factory=lambda: {1: 1.0})
    name: str = "flow"
    _sizes: Indices | None = field(default=None, init=False, repr=False, compare=False)
    _people_sent: int = field(default=0, init=False, repr=False, compare=False)

    def scheduled(self, world: World, random: np.random.Generator) -> Parties | None:
        elapsed_s = world.time_s - self.start_s
        if elapsed_s < 0 or self.is_over(world):
            return None
        if self._sizes is None:
            self._sizes = split_into_groups(self.group_sizes, self.count, random)
        due = self.count if self.people_per_s == math.inf else self.people_per_s * elapsed_s + 1e-9
        upcoming = self._sizes[: max(int(due) - self._people_sent + 1, 0)]
        sizes = upcoming[self._people_sent + np.cumsum(upcoming) - upcoming <= due]
        if len(sizes) == 0:
            return None
        self._sizes = self._sizes[len(sizes) :]
        self._people_sent += int(sizes.sum())
        origin = ~world.router.to_place(self.origin, len(sizes)).place
        goals = world.router.to_place(self.destination, len(sizes))
        return Parties.of(origin, goals, sizes, self.speeds.draw(sizes, random))

    def is_over(self, world: World) -> bool:
        return self._people_sent >= self.count
