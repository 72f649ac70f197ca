"""The state of a run, and everything that a plug-in may do to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.city.model import City
from citysim.engine.behaviour import Behaviour, Model
from citysim.engine.chance import key_of, traits
from citysim.engine.crowd import Column, Crowd
from citysim.engine.neighbours import Neighbours
from citysim.engine.observer import Observer
from citysim.engine.perception import Perception
from citysim.engine.progress import Progress
from citysim.engine.solids import ISolid
from citysim.engine.steering import HELD, PHASES, Steering
from citysim.engine.trips import Legs, Outcome, Trips
from citysim.engine.walls import Walls
from citysim.errors import CitysimError
from citysim.routing.router import Router
from citysim.routing.routes import Goals, Routes
from citysim.workers import Workers

Kept = TypeVar("Kept")


@dataclass
class Tally:
    spawned: int = 0
    arrived: int = 0
    removed: int = 0
    unroutable: int = 0


class World:
    def __init__(
        self, city: City, model: Model, *, seed: int, dt: float, threads: int, start: datetime
    ) -> None:
        self.city, self.model, self.seed, self.start = city, model, seed, start
        self.step_s = dt
        self.substeps = max(int(np.ceil(dt / model.longest_substep_s - 1e-9)), 1)
        self.dt = dt / self.substeps  # what a behaviour integrates over
        self.steps, self.time_s = 0, 0.0
        self.tally = Tally()
        self.activities: list[str] = ["none"]
        self.observers: list[Observer] = []
        self.solids: list[ISolid] = []
        self.workers = Workers(threads)
        self.crowd = Crowd()
        self.indoors = Crowd()  # those who will come out again, with the columns they went in with
        self._kept: dict[int, tuple[object, object]] = {}
        self.neighbours = Neighbours(self.crowd, self.workers)
        self.walls = Walls(self.crowd, city.walls, city.wall_level)
        self.perception = Perception(self)
        self.router = Router(city, lambda: self.walls.grid, self.workers)
        self.progress = Progress(self)
        self.trips = Trips(self, self._report_legs)
        self.steering = Steering(self)
        self.rows_are_pinned = False
        self._leaving: list[Indices] = []
        self._streams: dict[str, np.random.Generator] = {}
        self._due_s: dict[int, float] = {}
        self._scratch: dict[str, Array] = {}
        self._everyone = np.arange(0, dtype=np.int32)
        for behaviour in model.behaviours:
            self.crowd.declare(getattr(behaviour, "columns", {}))
        for behaviour in model.behaviours:
            self.give(behaviour)

    def count_step(self) -> None:
        self.steps += 1
        self.time_s = round(self.steps * self.step_s, 9)

    @property
    def clock(self) -> datetime:
        return self.start + timedelta(seconds=self.time_s)

    @property
    def wish(self) -> Vectors:
        """The sum of each person's impulses."""
        return self.crowd["wish"]

    @property
    def behaviours(self) -> list[Behaviour]:
        """All that anyone has been given, in the order of their calls."""
        return self.steering.behaviours

    @property
    def everyone(self) -> Indices:
        if len(self._everyone) < len(self.crowd):
            self._everyone = np.arange(self.crowd.capacity, dtype=np.int32)
        return self._everyone[: len(self.crowd)]

    def random(self, name: str) -> np.random.Generator:
        """A stream of its own for each name, so that one user of chance cannot disturb another."""
        if name not in self._streams:
            self._streams[name] = np.random.default_rng([self.seed, key_of(name)])
        return self._streams[name]

    def trait(self, name: str, who: Indices) -> Floats:
        """A lasting number in 0..1 for each row. A group shares it, and no two names agree."""
        return traits(self.seed, name, self.crowd.group[who])

    def view(self, who: Indices) -> Array:
        """What each of these rows sees, as records of `VIEW`. Read it, and do not keep it."""
        return self.perception.view(who)

    def face(self, who: Indices) -> Floats:
        """Turn each one's `heading` to their `aim`, and return the speed that they desire."""
        return self.perception.face(who)

    def turn_s(self, behaviour: Behaviour) -> float:
        """The time from one person's turn at this behaviour to their next."""
        return self.steering.ticks_of(behaviour) * self.dt

    def side_kept(self, keep: str | None = None) -> float:
        """1 for keeping right and -1 for left: as given, or else as the city's traffic does."""
        return 1.0 if (keep or self.city.keep) == "right" else -1.0

    def kept(self, owner: object, make: Callable[["World"], Kept]) -> Kept:
        """What `make(world)` gave when this owner first asked.

        State that is kept here, not on the owner, lets one object serve in many simulations.
        """
        if id(owner) not in self._kept:
            self._kept[id(owner)] = owner, make(self)
        return cast(Kept, self._kept[id(owner)][1])

    def is_due(self, owner: object, period_s: float) -> bool:
        """True once in each period for this owner, however many sub-steps ask."""
        is_due = self.time_s + 1e-9 >= self._due_s.get(id(owner), 0.0)
        if is_due:
            self._due_s[id(owner)] = self.time_s + max(period_s, self.step_s)
        return is_due

    def scratch(self, name: str, rows: int, *shape: int, dtype: DTypeLike = np.float32) -> Array:
        """Working memory that is reused from step to step, with whatever it last held."""
        memory = self._scratch.get(name)
        if memory is None or len(memory) < rows:
            length = max(rows, self.crowd.capacity) + 1
            memory = self._scratch[name] = np.zeros((length, *shape), dtype)
        return memory[:rows]

    def give(self, behaviour: Behaviour, who: Indices | Flags | None = None) -> None:
        """Give a behaviour to some rows; left out, to everyone now and to come."""
        self.steering.give(behaviour, None if who is None else self._rows(who))

    def take(self, behaviour: Behaviour, who: Indices | Flags | None = None) -> None:
        self.steering.take(behaviour, None if who is None else self._rows(who))

    def activity_number(self, name: str) -> int:
        """As in the `activity` column."""
        if name not in self.activities:
            self.activities.append(name)
        return self.activities.index(name)

    def add_people(
        self,
        position: Vectors,
        *,
        group_sizes: Indices | None = None,
        activity: str | Indices = "none",
        **columns: Any,
    ) -> Indices:
        """Put people on the streets, standing, and return their rows.

        The members of a group follow each other in `position`. Any column can be given, such as
        `preferred_speed` or `level`.
        """
        position = np.asarray(position, np.float64).reshape(-1, 2)
        sizes = np.ones(len(position), np.int64) if group_sizes is None else np.asarray(group_sizes)
        if sizes.sum() != len(position) or (sizes < 1).any() or not np.isfinite(position).all():
            raise CitysimError("New people need finite positions, as many as their groups' sizes.")
        for name in columns:
            self.crowd[name]
        group = np.repeat(self.crowd.next_id + np.cumsum(sizes) - sizes, sizes)
        chance = np.repeat(self.random("rank").random((len(sizes), 2)), sizes, axis=0)
        who = self._append(
            {
                "position": position,
                "aim": position,
                "group": group,
                "group_size": np.repeat(sizes, sizes),
                "rank": chance[:, 0],
                "phase": chance[:, 1] * PHASES,
                "radius": self.model.radius_m,
                "activity": self.activity_number(activity)
                if isinstance(activity, str)
                else activity,
                **columns,
            }
        )
        self.tally.spawned += len(who)
        self.steering.welcome(who)
        return who

    def send(self, who: Indices | Flags, to: Goals | Routes) -> Flags:
        """Start each row on a leg; see `router` for goals. Returns who has a way there.

        Those who have none stand, and count as trapped.
        """
        who, crowd = self._rows(who), self.crowd
        if isinstance(to, Goals):
            to = to[np.zeros(len(who), np.intp)] if len(to) == 1 else to
            if len(to) != len(who):
                raise CitysimError(f"{len(who)} people need one goal, or one each; not {len(to)}.")
            to = self.router.plan(
                crowd.position[who], crowd.level[who], to, profile=crowd.profile[who]
            )
        self.trips.begin(who, to)
        return to.found

    def leave_route(self, who: Indices) -> None:
        """The leg goes on, but `crowd.aim` is the caller's to set until `rejoin_route`."""
        self.crowd.is_off_route[who] = self.crowd.needs_look[who] = True

    def rejoin_route(self, who: Indices) -> None:
        self.crowd.is_off_route[who] = False
        if len(walking := who[self.trips.under_way[who]]):
            self.trips.replan(walking)

    def change_level(self, who: Indices, level: int | Indices) -> None:
        """The caller sees to it that they stand on free ground there."""
        self.crowd.level[who], self.crowd.wall_gap[who] = level, 0
        self.crowd.levels[who] = self.crowd.level[who, None]

    def finish(self, who: Indices | Flags) -> None:
        """These people have ended their last leg, and leave the run as arrived."""
        self.tally.arrived += self._leave(self._rows(who), Outcome.ARRIVED)

    def go_indoors(self, who: Indices | Flags) -> None:
        """These people leave the streets for `indoors`. They stay active until they `come_out`."""
        who = self._staying(self._rows(who))
        self.trips.end(who, Outcome.DIVERTED)
        lasting = {name: column for name, column in self.crowd.columns.items() if name not in HELD}
        self.indoors.declare({**lasting, "common behaviours": Column(np.uint64)})
        self.indoors.next_id = self.crowd.next_id
        values = {**self.crowd.values_of(who), "common behaviours": self.steering.common}
        self.indoors.append(len(who), values)
        self._leave(who, Outcome.DIVERTED)

    def come_out(self, ids: Indices, position: Vectors, level: Indices) -> Indices:
        """Put people who are indoors back on the streets, standing, and return their rows."""
        rows = self.indoors.rows_of(ids)
        if (rows < 0).any():
            raise CitysimError("Only those who are indoors can come out.")
        values = self.indoors.values_of(rows)
        anew = {
            "position": position,
            "aim": position,
            "level": level,
            "touching": True,
            "needs_look": True,
        }
        who = self._append({**values, **anew, "velocity": 0, "wall_gap": 0})
        self.indoors.remove(np.sort(rows))
        self.steering.take_back(who, values["common behaviours"])
        return who

    def remove(self, who: Indices | Flags) -> None:
        """Take people out of the run. citysim itself never does."""
        self.tally.removed += self._leave(self._rows(who), Outcome.REMOVED)

    def release_rows(self) -> None:
        """Let go of those who left while rows had to stay put."""
        self.rows_are_pinned = False
        if self._leaving:
            gone = np.sort(np.concatenate(self._leaving))
            self._leaving = []
            self.neighbours.remove(gone)
        self.perception.forget()

    def _staying(self, who: Indices) -> Indices:
        return np.setdiff1d(who, np.concatenate(self._leaving)) if self._leaving else np.unique(who)

    def _leave(self, who: Indices, outcome: Outcome) -> int:
        who = self._staying(who)
        self.trips.end(who, outcome)
        if len(who):
            self._leaving.append(who)
        if not self.rows_are_pinned:
            self.release_rows()
        return len(who)

    def _append(self, values: Mapping[str, Any]) -> Indices:
        if self.rows_are_pinned:
            raise CitysimError(
                "People cannot be added mid-step. Add them between steps, or in an activity's "
                "`started`, `scheduled` or `resumed`."
            )
        who = self.crowd.append(len(values["position"]), values)
        self.crowd.levels[who] = self.crowd.level[who, None]
        self.neighbours.are_stale |= len(who) > 0
        self.perception.forget()
        return who

    def _rows(self, who: Indices | Flags) -> Indices:
        chosen: Array = np.atleast_1d(who)
        rows = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen
        if len(rows) and not 0 <= rows.min() <= rows.max() < len(self.crowd):
            raise CitysimError("A row is not in the crowd. Keep ids, and use `crowd.rows_of(ids)`.")
        return rows.astype(np.int32)

    def _report_legs(self, legs: Legs) -> None:
        for observer in self.observers:
            observer.legs_ended(self, legs)
