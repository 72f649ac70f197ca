"""Floors, crowds and a log for the tests of emergencies."""

import dataclasses

import numpy as np
import pandas as pd
import shapely
from shapely import box

from citysim import Observer, Place, Simulation, floor_plan, named_model
from citysim.output.summary import summarise

# A room of 20 × 12 m with a door 1.2 m wide in its west and its east wall, and a yard behind each.
ROOM = box(0, 0, 20, 12)
TWO_DOORS = shapely.union_all([ROOM, box(-1, 5.4, 21, 6.6), box(-5, 0, -1, 12), box(21, 0, 25, 12)])
WEST, EAST = Place(box(-5, 0, -4, 12), name="west"), Place(box(24, 0, 25, 12), name="east")
OUTSIDE = Place(WEST.shape | EAST.shape)
WEST_DOOR = shapely.LineString([(-0.5, 5.4), (-0.5, 6.6)])
EAST_DOOR = shapely.LineString([(20.5, 5.4), (20.5, 6.6)])


class Log(Observer):
    """Everyone's place at every step, and every leg."""

    def __init__(self):
        self._rows, self._legs = [], []

    def observe(self, world):
        crowd = world.crowd
        time_s = np.full(len(crowd), world.time_s)
        self._rows.append(np.c_[time_s, crowd.id, crowd.position, crowd.velocity, crowd.state])

    def legs_ended(self, world, legs):
        names = [world.activities[number] for number in legs.activity]
        x, y = legs.destination.T
        columns = {"id": legs.id, "group": legs.group, "activity": names, "x": x, "y": y}
        columns |= {"depart_t": legs.depart_t, "end_t": legs.end_t, "walked_m": legs.walked_m}
        self._legs.append(pd.DataFrame({**columns, "outcome": legs.outcome}))

    @property
    def rows(self):
        columns = ["t", "id", "x", "y", "vx", "vy", "state"]
        return pd.DataFrame(np.concatenate(self._rows), columns=columns)

    @property
    def legs(self):
        return pd.concat(self._legs, ignore_index=True)

    @property
    def last_seen(self):
        return self.rows.groupby("id").last()


def model_with(name, without=(), more=(), **parameters):
    model = named_model(name)
    behaviours = [b for b in (*model.behaviours, *more) if not isinstance(b, without)]
    for parameter, value in parameters.items():
        (owner,) = [behaviour for behaviour in behaviours if hasattr(behaviour, parameter)]
        setattr(owner, parameter, value)
    return dataclasses.replace(model, behaviours=behaviours)


def scene(floor, people=None, to=None, *, model="default", activities=(), threads=1, **columns):
    """A simulation and its log, with people at these positions, sent to a place if one is given."""
    city = floor_plan(floor) if isinstance(floor, shapely.Geometry) else floor
    simulation, log = Simulation(city, activities=activities, model=model, threads=threads), Log()
    simulation.add(log)
    if people is not None:
        world = simulation.world
        who = world.add_people(people, **columns)
        if to is not None:
            world.send(who, world.router.to_place(to))
    return simulation, log


def block(west, south, columns, rows, spacing=0.8):
    """Positions on a grid, a little out of line."""
    xy = np.mgrid[:columns, :rows].reshape(2, -1).T * spacing + (west, south)
    return xy + np.random.default_rng(0).uniform(-0.04, 0.04, xy.shape)


def results(simulation):
    return summarise(simulation)["evacuation"]


def exits_used(simulation):
    return {each["name"]: each["people"] for each in results(simulation)["exits"]}
