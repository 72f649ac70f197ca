import codecs
import re

import pytest

import citysim
from citysim.scenario.read import read_request
from tests.scenes import CORRIDOR, write_scene

ACCENTED = CORRIDOR + 'name = "Söder – öst"\n'


def settings(path, **options):
    return read_request(path, options).scenario.model_dump(mode="json", by_alias=True)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
    ],
)
def test_encoding_and_line_ends_change_nothing(tmp_path, mark, encoding, line_end):
    saved = tmp_path / "saved.TOML"
    saved.write_bytes(mark + ACCENTED.replace("\n", line_end).encode(encoding))
    assert settings(saved) == settings(write_scene(tmp_path, ACCENTED))
    assert settings(saved)["flows"][0]["name"] == "Söder – öst"


def test_a_legacy_code_page_is_named_and_not_guessed(tmp_path):
    path = tmp_path / "old.toml"
    path.write_bytes(ACCENTED.encode("cp1252"))
    with pytest.raises(citysim.CitysimError, match=r"line 14: the byte 0xf6 .* as UTF-8"):
        settings(path)


@pytest.mark.parametrize(
    ("top", "end", "message"),
    [
        ("duraton = 5", "", "duraton is not a known key. Did you mean 'duration'?"),
        ("", "rte = 2", "flows[0].rte is not a known key. Did you mean 'rate'?"),
        ("", "seed = 2", "flows[0].seed is not a known key"),
        ("", "speed.mean = 4.8", "speed.mean is 4.8; expected 0.1 to 3 m/s. Is it in km/h?"),
        ("", "rate = nan", "flows[0].rate is nan; expected"),
        ("", 'rate = "2"', "flows[0].rate is '2'; expected a number"),
        ("", "group_sizes = { 1 = 0.5 }", "add up to 1, not 0.5"),
        ("", "group_sizes = { 0 = 1 }", "flows[0].group_sizes.0 is not a group's size"),
        ("seed = 1.5", "", "seed is 1.5; expected a whole number"),
        ("seed = true", "", "seed is true; expected a number"),
        ('drain = "yes"', "", "drain is 'yes'; expected true or false"),
        ('start = "25:00"', "", "start is '25:00'; expected a time"),
        ('model = "defalt"', "", "Did you mean 'default'?"),
        ('keep = "lefft"', "", "Did you mean 'left'?"),
        ('map = "helsinki"', "", "needs exactly one of map, walkable"),
        ("population = 5", "", "a walkable area has no entrances"),
        ("bbox = [1, 2, 3, 4]", "", "bbox needs a map"),
        ('trajectories = "t.geojson"', "", "needs a map"),
        ('summary = ".profile"', "", "summary is '.profile'; expected a name that ends in .json"),
        ("", '[[flows]]\nfrom = "west"\nto = "east"', "flows[1].count is missing"),
        ("", '[[flows]]\nfrom = "wset"\nto = "east"\ncount = 1', "Did you mean 'west'?"),
        ("", "[places.x]", "places.x needs exactly one of"),
        ("", '[places.x]\narea = "POLYGON ((0 0, 1 1"', "expected WKT of a POLYGON"),
        ("", '[places.x]\narea = "POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))"', "Self-intersection"),
        ("", "[places.x]\nxy = [50, 1]", "expected metres within x 0 to 20 and y 0 to 4"),
        ("", f"[places.x]\nxy = [1, {'9' * 400}]", "expected [x, y] in metres"),
        ("", "[places.x]\nxy = [1, nan]", "expected [x, y] in metres"),
        ("", '[places.x]\narea = "POLYGON ((0 0, nan 0, 1 1, 0 0))"', "with coordinates below"),
        ("", "[places.x]\nlonlat = [24, 60]", "places.x.lonlat needs a map"),
        ("", '[lines.x]\nline = "LINESTRING (1 1, 2 2, 3 1)"', "two points"),
        ("", '[[obstacles]]\nline = "LINESTRING (30 0, 31 0)"', "obstacles[0] is LINESTRING"),
        ("", '[[standing]]\nin = "east"\ncount = 99', "standing[0].count is 99; only about"),
        ("", "[behaviours.Avoidence]", "Did you mean 'Avoidance'?"),
        ("", "[behaviours.Avoidance]\nperiod = 1", "Did you mean 'period_s'?"),
        ("", "[behaviours.Avoidance]\nperiod_s = -1", "Avoidance.period_s is -1; expected 0 to"),
        ("", "[behaviours.Avoidance]\nperiod_s = 1e9", "expected 0 to 3,600"),
        ("", "[behaviours.Avoidance]\nperiod_s = nan", "period_s is nan; expected a finite"),
        ("", "[behaviours.Avoidance]\nperiod_s = true", "period_s is true; expected"),
        ("", '[behaviours.FollowPath]\nkeep = "up"', "keep is 'up'; expected 'right' or 'left'"),
        ("", "[physics]\nradius_m = 0", "physics.radius_m is 0; expected"),
        ("dt = 0,1", "", "Write decimals with a point"),
        ("model = “default”", "", "Use straight quotes"),
        ("model = default", "", "Text needs quotes"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_wrong_file_is_explained_in_one_line(tmp_path, top, end, message):
    path = write_scene(tmp_path, top=top, end=end)
    with pytest.raises(citysim.CitysimError, match=re.escape(message)) as error:
        citysim.load_scenario(path)
    assert str(error.value).startswith(f"{path}: ")
    assert "\n" not in str(error.value)


def test_options_override_the_file_whose_paths_are_its_own(tmp_path):
    path = tmp_path / "city.toml"
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "b.osm").touch()
    path.write_text('map = "a/b.osm"\nseed = 1\npopulation = 9\nduration = "2h"\ntrips = "r.csv"')
    scenario = read_request(path, {"seed": 2, "rate": 3, "start": "7:30", "dt": None}).scenario
    assert (scenario.seed, scenario.rate, scenario.population) == (2, 3, None)
    assert (scenario.duration, scenario.start.isoformat()) == (7200, "2025-05-13T07:30:00")
    assert (scenario.map, scenario.trips) == (tmp_path / "a" / "b.osm", tmp_path / "r.csv")


def test_a_missing_map_is_named(tmp_path):
    with pytest.raises(citysim.CitysimError, match=r"does not exist.*Did you mean 'helsinki'"):
        settings(write_scene(tmp_path, 'map = "HELSINKI"'))


def test_names_that_look_the_same_are_the_same(tmp_path):
    text = CORRIDOR.replace("[places.west]", '[places."vä st"]')
    path = write_scene(tmp_path, text.replace('"west"', '"va\u0308\u00a0st"'))
    assert citysim.load_scenario(path).simulation.spawner.activities[0].origin.name == "vä st"


def test_parameters_reach_the_model(tmp_path):
    end = '[physics]\nradius_m = 0.22\nseparation_passes = 2\n[behaviours.GiveWay]\nkeep = "right"'
    end += "\n[behaviours.Avoidance]\nperiod_s = 1"
    run = citysim.load_scenario(write_scene(tmp_path, top='keep = "left"', end=end))
    model = run.simulation.world.model
    by_name = {type(behaviour).__name__: behaviour for behaviour in model.behaviours}
    assert (model.radius_m, model.contact.separation_passes) == (0.22, 2)
    assert by_name["Avoidance"].period_s == 1
    assert by_name.pop("GiveWay").keep == "right"
    assert {one.keep for one in by_name.values() if hasattr(one, "keep")} == {"left"}


@pytest.mark.parametrize(
    "wrapping",
    ["MULTIPOLYGON ({}, {})", "GEOMETRYCOLLECTION (GEOMETRYCOLLECTION (POLYGON {}), POLYGON {})"],
)
def test_a_floor_may_be_given_in_pieces(tmp_path, wrapping):
    floor = wrapping.format("((0 0, 4 0, 4 2, 0 2, 0 0))", "((4 0, 8 0, 8 2, 4 2, 4 0))")
    text = f"""
        walkable = "{floor}"
        places = {{ a.xy = [1, 1], b.xy = [8.2, 1] }}
        flows = [{{ from = "a", to = "b", count = 1 }}]
    """
    assert citysim.run(write_scene(tmp_path, text), threads=1)["arrived"] == 1
