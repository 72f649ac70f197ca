"""Real downloads, and the format's own test cases from osmcode/osm-testdata."""

import json

import pytest
import shapely

from citysim.errors import MapError
from citysim.osm.box import size_m
from citysim.osm.extract import Box
from citysim.osm.read import read_map


def test_files_are_accepted_or_refused_as_the_format_expects(shared):
    cases = sorted((shared / "maps/formats/osm-testdata/xml").glob("*/result"))
    found, expected = {}, {}
    for result in cases:
        (data,) = result.parent.glob("data.*")
        name = result.parent.name
        expected[name] = result.read_text().strip() == "valid" and data.suffix != ".osc"
        try:
            read_map(data)
            found[name] = True
        except MapError:
            found[name] = False
    assert len(cases) == 23
    assert found == expected


def test_escaped_text_survives(shared):
    (node,) = read_map(shared / "maps/formats/osm-testdata/xml/141-entities/data.osm").nodes
    assert sorted(node.tags.values()) == sorted("<>'&\"")


def test_valid_multipolygons_have_their_expected_shapes_and_tags(shared):
    folder = shared / "maps/formats/osm-testdata"
    areas = {(area.from_way, area.id): area for area in read_map(folder / "all.osm").areas}
    assert all(area.shape.is_valid for area in areas.values())
    valid = [
        area
        for case in json.loads((folder / "tests.json").read_text())
        for area in case.get("areas", {}).get("default", ())
        if area["wkt"] != "INVALID"
    ]
    assert len(valid) > 70
    for expected in valid:
        area = areas[expected["from_type"] == "way", expected["from_id"]]
        assert area.shape.equals(shapely.from_wkt(expected["wkt"])), expected["from_id"]
        assert {k: v for k, v in area.tags.items() if k != "type"} == expected["tags"]


def test_a_josm_save(shared):
    extract = read_map(shared / "maps/formats/josm-edited-bologna-2017.osm")
    assert extract.warnings == ["Objects marked as deleted, left out: 884."]
    assert len(extract.ways) == 50
    assert any((way.node_ids < 0).any() for way in extract.ways)


def test_overpass_answers(shared):
    barcelona = read_map(shared / "maps/formats/overpass-barcelona-2022.json")
    assert all(1300 < side_m < 1800 for side_m in size_m(barcelona.bounds))
    trolleybus = read_map(shared / "maps/formats/overpass-out-geom.osm")
    assert trolleybus.bounds == pytest.approx((28.828, 46.935, 28.937, 47.026), abs=0.001)


def test_a_district_has_what_the_whole_city_has_there(shared):
    path = shared / "maps/monaco-2023.osm.pbf"
    box = Box(7.418, 43.732, 7.426, 43.738)
    frame = shapely.box(*box)
    whole, district = (
        (
            [way.id for way in extract.ways if frame.intersects(shapely.LineString(way.lonlat))],
            [(area.id, area.shape) for area in extract.areas if frame.intersects(area.shape)],
        )
        for extract in (read_map(path), read_map(path, box))
    )
    assert len(whole[1]) > 300
    assert district == whole
