"""Buildings, streets and doors on a map, and the `[[timeline]]` of a scenario."""

import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import LineString, Point, box

import citysim
from citysim import CitysimError, MoveToEntrance, Simulation
from citysim.emergency import Reaction, close, evacuate, place_obstacle, reopen
from citysim.engine.trips import Outcome
from citysim.output.summary import summarise
from tests.emergency.rooms import Log, results, scene
from tests.scenes import CORRIDOR, write_scene
from tests.smallmaps import SmallMap

AT_ONCE = Reaction(0, 0, 0)
HALL = Point(0, 14)


@pytest.fixture(scope="module")
def drawing():
    """High Street, with a hall and two houses, and Back Lane, which joins it at both ends."""
    town = SmallMap(reach_m=70)
    town.way((-80, 0), (-40, 0), highway="residential", name="West Road")
    town.way((-40, 0), (40, 0), highway="residential", name="High Street")
    town.way((40, 0), (80, 0), highway="residential", name="East Road")
    town.way((-40, 0), (-40, -40), (40, -40), (40, 0), highway="footway", name="Back Lane")
    town.house(0, 14, 12, building="office", building__levels=5)
    town.house(-58, 14)
    town.house(58, 14)
    return town


@pytest.fixture(scope="module")
def town(drawing):
    return drawing.city()


def doors_of(town, point):
    (building,) = np.flatnonzero(shapely.intersects(town.buildings.footprint, point))
    return np.flatnonzero(town.entrances.building == building)


def across_town(town):
    """Six people on their way from the west end to the east house."""
    simulation, log = scene(town, [(-60 + k, 4.5) for k in range(6)])
    world = simulation.world
    world.send(world.everyone, world.router.to_entrances(doors_of(town, Point(58, 14))[:1]))
    return simulation, log


def test_a_building_empties_through_its_doors_at_their_pace(town):
    simulation, log = scene(town, [(10, 4)])
    evacuate(simulation, HALL, occupants=60, reaction=Reaction(0, 0, indoors=5))
    assert simulation.summary()["active"] == 61
    simulation.run(100)
    found, first = results(simulation), log.rows.query("id > 0").groupby("id").first()
    doors = town.graph.node_xy[town.entrances.node[doors_of(town, HALL)]]
    assert (found["people"], found["cleared"]) == (60, 60)  # but not the one in the street
    assert (
        shapely.distance(shapely.multipoints(doors), shapely.points(first[["x", "y"]])).max() < 1.5
    )
    assert first.t.min() == pytest.approx(5.2, abs=0.3)
    assert np.ptp(first.t) == pytest.approx(60 / 1.5 / len(doors), rel=0.2)
    assert shapely.distance(HALL, shapely.points(log.legs[["x", "y"]])).min() > 29


def test_those_behind_locked_doors_are_trapped_indoors_until_one_opens(town):
    simulation, _ = scene(town)
    doors = town.graph.node_xy[town.entrances.node[doors_of(town, HALL)]]
    name = close(simulation, shapely.multipoints(doors))
    evacuate(simulation, HALL, occupants=9, reaction=AT_ONCE)
    simulation.run(5)
    assert (results(simulation)["trapped"], len(simulation.crowd)) == (9, 0)
    reopen(simulation, name)
    simulation.run(60)
    assert (results(simulation)["trapped"], results(simulation)["cleared"]) == (0, 9)


def test_an_evacuated_zone_stays_empty_while_the_town_goes_on(town):
    simulation, log = (
        Simulation(town, activities=[MoveToEntrance()], population=40, threads=1),
        Log(),
    )
    simulation.add(log)
    zone = box(-25, -12, 25, 25)
    simulation.run(1)
    inside = shapely.contains_xy(zone, simulation.crowd.position).sum()
    evacuate(simulation, zone, reaction=AT_ONCE)
    simulation.run(90)
    found, late = results(simulation), log.rows.query("t > 50")
    assert found["cleared"] == found["people"] >= inside > 0
    assert not shapely.contains_xy(zone, late.x, late.y).any()
    assert (late.y < -38).any()  # by Back Lane
    assert len(simulation.crowd) > 30


@pytest.mark.parametrize(
    "where", [LineString([(20, -12), (20, 12)]), box(10, -12, 30, 12)], ids=str
)
def test_people_take_the_lane_round_a_closed_street(town, where):
    simulation, log = across_town(town)
    close(simulation, where)
    simulation.run(300)
    assert simulation.world.tally.arrived == 6
    assert (log.rows.groupby("id").y.min() < -38).all()
    assert (log.rows.query("y > -10 and x < 20").groupby("id").x.max() > -25).all()  # to see it


def test_those_in_a_closed_street_can_leave_it_by_either_end(town):
    simulation, log = scene(town, [(2, 4), (-2, 4)])
    world, ends = simulation.world, [doors_of(town, Point(x, 14))[0] for x in (-58, 58)]
    world.send(world.everyone, world.router.to_entrances(np.array(ends)))
    close(simulation, box(-30, -12, 30, 12), known_at_once=True)
    evacuate(simulation, HALL, occupants=5, reaction=AT_ONCE)
    simulation.run(70)
    assert world.tally.arrived == 7
    assert log.rows.y.min() > -12


def test_an_obstacle_on_the_sidewalk_is_walked_round_and_the_street_stays_open(town):
    simulation, log = across_town(town)
    stall = box(-22, -7, -18, 7)
    place_obstacle(simulation, stall)
    simulation.run(150)
    assert simulation.world.tally.arrived == 6
    assert not shapely.contains_xy(stall, log.rows.x, log.rows.y).any()
    assert log.rows.y.min() > -12


