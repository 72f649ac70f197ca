"""The first and last metres of a route obey the graph's rules of access."""

import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPolygon, Point, box

import citysim
from citysim.activities.kinds import KINDS
from citysim.activities.placing import free_spots
from citysim.emergency import place_obstacle
from tests.floors import on_floor
from tests.routing.plans import line_of, world_of
from tests.smallmaps import SmallMap


def path_with_detour(**middle):
    """100 m along the x axis, with 20 m of `middle` in it, or 220 m round by the north."""
    town = SmallMap()
    town.way((0, 0), (40, 0), highway="footway")
    town.way((40, 0), (50, 0), (60, 0), **{"highway": "footway", **middle})
    town.way((60, 0), (100, 0), highway="footway")
    town.way((0, 0), (0, 60), (100, 60), (100, 0), highway="footway")
    return town


@pytest.fixture(scope="module")
def path():
    return path_with_detour().city()


@pytest.fixture(scope="module")
def steps():
    return path_with_detour(highway="steps").city()


def test_a_route_begins_and_ends_abreast_of_its_ends(path):
    world = world_of(path)
    line = line_of(world, (10, -9), (30, -7))
    assert line.hausdorff_distance(LineString([(10, -9), (10, 0), (30, 0), (30, -7)])) < 0.1
    assert line_of(world, (30, 0.5), (10, 0)).length == pytest.approx(20.5, abs=0.1)


def test_blank_ground_is_no_short_cut_unless_the_goal_is_nearer_than_a_walkway(path):
    world = world_of(path)
    assert line_of(world, (50, 25), (50, 55)).length > 180
    assert line_of(world, (50, 25), (55, 20)).length == pytest.approx(50**0.5)


@pytest.mark.parametrize("goal", [(50, 7), Point(50, 7), box(45, 6, 55, 8)], ids=str)
def test_the_nearest_walkway_is_not_one_beyond_a_motorway(goal):
    town = SmallMap()
    town.way((-200, 0), (200, 0), highway="motorway", lanes=2)
    town.way((0, -6), (100, -6), highway="footway")
    town.way((100, -6), (100, 40), highway="footway", bridge="yes", layer=1)
    town.way((100, 40), (0, 40), highway="footway")
    line = line_of(world_of(town.city()), (50, -6), goal)
    assert (line & LineString([(-200, 0), (200, 0)])).x == pytest.approx(100, abs=0.5)


def test_a_wheelchair_is_not_led_over_steps_by_its_first_or_last_metres(steps):
    world = world_of(steps)
    wheels = KINDS["wheelchair"].profile(world)
    assert line_of(world, (38, 0), (62, 0)).length == pytest.approx(24, abs=0.1)
    for start, goal in [((38, 0), (62, 0)), ((39, 3), box(61, -3, 70, 3)), ((45, 4), (55, -4))]:
        assert not line_of(world, start, goal, wheels).intersects(box(41, -0.9, 59, 0.9))
    assert line_of(world, (20, 0), (50, 0), wheels) is None


def test_a_way_round_an_obstacle_on_steps_is_no_ramp(steps):
    simulation = citysim.Simulation(steps, activities=[], threads=1)
    wheels = KINDS["wheelchair"].profile(simulation.world)
    place_obstacle(simulation, box(38, -0.3, 62, 0.3))
    profile = simulation.world.router.costs.profile("closure 1")
    assert line_of(simulation.world, (20, 0), (80, 0), profile).length < 70
    knowing = simulation.world.router.costs.profile("closure 1", extending=wheels)
    assert line_of(simulation.world, (20, 0), (80, 0), knowing).length > 250


def test_a_private_way_serves_those_who_start_beside_it_and_nobody_else():
    world = world_of(path_with_detour(access="private").city())
    assert line_of(world, (38, 0), (62, 0)).length > 290
    assert line_of(world, (50, 2), (62, 0)).length == pytest.approx(14, abs=0.1)


