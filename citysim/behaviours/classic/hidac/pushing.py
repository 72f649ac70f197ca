"""Pushing, which is a difference in how much room people need."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.classic.hidac.columns import COLUMNS
from citysim.behaviours.tactical.heeding import check_share
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import State
from citysim.engine.world import World
from citysim.geometry.outline import dot


@dataclass
class PersonalSpace(Behaviour):
    """Give way to each body by λ (rᵢ + εᵢ + rⱼ − d), where that is positive.

    The pushy and the panicking have a smaller ε, so others give way before they do.
    """

    threshold_m: float = 0.08  # ε
    pushy_threshold_m: float = 0.0
    pushy: float = 0.1  # the share of groups
    yield_per_s: float = 4.0  # λ over the step
    columns: ClassVar = COLUMNS

    def __post_init__(self) -> None:
        check_share("pushy", self.pushy)

    def start(self, world: World, who: Indices) -> None:
        world.crowd["pushy"][who] = world.trait("pushy", who) < self.pushy

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, near = world.crowd, world.neighbours
        bodies = (crowd.position, crowd.radius, crowd.solid, crowd.state, crowd["pushy"])
        settings = (float(self.threshold_m), float(self.pushy_threshold_m), float(self.yield_per_s))
        repulsion: Vectors = crowd["repulsion"]
        world.workers.run(
            _repel, len(who), who, *bodies, near.rows, near.count, *settings, repulsion
        )
        impulse, heading = repulsion[who], crowd.heading[who]
        # Whoever has stopped for those ahead stays put: stepping back from them is the shaking.
        is_halted = crowd["halted_until_t"][who] > world.time_s
        impulse -= (is_halted * np.minimum(dot(impulse, heading), 0))[:, None] * heading
        return impulse


@kernel
def _repel(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    radius: Floats,
    solid: Flags,
    state: Indices,
    pushy: Flags,
    neighbours: Indices,
    neighbour_count: Indices,
    threshold_m: float,
    pushy_threshold_m: float,
    yield_per_s: float,
    repulsion: Vectors,
) -> None:
    for k in range(start, stop):
        row = who[k]
        pushes = pushy[row] or state[row] == State.PANIC.value
        reach, x, y = radius[row] + (pushy_threshold_m if pushes else threshold_m), 0.0, 0.0
        for lane in range(neighbour_count[row]):
            other = neighbours[row, lane]
            dx, dy = position[row, 0] - position[other, 0], position[row, 1] - position[other, 1]
            distance = math.sqrt(dx * dx + dy * dy)
            if 0 < distance < reach + radius[other] and solid[other]:
                depth = (reach + radius[other] - distance) / distance
                x, y = x + depth * dx, y + depth * dy
        repulsion[row, 0], repulsion[row, 1] = yield_per_s * x, yield_per_s * y
