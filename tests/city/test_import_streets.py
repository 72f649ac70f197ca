"""Sidewalks, corners and crossings."""

import numpy as np
import pytest
import shapely
from pytest import approx

from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.model import EntranceKind
from tests.city.invariants import sound_city
from tests.smallmaps import SmallMap, cuts_at, doorsteps, edge_lines, edges_in, walk

SIDEWALK, CROSSING = EdgeKind.SIDEWALK, EdgeKind.CROSSING


def street(**tags):
    town = SmallMap()
    town.way((-100, 0), (0, 0), (100, 0), **{"highway": "residential", **tags})
    return town


def crossroads(**tags):
    town = SmallMap()
    town.way((-100, 0), (-12, 0), (0, 0), (12, 0), (100, 0), highway="residential", **tags)
    town.way((0, -100), (0, 0), (0, 100), highway="residential")
    return town


def test_two_houses_on_an_untagged_road_are_joined_by_its_sidewalk():
    town = street(name="Elm Street")
    first, second = town.house(-50, 15), town.house(50, 15)
    city = sound_city(town)
    trip = walk(city, doorsteps(city, first)[0], doorsteps(city, second)[0])
    assert trip.kinds == {EdgeKind.DOOR_LINK, SIDEWALK}
    assert trip.line.length == approx(100 + 2 * 5.45, abs=1)
    assert {
        city.graph.names[i] for i in city.graph.edge_name[city.graph.edge_kind == SIDEWALK]
    } == {"Elm Street"}


@pytest.mark.parametrize(
    ("tags", "sidewalks_y"),
    [
        ({}, [-4, 4]),
        ({"sidewalk": "left"}, [4]),
        ({"sidewalk": "both", "sidewalk:left": "no"}, [-4]),
        ({"sidewalk:left": "separate"}, [-4]),
        ({"width": "10", "lanes": "2"}, [-6, 6]),
        ({"lanes": "4", "maxwidth": "2"}, [-7, 7]),
        ({"sidewalk": "both", "sidewalk:both:width": "4"}, [-5, 5]),
        ({"highway": "service"}, []),
        ({"highway": "trunk", "sidewalk": "right"}, [-6]),
    ],
)
def test_sidewalks_lie_where_the_tags_put_them(tags, sidewalks_y):
    assert cuts_at(sound_city(street(**tags)), 20.5, SIDEWALK) == approx(sidewalks_y, abs=0.1)


@pytest.mark.parametrize(
    ("road_tags", "footway_tags", "footway_y"),
    [
        ({"sidewalk": "separate"}, {"footway": "sidewalk"}, 6),
        ({}, {}, 6),
        ({"sidewalk": "both"}, {}, 6),
        ({}, {"footway": "sidewalk"}, 14),
    ],
)
def test_a_mapped_footway_is_used_and_gets_no_twin(road_tags, footway_tags, footway_y):
    town = street(**road_tags)
    footway = town.way((-100, footway_y), (100, footway_y), highway="footway", **footway_tags)
    house = town.house(0, 25)
    city = sound_city(town)
    assert [y for y in cuts_at(city, 20.5) if y > 0] == approx([footway_y], abs=0.1)
    assert footway["id"] in city.graph.edge_way[edges_in(city, 20, 1, 21, 20)]
    assert walk(city, doorsteps(city, house)[0], (100, footway_y)).line.bounds[1] > footway_y - 0.5


def test_a_separate_sidewalk_that_nobody_mapped_is_made_up_and_reported():
    city = sound_city(street(sidewalk="separate"))
    assert cuts_at(city, 20.5) == approx([-4, 4], abs=0.1)
    assert any("separate" in warning for warning in city.warnings)


def test_a_sidewalk_carries_on_from_where_a_mapped_one_stops():
    town = street()
    town.way((-100, 7), (0, 7), highway="footway", footway="sidewalk")
    assert walk(sound_city(town), (-100, 7), (100, 4)).line.length < 208


@pytest.mark.parametrize("gap_m", [10, 20])
def test_a_divided_road_has_a_bare_median_and_crossings_on_the_outer_arms(gap_m):
    town, y = SmallMap(), gap_m / 2
    town.way((-100, -y), (0, -y), (100, -y), highway="primary", oneway="yes", lanes=2, name="A")
    town.way((100, y), (0, y), (-100, y), highway="primary", oneway="yes", lanes=2, name="A")
    town.way((0, -100), (0, -y), (0, y), (0, 100), highway="residential")
    city = sound_city(town)
    assert cuts_at(city, 30.5) == approx([-y - 4, y + 4], abs=0.1)
    assert not len(edges_in(city, -90, -y, 90, y, SIDEWALK))
    assert not len(edges_in(city, -3, -y - 3, 3, y + 3))
    for x in (-4, 4):
        assert walk(city, (x, -y - 4), (x, y + 4)).line.length == approx(gap_m + 8, abs=1)
    for side in (-y - 4, y + 4):
        assert walk(city, (-4, side), (4, side)).kinds == {CROSSING}


