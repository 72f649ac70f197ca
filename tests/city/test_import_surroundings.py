"""What a street's, a door's or a map's surroundings say where the tags are silent."""

import json
import logging
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from pytest import approx

from citysim.city.census import census
from citysim.city.graph import EdgeFlag, EdgeKind, WidthSource
from citysim.city.model import EntranceKind
from citysim.cli.main import main
from tests.city.invariants import sound_city
from tests.smallmaps import SmallMap, cuts_at, doorsteps, edges_in, is_solid, walk


def canyon(north_m, south_m, **tags):
    town = SmallMap()
    town.way((-100, -80), (-100, 0), (-100, 80), highway="residential")
    town.way((-100, 0), (100, 0), **{"highway": "residential", **tags})
    town.rectangle(-90, north_m, 100, 40, building="yes")
    town.rectangle(-90, -40, 100, -south_m, building="yes")
    return town


def across(city, x=0):
    """From the south: y, width and its source of each walkway between the blocks."""
    graph, edges = city.graph, edges_in(city, x, -30, x + 1e-6, 30)
    edges = edges[~np.isin(graph.edge_kind[edges], (EdgeKind.DOOR_LINK, EdgeKind.CROSSING))]
    y = graph.node_xy[graph.edge_nodes[edges], 1].mean(axis=1)
    return np.c_[y, graph.edge_width_m[edges], graph.edge_width_source[edges]][np.argsort(y)]


@pytest.mark.parametrize(
    ("north_m", "tags", "north"),
    [
        (8, {}, [5.5, 5, WidthSource.MEASURED]),
        (20, {}, [4, 2, WidthSource.ASSUMED]),
        (8, {"sidewalk__width": 2}, [4, 2, WidthSource.MAPPED]),
    ],
)
def test_an_untagged_sidewalk_runs_from_kerb_to_facade(north_m, tags, north):
    found = across(sound_city(canyon(north_m, 6, **tags)))
    assert found[1] == approx(north, abs=0.3)
    assert found[0, 1] == (2 if tags else 3)


def test_a_mapped_sidewalk_is_measured_where_it_lies():
    town = canyon(7, 20, sidewalk="separate")
    town.way((-90, 5), (100, 5), highway="footway", footway="sidewalk")
    assert across(sound_city(town))[-1] == approx([5, 4, WidthSource.MEASURED], abs=0.05)


@pytest.mark.parametrize(("half_m", "tags"), [(1.5, {}), (2.8, {}), (15, {"width": 2.5})])
def test_an_alley_is_shared_and_has_no_sidewalks_or_crossings(half_m, tags):
    city = sound_city(canyon(half_m, half_m, **tags))
    assert across(city)[:, :2].ravel() == approx([0, tags.get("width", 2 * half_m)], abs=0.05)
    for kind in (EdgeKind.SIDEWALK, EdgeKind.CROSSING):
        assert not len(edges_in(city, -85, -30, 100, 30, kind))


def trunk_between_two_streets(**tags):
    town = SmallMap()
    town.way((-250, 0), (0, 0), (60, 0), (250, 0), highway="trunk", **tags)
    town.way((0, 0), (0, 120), highway="residential")
    town.way((60, 0), (60, -120), highway="residential")
    town.house(15, 80)
    town.house(75, -80)
    return town


@pytest.mark.parametrize("has_bypass", [False, True])
def test_a_fast_trunk_road_is_walked_only_where_nothing_else_joins_its_ends(has_bypass):
    town = trunk_between_two_streets(maxspeed=100)
    if has_bypass:
        town.way((0, 120), (60, -120), highway="footway", bridge="yes")
    city = sound_city(town)
    assert census(city)["buildings_reachable_share"] == 1
    verge = np.array(cuts_at(city, 20, EdgeKind.CARRIAGEWAY))
    assert len(verge) == (not has_bypass)
    assert (abs(verge) > 4).all()
    assert not cuts_at(city, -150)


@pytest.mark.parametrize("tags", [{"maxspeed": "30 mph"}, {"maxspeed": 50}, {}])
def test_a_slow_or_built_up_trunk_road_has_sidewalks(tags):
    town = trunk_between_two_streets(**tags)
    for x in () if tags else range(-240, 240, 40):
        town.house(x + 20, 25, 6)
    assert len(cuts_at(sound_city(town), -150, EdgeKind.SIDEWALK)) == 2


