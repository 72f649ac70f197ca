"""Panic (Robijn 2014), how others keep clear of it, and how it spreads (Pelechano et al.)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Flags, Indices, Vectors
from citysim.behaviours.tactical.heeding import check_share
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.geometry.outline import dot, length, unit
from citysim.geometry.segments import clear_ways

PANIC_SPEEDUP = 2.0
PANIC_COLUMNS = {"panicked": Column(np.bool_)}


def panic(world: World, who: Indices) -> None:
    """These rows run at twice their speed from now on, and the others keep clear of them."""
    if len(who) == 0:
        return
    crowd = world.crowd
    if "panicked" not in crowd:
        crowd.declare(PANIC_COLUMNS)
    have_all_keep_clear(world)
    crowd.preferred_speed[who[~crowd["panicked"][who]]] *= PANIC_SPEEDUP
    crowd["panicked"][who] = True
    crowd.enter(who, State.PANIC)


def have_all_keep_clear(world: World) -> None:
    """Unless the run has that behaviour already, perhaps with other parameters."""
    if not any(isinstance(each, KeepClear) for each in world.behaviours):
        world.give(KeepClear())


def _neighbours_among(world: World, who: Indices, chosen: Flags) -> tuple[Indices, Indices]:
    """Pairs of a place in `who` and the row of a chosen neighbour."""
    rows = world.neighbours.rows[who]
    seer, lane = np.nonzero(chosen[rows] & (rows != who[:, None]))
    return seer, rows[seer, lane]


@dataclass
class KeepClear(Behaviour):
    """Step away from the lost and the panicking, and out of the path of one who runs up."""

    strength: float = 1.0  # m/s
    range_m: float = 2.0
    period_s: float = 0.3

    def behave(self, world: World, who: Indices) -> Vectors | None:
        crowd = world.crowd
        shunned = (crowd.state == State.LOST) | (crowd.state == State.PANIC)
        if not shunned.any():
            return None
        seer, other = _neighbours_among(world, who, shunned)
        rows = who[seer]
        away, heading = crowd.position[rows] - crowd.position[other], crowd.heading[other]
        urge = np.maximum(1 - length(away) / self.range_m, 0) * ~shunned[rows]
        # Fleeing straight ahead of a runner would only keep one in their way.
        away -= np.maximum(dot(away, heading), 0)[:, None] * heading
        impulse = np.zeros((len(who), 2))
        np.add.at(impulse, seer, unit(away) * urge[:, None])
        capped: Vectors = self.strength * impulse / np.maximum(length(impulse), 1)[:, None]
        return capped


@dataclass
class SpreadPanic(Behaviour):
    """Alarm builds up with each panicking neighbour in sight, and fades without them.

    It turns to panic at a threshold of one's own, which is temperament.
    """

    susceptible: float = 0.6  # the share who can panic at all
    exposure_s: float = 2.0  # the mean threshold, in seconds of seeing one person panic
    fade_s: float = 10.0
    period_s: float = 0.3
    columns: ClassVar = {"alarm": Column(np.float32), "composure": Column(np.float32)}

    def __post_init__(self) -> None:
        check_share("susceptible", self.susceptible)

    def start(self, world: World, who: Indices) -> None:
        kind, degree = world.random("temperament").random((2, len(who)))
        threshold = self.exposure_s * (0.5 + degree)
        world.crowd["composure"][who] = np.where(kind < self.susceptible, threshold, np.inf)

    def behave(self, world: World, who: Indices) -> None:
        crowd, elapsed_s = world.crowd, world.turn_s(self)
        panics = crowd.state == State.PANIC
        if not panics.any():
            return
        who = who[~panics[who] & (crowd["composure"][who] < np.inf)]
        seer, other = _neighbours_among(world, who, panics)
        ends = crowd.position[who[seer]], crowd.position[other]
        sees = clear_ways(world.walls.grid, *ends, crowd.level[who[seer]], 0.01)
        alarm = crowd["alarm"][who] * np.exp(-elapsed_s / max(self.fade_s, elapsed_s))
        crowd["alarm"][who] = alarm + elapsed_s * np.bincount(seer[sees], minlength=len(who))
        panic(world, who[crowd["alarm"][who] > crowd["composure"][who]])
