"""Gates, ways and lifts that shut and open while a run goes on."""

from datetime import datetime

import pytest
import shapely

import citysim
from citysim.activities.kinds import KINDS
from citysim.activities.visits.event import Event
from tests.emergency.rooms import Log
from tests.routing.plans import line_of, world_of
from tests.smallmaps import SmallMap

BY_DAY = {"opening_hours": "06:00-21:00"}


def at(hour, minute=0, second=0):
    return datetime(2025, 5, 13, hour, minute, second)


@pytest.fixture(scope="module")
def garden():
    """A path from x = 0 to 60 with gates at 20 and 40, and a lane round by the north."""
    town = SmallMap()
    town.way((-20, 0), (0, 0), (20, 0), (40, 0), (60, 0), (80, 0), highway="footway")
    town.way((0, 0), (0, 15), (60, 15), (60, 0), highway="footway")
    town.node(20, 0, barrier="gate", **BY_DAY)
    town.node(40, 0, barrier="gate", **BY_DAY)
    return town.city()


def walk(city, start, people, goal):
    simulation, log = citysim.Simulation(city, activities=[], threads=1, start=start, dt=0.2), Log()
    simulation.add(log)
    world = simulation.world
    world.send(world.add_people(people), world.router.to_points([goal]))
    simulation.run(150)
    return world, log.rows


@pytest.mark.parametrize(("hour", "metres"), [(12, 60), (23, 90), (3, 90)])
def test_a_gate_is_passed_only_in_its_hours(garden, hour, metres):
    line = line_of(world_of(garden, start=at(hour)), (0, 0), (60, 0))
    assert line.length == pytest.approx(metres, abs=0.5)


def test_at_closing_time_those_outside_go_round_and_those_inside_get_out(garden):
    world, rows = walk(garden, at(20, 59, 55), [(5, 0), (24, 0)], (70, 0))
    assert world.tally.arrived == 2
    assert rows.query("id == 0 and 19 < x < 41").y.min() > 12
    assert rows.query("id == 1").y.max() < 2


def test_whoever_is_bound_for_a_shut_garden_waits_until_it_opens(garden):
    world, rows = walk(garden, at(5, 59, 30), [(5, 0)], (30, 0))
    assert rows.query("t < 30").x.max() < 7
    assert world.tally.arrived == 1


def test_the_lawn_of_a_shut_park_is_neither_crossed_nor_gone_to():
    town = SmallMap()
    town.rectangle(0, 0, 60, 60, leisure="park", **BY_DAY)
    town.way((-2, -2), (62, -2), (62, 62), (-2, 62), (-2, -2), highway="footway")
    city = town.city()
    day, night = (world_of(city, start=at(hour)) for hour in (12, 23))
    assert line_of(day, (30, -2), (30, 62)).length < 70
    assert line_of(night, (30, -2), (30, 62)).length > 125
    assert line_of(day, (30, -2), shapely.Point(30, 30)) is not None
    assert line_of(night, (30, -2), shapely.Point(30, 30)) is None
    assert line_of(night, (30, 30), (30, -2)) is not None


def test_a_wheelchair_gets_out_by_a_shut_gate_where_the_others_have_steps():
    town = SmallMap()
    town.way((-90, 0), (0, 0), (20, 0), (40, 0), highway="footway")
    town.way((0, 0), (0, 15), (40, 15), highway="footway")
    town.way((40, 15), (40, 0), highway="steps")
    town.node(20, 0, barrier="gate", **BY_DAY)
    world = world_of(town.city(), start=at(23))
    wheels = KINDS["wheelchair"].profile(world)
    assert line_of(world, (30, 0), (-10, 0)).length == pytest.approx(90, abs=0.5)
    assert line_of(world, (30, 0), (-10, 0), wheels).length == pytest.approx(40, abs=0.5)
    assert line_of(world, (-10, 0), (30, 0), wheels) is None


def test_an_audience_goes_home_by_other_ways_than_one_that_has_shut():
    town = SmallMap()
    town.way((-60, 0), (0, 0), (20, 0), (30, 0), highway="footway")
    town.node(20, 0, barrier="gate", **BY_DAY)
    town.house(-30, 8)
    town.house(30, 8)
    concert = Event(citysim.Place(shapely.box(-10, -2, 10, 2)), 20, -60, 5, leave_within_s=1)
    simulation = citysim.Simulation(town.city(), activities=[concert], start=at(23), threads=1)
    simulation.run(90)
    assert simulation.world.tally.arrived == 20
