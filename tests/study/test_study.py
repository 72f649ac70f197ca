import gzip
import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import citysim
from citysim.cli.main import main
from citysim.study.changes import changes_between
from citysim.study.figures import in_words
from citysim.study.report import FEWER, MORE
from citysim.study.statistics import estimate
from citysim.study.study import Study
from citysim.study.variants import variants_of
from tests.scenes import write_fork, write_scene
from tests.study.cluster import kept

MOODY = """
import os
import citysim
from moods.bad import SEEDS
seen = []

class Moody(citysim.Behaviour):
    def start(self, world, who):
        print("noise")
        seen.append(world.seed)
        assert set(seen) == {world.seed}
        if world.seed == SEEDS["raises"]:
            raise ValueError("=bad <b>luck")
        if world.seed == SEEDS["crashes"]:
            os._exit(7)
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene(tmp_path)


def study(words):
    return main(["study", "--jobs", "1", *shlex.split(words)])


def prepared(*sources, vary=(), seeds=2, **options):
    return Study(variants_of(sources, vary, options), range(seeds), Path("study"), print)


def test_figures_intervals_and_resuming(tmp_path, capsys):
    words = "scene.toml --vary flows[0].speed.mean=1.5,1 --seeds 4 --seed 10"
    assert study(words) == 0
    runs = pd.read_csv("study/runs.csv")
    assert list(runs.seed) == [10, 11, 12, 13] * 2
    assert list(runs["flows[0].speed.mean"]) == [1.5] * 4 + [1] * 4

    write_scene(tmp_path, end="speed = { mean = 1 }")
    citysim.run("scene.toml", seed=13, trips="r.csv")
    trips = pd.read_csv("r.csv")
    assert runs.mean_trip_s[7] == pytest.approx((trips.arrive_t - trips.depart_t).mean())
    write_scene(tmp_path, top="# a remark changes nothing")

    table = pd.read_csv("study/comparison.csv").query("figure == 'mean_trip_s'")
    fast, slow, row = runs.mean_trip_s[:4], runs.mean_trip_s[4:], table.iloc[1]
    assert (row.low, row.high) == pytest.approx(stats.ttest_1samp(slow, 0).confidence_interval())
    paired = stats.ttest_rel(slow, fast).confidence_interval()
    assert (row.difference_low, row.difference_high) == pytest.approx(paired)
    assert row.difference > 4
    assert "Mean trip time" in capsys.readouterr().out

    first = Path("study/runs.csv").read_bytes()
    assert study(words) == 0
    assert capsys.readouterr().err == "8 of 8 runs are kept from before.\n"
    assert Path("study/runs.csv").read_bytes() == first

    cut, newer, misnamed, other = kept(Path("study"))[:4]
    cut.write_bytes(cut.read_bytes()[:-9])
    content = json.loads(gzip.decompress(newer.read_bytes())) | {"format_version": 2}
    newer.write_bytes(gzip.compress(json.dumps(content).encode()))
    misnamed.write_bytes(other.read_bytes())
    variants = variants_of(["scene.toml"], ["flows[0].speed.mean=1.5,1"], {})
    assert Study(variants, range(10, 14), Path("study"), print).finished == 5


def test_any_changed_input_makes_a_run_another(tmp_path, monkeypatch):
    write_fork(tmp_path)
    code = "import citysim\nclass Mine(citysim.Behaviour): pass\n"
    (library := tmp_path / "library").mkdir()
    monkeypatch.syspath_prepend(library)
    files = [tmp_path / "a_file.py", tmp_path / "a_module.py", library / "an_installed.py"]
    for file in files:
        file.write_text(code)
    behaviour = ["a_file.py:Mine", "a_module:Mine", "an_installed:Mine"]

    def name(**options):
        return prepared("scene.toml", behaviour=behaviour, **options).arms[0].jobs[0].name

    names = [name(), name(dt=0.05)]
    assert name() == names[0]
    for file in files:
        file.write_text(code + "LIMIT = 2\n")
        names.append(name())
    for change in ({"north": "Other Road"}, {"north": "Other Road", "end": "keep = 'left'"}):
        write_fork(tmp_path, **change)
        names.append(name())
    assert len(set(names)) == 7


def test_runs_that_fail_or_crash_are_reported_and_the_rest_go_on(tmp_path, capfd):
    (tmp_path / "moody.py").write_text(MOODY)
    (tmp_path / "moods").mkdir()
    (tmp_path / "moods/bad.py").write_text("SEEDS = {'raises': 2, 'crashes': 3}")
    assert (
        study("scene.toml --behaviour moody:Moody --vary flows[0].to=east,=nowhere --seeds 4") == 1
    )
    out, err = capfd.readouterr()
    assert "noise" not in out
    assert "Traceback" not in err
    runs = pd.read_csv("study/runs.csv")
    assert list(runs.status) == ["done"] * 2 + ["failed"] * 6
    assert "Moody.start raised ValueError at moody.py" in runs.error[2]
    assert "exited with status 7" in runs.error[3]
    assert "expected the name of a [places.NAME] table" in runs.error[4]
    assert runs["flows[0].to"][4] == "'=nowhere"
    assert "=bad &lt;b&gt;luck" in Path("study/report.html").read_text()
    assert len(kept(Path("study"))) == 2


def test_the_report_maps_where_a_closure_moves_people(tmp_path, page):
    write_fork(tmp_path).rename("open.toml")
    fence = 'obstacles = [{ line = "LINESTRING (0 -15, 0 79)" }]'
    write_fork(tmp_path, end=fence).rename("<b>closed.toml")
    assert study("open.toml <b>closed.toml --seeds 2") == 0
    changes = changes_between(*prepared("open.toml", "<b>closed.toml").arms)
    by_name = pd.Series(changes.change, changes.names)
    assert (set(by_name["North Road"]), set(by_name["South Road"])) == ({-40}, {40})
    assert "West End" not in by_name[by_name != 0]

    for width in (360, 1280):
        page.open(tmp_path / "study/report.html", width)
        assert page.value("document.documentElement.scrollWidth") <= width
    assert "“<b>closed” changes it by +1" in page.text(".lead")
    assert "North Road from 40 to 0 people −40" in page.text(".places")
    assert min(page.painted(FEWER[-1])[0], page.painted(MORE[-1])[0]) > 100
    assert (page.complaints(), page.requests()) == ([], {page.driver.current_url})


def test_what_an_obstacle_leaves_of_an_edge_is_compared_with_the_whole_edge():
    from citysim.study.result import Result
    from citysim.study.study import Arm

    def arm(where, people):
        flows = {"cell_m": None, "where": where, "people": people, "names": ["A"] * len(people)}
        return Arm(None, results={0: Result("", {"crs": "same"}, {}, flows)})

    whole, stubs = [0, 0, 1000, 0, 0], [0, 0, 400, 0, 0, 1000, 0, 600, 0, 0]
    changes = changes_between(arm(whole, [9]), arm(stubs, [9, 7]))
    assert changes.points[:, :, 0].tolist() == [[0, 4], [4, 6], [6, 10]]
    assert changes.change.tolist() == [0, -9, -2]


def test_variants_are_every_combination(tmp_path):
    vary = [
        "duration=90s, 10",
        "flows.0.speed={ mean = 1, sd = 0 },",
        "places.east.area=POLYGON ((9 0, 10 0, 10 4, 9 0))",
    ]
    scenarios = [one.request.scenario for one in variants_of(["scene.toml"], vary, {})]
    assert [(one.duration, one.flows[0].speed.mean) for one in scenarios] == [
        (90, 1), (90, 1.34), (10, 1), (10, 1.34)
    ]  # fmt: skip
    assert scenarios[0].places["east"].area.area == 2


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--vary duration", 2, "expected KEY=A,B"),
        ("--vary duraton=1,2", 2, "Did you mean 'duration'?"),
        ("--vary flows[0].count=5,-5", 2, "flows[0].count is -5"),
        ("--vary flows[1].count=5", 2, "flows is a list of 1"),
        ("--vary flows.count=5", 2, "as in flows[0]"),
        ("--vary duration.x=5", 2, "has no duration.x"),
        ("--vary dt=[1,2", 2, "closing ]"),
        ("--vary seed=1,2", 2, "Use --seeds"),
        ("--vary activity[0]=work", 2, "whole values"),
        ("--vary dt=0.1 --vary dt=0.2", 2, "twice"),
        ("--vary dt=0.1,0.1", 1, "given twice"),
        ("--vary behaviours.Avoidence.period_s=1,2", 1, "Did you mean 'Avoidance'?"),
        ("--behaviour absent.py:X", 2, "there is no file"),
        ("--seeds 0", 2, "--seeds"),
        ("absent.toml", 1, "Cannot read absent.toml"),
        ("-o scene.toml", 1, "Cannot write scene.toml"),
    ],
)
def test_nonsense_gets_one_line_before_any_run(capsys, words, status, message):
    assert study(f"scene.toml {words}") == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert not Path("study").exists()


def test_a_mean_over_only_some_runs_says_so():
    assert in_words(estimate([10.0, 10.0], runs=5), "s") == "10 s (in only 2 of 5 runs)"
    assert in_words(estimate([10.0, 10.0], runs=2), "s") == "10 s"
