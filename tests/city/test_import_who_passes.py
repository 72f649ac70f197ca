"""Gates and their widths, wheelchairs, opening hours, one-way tags and the side to keep."""

from datetime import datetime

import numpy as np
import pytest
import shapely
from pytest import approx

from citysim.city.graph import EdgeFlag, EdgeKind, WidthSource
from citysim.city.hours import shut_at
from citysim.city.traffic_side import traffic_side
from tests.city.invariants import sound_city
from tests.smallmaps import SmallMap, edges_in, walk


def path_with(node=None, way=None):
    town = SmallMap()
    town.way((-50, 0), (-10, 0), highway="footway")
    town.way((-10, 0), (0, 0), (10, 0), **{"highway": "footway", **(way or {})})
    town.way((10, 0), (50, 0), highway="footway")
    town.node(0, 0, **(node or {}))
    return town


def in_the_middle(city):
    return edges_in(city, -0.2, -1, 0.2, 1)


def gap_m(city, x=0.0):
    """Between the nearest walls to the north and the south of the x axis, on the path's level."""
    level = city.graph.edge_level[edges_in(city, x - 0.01, -0.5, x + 0.01, 0.5)].max(initial=-9)
    walls = city.walls[city.wall_level == level].reshape(-1, 2, 2)
    near = shapely.clip_by_rect(shapely.multilinestrings(walls), x - 0.05, -40, x + 0.05, 40)
    y = shapely.get_coordinates(near)[:, 1]
    return y[y > 0].min() - y[y < 0].max()


@pytest.mark.parametrize(
    ("gate", "width_m"),
    [
        ({"barrier": "gate", "width": 1.3}, 1.3),
        ({"barrier": "gate", "width": "5 m"}, 5),
        ({"barrier": "gate", "width": 12}, 12),
        ({"entrance": "yes", "width": 0.9}, 0.9),
        ({"barrier": "gate"}, 2),
        ({"barrier": "turnstile"}, 0.7),
    ],
)
def test_a_gate_leaves_its_width_in_the_fence(gate, width_m):
    town = path_with(gate)
    town.way((0, -30), (0, 0), (0, 30), barrier="fence")
    city = sound_city(town)
    assert gap_m(city) == approx(width_m, abs=0.05)
    edges = in_the_middle(city)
    assert city.graph.edge_width_m[edges] == approx(width_m)
    assert set(city.graph.edge_width_source[edges] == WidthSource.MAPPED) == {"width" in gate}


@pytest.mark.parametrize("way", [{}, {"tunnel": "yes"}, {"tunnel": "building_passage"}])
def test_a_gate_without_a_fence_has_posts_all_the_same(way):
    town = path_with({"barrier": "gate", "width": 1.1}, way)
    if way.get("tunnel") == "building_passage":
        town.rectangle(0, -20, 8, 20, building="yes")
    assert gap_m(sound_city(town)) == approx(1.1, abs=0.05)


@pytest.mark.parametrize("kind", ["gate", "turnstile"])
def test_a_narrow_gate_in_a_fence_across_a_square_needs_no_mapped_path(kind):
    town = SmallMap()
    town.rectangle(-30, -20, 30, 20, highway="pedestrian", area="yes")
    town.way((0, -30), (0, 0), (0, 30), barrier="fence")
    town.node(0, 0, barrier=kind, width=0.9)
    city = sound_city(town)
    assert gap_m(city) == approx(0.9, abs=0.05)
    assert (EdgeKind.TURNSTILE in walk(city, (-29, 0), (29, 0)).kinds) == (kind == "turnstile")


@pytest.mark.parametrize(
    ("way", "width_m"),
    [
        ({"highway": "steps", "width": 1.2}, 1.2),
        ({"highway": "steps", "width": 7, "level": "0;1"}, 7),
        ({"highway": "steps"}, 2),
        ({"highway": "steps", "conveying": "forward"}, 1),
        ({"highway": "steps", "conveying": "yes"}, 2),
        ({"bridge": "yes", "width": 1.5}, 1.5),
        ({"bridge": "yes", "width": 16}, 16),
    ],
)
def test_stairs_and_bridges_have_walls_as_far_apart_as_their_width(way, width_m):
    assert gap_m(sound_city(path_with(way=way))) == approx(width_m, abs=0.06)


