"""Who may go where: access, gates, barriers, one-way paths and levels."""

import numpy as np
import pytest
import shapely
from pytest import approx

from citysim.city.census import census
from citysim.city.graph import EdgeFlag, EdgeKind
from tests.city.invariants import sound_city
from tests.smallmaps import SmallMap, cuts_at, doorsteps, edges_in, is_solid, node_at, walk


def two_districts(**link_tags):
    town = SmallMap()
    town.way((-250, 0), (-40, 0), highway="residential")
    town.way((40, 0), (200, 0), highway="residential")
    town.way((-40, 0), (0, 0), (40, 0), **link_tags)
    town.house(-60, 15)
    town.house(60, 15)
    return town


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "residential", "foot": "no"},
        {"highway": "footway", "access": "no"},
        {"highway": "motorway"},
        {"highway": "trunk", "sidewalk": "no"},
        {"highway": "primary", "motorroad": "yes"},
        {"highway": "construction"},
    ],
)
def test_districts_joined_only_by_a_closed_way_are_two_reported_components(tags):
    city = sound_city(two_districts(**tags))
    assert walk(city, (-60, 10), (60, 10)) is None
    assert city.entrances.network.tolist() == [0, 1]
    assert census(city)["components"] == 2
    assert census(city)["buildings_reachable_share"] == 0.5
    assert "Islands of walkway with no way to the main network: 1." in city.warnings


def test_foot_outranks_access():
    city = sound_city(two_districts(highway="service", access="no", foot="yes"))
    assert city.entrances.network.tolist() == [0, 0]
    assert not city.graph.edge_zone.any()


def test_public_ways_behind_a_private_one_share_its_zone():
    city = sound_city(two_districts(highway="footway", access="private"))
    zone = city.graph.edge_zone
    assert city.entrances.network.tolist() == [0, 0]
    assert set(zone[edges_in(city, -300, -30, -50, 30)]) == {0}
    assert set(zone[edges_in(city, -20, -30, 300, 30)]) == {1}


@pytest.mark.parametrize(
    ("tags", "networks", "zones"),
    [
        ({"barrier": "gate"}, 1, 1),
        ({"barrier": "bollard", "access": "no"}, 1, 1),
        ({"barrier": "gate", "access": "private"}, 1, 2),
        ({"barrier": "gate", "access": "private", "foot": "yes"}, 1, 1),
        ({"barrier": "gate", "locked": "yes"}, 2, 1),
        ({"barrier": "gate", "foot": "no"}, 2, 1),
        ({"barrier": "fence"}, 2, 1),
    ],
)
def test_a_gate_in_a_fence_passes_unless_it_is_locked_or_denied(tags, networks, zones):
    town = two_districts(highway="footway")
    town.way((0, -300), (0, 0), (0, 300), barrier="fence")
    town.node(0, 0, **tags)
    city = sound_city(town)
    assert len(set(city.entrances.network)) == networks
    assert len(set(city.graph.edge_zone)) == zones
    walls = shapely.multilinestrings(city.walls.reshape(-1, 2, 2))
    assert (walls.distance(shapely.Point(0, 0)) >= 1) == (networks == 1)


@pytest.mark.parametrize(
    ("tags", "eastward", "westward"),
    [
        ({"highway": "service", "oneway": "yes"}, True, True),
        ({"highway": "footway", "oneway:foot": "yes"}, True, False),
        ({"highway": "footway", "oneway:foot": "-1"}, False, True),
        ({"highway": "steps", "conveying": "backward"}, False, True),
    ],
)
def test_only_one_way_tags_meant_for_walkers_bind_them(tags, eastward, westward):
    city = sound_city(two_districts(**tags))
    assert (walk(city, (-60, 10), (60, 10)) is not None) == eastward
    assert (walk(city, (60, 10), (-60, 10)) is not None) == westward
    assert len(set(city.entrances.network)) == (1 if eastward and westward else 2)


@pytest.mark.parametrize(
    ("tags", "goes_round"),
    [
        ({"highway": "cycleway"}, True),
        ({"highway": "cycleway", "foot": "designated"}, False),
        ({"highway": "steps"}, True),
        ({"highway": "service"}, True),
    ],
)
def test_a_footway_is_worth_a_small_detour(tags, goes_round):
    town = SmallMap()
    town.way((-50, 0), (50, 0), **tags)
    town.way((-50, 0), (0, 30), (50, 0), highway="footway")
    assert (walk(sound_city(town), (-50, 0), (50, 0)).line.length > 110) == goes_round


@pytest.mark.parametrize(
    ("tags", "east_is_up"),
    [
        ({"incline": "up"}, True),
        ({"incline": "down"}, False),
        ({"incline": "up", "oneway:foot": "-1"}, True),
    ],
)
def test_steps_know_which_way_they_climb(tags, east_is_up):
    town = SmallMap()
    town.way((0, 0), (5, 0), (10, 0), highway="steps", **tags)
    graph = sound_city(town).graph
    ((start, end),) = graph.node_xy[graph.edge_nodes, 0]
    slope = graph.edge_flags[0] & (EdgeFlag.RISES | EdgeFlag.FALLS)
    assert slope == (EdgeFlag.RISES if (end > start) == east_is_up else EdgeFlag.FALLS)


