"""Reports, in a real browser."""

import json

import numpy as np
import pytest
import shapely

import citysim
from citysim.output.report import base_map, layers, run_report, wording
from citysim.output.report.run_layers import FLOW_SHADES, PACES, SERVICE_COLOURS
from tests.scenes import write_fork, write_scene
from tests.smallmaps import SmallMap

HOSTILE = '</script><img src=x onerror="document.title=1">{{7*7}}'
NAME = json.dumps(HOSTILE)


@pytest.fixture(scope="module")
def on_a_map(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    rest = f"""description = {NAME}
    standing = [{{ in = "knot", count = 12 }}]
    lines = {{ {NAME} = {{ line = "LINESTRING (-45 -5, -45 5)" }} }}
    """
    scene = write_fork(folder, south=HOSTILE, end=rest)
    knot = 'knot = { area = "POLYGON ((10 -27, 13 -27, 13 -24, 10 -24, 10 -27))" }, '
    scene.write_text(scene.read_text().replace("west = {", knot + "west = {"))
    citysim.run(scene, report=folder / "r.html")
    return folder / "r.html"


@pytest.mark.parametrize("width", [1280, 360])
def test_it_loads_nothing_fits_the_screen_and_keeps_names_as_text(page, on_a_map, width):
    page.open(on_a_map, width)
    assert page.text("h1") == page.text("#lines tbody th") == HOSTILE
    assert HOSTILE in page.text("#crowded li")
    assert page.driver.title.startswith(HOSTILE)
    assert page.value("document.images.length") == 0
    assert page.value("document.documentElement.scrollWidth") <= width
    assert "52 people took part, and 40 had arrived" in page.text(".lead")
    assert page.text("#lines td") == "40"
    assert f"--report {on_a_map}" in page.text("#repeat pre")
    assert (page.complaints(), page.requests()) == ([], {on_a_map.as_uri()})


def test_the_map_shows_flows_crowding_and_a_replay(page, on_a_map):
    from selenium.webdriver import ActionChains

    page.open(on_a_map)
    assert page.painted(FLOW_SHADES[-1][0])[1] == pytest.approx(0.5, abs=0.05)
    canvas = page.find("#map canvas")
    page.value("document.querySelector('#map').scrollIntoView()")
    pixels_per_m = 0.94 * min(canvas.size.values()) / 160
    ActionChains(page.driver, 0).move_to_element_with_offset(canvas, 0, -8 * pixels_per_m).perform()
    assert page.text(".tip").startswith("North Road 40 passed")

    page.click("[data-layer='1']")
    page.wait_for_the_map()
    few, left = page.painted(SERVICE_COLOURS[3])
    assert left == pytest.approx(0.5 + 11.5 * pixels_per_m / canvas.size["width"], abs=0.02)
    page.click("[data-pin='0']")
    page.wait_for_the_map()
    many, left = page.painted(SERVICE_COLOURS[3])
    assert many > 2 * few > 0
    assert left == pytest.approx(0.5, abs=0.03)

    page.click("[data-layer='2']")
    page.wait_for("document.querySelector('.player input').valueAsNumber > 0.5")
    assert page.painted(PACES[-1][1].colour)[0] > 12  # those who stand
    assert page.complaints() == []


def test_a_short_run_in_a_corner_of_the_map_opens_on_it_and_owns_up(page, tmp_path):
    scene, town = write_fork(tmp_path), SmallMap(reach_m=2000)
    town.way((-60, 0), (60, 0), (1900, 0), (1900, 1900), (-1900, -1900), highway="footway")
    town.write(tmp_path / "fork.osm")
    citysim.run(scene, duration=90, report=tmp_path / "r.html")
    page.open(tmp_path / "r.html")
    assert page.text(".scale") in ("20 m", "50 m")
    assert "Most trips were still under way" in page.text("#headlines")


def test_the_speed_curve_weighs_each_moment_by_its_people(monkeypatch):
    monkeypatch.setattr(run_report, "MOST_SPEEDS", 3)
    speed, people = np.array([[np.nan, np.nan, 0, 1, 1.5], [0, 0, 1, 9, 4]])
    until_s, pooled = run_report._pooled(np.arange(5.0), speed, people)
    assert until_s.tolist() == [1, 3, 4]
    assert pooled == pytest.approx([np.nan, 0.9, 1.5], nan_ok=True)


def test_a_scene_without_a_map_and_its_evacuation(page, tmp_path):
    alarm = '[[timeline]]\nat = 2\nevacuate = "everywhere"\nto = "east"\n'
    alarm += "reaction = { mean = 1, sd = 0 }"
    summary = citysim.run(write_scene(tmp_path, end=alarm), report=tmp_path / "r.html")
    page.open(tmp_path / "r.html", 360)
    assert "Of 20 people who had to leave, all got out" in page.text("#evacuation")
    all_out = wording.span(summary["evacuation"]["t100_s"]).replace("\xa0", " ")
    assert f"{all_out} until all were out" in page.text("#evacuation")
    assert "east 20" in page.text("#evacuation").lower()
    assert "OpenStreetMap" not in page.text("main")
    assert page.painted(FLOW_SHADES[-1][0])[0] > 100
    assert page.value("document.documentElement.scrollWidth") <= 360
    assert page.complaints() == []


@pytest.mark.parametrize("write", [write_fork, write_scene])
def test_a_run_in_which_nothing_happens(page, tmp_path, write):
    scene = write(tmp_path)
    scene.write_text(
        scene.read_text().replace("rate =", "start = 9, rate =")
        + "start = 9" * (write is write_scene)
    )
    citysim.run(scene, duration=0, report=tmp_path / "r.html")
    page.open(tmp_path / "r.html")
    assert page.text(".lead") == "Nobody set out."
    assert page.complaints() == []


def test_what_is_drawn_is_bounded_and_keeps_the_worst(monkeypatch):
    monkeypatch.setattr(layers, "MOST_CELLS", 2)
    monkeypatch.setattr(base_map, "MOST_CORNERS", 10)
    pack = base_map.Packer(citysim.floor_plan(shapely.box(0, 0, 9, 9)))
    layer = layers.Layer("", "", [])
    layer.add_cells(pack, np.zeros((4, 2)), 1, np.array([1, 5, 0, 3]), "", [], level=np.zeros(4))
    assert layer.drawn["cells"]["band"] == [5, 3]
    assert pack.polygons(shapely.box(0, 0, [1, 3, 2], 1), "")["sizes"] == [5, 5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wording.span(4.26), "4.3 s"),
        (wording.span(119.7), "2 min"),
        (wording.span(7500), "2 h 5 min"),
        (wording.distance(1234), "1.23 km"),
        (wording.distance(0.0469), "0.05 m"),
        (wording.number(12345.6), "12,346"),
        (wording.percent(0.9999), "over 99.9%"),
        (wording.percent(0.004), "0.4%"),
    ],
)
def test_figures_in_words(text, expected):
    assert text.replace("\xa0", " ") == expected
