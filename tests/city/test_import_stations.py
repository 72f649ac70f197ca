"""Halls, platforms, stairs and lifts."""

import numpy as np
import pytest
import shapely
from pytest import approx

from citysim import load_scenario
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.model import EntranceKind
from tests.city.invariants import sound_city
from tests.smallmaps import SmallMap, doorsteps, edges_in, is_solid, node_at, walk

PLATFORM = {"railway": "platform", "public_transport": "platform", "area": "yes"}
TUNNEL = {"highway": "footway", "tunnel": "yes", "level": -1}


def places(city, kind):
    chosen = city.entrances.kind == kind
    return np.c_[city.graph.node_xy[city.entrances.node[chosen]], city.entrances.level[chosen]]


def hall_between_two_paths(gap_m=0, half_depth_m=15, wall_m=0, **tags):
    town = SmallMap()
    town.way((30, -60), (70, -60), (70, 0), (70, 60), (30, 60), (30, 0), (30, -60), building="yes")
    town.node(30, 0, entrance="main")
    town.node(70, 0, entrance="main")
    town.way((0, 0), (30 - gap_m, 0), highway="footway")
    town.way((70 + gap_m, 0), (100, 0), highway="footway")
    town.way((0, 0), (0, 100), (100, 100), (100, 0), highway="footway")
    town.rectangle(30 + wall_m, -half_depth_m, 70 - wall_m, half_depth_m, **tags)
    return town


@pytest.mark.parametrize(
    "options",
    [
        {"indoor": "area", "level": 0},
        {"indoor": "corridor", "half_depth_m": 1.5},
        {"indoor": "corridor", "half_depth_m": 0.7},
        {"indoor": "area", "level": "0;1"},
        {"highway": "pedestrian", "area": "yes"},
        {"indoor": "area", "half_depth_m": 60},
        {"indoor": "area", "gap_m": 15},
        {"indoor": "area", "wall_m": 0.4},
        {"indoor": "area", "wall_m": 1.2},
    ],
)
def test_a_hall_is_crossed_from_door_to_door_and_keeps_its_facade(options):
    city = sound_city(hall_between_two_paths(**options))
    assert walk(city, (0, 0), (100, 0)).line.length == approx(100, abs=2.5)
    assert len(city.buildings.osm) == 1
    walls = city.walls[city.wall_level == 0]
    on_facade = walls[(abs(walls[:, [0, 2]] - 30) < 0.05).all(axis=1)][:, [1, 3]]
    assert np.ptp(on_facade, axis=1).sum() > 115


@pytest.mark.parametrize("tags", [{"indoor": "area", "level": 1}, {"indoor": "room", "level": 0}])
def test_a_room_or_an_upper_floor_opens_no_building(tags):
    city = sound_city(hall_between_two_paths(**tags))
    assert is_solid(city, 50, 0)
    assert walk(city, (0, 0), (100, 0)).line.length > 290
    assert not city.wall_level.any()


def test_a_building_that_stands_on_a_square_or_a_platform_stays_solid():
    town = SmallMap()
    town.way((-100, 0), (0, 0), highway="footway")
    town.rectangle(0, -20, 100, 20, **PLATFORM)
    town.rectangle(40, -5, 50, 5, building="kiosk")
    town.rectangle(-80, 0, -20, 50, highway="pedestrian", area="yes")
    town.rectangle(-70, 40, -30, 70, building="yes")
    city = sound_city(town)
    assert is_solid(city, 45, 0)
    assert is_solid(city, -50, 45)


def through_station(**building):
    town = SmallMap()
    town.way((-120, -100), (-120, 0), (-120, 100), highway="residential")
    town.way((-120, 0), (-80, 0), highway="footway")
    town.rectangle(-80, -4, 160, 4, **PLATFORM)
    for y in (-6, 6):
        town.way((-78, y), (250, y), railway="rail")
    return town, town.rectangle(-90, -30, 10, 30, building="train_station", **building)


@pytest.mark.parametrize("tags", [{}, {"bridge": "yes"}, {"layer": 1, "level": 1}])
def test_a_platform_is_walked_under_a_shed_or_a_raised_hall(tags):
    town, shed = through_station(**tags)
    city = sound_city(town)
    assert walk(city, (-110, 0), (158, 0)).line.length < 285
    assert is_solid(city, 0, 20) == (not tags)
    if not tags:
        x, y = doorsteps(city, shed).T
        assert not ((x > -79) & (x < 10) & (abs(y) < 4)).any()