@pytest.mark.parametrize(
    ("node", "way", "flags"),
    [
        (None, {"highway": "steps"}, EdgeFlag.NO_WHEELCHAIR),
        (None, {"highway": "steps", "ramp": "yes"}, EdgeFlag.NO_WHEELCHAIR),
        (None, {"highway": "steps", "ramp__wheelchair": "yes"}, 0),
        (None, {"highway": "steps", "conveying": "yes"}, EdgeFlag.NO_WHEELCHAIR),
        (None, {"wheelchair": "no"}, EdgeFlag.NO_WHEELCHAIR),
        (None, {"incline": "-12%"}, EdgeFlag.STEEP),
        (None, {"incline": "5°"}, EdgeFlag.STEEP),
        (None, {"incline": "4%"}, 0),
        ({"barrier": "kerb", "kerb": "raised"}, None, EdgeFlag.NO_WHEELCHAIR),
        ({"kerb__height": "12 cm", "barrier": "kerb"}, None, EdgeFlag.NO_WHEELCHAIR),
        ({"barrier": "kerb", "kerb": "lowered"}, None, 0),
        ({"barrier": "stile"}, None, EdgeFlag.NO_WHEELCHAIR),
        ({"barrier": "turnstile"}, None, EdgeFlag.NO_WHEELCHAIR),
        ({"barrier": "turnstile", "wheelchair": "yes"}, None, 0),
    ],
)
def test_what_bars_or_slows_a_wheelchair_is_flagged_there_and_nowhere_else(node, way, flags):
    city = path_with(node, way).city()
    assert set(city.graph.edge_flags[in_the_middle(city)]) == {flags}
    assert not city.graph.edge_flags[edges_in(city, 20, -1, 50, 1)].any()


def test_a_raised_kerb_at_a_fork_bars_the_crossing_and_not_the_sidewalk():
    town = path_with({"barrier": "kerb", "kerb": "raised"})
    town.way((0, 0), (0, 12), (0, 30), highway="footway", footway="crossing")
    town.way((0, 30), (40, 30), highway="footway")
    graph = town.city().graph
    assert set(graph.edge_kind[graph.edge_flags & EdgeFlag.NO_WHEELCHAIR > 0]) == {
        EdgeKind.CROSSING
    }


def test_a_moving_walkway_is_one_passage_one_way_and_open_to_wheelchairs():
    city = sound_city(path_with(way={"conveying": "backward"}))
    (edge,) = in_the_middle(city)
    graph = city.graph
    assert graph.edge_kind[edge] == EdgeKind.MOVING_WALKWAY
    assert np.flatnonzero(graph.edge_passage).tolist() == [edge]
    assert graph.edge_flags[edge] == EdgeFlag.ONE_WAY
    assert graph.node_xy[graph.edge_nodes[edge], 0] == approx([10, -10], abs=0.05)


def shut_hours(city, edges, day=4):
    """Of Tuesday 4 June 2024, or another day of that month."""
    rules, rule = city.graph.hours, city.graph.edge_hours[edges]
    return [h for h in range(24) if shut_at(rules, datetime(2024, 6, day, h, 30))[0][rule].any()]


NIGHT = [0, 1, 2, 3, 4, 5, 21, 22, 23]


@pytest.mark.parametrize(
    ("tags", "shut"),
    [
        ({"opening_hours": "06:00-21:00"}, NIGHT),
        ({"opening_hours": "Mo-Fr 06:00-21:00; Sa,Su off", "locked": "yes"}, NIGHT),
        ({"foot__conditional": "no @ (21:00-06:00)"}, NIGHT),
        ({"access__conditional": "no @ 21:00-06:00"}, NIGHT),
        ({"access": "no", "foot__conditional": "yes @ (Mo-Fr 06:00-21:00; Sa 08:00-12:00)"}, NIGHT),
        ({"foot__conditional": "no @ (10:00-14:00); yes @ (11:00-12:00)"}, [10, 12, 13]),
        ({"foot": "yes", "access__conditional": "no @ (21:00-06:00)"}, []),
        ({"access__conditional": "delivery @ (06:00-11:00)"}, []),
    ],
)
@pytest.mark.parametrize("on_gate", [True, False])
def test_hours_and_conditions_shut_a_gate_or_a_way(tags, shut, on_gate):
    city = (path_with({"barrier": "gate", **tags}) if on_gate else path_with(way=tags)).city()
    assert len(in_the_middle(city))
    assert shut_hours(city, in_the_middle(city)) == shut
    assert not city.graph.edge_hours[edges_in(city, 20, -1, 50, 1)].any()


def test_the_next_change_is_the_soonest_of_all_and_the_sun_is_the_maps_own():
    city = path_with({"barrier": "gate", "opening_hours": "sunrise-sunset"}).city()
    change = shut_at(city.graph.hours, datetime(2024, 6, 4, 12))[1]
    assert datetime(2024, 6, 4, 21, 30) < change < datetime(2024, 6, 4, 22)  # at 59° north
    way = {"opening_hours": "08:00-18:00"}
    city = path_with({"barrier": "gate", "opening_hours": "10:00-20:00"}, way).city()
    assert shut_at(city.graph.hours, datetime(2024, 6, 4, 12))[1] == datetime(2024, 6, 4, 18)
    assert set(shut_hours(city, in_the_middle(city))) == set(range(24)) - set(range(10, 18))
    assert shut_at(path_with().city().graph.hours, datetime(2024, 6, 4))[1] is None


