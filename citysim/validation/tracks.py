"""Everything that happened in one small run, and the measures taken from it."""

from dataclasses import dataclass

import numpy as np

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.engine.observer import Observer
from citysim.engine.trips import Legs, Outcome
from citysim.engine.world import World

INTERVAL_S = 0.5
LANE_HALF_WIDTH_M = 0.3


@dataclass(frozen=True)
class Tracks:
    """Samples in order of id, then time."""

    id: Indices
    group: Indices
    t: Floats
    xy: Vectors
    velocity: Vectors
    arrival_s: dict[int, float]
    people: int  # who were to walk, whether or not they found room to start

    @property
    def all_arrived(self) -> bool:
        return len(self.arrival_s) == self.people

    @property
    def last_arrival_s(self) -> float:
        """Infinite unless all arrived."""
        return max(self.arrival_s.values()) if self.all_arrived else np.inf

    def crossings_s(self, x: float) -> Floats:
        """When each person first crossed the line at this x, in order."""
        side = self.xy[:, 0] - x
        rows = np.flatnonzero((np.diff(self.id) == 0) & ((side[:-1] < 0) != (side[1:] < 0)))
        rows = rows[np.unique(self.id[rows], return_index=True)[1]]
        share = side[rows] / (side[rows] - side[rows + 1])
        return np.sort(self.t[rows] + share * (self.t[rows + 1] - self.t[rows]))

    def flow_per_s(self, x: float) -> float:
        """Between the 10th and the 90th percentile of the crossings."""
        times = self.crossings_s(x)
        if len(times) < 10:
            return 0.0
        first, last = np.percentile(times, [10, 90])
        return float(0.8 * (len(times) - 1) / (last - first))

    def flow_per_m_s(self, x: float, width_m: float) -> float:
        """Zero unless all arrived."""
        return self.flow_per_s(x) / width_m if self.all_arrived else 0.0

    def directions(self, middle_x: float) -> Floats:
        """For each sample, 1 if that person set out west of this x, and else -1."""
        _, first, person = np.unique(self.id, return_index=True, return_inverse=True)
        direction: Floats = np.sign(middle_x - self.xy[first, 0])[person]
        return direction

    def within(self, west: float, east: float, first_s: float, last_s: float) -> Flags:
        x = self.xy[:, 0]
        return (x >= west) & (x < east) & (self.t >= first_s) & (self.t <= last_s)

    def frames(self, chosen: Flags) -> list[Indices]:
        """The samples of each moment."""
        rows = np.flatnonzero(chosen)
        rows = rows[np.argsort(self.t[rows], kind="stable")]
        return np.split(rows, np.flatnonzero(np.diff(self.t[rows])) + 1) if len(rows) else []

    def lane_order(self, chosen: Flags, direction: Array) -> tuple[float, float]:
        """((same − opposite) / (same + opposite))² over those in line with each person, averaged;
        and the same with directions shuffled. `direction` is 1 or -1 for each sample."""
        random, real, shuffled = np.random.default_rng(0), [], []
        for rows in self.frames(chosen):
            in_line = np.abs(self.xy[rows, 1, None] - self.xy[rows, 1]) <= LANE_HALF_WIDTH_M
            real.append((in_line @ direction[rows] / in_line.sum(axis=1)) ** 2)
            shuffled.append(
                (in_line @ random.permutation(direction[rows]) / in_line.sum(axis=1)) ** 2
            )
        if not real:
            return 0.0, 0.0
        return float(np.concatenate(real).mean()), float(np.concatenate(shuffled).mean())


class Recorder(Observer):
    def __init__(self) -> None:
        self._samples: list[tuple[Array, ...]] = []
        self._arrival_s: dict[int, float] = {}

    def observe(self, world: World) -> None:
        if world.steps % max(round(INTERVAL_S / world.step_s), 1) == 0:
            crowd, t = world.crowd, np.full(len(world.crowd), world.time_s)
            columns = crowd.id, crowd.group, t, crowd.position, crowd.velocity
            self._samples.append(tuple(column.copy() for column in columns))

    def legs_ended(self, world: World, legs: Legs) -> None:
        arrived = legs.id[legs.outcome == Outcome.ARRIVED]
        self._arrival_s.update(dict.fromkeys(arrived.tolist(), legs.end_t))

    def tracks(self, people: int) -> Tracks:
        columns = [np.concatenate(column) for column in zip(*self._samples, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        ids, group, t, xy, velocity = (column[order] for column in columns)
        return Tracks(ids, group, t, xy, velocity, self._arrival_s, people)
