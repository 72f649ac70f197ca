"""What holds for every map: real cities, random scribbles, any order, anywhere on Earth."""

import random

import numpy as np
import pyproj
import pytest
from pytest import approx

from citysim.city.build import build_city
from citysim.city.census import census
from citysim.city.projection import Projection
from citysim.errors import MapError
from citysim.osm.extract import Box, Extract
from citysim.osm.read import read_map
from tests.city.invariants import assert_sound, sound_city
from tests.smallmaps import SmallMap, walk

LINES = [
    *(
        {"highway": kind}
        for kind in (
            "residential",
            "residential",
            "primary",
            "service",
            "footway",
            "footway",
            "steps",
            "motorway",
            "pedestrian",
        )
    ),
    {"highway": "footway", "footway": "crossing"},
    {"barrier": "fence"},
    {"railway": "rail"},
    {"natural": "coastline"},
]
AREAS = [
    *[{"building": "yes"}] * 4,
    {"highway": "pedestrian", "area": "yes"},
    {"leisure": "park"},
    {"natural": "water"},
    {"railway": "platform"},
]
EXTRAS = [
    *[{}] * 8,
    {"bridge": "yes"},
    {"tunnel": "yes"},
    {"layer": "1"},
    {"level": "0;1"},
    {"access": "private"},
    {"oneway": "yes", "oneway:foot": "yes"},
    {"sidewalk": "left"},
    {"sidewalk": "no"},
    {"sidewalk": "separate"},
    {"covered": "yes"},
    {"width": "900", "lanes": "-2", "layer": "x"},
]
DISTRICTS = {  # to save time; tests/benchmarks/cities.py takes the maps whole
    "helsinki-2019.osm.pbf": Box(24.938, 60.168, 24.948, 60.173),
    "monaco-2023.osm.pbf": Box(7.418, 43.731, 7.429, 43.740),
    "formats/overpass-barcelona-2022.json": Box(2.171, 41.392, 2.179, 41.398),
    "manhattan-midtown.osm.pbf": Box(-73.993, 40.746, -73.985, 40.753),
    "aachen.osm.pbf": Box(6.080, 50.772, 6.090, 50.778),
}
POINTS = [
    {"entrance": "yes"},
    {"barrier": "gate", "locked": "yes"},
    {"barrier": "gate", "access": "private"},
    {"highway": "crossing"},
    {"highway": "bus_stop"},
    {"railway": "subway_entrance"},
    {"amenity": "fountain"},
    {"addr:housenumber": "1"},
]


def scribble(seed, most=25):
    """Nonsense on a coarse grid, so that things touch, overlap and share nodes."""
    dice, town = random.Random(seed), SmallMap(reach_m=60)
    step = dice.choice([1, 5, 20])

    def point():
        return tuple(step * dice.randint(-70 // step, 70 // step) for _ in "xy")

    for _ in range(dice.randint(0, most)):
        points = [point() for _ in range(dice.randint(2, 4))]
        town.way(*points, **dice.choice(LINES), **dice.choice(EXTRAS))
    for _ in range(dice.randint(0, most)):
        (x, y), width, height = point(), dice.choice([1, 5, 20, 40]), dice.choice([5, 20])
        town.rectangle(x, y, x + width, y + height, **dice.choice(AREAS), **dice.choice(EXTRAS))
    for place in dice.sample(sorted(town.nodes), len(town.nodes) // 4):
        town.node(*place, **dice.choice(POINTS))
    town.way((-50, -50), (-40, -50), highway="footway")
    return town


@pytest.mark.parametrize("seed", range(20))
def test_a_scribble_makes_a_sound_city(seed):
    sound_city(scribble(seed))


def test_the_order_of_the_elements_makes_no_difference():
    town = scribble(5)
    first = town.city()
    random.Random(0).shuffle(town.elements)
    second = town.city()
    assert len(first.entrances.node) > 5
    np.testing.assert_array_equal(first.walls, second.walls)
    for part in ("graph", "entrances", "shops"):
        for name, column in vars(getattr(first, part)).items():
            np.testing.assert_array_equal(column, getattr(getattr(second, part), name))


@pytest.mark.parametrize(("lon", "lat"), [(0, 0), (179.9999, -17), (15.6, 78.2), (-70, -55)])
def test_a_town_is_the_same_anywhere_on_earth(lon, lat):
    town = SmallMap(lon=lon, lat=lat)
    town.way((-200, 0), (200, 0), highway="footway")
    assert walk(sound_city(town), (-200, 0), (200, 0)).line.bounds == approx(
        (-200, 0, 200, 0), abs=0.1
    )


@pytest.mark.parametrize(
    "box", [Box(179.5, -1, 181, 1), Box(10, 82, 20, 84), Box(-75, 40, -73, 42)]
)
def test_the_scale_is_true_to_a_thousandth_in_the_corners_of_a_large_map(box):
    lonlat = np.array([box[:2], (box.west + 0.001, box.south + 0.001)])
    true_m = pyproj.Geod(ellps="WGS84").line_length(*lonlat.T)
    assert np.hypot(*np.diff(Projection(box).to_metres(lonlat), axis=0)[0]) == approx(
        true_m, rel=1e-3
    )


def test_a_map_too_large_to_lay_flat_is_refused():
    with pytest.raises(MapError, match="--bbox"):
        Projection(Box(0, 40, 30, 60))


@pytest.mark.parametrize(
    "tags", [{"highway": "motorway"}, {"highway": "footway", "foot": "no"}, {"barrier": "fence"}]
)
def test_a_map_with_nowhere_to_walk_is_refused_in_one_line(tags):
    town = SmallMap()
    town.way((-100, 0), (100, 0), **tags)
    town.house(0, 20)
    with pytest.raises(MapError, match=r"^The map has nowhere to walk[^\n]*$"):
        town.city()


def test_an_empty_extract_is_refused():
    with pytest.raises(MapError, match="nowhere to walk"):
        build_city(Extract([], [], [], Box(18, 59, 18, 59), []))


def test_the_readers_warnings_and_notice_are_passed_on(tmp_path):
    town = SmallMap()
    town.way((-100, 0), (100, 0), highway="footway")
    read = read_map(town.write(tmp_path / "town.osm"))
    city = build_city(
        Extract(read.nodes, read.ways, read.areas, read.bounds, ["Odd."], "A sketch.")
    )
    assert (city.warnings, city.notice) == (("Odd.",), "A sketch.")


@pytest.mark.parametrize(
    "name",
    [
        "linz-jku-campus-2014.osm",
        "stockholm-norrmalm-2020.osm",
        "sodermalm-rebuilt.osm",
        "formats/josm-edited-bologna-2017.osm",
        *DISTRICTS,
    ],
)
def test_a_real_city_is_sound_and_nearly_all_of_it_reachable(shared, name):
    city = build_city(read_map(shared / "maps" / name, DISTRICTS.get(name)))
    assert_sound(city)
    assert census(city)["buildings_reachable_share"] >= 0.95