def test_a_crossroads_has_four_corners_four_crossings_and_an_empty_middle():
    city = sound_city(crossroads())
    near = city.graph.node_xy[abs(city.graph.node_xy).max(axis=1) < 20]
    assert abs(near) == approx(np.full((4, 2), 4), abs=0.1)
    assert len(edges_in(city, -20, -20, 20, 20, CROSSING)) == 4
    assert not len(edges_in(city, -3, -3, 3, 3))


def test_a_mapped_crossing_replaces_the_inferred_one_and_keeps_its_signal():
    town = crossroads(name="High Street")
    town.node(12, 0, highway="crossing", crossing="traffic_signals")
    city = sound_city(town)
    (crossing,) = edges_in(city, 2, -1, 30, 1)
    assert edge_lines(city)[crossing].bounds == approx((12, -4, 12, 4), abs=0.1)
    assert city.graph.edge_flags[crossing] == EdgeFlag.SIGNALLED
    assert city.graph.names[city.graph.edge_name[crossing]] == "High Street"


def test_a_crossing_way_takes_the_signal_of_its_node():
    town = street(sidewalk="separate")
    for y in (-6, 6):
        town.way((-100, y), (0, y), (100, y), highway="footway", footway="sidewalk")
    town.way((0, -6), (0, 0), (0, 6), highway="footway", footway="crossing")
    town.node(0, 0, highway="crossing", crossing="marked", crossing__signals="yes")
    city = sound_city(town)
    assert city.graph.edge_flags[edges_in(city, -99, -5, 99, 5)].tolist() == [EdgeFlag.SIGNALLED]


def test_no_crossing_is_inferred_where_the_map_forbids_one():
    town = crossroads()
    town.node(12, 0, crossing="no")
    city = sound_city(town)
    assert not len(edges_in(city, 2, -1, 35, 1))
    assert len(edges_in(city, -10, -1, -2, 1, CROSSING)) == 1


@pytest.mark.parametrize("bare_road_end", [(200, 0), (100, 100)])
@pytest.mark.parametrize("highway", ["residential", "secondary"])
def test_a_road_without_sidewalks_connects_to_one_with_them(bare_road_end, highway):
    town = street(sidewalk="both")
    town.way((100, 0), bare_road_end, highway=highway, sidewalk="no")
    trip = walk(sound_city(town), (-100, 4), bare_road_end)
    assert trip.kinds >= {SIDEWALK, EdgeKind.CARRIAGEWAY}
    assert trip.line.length == approx(300, abs=15)


def test_people_keep_to_the_edge_of_a_main_road_without_sidewalks():
    assert cuts_at(sound_city(street(highway="primary", sidewalk="no")), 20.5) == approx(
        [-4.5, 4.5], abs=0.1
    )


def test_a_path_that_ends_on_the_bare_side_crosses_to_the_sidewalk():
    town = street(sidewalk="left")
    town.way((0, 0), (0, -50), highway="footway")
    trip = walk(sound_city(town), (0, -50), (100, 4))
    assert trip.kinds == {EdgeKind.FOOTPATH, CROSSING, SIDEWALK}
    assert trip.line.length == approx(154, abs=1)


def test_a_facade_pushes_the_sidewalk_towards_the_road():
    town = street(width=10)
    town.rectangle(-40, 5, 40, 20, building="yes")
    city = sound_city(town)
    assert cuts_at(city, 20.5, SIDEWALK) == approx([-6, 4], abs=0.1)
    assert shapely.area(city.buildings.footprint[0]) == approx(80 * 15, rel=0.01)
    assert walk(city, (-100, 6), (100, 6)).line.length < 203


def test_a_roundabout_has_no_sidewalk_on_its_island():
    town = SmallMap()
    ring = [(round(20 * np.cos(a), 2), round(20 * np.sin(a), 2)) for a in np.arange(12) * np.pi / 6]
    town.way(*ring, ring[0], highway="tertiary", junction="roundabout")
    town.way(ring[0], (100, 0), highway="tertiary")
    town.way(ring[6], (-100, 0), highway="tertiary")
    city = sound_city(town)
    assert shapely.distance(edge_lines(city), shapely.Point(0, 0)).min() > 22
    assert walk(city, (-100, 5), (100, 5)).kinds == {SIDEWALK}


def test_a_street_is_clipped_at_the_bounds_and_both_sidewalks_become_gateways():
    town = SmallMap(reach_m=100)
    town.way((-3000, 0), (3000, 0), highway="residential")
    city = sound_city(town)
    assert city.entrances.kind.tolist() == [EntranceKind.GATEWAY] * 4
    assert abs(city.graph.node_xy[city.entrances.node]) == approx(np.tile([100, 4], (4, 1)), abs=1)
    assert city.entrances.network.tolist() == [0] * 4


