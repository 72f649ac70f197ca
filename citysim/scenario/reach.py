"""Finding out before a run whether people can stand in a place, and get from one to another."""

import numpy as np
import shapely

from citysim.activities.placing import Sampler
from citysim.arrays import Indices, Vectors
from citysim.engine.world import World
from citysim.geometry.segments import clear_ways
from citysim.routing.places import Place
from citysim.scenario.problems import ScenarioError
from citysim.scenario.section import Stage

SAMPLES = 64


def free_spots(world: World, place: Place, count: int, stream: str) -> tuple[Vectors, Indices]:
    """Of `count` random spots in a place, those where a body clears the walls, and their levels."""
    room = world.router.standing_room(place)
    sampler = Sampler(room, place.levels)
    if len(sampler) == 0:
        return np.zeros((0, 2)), np.zeros(0, np.int16)
    xy, level = sampler.draw(count, world.random(stream))
    is_free = clear_ways(world.walls.grid, xy, xy, level, min(world.model.radius_m, 0.24))
    solids = shapely.STRtree(world.city.solid_ground)
    is_buried = np.isin(np.arange(count), solids.query(shapely.points(xy), "intersects")[0])
    is_free &= ~(is_buried & (level == 0))
    if world.city.crs is None:  # beyond a floor's bounds there is no solid ground, and no floor
        is_free &= shapely.contains_xy(shapely.box(*world.city.bounds), xy) & (level == 0)
    return xy[is_free], level[is_free]


def require_room(world: World, place: Place) -> tuple[Vectors, Indices]:
    xy, level = free_spots(world, place, SAMPLES, "checks before the run")
    if len(xy) == 0:
        raise ScenarioError(
            f"places.{place.name} has no room for a person: it is in or against a wall, an "
            "obstacle, a building or water. Move it onto open ground, or make it larger."
        )
    return xy, level


def require_way(stage: Stage, key: str, origin: Place, destination: Place) -> None:
    world = stage.simulation.world
    xy, level = require_room(world, origin)
    require_room(world, destination)
    found = world.router.plan(xy, level, world.router.to_place(destination, len(xy))).found
    way = f"{key}: '{destination.name}' cannot be reached from"
    if not found.any():
        raise ScenarioError(
            f"{way} '{origin.name}'. Move one of them, or open a way at least 0.5 m wide."
        )
    if not found.all():
        stage.notes.append(f"{way} part of '{origin.name}'; people start in the rest of it.")
