"""Where visitors come from, and the way back there."""

from collections.abc import Mapping

import numpy as np

from citysim.activities.daily.land import land_of
from citysim.activities.placing import free_spots
from citysim.arrays import Floats, Indices
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.routing.places import Place
from citysim.routing.routes import NONE, Goals

# Most visitors to a venue come from beyond the map.
VISITORS = {"home": 1.0, "station": 4.0, "stop": 2.0, "gateway": 3.0}
DECAY_M = 1000.0


def number_of(world: World, place: Place) -> int:
    """As in the `goal_place` column."""
    return world.router.number_of(place)


def draw_origins(
    world: World,
    origins: Mapping[Place, float],
    towards: Place,
    count: int,
    random: np.random.Generator,
) -> Indices:
    """As `Parties.origin`: places by weight or, without any, homes, stations and gateways."""
    weights: Floats
    if origins:
        choices = np.array([~number_of(world, place) for place in origins])
        weights = np.array(list(origins.values()), np.float64)
    else:
        weights = entrance_weights(world, towards)
        choices = np.arange(len(weights))
    if not weights.any():
        raise CitysimError(f"No entrance has a way to '{towards.name}'. Give places to start from.")
    return random.choice(choices, count, p=weights / weights.sum())


def entrance_weights(world: World, towards: Place) -> Floats:
    nodes = world.city.entrances.node
    if len(nodes) == 0:
        return np.zeros(0)
    cost_m = world.router.cost_to(towards)[nodes]
    nearness: Floats = np.exp(-cost_m / DECAY_M) * (cost_m > 1)  # not the venue's own doors
    weights = land_of(world).weights(VISITORS)[: len(nodes)] * nearness
    return weights if weights.any() else nearness


def goals_at(world: World, origins: Indices) -> Goals:
    goals, is_door = Goals.straight_to(np.zeros((len(origins), 2))), origins >= 0
    doors = world.router.to_entrances(origins[is_door])
    goals.xy[is_door], goals.level[is_door], goals.node[is_door] = doors.xy, doors.level, doors.node
    goals.place[:] = np.where(is_door, NONE, ~origins)
    return goals


def route_lengths_m(world: World, origins: Indices, towards: Place) -> Floats:
    router, (distinct, which) = world.router, np.unique(origins, return_inverse=True)
    lengths, doors = np.zeros(len(distinct)), router.doorsteps(distinct[distinct >= 0])
    goals = router.to_place(towards, len(doors))
    lengths[distinct >= 0] = router.plan(
        doors.xy, doors.level, goals, start_node=doors.node
    ).length_m
    for row in np.flatnonzero(distinct < 0).tolist():
        xy, level = free_spots(world, router.places[~distinct[row]], 16, "route lengths")
        routes = router.plan(xy, level, router.to_place(towards, len(xy)))
        lengths[row] = routes.length_m @ routes.found / max(routes.found.sum(), 1)
    return lengths[which]
