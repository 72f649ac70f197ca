"""The social force model against its formula, Robijn's lanes, and a user's own model."""

import json
import math

import numpy as np
import pytest
import shapely
from shapely import box

import citysim
from citysim import Flow, Place
from citysim.cli.main import main
from tests.emergency.rooms import TWO_DOORS, WEST, block, model_with, scene
from tests.scenes import write_scene

OWN_MODEL = """
import citysim

class Straight(citysim.Behaviour):
    def behave(self, world, who):
        return [[2.0, 0.0]] * len(who)

hurry = citysim.Model([Straight()])
number = 3

def made():
    return citysim.Model([Straight()], "own name")
"""


def test_a_lone_walker_relaxes_to_the_desired_speed():
    simulation, log = scene(box(0, -5, 30, 5), [(5, 0)], model="social-force", preferred_speed=1.5)
    simulation.world.send([0], simulation.world.router.to_points(np.array([(25.0, 0)])))
    simulation.run(2)
    rows = log.rows
    assert simulation.world.substeps == 10
    assert rows.vx.to_numpy() == pytest.approx(1.5 * (1 - np.exp(-rows.t / 0.5)), abs=0.01)


def test_a_walker_stops_before_a_wall_where_the_forces_balance():
    simulation, _ = scene(box(0, -5, 5, 5), [(3, 0)], model="social-force", preferred_speed=1.5)
    simulation.crowd.aim[0] = 50, 0
    simulation.run(10)
    driving_n = 80 * 1.5 / 0.5
    gap_m = 0.25 + 0.08 * math.log(2000 / driving_n)
    assert 5 - simulation.crowd.position[0, 0] == pytest.approx(gap_m, abs=0.002)


def test_the_social_force_needs_its_sub_steps():
    def greatest_speed(substep_s):
        model = model_with("social-force")
        model = citysim.Model(
            model.behaviours, contact=model.contact, longest_substep_s=substep_s, radius_m=0.25
        )
        simulation, log = scene(TWO_DOORS, block(1, 3, 8, 8), WEST, model=model)
        simulation.run(6)
        return np.hypot(log.rows.vx, log.rows.vy).max()

    assert greatest_speed(0.01) < 3  # a little over the desired speed, when shot out of the door
    assert greatest_speed(0.1) > 5


def test_the_lane_rule_forms_lanes():
    def lane_order(**parameters):
        ends = Place(box(-1, 0, 0, 8)), Place(box(30, 0, 31, 8))
        flows = [
            Flow(Place(box(0.5, 0, 3, 8)), ends[1], 120, 3),
            Flow(Place(box(27, 0, 29.5, 8)), ends[0], 120, 3),
        ]
        model = model_with("lane-rule", **parameters)
        simulation, log = scene(box(-1, 0, 31, 8), model=model, activities=flows)
        simulation.run(40)
        rows = log.rows
        rows["way"] = np.where(rows.groupby("id").x.transform("first") < 15, 1, -1)
        orders = []
        for _, frame in rows.query("t > 20 and t % 2 == 0 and 10 < x < 20").groupby("t"):
            in_lane = abs(frame.y.to_numpy()[:, None] - frame.y.to_numpy()) < 0.3
            orders += list((in_lane @ frame.way / in_lane.sum(axis=1)) ** 2)
        return np.mean(orders)

    with_rule, without = lane_order(), lane_order(attraction=0, repulsion=0, oncoming_repulsion=0)
    assert with_rule > without + 0.2


@pytest.mark.parametrize("name", ["hidac", "social-force", "lane-rule"])
def test_each_model_empties_a_room_alike_on_one_thread_and_two(name):
    def rows(threads):
        simulation, log = scene(TWO_DOORS, block(1, 4, 4, 5), WEST, model=name, threads=threads)
        simulation.run(40)
        assert simulation.world.tally.arrived == 20
        return log.rows

    one = rows(1)
    assert shapely.contains_xy(TWO_DOORS.buffer(-0.18), one.x, one.y).all()
    assert one.equals(rows(2))


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(OWN_MODEL)
    return tmp_path / "own.py"


@pytest.mark.parametrize(("attribute", "name"), [("hurry", "hurry"), ("made", "own name")])
def test_run_takes_a_users_own_model(tmp_path, own, attribute, name):
    summary = citysim.run(write_scene(tmp_path), model=f"{own}:{attribute}")
    assert (summary["model"], summary["arrived"]) == (name, 20)
    assert summary["simulated_s"] < 12  # 19 m at 2 m/s
    assert f"--model {own}:{attribute}" in summary["command"]


def test_validate_takes_a_users_own_model(own, capsys):
    status = main(
        ["validate", "--model", f"{own}:hurry", "--only", "rimea-1", "--seeds", "1", "--json"]
    )
    walk = json.loads(capsys.readouterr().out)["checks"][0]
    assert (status, walk["passed"]) == (1, False)
    assert walk["values"]["mean"] == pytest.approx(20, abs=0.2)  # 40 m at 2 m/s


@pytest.mark.parametrize(
    ("attribute", "message"),
    [("hury", "Did you mean 'hurry'"), ("number", "expected a Model"), ("Straight", "a Model")],
)
def test_what_is_not_a_model_is_refused(tmp_path, own, attribute, message):
    with pytest.raises(citysim.CitysimError, match=message):
        citysim.run(write_scene(tmp_path), model=f"{own}:{attribute}")


def test_a_scenario_file_cannot_run_a_models_code(tmp_path, own):
    own.write_text("raise SystemExit('it ran')")
    with pytest.raises(citysim.CitysimError, match="cannot run code"):
        citysim.run(write_scene(tmp_path, top=f"model = '{own}:hurry'"))
