import numpy as np
import pyproj
import pytest
from shapely import Point, box

import citysim
from citysim.bundled import bundled_map
from citysim.validation import hard_scenes
from citysim.validation.trial import Trial
from tests.floors import column, on_floor, walk


@pytest.fixture
def trial():
    trial = Trial(lambda: citysim.named_model("default"), seeds=1)
    yield trial
    assert all(check.passed for check in trial.safety_checks())


@pytest.mark.parametrize("clearance_s", hard_scenes.KNOTS.values())
def test_streams_that_cross_or_turn_against_each_other_clear(trial, clearance_s):
    assert clearance_s(trial, 0) <= hard_scenes.LONGEST_S


def test_nobody_leans_on_their_own_queue():
    simulation = on_floor(box(0, 0, 20, 3))
    xy = [(x, y) for x in np.arange(8, 17.0) for y in (0.5, 1.2, 1.9, 2.6)]
    ids = walk(simulation, xy, [(100, y) for _, y in xy])
    simulation.run(40)
    assert set(column(simulation, "leaning", ids)) == {1}


def test_a_crowd_from_one_side_spreads_over_a_wide_door(trial):
    assert hard_scenes.door_flow(trial, 0, "one side") > 1.05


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
