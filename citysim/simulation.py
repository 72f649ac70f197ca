"""A city, its people and the clock: the object that a program steps."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import datetime
from typing import Any, Self

import numpy as np

from citysim.activities.activity import Activity
from citysim.activities.daily.daily_life import daily_life
from citysim.activities.spawner import PedestrianSpawner
from citysim.behaviours.models import named_model
from citysim.city.model import City
from citysim.engine.behaviour import Behaviour, Model
from citysim.engine.crowd import Crowd
from citysim.engine.observer import Observer
from citysim.engine.solids import ISolid
from citysim.engine.step import Stepper
from citysim.engine.trips import Outcome
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.limits import DEFAULT_DT_S, DEFAULT_START, LIMITS, check_range
from citysim.stopwatch import working_clock_s
from citysim.workers import available_cores

DRAIN_CAP_S = 3 * 3600.0


class Simulation:
    """Call `run`, or `step` as often as you like, and then `close`; or use it in a `with` block.

    Left out, `activities` is the default demand on a map, and nobody in a scene without entrances.
    """

    def __init__(
        self,
        city: City,
        *,
        activities: Iterable[Activity] | None = None,
        model: str | Model = "default",
        population: int | None = None,
        rate: float | None = None,
        seed: int = 0,
        dt: float = DEFAULT_DT_S,
        threads: int | None = None,
        start: datetime = DEFAULT_START,
    ) -> None:
        settings = {
            "population": population,
            "rate": rate,
            "seed": seed,
            "dt": dt,
            "threads": threads,
        }
        for name, value in settings.items():
            if value is not None:
                check_range(name, value, *LIMITS[name])
        if population is not None and rate is not None:
            raise CitysimError("Both a population and a rate are given; choose one.")
        model = named_model(model) if isinstance(model, str) else model
        threads = threads or available_cores()
        self.world = World(city, model, seed=seed, dt=float(dt), threads=threads, start=start)
        self.spawner = PedestrianSpawner(population=population, rate=rate)
        if activities is None:
            activities = daily_life() if len(city.entrances.node) else []
        for activity in activities:
            self.spawner.add(activity)
        self._stepper = Stepper(self.world, self.spawner)
        self._has_begun = self._is_closed = False
        self._wall_s = 0.0

    @property
    def crowd(self) -> Crowd:
        return self.world.crowd

    @property
    def time_s(self) -> float:
        return self.world.time_s

    @property
    def is_over(self) -> bool:
        """Everyone has arrived, and nobody else will come."""
        world = self.world
        return self._has_begun and self._active() == 0 and self.spawner.is_over(world)

    @property
    def phase_seconds(self) -> dict[str, float]:
        return self._stepper.seconds

    def add(self, part: Behaviour | Activity | ISolid | Observer) -> None:
        """A behaviour for everyone, an activity, a solid or an observer; or several in one."""
        if not isinstance(part, Behaviour | Activity | ISolid | Observer):
            raise CitysimError(f"{part!r} is no Behaviour, Activity, ISolid or Observer object.")
        if isinstance(part, Behaviour):
            self.world.give(part)
        if isinstance(part, Activity):
            self.spawner.add(part)
        if isinstance(part, ISolid):
            self.world.solids.append(part)
        if isinstance(part, Observer):
            self.world.observers.append(part)
            if self._has_begun:
                part.observe(self.world)

    def remove(self, part: Behaviour | Activity | ISolid | Observer) -> None:
        """Undo `add`. An activity's people finish their trips, and an observer is closed."""
        world = self.world
        parts = (*world.steering.behaviours, *self.spawner.activities, *world.solids)
        if not any(part is each for each in (*parts, *world.observers)):
            raise CitysimError(f"{part!r} is no part of this simulation; pass the object added.")
        if isinstance(part, Behaviour):
            world.take(part)
        if isinstance(part, Activity):
            self.spawner.retire(part)
        world.solids[:] = [solid for solid in world.solids if solid is not part]
        if isinstance(part, Observer):
            world.observers[:] = [observer for observer in world.observers if observer is not part]
            part.close(world)

    def begin(self) -> None:
        """Bring in the people of t = 0. The first step does this if it has not been done."""
        if self._has_begun:
            return
        began, self._has_begun = working_clock_s(), True
        self.spawner.fill_streets(self.world)
        self.spawner.spawn(self.world)
        for observer in self.world.observers:
            observer.observe(self.world)
        self._wall_s += working_clock_s() - began

    def step(self) -> None:
        if self._is_closed:
            raise CitysimError("This simulation is closed; make a new one.")
        self.begin()
        began = working_clock_s()
        self._stepper.step()
        self._wall_s += working_clock_s() - began

    def run(self, duration_s: float, *, drain: bool = False) -> None:
        """Step on for this long, or until it is over. To drain is then to let everyone arrive."""
        for _ in self.stepping(duration_s, drain=drain):
            pass

    def stepping(self, duration_s: float, *, drain: bool = False) -> Iterable[float]:
        """As `run`, yielding the time after each step. The duration may be infinite."""
        if duration_s != math.inf:
            check_range("duration", duration_s, *LIMITS["duration"])
        self.begin()
        end_s = self.time_s + duration_s - 1e-9
        while self.time_s < end_s and not self.is_over:
            self.step()
            yield self.time_s
        if drain:
            self.spawner.is_open = False
            while self.time_s < end_s + DRAIN_CAP_S and not self._is_drained():
                self.step()
                yield self.time_s

    def close(self) -> None:
        """Report the legs still under way and let the observers finish their files."""
        if self._is_closed:
            return
        self._is_closed, world = True, self.world
        legs = world.trips.records(np.flatnonzero(world.trips.under_way), Outcome.UNDER_WAY)
        with ExitStack() as each_in_spite_of_the_others:
            for observer in reversed(world.observers):
                each_in_spite_of_the_others.callback(observer.close, world)
                if len(legs.id):
                    each_in_spite_of_the_others.callback(observer.legs_ended, world, legs)

    def summary(self) -> dict[str, Any]:
        world, tally = self.world, self.world.tally
        return {
            "crs": world.city.crs,
            "seed": world.seed,
            "dt": world.step_s,
            "start": world.start.isoformat(),
            "model": world.model.name,
            "activities": self.spawner.names,
            "simulated_s": world.time_s,
            "wall_s": round(self._wall_s, 3),
            "spawned": tally.spawned,
            "arrived": tally.arrived,
            "active": self._active(),
            "removed": tally.removed,
            "queued": self.spawner.queued,
            "unroutable": tally.unroutable,
            "stuck": world.progress.stuck,
            "gridlocked": world.progress.gridlocked,
            "trapped": world.progress.trapped,
        }

    def _active(self) -> int:
        return len(self.crowd) + len(self.world.indoors)

    def _is_drained(self) -> bool:
        return self._active() == self.world.progress.trapped and self.spawner.is_over(self.world)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
