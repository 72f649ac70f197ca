"""Buildings, water, open ground, doors and stops."""

import numpy as np
import pytest
import shapely
from pytest import approx

from citysim.city.census import census
from citysim.city.graph import EdgeKind
from citysim.city.model import EntranceKind, Use
from tests.city.invariants import sound_city
from tests.smallmaps import SmallMap, doorsteps, edge_lines, edges_in, is_solid, walk

SQUARE = {"highway": "pedestrian", "area": "yes"}


def with_footway():
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="footway")
    return town


def open_ground(**tags):
    town = SmallMap()
    town.rectangle(0, 0, 50, 50, **tags)
    town.way((-30, -30), (0, 0), highway="footway")
    town.way((50, 50), (80, 80), highway="footway")
    return town


def across_m(city):
    return walk(city, (-30, -30), (80, 80)).line.length - 60 * np.sqrt(2)


@pytest.mark.parametrize(
    "tags",
    [
        SQUARE,
        {"place": "square"},
        {"amenity": "marketplace"},
        {"leisure": "park"},
        {**SQUARE, "layer": "1"},
        {**SQUARE, "bridge": "yes"},
    ],
)
def test_a_50_m_square_is_crossed_in_71(tags):
    assert across_m(sound_city(open_ground(**tags))) == approx(70.7, abs=0.5)


def test_a_probabilistic_roadmap_crosses_a_square_too():
    town = open_ground(**SQUARE)
    town.house(25, 25, 6, building="kiosk")
    sampled, exact = (sound_city(town, open_ground=method) for method in ("prm", "visibility"))
    assert across_m(exact) <= across_m(sampled) < 85
    assert not np.array_equal(sampled.graph.node_xy, exact.graph.node_xy)


def test_a_closed_footway_without_an_area_tag_is_a_loop():
    assert across_m(sound_city(open_ground(highway="footway"))) == approx(100, abs=0.5)


@pytest.mark.parametrize("tags", [{"building": "kiosk"}, {"amenity": "fountain"}])
def test_people_go_round_what_stands_on_a_square(tags):
    town = open_ground(**SQUARE)
    town.rectangle(20, 20, 30, 30, **tags)
    city = sound_city(town)
    assert is_solid(city, 25, 25)
    assert 72 < across_m(city) < 74


@pytest.mark.parametrize(("bend", "keeps_to_path"), [((40, 10), True), ((110, -60), False)])
def test_a_lawn_is_crossed_only_to_save_a_long_way_round(bend, keeps_to_path):
    town = open_ground(leisure="park")
    town.way((0, 0), bend, (50, 50), highway="footway")
    trip = walk(sound_city(town), (-30, -30), (80, 80))
    assert (EdgeKind.OPEN_GROUND not in trip.kinds) == keeps_to_path


def test_a_square_is_not_a_licence_to_cross_the_street_in_it():
    town = open_ground(place="square")
    town.way((25, -100), (25, 150), highway="primary")
    assert not len(edges_in(sound_city(town), 21, -50, 29, 100, EdgeKind.OPEN_GROUND))


def test_a_station_entrance_in_mid_square_is_reachable():
    town = open_ground(**SQUARE)
    town.node(30, 20, railway="subway_entrance")
    city = sound_city(town)
    assert city.entrances.kind.tolist() == [EntranceKind.STATION]
    assert city.graph.node_xy[city.entrances.node[0]] == approx([30, 20], abs=0.1)
    assert walk(city, (-30, -30), (30, 20)).line.length == approx(42.4 + 36.1, abs=1)


def test_a_stop_mapped_in_the_road_moves_to_the_sidewalk_and_counts_once():
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    town.node(0, 1, highway="bus_stop")
    town.node(3, 5, public_transport="platform")
    city = sound_city(town)
    assert city.entrances.kind.tolist() == [EntranceKind.STOP]
    assert city.graph.node_xy[city.entrances.node[0]] == approx([0, 4], abs=0.1)


def test_no_link_cuts_a_front_house_a_shed_or_a_railway():
    town = with_footway()
    town.rectangle(-15, 5, 15, 15, building="house")
    town.house(0, 20, 4, building="shed")
    rear, beyond_track = town.house(0, 32), town.house(60, -30)
    track = [(20, -10), (200, -10)]
    town.way(*track, railway="rail")
    city = sound_city(town)
    assert not shapely.intersects(edge_lines(city), shapely.LineString(track)).any()
    assert walk(city, doorsteps(city, rear)[0], (100, 0)).line.length < 125
    assert walk(city, doorsteps(city, beyond_track)[0], (100, 0)).line.bounds[0] < 20


def test_a_door_that_faces_away_is_linked_round_its_building():
    town = with_footway()
    house = town.way((-10, 10), (10, 10), (10, 30), (0, 30), (-10, 30), (-10, 10), building="yes")
    town.node(0, 30, entrance="main")
    city = sound_city(town)
    assert doorsteps(city, house) == approx(np.array([[0, 30.55]]), abs=0.1)
    links = city.graph.edge_kind == EdgeKind.DOOR_LINK
    assert city.graph.edge_length_m[links].sum() == approx(10.6 + 30.6, abs=1)
    assert links.sum() == 2


