"""Goals, and routes to them over a walk graph whose costs may change while people walk."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Shapes, Vectors
from citysim.city.graph import WalkGraph
from citysim.city.model import City
from citysim.geometry.segments import SegmentGrid
from citysim.routing.approaches import Approach
from citysim.routing.arcs import arcs_of, level_ranges
from citysim.routing.costs import Costs
from citysim.routing.gaps import Gaps
from citysim.routing.ground import Ground, Queues
from citysim.routing.places import NO_OUTLINES, Place, with_outline
from citysim.routing.planner import Planner
from citysim.routing.room import BODY_M, standing_room, with_room
from citysim.routing.routes import NONE, OFF_GRAPH, Goals, Routes
from citysim.workers import Workers


class Router:
    def __init__(self, city: City, walls: Callable[[], SegmentGrid], workers: Workers) -> None:
        self.city, self._walls, self._workers = city, walls, workers
        self.costs = Costs()
        self.ground = Ground(city, walls, self.costs)
        self.places: list[Place] = []
        self.outlines = self.aims = NO_OUTLINES  # of the places, and of the room in them
        self._most_per_s: dict[int, float] = {}
        self.when_grown: list[Callable[[], object]] = []  # to put costs on the new edges too
        self._rooms: dict[Place, tuple[int, Shapes, Shapes]] = {}  # to start in, and to go to
        self.grow(city.graph)

    def grow(self, graph: WalkGraph) -> None:
        """Plan on a graph that has the present one's nodes and edges first, and then detours."""
        self.graph, self.arcs, self.node_levels = graph, arcs_of(graph), level_ranges(graph)
        self.costs.grow(graph, self.arcs)
        self.ground.grow(graph)
        doors = self.city.entrances.node[self.city.entrances.network == 0]
        self.planner = Planner(graph, self.arcs, doors, self.costs, self.ground, self._workers)
        self._approaches: dict[int, Approach] = {}
        self._gaps: Gaps | None = None
        vars(self).pop("node_index", None)
        for call in self.when_grown:
            call()

    def to_entrances(self, entrances: Indices) -> Goals:
        """In place of one that only lets out, the nearest way into the same building or station."""
        return self.doorsteps(self.way_in[entrances])

    def doorsteps(self, entrances: Indices) -> Goals:
        node, level = self.city.entrances.node[entrances], self.city.entrances.level[entrances]
        return Goals(self.arcs.node_xy[node], level, node, np.full(len(node), NONE, np.int32))

    def to_place(self, place: Place, count: int = 1) -> Goals:
        goals = Goals.straight_to(np.zeros((count, 2)))
        goals.place[:] = self.number_of(place)
        return goals

    def to_points(self, xy: Vectors, level: int | Indices = 0) -> Goals:
        """A point at a wall moves to the nearest spot with room."""
        goals = Goals.straight_to(xy, level)
        goals.xy[:], goals.node[:] = with_room(self.planner, goals.xy, goals.level), OFF_GRAPH
        return goals

    def number_of(self, place: Place) -> int:
        """As in the `goal_place` column."""
        if place not in self._rooms:
            room = standing_room(self.planner, place, self._off_limits, self.city.bounds)
            exits = self.doorsteps(np.flatnonzero(self.city.entrances.exit_only)).xy
            lets_in = ~shapely.dwithin(shapely.multipoints(exits), room, BODY_M) | place.is_area
            goal = np.where(lets_in | ~lets_in.any(), room, shapely.Point())
            self._rooms[place] = len(self.places), room, goal
            self.places.append(place)
            self.outlines = with_outline(self.outlines, place.parts, place.levels)
            self.aims = with_outline(self.aims, goal, place.levels)
        return self._rooms[place][0]

    def standing_room(self, place: Place) -> Shapes:
        """For each part of a place, the ground that a body's centre can reach."""
        self.number_of(place)
        return self._rooms[place][1]

    def cost_to(self, place: Place, profile: int = 0) -> Floats:
        """What it costs to reach a place from each node."""
        return self.planner.tree(self._approach(self.number_of(place)), profile).cost

    def plan(
        self,
        xy: Vectors,
        level: Indices,
        goals: Goals,
        *,
        start_node: Indices | None = None,
        profile: int | Indices = 0,
        queues: Queues | None = None,
    ) -> Routes:
        """A cheapest route from each point to its goal. Give `start_node` if they are nodes."""
        xy, level = np.asarray(xy, np.float64).reshape(-1, 2), np.asarray(level)
        goals = Goals(goals.xy.copy(), goals.level.copy(), goals.node, goals.place)
        legs, (start, stop) = [np.zeros(0, np.int32)], np.zeros((2, len(xy)), np.int64)
        found, length_m = np.ones(len(xy), np.bool_), np.hypot(*(goals.xy - xy).T)
        asked = np.flatnonzero((goals.node != NONE) | (goals.place != NONE))
        kinds = ((goals.place.astype(np.int64) << 16) + profile)[asked]
        for kind in sorted(set(kinds.tolist())):
            rows, used = asked[kinds == kind], sum(map(len, legs))
            here = xy[rows], level[rows], None if start_node is None else start_node[rows]
            approach = None if kind >> 16 == NONE else self._approach(kind >> 16)
            own = self.planner.plan(*here, goals[rows], approach, kind & 0xFFFF, queues)
            start[rows], stop[rows] = own.start + used, own.stop + used
            found[rows], length_m[rows] = own.found, own.length_m
            goals.xy[rows], goals.level[rows] = own.goals.xy, own.goals.level
            legs.append(np.asarray(own.legs, np.int32))
        every = legs[1] if len(legs) == 2 else np.concatenate(legs)
        return Routes(every, start, stop, found, length_m, goals)

    def leg_ends(self, legs: Indices) -> Indices:
        """The node at which each leg ends."""
        ends = ~legs
        ends[legs >= 0] = self.arcs.tail[legs[legs >= 0] ^ 1]
        return ends

    def limit_flow(self, edges: Indices, per_s: Floats) -> None:
        """Tell those who foresee queues that these edges pass no more people than this."""
        self._most_per_s.update(zip(edges.tolist(), per_s.tolist(), strict=True))
        self._gaps = None

    @property
    def gaps(self) -> Gaps:
        if self._gaps is None or self._gaps.walls is not self._walls():
            self._gaps = Gaps(self.graph, self.arcs, self._walls())
            self._gaps.most_per_s[list(self._most_per_s)] = list(self._most_per_s.values())
        return self._gaps

    @cached_property
    def way_in(self) -> Indices:
        """For each entrance, the one by which to go in there."""
        doors = self.city.entrances
        way_in, xy = np.arange(len(doors.node)), self.arcs.node_xy[doors.node]
        for door in np.flatnonzero(doors.exit_only).tolist():
            fits = (doors.building == doors.building[door]) & (doors.kind == doors.kind[door])
            lets_in = ~doors.exit_only & (doors.network == doors.network[door])
            if len(others := np.flatnonzero(lets_in & fits if (lets_in & fits).any() else lets_in)):
                way_in[door] = others[np.hypot(*(xy[others] - xy[door]).T).argmin()]
        return way_in

    @cached_property
    def node_index(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.arcs.node_xy, balanced_tree=False)

    def _approach(self, number: int) -> Approach:
        known, place = self._approaches.get(number), self.places[number]
        if known is None or known.walls is not self._walls():
            goal = self.aims, number, self._rooms[place][2], place
            known = Approach(*goal, self.graph, self.node_levels, self.ground, self._walls())
            self._approaches[number] = known
        return known

    @cached_property
    def _off_limits(self) -> shapely.STRtree:
        return shapely.STRtree([*self.city.solid_ground, *self.city.forbidden])
