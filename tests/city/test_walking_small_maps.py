"""People on small imported maps, in the situations that have defeated other tools."""

import random

import numpy as np
import pytest
import shapely
from pytest import approx
from scipy.spatial import KDTree

import citysim
from tests.city.test_import_access import two_districts
from tests.city.test_import_ground import SQUARE, open_ground
from tests.smallmaps import SmallMap, doorsteps


def flow(start, end, count=1, **settings):
    ends = (citysim.Place(xy if hasattr(xy, "area") else shapely.Point(xy)) for xy in (start, end))
    return citysim.Flow(*ends, count, **settings)


def track(city, start, end):
    """The line that one person walks, who must arrive."""
    simulation = citysim.Simulation(city, activities=[flow(start, end)], threads=1, dt=0.2)
    crowd = simulation.crowd
    points = [crowd.position[0].copy() for _ in simulation.stepping(600) if len(crowd)]
    assert simulation.summary()["arrived"] == 1
    return shapely.LineString([start, *points, end])


def test_the_trip_between_two_houses_on_an_untagged_road_keeps_to_the_sidewalk():
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    houses = town.house(-50, 15), town.house(50, 15)
    city = town.city()
    line = track(city, *(doorsteps(city, house)[0] for house in houses))
    _, south, _, north = (line & shapely.box(-45, -20, 45, 20)).bounds
    assert 3 < south <= north < 5
    assert line.length == approx(110, abs=3)


def test_no_trip_is_drawn_between_districts_that_only_foot_no_joins():
    town = two_districts(highway="residential", foot="no")
    for x in (-200, -130, 120, 180):
        town.house(x, -15)
    simulation = citysim.Simulation(
        town.city(), activities=[citysim.MoveToEntrance()], population=100, threads=1
    )
    crowd = simulation.crowd
    for _ in simulation.stepping(30):
        assert (np.sign(crowd.position[:, 0]) == np.sign(crowd["goal"][:, 0])).all()
    assert set(np.sign(crowd.position[:, 0])) == {-1, 1}
    assert simulation.summary()["unroutable"] == 0


def test_a_50_m_square_is_walked_in_71():
    line = track(open_ground(**SQUARE).city(), (-10, -10), (60, 60))
    assert (line & shapely.box(0, 0, 50, 50)).length == approx(70.7, abs=1)


@pytest.mark.parametrize("tags", [SQUARE, {"leisure": "park"}])
def test_any_spot_of_a_wide_square_or_park_is_walked_to_in_a_straight_line(tags):
    town = SmallMap()
    town.rectangle(0, 0, 200, 200, **tags)
    town.way((-30, -30), (0, 0), highway="footway")
    city = town.city()
    for start, end in [((-20, -20), (100, 100)), ((110, 110), (-20, -20)), ((30, 150), (150, 60))]:
        assert track(city, start, end).length == approx(
            np.hypot(*np.subtract(start, end)), rel=0.02
        )


def test_a_straight_walk_on_a_square_still_goes_round_a_kiosk():
    town = open_ground(**SQUARE)
    town.house(25, 25, building="kiosk")
    line = track(town.city(), (10, 25), (40, 25))
    assert line.distance(shapely.box(20, 20, 30, 30)) > 0.15
    assert 32 < line.length < 35


@pytest.mark.parametrize(("start_x", "end_x"), [(-20, 20), (5, 25), (-130, 75)])
def test_a_walk_along_a_long_straight_street_never_doubles_back(start_x, end_x):
    town = SmallMap()
    town.way((-280, 0), (280, 0), highway="residential")
    assert track(town.city(), (start_x, 4), (end_x, 4)).length == approx(end_x - start_x, abs=1)


def test_someone_bound_for_the_other_side_of_a_street_crosses_it_at_right_angles():
    town = SmallMap()
    town.way((-280, 0), (0, 0), (280, 0), highway="primary")
    town.node(0, 0, highway="crossing")
    west, _, east, _ = (track(town.city(), (-40, 6), (40, -6)) & shapely.box(-99, -4, 99, 4)).bounds
    assert -2 < west <= east < 2


@pytest.mark.parametrize("shift_mm", [-0.3, 0, 0.3])
def test_a_door_just_round_a_corner_is_reached_however_the_walls_shift(shift_mm):
    town = SmallMap()
    town.way((-30, 0), (30, 0), highway="footway")
    house = town.way((-10, 3), (0, 3), (0, 4), (0, 13), (-10, 13), (-10, 3), building="yes")
    town.node(0, 4, entrance="main")
    city = town.city()
    city.walls[:] += shift_mm / 1000  # finer than a map file can say it
    assert track(city, (-20, 0), doorsteps(city, house)[0]).length < 26


def test_opposing_streams_clear_an_alley_that_turns_a_corner_1_m_wide():
    town = SmallMap()
    town.way((-30, 0), (0, 0), (0, 30), highway="footway")
    town.rectangle(-8, 0.5, -0.5, 8, building="yes")
    outer = (-8, -0.5), (0.5, -0.5), (0.5, 8), (9, 8), (9, -9), (-8, -9), (-8, -0.5)
    town.way(*outer, building="yes")
    west, north = shapely.box(-25, -1, -20, 1), shapely.box(-1, 20, 1, 25)
    flows = [flow(*ends, 15, people_per_s=0.5) for ends in ((west, north), (north, west))]
    simulation = citysim.Simulation(town.city(), activities=flows, threads=1)
    at_corner = set()
    for _ in simulation.stepping(200):
        at_corner.update(simulation.crowd.id[np.hypot(*simulation.crowd.position.T) < 1.5].tolist())
    assert simulation.summary()["arrived"] == len(at_corner) == 30


def test_a_hundred_who_leave_one_door_queue_inside_and_all_arrive():
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    houses = town.house(-15, 12), town.house(15, 12)
    city = town.city()
    leaving = flow(*(doorsteps(city, house)[0] for house in houses), 100)
    simulation = citysim.Simulation(city, activities=[leaving], threads=1)
    queued = []
    for _ in simulation.stepping(300):
        queued.append(simulation.spawner.queued)
        assert queued[-1] + len(simulation.crowd) + simulation.world.tally.arrived == 100
        assert not KDTree(simulation.crowd.position).query_pairs(0.3)
    assert queued[50] > 70
    assert simulation.summary()["arrived"] == 100


def test_the_same_map_in_another_order_gives_the_same_run(tmp_path):
    town = open_ground(**SQUARE)
    town.way((-30, -30), (80, -30), (80, 80), highway="residential")
    for x, y in ((0, -45), (30, -15), (60, 20), (95, 40), (25, 25)):
        town.house(x, y)
    tracks = []
    for name in ("first", "shuffled"):
        tracks.append(tmp_path / f"{name}.csv")
        map_file = town.write(tmp_path / f"{name}.osm")
        citysim.run(map_file, population=30, duration=20, trajectories=tracks[-1], threads=1)
        random.Random(0).shuffle(town.elements)
    assert len(tracks[0].read_text().splitlines()) > 400
    assert tracks[0].read_bytes() == tracks[1].read_bytes()