def test_trips_start_on_a_platform_and_not_at_its_stations_door_but_at_the_metros():
    town, _ = through_station()
    town.node(-95, 10, railway="station")
    town.node(-100, -10, railway="train_station_entrance")
    town.node(-110, 50, railway="subway_entrance")
    city = sound_city(town)
    x, y, _ = places(city, EntranceKind.STATION).T
    assert sorted(x.round()) == approx([-110, -20, 100], abs=2)
    assert (abs(y[x > -100]) < 4.05).all()
    assert not len(places(city, EntranceKind.STOP))


def island_platform(stairs, level=0):
    """Its stairs end in the middle of it, on no node of its outline."""
    town = SmallMap()
    town.way((-200, 0), (0, 0), (200, 0), highway="footway")
    town.way((0, 0), (0, 10), highway="steps")
    town.way((0, 10), (0, 30), **TUNNEL)
    town.rectangle(-20, 26, 100, 34, **PLATFORM, level=level)
    for y in (24, 36):
        town.way((-290, y), (290, y), railway="rail")
    town.node(-50, 10, railway="station")
    if stairs:
        town.way((0, 30), (10, 30), **stairs)
    return town


@pytest.mark.parametrize(
    ("level", "stairs"),
    [
        (0, {"highway": "steps", "level": "-1;0", "incline": "up"}),
        (0, {"highway": "steps", "level": "0;-1"}),
        (0, {"highway": "steps"}),
        (0, {"highway": "footway", "level": "-1;0"}),
        (-2, {"highway": "steps", "level": "-2;-1"}),
        (-2, {"highway": "steps", "level": -1, "incline": "down"}),
    ],
)
def test_stairs_and_ramps_that_end_inside_a_platform_join_it(level, stairs):
    city = sound_city(island_platform(stairs, level))
    (place,) = places(city, EntranceKind.STATION)
    assert place == approx([40, 30, level], abs=4.1)
    assert place[2] == level
    way = walk(city, (0, 0), place[:2])
    assert way.levels == {-1, level}
    assert way.line.length < 75


@pytest.mark.parametrize("stairs", [{}, {"highway": "steps", "level": "-2;-1"}])
def test_a_platform_that_no_stairs_of_its_level_reach_leaves_the_station_at_the_street(stairs):
    city = sound_city(island_platform(stairs))
    assert places(city, EntranceKind.STATION)[:, 0] == approx([-50], abs=1)
    assert "Railway platforms that the map does not link to a street: 1." in city.warnings


@pytest.mark.parametrize("as_outline", [False, True])
def test_a_lift_on_a_platform_takes_wheelchairs_from_a_square_to_it(as_outline):
    town = SmallMap()
    town.way((-200, 0), (200, 0), highway="footway")
    town.rectangle(-60, 10, 60, 20, **PLATFORM, level=-3, subway="yes")
    lift = {"highway": "elevator", "level": "-3;0", "capacity": 13}
    town.rectangle(29, 14, 31, 16, **lift) if as_outline else town.node(30, 15, **lift)
    city = sound_city(town)
    graph = city.graph
    ride = graph.edge_kind == EdgeKind.LIFT
    assert sorted(graph.edge_level[ride]) == [-3, 0]
    assert set(graph.edge_passage[ride]) == {graph.edge_passage.max()} != {0}
    assert (set(graph.edge_storeys[ride]), set(graph.edge_capacity[ride])) == ({3}, {13})
    assert not (graph.edge_flags & EdgeFlag.NO_WHEELCHAIR).any()
    assert walk(city, (-200, 0), places(city, EntranceKind.STATION)[0, :2]).levels == {0, -3}


def test_whoever_passes_a_lift_on_one_level_does_not_ride_it():
    town = SmallMap()
    town.way((-50, 0), (0, 0), (50, 0), highway="footway")
    town.way((0, 0), (0, 50), highway="footway", bridge="yes")
    town.node(0, 0, highway="elevator")
    city = sound_city(town)
    assert EdgeKind.LIFT not in walk(city, (-50, 0), (50, 0)).kinds
    assert EdgeKind.LIFT in walk(city, (-50, 0), (0, 50)).kinds


@pytest.mark.parametrize(("onward", "slope"), [(TUNNEL, "FALLS"), ({"bridge": "yes"}, "RISES")])
def test_untagged_steps_leave_the_ground_and_join_no_sidewalk_half_way(onward, slope):
    town = SmallMap()
    town.way((-120, 0), (-30, 0), (120, 0), highway="residential")
    town.way((-30, 0), (-30, 15), (0, 15), highway="footway")
    town.way((0, 15), (0, -10), highway="steps")
    town.way((0, -10), (0, -40), **{"highway": "footway", **onward})
    city = sound_city(town)
    (steps,) = edges_in(city, -1, -9, 1, 14, EdgeKind.STEPS)
    assert city.graph.edge_flags[steps] & EdgeFlag[slope]
    assert walk(city, (-30, -4), (0, -40)).line.length > 95


