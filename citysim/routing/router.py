"""Plans routes over a walk graph whose costs may change while people walk."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.graph import WalkGraph
from citysim.city.model import City
from citysim.geometry.segments import SegmentGrid, clear_ways
from citysim.routing.arcs import arcs_of, level_ranges
from citysim.routing.astar import AStar
from citysim.routing.costs import Costs
from citysim.routing.joining import choose_nodes
from citysim.routing.off_graph import OffGraph
from citysim.routing.places import SIGHT_MARGIN_M, Place, outlines_of, standing_room
from citysim.routing.routes import NO_ROUTE, NONE, OFF_GRAPH, Goals, Paths, Routes
from citysim.routing.trees import LastLegs, Tree, descend, grow_tree, last_legs
from citysim.workers import Workers

# Among streets, a straight walk off the graph may cut over a road or a lawn, so it is kept short.
STREET_REACH_M, STREET_CANDIDATES = 80.0, 16
FLOOR_CANDIDATES = 256


class Router:
    def __init__(self, city: City, walls: Callable[[], SegmentGrid], workers: Workers) -> None:
        self.city = city
        self.graph = city.graph  # and after its nodes and edges, those of any detours
        self.walls = walls  # what no straight walk is planned through
        self.arcs = arcs_of(city.graph)
        self.node_levels = level_ranges(city.graph)
        self.costs = Costs(city.graph, self.arcs)
        self.places: list[Place] = []
        self.outlines = self.aims = outlines_of([])
        self._standing_room: list[Any] = []
        self._workers = workers
        self._astar = AStar(self.arcs, self.costs.least)
        self._has_streets = city.crs is not None
        self._reach_m = STREET_REACH_M if self._has_streets else np.inf
        self._off_graph = OffGraph(city, city.graph, self.node_levels)
        self._last_legs: dict[int, tuple[SegmentGrid, LastLegs, Floats]] = {}
        self._trees: dict[tuple[int, int], tuple[int, LastLegs, Tree]] = {}

    def grow(self, graph: WalkGraph) -> None:
        """Plan on a graph that has the present one's nodes and edges first, and then more.

        A route takes an added edge as a straight walk to its end, so that whoever reads routes
        meets none but the city's own edges.
        """
        self.graph, self.arcs, self.node_levels = graph, arcs_of(graph), level_ranges(graph)
        self.costs.grow(graph, self.arcs)
        self._astar = AStar(self.arcs, self.costs.least)
        self._off_graph = OffGraph(self.city, graph, self.node_levels)
        self._last_legs.clear()
        vars(self).pop("node_index", None)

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
        node = self._join(goals.xy, goals.level, None)[0]
        goals.node[:] = np.where(node == NONE, OFF_GRAPH, node)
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
        xy, level, profiles = np.array(xy, np.float64), np.asarray(level), np.full(count, profile)
        first = np.full(count, NONE, np.int32) if start_node is None else start_node
        goals = goals[np.arange(count)]
        planned: list[tuple[Indices, Paths]] = []
        kinds = (goals.place.astype(np.int64) << 16) + profiles
        for kind in np.unique(kinds).tolist():
            rows = np.flatnonzero(kinds == kind)
            planner = self._plan_to_points if kind >> 16 == NONE else self._plan_to_place
            own = goals[rows]
            planned.append((rows, planner(xy[rows], level[rows], first[rows], own, kind & 0xFFFF)))
            goals.xy[rows], goals.level[rows] = own.xy, own.level
        return self._assemble(xy, goals, planned)

    def cost_to(self, place: Place, profile: int = 0) -> Floats:
        """What it costs to reach a place from each node."""
        return self._tree(self._number(place), profile)[1].cost

    def _plan_to_points(
        self, xy: Vectors, level: Indices, first: Indices, goals: Goals, profile: int
    ) -> Paths:
        is_loose, is_direct = first == NONE, goals.node == NONE
        is_near = (np.hypot(*(goals.xy - xy).T) < self._reach_m / 8) | (goals.node == OFF_GRAPH)
        if (tried := is_loose & is_near & ~is_direct & (goals.level == level)).any():
            is_direct[tried] = clear_ways(
                self.walls(), xy[tried], goals.xy[tried], level[tried], SIGHT_MARGIN_M
            )
        first = np.where(is_direct | (goals.node < 0), NONE, first).astype(np.int32)
        if (joins := is_loose & ~is_direct & (goals.node >= 0)).any():
            first[joins] = self._join(xy[joins], level[joins], None, goals.xy[joins])[0]
        searched = np.flatnonzero(first != NONE)
        legs: Indices = np.zeros(0, np.int32)
        sizes = np.where(is_direct, 0, NO_ROUTE)
        if len(searched):
            ends = first[searched], goals.node[searched], is_loose[searched]
            legs, sizes[searched] = self._astar.find(*ends, self.costs.of(profile), self._workers)
        return legs, sizes

    def _plan_to_place(
        self, xy: Vectors, level: Indices, first: Indices, goals: Goals, profile: int
    ) -> Paths:
        place, is_loose = int(goals.place[0]), first == NONE
        last, tree = self._tree(place, profile)
        levels = np.column_stack([level, level]).astype(np.int16)
        direct, direct_cost = self._straight_into(place, xy, levels, from_nodes=False)
        node, cost = np.array(first, np.int32), np.empty(len(xy))
        cost[~is_loose] = tree.cost[node[~is_loose]]
        if is_loose.any():
            node[is_loose], cost[is_loose] = self._join(xy[is_loose], level[is_loose], tree.cost)
        # A walk that touches the graph at a single node is only a longer straight one.
        only_touches = np.zeros(len(xy), np.bool_)
        only_touches[node != NONE] = tree.next_node[node[node != NONE]] < 0
        is_direct = np.isfinite(direct_cost) & ((direct_cost <= cost) | only_touches)
        by_graph = ~is_direct & np.isfinite(cost)
        sizes = np.where(is_direct, 0, NO_ROUTE)
        legs, sizes[by_graph], ends = descend(
            self.arcs, tree.next_node, node[by_graph], is_loose[by_graph]
        )
        goals.xy[:], goals.level[:] = direct.xy, direct.level
        goals.xy[by_graph], goals.level[by_graph] = last.xy[ends], last.level[ends]
        if (sizes == NO_ROUTE).any():
            goals.xy[sizes == NO_ROUTE] = self.places[place].shape.representative_point().coords[0]
        return legs, sizes

    def _assemble(self, xy: Vectors, goals: Goals, planned: list[tuple[Indices, Paths]]) -> Routes:
        start, stop = np.zeros((2, len(xy)), np.int64)
        found, used = np.zeros(len(xy), np.bool_), 0
        for rows, (legs, sizes) in planned:
            found[rows], sizes = sizes != NO_ROUTE, np.maximum(sizes, 0)
            stop[rows] = used + np.cumsum(sizes)
            start[rows] = stop[rows] - sizes
            used += len(legs)
        legs = np.concatenate([np.zeros(0, np.int32), *(legs for _, (legs, _) in planned)])
        if self.graph is not self.city.graph:
            is_added = legs >= self.city.graph.edge_nodes.size
            legs[is_added] = ~self.leg_ends(legs[is_added])
        routes = Routes(legs, start, stop, found, np.zeros(len(xy)), goals)
        reached = self.arcs.node_xy[self.leg_ends(legs)]
        has_legs, left = stop > start, np.roll(reached, 1, axis=0)
        left[start[has_legs]] = xy[has_legs]
        walked = np.concatenate([[0], np.cumsum(np.hypot(*(reached - left).T))])
        last = xy.copy()
        last[has_legs] = reached[stop[has_legs] - 1]
        routes.length_m = walked[stop] - walked[start] + np.hypot(*(goals.xy - last).T)
        return routes

    def leg_ends(self, legs: Indices) -> Indices:
        """The node at which each leg ends."""
        ends = ~legs
        ends[legs >= 0] = self.graph.edge_nodes.ravel()[legs[legs >= 0] ^ 1]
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
            distance, near = self.node_index.query(xy[rows], k=list(range(1, k + 1)))
            price = self._off_graph.penalty * distance
            if onward is not None:
                if self._has_streets:
                    price = self._off_graph.price(xy[rows, None], near)
                price += onward[near]
            elif towards is not None:
                price += np.linalg.norm(self.arcs.node_xy[near] - towards[rows, None], axis=2)
                price[self.arcs.node_zone[near] != 0] += STREET_REACH_M
            node[rows], cost[rows] = choose_nodes(
                self.walls(),
                self.arcs.node_xy,
                self.node_levels,
                xy[rows],
                level[rows],
                near,
                price,
            )
            if len(rows := rows[node[rows] == NONE]) == 0:
                break
        if onward is not None:
            self._off_graph.join_over_clearings(node, cost, xy, level, onward, self.walls())
        return node, cost

    @cached_property
    def node_index(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.arcs.node_xy, balanced_tree=False)

    @cached_property
    def _solid_ground(self) -> shapely.STRtree:
        # Where a floor reaches its bounds it has a wall, with no solid ground behind it.
        rim = [] if self.city.crs else [shapely.box(*self.city.bounds).exterior]
        return shapely.STRtree([*self.city.solid_ground, *rim])

    def _number(self, place: Place) -> int:
        if place not in self.places:
            self.places.append(place)
            self._standing_room.append(standing_room(place, self._solid_ground))
            self.outlines = outlines_of([(p.parts, p.levels) for p in self.places])
            rooms = zip(self._standing_room, self.places, strict=True)
            self.aims = outlines_of([(room, p.levels) for room, p in rooms])
        return self.places.index(place)

    def _straight_into(
        self, place: int, xy: Vectors, levels: Indices, *, from_nodes: bool
    ) -> tuple[LastLegs, Floats]:
        """The straight walk from each point into a place, and its cost."""
        legs = last_legs(self.aims, place, self.walls(), xy, levels, self._reach_m)
        cost = self._off_graph.penalty * legs.length_m
        if from_nodes:
            node = np.flatnonzero(np.isfinite(cost))
            cost[node] = self._off_graph.price(legs.xy[node], node)
        goal = self.aims, place, self.places[place].shape
        self._off_graph.over_clearings(legs, cost, xy, levels, goal, self.walls())
        return legs, cost

    def _tree(self, place: int, profile: int) -> tuple[LastLegs, Tree]:
        walls = self.walls()
        if place not in self._last_legs or self._last_legs[place][0] is not walls:
            xy, levels = self.arcs.node_xy, self.node_levels
            self._last_legs[place] = walls, *self._straight_into(place, xy, levels, from_nodes=True)
        _, legs, leg_cost = self._last_legs[place]
        known = self._trees.get((place, profile))
        if known is None or known[0] != self.costs.version or known[1] is not legs:
            last_cost = leg_cost + self.costs.delay_of(profile)
            tree = grow_tree(self.arcs, self.costs.of(profile), last_cost)
            known = self._trees[place, profile] = self.costs.version, legs, tree
        return legs, known[2]
