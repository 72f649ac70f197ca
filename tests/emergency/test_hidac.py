"""Each of HiDAC's rules, in a scene with it and without it."""

import numpy as np
import pytest
from shapely import box

from citysim import Flow, Place, State
from citysim.behaviours.classic.hidac.falling import Down, Fall
from citysim.behaviours.classic.hidac.waiting import Queuing, StoppingRule
from citysim.behaviours.strategic.panic import SpreadPanic, panic
from citysim.behaviours.tactical.reroute import Reroute
from citysim.output.summary import summarise
from tests.emergency.rooms import OUTSIDE, TWO_DOORS, WEST, block, model_with, scene


def at_the_west_door(model, people=None, seconds=25):
    people = block(2, 2, 8, 10) if people is None else people
    simulation, log = scene(TWO_DOORS, people, WEST, model=model)
    simulation.run(seconds)
    return simulation, log


def test_the_stopping_rule_lessens_shaking():
    def jolt(without):
        """The mean change of velocity in a step, of those who wait at the door."""
        rows = at_the_west_door(model_with("hidac", (Queuing, *without), pushy=0), seconds=15)[
            1
        ].rows
        rows = rows.query("t > 6 and x > 0")
        before = rows.groupby("id")[["vx", "vy"]].shift()
        return np.hypot(rows.vx - before.vx, rows.vy - before.vy).mean()

    with_rule, without_rule = jolt(()), jolt((StoppingRule,))
    assert with_rule < 0.75 * without_rule


def test_queuing_keeps_people_from_pressing_on_each_other():
    def share_in_contact(without):
        simulation, _ = at_the_west_door(model_with("hidac", without, pushy=0), seconds=10)
        xy = simulation.crowd.position
        gaps = np.sort(np.linalg.norm(xy[:, None] - xy, axis=2), axis=1)[:, 1]
        return np.mean(gaps < 0.44)

    queuing, pressing = share_in_contact(()), share_in_contact((Queuing,))
    assert queuing < 0.6 * pressing


def test_weak_tangents_make_a_narrow_queue_and_strong_ones_a_wide_one():
    def width_m(queue_width):
        model = model_with("hidac", (Reroute,), queue_width=queue_width, pushy=0)
        rows = at_the_west_door(model, block(2, 4.5, 20, 4), seconds=25)[1].rows
        return rows.query("t > 10 and 0.5 < x < 4").y.std()

    narrow, wide = width_m("narrow"), width_m("wide")
    assert narrow < 0.8 * wide


def test_a_pusher_gets_through_sooner():
    people = block(1, 2, 10, 10, 0.7)
    at_the_back = np.flatnonzero(people[:, 0] > 6.2)[::3]

    def seconds_to_get_out(pushy):
        simulation, log = scene(TWO_DOORS, people, WEST, model=model_with("hidac", pushy=0))
        simulation.crowd["pushy"][at_the_back] = pushy
        simulation.run(90)
        return log.last_seen.t[at_the_back].mean()

    pushing, polite = seconds_to_get_out(True), seconds_to_get_out(False)
    assert pushing < 0.8 * polite


@pytest.mark.parametrize(("keep", "side"), [("right", -1), ("left", 1)])
def test_two_who_meet_head_on_pass_on_the_favoured_side(keep, side):
    model = model_with("hidac")
    for behaviour in model.behaviours:
        behaviour.keep = keep
    simulation, log = scene(box(0, -3, 12, 3), [(1, 0), (11, 0)], model=model)
    world = simulation.world
    world.send([0, 1], world.router.to_points(np.array([(11.0, 0), (1, 0)])))
    simulation.run(12)
    eastward = log.rows.query("id == 0 and 5.7 < x < 6.3")
    assert world.tally.arrived == 2
    assert (side * eastward.y).min() > 0.15


