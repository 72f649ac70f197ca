"""What one section of a scenario must heed of another."""

import numpy as np
import pandas as pd
import pytest

import citysim
from tests.scenes import CORRIDOR, write_scene
from tests.smallmaps import SmallMap

ROOM = """
duration = 60
walkable = "POLYGON ((0 0, 30 0, 30 20, 0 20, 0 0))"
places.room.area = "POLYGON ((0 0, 20 0, 20 20, 0 20, 0 0))"
standing = [{ in = "room", count = 200 }]
"""
TOWN = """
map = "town.osm"
coordinates = "metres"
duration = 60
places.hall.name = "Hall"
places.east.xy = [60, 0]
places.square.area = "POLYGON ((-60 -3, -20 -3, -20 3, -60 3, -60 -3))"
"""


@pytest.fixture
def town(tmp_path):
    town = SmallMap(reach_m=70)
    town.way((-68, 0), (68, 0), highway="pedestrian")
    town.house(0, 14, 12, name="Hall")
    town.house(58, 14)
    town.write(tmp_path / "town.osm")


def test_standing_people_have_speeds_and_kinds(tmp_path):
    kinds = "kinds.porter = { share = 0.25, speed = { mean = 0.5, sd = 0 } }"
    speed = citysim.load_scenario(write_scene(tmp_path, ROOM, end=kinds)).simulation.crowd[
        "preferred_speed"
    ]
    assert np.mean(speed == 0.5) == pytest.approx(0.25, abs=0.08)
    assert speed[speed != 0.5].std() == pytest.approx(0.26, abs=0.05)


def test_occupants_have_kinds(tmp_path, town):
    end = 'timeline = [{ at = 0, evacuate = "hall", occupants = 10, reaction.indoors = 0 }]\n'
    end += "kinds.porter = { share = 1, speed = { mean = 0.7, sd = 0 } }"
    citysim.run(write_scene(tmp_path, TOWN, end=end), trips=tmp_path / "r.csv")
    assert pd.read_csv(tmp_path / "r.csv").preferred_speed.between(0.5, 0.7).mean() == 1


def test_a_line_serves_as_an_exit(tmp_path):
    end = 'timeline = [{ at = 0, evacuate = "room", to = "LINESTRING (27 2, 27 18)" }]'
    summary = citysim.run(write_scene(tmp_path, ROOM, end=end), duration=200)
    assert summary["evacuation"]["cleared"] == 200


@pytest.mark.parametrize("act", ["close", "evacuate"])
def test_a_flow_from_a_building_ends_when_it_is_shut_or_emptied(tmp_path, town, act):
    end = 'flows = [{ from = "hall", to = "east", count = 50, rate = 1 }]\n'
    end += f'timeline = [{{ at = 9.5, {act} = "hall" }}]'
    assert citysim.run(write_scene(tmp_path, TOWN, end=end))["spawned"] == 10


def test_standing_people_come_on_top_of_a_population(tmp_path, town):
    end = 'standing = [{ in = "square", count = 30 }]'
    summary = citysim.run(write_scene(tmp_path, TOWN, end=end), population=20, duration=10)
    assert summary["active"] == pytest.approx(50, abs=4)


def test_an_event_after_the_default_duration_is_noted(tmp_path):
    end = 'timeline = [{ at = "10m", evacuate = "room" }]'
    run = citysim.load_scenario(write_scene(tmp_path, ROOM.replace("duration = 60", ""), end=end))
    assert "timeline[0] is at 600 s, after the duration." in run.notes


def test_a_second_flow_goes_by_its_numbered_name(tmp_path):
    end = '[[flows]]\nfrom = "east"\nto = "west"\ncount = 3\n'
    end += '[kinds.child]\nshare = 1\nactivities = ["flow-2"]'
    summary = citysim.run(write_scene(tmp_path, CORRIDOR, end=end))
    assert (summary["activities"], summary["kinds"]["child"]["legs"]) == (["flow", "flow-2"], 3)


def test_a_behaviour_that_the_model_has_is_not_doubled(tmp_path):
    run = citysim.load_scenario(write_scene(tmp_path), model="continuum", behaviour=["flocking"])
    names = [type(each).__name__ for each in run.simulation.world.model.behaviours]
    assert names.count("Flocking") == 1