def test_a_crossing_way_that_says_crossing_no_is_not_walked():
    town = street(sidewalk="separate")
    for y in (-6, 6):
        town.way((-100, y), (0, y), (100, y), highway="footway", footway="sidewalk")
    town.way((0, -6), (0, 0), (0, 6), highway="footway", footway="crossing", crossing="no")
    town.node(0, 0, crossing="no")
    assert not len(edges_in(sound_city(town), -20, -5, 20, 5))


@pytest.mark.parametrize("value", ["yes", "-1"])
def test_oneway_foot_binds_the_sidewalks_of_a_street(value):
    town = street(oneway__foot=value)
    town.way((-100, 0), (-130, 0), (-130, 70), (130, 70), (130, 0), (100, 0), highway="footway")
    house = town.house(0, -15)
    city = sound_city(town)
    eastward, westward = walk(city, (-100, 4), (100, 4)), walk(city, (100, 4), (-100, 4))
    assert sorted([eastward.line.length, westward.line.length]) == approx([200, 460], abs=15)
    assert (eastward.line.length < westward.line.length) == (value == "yes")
    assert doorsteps(city, house)[:, 1] == approx([-9.45], abs=0.1)


@pytest.mark.parametrize(("tags", "is_taken"), [({}, False), ({"sidewalk": "both"}, True)])
def test_a_road_tunnel_is_shunned_unless_it_has_a_mapped_sidewalk(tags, is_taken):
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="secondary", tunnel="yes", **tags)
    town.way((-100, 0), (-130, 0), (-130, 70), (130, 70), (130, 0), (100, 0), highway="residential")
    assert (-1 in walk(sound_city(town), (-126, 4), (126, 4)).levels) == is_taken


@pytest.mark.parametrize("highway", ["residential", "secondary"])
@pytest.mark.parametrize("bare_side", ["no", "separate"])
def test_a_house_on_the_side_without_a_sidewalk_is_linked_straight_across(highway, bare_side):
    town = SmallMap()
    town.way((-290, 0), (290, 0), highway=highway, sidewalk__left="yes", sidewalk__right=bare_side)
    houses = town.house(0, -15), town.house(50, 15)
    city = sound_city(town)
    line = walk(city, *(doorsteps(city, house)[0] for house in houses)).line
    assert (line & shapely.box(-99, -3, 99, 3)).length == approx(6, abs=0.1)
    assert line.length == approx(69, abs=3)


@pytest.mark.parametrize(
    ("tags", "is_linked"),
    [({"highway": "motorway"}, False), ({"highway": "primary", "sidewalk": "left"}, True)],
)
def test_no_door_is_linked_across_a_closed_road(tags, is_linked):
    town = SmallMap()
    town.way((-290, 0), (290, 0), **tags)
    town.way((-290, 8), (290, 8), highway="footway")
    house = town.house(0, -15)
    assert len(doorsteps(sound_city(town), house)) == is_linked


def test_a_path_behind_a_house_beats_crossing_the_main_road_before_it():
    town = SmallMap()
    town.way((-290, 0), (250, 0), (290, 0), highway="primary", sidewalk="left")
    town.way((-290, -45), (250, -45), (250, 0), highway="footway")
    house = town.house(0, -15)
    assert doorsteps(sound_city(town), house)[:, 1] == approx([-20.55], abs=0.1)


@pytest.mark.parametrize(("tags", "is_taken"), [({}, True), ({"bus": "designated"}, False)])
def test_a_bus_lane_is_no_short_cut(tags, is_taken):
    town = SmallMap()
    town.way((-50, 0), (50, 0), highway="service", **tags)
    town.way((-50, 0), (-50, 40), (50, 40), (50, 0), highway="footway")
    assert (EdgeKind.CARRIAGEWAY in walk(sound_city(town), (-50, 0), (50, 0)).kinds) == is_taken


def test_only_the_crossings_that_the_map_lacks_are_flagged_as_inferred():
    town = SmallMap()
    town.way((-100, 0), (0, 0), (12, 0), (100, 0), highway="residential")
    town.way((0, -100), (0, -12), (0, 0), (0, 100), highway="residential")
    town.node(12, 0, highway="crossing")
    town.way((-9, -12), (0, -12), (9, -12), highway="footway")
    town.node(0, -12, highway="crossing")
    city = sound_city(town)
    for (x, y), inferred in {(12, 0): False, (0, -12): False, (-5, 0): True, (0, 5): True}.items():
        edges = edges_in(city, x - 2, y - 2, x + 2, y + 2, EdgeKind.CROSSING)
        assert set(city.graph.edge_flags[edges] & EdgeFlag.INFERRED > 0) == {inferred}