def test_a_park_shuts_its_paths_and_lawn_but_not_the_path_along_it():
    town = path_with()
    town.rectangle(-10, -30, 10, 30, leisure="park", opening_hours="06:00-21:00")
    town.way((-50, 0), (-50, 30), (50, 30), (50, 0), highway="footway")
    city = sound_city(town)
    assert shut_hours(city, in_the_middle(city)) == NIGHT
    assert set(city.clearings.hours) == set(city.graph.edge_hours[in_the_middle(city)])
    assert not city.graph.edge_hours[edges_in(city, -9, 29, 9, 31, EdgeKind.FOOTPATH)].any()


def test_hours_that_cannot_be_read_are_counted_and_ignored():
    gate = {"barrier": "gate", "opening_hours": "ask the keeper"}
    city = path_with(gate, {"foot__conditional": "no @ wet"}).city()
    assert not city.graph.edge_hours.any()
    assert any("cannot be read" in line and line.endswith(": 2.") for line in city.warnings)


@pytest.mark.parametrize(
    ("way", "east", "west"),
    [
        ({"foot__backward": "no"}, True, False),
        ({"foot__forward": "no"}, False, True),
        ({"foot__forward": "no", "foot__backward": "no"}, False, False),
    ],
)
def test_foot_forward_and_backward_bind_walkers(way, east, west):
    city = path_with(way=way).city()
    assert (walk(city, (-50, 0), (50, 0)) is not None) == east
    assert (walk(city, (50, 0), (-50, 0)) is not None) == west


def test_a_way_through_an_exit_leads_only_out():
    town = path_with({"entrance": "exit"}, {"tunnel": "building_passage"})
    town.rectangle(0, -20, 8, 20, building="yes")
    city = sound_city(town)
    assert walk(city, (50, 0), (-50, 0))
    assert walk(city, (-50, 0), (50, 0)) is None


def test_closed_roads_and_plots_and_a_locked_gate_are_forbidden_ground():
    town = path_with({"barrier": "gate", "locked": "yes"})
    town.way((-200, 50), (200, 50), highway="motorway")
    town.way((-200, 90), (200, 90), highway="motorway", bridge="yes")
    town.rectangle(-50, -90, 50, -40, landuse="grass", access="no")
    forbidden = shapely.union_all(sound_city(town).forbidden)
    assert shapely.contains_xy(forbidden, [0.2, 0, 0], [1, 52, -60]).all()
    assert not shapely.contains_xy(forbidden, [2, 0, 0], [0, 90, -30]).any()


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((114.128, 22.501), (114.117, 22.545)),  # Sheung Shui, Shenzhen
        ((113.54, 22.2), (113.55, 22.225)),  # Macau, Zhuhai
        ((102.74, 17.88), (102.61, 17.965)),  # Nong Khai, Vientiane
        ((102.5, 13.69), (102.57, 13.655)),  # Aranyaprathet, Poipet
        ((104.78, 17.41), (105.85, 21.03)),  # Nakhon Phanom, Hanoi
        ((99.88, 20.42), (99.88, 20.46)),  # Mae Sai, Tachileik
        ((1.31, 51.13), (1.86, 50.95)),  # Dover, Calais
        ((-54.06, 5.5), (-54.02, 5.5)),  # Albina, Saint-Laurent-du-Maroni
        ((29.99, -1.25), (30.06, -1.95)),  # Kabale, Kigali
        ((71.58, 34.01), (70.45, 34.43)),  # Peshawar, Jalalabad
        ((-64.93, 18.34), (-66.11, 18.46)),  # Charlotte Amalie, San Juan
        ((-171.76, -13.83), (-170.7, -14.28)),  # Apia, Pago Pago
    ],
)
def test_the_side_to_keep_changes_at_the_border(left, right):
    assert (traffic_side(*left), traffic_side(*right)) == ("left", "right")


@pytest.mark.parametrize(("lon", "lat", "side"), [(151.2, -33.87, "left"), (18, 59, "right")])
def test_a_city_keeps_the_side_of_its_place(lon, lat, side):
    town = SmallMap(lon=lon, lat=lat)
    town.way((0, 0), (50, 0), highway="footway")
    assert town.city().keep == side


@pytest.mark.parametrize("tags", [{"tunnel": "yes"}, {"tunnel": "building_passage"}])
def test_no_pocket_is_left_beside_an_escalator_in_a_wider_passage(tags):
    town = SmallMap()
    town.way((-30, 0), (0, 0), highway="footway", width=3, **tags)
    town.way((0, 0), (15, 0), highway="steps", conveying="forward", **tags)
    town.way((15, 0), (40, 0), highway="footway", width=3, **tags)
    town.rectangle(-20, -20, 30, 20, building="yes")
    city = sound_city(town)
    level = city.graph.edge_level[in_the_middle(city)[0]]
    walls = shapely.multilinestrings(city.walls[city.wall_level == level].reshape(-1, 2, 2))
    assert walls.intersects(shapely.LineString([(-1, 0.85), (0.5, 0.85)]))
    assert not walls.intersects(shapely.LineString([(-5, 0.2), (20, 0.2)]))
