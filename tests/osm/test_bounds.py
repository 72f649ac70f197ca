"""Where a map ends: declared bounds, none, a box of the user's, and the ends of the Earth."""

import random
import tracemalloc

import numpy as np
import pytest

from citysim.errors import CitysimError
from citysim.osm.box import parse_box
from citysim.osm.extract import Box
from citysim.osm.formats import source
from citysim.osm.read import read_map
from tests.osm.drawing import Drawing, features, read, refusal, town
from tests.osm.test_formats import as_pbf


def in_metres(drawing, box):
    return pytest.approx([*drawing.metres(*box[:2]), *drawing.metres(*box[2:])], abs=1)


def houses(count):
    """A square of houses 10 m wide, one every 50 m."""
    drawing = Drawing()
    for x in range(0, 50 * count, 50):
        for y in range(0, 50 * count, 50):
            drawing.rectangle(x, y, x + 10, y + 10, building="yes")
    return drawing


@pytest.mark.parametrize(
    ("text", "box"),
    [
        ("18.06,59.31,18.08,59.32", (18.06, 59.31, 18.08, 59.32)),
        (" [−74, 40.7, -73.9, 40.8] ", (-74, 40.7, -73.9, 40.8)),
        ("1 2 3 4", (1, 2, 3, 4)),
        ("179.5,-17,-179.5,-16", (179.5, -17, 180.5, -16)),
    ],
)
def test_boxes(text, box):
    assert parse_box(text) == box


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,3", "not four numbers"),
        ("18,06;59,31;18,08;59,32", "decimals with a point"),
        ("1,2,x,4", "east, 'x', is not a number"),
        ("1,nan,3,4", "south is nan"),
        ("35,139,36,140", "longitude first"),
        ("1,4,3,2", "not below its north"),
        ("1,2,1,4", "are the same"),
        ("18.08,59.31,18.06,59.32", "swapped"),
    ],
)
def test_bad_boxes(text, cause):
    with pytest.raises(CitysimError, match=cause):
        parse_box(text)


def test_a_small_map_without_bounds_is_held_whole(tmp_path):
    drawing = town()
    drawing.bounds = None
    assert in_metres(drawing, read(tmp_path, drawing).bounds) == [-120, -120, 120, 120]


def test_long_ways_do_not_blow_up_missing_bounds(tmp_path):
    drawing = houses(10)
    drawing.way(*[(x, 25) for x in range(0, 30_000, 20)], railway="rail")
    drawing.way((25, 25), (25, -90_000), route="ferry")
    extract = read(tmp_path, drawing)
    assert in_metres(drawing, extract.bounds) == [-20, -20, 480, 480]
    assert extract.warnings[0].endswith("cut where the rest ends: 2.")


def test_a_map_of_long_ways_keeps_them(tmp_path):
    drawing = Drawing()
    for y in (0, 100, 200):
        drawing.way((0, y), (2500, y), (5000, y), highway="residential")
    assert in_metres(drawing, read(tmp_path, drawing).bounds) == [-20, -20, 5020, 220]


def test_wrong_bounds_give_way_to_the_data(tmp_path):
    drawing = town()
    drawing.bounds = Box(0, 0, 1, 1)
    extract = read(tmp_path, drawing)
    assert in_metres(drawing, extract.bounds) == [-120, -120, 120, 120]
    assert "bounds hold none of its data" in extract.warnings[0]
    drawing.bounds = Box(np.nan, 58, 19, 60)
    assert "not a box on Earth" in read(tmp_path, drawing).warnings[0]
    drawing.bounds = Box(-180, -90, 180, 90)
    assert in_metres(drawing, read(tmp_path, drawing).bounds) == [-2100, -2100, 2100, 2100]


def test_several_bounds_are_joined(tmp_path):
    drawing = town()
    west, south, east, north = drawing.box(0, 0, 300, 50)
    osmosis = f'<bound box="{south},{west},{north},{east}"/><bounds '
    extract = read(tmp_path, drawing.xml().replace("<bounds ", osmosis))
    assert in_metres(drawing, extract.bounds) == [-90, -90, 300, 90]