def test_a_wait_counts_as_the_walk_that_it_takes_the_time_of(path):
    world = world_of(path)
    middle = np.abs(path.graph.node_xy[path.graph.edge_nodes][..., 1]).max(axis=1) < 1
    for wait_s, expected_m in ((80, 100), (100, 220)):
        world.router.costs.set_wait("lift", middle, wait_s / middle.sum())
        assert line_of(world, (0, 0), (100, 0)).length == pytest.approx(expected_m, abs=0.5)
    with pytest.raises(citysim.CitysimError, match="needs edges from 0 to"):
        world.router.costs.set_wait("lift", [10_000], 1)


def test_a_square_is_crossed_in_a_straight_line_and_nobody_stands_in_its_fenced_plot():
    town = SmallMap()
    town.rectangle(0, 0, 60, 40, highway="pedestrian", area="yes")
    town.rectangle(30, 20, 50, 35, barrier="fence")
    town.way((0, 0), (-40, 0), highway="footway")
    world = world_of(town.city())
    assert line_of(world, (5, 15), (55, 5)).length == pytest.approx(np.hypot(50, 10))
    xy, _ = free_spots(world, citysim.Place(box(0, 0, 60, 40)), 500, "test")
    assert len(xy) > 380
    assert not shapely.contains_xy(box(30, 20, 50, 35), xy).any()


def test_on_a_floor_people_stand_in_the_rooms_that_lead_somewhere():
    world = on_floor(MultiPolygon([box(0, 0, 9, 9), box(10, 0, 19, 9), box(20, 0, 29, 9)])).world
    for x in (0, 28):
        world.router.to_place(citysim.Place(box(x, 0, x + 1, 9)))
    x = free_spots(world, citysim.Place(box(2, 0, 27, 9)), 300, "test")[0][:, 0]
    assert set((x // 10).tolist()) == {0, 2}


@pytest.mark.parametrize(
    "goal", [(20, 6), Point(20.3, 6), box(19.9, 5.9, 21, 6.1), Point(20, 12)], ids=str
)
def test_a_goal_at_a_wall_moves_to_the_nearest_spot_with_room(goal):
    end = Point(line_of(on_floor(box(0, 0, 20, 12)).world, (2, 2), goal).coords[-1])
    assert 0.2 < end.distance(box(0, 0, 20, 12).exterior) < 0.6
    assert end.distance(Point(goal) if isinstance(goal, tuple) else goal) < 0.9


@pytest.mark.parametrize("gap_m", [0, 1e-4, -1])
@pytest.mark.parametrize("kind", [MultiPolygon, shapely.GeometryCollection])
def test_pieces_that_touch_are_one_floor(kind, gap_m):
    city = citysim.floor_plan(kind([box(0, 0, 8, 8), box(8 + gap_m, 3, 18, 5)]))
    assert len(city.walls) == 8
    assert line_of(world_of(city), (1, 4), (17, 4)).length == pytest.approx(16)


def test_no_trip_ends_at_a_door_that_only_lets_out():
    town = SmallMap()
    town.way((-50, 0), (50, 0), highway="footway")
    town.way((-10, 5), (-8, 5), (8, 5), (10, 5), (10, 15), (-10, 15), (-10, 5), building="yes")
    town.node(-8, 5, entrance="exit")
    town.node(8, 5, entrance="main")
    world = world_of(city := town.city())
    doors = np.flatnonzero(city.entrances.building == 0)
    assert world.router.to_entrances(doors).xy[:, 0] == pytest.approx([8, 8], abs=0.3)
    both = shapely.multipoints(world.router.doorsteps(doors).xy)
    assert line_of(world, (-40, 0), both).coords[-1][0] == pytest.approx(8, abs=0.3)


def test_whoever_stands_where_no_way_is_in_sight_steps_out_of_that_nook():
    town = SmallMap()
    town.way((-30, 0), (30, 0), highway="footway")
    town.way((-20, 12), (-20, 8), (5, 8), barrier="wall")
    simulation = citysim.Simulation(town.city(), activities=[], threads=1)
    world = simulation.world
    assert line_of(world, (3, 9), (20, 0)).coords[1] == pytest.approx((30, 0), abs=0.1)
    assert line_of(world, (-2, 9), (20, 0)) is None
    assert world.send(world.add_people([(-2, 9)]), world.router.to_points([(20, 0)])).all()
    simulation.run(60)
    assert world.tally.arrived == 1
