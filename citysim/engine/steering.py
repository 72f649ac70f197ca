"""Who has which behaviour, whose turn it is, and the velocity that they add up to."""

from __future__ import annotations

import math
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel, unsigned
from citysim.engine import plugins
from citysim.engine.behaviour import Behaviour, Layer
from citysim.engine.crowd import Column
from citysim.errors import CitysimError

if TYPE_CHECKING:
    from citysim.engine.world import World

MOST_BEHAVIOURS = 64
PHASES = 240  # many periods divide it, so each step gets an equal share of people
TOP_SPEED = 7.5
TILE_ROWS = 8192  # whose views stay in the processor's cache from one behaviour to the next

HELD = {
    "held impulses": Column(np.float32, (0, 2)),  # an entry for each behaviour that has given one
    "held limits": Column(np.float32, (0,), TOP_SPEED),
    "wish": Column(np.float32, (2,)),
    "speed_limit": Column(np.float32, default=TOP_SPEED),
}


@dataclass(eq=False)
class _Slot:
    behaviour: Behaviour
    bit: np.uint64
    layer: Layer
    for_newcomers: bool = False
    all_have_it: bool = False
    any_has_it: bool = False
    impulse: int = -1  # its entries in the held columns
    limit: int = -1
    has_pushed: bool = False
    is_staggered: bool = True

    def __post_init__(self) -> None:
        kind = type(self.behaviour)
        self.name, self.is_local = kind.__name__, kind.is_local
        self.behaves = kind.behave is not Behaviour.behave
        self.starts = kind.start is not Behaviour.start
        self.surveys = kind.survey is not Behaviour.survey
        self.limits = kind.limit_speed is not Behaviour.limit_speed


