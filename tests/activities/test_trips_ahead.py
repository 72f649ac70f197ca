"""Trips that were drawn and routed early still heed what has happened since."""

import numpy as np
import pytest

import citysim
from citysim.routing import router as routers
from tests.smallmaps import SmallMap


@pytest.fixture(scope="module")
def town():
    """Two houses, with a straight path between them and a lane round by the south."""
    town = SmallMap()
    town.way((-30, 0), (-20, 0), (0, 0), (20, 0), (30, 0), highway="footway")
    town.way((-20, 0), (-20, -15), (20, -15), (20, 0), highway="footway")
    town.house(-30, 8)
    town.house(30, 8)
    return town.city()


def between_houses(town, activity, **settings):
    return citysim.Simulation(town, activities=[activity], threads=1, dt=0.2, **settings)


@pytest.mark.parametrize("demand", [{"rate": 900}, {"population": 20}], ids=str)
def test_those_who_set_out_after_a_plug_in_has_closed_an_edge_go_round_it(town, demand):
    simulation = between_houses(town, citysim.MoveToEntrance(), **demand)
    world, ends = simulation.world, town.graph.node_xy[town.graph.edge_nodes]
    simulation.run(20)
    middle = (np.abs(ends) < (21, 1)).all(axis=(1, 2))
    world.router.costs.set_factor("works", middle, np.inf)
    simulation.run(20)
    later = np.flatnonzero(world.crowd["depart_t"] > 20)
    assert len(later) > 4
    assert not world.trips.are_cut(later).any()
    assert not middle[world.trips.legs_ahead(later)[0] >> 1].any()


def test_a_minute_of_trips_is_routed_in_one_batch(town, monkeypatch):
    batches, plan = [], routers.Router.plan
    monkeypatch.setattr(routers.Router, "plan", lambda *a, **k: batches.append(k) or plan(*a, **k))
    simulation = between_houses(town, citysim.MoveToEntrance(), rate=200)
    simulation.run(60)
    assert simulation.world.tally.spawned > 3
    assert len([each for each in batches if "start_node" in each]) <= 2  # one may find a door busy


def test_a_changed_parameter_counts_within_ten_seconds(town):
    simulation = between_houses(town, activity := citysim.MoveToEntrance(900))
    simulation.run(15)
    activity.people_per_hour = 0.0
    simulation.run(12)
    spawned = simulation.world.tally.spawned + simulation.spawner.queued
    simulation.run(40)
    assert simulation.world.tally.spawned == spawned > 5


def test_a_subclass_with_rates_of_its_own_is_asked_only_about_the_present(town):
    class Watchful(citysim.MoveToEntrance):
        def rate(self, world, clock):
            asked.append((clock - world.clock).total_seconds())
            return super().rate(world, clock)

    asked = []
    between_houses(town, Watchful(), rate=100).run(35)
    assert asked == [0] * 4


def test_routes_are_the_same_on_any_number_of_threads():
    city, legs = citysim.load_city("sodermalm"), []
    for threads in (1, 3):
        trips = [citysim.MoveToEntrance()]
        simulation = citysim.Simulation(city, activities=trips, population=2000, threads=threads)
        simulation.begin()
        by_id = np.argsort(simulation.crowd.id)
        legs.append(simulation.world.trips.legs_ahead(by_id)[0])
    assert len(legs[0]) > 10_000
    assert np.array_equal(*legs)
