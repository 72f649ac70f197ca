"""Where one may walk off the graph: in the first and the last metres of a route.

Ground is free, reluctant or never walked. On free ground (a floor, a square, a park) any straight
line will do. All that is blank is reluctant: it leads to the nearest walkway, and nowhere else.
Never entered are motorways, shut gates, cordons, and the ways that are barred to one's kind.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Floats, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import City
from citysim.compiled import inline, kernel
from citysim.geometry.outline import Outline, unit
from citysim.geometry.segments import SegmentGrid, build_grid, is_clear, next_crossing
from citysim.routing.costs import Costs
from citysim.routing.places import SIGHT_MARGIN_M
from citysim.routing.routes import NONE

ON_WALKWAY = (
    -2
)  # as a walk's clearing: only walls count, since a walkway may cross forbidden ground
STEEP = (EdgeKind.STEPS, EdgeKind.ESCALATOR, EdgeKind.LIFT)


class Terrain(NamedTuple):
    """The ground as it is now for one profile. Clearings are the pieces of free ground."""

    walls: SegmentGrid
    limits: SegmentGrid  # with what is never entered on their right; it may be left
    rims: SegmentGrid  # likewise, round each clearing, whose number is their level
    nodes: Indices  # of one clearing after another
    gaps: SegmentGrid
    wait_m: Floats  # at each of the gaps; empty if queues are not heeded


class Queues(NamedTuple):
    """Waits, in metres, that count in one plan only."""

    gaps: SegmentGrid
    gap_wait_m: Floats
    edge_wait_m: Floats  # with those of the gaps that an edge passes


class Ground:
    def __init__(self, city: City, walls: Callable[[], SegmentGrid], costs: Costs) -> None:
        self._city, self._graph, self.walls, self._costs = city, city.graph, walls, costs
        self.penalty = np.array(city.clearings.penalty, np.float64)  # infinite while shut
        self.levels = city.clearings.level
        self._limits: dict[str, tuple[Floats, Indices]] = {}
        self._areas: dict[str, tuple[shapely.STRtree, Indices]] = {}
        self._grids: dict[tuple[str, ...], SegmentGrid] = {}
        if len(city.forbidden):
            self.forbid("the map", city.forbidden, 0)

    def grow(self, graph: WalkGraph) -> None:
        self._graph = graph
        vars(self).pop("nodes", None)

    def forbid(self, name: str, areas: Shapes, levels: int | Indices) -> None:
        """Let no straight walk enter these areas, for all who heed the name in their costs."""
        levels = np.full(len(areas), levels)
        self._areas[name] = shapely.STRtree(areas), levels
        self._limits[name] = _sides(areas, levels, walkable_inside=False)
        self._grids.clear()
        self._costs.changed()

    def allow(self, name: str) -> None:
        if self._limits.pop(name, None) is not None:
            self._grids.clear()
            self._costs.changed()

    def terrain(self, profile: int = 0) -> Terrain:
        names = tuple(name for name in self._limits if self._costs.heeds(profile, name))
        if names not in self._grids:
            sides = [self._limits[name] for name in names] or [(np.zeros((0, 4)), self.levels[:0])]
            self._grids[names] = build_grid(*map(np.concatenate, zip(*sides, strict=True)))
        clearings = self._rims, self.nodes[1]
        return Terrain(self.walls(), self._grids[names], *clearings, self.unneeded.gaps, _NO_WAITS)

    @cached_property
    def unneeded(self) -> Terrain:
        """For routes from node to node, which spares them laying out the real one."""
        nothing, none = build_grid(np.zeros((0, 4)), np.zeros(0, np.int16)), np.zeros(0, np.int32)
        return Terrain(nothing, nothing, nothing, none, nothing, _NO_WAITS)

    def can_walk(self, xy: Vectors, to: Vectors, level: Indices, profile: Indices) -> Flags:
        """Whether each straight walk meets no wall, and enters nothing that it must not."""
        can = np.zeros(len(xy), np.bool_)
        for number in np.unique(profile).tolist():
            own = np.flatnonzero(profile == number)
            walks = xy[own], to[own], level[own], np.full(len(own), NONE)
            can[own] = np.isfinite(hindrances_m(self.terrain(number), *walks))
        return can

    def is_barred(self, xy: Vectors, level: Indices, profile: int) -> Flags:
        """Which points lie on ground that others may walk, but not this profile."""
        barred = np.zeros(len(xy), np.bool_)
        for name in self._limits:
            if self._costs.heeds(profile, name) and not self._costs.heeds(0, name):
                index, levels = self._areas[name]
                point, area = index.query(shapely.points(xy), "intersects")
                barred[point[levels[area] == level[point]]] = True
        return barred

    def clearings_at(self, xy: Vectors, level: Indices) -> Indices:
        """The pleasantest open clearing that each point lies in, or NONE."""
        point, clearing = self.clearing_index.query(shapely.points(xy))
        fits = (self.levels[clearing] == level[point]) & (self.penalty[clearing] < np.inf)
        fits &= shapely.intersects_xy(self._city.clearings.shape[clearing], *xy[point].T)
        point, clearing = point[fits], clearing[fits]
        worst_first, found = np.lexsort((clearing, -self.penalty[clearing])), np.full(len(xy), NONE)
        found[point[worst_first]] = clearing[worst_first]
        return found

    @cached_property
    def clearing_index(self) -> shapely.STRtree:
        shapely.prepare(self._city.clearings.shape)
        return shapely.STRtree(self._city.clearings.shape)

    @cached_property
    def _rims(self) -> SegmentGrid:
        shapes = self._city.clearings.shape
        return build_grid(*_sides(shapes, np.arange(len(shapes)), walkable_inside=True))

    @cached_property
    def nodes(self) -> tuple[Indices, Indices]:
        """Where each clearing's nodes begin, and all those at which one may join the graph."""
        graph, found = self._graph, [np.zeros(0, np.intp)]
        is_steep, by_x = np.isin(graph.edge_kind, STEEP), np.argsort(graph.node_xy[:, 0])
        xs, count = graph.node_xy[by_x, 0], len(by_x)
        degree = np.bincount(graph.edge_nodes.ravel(), minlength=count)
        is_midway = np.bincount(graph.edge_nodes[is_steep].ravel(), minlength=count) == degree
        is_on: dict[int, Flags] = {}
        for shape, level in zip(self.clearing_index.geometries, self.levels.tolist(), strict=True):
            if level not in is_on:
                is_on[level] = (degree == 0) & (level == 0)
                public = (graph.edge_level == level) & (graph.edge_zone == 0)
                is_on[level][graph.edge_nodes[public]] = True
                is_on[level] &= ~is_midway | (degree < 2)
            near = by_x[slice(*xs.searchsorted(shape.bounds[::2]))]
            near = np.sort(near[is_on[level][near]])
            found.append(near[shapely.contains_xy(shape, graph.node_xy[near])])
        first = np.cumsum([len(nodes) for nodes in found])
        return first.astype(np.int32), np.concatenate(found).astype(np.int32)