@pytest.mark.parametrize(
    ("end", "tags"),
    [
        ((0, -60), {"highway": "service", "access": "no"}),
        ((40, -50), {"highway": "residential", "foot": "no"}),
        ((0, -60), {"highway": "busway"}),
    ],
)
def test_a_sidewalk_runs_on_across_the_mouth_of_a_closed_road(end, tags):
    town = SmallMap()
    town.way((-100, 0), (0, 0), (100, 0), highway="secondary", lanes=2, sidewalk="right")
    town.way((0, 0), end, **tags)
    way = walk(sound_city(town), (-50, -4), (50, -4))
    assert way.kinds == {EdgeKind.SIDEWALK}
    assert shapely.get_coordinates(way.line)[:, 1] == approx(-4, abs=0.2)


@pytest.mark.parametrize("goes_through", [False, True])
def test_a_lane_earns_crossings_over_a_divided_road_only_if_it_crosses_it(goes_through):
    town = SmallMap()
    town.way((-150, 8), (0, 8), (22, 8), (150, 8), highway="primary", oneway="yes", name="A")
    town.way((150, -8), (22, -8), (0, -8), (-150, -8), highway="primary", oneway="yes", name="A")
    town.way((0, 16), (0, 8), (0, -8), (0, -16), highway="footway", footway="crossing")
    town.node(0, 8, highway="crossing", crossing="traffic_signals")
    town.way((22, 100), (22, 8), *[(22, -8), (22, -100)] * goes_through, highway="residential")
    city = sound_city(town)
    inferred = edges_in(city, 5, -50, 60, 50, EdgeKind.CROSSING)
    assert bool(len(edges_in(city, 5, -1, 60, 1, EdgeKind.CROSSING))) == goes_through
    assert (city.graph.edge_flags[inferred] & EdgeFlag.SIGNALLED).any() == goes_through


@pytest.mark.parametrize("has_way", [False, True])
def test_nobody_crosses_at_a_crossing_with_foot_no(has_way):
    town = SmallMap()
    town.way((-150, 0), (0, 0), (150, 0), highway="primary")
    town.node(0, 0, highway="crossing", crossing="traffic_signals", foot="no")
    if has_way:
        town.way((0, -40), (0, 0), (0, 40), highway="cycleway")
    assert not len(edges_in(sound_city(town), -20, -1, 20, 1))


def gardens(fence_y=7, **tags):
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    houses = []
    for x in (0, 20):
        town.rectangle(x, fence_y, x + 20, fence_y + 35, **tags)
        houses += [town.house(x + 10, fence_y + 12), town.house(x + 10, fence_y + 28, 5)]
    return town, houses


@pytest.mark.parametrize("barrier", ["fence", "hedge", "wall"])
def test_a_house_and_its_shed_in_a_fenced_garden_get_a_gate_to_the_street(barrier):
    town, houses = gardens(barrier=barrier)
    city = sound_city(town)
    assert all(len(doorsteps(city, house)) for house in houses)
    assert not len(edges_in(city, 19.9, 8, 20.1, 41))


@pytest.mark.parametrize(
    "options",
    [
        {"barrier": "fence", "fence_y": 40},
        {"barrier": "fence", "access": "no"},
        {"barrier": "retaining_wall"},
    ],
)
def test_no_gate_is_assumed_far_from_a_street_or_in_what_is_no_garden_fence(options):
    town, houses = gardens(**options)
    city = sound_city(town)
    assert not any(len(doorsteps(city, house)) for house in houses)


@pytest.mark.parametrize("end_y", [29.3, 30, 33])
def test_a_footbridge_ends_at_a_door_on_its_own_level(end_y):
    town = SmallMap()
    town.way((-80, 0), (0, 0), (80, 0), highway="footway")
    town.rectangle(-70, 5, 70, 90, natural="water")
    town.way((0, 0), (0, end_y), highway="footway", bridge="yes")
    pavilion = town.rectangle(-15, 30, 15, 55, building="retail")
    city = sound_city(town)
    assert doorsteps(city, pavilion).ravel() == approx([0, 29.4], abs=0.15)
    assert city.entrances.level.tolist() == [1]