@pytest.mark.parametrize("share_a_node", [False, True])
def test_halls_of_one_level_that_merely_overlap_do_not_join(share_a_node):
    town = SmallMap()
    town.way((-50, -50), (-50, 5), (-50, 100), (35, 100), (100, 100), highway="footway")
    town.way((-50, 5), (-10, 5), highway="steps", level="-1;0")
    town.way((35, 100), (35, 50), highway="steps", level="-1;0")
    corner = [(30, 0)] if share_a_node else []
    town.way((-20, 0), *corner, (50, 0), (50, 10), (-20, 10), (-20, 0), indoor="area", level=-1)
    town.way((30, -9), *corner, (30, 60), (40, 60), (40, -9), (30, -9), indoor="area", level=-1)
    assert (walk(sound_city(town), (-10, 5), (35, 50)).line.length < 100) == share_a_node


def test_floors_that_share_their_corners_meet_only_by_stairs():
    town = SmallMap()
    town.way((-100, 0), (0, 0), highway="footway")
    for level in (0, 1):
        town.rectangle(0, 0, 40, 40, indoor="area", level=level)
    assert not sound_city(town).graph.edge_level.any()


def test_a_ramp_that_leaves_the_bounds_before_it_reaches_its_platform_is_kept():
    town = SmallMap(reach_m=100)
    town.way((-90, 0), (60, 0), highway="footway")
    town.way((60, 0), (60, 30), **TUNNEL)
    town.way((60, 30), (120, 30), highway="steps", level="-2;-1", ramp__wheelchair="yes")
    town.rectangle(-50, 25, 200, 35, **PLATFORM, level=-2, train="yes")
    assert places(sound_city(town), EntranceKind.STATION)[:, 2].tolist() == [-2]


def test_the_far_end_of_stairs_that_stand_on_a_platform_cannot_be_walked_to_from_it():
    town = SmallMap()
    town.way((-200, 0), (0, 0), (0, 30), highway="footway")
    town.way((0, 30), (20, 30), highway="steps", level="-1;0", incline="down")
    town.rectangle(-50, 22, 70, 38, **PLATFORM, level=-1, train="yes")
    city = sound_city(town)
    free = shapely.union_all(city.clearings.shape[city.clearings.level == -1])
    assert shapely.contains_xy(free, [-10, -0.3, 10, 21], 30).tolist() == [True, False, False, True]
    walls = shapely.multilinestrings(city.walls[city.wall_level == -1].reshape(-1, 2, 2))
    assert walls.intersects(shapely.LineString([(-10, 30), (0, 30)]))
    assert not walls.intersects(shapely.LineString([(0, 30), (30, 30)]))


def test_a_scenario_that_names_a_platform_means_its_level(tmp_path):
    town = island_platform({"highway": "steps", "level": "-2;-1"}, level=-2)
    (platform,) = (e["id"] for e in town.elements if e["tags"].get("railway") == "platform")
    scenario = tmp_path / "platform.toml"
    scenario.write_text(
        f'map = "{town.write(tmp_path / "map.osm").name}"\n'
        f'places.platform.osm = "way/{platform}"\nplaces.street.xy = [-30, 0]\n'
        '[[flows]]\nfrom = "platform"\nto = "street"\ncount = 3\n'
    )
    simulation = load_scenario(scenario).simulation
    simulation.step()
    assert simulation.world.crowd.level[:3].tolist() == [-2] * 3


@pytest.mark.parametrize("levels", [("-1;0", "-1;0"), ("-1;-0.5", "-0.5;0")])
def test_stairs_in_two_flights_join_their_platform_at_the_top_only(levels):
    town = island_platform({"highway": "steps", "level": levels[0]})
    town.way((10, 30), (18, 30), highway="steps", level=levels[1])
    city = sound_city(town)
    assert (city.graph.edge_nodes == node_at(city, (10, 30))).sum() == 2
    assert walk(city, (0, 0), (18, 30)).line.length == approx(48, abs=0.1)
    assert places(city, EntranceKind.STATION)[0, 1] > 25


@pytest.mark.parametrize("level", [0, -1])
def test_a_corridor_drawn_against_a_hall_joins_it_without_a_shared_node(level):
    town = SmallMap()
    town.rectangle(0, -20, 60, 20, building="retail")
    town.way((-100, 0), (12, 0), highway="footway", level=level)
    town.rectangle(10, -10, 30, 10, indoor="area", level=level)
    town.rectangle(30.02, -2, 58, 2, indoor="corridor", level=level)
    town.way((57, 0), (100, 0), highway="footway", level=level)
    assert walk(sound_city(town), (-100, 0), (100, 0)).line.length < 205
