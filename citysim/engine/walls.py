"""Walls: the one solid that nobody passes, whatever pushes them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import inline, kernel
from citysim.engine.crowd import RADIUS_M, Crowd
from citysim.engine.solids import Contacts, ISolid, add_normal
from citysim.geometry.segments import (
    SegmentGrid,
    build_grid,
    clear_ways,
    from_nearest,
    from_segment,
    is_clear,
    slots_near,
)

if TYPE_CHECKING:
    from citysim.engine.world import World

TOUCH_M = 0.005
SQUEEZE = 0.95  # of a body's radius: the nearest that it comes to a wall, between two of them


class Walls(ISolid):
    """Segments on levels, solid from both sides. Named sets of them can come and go mid-run.

    A body smaller than the usual one keeps the usual distance, which routes rely on.
    """

    def __init__(self, crowd: Crowd, ends: Floats, level: Indices) -> None:
        self._crowd = crowd
        self._sets = {"": (ends, level)}
        self._grid: SegmentGrid | None = None

    @property
    def grid(self) -> SegmentGrid:
        if self._grid is None:
            ends, levels = zip(*self._sets.values(), strict=True)
            self._grid = build_grid(np.vstack(ends), np.concatenate(levels))
        return self._grid

    @property
    def added(self) -> dict[str, Floats]:
        """The segments of each set that is not part of the map."""
        return {name: ends for name, (ends, _) in self._sets.items() if name}

    def add(self, name: str, ends: Floats, level: int | Indices = 0) -> None:
        """`ends` has a row of x, y, x, y for each segment."""
        ends = np.array(ends, np.float64).reshape(-1, 4)
        self._sets[name] = ends, np.full(len(ends), level, np.int16)
        self._crowd.wall_gap.fill(0)
        self._grid = None

    def remove(self, name: str) -> None:
        if name and self._sets.pop(name, None) is not None:
            self._grid = None

    def are_clear(self, xy: Vectors, to: Vectors, level: Indices, margin_m: float = 0.01) -> Flags:
        """Whether each straight line keeps this far from every wall of its level."""
        return clear_ways(self.grid, xy, to, level, margin_m)

    def surface_normals(self, world: World, contacts: Contacts) -> None:
        crowd = world.crowd
        bodies = (crowd.position, crowd.radius, crowd.level, crowd.wall_gap)
        arguments = (self.grid, *bodies, contacts.normals, contacts.count)
        world.workers.run(_normals, len(crowd), *arguments, grain=100_000)


@kernel
def _normals(
    start: int,
    stop: int,
    grid: SegmentGrid,
    position: Vectors,
    radius: Floats,
    level: Indices,
    wall_gap: Floats,
    normals: Vectors,
    count: Indices,
) -> None:
    for row in range(start, stop):
        reach = max(radius[row], RADIUS_M) + TOUCH_M
        if wall_gap[row] > reach:
            continue
        x, y = position[row, 0], position[row, 1]
        first, last = slots_near(grid, x, y, level[row])
        for slot in range(first, last):
            segment = grid.bucket_items[slot]
            dx, dy = from_segment(grid.ends, segment, x, y)
            square = dx * dx + dy * dy
            if 0 < square <= reach * reach and grid.level[segment] == level[row]:
                distance = math.sqrt(square)
                add_normal(normals, count, row, dx / distance, dy / distance)


@inline
def slide(
    grid: SegmentGrid,
    x: float,
    y: float,
    dx: float,
    dy: float,
    level: int,
    radius: float,
    gap: float,
    longest_m: float,
) -> tuple[float, float, float]:
    """Move a body as far as walls allow. Returns where it ends, and its gap to the nearest wall.

    A hop is taken only if the wall-free discs round its two ends overlap, so no wall lies between.
    """
    length, radius = math.sqrt(dx * dx + dy * dy), max(radius, RADIUS_M)
    new_gap = from_nearest(grid, x + dx, y + dy, level)[2]
    if new_gap >= radius and length < gap + new_gap:
        return x + dx, y + dy, new_gap
    from_x, from_y, gap = x, y, from_nearest(grid, x, y, level)[2]
    hops = int(length / (0.75 * radius)) + 1
    for done in range(hops):
        to_x, to_y = x + dx / hops, y + dy / hops
        away_x, away_y, new_gap = from_nearest(grid, to_x, to_y, level)
        for _ in range(4):
            if not 0 < new_gap < radius - 1e-6:
                break
            # Someone on whom a wall has just closed steps out of it, and does not jump.
            out = min(radius - new_gap, 0.75 * radius) / new_gap
            to_x, to_y = to_x + out * away_x, to_y + out * away_y
            away_x, away_y, new_gap = from_nearest(grid, to_x, to_y, level)
        hop = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
        if new_gap < min(gap, SQUEEZE * radius) or hop > gap + new_gap + 1e-9:
            break
        if (to_x - from_x) ** 2 + (to_y - from_y) ** 2 > (longest_m + 1e-9) ** 2:
            break
        if done and not is_clear(grid, from_x, from_y, to_x, to_y, level, 1e-3):
            break  # round a wall's end in one step would be through it in any record of the run
        x, y, gap = to_x, to_y, new_gap
    return x, y, gap
