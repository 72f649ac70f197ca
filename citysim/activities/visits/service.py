"""A counter, a gate or a door that takes so many people at a time, in the order they came."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from citysim.activities.visits.origins import number_of
from citysim.activities.visits.queue_line import QueueLine
from citysim.activities.visits.spots import settle
from citysim.activities.visits.visits import Stay, dwell, go_in
from citysim.arrays import Flags, Indices, Vectors
from citysim.engine.crowd import ABSENT, State
from citysim.engine.trips import Outcome
from citysim.engine.world import World
from citysim.geometry.segments import clear_ways
from citysim.routing.places import SIGHT_MARGIN_M, Place

JOINING_M = 2.5  # from any spot of the queue
AT_COUNTER_M = 0.8
GUIDING_M = 5.0


@dataclass(frozen=True, eq=False)
class Service:
    """Whoever is bound for `place`, a point that nothing else uses, joins the queue."""

    place: Place
    time: Stay
    capacity: int = 1
    indoors: bool = False
    queue: shapely.LineString | None = None

    def desk(self, world: World) -> "Desk":
        return world.kept(self, lambda world: Desk(self, world))


class Desk:
    """A service in one run."""

    def __init__(self, service: Service, world: World) -> None:
        self._service, self._world = service, world
        self._number, self._level = number_of(world, service.place), int(service.place.levels[0])
        counter, capacity = shapely.get_coordinates(service.place.shape)[0], service.capacity
        self.line = QueueLine(world.walls.grid, counter, self._level, service.queue)
        self._counters = np.resize(
            self.line.abreast(1 if service.indoors else capacity), (capacity, 2)
        )
        self.queue: Indices = np.zeros(0, np.int64)  # ids, the head first
        self._joined_t = np.zeros(0)
        self.customers = np.full(capacity, ABSENT, np.int64)  # ids; called, or being served
        self._done_t = np.full(capacity, math.inf)
        self._advanced_t = -1.0
        self._called = self._served = self._longest_queue = 0
        self._waited_s = self._longest_wait_s = 0.0

    def join(self, who: Indices) -> None:
        """Of those who come at once, the nearest to the counter is first."""
        crowd = self._world.crowd
        away_m = np.hypot(*(crowd.position[who] - self._counters[0]).T)
        self.queue = np.r_[self.queue, crowd.id[who[np.lexsort((crowd.id[who], away_m))]]]
        self._joined_t = np.r_[self._joined_t, np.full(len(who), self._world.time_s)]
        crowd.state[who], crowd.aim[who] = State.QUEUING, crowd.position[who]

    def advance(self) -> None:
        if self._advanced_t == self._world.time_s:  # several itineraries may share it
            return
        self._advanced_t = self._world.time_s
        self._meet_comers()
        self._release()
        if len(self.queue):
            self._call()
            positions = np.arange(len(self.queue))
            self._guide(
                self._world.crowd.rows_of(self.queue), self.line.spots(positions), positions
            )
        self._serve()

    def figures(self) -> dict[str, Any]:
        return {
            "served": self._served,
            "queuing": len(self.queue),
            "longest_queue": self._longest_queue,
            "mean_wait_s": round(self._waited_s / self._called, 1) if self._called else None,
            "longest_wait_s": round(self._longest_wait_s, 1),
        }

    def _meet_comers(self) -> None:
        """A leg to a service ends at the queue, wherever that has got to."""
        from scipy.spatial import KDTree

        world, crowd = self._world, self._world.crowd
        who = np.flatnonzero((crowd["goal_place"] == self._number) & world.trips.under_way)
        if len(who := who[crowd.level[who] == self._level]) == 0:
            return
        spots = np.vstack([self._counters[:1], self.line.spots(np.arange(len(self.queue) + 1))])
        away_m, nearest = KDTree(spots).query(crowd.position[who])
        who, nearest = who[away_m < JOINING_M], nearest[away_m < JOINING_M]
        if len(who := who[self._sees(who, spots[nearest])]):
            crowd["goal"][who] = crowd.position[who]
            world.trips.end(who, Outcome.ARRIVED)
            self.join(who)

    def _release(self) -> None:
        world = self._world
        if not (is_done := self._done_t <= world.time_s).any():
            return
        rows = world.crowd.rows_of(self.customers[is_done])
        rows = rows[rows != ABSENT]
        has_company = (world.crowd.group_size[rows] > 1) & ~world.trips.under_way[rows]
        settle(world, rows[has_company], self._service.place)  # clear of the counter, to wait
        self._served += int(is_done.sum())
        self.customers[is_done], self._done_t[is_done] = ABSENT, math.inf

    def _call(self) -> None:
        stays = self._are_queuing(self.queue)
        queue, joined_t = self.queue[stays], self._joined_t[stays]
        free = np.flatnonzero(self.customers == ABSENT)[: len(queue)]
        self.customers[free], waits_s = (
            queue[: len(free)],
            self._world.time_s - joined_t[: len(free)],
        )
        self.queue, self._joined_t = queue[len(free) :], joined_t[len(free) :]
        self._called, self._waited_s = self._called + len(free), self._waited_s + waits_s.sum()
        self._longest_wait_s = max(self._longest_wait_s, waits_s.max(initial=0))
        self._longest_queue = max(self._longest_queue, len(self.queue))

    def _serve(self) -> None:
        """The time of service begins when the one who was called has stepped up."""
        world, crowd, service = self._world, self._world.crowd, self._service
        called = np.flatnonzero((self.customers != ABSENT) & (self._done_t == math.inf))
        if len(called) == 0:
            return
        comes = self._are_queuing(self.customers[called])
        self.customers[called[~comes]], called = ABSENT, called[comes]
        rows, counters = crowd.rows_of(self.customers[called]), self._counters[called]
        self._guide(rows, counters, np.zeros(len(rows), np.int64))
        is_there = np.hypot(*(crowd.position[rows] - counters).T) < AT_COUNTER_M
        random = world.random(f"service {service.place.name}")
        until_t = world.time_s + service.time.draw(int(is_there.sum()), random)
        self._done_t[called[is_there]] = until_t
        if is_there.any():
            (go_in if service.indoors else dwell)(world, rows[is_there], until_t)

    def _are_queuing(self, ids: Indices) -> Flags:
        """An alarm, say, may have sent people elsewhere."""
        world = self._world
        rows = world.crowd.rows_of(ids)
        stays: Flags = rows != ABSENT
        stays[stays] = ((world.crowd.state == State.QUEUING) & ~world.trips.under_way)[rows[stays]]
        return stays

    def _guide(self, who: Indices, spots: Vectors, positions: Indices) -> None:
        """Aim at these spots. Whoever cannot see theirs follows the line towards it."""
        crowd, line, sees = self._world.crowd, self.line.xy, self._sees(who, spots)
        crowd.aim[who] = spots
        if sees.all():
            return
        who, positions = who[~sees], positions[~sees]
        away_m = np.linalg.norm(crowd.position[who, None] - line, axis=2)
        person, spot = np.nonzero(away_m < away_m.min(axis=1, keepdims=True) + GUIDING_M)
        seen = self._sees(who[person], line[spot])
        person, spot = person[seen], spot[seen]
        order = np.lexsort((np.abs(spot - positions[person]), person))
        best = order[np.unique(person[order], return_index=True)[1]]
        crowd.aim[who[person[best]]] = line[spot[best]]

    def _sees(self, who: Indices, xy: Vectors) -> Flags:
        crowd = self._world.crowd
        walls = self._world.walls.grid
        return clear_ways(walls, crowd.position[who], xy, crowd.level[who], SIGHT_MARGIN_M)