_NO_WAITS = np.zeros(0)


def footprints(graph: WalkGraph, edges: Indices) -> Shapes:
    """The ground that edges cover, but for their very ends."""
    tail, head = graph.node_xy[graph.edge_nodes[edges]].transpose(1, 0, 2)
    along = unit(head - tail)
    across = along[:, ::-1] * (-1, 1) * np.maximum(graph.edge_width_m[edges, None], 1) / 2
    tail, head = tail + 1e-3 * along, head - 1e-3 * along
    corners = [tail - across, head - across, head + across, tail + across]
    areas: Shapes = shapely.polygons(np.stack(corners, axis=1))
    return areas


def _sides(areas: Shapes, labels: Indices, *, walkable_inside: bool) -> tuple[Floats, Indices]:
    """The outlines of areas, with the side to stay on to their left, and the label of each."""
    parts, area = shapely.get_parts(areas, return_index=True)
    outline = Outline.of(parts)
    ends = (outline.start, outline.end) if walkable_inside else (outline.end, outline.start)
    return np.hstack(ends), labels[area[outline.part]]


@inline
def hindrance_m(
    terrain: Terrain, x: float, y: float, to_x: float, to_y: float, level: int, clearing: int
) -> float:
    """What a straight walk costs besides its length: the queues on it, or infinity if it is barred.

    It has to stay within `clearing`, unless that is NONE or ON_WALKWAY.
    """
    if not is_clear(terrain.walls, x, y, to_x, to_y, level, SIGHT_MARGIN_M):
        return math.inf
    total, share, look = 0.0, 0.0, 0 if clearing != ON_WALKWAY else 3
    while look < 2 + (len(terrain.wait_m) > 0):
        grid = terrain.limits if look == 0 else terrain.rims if look == 1 else terrain.gaps
        on = clearing if look == 1 else level
        crossed, share = next_crossing(grid, x, y, to_x, to_y, on, share, look < 2)
        if crossed == NONE:
            look, share = look + (2 if look == 0 and clearing == NONE else 1), 0.0
        elif look < 2:
            return math.inf
        else:
            total += terrain.wait_m[crossed]
    return total


def hindrances_m(
    terrain: Terrain, xy: Vectors, to: Vectors, level: Indices, clearing: Indices
) -> Floats:
    walks, found = np.column_stack([xy, to, level, clearing]).astype(np.float64), np.empty(len(xy))
    _each_hindrance(terrain, np.ascontiguousarray(walks), found)
    return found


@kernel
def _each_hindrance(terrain: Terrain, walks: Array, found: Floats) -> None:
    for k in range(len(walks)):
        x, y, to_x, to_y = walks[k, 0], walks[k, 1], walks[k, 2], walks[k, 3]
        found[k] = hindrance_m(terrain, x, y, to_x, to_y, int(walks[k, 4]), int(walks[k, 5]))
