"""Robijn's (2014) rule: drawn to those who go one's way, and repelled by all others."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.operational.grouping import Grouping
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.obey_signals import ObeySignals
from citysim.behaviours.tactical.passages.take_turns import TakeTurns
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour, Model
from citysim.engine.crowd import State
from citysim.engine.world import World


def lane_rule_model() -> Model:
    return Model([FollowPath(), ObeySignals(), TakeTurns(), LaneRule(), Grouping()], "lane-rule")


class _Settings(NamedTuple):
    own_weight: float
    attraction: float
    repulsion: float
    oncoming_repulsion: float
    same_way: float
    range_m: float


@dataclass
class LaneRule(Behaviour):
    """Walk at full speed along 10 e + Σ w u, where u is the unit vector to a neighbour.

    w is 1 if the cosine between the two headings is over 0.8, −2 if it is under −0.8, and −1
    otherwise or if the neighbour is lost or panicking.
    """

    own_weight: float = 10.0
    attraction: float = 1.0
    repulsion: float = 1.0
    oncoming_repulsion: float = 2.0
    same_way: float = 0.8
    range_m: float = 1.0  # his three cells of 2 units, for bodies with a radius of 0.6

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, near = world.crowd, world.neighbours
        impulse = world.scratch("impulse", len(who), 2)
        people = (world.face(who), crowd.position, crowd.heading, crowd.state)
        settings = _Settings._make(float(getattr(self, name)) for name in _Settings._fields)
        world.workers.run(_steer, len(who), who, *people, near.rows, near.count, settings, impulse)
        return impulse


@kernel
def _steer(
    start: int,
    stop: int,
    who: Indices,
    speeds: Floats,
    position: Vectors,
    heading: Vectors,
    state: Indices,
    neighbours: Indices,
    neighbour_count: Indices,
    settings: _Settings,
    impulse: Vectors,
) -> None:
    for k in range(start, stop):
        row = who[k]
        x, y = settings.own_weight * heading[row, 0], settings.own_weight * heading[row, 1]
        for lane in range(neighbour_count[row]):
            other = neighbours[row, lane]
            dx, dy = position[other, 0] - position[row, 0], position[other, 1] - position[row, 1]
            distance = math.sqrt(dx * dx + dy * dy)
            if not 0 < distance < settings.range_m:
                continue
            agreement = heading[row, 0] * heading[other, 0] + heading[row, 1] * heading[other, 1]
            is_shunned = state[other] == State.LOST.value or state[other] == State.PANIC.value
            weight = -settings.repulsion
            if agreement < -settings.same_way:
                weight = -settings.oncoming_repulsion
            elif agreement > settings.same_way and not is_shunned:
                weight = settings.attraction
            x, y = x + weight * dx / distance, y + weight * dy / distance
        scale = speeds[k] / math.sqrt(x * x + y * y + 1e-12)
        impulse[k, 0], impulse[k, 1] = scale * x, scale * y
