"""A running simulation as a source. It is stepped exactly as it would be with nobody watching."""

import math
import time
from collections import deque
from collections.abc import Iterator

import numpy as np
import shapely

from citysim.arrays import Indices, Vectors
from citysim.emergency.closures.closing import Closures
from citysim.engine.crowd import CORE_COLUMNS
from citysim.simulation import Simulation
from citysim.viewer.sources.source import TRAIL_S, TRAIL_STEP_S, Footprints, People, Source

SAME_TIME_S = 1e-6


class Live(Source):
    """The simulation is up to one step ahead of the time shown, so that motion is smooth."""

    def __init__(self, simulation: Simulation, steps: Iterator[float]) -> None:
        """Each `next(steps)` takes a step, until the run is over."""
        self.simulation, self._steps = simulation, steps
        self.world = world = simulation.world
        self.city, self.activities, self.start = world.city, world.activities, world.start
        self.time_s = world.time_s
        self.evacuated: list[shapely.Geometry] = []
        self._is_over = False
        self._ids_before: Indices = np.zeros(0, np.int64)
        self._position_before: Vectors = np.zeros((0, 2))
        self._people: People | None = None
        self._footprints: deque[Footprints] = deque()

    @property
    def people(self) -> People:
        crowd = self.world.crowd
        if self._people is None or len(self._people) != len(crowd):
            shared = {name: crowd[name] for name in People.__annotations__ if name in CORE_COLUMNS}
            self._people = People(start=self._positions_before(), end=crowd.position, **shared)
        return self._people

    @property
    def share(self) -> float:
        return 1 - max(self.world.time_s - self.time_s, 0) / self.world.step_s

    @property
    def is_over(self) -> bool:
        return self._is_over

    @property
    def closures(self) -> dict[str, shapely.Geometry]:
        keepers = (one for one in self.simulation.spawner.activities if isinstance(one, Closures))
        return {name: one.shape for keeper in keepers for name, one in keeper.standing.items()}

    def advance(self, seconds: float, budget_s: float = math.inf) -> None:
        wanted_s, deadline = self.time_s + seconds, time.perf_counter() + budget_s
        while self.world.time_s < wanted_s - SAME_TIME_S and not self._is_over:
            self._take_a_step()
            if time.perf_counter() > deadline:
                break
        self.time_s = min(wanted_s, self.world.time_s)

    def step(self) -> None:
        if self.time_s > self.world.time_s - SAME_TIME_S:
            self._take_a_step()
        self.time_s = self.world.time_s

    def stepping(self) -> Iterator[float]:
        while not self._is_over:
            self.step()
            yield self.time_s

    def catch_up(self) -> None:
        """Show the simulation's own present, after something other than a step has changed it."""
        self.time_s, self._people = self.world.time_s, None

    def footprints(self) -> list[Footprints]:
        return [f for f in self._footprints if self.time_s - TRAIL_S <= f.time_s <= self.time_s]

    def _positions_before(self) -> Vectors:
        """Of the present rows, which a step may have reordered. Newcomers have not moved."""
        crowd = self.world.crowd
        kept = min(len(crowd), len(self._ids_before))
        start = np.concatenate([self._position_before[:kept], crowd.position[kept:]])
        changed = np.flatnonzero(crowd.id[:kept] != self._ids_before[:kept])
        displaced: Indices = np.r_[changed, kept : len(self._ids_before)]
        rows = crowd.rows_of(self._ids_before.take(displaced))
        # Seen as complex numbers, whole points are moved at once, which is far faster.
        now, before, points = (
            xy.view(np.complex128).ravel() for xy in (crowd.position, self._position_before, start)
        )
        points[changed] = now.take(changed)
        points[rows[rows >= 0]] = before.take(displaced[rows >= 0])
        return start

    def _take_a_step(self) -> None:
        self.simulation.begin()
        crowd, self._people = self.world.crowd, None
        self._ids_before, self._position_before = crowd.id.copy(), crowd.position.copy()
        self._leave_footprints()
        self._is_over = next(self._steps, None) is None

    def _leave_footprints(self) -> None:
        crowd, time_s, trail = self.world.crowd, self.world.time_s, self._footprints
        while trail and trail[0].time_s < time_s - TRAIL_S:
            trail.popleft()
        is_due = not trail or time_s - trail[-1].time_s > TRAIL_STEP_S - SAME_TIME_S
        if self.keeps_footprints and is_due:
            rows = crowd.row_of_id[crowd.row_of_id >= 0]
            trail.append(Footprints(time_s, crowd.id.take(rows), crowd.position.take(rows, axis=0)))
