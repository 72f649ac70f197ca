"""What the viewer shows: people over time, whether simulated now or recorded."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.model import City

TRAIL_S = 12.0
TRAIL_STEP_S = 0.6


@dataclass(frozen=True)
class People:
    """One row each, on their way from `start` to `end`. Valid until the source moves on."""

    id: Indices
    start: Vectors
    end: Vectors
    velocity: Vectors
    heading: Vectors
    radius: Floats
    level: Indices
    group: Indices
    group_size: Indices
    activity: Indices
    state: Indices

    def __len__(self) -> int:
        return len(self.id)

    def position(self, row: int, share: float) -> Floats:
        between: Floats = self.start[row] + (self.end[row] - self.start[row]) * share
        return between


class Footprints(NamedTuple):
    """Where everyone was at one time, in the order of their ids."""

    time_s: float
    id: Indices
    position: Vectors

    def find(self, ids: Indices) -> tuple[Flags, Vectors]:
        """Which of these people were there, and where. The others' positions mean nothing."""
        if len(self.id) == 0:
            return np.zeros(len(ids), np.bool_), np.zeros((len(ids), 2))
        rows = np.minimum(self.id.searchsorted(ids), len(self.id) - 1)
        return self.id.take(rows) == ids, self.position.take(rows, axis=0)


class Source(ABC):
    city: City
    activities: list[str]
    start: datetime | None  # the clock at t = 0
    time_s: float  # as shown, which may be between two steps
    keeps_footprints = False

    @property
    @abstractmethod
    def people(self) -> People: ...

    @property
    @abstractmethod
    def share(self) -> float:
        """How far people have come from their `start` to their `end`."""

    @property
    @abstractmethod
    def is_over(self) -> bool: ...

    @property
    @abstractmethod
    def closures(self) -> dict[str, shapely.Geometry]:
        """What is closed at the time shown, by name."""

    @abstractmethod
    def advance(self, seconds: float, budget_s: float = math.inf) -> None:
        """Move on by this much, or as far as can be computed in `budget_s` of wall time."""

    @abstractmethod
    def step(self) -> None:
        """Move on to the next step or frame."""

    @abstractmethod
    def footprints(self) -> list[Footprints]:
        """Of the last `TRAIL_S` up to the time shown, oldest first."""
