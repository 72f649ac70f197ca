"""Activities whose departures are all known in advance."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from citysim.activities.activity import Activity
from citysim.activities.parties import Parties
from citysim.arrays import Floats
from citysim.engine.world import World


@dataclass
class _Timetable:
    parties: Parties
    due_s: Floats  # ascending
    sent: int = 0


class Timetabled(Activity, ABC):
    @abstractmethod
    def departures(self, world: World, random: np.random.Generator) -> tuple[Parties, Floats]:
        """Every group, and the time at which it is due. Asked once."""

    def scheduled(self, world: World, random: np.random.Generator) -> Parties | None:
        timetable = self._timetable(world, random)
        first, now_s = timetable.sent, world.time_s + 1e-9
        if first == len(timetable.due_s) or timetable.due_s[first] >= now_s:
            return None
        timetable.sent = int(timetable.due_s.searchsorted(now_s))
        return timetable.parties[np.arange(first, timetable.sent)]

    def is_over(self, world: World) -> bool:
        timetable = self._timetable(world, world.random("timetables"))
        return timetable.sent == len(timetable.due_s)

    def _timetable(self, world: World, random: np.random.Generator) -> _Timetable:
        def make(world: World) -> _Timetable:
            parties, due_s = self.departures(world, random)
            order = np.argsort(due_s, kind="stable")
            return _Timetable(parties[order], due_s[order])

        return world.kept(self, make)
