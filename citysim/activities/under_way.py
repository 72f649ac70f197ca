"""Starting a run with the streets as they would be had it been going for hours."""

from collections.abc import Callable

import numpy as np

from citysim.activities.doors import Departures
from citysim.activities.parties import Parties
from citysim.activities.placing import find_room
from citysim.arrays import Floats, Vectors
from citysim.engine.world import World
from citysim.routing.routes import NONE, Routes

TRIAL_TRIPS = 200
OVERSAMPLING = 4


def mean_trip_s(world: World, draw: Callable[[int], Parties]) -> float:
    parties = draw(TRIAL_TRIPS)
    routes = _plan(world, parties)
    weights = parties.size * routes.found
    return float(weights @ (routes.length_m / parties.speed) / max(weights.sum(), 1))


def people_under_way(world: World, draw: Callable[[int], Parties], people: int) -> Departures:
    """Up to this many people, each at a random point of a trip.

    A snapshot of a street catches a trip in proportion to how long it lasts.
    """
    random = world.random("under way")
    parties = draw(OVERSAMPLING * people + 20)
    seconds = np.hypot(*(_goal_xy(world, parties) - _origin_xy(world, parties)).T) / parties.speed
    if len(parties):
        parties = parties[random.random(len(parties)) * np.quantile(seconds, 0.98) <= seconds]
    parties = parties[np.cumsum(parties.size) <= people]
    routes = _plan(world, parties)
    usable = routes.found & (routes.stop > routes.start)
    parties, routes = parties[usable], routes[usable]
    centres, direction = _advance(world, routes, random.random(len(parties)))
    level = world.city.graph.edge_level[routes.legs[routes.start] // 2]
    fits, position = find_room(world, centres, level, parties.size, 4 * parties.size + 3)
    velocity = direction * parties.speed[:, None]
    return Departures(parties[fits], position, level[fits], routes[fits], velocity[fits])


def _origin_xy(world: World, parties: Parties) -> Vectors:
    return world.router.to_entrances(parties.origin).xy


def _goal_xy(world: World, parties: Parties) -> Vectors:
    centres = [place.shape.centroid.coords[0] for place in world.router.places]
    place = parties.goals.place
    return np.where((place == NONE)[:, None], parties.goals.xy, np.array([*centres, (0, 0)])[place])


def _plan(world: World, parties: Parties) -> Routes:
    doors = world.router.to_entrances(parties.origin)
    return world.router.plan(
        doors.xy, doors.level, parties.goals, start_node=doors.node, profile=parties.profile
    )


def _advance(world: World, routes: Routes, share: Floats) -> tuple[Vectors, Vectors]:
    """Drop a share of each route. Returns where that leaves off, and the direction there."""
    graph = world.city.graph
    lengths = graph.edge_length_m[routes.legs // 2]
    ends = np.r_[0, np.cumsum(lengths)]
    walked = share * (ends[routes.stop] - ends[routes.start])
    reached = ends[routes.start] + walked
    routes.start = np.clip(
        np.searchsorted(ends, reached, "right") - 1, routes.start, routes.stop - 1
    )
    routes.length_m = routes.length_m - walked
    arcs, nodes = routes.legs[routes.start], graph.edge_nodes.ravel()
    tail, head = graph.node_xy[nodes[arcs]], graph.node_xy[nodes[arcs ^ 1]]
    direction = (head - tail) / lengths[routes.start, None]
    return tail + direction * (reached - ends[routes.start])[:, None], direction
