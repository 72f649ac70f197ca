"""Trips between given origins and destinations."""

from dataclasses import dataclass

import numpy as np

from citysim.activities.parties import Parties
from citysim.activities.timetable import Timetabled
from citysim.arrays import Floats, Indices
from citysim.engine.world import World
from citysim.routing.routes import Goals


@dataclass(eq=False)
class TripTable(Timetabled):
    """Each row's people set out at random times from `start_s` to `end_s`."""

    origin: Indices  # as in `Parties`
    spot: Indices
    goals: Goals
    count: Indices
    start_s: Floats
    end_s: Floats
    speed: Floats  # NaN where it is to be drawn
    group_size: Indices
    name: str = "table"

    def departures(self, world: World, random: np.random.Generator) -> tuple[Parties, Floats]:
        groups = -(-self.count // self.group_size)
        row = np.repeat(np.arange(len(groups)), groups)
        before = (np.arange(len(row)) - (np.cumsum(groups) - groups)[row]) * self.group_size[row]
        sizes = np.minimum(self.group_size[row], self.count[row] - before)
        speeds = np.where(
            np.isnan(self.speed[row]), self.speeds.draw(sizes, random), self.speed[row]
        )
        parties = Parties.of(self.origin[row], self.goals[row], sizes, speeds)
        parties.spot[:] = self.spot[row]
        return parties, random.uniform(self.start_s[row], self.end_s[row])