@pytest.mark.parametrize(
    ("point", "tags", "doorstep"),
    [
        ((10, 20), {"entrance": "yes"}, (10.55, 20)),
        ((10, 20), {"entrance": "emergency"}, (0, 9.45)),
        ((10, 20), {"entrance": "garage"}, (0, 9.45)),
        ((10, 20), {"entrance": "yes", "level": "2"}, (0, 9.45)),
        ((7, 12), {"addr:housenumber": "3"}, (6.7, 9.45)),
    ],
)
def test_doors_come_from_entrances_then_addresses_then_the_nearest_facade(point, tags, doorstep):
    town = with_footway()
    house = town.house(0, 20, 20)
    town.node(*point, **tags)
    assert doorsteps(sound_city(town), house) == approx(np.array([doorstep]), abs=0.1)


def test_a_long_block_without_mapped_doors_gets_several():
    town = with_footway()
    block = town.rectangle(-80, 5, 80, 20, building="apartments")
    steps = doorsteps(sound_city(town), block)
    assert 4 <= len(steps) <= 6
    assert np.ptp(steps[:, 0]) > 100


@pytest.mark.parametrize("has_gate", [True, False])
def test_a_closed_fence_is_a_line_that_only_its_gate_opens(has_gate):
    town = with_footway()
    town.way((-20, 5), (20, 5), (20, 25), (20, 40), (-20, 40), (-20, 5), barrier="fence")
    town.node(20, 25, barrier="gate", locked="no" if has_gate else "yes")
    house = town.house(0, 20)
    city = sound_city(town)
    assert not is_solid(city, -15, 10)
    assert len(doorsteps(city, house)) == has_gate
    assert census(city)["buildings_reachable_share"] == has_gate


@pytest.mark.parametrize("has_passage", [True, False])
def test_a_house_in_a_courtyard_is_enclosed_unless_a_passage_leads_in(has_passage):
    town = with_footway()
    outer, inner = town.rectangle(-30, 10, 30, 70), town.rectangle(-20, 20, 20, 60)
    town.multipolygon([outer], [inner], building="apartments")
    house = town.house(0, 45)
    if has_passage:
        town.way((100, 0), (0, 5), (0, 20), highway="footway", tunnel="building_passage")
    city = sound_city(town)
    assert not is_solid(city, 15, 30)
    assert is_solid(city, 0, 15) != has_passage
    assert len(doorsteps(city, house)) == has_passage
    assert census(city)["buildings_enclosed"] == (not has_passage)
    assert census(city)["buildings_reachable_share"] == 1


@pytest.mark.parametrize("tags", [{"tunnel": "building_passage"}, {"covered": "yes"}, {}])
def test_a_way_through_a_building_gets_a_corridor_that_two_can_pass_in(tags):
    town = SmallMap()
    town.way((-50, 0), (50, 0), highway="footway", width=0.8, **tags)
    town.house(0, 0, 20)
    city = sound_city(town)
    assert walk(city, (-50, 0), (50, 0)).line.length == approx(100, abs=0.1)
    assert city.buildings.footprint[0].area == approx(400 - 20 * 2.5, abs=1)


@pytest.mark.parametrize("facade_y", [0.2, 0.0, -0.2])
def test_a_way_along_a_facade_stays_whole_and_clear_of_it(facade_y):
    town = with_footway()
    town.rectangle(-20, facade_y, 20, 20, building="yes")
    assert walk(sound_city(town), (-100, 0), (100, 0)).line.length < 200.5


def test_a_way_that_ends_indoors_stops_at_the_facade():
    town = with_footway()
    town.way((100, 0), (0, 5), (0, 15), (3, 22), highway="footway")
    town.house(0, 20, 20)
    assert sound_city(town).buildings.footprint[0].area == approx(400, abs=0.5)


@pytest.mark.parametrize(
    ("tags", "solid"),
    [
        ({"building": "yes", "layer": "1"}, True),
        ({"building": "no"}, False),
        ({"building": "roof"}, False),
        ({"building": "carport"}, False),
        ({"building": "yes", "location": "underground"}, False),
        ({"building": "yes", "building:min_level": "2"}, False),
        ({"building": "yes", "min_height": "5 m"}, False),
        ({"natural": "water"}, True),
        ({"waterway": "riverbank"}, True),
        ({"natural": "water", "tunnel": "culvert"}, False),
    ],
)
def test_what_is_solid(tags, solid):
    town = with_footway()
    town.rectangle(-10, 10, 10, 30, **tags)
    assert is_solid(sound_city(town), 0, 20) == solid


