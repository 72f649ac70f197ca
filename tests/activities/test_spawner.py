import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import citysim
from citysim.activities.parties import Parties
from citysim.bundled import bundled_map


@pytest.fixture(scope="module")
def city():
    return citysim.load_city(bundled_map("sodermalm"))


def door_to_door(city, **settings):
    return citysim.Simulation(city, activities=[citysim.MoveToEntrance()], threads=1, **settings)


def test_half_walk_alone_and_a_group_shares_speed_and_goal(city):
    simulation = door_to_door(city, rate=400)
    simulation.run(30)
    crowd = simulation.crowd
    expected = 400 * len(city.entrances.node) * 30 / 3600
    assert simulation.summary()["spawned"] + simulation.summary()["queued"] == pytest.approx(
        expected, rel=0.07
    )
    assert np.bincount(crowd.group_size)[1:] / len(crowd) == pytest.approx(
        [0.5, 0.25, 0.25], abs=0.04
    )
    first = crowd.rows_of(crowd.group)
    assert (crowd.preferred_speed == crowd.preferred_speed[first])[first >= 0].all()
    assert (crowd["goal"] == crowd["goal"][first])[first >= 0].all()
    singles = crowd.preferred_speed[crowd.group_size == 1]
    assert (singles.mean(), singles.std()) == pytest.approx((1.34, 0.26), abs=0.02)


def test_a_population_starts_on_its_way_and_is_kept(city):
    simulation = door_to_door(city, population=600)
    simulation.begin()
    assert len(simulation.crowd) == pytest.approx(600, abs=3)
    doors = KDTree(city.graph.node_xy[city.entrances.node])
    assert np.median(doors.query(simulation.crowd.position)[0]) > 3
    simulation.run(120)
    assert simulation.summary()["arrived"] > 60
    assert len(simulation.crowd) == pytest.approx(600, abs=10)


def test_without_a_population_the_streets_start_as_busy_as_they_stay(city):
    simulation = citysim.Simulation(city, activities=[citysim.MoveToEntrance(2)], threads=1, dt=0.2)
    simulation.begin()
    at_first = len(simulation.crowd)
    simulation.run(400)
    assert at_first > 200
    assert len(simulation.crowd) == pytest.approx(at_first, rel=0.2)


def test_a_hundred_who_leave_one_door_at_once_queue_inside(city):
    class Matinee(citysim.Activity):
        def scheduled(self, world, random):
            if world.time_s > 0 or world.tally.spawned:
                return None
            doors = np.flatnonzero((city.entrances.network == 0) & (city.entrances.kind == 0))
            sizes = np.array([1, 2, 1, 3, 1, 2] * 10)
            goals = world.router.to_entrances(np.full(60, doors[-1]))
            return Parties.of(np.full(60, doors[0]), goals, sizes, np.full(60, 1.3))

    simulation = citysim.Simulation(city, activities=[Matinee()], threads=1)
    queued = []
    for _ in simulation.stepping(120):
        queued.append(simulation.spawner.queued)
        assert queued[-1] + len(simulation.crowd) == 100
        assert not KDTree(simulation.crowd.position).query_pairs(0.33)
    assert queued[50] > 60
    assert queued[-1] == 0
    by_id = simulation.crowd.group_size[np.argsort(simulation.crowd.id)]
    assert by_id[:10].tolist() == [1, 2, 2, 1, 3, 3, 3, 1, 2, 2]


def test_draining_lets_everyone_arrive(city):
    short_trips = citysim.MoveToEntrance(mean_trip_m=60)
    simulation = citysim.Simulation(
        city, activities=[short_trips], population=150, threads=1, dt=0.2
    )
    simulation.run(10, drain=True)
    summary = simulation.summary()
    assert summary["arrived"] == summary["spawned"] >= 150
    assert summary["active"] == summary["stuck"] == summary["removed"] == 0


def test_population_and_rate_exclude_each_other(city):
    with pytest.raises(citysim.CitysimError, match="choose one"):
        citysim.Simulation(city, population=1, rate=1)


def test_nobody_starts_late_for_a_spot_against_a_floors_outer_wall():
    floor = citysim.floor_plan(shapely.box(0, 0, 9, 0.7))
    start, end = (citysim.Place(shapely.box(x, 0, x + 1, 0.7)) for x in (0, 8))
    flow = citysim.Flow(start, end, 12, people_per_s=1 / 3)
    simulation = citysim.Simulation(floor, activities=[flow], threads=1)
    for _ in simulation.stepping(34):
        assert simulation.summary()["queued"] == 0
    assert simulation.summary()["spawned"] == 12
