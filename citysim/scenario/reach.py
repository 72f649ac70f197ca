"""Finding out before a run whether people can stand in a place, and get from one to another."""

from citysim.activities.placing import free_spots
from citysim.arrays import Indices, Vectors
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.scenario.problems import ScenarioError
from citysim.scenario.section import Stage

SAMPLES = 64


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
