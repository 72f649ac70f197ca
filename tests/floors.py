"""Small floors with people on them."""

import numpy as np
import shapely

import citysim
from citysim.routing.routes import Goals


def on_floor(floor=None, **settings):
    floor = shapely.box(-50, -50, 50, 50) if floor is None else floor
    return citysim.Simulation(citysim.floor_plan(floor), **{"threads": 1, **settings})


def walk(simulation, xy, goals, **columns):
    """Add people who walk straight to their goals, and return their ids."""
    world = simulation.world
    who = world.add_people(np.array(xy, float), **columns)
    world.send(who, Goals.straight_to(goals, world.crowd.level[who]))
    return world.crowd.id[who]


def column(simulation, name, ids):
    rows = simulation.crowd.rows_of(ids)
    assert (rows >= 0).all()
    return simulation.crowd[name][rows]


class Push(citysim.Behaviour):
    def __init__(self, x, y):
        self.impulse = x, y

    def behave(self, world, who):
        return np.tile(self.impulse, (len(who), 1))
