"""A set number of people from one place to another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from citysim.activities.parties import Parties, Speeds, split_into_groups
from citysim.activities.timetable import Timetabled
from citysim.arrays import Floats
from citysim.engine.world import World
from citysim.routing.places import Place


@dataclass
class Flow(Timetabled):
    origin: Place
    destination: Place
    count: int
    people_per_s: float = math.inf  # by default, all start as soon as there is room
    start_s: float = 0.0
    speeds: Speeds = field(default_factory=Speeds)
    group_sizes: Mapping[int, float] = field(default_factory=lambda: {1: 1.0})
    name: str = "flow"

    def departures(self, world: World, random: np.random.Generator) -> tuple[Parties, Floats]:
        sizes = split_into_groups(self.group_sizes, self.count, random)
        origin = ~world.router.to_place(self.origin, len(sizes)).place
        goals = world.router.to_place(self.destination, len(sizes))
        due_s = self.start_s + (np.cumsum(sizes) - sizes) / self.people_per_s
        return Parties.of(origin, goals, sizes, self.speeds.draw(sizes, random)), due_s