@pytest.mark.parametrize(("lon", "lat"), [(180, -16.8), (15.6, 78.2), (0, 0), (-62.3, 89)])
@pytest.mark.parametrize("limit", ["bounds", "bbox", "none"])
def test_a_town_is_the_same_anywhere(lon, lat, limit, tmp_path):
    drawing = town(lon, lat)
    box = drawing.bounds
    folded = box._replace(east=box.east - 360 * (box.east > 180))
    drawing.bounds = folded if limit == "bounds" else None
    extract = read(tmp_path, drawing, box if limit == "bbox" else None)
    assert [drawing.area_m2(area) for area in extract.areas] == pytest.approx([200, 1200], rel=0.01)
    assert np.diff(extract.ways[0].lonlat[:, 0]) * drawing.scale[0] == pytest.approx(
        [105, 95], 0.01
    )
    half_m = 120 if limit == "none" else 90
    assert in_metres(drawing, extract.bounds) == [-half_m, -half_m, half_m, half_m]


def test_a_street_split_at_the_antimeridian_is_joined(tmp_path):
    drawing = Drawing(180, -16.8)
    drawing.way((-50, 0), (0, 0), highway="primary")
    twin = drawing.add("node", {}, lon=-180, lat=-16.8)
    drawing.add("way", {"highway": "primary"}, nodes=[twin["id"], drawing.node(50, 0)["id"]])
    west, east = read(tmp_path, drawing).ways
    assert west.node_ids[-1] == east.node_ids[0]


@pytest.mark.parametrize("form", ["xml", "json", "pbf", "shuffled"])
def test_a_box_keeps_whole_all_that_reaches_it(form, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 2000)
    drawing = houses(3)
    far = {element["id"] for element in drawing.elements}
    drawing.node(1000, 1000, shop="bakery")
    drawing.rectangle(1090, 1000, 1300, 1010, building="yes")
    drawing.way((-2000, 1020), (4000, 1020), highway="primary")
    south = drawing.way((500, 1500), (500, 500), (1500, 500))
    north = drawing.way((1500, 500), (1500, 1500), (500, 1500))
    drawing.multipolygon([south, north], [drawing.rectangle(600, 600, 700, 700)], leisure="park")
    whole = [[f for f in kind if f[0] not in far] for kind in features(read(tmp_path, drawing))]
    assert [len(kind) for kind in whole] == [1, 2, 2]

    if form == "shuffled":
        random.Random(1).shuffle(drawing.elements)
    content = as_pbf(tmp_path, drawing) if form == "pbf" else drawing
    box = drawing.box(900, 900, 1100, 1100)
    district = read(tmp_path, drawing.json() if form == "json" else content, box)
    assert list(features(district)) == whole
    assert (district.bounds, district.warnings) == (box, [])


def test_a_box_is_cut_to_the_files_bounds(tmp_path):
    drawing = town()
    extract = read(tmp_path, drawing, drawing.box(0, 0, 500, 500))
    assert in_metres(drawing, extract.bounds) == [0, 0, 90, 90]


def test_a_box_elsewhere_is_told_where_the_data_are(tmp_path):
    message = refusal(tmp_path, town(), Box(59, 18, 59.1, 18.1))
    assert "nothing in the box 59,18,59.1,18.1; its data lie in 17.99" in message


@pytest.mark.parametrize("form", ["xml", "pbf"])
def test_memory_for_a_box_does_not_follow_the_file(form, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 30_000)
    peaks = []
    for count in (20, 60):
        drawing = houses(count)
        drawing.elements.sort(key=lambda element: element["type"])
        content = as_pbf(tmp_path, drawing) if form == "pbf" else drawing.xml().encode()
        (tmp_path / "map.osm").write_bytes(content)
        tracemalloc.start()
        extract = read_map(tmp_path / "map.osm", drawing.box(0, 0, 30, 30))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert len(extract.areas) == 4
    assert peaks[1] < 2 * peaks[0]  # for nine times the houses
