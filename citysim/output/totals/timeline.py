"""How many people there are over time."""

from typing import NamedTuple

import numpy as np

from citysim.engine.observer import Observer
from citysim.engine.world import World

MOST_MOMENTS = 1000


class Moment(NamedTuple):
    time_s: float
    outdoors: int
    indoors: int
    arrived: int
    speed: float  # the mean outdoors; NaN if nobody is there


class Timeline(Observer):
    """Evenly spaced moments, of which every other is dropped whenever there are too many."""

    def __init__(self) -> None:
        self.moments: list[Moment] = []
        self.peak, self.peak_t = 0, 0.0
        self._steps = 1

    def observe(self, world: World) -> None:
        if (people := len(world.crowd)) > self.peak:
            self.peak, self.peak_t = people, world.time_s
        if world.steps % self._steps == 0:
            self._note(world)
            if len(self.moments) > MOST_MOMENTS:
                self.moments, self._steps = self.moments[::2], 2 * self._steps

    def close(self, world: World) -> None:
        if not self.moments or self.moments[-1].time_s < world.time_s:
            self._note(world)

    def _note(self, world: World) -> None:
        crowd = world.crowd
        speed = float(np.hypot(*crowd.velocity.T).mean()) if len(crowd) else np.nan
        counts = len(crowd), len(world.indoors), world.tally.arrived
        self.moments.append(Moment(world.time_s, *counts, speed))
