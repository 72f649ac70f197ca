"""Changing routes to get past a queue."""

import numpy as np
import pytest
import shapely
from shapely import LineString, box

import citysim
from citysim.behaviours.tactical.reroute import Reroute
from tests.emergency.rooms import model_with
from tests.routing.plans import world_of
from tests.smallmaps import SmallMap

GATES_Y = (1.5, 3.0, 4.5, 9.0)


def as_floor():
    """A yard with a fence along x = 0, in which there are four gates 0.8 m wide."""
    gates = shapely.union_all([box(-1, y - 0.4, 1, y + 0.4) for y in GATES_Y])
    return citysim.floor_plan(box(-14, 0, 10, 12) - (box(-0.1, 0, 0.1, 12) - gates))


def as_map():
    town = SmallMap()
    town.rectangle(-14, 0, 10, 12, highway="pedestrian", area="yes")
    town.way((0, -9), *((0, y) for y in GATES_Y), (0, 21), barrier="fence")
    for y in GATES_Y:
        town.way((-3, y), (0, y), (3, y), highway="footway")
        town.node(0, y, barrier="gate", width=0.8)
    return town.city()


def through_gates(city, **parameters):
    flow = citysim.Flow(citysim.Place(box(-13, 0, -4, 4)), citysim.Place(box(6, 0, 9, 3)), 150)
    model = model_with("default", without=(Reroute,), more=())
    model = citysim.Model([Reroute(**parameters), *model.behaviours])
    simulation = citysim.Simulation(city, activities=[flow], model=model, threads=1)
    lines = [citysim.CountingLine("g", LineString([(0, y - 0.7), (0, y + 0.7)])) for y in GATES_Y]
    for line in lines:
        simulation.add(line)
    simulation.run(150)
    assert simulation.world.tally.arrived == 150
    counts = [line.summarise(simulation.world)["lines"]["g"]["count"] for line in lines]
    return np.array(counts), simulation.time_s


@pytest.mark.parametrize("make", [as_floor, as_map])
def test_a_crowd_from_one_side_spreads_over_a_row_of_gates_and_is_through_sooner(make):
    city = make()
    (spread, sooner_s), (stubborn, later_s) = through_gates(city), through_gates(city, ignoring=1)
    assert spread[:3].min() >= 12
    assert spread[2:].sum() > 1.5 * stubborn[2:].sum()
    assert sooner_s < 0.9 * later_s


def test_a_door_is_a_gap_also_for_whoever_walks_straight_through_it():
    world, xy = world_of(as_floor()), np.array([(-5.0, 9.0)])
    goals = world.router.to_points([(5, 9)])
    routes, gaps = world.router.plan(xy, goals.level, goals), world.router.gaps
    assert routes.start == routes.stop
    ahead = gaps.ahead(xy, goals.level, routes.legs, routes.start, routes.stop, goals.xy, 50)
    assert gaps.width_m[ahead.gap].min() == pytest.approx(0.8)
    assert ahead.distance_m[gaps.width_m[ahead.gap].argmin()] == pytest.approx(5, abs=0.11)
