"""Plans routes over a walk graph whose costs may change while people walk."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Floats, Indices, Shapes, Vectors
from citysim.city.graph import WalkGraph
from citysim.city.model import City
from citysim.geometry.order import spatial_order
from citysim.geometry.segments import SegmentGrid, clear_ways
from citysim.routing.approaches import landing_points, straight_legs, tree_into
from citysim.routing.arcs import arcs_of, level_ranges, parts_of
from citysim.routing.astar import ROUNDING, ROUTE, Guide, Search, find_routes
from citysim.routing.costs import Costs, Metric
from citysim.routing.footholds import (
    FARTHEST_M,
    Walkways,
    along_one_edge,
    footholds_at,
    hang_on,
    price_links,
    straight_costs,
    walkways_of,
    xy_of,
)
from citysim.routing.gaps import Gaps
from citysim.routing.ground import Ground, Queues, Terrain
from citysim.routing.places import WALL_ROOM_M, Place, last_legs, outlines_of, standing_room
from citysim.routing.routes import NO_LEG, NONE, OFF_GRAPH, Goals, Routes
from citysim.routing.trees import Tree, landmark_distances
from citysim.workers import Workers

ROUTES_WORTH_A_THREAD = 32
USUAL_LEGS = 128  # of a route; room for more is made when they come
BODY_M = 0.2
# The spots that are tried for a goal at a wall, nearest first.
_NUDGES = np.outer((0.3, 0.45, 0.6, 0.8, 1.0), np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
_NO_ARCS, _NO_LANDMARKS = np.zeros(0, np.int32), np.zeros((0, 0), np.float32)
_NO_ROUTE = np.array([(np.inf, 0, 0, 0, NONE, NO_LEG)], ROUTE)


@dataclass
class _Approach:
    """What is known of the ways into a place, while the walls and the graph stay as they are."""

    walls: SegmentGrid
    clearings: Indices  # that it touches
    straight: tuple[Indices, Indices, Array]
    points: tuple[Vectors, Indices]
    trees: dict[int, tuple[int, Tree]] = field(default_factory=dict)  # by profile, with a version


class Router:
    def __init__(self, city: City, walls: Callable[[], SegmentGrid], workers: Workers) -> None:
        self.city, self._walls, self._workers = city, walls, workers
        self._lay(city.graph)
        self.costs = Costs(city.graph, self.arcs)
        self.ground = Ground(city, city.graph, walls, self.costs)
        self.places: list[Place] = []
        self.outlines = self.aims = outlines_of([])
        self.when_grown: list[Callable[[], object]] = []  # to put costs on the new edges too
        self._standing_room: list[Shapes] = []
        self._goal_room: list[Shapes] = []  # the same, less the doors that only let out
        self._gaps: Gaps | None = None

    def _lay(self, graph: WalkGraph) -> None:
        self.graph = graph  # after the city's nodes and edges, those of any detours
        self.arcs, self.node_levels = arcs_of(graph), level_ranges(graph)
        self._approaches: dict[int, _Approach] = {}
        self._per_thread = threading.local()
        for name in ("node_index", "is_main", "_walkways", "_landmarks"):
            vars(self).pop(name, None)

    def grow(self, graph: WalkGraph) -> None:
        """Plan on a graph that has the present one's nodes and edges first, and then more.

        A route takes an added edge as a straight walk to its end, so that whoever reads routes
        meets none but the city's own edges.
        """
        self._lay(graph)
        self.costs.grow(graph, self.arcs)
        self.ground.grow(graph)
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
        goals.xy[:], goals.node[:] = self._with_room(goals.xy, goals.level), OFF_GRAPH
        return goals

    def number_of(self, place: Place) -> int:
        """As in the `goal_place` column."""
        if place not in self.places:
            self._standing_room.append(room := self._room_in(place))
            exits = self.doorsteps(np.flatnonzero(self.city.entrances.exit_only)).xy
            lets_in = ~shapely.dwithin(shapely.multipoints(exits), room, BODY_M) | place.is_area
            self._goal_room.append(np.where(lets_in | ~lets_in.any(), room, shapely.Point()))
            self.places.append(place)
            self.outlines = outlines_of([(p.parts, p.levels) for p in self.places])
            rooms = zip(self._goal_room, self.places, strict=True)
            self.aims = outlines_of([(room, p.levels) for room, p in rooms])
        return self.places.index(place)

    def standing_room(self, place: Place) -> Shapes:
        """For each part of a place, the ground that a body's centre can reach."""
        return self._standing_room[self.number_of(place)]

    def cost_to(self, place: Place, profile: int = 0) -> Floats:
        """What it costs to reach a place from each node."""
        return self._tree(self.number_of(place), profile).cost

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
        count, xy = len(goals), np.asarray(xy, np.float64).reshape(-1, 2)
        goals = Goals(goals.xy.copy(), goals.level.copy(), goals.node, goals.place)
        start, stop = np.zeros((2, count), np.int64)
        found, length_m = np.ones(count, np.bool_), np.hypot(*(goals.xy - xy).T)
        asked = np.flatnonzero((goals.node != NONE) | (goals.place != NONE))
        kinds = ((goals.place.astype(np.int64) << 16) + profile)[asked]
        planned = Routes(np.zeros(0, np.int32), start, stop, found, length_m, goals)
        for kind in sorted(set(kinds.tolist())):
            rows = asked[kinds == kind]
            nodes = None if start_node is None else start_node[rows]
            starts = footholds_at(self.arcs, xy[rows], np.asarray(level)[rows], nodes)
            own = self._plan_alike(starts, goals[rows], kind >> 16, kind & 0xFFFF, queues)
            start[rows], stop[rows] = own.start + len(planned.legs), own.stop + len(planned.legs)
            found[rows], length_m[rows] = own.found, own.length_m
            goals.xy[rows], goals.level[rows] = own.goals.xy, own.goals.level
            planned.legs = (
                np.concatenate([planned.legs, own.legs]) if len(planned.legs) else own.legs
            )
        if self.graph is not self.city.graph:
            self._hide_added_edges(planned)
        return planned

    def has_footing(self, xy: Vectors, level: Indices) -> Flags:
        """Whether each point is on free ground, or can be walked to from some walkway."""
        holds = self._hung_on(
            footholds_at(self.arcs, xy, level), True, self.costs.of(), self.ground.terrain()
        )
        has: Flags = (holds["edge"] != NONE) | (holds["clearing"] != NONE)
        return has

    def leads_to(self, nodes: Flags, xy: Vectors, level: Indices) -> Flags:
        """Whether each point's own first metres can take it to one of these nodes."""
        metric, terrain = self.costs.of(), self.ground.terrain()
        starts = self._hung_on(footholds_at(self.arcs, xy, level), False, metric, terrain)
        guide = Guide(np.where(nodes, 0, np.inf), _NO_ARCS, _NO_LANDMARKS, 0.0)
        routes = _NO_ROUTE.repeat(len(xy))
        self._search(starts, footholds_at(self.arcs, xy, level), routes, metric, terrain, guide)
        leads: Flags = routes["cost"] < np.inf
        return leads

    def leg_ends(self, legs: Indices) -> Indices:
        """The node at which each leg ends."""
        ends = ~legs
        ends[legs >= 0] = self.arcs.tail[legs[legs >= 0] ^ 1]
        return ends

    @property
    def gaps(self) -> Gaps:
        gaps, walls = self._gaps, self._walls()
        if gaps is None or gaps.walls is not walls or gaps.arcs is not self.arcs:
            gaps = self._gaps = Gaps(self.graph, self.arcs, walls)
        return gaps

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

    @cached_property
    def is_main(self) -> Flags:
        """Which nodes belong to the largest network."""
        part = parts_of(self.graph)
        doors = self.city.entrances.node[self.city.entrances.network == 0]
        is_main: Flags = (
            part == np.bincount(part[doors] if len(doors) else part, minlength=1).argmax()
        )
        return is_main

    def _plan_alike(
        self, starts: Array, goals: Goals, place: int, profile: int, queues: Queues | None
    ) -> Routes:
        """Routes of one profile, all to one place or all to points."""
        arcs, metric, routes = self.arcs, self.costs.of(profile), _NO_ROUTE.repeat(len(starts))
        ends, terrain = footholds_at(arcs, goals.xy, goals.level, goals.node), self.ground.unneeded
        if is_off_graph := min(starts["node"].min(), ends["node"].min()) < 0:
            terrain = self.ground.terrain(profile)
        if queues is not None:
            metric = self.costs.metric(metric.arc + np.repeat(queues.edge_wait_m, 2))
            terrain = terrain._replace(gaps=queues.gaps, wait_m=queues.gap_wait_m)
        tree = None if place == NONE else self._tree(place, profile)
        if tree is not None and queues is not None:
            into = self._approaches[place].straight, tree.landings, arcs, metric, terrain
            tree = tree_into(*into, self.ground.penalty)
        if is_off_graph:
            self._hung_on(starts, False, metric, terrain)
            if tree is None:
                self._hung_on(ends, True, metric, terrain)
            self._without_nodes(starts, ends, goals, routes, place, tree, metric, terrain)
        guide = self._landmarks if tree is None else Guide(*tree[:2], _NO_LANDMARKS, 0.0)
        legs = self._search(starts, ends, routes, metric, terrain, guide)

        last_xy, by_graph = xy_of(starts), np.flatnonzero(routes["node"] != NONE)
        last_xy[by_graph] = arcs.node_xy[routes["node"][by_graph]]
        if tree is not None:
            last = tree.last_legs[routes["node"][by_graph]]
            goals.xy[by_graph], goals.level[by_graph] = xy_of(last), last["level"]
            routes["leg"][by_graph] = last["leg"]
            if (lost := routes["cost"] == np.inf).any():
                goals.xy[lost] = self.places[place].shape.representative_point().coords[0]
        has_leg = routes["leg"] != NO_LEG
        legs[routes["stop"][has_leg] - 1] = routes["leg"][has_leg]
        length_m = routes["length_m"] + np.hypot(*(goals.xy - last_xy).T)
        spans = routes["start"], routes["stop"] - ~has_leg
        return Routes(legs, *spans, routes["cost"] < np.inf, length_m, goals)

    def _without_nodes(
        self,
        starts: Array,
        ends: Array,
        goals: Goals,
        routes: Array,
        place: int,
        tree: Tree | None,
        metric: Metric,
        terrain: Terrain,
    ) -> None:
        """Begin with the best routes that are one straight walk, or keep to one edge."""
        rows = others = np.flatnonzero((starts["edge"] == ends["edge"]) & (ends["edge"] != NONE))
        if tree is not None:
            within_m = np.where(starts["edge"] == NONE, FARTHEST_M, starts["aside_m"])
            within_m[np.isin(starts["clearing"], self._approaches[place].clearings)] = np.inf
            here = xy_of(starts), starts["level"]
            length_m, goals.xy[:] = last_legs(self.aims, place, terrain.walls, *here, within_m)
            goals.level[:] = starts["level"]
            nearest = footholds_at(
                self.arcs, np.where(length_m[:, None] < np.inf, goals.xy, np.inf), goals.level
            )
            routes["cost"], ends = straight_costs(starts, nearest, terrain), tree.landings
            rows = np.flatnonzero(np.isin(starts["edge"], ends["edge"][ends["edge"] != NONE]))
            pairs, others = np.nonzero(starts["edge"][rows, None] == ends["edge"])
            rows = rows[pairs]
        else:
            routes["cost"] = straight_costs(starts, ends, terrain)
        if len(rows):
            cost, arc = along_one_edge(starts[rows], ends[others], metric, terrain)
            best = np.argsort(-cost, kind="stable")  # the cheapest is written last
            best = best[cost[best] < routes["cost"][rows[best]]]
            rows, landings = rows[best], ends[others[best]]
            routes["cost"][rows], routes["leg"][rows] = cost[best], arc[best]
            goals.xy[rows], goals.level[rows] = xy_of(landings), landings["level"]

    def _search(
        self,
        starts: Array,
        goals: Array,
        routes: Array,
        metric: Metric,
        terrain: Terrain,
        guide: Guide,
    ) -> Indices:
        """Returns the legs of the routes, which it betters in place."""
        order: Indices | slice = slice(None)
        if len(starts) > 1000 and len(guide.landmarks):
            # One search after another in the same district finds its nodes still in the cache.
            order = spatial_order(xy_of(starts) + xy_of(goals))
        starts, goals, found = starts[order], goals[order], routes[order]

        def search(first: int, last: int) -> list[tuple[slice, Array]]:
            if not hasattr(self._per_thread, "search"):
                self._per_thread.search = Search.of(self.arcs)
            shared, pieces = (self.arcs, metric, terrain, guide, self._per_thread.search), []
            while first < last:
                own, room = slice(first, last), USUAL_LEGS * (last - first)
                legs = np.empty(len(self.arcs.node_xy) + 2 + room, np.int32)
                done = first + find_routes(starts[own], goals[own], found[own], legs, *shared)
                pieces.append((slice(first, done), legs[: found["stop"][done - 1]]))
                first = done
            return pieces

        every, used = [_NO_ARCS], 0
        for pieces in self._workers.run(search, len(starts), grain=ROUTES_WORTH_A_THREAD):
            for rows, legs in pieces:
                found["start"][rows] += used
                found["stop"][rows] += used
                every.append(legs)
                used += len(legs)
        routes[order] = found
        return np.concatenate(every)

    def _hung_on(self, holds: Array, are_goals: bool, metric: Metric, terrain: Terrain) -> Array:
        if len(rows := np.flatnonzero(holds["node"] == NONE)):
            clearing = self.ground.clearings_at(xy_of(holds)[rows], holds["level"][rows])
            rows, clearing, first = (
                rows[clearing != NONE],
                clearing[clearing != NONE],
                self.ground.nodes[0],
            )
            holds["clearing"][rows], holds["penalty"][rows] = (
                clearing,
                self.ground.penalty[clearing],
            )
            holds["first_node"][rows], holds["last_node"][rows] = (
                first[clearing],
                first[clearing + 1],
            )
            if len(self._walkways.edge):
                shared = holds, are_goals, self._walkways, terrain, metric
                self._workers.run(hang_on, len(holds), *shared, grain=8 * ROUTES_WORTH_A_THREAD)
                price_links(holds, are_goals, self.arcs, metric)
        return holds

    def _hide_added_edges(self, routes: Routes) -> None:
        is_added = routes.legs >= self.city.graph.edge_nodes.size
        rows = np.flatnonzero((routes.stop > routes.start) & (routes.goals.node < 0))
        rows = rows[is_added[routes.stop[rows] - 1]]
        last = routes.legs[routes.stop[rows] - 1]
        tail, head = self.arcs.node_xy[self.arcs.tail[[last, last ^ 1]]]
        # A last arc that is left on the way must not be walked to its end.
        is_left = ((routes.goals.xy[rows] - head) * (head - tail)).sum(axis=1) < 0
        routes.stop[rows] -= is_left & (self.graph.edge_width_m[last >> 1] > 0)
        routes.legs[is_added] = ~self.leg_ends(routes.legs[is_added])

    def _tree(self, place: int, profile: int) -> Tree:
        terrain, approach = self.ground.terrain(profile), self._approaches.get(place)
        if approach is None or approach.walls is not terrain.walls:
            approach = self._approaches[place] = self._approach(place, terrain)
        if approach.trees.get(profile, (None,))[0] != self.costs.version:
            metric = self.costs.of(profile)
            landings = self._hung_on(
                footholds_at(self.arcs, *approach.points), True, metric, terrain
            )
            tree = tree_into(
                approach.straight, landings, self.arcs, metric, terrain, self.ground.penalty
            )
            approach.trees[profile] = self.costs.version, tree
        return approach.trees[profile][1]

    def _approach(self, number: int, terrain: Terrain) -> _Approach:
        room, levels, ground = self._goal_room[number], self.places[number].levels, self.ground
        part, clearing = ground.clearing_index.query(room, "intersects")
        clearings = np.unique(clearing[ground.levels[clearing] == levels[part]])
        of_node = np.repeat(np.arange(len(ground.levels)), np.diff(ground.nodes[0]))
        shares = np.isin(of_node, clearings)
        tried = [(terrain.nodes[shares], ground.levels[of_node[shares]], of_node[shares])]
        (west, south, east, north), xy = self.places[number].shape.bounds, self.arcs.node_xy
        is_near = ((xy >= (west, south)) & (xy <= (east, north))).all(axis=1)
        for level in np.unique(levels).tolist():
            is_on = (self.node_levels[:, 0] <= level) & (level <= self.node_levels[:, 1])
            nodes = np.flatnonzero(is_near & is_on)
            tried.append((nodes, np.full(len(nodes), level), np.full(len(nodes), NONE)))
        into = partial(last_legs, self.aims, number, terrain.walls)
        straight = straight_legs(into, self.arcs, *map(np.concatenate, zip(*tried, strict=True)))
        return _Approach(
            terrain.walls, clearings, straight, landing_points(room, levels, self.graph)
        )

    def _room_in(self, place: Place) -> Shapes:
        """A place that has no room, since it is at a wall, has the nearest spots that do."""
        if place.is_area:
            room = standing_room(place, self._off_limits, shapely.box(*self.city.bounds))
            if shapely.area(room).any():
                return room
        spots = shapely.get_coordinates(shapely.point_on_surface(place.parts))
        moved = self._with_room(spots, place.levels)
        if place.is_area:
            discs = shapely.buffer(shapely.points(moved), WALL_ROOM_M - BODY_M, quad_segs=1)
            return np.where((moved != spots).any(axis=1), discs, room)
        return np.where((moved != spots).any(axis=1), shapely.points(moved), place.parts)

    def _with_room(self, xy: Vectors, level: Indices) -> Vectors:
        def have_room(xy: Vectors, level: Indices, margin_m: float) -> Flags:
            have = clear_ways(self._walls(), xy, xy, level, margin_m)
            have[have] = self.has_footing(xy[have], level[have])
            return have

        xy, rows = xy.copy(), np.flatnonzero(~have_room(xy, level, BODY_M))
        if len(rows):
            spots = xy[rows, None] + np.column_stack([_NUDGES.real, _NUDGES.imag])
            levels = np.repeat(level[rows], len(_NUDGES))
            fit = have_room(spots.reshape(-1, 2), levels, WALL_ROOM_M).reshape(len(rows), -1)
            nearest = spots[np.arange(len(rows)), fit.argmax(axis=1)]
            xy[rows] = np.where(np.any(fit, axis=1, keepdims=True), nearest, xy[rows])
        return xy

    @cached_property
    def _off_limits(self) -> shapely.STRtree:
        return shapely.STRtree([*self.city.solid_ground, *self.city.forbidden])

    @cached_property
    def _walkways(self) -> Walkways:
        return walkways_of(self.graph, self.is_main)

    @cached_property
    def _landmarks(self) -> Guide:
        distances = landmark_distances(self.arcs, self.costs.least, self.is_main, self._workers)
        return Guide(np.zeros(0), _NO_ARCS, distances, ROUNDING * float(distances.max(initial=0)))