@pytest.mark.parametrize("tags", [{"footway": "sidewalk"}, {"highway": "service"}])
def test_a_door_prefers_the_main_network_to_a_stray_path(tags):
    town = SmallMap()
    town.way((-250, 0), (250, 0), highway="residential")
    town.way((-100, 27), (150, 27), **{"highway": "footway", **tags})
    town.rectangle(-20, 30, 20, 70, building="hotel")
    assert sound_city(town).entrances.network.tolist() == [0]


def test_a_building_with_an_exit_gets_another_door_to_go_in_by():
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    town.node(3, 30, entrance="exit")
    town.house(0, 20, 20)
    city = sound_city(town)
    y = city.graph.node_xy[city.entrances.node, 1].round()
    assert dict(zip(y, city.entrances.exit_only, strict=True)) == {31: True, 9: False}


@pytest.mark.parametrize("tags", [{"height": 20}, {"location": "surface"}, {}])
def test_a_negative_layer_sinks_a_building_unless_it_stands_on_the_surface(tags):
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    town.house(0, 20, layer=-1, **tags)
    assert is_solid(sound_city(town), 0, 20) == bool(tags)


def gateways(city):
    return city.graph.node_xy[city.entrances.node[city.entrances.kind == EntranceKind.GATEWAY]]


def grid_of_paths(reach):
    """Lines 100 m apart, each as long as `reach` says for its offset."""
    town = SmallMap(reach_m=330)
    for at in range(-200, 201, 100):
        stops = [-reach(at), *(s for s in range(-300, 301, 100) if abs(s) < reach(at)), reach(at)]
        town.way(*((at, s) for s in stops), highway="footway")
        town.way(*((s, at) for s in stops), highway="footway")
    return town


@pytest.mark.parametrize("far_m", [900, 9000])
@pytest.mark.parametrize("tags", [{"natural": "water"}, {"landuse": "forest"}])
def test_a_map_without_bounds_ends_with_its_streets_and_not_at_a_far_shore(far_m, tags):
    town = grid_of_paths(lambda at: 250)
    town.bounds = None
    town.multipolygon([town.rectangle(300, -far_m, far_m, far_m)], **tags)
    city = sound_city(town)
    assert city.bounds == approx((-270, -270, 270, 270), abs=2)
    assert len(gateways(city)) == 20


@pytest.mark.parametrize("has_bounds", [True, False])
def test_an_extract_cut_along_a_diamond_has_gateways_on_its_slanting_sides(has_bounds):
    town = grid_of_paths(lambda at: 320 - abs(at))
    town.way((0, 0), (40, 50), highway="footway")  # a real dead end
    town.bounds = town.bounds if has_bounds else None
    xy = gateways(sound_city(town))
    assert abs(xy).sum(axis=1) == approx([320] * 20, abs=0.5)


def test_a_way_whose_next_node_is_missing_leaves_the_map_but_one_at_the_shore_does_not():
    town = SmallMap()
    town.way((-100, 0), (0, 0), (50, 50), (200, 200), highway="footway")
    town.way((0, 0), (50, -50), (200, -200), highway="footway")
    town.rectangle(60, -150, 150, -60, natural="water")
    town.lose(town.node(200, 200), town.node(200, -200))
    assert gateways(sound_city(town)).ravel() == approx([50, 50], abs=0.1)


def test_control_characters_and_lone_surrogates_in_names_break_no_export(tmp_path):
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential", name="High\x0b\x1bStreet \ud83d\uffff")
    town.house(0, 15, name="\udc00\x01")
    town.house(60, 15)
    source = tmp_path / "names.json"
    source.write_text(json.dumps({"elements": town.elements}))
    files = {kind: tmp_path / f"city.{kind}" for kind in ("geojson", "graphml")}
    options = [word for kind, path in files.items() for word in (f"--{kind}", str(path))]
    assert main(["inspect", str(source), *options]) == 0
    name = "High Street \ufffd\ufffd"
    assert name in ElementTree.parse(files["graphml"]).getroot().itertext()
    features = json.loads(files["geojson"].read_text(encoding="utf-8"))["features"]
    assert name in {feature["properties"].get("name") for feature in features}


def test_each_stage_logs_its_time(caplog):
    with caplog.at_level(logging.INFO, "citysim.import"):
        canyon(8, 8).city()
    assert caplog.messages[0].startswith("trace ways")
    assert caplog.messages[-1].startswith("assemble")
