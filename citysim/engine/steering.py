"""Who has which behaviour, whose turn it is, and the velocity that they add up to."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine import plugins
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column
from citysim.errors import CitysimError

if TYPE_CHECKING:
    from citysim.engine.world import World

MOST_BEHAVIOURS = 64
PHASES = 240  # many periods divide it, so each step gets an equal share of people
TOP_SPEED = 7.5


@dataclass
class _Slot:
    behaviour: Behaviour
    bit: np.uint64
    for_newcomers: bool = False
    all_have_it: bool = False
    any_has_it: bool = False
    impulse_column: str = ""  # declared when the first impulse comes

    def __post_init__(self) -> None:
        kind = type(self.behaviour)
        self.name = kind.__name__
        self.behaves = kind.behave is not Behaviour.behave
        self.limits = kind.limit_speed is not Behaviour.limit_speed


class Steering:
    def __init__(self, world: World) -> None:
        self._world, self._crowd = world, world.crowd
        self._slots: list[_Slot] = []
        self._turns: dict[tuple[int, int], Flags] = {}
        self._due_of_all: dict[tuple[int, int], Indices] = {}  # in this tick, by period and rows
        self.seconds: dict[str, float] = {}
        world.crowd.declare({"wish": Column(np.float32, (2,)), "speed_limit": Column(np.float32)})

    @property
    def behaviours(self) -> list[Behaviour]:
        return [slot.behaviour for slot in self._slots]

    def give(self, behaviour: Behaviour, who: Indices | None) -> None:
        """To these rows, or with None to everyone, now and to come."""
        slot = self._slot(behaviour)
        if who is None:
            slot.for_newcomers = slot.all_have_it = True
            who = np.arange(len(self._crowd), dtype=np.int32)
        self._start(slot, who[self._crowd.behaviours[who] & slot.bit == 0])

    def take(self, behaviour: Behaviour, who: Indices | None) -> None:
        slot = self._slot(behaviour)
        if who is None:
            slot.for_newcomers = slot.any_has_it = False
        rows = slice(None) if who is None else who
        slot.all_have_it = False
        self._crowd.behaviours[rows] &= ~slot.bit
        if slot.impulse_column:
            self._crowd[slot.impulse_column][rows] = 0

    def has(self, behaviour: Behaviour) -> Flags:
        has_it: Flags = self._crowd.behaviours & self._slot(behaviour).bit != 0
        return has_it

    def impulse(self, behaviour: Behaviour) -> Vectors:
        """What the behaviour last asked of each row."""
        column = self._slot(behaviour).impulse_column
        return self._crowd[column] if column else np.zeros((len(self._crowd), 2), np.float32)

    def welcome(self, who: Indices) -> None:
        for slot in self._slots:
            if slot.for_newcomers:
                self._start(slot, who)

    @property
    def common(self) -> int:
        """The bits of the behaviours that every newcomer gets."""
        return sum(int(slot.bit) for slot in self._slots if slot.for_newcomers)

    def take_back(self, who: Indices, common_then: Indices) -> None:
        """People who were away keep their behaviours, and catch up with changes to everyone's."""
        for slot in self._slots:
            was_common = common_then & slot.bit != 0
            if slot.for_newcomers:
                self._start(slot, who[~was_common])
            else:
                self._crowd.behaviours[who[was_common]] &= ~slot.bit
            if slot.impulse_column:
                self._crowd[slot.impulse_column][who] = 0
            has_it = self._crowd.behaviours[who] & slot.bit != 0
            slot.any_has_it |= bool(has_it.any())
            slot.all_have_it &= bool(has_it.all())

    def recount(self) -> None:
        """Notice the behaviours that nobody has any more, which then cost nothing."""
        held = np.bitwise_or.reduce(self._crowd.behaviours)
        for slot in self._slots:
            slot.any_has_it = bool(held & slot.bit)

    def steer(self, tick: int, tick_s: float) -> None:
        """Fill the crowd's `wish` and `speed_limit`."""
        crowd = self._crowd
        self._due_of_all.clear()
        for slot in self._slots:
            if slot.any_has_it and slot.behaves:
                began = time.perf_counter()
                period = max(math.floor(slot.behaviour.period_s / tick_s + 0.5), 1)
                self._behave(slot, self._due(slot, period, tick))
                self._charge(slot.name, began)
        began = time.perf_counter()
        held = [crowd[s.impulse_column] for s in self._slots if s.any_has_it and s.impulse_column]
        self._world.workers.run(
            _sum, len(crowd), held, crowd["wish"], crowd["speed_limit"], grain=20_000
        )
        self._charge("sum", began)
        for slot in self._slots:
            if slot.any_has_it and slot.limits:
                began = time.perf_counter()
                self._limit(slot, self._due(slot, 1, tick))
                self._charge(slot.name, began)

    def _behave(self, slot: _Slot, who: Indices) -> None:
        if len(who) == 0:
            return
        method = slot.behaviour.behave
        answer = plugins.call(method, self._world, who)
        if answer is None:
            if slot.impulse_column:
                self._crowd[slot.impulse_column][who] = 0
            return
        impulses = plugins.as_float32(method, answer, (len(who), 2))
        if not slot.impulse_column:
            slot.impulse_column = f"impulse {self._slots.index(slot)}"
            self._crowd.declare({slot.impulse_column: Column(np.float32, (2,))})
        if not _hold(who, impulses, self._crowd[slot.impulse_column]):
            self._crowd[slot.impulse_column][who] = 0
            raise plugins.PluginError(
                f"{plugins.name_of(method)} returned NaN or infinity; look for a division by zero."
            )

    def _limit(self, slot: _Slot, who: Indices) -> None:
        method = slot.behaviour.limit_speed
        answer = plugins.call(method, self._world, who) if len(who) else None
        if answer is not None:
            limits = plugins.as_float32(method, answer, (len(who),))
            if not _lower(who, limits, self._crowd["speed_limit"]):
                raise plugins.PluginError(
                    f"{plugins.name_of(method)} returned NaN or a negative speed."
                )

    def _due(self, slot: _Slot, period: int, tick: int) -> Indices:
        crowd = self._crowd
        if period == 1 and slot.all_have_it:
            return self._world.everyone
        if slot.all_have_it and (period, len(crowd)) in self._due_of_all:
            return self._due_of_all[period, len(crowd)]
        key = period, tick % period
        if (turn := self._turns.get(key)) is None:
            turn = (np.arange(PHASES) + tick) % period == 0
            if period <= PHASES:
                self._turns[key] = turn
        name = f"due in {period}" if slot.all_have_it else "due"
        due = self._world.scratch(name, len(crowd) + 1, dtype=np.int32)
        due = due[: _select(crowd.phase, turn, crowd.behaviours, slot.bit, slot.all_have_it, due)]
        if slot.all_have_it:
            self._due_of_all[period, len(crowd)] = due
        return due

    def _start(self, slot: _Slot, who: Indices) -> None:
        if len(who):
            self._crowd.behaviours[who] |= slot.bit
            slot.any_has_it = True
            plugins.call(slot.behaviour.start, self._world, who)

    def _slot(self, behaviour: Behaviour) -> _Slot:
        for slot in self._slots:
            if slot.behaviour is behaviour:
                return slot
        if not isinstance(behaviour, Behaviour):
            raise CitysimError(f"{behaviour!r} is not an instance of a subclass of Behaviour.")
        if len(self._slots) == MOST_BEHAVIOURS:
            raise CitysimError(
                f"A run can have {MOST_BEHAVIOURS} behaviours; give one object to many people."
            )
        self._crowd.declare(behaviour.columns)
        self._slots.append(_Slot(behaviour, np.uint64(1 << len(self._slots))))
        return self._slots[-1]

    def _charge(self, name: str, began: float) -> None:
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - began


def _sum(start: int, stop: int, impulses: list[Vectors], wish: Vectors, limit: Floats) -> None:
    total = wish[start:stop]
    total.fill(0)
    for impulse in impulses:
        np.add(total, impulse[start:stop], out=total)
    limit[start:stop] = TOP_SPEED


@kernel
def _select(
    phase: Indices, turn: Flags, held: Indices, bit: np.uint64, all_have_it: bool, due: Indices
) -> int:
    count = 0
    for row in range(len(phase)):
        due[count] = row
        count += int(turn[phase[row]] & (all_have_it or held[row] & bit != 0))
    return count


@kernel
def _hold(who: Indices, impulses: Vectors, held: Vectors) -> bool:
    finite = True
    for k in range(len(who)):
        held[who[k], 0], held[who[k], 1] = impulses[k, 0], impulses[k, 1]
        finite &= abs(impulses[k, 0]) + abs(impulses[k, 1]) < math.inf
    return finite


@kernel
def _lower(who: Indices, limits: Floats, lowest: Floats) -> bool:
    valid = True
    for k in range(len(who)):
        valid &= limits[k] >= 0
        lowest[who[k]] = min(lowest[who[k]], limits[k])
    return valid
