import json
import subprocess
import sys

import networkx as nx
import pytest
import shapely
from matplotlib.image import imread

from citysim.cli.main import main

# In units of 0.0001°, which is 11 m at the equator.
WAYS = [
    ({"highway": "residential", "name": "Åsögatan"}, [(0, 5), (20, 5)]),
    ({"building": "house"}, [(3, 6), (4, 6), (4, 7), (3, 7), (3, 6)]),
    ({"building": "house"}, [(15, 6), (16, 6), (16, 7), (15, 7), (15, 6)]),
    ({"highway": "footway"}, [(5, 25), (15, 25)]),  # an island
    ({"building": "house"}, [(9, 25.5), (10, 25.5), (10, 26.5), (9, 26.5), (9, 25.5)]),
]


def write_village(path, west):
    def lon(x):
        return f"{(west + x / 1e4 + 180) % 360 - 180:.7f}"

    points = list(dict.fromkeys(point for _, course in WAYS for point in course))
    lines = [f'<bounds minlon="{lon(-2)}" minlat="0" maxlon="{lon(22)}" maxlat="0.003"/>']
    lines += [
        f'<node id="{i}" lon="{lon(x)}" lat="{y / 1e4}"/>' for i, (x, y) in enumerate(points, 1)
    ]
    for i, (tags, course) in enumerate(WAYS, 1):
        inner = [f'<nd ref="{points.index(point) + 1}"/>' for point in course]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        lines.append(f'<way id="{i}">{"".join(inner)}</way>')
    path.write_text(f'<osm version="0.6">{"".join(lines)}</osm>', encoding="utf-8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_village(tmp_path / "village.osm", west=10)
    return tmp_path


@pytest.fixture
def inspect(capsys):
    def call(line):
        status = main(["inspect", *line.split()])
        return status, *capsys.readouterr()

    return call


def layer(path, name):
    features = json.loads(path.read_text("utf-8"))["features"]
    return [feature for feature in features if feature["properties"]["layer"] == name]


def test_json_is_one_object_even_while_files_are_written(inspect):
    status, out, _ = inspect("village.osm --json --graphml walk.graphml")
    figures = json.loads(out)
    assert (status, figures["buildings"], figures["components"]) == (0, 3, 2)
    assert figures["buildings_reachable_share"] == pytest.approx(2 / 3, abs=0.001)


def test_the_table_points_at_the_island_and_the_picture_shows_it(inspect, folder):
    status, out, _ = inspect("village.osm")
    assert status == 0
    assert ["Buildings", "3"] in [line.split() for line in out.splitlines()]
    centre = out.split("--centre ")[1].split()[0]
    assert float(centre.split(",")[1]) == pytest.approx(0.0025, abs=1e-4)

    assert inspect(f"village.osm --png island.png --centre {centre} --span 40")[0] == 0
    red, green = imread(folder / "island.png")[..., :2].reshape(-1, 2).T
    assert ((red > 0.85) & (green < 0.15)).sum() > 1000


@pytest.mark.parametrize("west", [10, 179.9989])
def test_geojson_puts_things_back_where_the_map_has_them(inspect, folder, west):
    write_village(folder / "village.osm", west)
    assert inspect("village.osm --geojson out.geojson")[0] == 0
    houses = {
        house["properties"]["osm"]: shapely.geometry.shape(house["geometry"])
        for house in layer(folder / "out.geojson", "building")
    }
    expected = (west + 0.0015, 0.0006, west + 0.0016, 0.0007)
    assert houses["way/3"].bounds == pytest.approx(expected, abs=3e-7, rel=0)
    walkways = [walkway["properties"] for walkway in layer(folder / "out.geojson", "walkway")]
    assert {way["island"] for way in walkways if way["name"] == "Åsögatan"} == {0}
    assert {way["island"] for way in walkways if way["way"] == 4} == {1}


def test_graphml_holds_the_walk_graph(inspect, folder):
    inspect("village.osm --graphml walk.graphml")
    graph = nx.read_graphml(folder / "walk.graphml")
    footway_m = sum(
        edge["length_m"]
        for *_, edge in graph.edges.data()
        if edge["way"] == 4 and edge["kind"] == "footpath"
    )
    assert footway_m == pytest.approx(2 * 111.3, abs=0.5)
    assert all(10 - 1e-3 < lon < 10.003 for _, lon in graph.nodes.data("lon"))


def test_a_box_cuts_the_map(inspect):
    _, out, _ = inspect("village.osm --json --bbox 10,0,10.002,0.001 --open-ground prm")
    assert json.loads(out)["buildings"] == 2


def test_a_bundled_map_goes_by_its_name_and_a_schematic_says_so(inspect):
    status, out, err = inspect("sodermalm --bbox 18.070,59.313,18.076,59.316")
    assert status == 0
    assert out.startswith("sodermalm.osm")
    assert "schematic" in err


@pytest.mark.parametrize(
    ("line", "expected_status", "cause"),
    [
        ("missing.osm", 1, "missing.osm"),
        ("village.osm --geojson village.osm", 1, "overwrite the input"),
        ("missing.osm --png nowhere/map.png", 1, "nowhere does not exist"),
        ("village.osm --png map.png --centre 0.001,10", 1, "Longitude comes first"),
        ("village.osm --png map.png --centre north", 2, "LON,LAT"),
        ("village.osm --png map.png --centre nan,0", 2, "LON,LAT"),
        ("village.osm --png map.png --span nan", 2, "--span"),
        ("village.osm --png map.png --span 0", 2, "--span"),
        ("village.osm --span 100", 2, "add --png"),
        ("village.osm --bbox 1,2,3", 2, "--bbox"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_file(inspect, folder, line, expected_status, cause):
    status, out, err = inspect(line)
    assert (status, out, err.count("\n")) == (expected_status, "", 1)
    assert cause in err
    assert [path.name for path in folder.iterdir()] == ["village.osm"]


def test_help_needs_no_heavy_library():
    code = "import sys, citysim.cli.inspect; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "matplotlib", "shapely", "numba"} & set(loaded.stdout.split())
