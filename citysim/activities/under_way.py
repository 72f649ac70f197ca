"""Starting a run with the streets as they would be had it been going for hours."""

from collections.abc import Callable

import numpy as np

from citysim.activities.doors import Departures
from citysim.activities.parties import Parties
from citysim.activities.placing import find_room
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.world import World
from citysim.routing.routes import NONE, Routes

TRIAL_PEOPLE = 300
OVERSAMPLING = 4


def mean_trip_s(world: World, draw: Callable[[int], Parties]) -> float:
    parties = draw(TRIAL_PEOPLE)
    routes = routes_of(world, parties)
    weights = parties.size * routes.found
    return float(weights @ (routes.length_m / parties.speed) / max(weights.sum(), 1))


def people_under_way(world: World, draw: Callable[[int], Parties], people: int) -> Departures:
    """Up to this many people, each at a random point of a trip.

    A snapshot of a street catches a trip in proportion to how long it lasts.
    """
    random = world.random("under way")
    parties = draw(OVERSAMPLING * people + 30)
    seconds = np.hypot(*(_goal_xy(world, parties) - _origin_xy(world, parties)).T) / parties.speed
    if len(parties):
        parties = parties[random.random(len(parties)) * np.quantile(seconds, 0.98) <= seconds]
    parties = parties[np.cumsum(parties.size) <= people]
    routes = routes_of(world, parties)
    usable = routes.found & (routes.stop > routes.start)
    parties, routes = parties[usable], routes[usable]
    centres, direction = _advance(world, routes, random.random(len(parties)))
    level = world.city.graph.edge_level[routes.legs[routes.start] // 2]
    fits, position = find_room(world, centres, level, parties.size, 4 * parties.size + 3)
    velocity = direction * parties.speed[:, None]
    return Departures(parties[fits], position, level[fits], routes[fits], velocity[fits])


def _origin_xy(world: World, parties: Parties) -> Vectors:
    return world.router.doorsteps(parties.origin).xy


def _goal_xy(world: World, parties: Parties) -> Vectors:
    centres = [place.shape.centroid.coords[0] for place in world.router.places]
    place = parties.goals.place
    return np.where((place == NONE)[:, None], parties.goals.xy, np.array([*centres, (0, 0)])[place])


def routes_of(world: World, parties: Parties) -> Routes:
    doors = world.router.doorsteps(parties.origin)
    return world.router.plan(
        doors.xy, doors.level, parties.goals, start_node=doors.node, profile=parties.profile
    )


def _advance(world: World, routes: Routes, share: Floats) -> tuple[Vectors, Vectors]:
    """Drop a share of each route. Returns where that leaves off, and the direction there."""
    graph = world.city.graph
    walked_m = share * routes.length_m
    routes.length_m = routes.length_m - walked_m
    _skip_legs(routes.legs, graph.edge_length_m, routes.start, routes.stop, walked_m)
    arcs, nodes = routes.legs[routes.start], graph.edge_nodes.ravel()
    tail, head = graph.node_xy[nodes[arcs]], graph.node_xy[nodes[arcs ^ 1]]
    length_m = graph.edge_length_m[arcs >> 1, None]
    direction = (head - tail) / length_m
    return tail + direction * np.minimum(walked_m[:, None], length_m), direction


@kernel
def _skip_legs(legs: Indices, edge_m: Floats, at: Indices, stop: Indices, left_m: Floats) -> None:
    for k in range(len(at)):
        while at[k] < stop[k] - 1 and left_m[k] > edge_m[legs[at[k]] >> 1]:
            left_m[k] -= edge_m[legs[at[k]] >> 1]
            at[k] += 1
