import pandas as pd
import pytest
import shapely

import citysim
from citysim.scenario.bundled import example_files
from tests.scenes import CORRIDOR, write_scene


@pytest.mark.parametrize("roadmap", ["visibility", "prm"])
def test_people_walk_round_an_obstacle(tmp_path, roadmap):
    block = "POLYGON ((9 0, 11 0, 11 2.5, 9 2.5, 9 0))"
    scene = write_scene(tmp_path, end=f'[[obstacles]]\narea = "{block}"')
    summary = citysim.run(scene, roadmap=roadmap, trajectories=tmp_path / "t.csv", interval=0.1)
    rows = pd.read_csv(tmp_path / "t.csv")
    assert summary["arrived"] == 20
    assert summary["simulated_s"] < 60
    assert rows[rows.x.between(9, 11)].y.min() > 2.65
    assert summary["command"] is None  # no option chooses the roadmap


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        ('line = "LINESTRING (10 0, 10 4)"', r"flows\[0\]: 'east' cannot be reached from 'west'"),
        ('line = "LINESTRING (10 0.3, 10 4)"', "cannot be reached"),
        ('area = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))"', "places.west"),
        ('area = "POLYGON ((0 0.2, 5 0.2, 5 4, 0 4, 0 0.2))"', "places.west has no room"),
    ],
)
def test_a_hopeless_flow_is_named_before_anything_is_written(tmp_path, obstacle, message):
    earlier = tmp_path / "t.csv"
    earlier.write_text("an earlier result")
    with pytest.raises(citysim.CitysimError, match=message):
        citysim.run(write_scene(tmp_path, end=f"[[obstacles]]\n{obstacle}"), trajectories=earlier)
    assert earlier.read_text() == "an earlier result"


def test_a_flow_keeps_its_start_rate_speed_and_groups(tmp_path):
    end = 'start = "5s"\nrate = 2\nspeed = { mean = 1.06, sd = 0 }\ngroup_sizes = { 2 = 1 }'
    citysim.run(write_scene(tmp_path, end=end), trips=tmp_path / "r.csv")
    trips = pd.read_csv(tmp_path / "r.csv")
    assert trips.depart_t.min() == pytest.approx(5.2, abs=0.3)
    assert trips.depart_t.max() == pytest.approx(14.3, abs=0.8)
    assert set(trips.preferred_speed) == {1.0}  # a pair is 0.06 m/s slower
    assert set(trips.groupby("group").size()) == {2}


def test_the_run_waits_for_walkers_but_not_for_those_who_stand(tmp_path):
    summary = citysim.run("through-a-crowd", trajectories=tmp_path / "t.csv")
    assert (summary["spawned"], summary["arrived"], summary["active"]) == (201, 1, 200)
    assert summary["simulated_s"] < summary["settings"]["duration"]
    first = pd.read_csv(tmp_path / "t.csv").query("frame == 0 and activity == 'standing'")
    assert first.x.between(-5, 5).all()
    assert shapely.minimum_clearance(shapely.multipoints(first[["x", "y"]].to_numpy())) > 0.4


def test_a_standing_crowd_alone_runs_its_duration_and_needs_no_draining(tmp_path):
    text = CORRIDOR.split("[[flows]]")[0] + '[[standing]]\nin = "west"\ncount = 5'
    summary = citysim.run(write_scene(tmp_path, text), duration=2, drain=True)
    assert summary["simulated_s"] == pytest.approx(2, abs=0.11)


@pytest.mark.parametrize("name", example_files())
def test_every_example_runs(name):
    summary = citysim.run(name, duration=3)
    assert summary["spawned"] == summary["active"] + summary["arrived"] > 0
    assert summary["unroutable"] == summary["removed"] == 0


def test_a_part_added_from_python_reaches_the_summary(tmp_path):
    class Steps(citysim.Observer):
        def summarise(self, world):
            return {"steps": world.steps, "nothing": float("nan")}

    with citysim.load_scenario(write_scene(tmp_path)) as run:
        run.simulation.add(Steps())
        run.simulation.run(1)
    assert (run.summary["steps"], run.summary["nothing"]) == (10, None)
