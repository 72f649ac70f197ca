import numpy as np
import pyproj
import pytest
from shapely import Point, box

import citysim
from citysim.behaviours.operational.shouldering import Shouldering
from citysim.behaviours.operational.spreading import Spreading
from citysim.bundled import bundled_map
from citysim.validation.trial import Trial
from tests import knots
from tests.floors import column, on_floor, walk


def run(scene, without=()):
    behaviours = [
        b for b in citysim.named_model("default").behaviours if not isinstance(b, without)
    ]
    trial, (floor, flows) = Trial(lambda: citysim.Model(behaviours), seeds=1), scene()
    tracks = trial.walk(floor, 0, flows, duration_s=500)
    assert all(check.passed for check in trial.safety_checks())
    return tracks


@pytest.mark.parametrize("scene", knots.KNOTS)
def test_streams_that_cross_or_turn_against_each_other_clear(scene):
    assert run(scene).all_arrived


def test_a_hairpin_needs_shouldering():
    assert not run(knots.hairpin, without=Shouldering).all_arrived


def test_nobody_leans_on_their_own_queue():
    simulation = on_floor(box(0, 0, 20, 3))
    xy = [(x, y) for x in np.arange(8, 17.0) for y in (0.5, 1.2, 1.9, 2.6)]
    ids = walk(simulation, xy, [(100, y) for _, y in xy])
    simulation.run(40)
    assert set(column(simulation, "weight", ids)) == {1}


def test_a_crowd_from_one_side_spreads_over_a_wide_door():
    scene = knots.wide_door_from_the_side
    assert run(scene).flow_per_s(0) > 4.2 > 3 > run(scene, without=Spreading).flow_per_s(0)


@pytest.mark.parametrize(("heed_queues", "exit_x"), [(True, 15), (False, 5)])
def test_planning_again_heeds_queues_or_not(heed_queues, exit_x):
    doors = box(4.5, 9, 5.5, 12) | box(14.5, 9, 15.5, 12)
    world = on_floor(box(0, 0, 20, 10) | doors).world
    who = world.add_people([(2, 9)])
    world.send(who, world.router.to_place(citysim.Place(doors & box(0, 11.5, 20, 12))))
    world.router.costs.set_node_delay(100.0 * (world.router.graph.node_xy[:, 0] < 10))
    world.trips.replan(who, heed_queues=heed_queues)
    assert world.crowd["goal"][who][0, 0] == pytest.approx(exit_x, abs=0.5)


def test_a_throng_of_groups_rounds_a_street_corner_onto_a_square():
    city = citysim.load_city(bundled_map("helsinki"))
    x, y = pyproj.Proj(city.crs)(24.9508657, 60.1691432)  # Unioninkatu at Aleksanterinkatu
    north = citysim.Place(box(x + 1, y + 4, x + 8, y + 9))
    west = citysim.Place(Point(x - 45, y - 4.5).buffer(2))
    groups = {1: 0.2, 2: 0.45, 3: 0.15, 4: 0.2}
    flows = [
        citysim.Flow(north, west, 300, 3.0, group_sizes=groups),
        citysim.Flow(west, north, 15, 0.125),
    ]
    simulation = citysim.Simulation(city, activities=flows, threads=1)
    simulation.run(280)
    assert (simulation.summary()["arrived"], simulation.summary()["stuck"]) == (315, 0)
