"""One step of the simulation."""

import math
import time
from collections import defaultdict
from typing import Protocol

import numpy as np

from citysim.arrays import Indices
from citysim.engine import motion, plugins
from citysim.engine.bodies import Bodies
from citysim.engine.solids import MOST_NORMALS, Contacts
from citysim.engine.world import World

REFRESH_S = 0.3  # between searches for neighbours; newcomers are let in just before one
MOST_DRIFT_M = 1.0  # runners force an earlier search, before they can meet someone unlisted


class Demand(Protocol):
    """The engine's view of whatever brings people in and decides what follows an arrival."""

    def spawn(self, world: World) -> None: ...

    def arrived(self, world: World, who: Indices) -> None: ...


class Stepper:
    def __init__(self, world: World, demand: Demand) -> None:
        self._world, self._demand = world, demand
        self._bodies = Bodies()
        self._steps_per_refresh = max(math.floor(REFRESH_S / world.step_s + 1e-9), 1)
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._lap_began = 0.0

    @property
    def seconds(self) -> dict[str, float]:
        """Wall time so far in each phase and behaviour."""
        phases = {name: s for name, s in self._seconds.items() if name != "steer"}
        return phases | self._world.steering.seconds

    def step(self) -> None:
        world, neighbours = self._world, self._world.neighbours
        self._lap_began = time.perf_counter()
        is_refresh = world.steps % self._steps_per_refresh == 0
        if is_refresh:
            self._demand.spawn(world)
            world.steering.recount()
            self._lap("spawn")
        if is_refresh or neighbours.are_stale or neighbours.drift_m > MOST_DRIFT_M:
            neighbours.refresh(sort_into_turns=self._steps_per_refresh)
            self._lap("neighbours")
        world.rows_are_pinned = True
        try:
            for substep in range(world.substeps if len(world.crowd) else 0):
                self._advance(world.steps * world.substeps + substep)
            world.steps += 1
            world.progress.check()
            if len(arrivals := world.trips.arrivals()):
                self._demand.arrived(world, arrivals)
        finally:
            world.release_rows()
        self._lap("arrive")
        for observer in world.observers:
            observer.observe(world)
        self._lap("observe")

    def _advance(self, tick: int) -> None:
        world, count, rule = self._world, len(self._world.crowd), self._world.model.contact
        world.steering.steer(tick, world.dt)
        self._lap("steer")

        normals = world.scratch("normals", count, MOST_NORMALS, 2)
        firm = Contacts(normals, world.scratch("firm normals", count, dtype=np.uint8))
        firm.count.fill(0)
        for solid in (world.walls, *world.solids):
            plugins.call(solid.surface_normals, world, firm)
        contacts = Contacts(normals, world.scratch("all normals", count, dtype=np.uint8))
        contacts.count[:] = firm.count
        if rule.bodies_restrict:
            self._bodies.surface_normals(world, contacts)
        self._lap("restrict")

        before = world.scratch("before", count, 2, dtype=np.float64)
        motion.move(world, contacts, before)
        self._lap("move")
        self._bodies.separate(world, rule.separation_passes, firm)
        self._lap("separate")
        world.neighbours.drift_m += motion.confine(world, before)
        self._lap("confine")

    def _lap(self, phase: str) -> None:
        now = time.perf_counter()
        self._seconds[phase] += now - self._lap_began
        self._lap_began = now
