"""How many people walk each edge of the walk graph, and how fast."""

import math
from typing import NamedTuple

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.crowd import Column
from citysim.engine.observer import Observer
from citysim.engine.world import World

UNSEEN = -1
MOST_LEGS_PER_STEP = 8  # a route that shrinks by more has been replaced
COLUMNS = {
    "counted_at": Column(np.int32, default=UNSEEN),
    "counted_end": Column(np.int32, default=UNSEEN),
    "counted_depart_t": Column(np.float64),
}


class _Walkers(NamedTuple):
    """Each person's route, and the same a step ago."""

    velocity: Vectors
    route_at: Indices
    route_end: Indices
    depart_t: Floats
    reach_m: Floats
    trapped: Flags
    counted_at: Indices
    counted_end: Indices
    counted_depart_t: Floats


class WalkwayTotals(Observer):
    """Someone counts as they turn onto an edge of their route, so not where they stand at t = 0."""

    def __init__(self, world: World) -> None:
        world.crowd.declare(COLUMNS)
        edges = len(world.city.graph.edge_nodes)
        self.entered = np.zeros((edges, 2), np.int64)  # forwards, and backwards
        self.person_s, self.person_m = np.zeros(edges), np.zeros(edges)
        self._minute = 0
        self._before_minute: Indices = np.zeros(edges, np.int64)
        self._peak: Indices = np.zeros(edges, np.int64)
        self._legs: Indices | None = None

    @property
    def people(self) -> Indices:
        people: Indices = self.entered.sum(axis=1)
        return people

    @property
    def busiest_minute(self) -> Indices:
        return np.asarray(np.maximum(self._peak, self.people - self._before_minute))

    def observe(self, world: World) -> None:
        walkers = _Walkers(*(world.crowd[name] for name in _Walkers._fields))
        if self._legs is None:
            walkers.counted_at[:], walkers.counted_end[:] = walkers.route_at, walkers.route_end
            walkers.counted_depart_t[:] = walkers.depart_t
        else:
            totals = self.entered.reshape(-1), self.person_s, self.person_m
            _count(walkers, self._legs, world.trips.legs, world.step_s, *totals)
        # The engine packs routes into a new array now and then, and leaves this one as it was.
        self._legs = world.trips.legs
        if (minute := int(world.time_s // 60)) > self._minute:
            self._minute, self._peak, self._before_minute = minute, self.busiest_minute, self.people


@kernel
def _count(
    people: _Walkers,
    old_legs: Indices,
    legs: Indices,
    dt: float,
    entered: Indices,
    person_s: Floats,
    person_m: Floats,
) -> None:
    for row in range(len(people.route_at)):
        at, end = people.route_at[row], people.route_end[row]
        old_at, old_end = people.counted_at[row], people.counted_end[row]
        leg = legs[at] if at < end else UNSEEN
        # Someone who was indoors may remember a route that is long gone.
        is_same_trip = (
            people.reach_m[row] > 0 and people.counted_depart_t[row] == people.depart_t[row]
        )
        was_on_route = is_same_trip and old_at < old_end
        done = (old_end - old_at) - (end - at)
        if (
            was_on_route
            and 0 <= done <= MOST_LEGS_PER_STEP
            and (old_legs[old_at + done] == leg if at < end else not people.trapped[row])
        ):
            for passed in range(old_at + 1, min(old_at + done + 1, old_end)):
                if old_legs[passed] >= 0:
                    entered[old_legs[passed]] += 1
        elif leg >= 0 and not (was_on_route and old_legs[old_at] >> 1 == leg >> 1):
            entered[leg] += 1
        if leg >= 0:
            person_s[leg >> 1] += dt
            person_m[leg >> 1] += dt * math.hypot(people.velocity[row, 0], people.velocity[row, 1])
        people.counted_at[row], people.counted_end[row] = at, end
        people.counted_depart_t[row] = people.depart_t[row]
