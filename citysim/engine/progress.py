"""Noticing who makes no headway. They are counted, and never moved or removed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.crowd import Column, State

if TYPE_CHECKING:
    from citysim.engine.world import World

STUCK_M = 1.5
STUCK_S = 60.0

COLUMNS = {
    "held_at": Column(np.float64, (2,)),
    "held_s": Column(np.float32),  # time spent trying to walk, within STUCK_M of `held_at`
    "was_stuck": Column(np.bool_),
}


class Progress:
    def __init__(self, world: World) -> None:
        self._world = world
        world.crowd.declare(COLUMNS)
        self.stuck = 0  # people who have ever been
        self._checked_s = 0.0

    def restart(self, who: Indices) -> None:
        crowd = self._world.crowd
        crowd["held_at"][who], crowd["held_s"][who] = crowd.position[who], 0

    def check(self) -> None:
        crowd, elapsed_s = self._world.crowd, self._world.time_s - self._checked_s
        if elapsed_s > 1 - 1e-6:
            self._checked_s = self._world.time_s
            trying = (crowd.state, crowd["reach_m"], crowd["trapped"])
            held = (crowd["held_at"], crowd["held_s"], crowd["was_stuck"])
            self.stuck += _check(elapsed_s, crowd.position, *trying, *held)


@kernel
def _check(
    elapsed_s: float,
    position: Vectors,
    state: Indices,
    reach_m: Floats,
    trapped: Flags,
    held_at: Vectors,
    held_s: Floats,
    was_stuck: Flags,
) -> int:
    newly = 0
    for row in range(len(position)):
        dx, dy = position[row, 0] - held_at[row, 0], position[row, 1] - held_at[row, 1]
        is_walking = state[row] == State.WALKING.value or state[row] == State.PANIC.value
        if dx * dx + dy * dy > STUCK_M**2 or not is_walking or reach_m[row] == 0 or trapped[row]:
            held_at[row, 0], held_at[row, 1], held_s[row] = position[row, 0], position[row, 1], 0
            continue
        held_s[row] += elapsed_s
        if held_s[row] > STUCK_S and not was_stuck[row]:
            was_stuck[row] = True
            newly += 1
    return newly
