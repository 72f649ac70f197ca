"""One step of the simulation."""

import math
import time
from collections import defaultdict
from typing import Protocol

from citysim.arrays import Indices
from citysim.engine import plugins
from citysim.engine.bodies import Bodies
from citysim.engine.motion import Motion
from citysim.engine.solids import Contacts
from citysim.engine.world import World

MOST_DRIFT_M = 1.0  # runners force an earlier search, before they can meet someone unlisted


class Demand(Protocol):
    """The engine's view of whatever brings people in and decides what follows an arrival."""

    def spawn(self, world: World) -> None: ...

    def arrived(self, world: World, who: Indices) -> None: ...


class Stepper:
    def __init__(self, world: World, demand: Demand) -> None:
        self._world, self._demand = world, demand
        self._bodies, self._motion = Bodies(), Motion(world)
        self._steps_per_refresh = max(math.floor(world.model.perception_s / world.step_s + 1e-9), 1)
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
            neighbours.refresh(may_sort=True)
            world.perception.forget()
            world.perception.take_in()
            self._lap("neighbours")
        world.rows_are_pinned = True
        try:
            for substep in range(world.substeps if len(world.crowd) else 0):
                self._advance(world.steps * world.substeps + substep)
            world.count_step()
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
        world, motion = self._world, self._motion
        world.steering.steer(tick)
        self._lap("steer")
        contacts = motion.no_contacts()
        for solid in (world.walls, *world.solids):
            plugins.call(solid.surface_normals, world, contacts)
        firm = contacts.count.copy()
        if world.model.contact.bodies_restrict:
            self._bodies.surface_normals(world, contacts)
        self._lap("restrict")
        widest_m = motion.move(contacts)
        self._lap("move")
        self._bodies.separate(world, widest_m, Contacts(contacts.normals, firm))
        self._lap("separate")
        world.neighbours.drift_m += motion.confine()
        world.perception.forget()
        self._lap("confine")

    def _lap(self, phase: str) -> None:
        now = time.perf_counter()
        self._seconds[phase] += now - self._lap_began
        self._lap_began = now
