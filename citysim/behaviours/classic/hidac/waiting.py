"""The two reasons to stand still for a moment. Neither holds for the panicking."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.classic.hidac.columns import COLUMNS
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import State
from citysim.engine.world import World
from citysim.geometry.outline import dot, length

RESTLESS = 0.05  # the chance of a step instead, which breaks a ring of people all waiting
FACE_TO_FACE_M = 0.6
SAME_WAY = 0.3  # the least cosine between the headings of two in one queue


def _halt(world: World, who: Indices, mean_s: float) -> None:
    """Each for a time of their own, or all would set off together and meet again."""
    random = world.random("halts")
    who = who[random.random(len(who)) >= RESTLESS]
    world.crowd["halted_until_t"][who] = world.time_s + mean_s * random.uniform(0.5, 1.5, len(who))


@dataclass
class StoppingRule(Behaviour):
    """Stand when repelled against one's direction, instead of shaking back and forth.

    Only someone who is ahead on one's own way will move on by themselves. Against anyone else,
    one tries again for a moment after each stop.
    """

    stop_s: float = 0.4
    retry_s: float = 0.3
    columns: ClassVar = COLUMNS

    def behave(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        stops = dot(crowd["repulsion"][who], crowd.heading[who]) < 0
        stops &= (crowd["halted_until_t"][who] <= world.time_s) & (crowd.state[who] != State.PANIC)
        who = who[stops]
        others, heading = world.neighbours.rows[who], crowd.heading[who, None]
        offsets = crowd.position[others] - crowd.position[who, None]
        is_ahead = (dot(offsets, heading) > 0) & (length(offsets) < FACE_TO_FACE_M)
        theirs = crowd.heading[others]
        leads = (dot(theirs, heading) > SAME_WAY) & (dot(offsets, theirs + heading) > 0)
        tries = (is_ahead & ~leads).any(axis=1)
        tries &= world.time_s < crowd["halted_until_t"][who] + self.retry_s
        _halt(world, who[~tries], self.stop_s)


@dataclass
class Queuing(Behaviour):
    """Wait while a stranger who goes the same way is in the influence disc just ahead."""

    disc_m: float = 0.25  # its radius; it touches the front of the body
    wait_s: float = 0.15
    columns: ClassVar = COLUMNS

    def behave(self, world: World, who: Indices) -> None:
        crowd, near = world.crowd, world.neighbours
        is_polite = ~crowd["pushy"][who] & (crowd.state[who] != State.PANIC)
        who = who[is_polite & (crowd["halted_until_t"][who] <= world.time_s)]
        waits = world.scratch("waits", len(who), dtype=np.bool_)
        people = (crowd.position, crowd.heading, crowd.radius, crowd.solid, crowd.group)
        around = (near.rows, near.count, float(self.disc_m))
        world.workers.run(_is_behind_someone, len(who), who, *people, *around, waits)
        _halt(world, who[waits], self.wait_s)


@kernel
def _is_behind_someone(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    heading: Vectors,
    radius: Floats,
    solid: Flags,
    group: Indices,
    neighbours: Indices,
    neighbour_count: Indices,
    disc_m: float,
    waits: Flags,
) -> None:
    for k in range(start, stop):
        row = who[k]
        ux, uy, ahead_m = heading[row, 0], heading[row, 1], radius[row] + disc_m
        waits[k] = False
        for lane in range(neighbour_count[row]):
            other = neighbours[row, lane]
            dx, dy = position[other, 0] - position[row, 0], position[other, 1] - position[row, 1]
            hx, hy = heading[other, 0], heading[other, 1]
            is_in_disc = (dx - ahead_m * ux) ** 2 + (dy - ahead_m * uy) ** 2 < disc_m * disc_m
            # Of two who converge, only the one who is behind on their common way waits.
            leads = ux * hx + uy * hy > SAME_WAY and dx * (ux + hx) + dy * (uy + hy) > 0
            waits[k] |= is_in_disc and leads and solid[other] and group[other] != group[row]
