"""One thing that is closed: its shape, where it is seen from, and how it holds people back."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.emergency.areas import entering, in_box, segments_of
from citysim.engine.solids import Contacts, ISolid
from citysim.engine.world import World
from citysim.geometry.outline import length, thickened
from citysim.geometry.segments import SegmentGrid, build_grid, clear_ways
from citysim.routing.detours import blocked_edges

BLOCKED_M = 0.2  # an edge that comes this near cannot be walked
LOOKOUT_M = 0.6  # from the barrier, and between two lookouts
LOOKOUTS_TRIED = 6
HELD_BACK_M = 0.35  # from a cordon: a body and a step


class BarrierKind(Enum):
    FENCE = auto()  # a wall at once
    OBSTACLE = auto()  # a cordon until everyone has stepped out of it, and then a wall
    CORDON = auto()  # nobody goes in, but people may come out, also of the doors inside it
    DOOR = auto()  # a cordon round a doorstep, whose door lets nobody out


@dataclass(eq=False)
class Barrier(ISolid):
    name: str
    shape: shapely.Geometry
    kind: BarrierKind
    level: int
    is_skirted: bool  # over any ground beside it; else only free ground leads round it
    is_known_at_once: bool
    sight_m: float
    strangers: float
    key: str = ""  # of its walls and its cost factor: a way that is closed again is news again
    closed_t: float = 0.0
    opened_t: float | None = None
    is_wall: bool = False
    detours: Indices = field(default_factory=lambda: np.zeros(0, np.intp))

    def __post_init__(self) -> None:
        shapely.prepare(self.shape)

    @cached_property
    def segments(self) -> Floats:
        return segments_of(self.shape)

    @cached_property
    def solid(self) -> shapely.Geometry:
        return thickened(self.shape)

    @cached_property
    def _grid(self) -> SegmentGrid:
        return build_grid(self.segments, np.full(len(self.segments), self.level))

    def set_costs(self, world: World) -> None:
        graph = world.router.graph
        edges = blocked_edges(graph, self.shape, self.level, BLOCKED_M)
        shut = entering(graph, edges, self.shape) | self.is_wall
        factor = np.where(shut, np.inf, 1.0)
        world.router.costs.set_factor(self.key, edges, factor, everyone=self.is_known_at_once)
        if self.is_wall:
            world.router.ground.allow(self.key)
        else:
            world.router.ground.forbid(self.key, np.array([self.shape]), self.level)

    def rows_near(self, world: World, margin_m: float) -> Indices:
        crowd = world.crowd
        rows = np.flatnonzero(in_box(crowd.position, self.shape, margin_m))
        low, high = crowd.levels[rows].T
        near: Indices = rows[(low <= self.level) & (self.level <= high)]
        return near

    def holds(self, xy: Vectors) -> Flags:
        inside: Flags = shapely.contains_xy(self.shape, xy)
        return inside

    def lookouts_seen(self, world: World, who: Indices, within_m: float) -> tuple[Flags, Vectors]:
        """Who can see a spot just outside the barrier, and the nearest such spot for each."""
        lookouts = world.kept(self, self._find_lookouts)
        xy, level = world.crowd.position[who], np.full(len(who), self.level)
        sees, spots = np.zeros(len(who), np.bool_), xy.copy()
        # Others stand between the few nearest, which may all be behind one corner.
        ranks = [3**power for power in range(LOOKOUTS_TRIED)]
        distance, nearest = lookouts.query(xy, k=ranks, distance_upper_bound=within_m)
        for rank in range(LOOKOUTS_TRIED):
            rows = np.flatnonzero(~sees & np.isfinite(distance[:, rank]))
            spots[rows] = lookouts.data[nearest[rows, rank]]
            sees[rows] = clear_ways(world.walls.grid, xy[rows], spots[rows], level[rows], 0.01)
        return sees, spots

    def _find_lookouts(self, world: World) -> Any:
        from scipy.spatial import KDTree

        ring = self.shape.buffer(LOOKOUT_M, quad_segs=2).boundary.segmentize(LOOKOUT_M)
        xy = np.unique(shapely.get_coordinates(ring), axis=0)
        level = np.full(len(xy), self.level)
        return KDTree(xy[clear_ways(world.walls.grid, xy, xy, level, 0.2)])

    def surface_normals(self, world: World, contacts: Contacts) -> None:
        """As a cordon."""
        crowd, rows = world.crowd, self.rows_near(world, HELD_BACK_M)
        xy = crowd.position[rows]
        rows = rows[~clear_ways(self._grid, xy, xy, crowd.level[rows], HELD_BACK_M)]
        if len(rows := rows[~self.holds(crowd.position[rows])]):
            lines = shapely.shortest_line(self.shape, shapely.points(crowd.position[rows]))
            away = np.diff(shapely.get_coordinates(lines).reshape(-1, 2, 2), axis=1)[:, 0]
            contacts.add(rows[length(away) > 0], away[length(away) > 0])