def test_the_look_ahead_shortens_in_a_crowd():
    def first_sidestep(bystanders):
        people = np.array([(1, 0), (3.2, 0.1), *bystanders])
        simulation, _ = scene(box(-2, -3, 12, 3), people, model="hidac")
        simulation.world.send([0], simulation.world.router.to_points(np.array([(11.0, 0)])))
        simulation.step()
        return abs(simulation.crowd["direction"][simulation.crowd.rows_of([0])[0], 1])

    angles = np.radians(np.linspace(60, 300, 10))
    beside_and_behind = (1, 0) + 1.3 * np.c_[np.cos(angles), np.sin(angles)]
    assert first_sidestep([]) > 0.05
    assert first_sidestep(beside_and_behind) == 0


def test_people_fall_in_a_panicking_crush_and_not_in_a_queue():
    def fallen(panics):
        model = model_with("hidac", falls_per_s=0.2, down_s=8.0)
        simulation, log = scene(TWO_DOORS, block(1, 2, 10, 10), WEST, model=model)
        panic(simulation.world, np.arange(100 * panics))
        simulation.run(120)
        down = log.rows.query(f"state == {State.FALLEN}")
        assert simulation.world.tally.arrived == 100  # they get up again
        assert summarise(simulation)["fallen"] == down.id.nunique()
        assert (np.hypot(down.vx, down.vy) > 0).sum() <= 0.1 * len(down)
        return down.id.nunique()

    crush, queue = fallen(True), fallen(False)
    assert crush >= 5
    assert queue <= 1


def test_others_step_round_a_fallen_body_which_does_not_hold_them_back():
    def nearest_m(fallen_weight):
        model = model_with("hidac", (Fall,), fallen_weight=fallen_weight)
        simulation, log = scene(box(0, -3, 12, 3), [(1, 0.05), (6, 0)], model=model)
        world = simulation.world
        world.give(Down(), [1])
        world.crowd.solid[1], world.crowd["down_until_t"][1] = False, np.inf
        world.send([0], world.router.to_points(np.array([(11.0, 0)])))
        simulation.run(10)
        walker = log.rows.query("id == 0")
        assert world.tally.arrived == 1
        assert world.crowd.position.tolist() == [[6, 0]]
        return np.hypot(walker.x - 6, walker.y).min()

    assert nearest_m(4.0) > 0.4
    assert nearest_m(0.0) < 0.1


def test_panic_spreads_outward_by_sight_and_temperament():
    people = block(-5.6, -5.6, 15, 15)
    walled_off = people[:, 0] > 3.6

    def onsets(without=(), susceptible=0.6):
        model = model_with("hidac", without, **{} if without else {"susceptible": susceptible})
        floor = box(-8, -8, 8, 8) - box(3.58, -8, 3.62, 8)
        simulation, log = scene(floor, people, model=model)
        panic(simulation.world, np.array([len(people) // 2]))
        simulation.run(20)
        return log.rows.query(f"state == {State.PANIC}").groupby("id").t.min()

    onset_t = onsets()
    caught = onset_t.index.astype(int)
    outward = np.corrcoef(np.hypot(*people[caught].T), onset_t)[0, 1]
    assert outward > 0.5
    assert len(caught) / (~walled_off).sum() == pytest.approx(0.6, abs=0.15)
    assert not walled_off[caught].any()
    assert len(onsets(susceptible=0)) == len(onsets(without=(SpreadPanic,))) == 1


def test_the_impatient_use_the_second_door():
    def by_east_door(model):
        flow = Flow(Place(box(1, 1, 7, 11)), OUTSIDE, 150)
        simulation, log = scene(TWO_DOORS, model=model, activities=[flow])
        simulation.run(150)
        assert simulation.world.tally.arrived == 150
        return (log.last_seen.x > 20).sum(), simulation.time_s

    impatient, sooner_s = by_east_door(model_with("hidac", ignoring=0.5))
    patient, later_s = by_east_door(model_with("hidac", without=(Reroute,)))
    assert patient == 0
    assert 10 <= impatient <= 75
    assert sooner_s < 0.95 * later_s
