"""Routes over one walk graph: hang their ends on it, try the ways that need no search, search."""

import threading
from functools import cached_property

import numpy as np

from citysim.arrays import Array, Flags, Indices, Vectors
from citysim.city.graph import WalkGraph
from citysim.geometry.order import spatial_order
from citysim.routing import footholds
from citysim.routing.approaches import Approach
from citysim.routing.arcs import Arcs, parts_of
from citysim.routing.astar import ROUNDING, ROUTE, Guide, Search, find_routes
from citysim.routing.costs import Costs, Metric
from citysim.routing.footholds import footholds_at, xy_of
from citysim.routing.ground import Ground, Queues, Terrain
from citysim.routing.routes import NO_LEG, NONE, Goals, Routes
from citysim.routing.trees import Tree, landmark_distances
from citysim.workers import Workers

ROUTES_WORTH_A_THREAD = 32
WORTH_SORTING = 1000  # routes
USUAL_LEGS = 128  # of a route; room for more is made when they come
_NO_ARCS, _NO_LANDMARKS = np.zeros(0, np.int32), np.zeros((0, 0), np.float32)
_NO_ROUTE = np.array([(np.inf, 0, 0, 0, NONE, NO_LEG)], ROUTE)


class Planner:
    def __init__(
        self,
        graph: WalkGraph,
        arcs: Arcs,
        main_doors: Indices,
        costs: Costs,
        ground: Ground,
        workers: Workers,
    ) -> None:
        self._graph, self._arcs, self._main_doors = graph, arcs, main_doors
        self._costs, self.ground, self._workers = costs, ground, workers
        self._per_thread = threading.local()

    def plan(
        self,
        xy: Vectors,
        level: Indices,
        node: Indices | None,
        goals: Goals,
        approach: Approach | None,
        profile: int,
        queues: Queues | None,
    ) -> Routes:
        """Routes of one profile: all to one place, by its `approach`, or all to points."""
        arcs, metric, routes = self._arcs, self._costs.of(profile), _NO_ROUTE.repeat(len(xy))
        starts = footholds_at(arcs, xy, level, node)
        ends = footholds_at(arcs, goals.xy, goals.level, goals.node)
        is_off_graph = min(starts["node"].min(), ends["node"].min()) < 0
        terrain = self.ground.terrain(profile) if is_off_graph else self.ground.unneeded
        tree = approach and self.tree(approach, profile)
        if queues is not None:
            metric = self._costs.metric(metric.arc + np.repeat(queues.edge_wait_m, 2))
            terrain = terrain._replace(gaps=queues.gaps, wait_m=queues.gap_wait_m)
            tree = approach and tree and approach.tree(tree.landings, arcs, metric, terrain)
        if is_off_graph:
            self._hang_on(starts, False, metric, terrain)
            if approach and tree:
                nearest, landings = approach.nearest_points(starts, arcs), tree.landings
                on_way = np.flatnonzero(
                    np.isin(starts["edge"], landings["edge"]) & (starts["links"] > 0)
                )
                pairs, others = np.nonzero(starts["edge"][on_way, None] == landings["edge"])
                rows = on_way[pairs]
                goals.xy[:], goals.level[:] = xy_of(nearest), level
            else:
                nearest = landings = self._hang_on(ends, True, metric, terrain)
                rows = others = np.flatnonzero(
                    (starts["edge"] == ends["edge"]) & (ends["links"] > 0)
                )
            routes["cost"] = footholds.straight_costs(starts, nearest, terrain)
            if len(rows):
                _keep_to_one_edge(
                    routes, goals, rows, starts[rows], landings[others], metric, terrain
                )
        guide = Guide(*tree[:2], _NO_LANDMARKS, 0.0) if tree else self._landmarks
        legs = self._search(starts, ends, routes, metric, terrain, guide)

        last_xy, by_graph = xy.copy(), np.flatnonzero(routes["node"] != NONE)
        last_xy[by_graph] = arcs.node_xy[routes["node"][by_graph]]
        if approach and tree:
            last = tree.last_legs[routes["node"][by_graph]]
            goals.xy[by_graph], goals.level[by_graph] = xy_of(last), last["level"]
            routes["leg"][by_graph] = last["leg"]
            goals.xy[routes["cost"] == np.inf] = approach.somewhere
        has_leg = routes["leg"] != NO_LEG
        legs[routes["stop"][has_leg] - 1] = routes["leg"][has_leg]
        length_m = routes["length_m"] + np.hypot(*(goals.xy - last_xy).T)
        spans = routes["start"], routes["stop"] - ~has_leg
        return Routes(legs, *spans, routes["cost"] < np.inf, length_m, goals)

    def tree(self, approach: Approach, profile: int) -> Tree:
        if approach.trees.get(profile, (None,))[0] != self._costs.version:
            ways = self._costs.of(profile), self.ground.terrain(profile)
            landings = self._hang_on(footholds_at(self._arcs, *approach.landings), True, *ways)
            approach.trees[profile] = (
                self._costs.version,
                approach.tree(landings, self._arcs, *ways),
            )
        return approach.trees[profile][1]

    def has_footing(self, xy: Vectors, level: Indices) -> Flags:
        """Whether each point is on free ground, or can be walked to from some walkway."""
        holds = footholds_at(self._arcs, xy, level)
        self._hang_on(holds, True, self._costs.of(), self.ground.terrain())
        has: Flags = (holds["edge"] != NONE) | (holds["clearing"] != NONE)
        return has

    def leads_to_streets(self, xy: Vectors, level: Indices) -> Flags:
        """Whether each point's own first metres can take it onto the largest public network."""
        ways = self._costs.of(), self.ground.terrain()
        starts = self._hang_on(footholds_at(self._arcs, xy, level), False, *ways)
        is_street = self._is_main & (self._arcs.node_zone == 0)
        leads: Flags = (is_street[starts["link_node"]] & (starts["link_cost"] < np.inf)).any(axis=1)
        rest = np.flatnonzero(~leads)
        guide = Guide(np.where(is_street, 0, np.inf), _NO_ARCS, _NO_LANDMARKS, 0.0)
        nowhere, routes = (
            footholds_at(self._arcs, xy[rest], level[rest]),
            _NO_ROUTE.repeat(len(rest)),
        )
        self._search(starts[rest], nowhere, routes, *ways, guide)
        leads[rest] = routes["cost"] < np.inf
        return leads

    def _hang_on(self, holds: Array, are_goals: bool, metric: Metric, terrain: Terrain) -> Array:
        if len(rows := np.flatnonzero(holds["node"] == NONE)):
            clearing = self.ground.clearings_at(xy_of(holds)[rows], holds["level"][rows])
            rows, clearing = rows[clearing != NONE], clearing[clearing != NONE]
            first, penalty = self.ground.nodes[0], self.ground.penalty
            holds["clearing"][rows], holds["penalty"][rows] = clearing, penalty[clearing]
            holds["first_node"][rows], holds["last_node"][rows] = first[[clearing, clearing + 1]]
            if len(self._walkways.edge):
                shared = holds, are_goals, self._walkways, terrain, metric
                self._workers.run(footholds.hang_on, len(holds), *shared, grain=WORTH_SORTING // 4)
                footholds.price_links(holds, are_goals, self._arcs, metric)
        return holds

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
        if len(starts) > WORTH_SORTING and len(guide.landmarks):
            # One search after another in the same district finds its nodes still in the cache.
            order = spatial_order(xy_of(starts) + xy_of(goals))
        starts, goals, found = starts[order], goals[order], routes[order]

        def search(first: int, last: int) -> list[tuple[slice, Array]]:
            if not hasattr(self._per_thread, "search"):
                self._per_thread.search = Search.of(self._arcs)
            shared, pieces = (self._arcs, metric, terrain, guide, self._per_thread.search), []
            while first < last:
                own, room = slice(first, last), USUAL_LEGS * (last - first)
                legs = np.empty(len(self._arcs.node_xy) + 2 + room, np.int32)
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

    @cached_property
    def _is_main(self) -> Flags:
        part = parts_of(self._graph)
        counted = part[self._main_doors] if len(self._main_doors) else part
        is_main: Flags = part == np.bincount(counted, minlength=1).argmax()
        return is_main

    @cached_property
    def _walkways(self) -> footholds.Walkways:
        return footholds.walkways_of(self._graph, self._is_main)

    @cached_property
    def _landmarks(self) -> Guide:
        distances = landmark_distances(self._arcs, self._costs.least, self._is_main, self._workers)
        return Guide(np.zeros(0), _NO_ARCS, distances, ROUNDING * float(distances.max(initial=0)))


def _keep_to_one_edge(
    routes: Array,
    goals: Goals,
    rows: Indices,
    starts: Array,
    landings: Array,
    metric: Metric,
    terrain: Terrain,
) -> None:
    """Better some routes, each of which may come several times, by a goal on their own edge."""
    cost, arc = footholds.along_one_edge(starts, landings, metric, terrain)
    best = np.argsort(-cost, kind="stable")  # the cheapest is written last
    best = best[cost[best] < routes["cost"][rows[best]]]
    rows, landings = rows[best], landings[best]
    routes["cost"][rows], routes["leg"][rows] = cost[best], arc[best]
    goals.xy[rows], goals.level[rows] = xy_of(landings), landings["level"]
