"""A walk that passes under a bridge, in a picture and in a report. The viewer's test is its own."""

import pytest
import shapely

import citysim
from citysim.city.model import Surface
from citysim.cli.main import main
from citysim.output import city_traits
from citysim.output.maps import palette
from citysim.output.maps.street_names import StreetNames
from citysim.output.report.run_layers import FLOW_SHADES, PACES
from tests.output.test_picture import Drawing
from tests.scenes import write_riverside
from tests.smallmaps import SmallMap

ROAD, PATH = palette.SURFACES[Surface.CARRIAGEWAY], palette.WALKWAYS[palette.EdgeKind.FOOTPATH]
STEPS = palette.WALKWAYS[palette.EdgeKind.STEPS]


@pytest.fixture(scope="module")
def riverside(tmp_path_factory):
    return write_riverside(tmp_path_factory.mktemp("levels"))


@pytest.mark.parametrize(
    ("level", "colours"),
    [
        (None, {(0, 0): ROAD, (0, 20): ROAD, (20, 1): palette.BELOW_GROUND, (20, 21): PATH}),
        (None, {(6.6, 0): palette.ABOVE_GROUND}),
        (0, {(0, 1): palette.GROUND, (0, 21): PATH, (-50.6, 10): STEPS}),
        (-1, {(0, 1): PATH, (20, 1): PATH, (-50.6, 10): STEPS}),
        (1, {(0, 1): ROAD}),
    ],
)
def test_a_picture_has_its_levels_in_order_or_one_alone(riverside, level, colours):
    drawing = Drawing(citysim.load_city(riverside.with_suffix(".osm")), level=level)
    assert {xy: drawing.colour_at(*xy) for xy in colours} == colours
    if level:
        assert drawing.colour_at(20, 21) != PATH and "Water" not in drawing.key


def test_inspect_draws_a_level_or_lists_those_that_there_are(riverside, tmp_path, capsys):
    command = ["inspect", str(riverside.with_suffix(".osm")), "--level"]
    assert main([*command, "-1", "--png", str(tmp_path / "p.svg")]) == 0
    assert "Level −1" in (tmp_path / "p.svg").read_text("utf-8")
    assert main([*command, "2", "--png", str(tmp_path / "p.png")]) == main([*command, "1"]) == 2
    error = capsys.readouterr().err
    assert "Choose from: -1, 0, 1." in error and "add --png" in error


def test_a_reports_figures_pass_under_the_bridge_or_show_alone(page, riverside):
    from selenium.webdriver.support.select import Select

    def painted_on(level, colour):
        Select(page.find(".levels")).select_by_value(level)
        page.wait_for_the_map()
        return page.painted(colour)[0]

    citysim.run(riverside, report=riverside.with_suffix(".html"))
    page.open(riverside.with_suffix(".html"))
    together, alone, above = (painted_on(n, FLOW_SHADES[-1][0]) for n in ("", "-1", "0"))
    assert 0.6 < together / alone < 0.93 and above == 0  # the bridge hides 14 m
    page.click("[data-layer='2']")
    page.value("document.querySelector('.player input').value = 20")
    page.click(".player button")
    assert painted_on("-1", PACES[0][1].colour) > 0 == painted_on("0", PACES[0][1].colour)
    page.click("[data-pin='0']")
    assert page.value("document.querySelector('.levels').value") == "-1"
    assert "(level −1)" in page.text("#crowded li") and page.complaints() == []


def test_a_citys_traits_come_from_what_is_in_it(riverside):
    town = citysim.load_city(riverside.with_suffix(".osm"))
    room = citysim.floor_plan(shapely.box(0, 0, 400, 9) | shapely.box(0, 0, 9, 30))
    traits = city_traits.has_streets, city_traits.is_walled_in, city_traits.is_small
    assert [trait(town) for trait in traits] == [True, False, True]
    assert [trait(room) for trait in traits] == [False, True, False]


def test_a_large_square_is_named_across_its_middle():
    town = SmallMap(reach_m=100)
    town.rectangle(0, 0, 60, 40, highway="pedestrian", area="yes", name="Market")
    town.way((-100, 0), (0, 0), highway="footway")
    names = StreetNames(town.city())
    text, xy, degrees = names.label(0)
    assert (text, degrees) == ("Market", 0) and xy == pytest.approx((30, 20), abs=0.1)
