"""Plans routes over a walk graph whose costs may change while people walk."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.model import City
from citysim.geometry.segments import SegmentGrid, clear_ways
from citysim.routing.arcs import arcs_of, level_ranges
from citysim.routing.astar import AStar
from citysim.routing.costs import Costs
from citysim.routing.joining import choose_nodes
from citysim.routing.places import SIGHT_MARGIN_M, Place, outlines_of, standing_room
from citysim.routing.routes import NONE, Goals, Routes
from citysim.routing.trees import LastLegs, Tree, descend, grow_tree, last_legs
from citysim.workers import Workers

# Among streets, a straight walk off the graph may cut over a road or a lawn, so it is kept short
# and dear. On a scene's floor, all ground is as good as any other.
STREET_REACH_M, STREET_PENALTY, STREET_CANDIDATES = 80.0, 4.0, 16
FLOOR_CANDIDATES = 256
ROUTES_WORTH_A_THREAD = 3


class Router:
    def __init__(self, city: City, walls: Callable[[], SegmentGrid], workers: Workers) -> None:
        self.city = city
        self.arcs = arcs_of(city.graph)
        self.node_levels = level_ranges(city.graph)
        self.costs = Costs(city.graph, self.arcs)
        self.places: list[Place] = []
        self.outlines = self.aims = outlines_of([])
        self._standing_room: list[Any] = []
        self._walls, self._workers = walls, workers
        self._astar = AStar(self.arcs)
        self._has_streets = city.crs is not None
        self._reach_m = STREET_REACH_M if self._has_streets else np.inf
        self._penalty = STREET_PENALTY if self._has_streets else 1.0
        self._last_legs: dict[int, tuple[SegmentGrid, LastLegs]] = {}
        self._trees: dict[tuple[int, int], tuple[int, LastLegs, Tree]] = {}

    def to_entrances(self, entrances: Indices) -> Goals:
        node = self.city.entrances.node[entrances]
        goals = Goals.straight_to(self.arcs.node_xy[node], self.city.entrances.level[entrances])
        goals.node[:] = node
        return goals

    def to_place(self, place: Place, count: int = 1) -> Goals:
        goals = Goals.straight_to(np.zeros((count, 2)))
        goals.place[:] = self._number(place)
        return goals

    def to_points(self, xy: Vectors, level: int | Indices = 0) -> Goals:
        goals = Goals.straight_to(xy, level)
        goals.node[:] = self._join(goals.xy, goals.level, None)[0]
        return goals

    def standing_room(self, place: Place) -> Any:
        """For each part of a place, the ground that a body's centre can reach."""
        return self._standing_room[self._number(place)]

    def plan(
        self,
        xy: Vectors,
        level: Indices,
        goals: Goals,
        *,
        start_node: Indices | None = None,
        profile: int | Indices = 0,
    ) -> Routes:
        """A cheapest route from each point to its goal. Give `start_node` if they are nodes."""
        count = len(goals)
        goals = goals[np.arange(count)]
        profiles = np.full(count, profile)
        first = np.full(count, NONE) if start_node is None else np.array(start_node)
        paths: list[Indices | None] = [None] * count
        for place, kind in sorted(set(zip(goals.place.tolist(), profiles.tolist(), strict=True))):
            rows = np.flatnonzero((goals.place == place) & (profiles == kind))
            if place == NONE:
                self._plan_to_points(rows, xy[rows], level[rows], first, goals, kind, paths)
            else:
                self._plan_to_place(rows, xy[rows], level[rows], first, goals, kind, paths)
        return self._measure(xy, paths, goals)

    def cost_to(self, place: Place, profile: int = 0) -> Floats:
        """What it costs to reach a place from each node."""
        return self._tree(self._number(place), profile)[1].cost

    def _plan_to_points(
        self,
        rows: Indices,
        xy: Vectors,
        level: Indices,
        first: Indices,
        goals: Goals,
        profile: int,
        paths: list[Indices | None],
    ) -> None:
        aim = goals[rows]
        is_loose = first[rows] == NONE
        direct = is_loose & (aim.level == level)
        direct &= (aim.node == NONE) | (np.hypot(*(aim.xy - xy).T) < self._reach_m / 8)
        if direct.any():
            direct[direct] = clear_ways(
                self._walls(), xy[direct], aim.xy[direct], level[direct], SIGHT_MARGIN_M
            )
        for row in rows[direct]:
            paths[row] = np.zeros(0, np.int32)
        joins = is_loose & ~direct & (aim.node != NONE)
        if joins.any():
            first[rows[joins]] = self._join(xy[joins], level[joins], None, aim.xy[joins])[0]
        searched = rows[~direct & (aim.node != NONE) & (first[rows] != NONE)]
        if len(searched) == 0:
            return
        self._astar.prepare(self.costs.least)
        cost = self.costs.of(profile)
        joining = set(rows[joins].tolist())

        def search(start: int, stop: int) -> None:
            for row in searched[start:stop].tolist():
                path = self._astar.find(int(first[row]), int(goals.node[row]), cost)
                paths[row] = _via(first[row], path) if path is not None and row in joining else path

        self._workers.run(search, len(searched), grain=ROUTES_WORTH_A_THREAD)

    def _plan_to_place(
        self,
        rows: Indices,
        xy: Vectors,
        level: Indices,
        first: Indices,
        goals: Goals,
        profile: int,
        paths: list[Indices | None],
    ) -> None:
        place = int(goals.place[rows[0]])
        last, tree = self._tree(place, profile)
        levels = np.column_stack([level, level]).astype(np.int16)
        direct = last_legs(self.aims, place, self._walls(), xy, levels, self._reach_m)
        node, cost = self._join(xy, level, tree.cost)
        is_loose = first[rows] == NONE
        node[~is_loose] = first[rows[~is_loose]]
        cost[~is_loose] = tree.cost[node[~is_loose]]
        is_direct = np.isfinite(direct.length_m) & (self._penalty * direct.length_m <= cost)
        goals.xy[rows], goals.level[rows] = direct.xy, direct.level
        for k, row in enumerate(rows.tolist()):
            if is_direct[k]:
                paths[row] = np.zeros(0, np.int32)
            elif np.isfinite(cost[k]):
                path, end = descend(self.arcs, tree.next_node, int(node[k]))
                paths[row] = _via(node[k], path) if is_loose[k] else path
                goals.xy[row], goals.level[row] = last.xy[end], last.level[end]
            else:
                goals.xy[row] = self.places[place].shape.representative_point().coords[0]

    def _measure(self, xy: Vectors, paths: list[Indices | None], goals: Goals) -> Routes:
        found = np.array([path is not None for path in paths], np.bool_)
        sizes = np.array([0 if path is None else len(path) for path in paths], np.int64)
        legs = np.concatenate([np.zeros(0, np.int32), *(p for p in paths if p is not None)])
        stop = np.cumsum(sizes)
        start = stop - sizes
        reached = self.arcs.node_xy[self.leg_ends(legs)]
        left = np.roll(reached, 1, axis=0)
        left[start[sizes > 0]] = xy[sizes > 0]
        walked = np.r_[0, np.cumsum(np.hypot(*(reached - left).T))]
        last = np.array(xy, np.float64)
        last[sizes > 0] = reached[stop[sizes > 0] - 1]
        length_m = walked[stop] - walked[start] + np.hypot(*(goals.xy - last).T)
        return Routes(legs, start, stop, found, length_m, goals)

    def leg_ends(self, legs: Indices) -> Indices:
        """The node at which each leg ends."""
        ends = ~legs
        ends[legs >= 0] = self.city.graph.edge_nodes.ravel()[legs[legs >= 0] ^ 1]
        return ends

    def _join(
        self, xy: Vectors, level: Indices, onward: Floats | None, towards: Vectors | None = None
    ) -> tuple[Indices, Floats]:
        """The best node in sight of each point, and the cost by way of it."""
        nodes = len(self.arcs.node_xy)
        if nodes == 0:
            return np.full(len(xy), NONE, np.int32), np.full(len(xy), np.inf)
        most = min(STREET_CANDIDATES if self._has_streets else FLOOR_CANDIDATES, nodes)
        node, cost = np.full(len(xy), NONE, np.int32), np.full(len(xy), np.inf)
        rows = np.arange(len(xy))
        for k in (most, min(16 * most, nodes)):  # beside a long edge, the nearest may all be hidden
            distance, near = self._node_index.query(xy[rows], k=list(range(1, k + 1)))
            price = self._penalty * distance
            if onward is not None:
                price += onward[near]
            elif towards is not None:
                price += np.linalg.norm(self.arcs.node_xy[near] - towards[rows, None], axis=2)
                price[self.arcs.node_zone[near] != 0] += STREET_REACH_M
            node[rows], cost[rows] = choose_nodes(
                self._walls(),
                self.arcs.node_xy,
                self.node_levels,
                xy[rows],
                level[rows],
                near,
                price,
            )
            if len(rows := rows[node[rows] == NONE]) == 0:
                break
        return node, cost

    @cached_property
    def _node_index(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.arcs.node_xy, balanced_tree=False)

    @cached_property
    def _solid_ground(self) -> shapely.STRtree:
        return shapely.STRtree(self.city.solid_ground)

    def _number(self, place: Place) -> int:
        if place not in self.places:
            self.places.append(place)
            self._standing_room.append(standing_room(place, self._solid_ground))
            self.outlines = outlines_of([(p.parts, p.levels) for p in self.places])
            rooms = zip(self._standing_room, self.places, strict=True)
            self.aims = outlines_of([(room, p.levels) for room, p in rooms])
        return self.places.index(place)

    def _tree(self, place: int, profile: int) -> tuple[LastLegs, Tree]:
        walls = self._walls()
        if place not in self._last_legs or self._last_legs[place][0] is not walls:
            xy, levels = self.arcs.node_xy, self.node_levels
            legs = last_legs(self.aims, place, walls, xy, levels, self._reach_m)
            self._last_legs[place] = walls, legs
        legs = self._last_legs[place][1]
        known = self._trees.get((place, profile))
        if known is None or known[0] != self.costs.version or known[1] is not legs:
            last_cost = self._penalty * legs.length_m + self.costs.node_delay
            tree = grow_tree(self.arcs, self.costs.of(profile), last_cost)
            known = self._trees[place, profile] = self.costs.version, legs, tree
        return legs, known[2]


def _via(node: Any, path: Indices) -> Indices:
    return np.concatenate([np.array([~node], np.int32), path])
