"""How many people walk each edge of the walk graph, and how fast."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.crowd import Column, Crowd
from citysim.engine.observer import Observer
from citysim.engine.world import World

UNSEEN = -1
MOST_LEGS_PER_STEP = 8  # a route that shrinks by more has been replaced
COLUMNS = {
    "counted_at": Column(np.int32, default=UNSEEN),
    "counted_end": Column(np.int32, default=UNSEEN),
    "counted_depart_t": Column(np.float64),
}
_columns_for_counting: Callable[[Crowd], tuple[Any, ...]] = itemgetter(
    "velocity", "reach_m", "trapped", "route_at", "route_end", "depart_t", *COLUMNS
)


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
        crowd = world.crowd
        if self._legs is None:
            crowd["counted_at"][:], crowd["counted_end"][:] = crowd["route_at"], crowd["route_end"]
            crowd["counted_depart_t"][:] = crowd["depart_t"]
        else:
            totals = self.entered, self.person_s, self.person_m
            _count(
                self._legs, world.trips.legs, world.step_s, *totals, *_columns_for_counting(crowd)
            )
        # The engine packs routes into a new array now and then, and leaves this one as it was.
        self._legs = world.trips.legs
        if (minute := int(world.steps * world.step_s + 1e-6) // 60) > self._minute:
            self._minute, self._peak, self._before_minute = minute, self.busiest_minute, self.people


@kernel
def _count(
    old_legs: Indices,
    legs: Indices,
    dt: float,
    entered: Indices,
    person_s: Floats,
    person_m: Floats,
    velocity: Vectors,
    reach_m: Floats,
    trapped: Flags,
    route_at: Indices,
    route_end: Indices,
    depart_t: Floats,
    counted_at: Indices,
    counted_end: Indices,
    counted_depart_t: Floats,
) -> None:
    """Compares each person's route with the same a step ago."""
    for row in range(len(route_at)):
        at, end, old_at, old_end = route_at[row], route_end[row], counted_at[row], counted_end[row]
        leg = legs[at] if at < end else UNSEEN
        # Someone who was indoors may remember a route that is long gone.
        is_same_trip = reach_m[row] > 0 and counted_depart_t[row] == depart_t[row]
        was_on_route = is_same_trip and old_at < old_end
        done = (old_end - old_at) - (end - at)
        if (
            was_on_route
            and 0 <= done <= MOST_LEGS_PER_STEP
            and (old_legs[old_at + done] == leg if at < end else not trapped[row])
        ):
            for passed in range(old_at + 1, min(old_at + done + 1, old_end)):
                if 0 <= old_legs[passed] < entered.size:  # the later arcs are those of detours
                    entered[old_legs[passed] >> 1, old_legs[passed] & 1] += 1
        elif 0 <= leg < entered.size and not (was_on_route and old_legs[old_at] >> 1 == leg >> 1):
            entered[leg >> 1, leg & 1] += 1
        if 0 <= leg < entered.size:
            person_s[leg >> 1] += dt
            person_m[leg >> 1] += dt * math.sqrt(velocity[row, 0] ** 2 + velocity[row, 1] ** 2)
        counted_at[row], counted_end[row], counted_depart_t[row] = at, end, depart_t[row]