def test_footways_that_cross_without_a_shared_node_do_not_join():
    town = SmallMap()
    town.way((-50, 0), (50, 0), highway="footway")
    town.way((0, -50), (0, 50), highway="footway")
    assert walk(sound_city(town), (-50, 0), (0, 50)) is None


@pytest.mark.parametrize(
    ("tags", "level"),
    [
        ({"bridge": "yes"}, 1),
        ({"tunnel": "yes"}, -1),
        ({"layer": "2"}, 2),
        ({"level": "-2", "indoor": "yes"}, -2),
    ],
)
def test_a_way_over_or_under_a_street_has_its_own_level_and_walls(tags, level):
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    town.way((0, -50), (0, -20), highway="footway")
    town.way((0, -20), (0, 20), highway="footway", **tags)
    town.way((0, 20), (0, 50), highway="footway")
    city = sound_city(town)
    assert walk(city, (0, -50), (0, 50)).levels == {0, level}
    assert walk(city, (0, -50), (100, 4)) is None
    assert set(city.wall_level) == {level}
    assert abs(city.walls.reshape(-1, 2)).max(axis=0) == approx([1.0, 21.0], abs=0.15)


@pytest.mark.parametrize("lanes", [1, 2, 4])
def test_both_sidewalks_carry_on_over_a_bridge(lanes):
    town = SmallMap()
    town.way((-100, 0), (-30, 0), highway="residential")
    town.way((-30, 0), (30, 0), highway="residential", bridge="yes", layer=1, lanes=lanes)
    town.way((30, 0), (100, 0), highway="residential")
    town.rectangle(-20, -200, 20, 200, natural="water")
    city = sound_city(town)
    assert is_solid(city, 0, 0)
    for y in (-4, 4):
        trip = walk(city, (-100, y), (100, y))
        assert (trip.kinds, trip.levels) == ({EdgeKind.SIDEWALK}, {0, 1})
        assert trip.line.length == approx(200, abs=7)
    assert not len(edges_in(city, -95, -1, 95, 1, EdgeKind.SIDEWALK))


def test_a_door_does_not_open_onto_the_tunnel_under_it():
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="footway")
    town.way((-100, 0), (-100, 25), (100, 25), highway="footway", tunnel="yes")
    house = town.house(0, 25)
    city = sound_city(town)
    assert is_solid(city, 0, 25)
    assert walk(city, doorsteps(city, house)[0], (100, 0)).levels == {0}


@pytest.mark.parametrize("mouth_x", [-20, -19.7, -10])
def test_a_tunnel_mouth_in_or_on_a_building_is_free_on_both_levels(mouth_x):
    town = SmallMap()
    town.rectangle(-20, -20, 20, 20, building="yes")
    town.way((-60, 0), (mouth_x, 0), highway="footway")
    town.way((mouth_x, 0), (40, 0), highway="steps", level="-1;0")
    town.way((40, 0), (60, 0), highway="footway")
    city = sound_city(town)
    assert walk(city, (-60, 0), (60, 0)).line.length == approx(120, abs=1)
    assert is_solid(city, 0, 0)


@pytest.mark.parametrize("tags", [{"layer": "1"}, {"layer": "-1"}, {"level": "1"}])
def test_a_town_of_needlessly_layered_streets_is_on_the_ground(tags):
    town = SmallMap()
    town.way((-100, 0), (0, 0), (100, 0), highway="residential", **tags)
    town.way((0, -100), (0, 0), (0, 100), highway="residential", **tags)
    town.house(30, 15)
    city = sound_city(town)
    assert set(city.graph.edge_level) == {0}
    assert census(city)["buildings_reachable_share"] == 1


def test_a_layered_street_leaves_the_ground_only_where_it_passes_over_something():
    town = SmallMap()
    town.way((-200, 0), (200, 0), highway="residential", layer=1)
    town.way((0, -50), (0, 50), highway="footway")
    city = sound_city(town)
    assert set(city.graph.edge_level[edges_in(city, -3, 3, -2, 5)]) == {1}
    assert set(city.graph.edge_level[edges_in(city, 60, -9, 200, 9)]) == {0}
    assert walk(city, (-200, 4), (200, 4)).line.length == approx(400, abs=5)


def test_a_lift_joins_the_corridors_of_two_levels():
    town = SmallMap()
    town.way((-50, 0), (0, 0), highway="footway")
    town.way((0, 0), (50, 0), highway="corridor", level=2)
    town.node(0, 0, highway="elevator")
    city = sound_city(town)
    meeting = (city.graph.edge_nodes == node_at(city, (0, 0))).any(axis=1)
    assert np.sort(city.graph.edge_level[meeting]).tolist() == [0, 2]
    assert cuts_at(city, 25) == approx([0], abs=0.1)


def test_two_opposite_one_way_paths_between_the_same_nodes_serve_both_ways():
    town = SmallMap()
    town.way((-80, 0), (-10, 0), highway="footway")
    town.way((10, 0), (80, 0), highway="footway")
    for ends in (((-10, 0), (10, 0)), ((10, 0), (-10, 0))):
        town.way(*ends, highway="steps", conveying="forward")
    town.house(-60, 10)
    town.house(60, 10)
    city = sound_city(town)
    assert walk(city, (-60, 0), (60, 0))
    assert walk(city, (60, 0), (-60, 0))