class Steering:
    def __init__(self, world: World) -> None:
        self._world, self._crowd = world, world.crowd
        self._slots: list[_Slot] = []  # by layer
        self._last_layer = Layer.STRATEGIC
        self._wakeful: dict[int, Indices] = {}  # in this tick, by the tile's first row
        self._idle_until = 0  # the tick before which nothing is due
        self.seconds: defaultdict[str, float] = defaultdict(float)
        world.crowd.declare(HELD)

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
            who = self._world.everyone
        slot.all_have_it = False
        self._crowd.behaviours[who] &= ~slot.bit
        self._crowd.needs_look[who] = True
        self._hold_impulses(slot, who, None)
        self._hold_limits(slot, who, None)

    def has(self, behaviour: Behaviour) -> Flags:
        has_it: Flags = self._crowd.behaviours & self._slot(behaviour).bit != 0
        return has_it

    def impulse(self, behaviour: Behaviour) -> Vectors:
        """What the behaviour last asked of each row."""
        entry, held = self._slot(behaviour).impulse, self._crowd["held impulses"]
        return held[:, entry] if entry >= 0 else np.zeros((len(held), 2), np.float32)

    def ticks_of(self, behaviour: Behaviour) -> int:
        return int(behaviour.period_s / self._world.dt + 0.5) or 1

    def welcome(self, who: Indices) -> None:
        common = [slot for slot in self._slots if slot.for_newcomers]
        self._crowd.behaviours[who] = self.common
        for slot in common if len(who) else ():
            self._note_holder(slot)
        for slot in common if len(who) else ():
            if slot.starts:
                plugins.call(slot.behaviour.start, self._world, who)

    @property
    def common(self) -> int:
        """The bits of the behaviours that every newcomer gets."""
        return sum([int(slot.bit) for slot in self._slots if slot.for_newcomers])

    def take_back(self, who: Indices, common_then: Indices) -> None:
        """People who were away keep their behaviours, and catch up with changes to everyone's."""
        for slot in list(self._slots):
            was_common = common_then & slot.bit != 0
            if slot.for_newcomers:
                self._start(slot, who[~was_common])
            else:
                self._crowd.behaviours[who[was_common]] &= ~slot.bit
            has_it = self._crowd.behaviours[who] & slot.bit != 0
            if has_it.any():
                self._note_holder(slot)
            slot.all_have_it &= bool(has_it.all())

    def recount(self) -> None:
        """Notice the behaviours that nobody has any more, which then cost nothing."""
        if rare := [slot for slot in self._slots if slot.any_has_it and not slot.all_have_it]:
            held = np.bitwise_or.reduce(self._crowd.behaviours)
            for slot in rare:
                slot.any_has_it = bool(held & slot.bit)

    def steer(self, tick: int) -> None:
        """Renew the impulses and limits that are due, and so `wish` and `speed_limit`."""
        if tick < self._idle_until:
            return
        self._wakeful.clear()
        self._idle_until = sys.maxsize
        local: list[_Slot] = []  # those that follow each other are asked together, tile by tile
        others = []
        for slot in tuple(self._slots):
            if not slot.any_has_it:
                continue
            if not slot.is_local:
                others.append(slot)
                self._idle_until = 0
                if slot.behaves:
                    local = local and self._ask_by_tiles(local)
                    self._behave(slot, self._due(slot, self.ticks_of(slot.behaviour), tick))
                continue
            period = self.ticks_of(slot.behaviour)
            self._idle_until = min(self._idle_until, tick - tick % period + period)
            if tick % period == 0:
                local.append(slot)
        if local:
            self._ask_by_tiles(local)
        for slot in others:
            if slot.limits and slot.any_has_it:
                self._limit(slot, self._due(slot, 1, tick))

    def _ask_by_tiles(self, slots: list[_Slot]) -> list[_Slot]:
        world = self._world
        for slot in slots:
            if slot.surveys:
                began = time.perf_counter()
                plugins.call(slot.behaviour.survey, world)
                self.seconds[slot.name] += time.perf_counter() - began
        world.perception.take_in()
        world.walls.grid  # noqa: B018 - built now, and not by two threads at once
        world.workers.run(self._ask_tiles, len(self._crowd), slots, grain=1500)
        return []

    def _ask_tiles(self, start: int, stop: int, slots: list[_Slot]) -> None:
        tiles = -(-(stop - start) // TILE_ROWS)
        share = 1 / self._world.workers.threads if stop - start < len(self._crowd) else 1
        for tile in range(tiles):
            first, last = (start + (stop - start) * k // tiles for k in (tile, tile + 1))
            if first not in self._wakeful:
                self._wakeful[first] = self._world.perception.wakeful(first, last)
            rows = self._wakeful[first]
            for slot in slots:
                if slot.behaves:
                    self._behave(slot, self._holders(slot, rows), share)
            for slot in slots:
                if slot.limits:
                    self._limit(slot, self._holders(slot, rows), share)

    def _holders(self, slot: _Slot, rows: Indices) -> Indices:
        return rows if slot.all_have_it else rows[self._crowd.behaviours[rows] & slot.bit != 0]

    def _behave(self, slot: _Slot, who: Indices, share: float = 1) -> None:
        if len(who):
            began = time.perf_counter()
            self._hold_impulses(slot, who, plugins.call(slot.behaviour.behave, self._world, who))
            if slot.layer != Layer.OPERATIONAL or not slot.is_local:
                self._world.perception.forget_view()
            self.seconds[slot.name] += share * (time.perf_counter() - began)

    def _limit(self, slot: _Slot, who: Indices, share: float = 1) -> None:
        if len(who):
            began = time.perf_counter()
            self._hold_limits(slot, who, plugins.call(slot.behaviour.limit_speed, self._world, who))
            self.seconds[slot.name] += share * (time.perf_counter() - began)

    def _hold_impulses(self, slot: _Slot, who: Indices, answer: Vectors | None) -> None:
        if answer is None and not slot.has_pushed:
            return
        method, crowd = slot.behaviour.behave, self._crowd
        answer = np.zeros((len(who), 2), np.float32) if answer is None else answer
        impulses = plugins.as_float32(method, answer, (len(who), 2))
        if slot.impulse < 0:
            if slot.is_local:
                raise plugins.PluginError(
                    f"{slot.name} is local and gives an impulse; set its layer to OPERATIONAL."
                )
            slot.impulse = crowd.widen("held impulses")
        slot.has_pushed = True
        if not _hold_and_sum(who, impulses, slot.impulse, crowd["held impulses"], crowd["wish"]):
            self._hold_impulses(slot, who, None)
            raise plugins.PluginError(
                f"{plugins.name_of(method)} returned NaN or infinity; look for a division by zero."
            )

    def _hold_limits(self, slot: _Slot, who: Indices, answer: Floats | None) -> None:
        if answer is None and slot.limit < 0:
            return
        method, crowd = slot.behaviour.limit_speed, self._crowd
        answer = np.full(len(who), TOP_SPEED, np.float32) if answer is None else answer
        limits = plugins.as_float32(method, answer, (len(who),))
        if not _hold_and_lower(who, limits, slot.limit, crowd["held limits"], crowd["speed_limit"]):
            self._hold_limits(slot, who, None)
            raise plugins.PluginError(
                f"{plugins.name_of(method)} returned NaN or a negative speed."
            )

    def _due(self, slot: _Slot, period: int, tick: int) -> Indices:
        crowd = self._crowd
        if not slot.is_staggered:
            if tick % period:
                return self._world.everyone[:0]
            period = 1
        if period == 1 and slot.all_have_it:
            return self._world.everyone
        due = np.empty(len(crowd) + 1, np.int32)
        turns = period, tick % period, crowd.phase, crowd.behaviours
        return due[: _select(*turns, slot.bit, slot.all_have_it, np.empty(256, np.bool_), due)]

    def _note_holder(self, slot: _Slot) -> None:
        if not slot.any_has_it:
            slot.any_has_it, self._idle_until = True, 0

    def _start(self, slot: _Slot, who: Indices) -> None:
        if len(who):
            self._crowd.behaviours[who] |= slot.bit
            self._crowd.needs_look[who] = True
            self._note_holder(slot)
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
        if isinstance(behaviour.layer, Layer):
            plugins.check_columns(behaviour, self._crowd)
        layer = behaviour.layer if isinstance(behaviour.layer, Layer) else self._last_layer
        self._last_layer = max(self._last_layer, layer)
        slot = _Slot(behaviour, np.uint64(1 << len(self._slots)), layer)
        if slot.limits:
            slot.limit = self._crowd.widen("held limits")
        if slot.behaves and slot.is_local and layer == Layer.OPERATIONAL:
            slot.impulse = self._crowd.widen(
                "held impulses"
            )  # not later, under other threads' feet
        self._slots = sorted([*self._slots, slot], key=lambda slot: slot.layer)
        if slot.is_local:  # what those before it prepare has to be there at its turn
            for earlier in self._slots[: self._slots.index(slot)]:
                earlier.is_staggered = False
        slot.is_staggered = not any(s.is_local for s in self._slots[self._slots.index(slot) :])
        if isinstance(behaviour.layer, Layer):  # an older plug-in may use the name for its own ends
            plugins.call(behaviour.prepare, self._world)
        return slot


@kernel
def _select(
    period: int,
    tick: int,
    phase: Indices,
    held: Indices,
    bit: np.uint64,
    all_have_it: bool,
    is_turn: Flags,
    due: Indices,
) -> int:
    for number in range(len(is_turn)):
        is_turn[number] = (number + tick) % period == 0
    count = 0
    for row in range(len(phase)):
        due[count] = row
        count += int(is_turn[phase[row]] & (all_have_it or held[row] & bit != 0))
    return count


@kernel
def _hold_and_sum(
    who: Indices, impulses: Vectors, entry: int, held: Vectors, wish: Vectors
) -> bool:
    is_finite = True
    for k in range(len(who)):
        row, x, y = unsigned(who[k]), np.float32(0), np.float32(0)
        held[row, entry, 0], held[row, entry, 1] = impulses[k, 0], impulses[k, 1]
        for each in range(held.shape[1]):
            x, y = x + held[row, each, 0], y + held[row, each, 1]
        wish[row, 0], wish[row, 1] = x, y
        is_finite &= bool(abs(x) + abs(y) < math.inf)
    return is_finite


@kernel
def _hold_and_lower(who: Indices, limits: Floats, entry: int, held: Floats, lowest: Floats) -> bool:
    is_valid = True
    for k in range(len(who)):
        row, least = unsigned(who[k]), np.float32(TOP_SPEED)
        is_valid &= limits[k] >= 0
        held[row, entry] = limits[k]
        for each in range(held.shape[1]):
            least = held[row, each] if held[row, each] < least else least
        lowest[row] = least
    return is_valid
