"""Noticing who makes no headway. They are counted, and never moved or removed."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.crowd import AWAITS_A_TURN, TRIES_TO_WALK, Column
from citysim.engine.jams import Jams

if TYPE_CHECKING:
    from citysim.engine.world import World

STUCK_M = 1.5
STUCK_S = 60.0  # a jam that nobody gets out of for as long is a gridlock
HELD_S = 5.0  # within STUCK_M: slower than anyone walks by choice
CHECK_S, SURVEY_S = 1.0, 10.0  # jams are surveyed only while someone has been held for as long

COLUMNS = {
    "held_at": Column(np.float64, (2,)),
    "held_s": Column(np.float32),  # time spent trying to walk, within STUCK_M of `held_at`
    "was_stuck": Column(np.bool_),
}


class Gridlock(NamedTuple):
    time_s: float
    xy: Vectors
    level: int


class Progress:
    def __init__(self, world: World) -> None:
        self._world = world
        world.crowd.declare(COLUMNS)
        self.stuck = 0  # people who have ever been
        self.first_gridlock: Gridlock | None = None
        self._gridlocked_ids: Indices = np.zeros(0, np.int64)
        self._steps_per_check = int(np.ceil(CHECK_S / world.step_s - 1e-6))
        self._jams = Jams()
        self._unsurveyed_s = 0.0

    @property
    def gridlocked(self) -> int:
        """People who have ever been stuck in a jam that was not being served."""
        return len(self._gridlocked_ids)

    @property
    def trapped(self) -> int:
        """People who have no way to their goal just now, indoors too."""
        crowds = self._world.crowd, self._world.indoors
        return sum(int(crowd["trapped"].sum()) for crowd in crowds if len(crowd))

    def restart(self, who: Indices) -> None:
        crowd = self._world.crowd
        crowd["held_at"][who], crowd["held_s"][who] = crowd.position[who], 0

    def check(self) -> None:
        """To be called after each step."""
        world = self._world
        if world.steps % self._steps_per_check:
            return
        crowd, elapsed_s = world.crowd, self._steps_per_check * world.step_s
        trying = (TRIES_TO_WALK, crowd.state, crowd["reach_m"], crowd["trapped"])
        held = (crowd["held_at"], crowd["held_s"], crowd["was_stuck"])
        newly, longest_s = _check(elapsed_s, crowd.position, *trying, *held)
        self.stuck += newly
        self._unsurveyed_s += elapsed_s
        if self._unsurveyed_s > SURVEY_S - 1e-6:
            if longest_s >= SURVEY_S:
                self._look_for_gridlock()
            else:
                self._jams = Jams()
            self._unsurveyed_s = 0.0

    def _look_for_gridlock(self) -> None:
        crowd = self._world.crowd
        held_s, is_called = crowd["held_s"], AWAITS_A_TURN[crowd.state]
        unserved_s = self._jams.survey(crowd, held_s >= HELD_S, is_called, self._unsurveyed_s)
        locked = np.flatnonzero((held_s > STUCK_S) & (unserved_s > STUCK_S - 1e-6))
        if len(locked):
            self._gridlocked_ids = np.union1d(self._gridlocked_ids, crowd.id[locked])
            row = locked[held_s[locked].argmax()]
            here = Gridlock(self._world.time_s, crowd.position[row].copy(), int(crowd.level[row]))
            self.first_gridlock = self.first_gridlock or here


@kernel
def _check(
    elapsed_s: float,
    position: Vectors,
    tries_to_walk: Flags,
    state: Indices,
    reach_m: Floats,
    trapped: Flags,
    held_at: Vectors,
    held_s: Floats,
    was_stuck: Flags,
) -> tuple[int, float]:
    """How many are newly stuck, and the longest that anyone has been held."""
    newly, longest_s = 0, 0.0
    for row in range(len(position)):
        dx, dy = position[row, 0] - held_at[row, 0], position[row, 1] - held_at[row, 1]
        is_trying = tries_to_walk[state[row]] and reach_m[row] > 0 and not trapped[row]
        if dx * dx + dy * dy > STUCK_M**2 or not is_trying:
            held_at[row, 0], held_at[row, 1], held_s[row] = position[row, 0], position[row, 1], 0
            continue
        held_s[row] += elapsed_s
        longest_s = max(longest_s, held_s[row])
        if held_s[row] > STUCK_S and not was_stuck[row]:
            was_stuck[row] = True
            newly += 1
    return newly, longest_s