@pytest.mark.parametrize(
    "stretches",
    [[(-400, 400)], [(-400, 0), (0, 400)], [(-150, 150)], [(-400, -30), (30, 400)]],
    ids=["whole", "two ways", "cut short", "with a gap"],
)
def test_the_sea_lies_right_of_the_coastline_except_under_a_pier(stretches):
    town = with_footway()
    for start, end in stretches:
        town.way((start, -20), (end, -20), natural="coastline")
    town.way((100, 0), (100, -80), man_made="pier")
    city = sound_city(town)
    assert is_solid(city, 0, -100)
    assert not is_solid(city, 0, 100)
    assert walk(city, (-100, 0), (100, -80)).line.length == approx(280, abs=1)


def test_a_coastline_drawn_backwards_does_not_flood_the_town():
    town = with_footway()
    town.way((400, -20), (-400, -20), natural="coastline")
    for x in range(-80, 81, 20):
        town.house(x, 15)
    city = sound_city(town)
    assert census(city)["buildings_reachable_share"] == 1
    assert any("coastline" in warning for warning in city.warnings)


def test_buildings_keep_their_use_floor_area_and_shops():
    town = with_footway()
    town.house(-50, 20, 20, building="apartments", building__levels=5, name="Rose Court")
    town.house(0, 20, 20, building="yes", height=13)
    town.rectangle(-20, 5, 20, 40, landuse="commercial")
    town.node(-50, 20, amenity="cafe")
    town.node(60, 20, shop="kiosk")
    town.node(70, 20, amenity="bench")
    city = sound_city(town)
    assert city.buildings.use.tolist() == [Use.HOME, Use.OFFICE]
    assert city.buildings.floor_area_m2 == approx([2000, 1600], rel=0.01)
    assert city.shops.use.tolist() == [Use.FOOD, Use.RETAIL]
    assert city.shops.building.tolist() == [0, -1]
    assert city.landmarks.shape[city.landmarks.name.index("Rose Court")].contains(
        shapely.Point(-50, 20)
    )


def test_a_coast_that_the_extract_cuts_off_carries_on_past_the_streets_and_not_over_them():
    town = SmallMap()
    town.way((-400, 100), (0, 200), natural="coastline")
    town.way((-200, 200), (0, 220), (250, 280), highway="footway")
    city = sound_city(town)
    assert is_solid(city, 0, 0)
    assert not is_solid(city, 200, 280)


def test_a_square_is_joined_to_the_sidewalk_beside_it_though_no_path_leads_there():
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="residential")
    town.rectangle(-40, 7, 40, 60, **SQUARE)
    town.house(45, 55)
    city = sound_city(town)
    assert census(city)["components"] == 1
    assert walk(city, (-100, 4), (40, 55)).line.length == approx(60 + np.hypot(80, 51), rel=0.05)


def test_a_door_passes_over_a_garden_path_that_leads_nowhere():
    town = SmallMap(reach_m=2500)
    town.way((-2000, 0), (2000, 0), highway="residential")
    town.way((-200, 40), (200, 40), highway="footway")
    town.house(0, 30)
    assert census(sound_city(town))["buildings_reachable_share"] == 1


def test_a_building_tagged_on_its_relation_and_its_outline_counts_once_with_its_courtyard():
    town = with_footway()
    outer, inner = town.rectangle(-30, 10, 30, 70, building="yes"), town.rectangle(-20, 20, 20, 60)
    town.multipolygon([outer], [inner], building="apartments", building__levels=4)
    assert shapely.area(sound_city(town).buildings.footprint) == approx([2000], rel=0.01)


def test_the_length_of_the_walkways_leaves_out_door_links_and_lines_over_squares():
    town = open_ground(**SQUARE)
    town.house(-20, -40)
    assert census(sound_city(town))["walk_km"] == approx(2 * 0.0424, abs=0.002)


def test_a_door_is_linked_across_a_wide_yard():
    town = with_footway()
    wall = (-60, 10), (40, 10), (40, 30), (50, 30), (50, 10), (60, 10), (60, 120), (-60, 120)
    town.way(*wall[:3], barrier="wall")
    town.way(*wall[3:], wall[0], barrier="wall")
    tower = [
        (round(8 * np.cos(a), 2), round(80 + 8 * np.sin(a), 2)) for a in np.arange(0, 6.2, 0.1)
    ]
    building = town.way(*tower, tower[0], building="yes")
    city = sound_city(town)
    assert walk(city, doorsteps(city, building)[0], (100, 0)).line.length < 160


def test_squares_that_touch_keep_their_own_names():
    town = SmallMap()
    town.rectangle(-100, -30, 0, 30, highway="pedestrian", area="yes", name="Great Square")
    town.rectangle(0, -10, 80, 10, highway="pedestrian", area="yes", name="Mall")
    town.way((-200, 0), (-100, 0), highway="footway")
    town.way((80, 0), (200, 0), highway="footway")
    graph = town.city().graph
    is_open = graph.edge_kind == EdgeKind.OPEN_GROUND
    middle_x = graph.node_xy[graph.edge_nodes, 0].mean(axis=1)
    for side, name in ((middle_x < -1, "Great Square"), (middle_x > 1, "Mall")):
        assert {graph.names[each] for each in graph.edge_name[is_open & side]} == {name}
