"""Missing nodes and broken outlines: what is kept, and what the user is told."""

import pytest
import shapely

from tests.osm.drawing import Drawing, read

CLOSED = "Outlines with nodes or members missing, closed across the gap: 1."
SKIPPED = "Outlines too broken to enclose an area, left out: 1."


@pytest.fixture
def drawing():
    drawing = Drawing()
    drawing.bounds = drawing.box(0, 0, 1000, 1000)
    return drawing


def sizes(drawing, extract):
    return pytest.approx([drawing.area_m2(area) for area in extract.areas], rel=0.003)


def covers(drawing, area, x, y):
    return shapely.contains_xy(area.shape, *drawing.lonlat(x, y))


def test_a_way_is_split_at_a_missing_node_and_never_bridged(drawing, tmp_path):
    drawing.way(*[(x, 5) for x in range(0, 70, 10)], highway="path")
    drawing.way((0, 9), (9, 9), highway="path")
    drawing.node(9, 9)["lat"] = 95
    drawing.lose(drawing.node(20, 5), drawing.node(50, 5))
    extract = read(tmp_path, drawing)
    assert [way.node_ids.tolist() for way in extract.ways] == [[1, 2], [4, 5]]
    assert extract.warnings == [
        "Nodes without a valid position, left out: 1.",
        "Ways with nodes missing from the file, kept where their nodes are known: 1.",
        "Ways without two known nodes in a row, left out: 1.",
    ]


@pytest.mark.parametrize("first", range(5))
@pytest.mark.parametrize("refs_dropped", [False, True])
def test_a_building_cut_by_the_edge_stays_solid(first, refs_dropped, drawing, tmp_path):
    corners = [(-10, 20), (1, 10), (21, 10), (21, 30), (1, 30)]
    house = drawing.way(*corners[first:], *corners[: first + 1], building="yes")
    outside = drawing.node(-10, 20)
    drawing.lose(outside)
    if refs_dropped:
        house["nodes"] = [ref for ref in house["nodes"] if ref != outside["id"]]
    assert sizes(drawing, read(tmp_path, drawing)) == [400]


def test_an_open_street_or_fence_is_no_area(drawing, tmp_path):
    drawing.way((0, 0), (9, 0), (9, 9), barrier="fence")
    drawing.way((0, 20), (9, 20), (9, 29), highway="pedestrian")
    extract = read(tmp_path, drawing)
    assert (extract.areas, extract.warnings) == ([], [])


def test_a_ring_that_crosses_itself_keeps_both_loops(drawing, tmp_path):
    drawing.way((0, 0), (20, 20), (20, 0), (0, 20), (0, 0), building="yes")
    extract = read(tmp_path, drawing)
    assert sizes(drawing, extract) == [200]
    assert extract.areas[0].shape.is_valid
    assert extract.warnings == ["Outlines that cross themselves, untangled: 1."]


def test_a_flat_ring_is_counted(drawing, tmp_path):
    drawing.way((0, 5), (10, 5), (20, 5), (0, 5), building="yes")
    extract = read(tmp_path, drawing)
    assert (extract.areas, extract.warnings) == ([], [SKIPPED])


def test_a_block_with_a_missing_wall_keeps_its_courtyard(drawing, tmp_path):
    walls = drawing.way((500, 500), (540, 500), (540, 540), (500, 540))
    lost = drawing.way((500, 540), (500, 500))
    drawing.multipolygon([walls, lost], [drawing.rectangle(510, 510, 530, 530)], building="yes")
    drawing.lose(lost)
    extract = read(tmp_path, drawing)
    assert sizes(drawing, extract) == [1200]
    assert extract.warnings == [CLOSED]


def test_a_courtyard_without_its_building_is_no_building(drawing, tmp_path):
    lost = drawing.rectangle(0, 0, 40, 40)
    drawing.multipolygon([lost], [drawing.rectangle(10, 10, 30, 30)], building="yes")
    drawing.lose(lost)
    extract = read(tmp_path, drawing)
    assert (extract.areas, extract.warnings) == ([], [SKIPPED])


@pytest.mark.parametrize("repeated", [{}, {"building": "yes"}])
def test_tags_on_the_outer_way_do_not_fill_the_courtyard(repeated, drawing, tmp_path):
    outer = drawing.rectangle(0, 0, 40, 40, building="yes")
    inner = drawing.rectangle(10, 10, 30, 30, building="yes")
    drawing.multipolygon([outer], [inner], name="Hof", **repeated)
    extract = read(tmp_path, drawing)
    assert sizes(drawing, extract) == [1200]
    assert extract.areas[0].tags == {"building": "yes", "name": "Hof", "type": "multipolygon"}


def test_a_building_that_bounds_another_area_stays_a_building(drawing, tmp_path):
    drawing.multipolygon([drawing.rectangle(0, 0, 40, 40, building="yes")], amenity="school")
    assert [set(area.tags) for area in read(tmp_path, drawing).areas] == [
        {"building"},
        {"amenity", "type"},
    ]


def cut_open(drawing, *outlines, **tags):
    lost = drawing.way((-900, -900), (-900, -800))
    drawing.multipolygon([*(drawing.way(*outline) for outline in outlines), lost], **tags)
    drawing.lose(lost)


@pytest.mark.parametrize(("land_y", "water_y"), [(100, 900), (900, 100)])
def test_a_lake_lies_on_the_side_without_streets(land_y, water_y, drawing, tmp_path):
    drawing.way((100, land_y), (900, land_y), highway="residential")
    cut_open(drawing, [(-50, 400), (500, 300), (1050, 400)], natural="water")
    (lake,) = read(tmp_path, drawing).areas
    assert covers(drawing, lake, 5, water_y)
    assert not covers(drawing, lake, 500, land_y)


def test_a_river_lies_between_its_banks(drawing, tmp_path):
    drawing.way((500, 100), (500, 900), highway="primary", bridge="yes")
    cut_open(drawing, [(-9, 400), (1009, 400)], [(-9, 600), (1009, 600)], natural="water")
    assert sizes(drawing, read(tmp_path, drawing)) == [200_000]


def test_a_peninsula_is_not_flooded(drawing, tmp_path):
    drawing.way((500, 10), (500, 700), highway="residential")
    cut_open(drawing, [(450, -9), (450, 800), (550, 800), (550, -9)], natural="water")
    assert sizes(drawing, read(tmp_path, drawing)) == [920_000]


@pytest.mark.parametrize("end_x", [1050, 600], ids=["streets on both sides", "ends mid-map"])
def test_water_is_not_guessed(end_x, drawing, tmp_path):
    drawing.way((100, 100), (100, 900), highway="residential")
    cut_open(drawing, [(-50, 400), (300, 500), (end_x, 400)], natural="water")
    extract = read(tmp_path, drawing)
    assert (extract.areas, extract.warnings) == ([], [SKIPPED])


def test_a_park_that_leaves_the_map_is_closed_at_the_edge(drawing, tmp_path):
    cut_open(drawing, [(200, -9), (200, 300), (700, 300), (700, -9)], leisure="park")
    assert sizes(drawing, read(tmp_path, drawing)) == [150_000]