def test_whoever_finds_their_door_locked_turns_back(town):
    west, east = (doors_of(town, Point(x, 14)) for x in (-58, 58))

    class OneWay(citysim.Activity):
        def rate(self, world, clock):
            return np.isin(np.arange(len(town.entrances.node)), west) * 3600.0

        def destinations(self, world, origins, random):
            return np.full(len(origins), east[0])

    simulation, log = Simulation(town, activities=[OneWay()], rate=300, threads=1), Log()
    simulation.add(log)
    close(simulation, shapely.multipoints(town.graph.node_xy[town.entrances.node[east]]))
    simulation.run(15, drain=True)
    last = log.legs.groupby("id").last()
    assert summarise(simulation)["trapped"] == 0
    assert len(last) == simulation.world.tally.spawned > 0
    assert (last.outcome == Outcome.ARRIVED).all()
    assert (last.x < -50).all()
    assert set(last.activity) == {"turning-back"}


def test_a_street_is_closed_by_its_name_sidewalks_and_all(tmp_path, drawing):
    drawing.write(tmp_path / "town.osm")
    text = """
        map = "town.osm"
        duration = 400
        places = { west.xy = [-60, 4.5], east.xy = [60, 4.5], high.name = "High Street" }
        flows = [{ from = "west", to = "east", count = 3 }]
        timeline = [{ at = 1, close = "high", known = "at-once" }]
    """
    summary = citysim.run(write_scene(tmp_path, text), trajectories=tmp_path / "t.csv")
    assert summary["arrived"] == 3
    assert pd.read_csv(tmp_path / "t.csv").query("-35 < x < 35").y.max() < -38


def test_a_house_set_back_from_a_closed_street_can_still_be_left(tmp_path):
    town = SmallMap(reach_m=70)
    town.way((-80, 0), (-40, 0), highway="residential", name="West Road")
    town.way((-40, 0), (40, 0), highway="residential", name="Blind Alley")
    town.way((0, 0), (0, 25), highway="footway")
    town.house(0, 32)
    town.write(tmp_path / "town.osm")
    text = """
        map = "town.osm"
        duration = 150
        places = { west.xy = [-60, 4.5], house.xy = [0, 32], alley.name = "Blind Alley" }
        timeline = [
            { at = 0, close = "alley" },
            { at = 0, evacuate = "house", to = "west", occupants = 3, reaction.mean = 0 },
        ]
    """
    found = citysim.run(write_scene(tmp_path, text), threads=1)["evacuation"]
    assert (found["cleared"], found["trapped"]) == (3, 0)


def test_events_happen_on_time_in_whatever_order_they_are_listed(tmp_path):
    events = """
        [[timeline]]
        at = "30s"
        open = "gate"
        [[timeline]]
        at = 3
        close = "POINT (12 2)"
        name = "gate"
    """
    summary = citysim.run(write_scene(tmp_path, end=events), trips=tmp_path / "r.csv")
    (gate,) = summary["closures"]
    assert (gate["closed_t"], gate["opened_t"], summary["arrived"]) == (3, 30, 20)
    assert pd.read_csv(tmp_path / "r.csv").arrive_t.min() > 34


def test_an_alarm_moves_those_who_stand_and_those_indoors(tmp_path):
    text = (
        CORRIDOR.split("[[flows]]")[0]
        + """
        [places.office]
        xy = [6, 3.5]
        [[standing]]
        in = "west"
        count = 5
        [itineraries.clerk]
        from = "west"
        count = 3
        stops = [{ at = "office", stay = "1h", indoors = true }, { at = "origin" }]
        [[timeline]]
        at = 15
        evacuate = "everywhere"
        to = "east"
        reaction = { mean = 2, indoors = 4 }
    """
    )
    summary = citysim.run(write_scene(tmp_path, text))
    assert summary["arrived"] == summary["evacuation"]["cleared"] == 8
    assert summary["simulated_s"] == pytest.approx(15 + summary["evacuation"]["t100_s"])


def test_the_locked_door_example_accounts_for_everyone():
    summary = citysim.run("locked-door", threads=1)
    west, south = summary["evacuation"]["exits"]
    assert west["people"] + south["people"] == summary["arrived"] == 300
    assert 30 < west["last_s"] < 40 < south["last_s"]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("", "needs exactly one of evacuate, close, obstacle, open"),
        ('evacuate = "wets"', r"timeline\[0\].evacuate is 'wets'.*Did you mean 'west'"),
        ('evacuate = "west"\npanic = 10', "panic is 10; expected 0 to 1"),
        ('evacuate = "west"\nsight = 5', "sight belongs with close, not with evacuate"),
        ('evacuate = "west"\noccupants = 5', r"timeline\[0\]: There is no building"),
        ('evacuate = "west"\nreaction = { mean = "2d" }', "reaction's mean"),
        ('close = "LINESTRING (90 0, 90 4)"', "expected metres within"),
        ('close = "LINESTRING (9 0, 9"', "expected WKT"),
        ('close = "west"\nlevel = 1', "only level 0"),
        ('obstacle = "POINT (9 2)"', "expected a line or an area"),
        ('open = "east"', "expected what an earlier event has closed"),
        ('close = "east"\n[[timeline]]\nat = 9\nclose = "east"', "closed already"),
    ],
)
def test_a_wrong_event_is_named_before_the_run(tmp_path, event, message):
    with pytest.raises(CitysimError, match=message):
        citysim.load_scenario(write_scene(tmp_path, end=f"[[timeline]]\nat = 5\n{event}"))
