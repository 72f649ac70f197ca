"""Keeping a distance."""

from dataclasses import dataclass

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import kernel, unsigned
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid, from_nearest


@dataclass
class Avoidance(Behaviour):
    """A weak push away from strangers and the nearest wall, but not from one's own group.

    Each pushes with 0.25 / f² + 0.75 / f⁴, where f is one plus the gap in metres, and the sum is
    divided by a third of their number (Boström and Wensby 2012).
    """

    strength: float = 0.35  # m/s
    range_m: float = 2.0
    wall_range_m: float = 1.0
    period_s: float = 0.3

    def behave(self, world: World, who: Indices) -> Vectors:
        return self.pushes(world, who)[0]

    def pushes(self, world: World, who: Indices) -> tuple[Vectors, Indices]:
        """Each one's impulse, and the number of things that it comes from."""
        crowd, near = world.crowd, world.neighbours
        impulse = world.scratch("impulse", len(who), 2)
        felt = world.scratch("felt", len(who), dtype=np.uint8)
        bodies = (crowd.position, crowd.radius, crowd.level, crowd.wall_gap)
        around = (crowd.group, crowd.group_size, near.rows, near.count, world.walls.grid)
        settings = (float(self.strength), float(self.range_m), float(self.wall_range_m))
        world.workers.run(_avoid, len(who), who, *bodies, *around, *settings, impulse, felt)
        return impulse, felt


@kernel
def _avoid(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    radius: Floats,
    level: Indices,
    wall_gap: Floats,
    group: Indices,
    group_size: Indices,
    neighbours: Indices,
    neighbour_count: Indices,
    walls: SegmentGrid,
    strength: float,
    range_m: float,
    wall_range_m: float,
    impulse: Vectors,
    source_count: Indices,
) -> None:
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        x, y, sources = 0.0, 0.0, 0
        if neighbour_count[row]:
            dx, dy = simd.offsets(position, neighbours, row)
            distance = simd.sqrt(dx * dx + dy * dy) + 1e-6
            gap = simd.maximum(distance - 2 * radius[row], 0)
            felt = (distance > 2e-6) & (gap < range_m)
            if group_size[row] > 1:
                felt = felt & simd.differs(group, neighbours, row)
            square = (gap + 1) * (gap + 1)
            push = simd.where(felt, (0.25 * square + 0.75) / (square * square * distance), 0)
            x, y, sources = -simd.total(push * dx), -simd.total(push * dy), simd.count(felt)
        if wall_gap[row] < wall_range_m:
            away_x, away_y, apart = from_nearest(
                walls, position[row, 0], position[row, 1], level[row]
            )
            if 0 < apart < wall_range_m:
                square = (1 + max(apart - radius[row], 0)) ** 2
                push = (0.25 * square + 0.75) / (square * square * apart)
                x, y, sources = x + push * away_x, y + push * away_y, sources + 1
        scale = strength / max((sources + 2) // 3, 1)
        impulse[k, 0], impulse[k, 1] = scale * x, scale * y
        source_count[k] = sources
