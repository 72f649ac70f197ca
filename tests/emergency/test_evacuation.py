"""Robijn's evacuation and states of mind, each with and without, and the results."""

import numpy as np
import pytest
import shapely
from shapely import box

from citysim import CitysimError, Flow, Place, State
from citysim.behaviours.strategic.lost import GetLost
from citysim.behaviours.strategic.panic import KeepClear
from citysim.behaviours.tactical.reroute import Reroute
from citysim.emergency import Items, Reaction, close, evacuate
from citysim.engine.trips import Outcome
from tests.emergency.rooms import (
    EAST,
    ROOM,
    TWO_DOORS,
    WEST,
    WEST_DOOR,
    block,
    exits_used,
    model_with,
    results,
    scene,
)

AT_ONCE = Reaction(0, 0)
CLOAKROOM = Place(box(16, 9, 20, 12))


def test_people_set_off_after_their_reaction_times():
    simulation, log = scene(box(0, 0, 40, 40), block(2, 2, 20, 20, 1.5))
    simulation.run(2)
    evacuate(simulation, to=Place(box(39, 0, 40, 40)), reaction=Reaction(8, 4))
    simulation.run(40)
    simulation.close()
    delay_s = log.legs.depart_t - 2
    assert len(delay_s) == 400
    assert delay_s.mean() == pytest.approx(8.15, abs=0.6)
    assert delay_s.std() == pytest.approx(4, abs=0.8)


def test_the_results_agree_with_the_trips():
    simulation, log = scene(TWO_DOORS, np.r_[block(1, 3, 5, 8), block(15, 4, 4, 5)])
    simulation.run(3)
    evacuate(simulation, to=[WEST, EAST], reaction=Reaction(2, 1))
    simulation.run(100)
    found, out_s = results(simulation), np.sort(log.legs.end_t) - 3
    assert (found["people"], found["cleared"], found["trapped"], found["fallen"]) == (60, 60, 0, 0)
    assert [found[f"t{n}_s"] for n in (50, 95, 100)] == pytest.approx(out_s[[29, 56, 59]])
    curve = found["clearance"]
    assert curve["cleared"] == [(out_s <= t + 1e-6).sum() for t in curve["t_s"]]
    assert exits_used(simulation) == {"west": 40, "east": 20}
    peak = found["peak_densities"][0]
    (x, y), then = peak["xy"], log.rows.query(f"abs(t - {peak['t_s'] + 3}) < 0.01")
    assert x == 1
    assert peak["density"] == ((abs(then.x - x) < 1) & (abs(then.y - y) < 1)).sum() / 4 > 2


def test_without_places_of_safety_people_leave_the_zone_and_its_exits_are_found():
    simulation, log = scene(TWO_DOORS, np.r_[block(1, 4, 3, 5), block(17, 4, 2, 5), [(23, 10)]])
    evacuate(simulation, box(-1, 0, 21, 12), reaction=AT_ONCE)
    simulation.run(30)
    assert exits_used(simulation) == {"exit": 15, "exit 2": 10}
    assert simulation.crowd.id.tolist() == [25]  # who was outside
    assert log.legs.x.abs().min() >= 1


def test_people_count_the_queue_in_choosing_an_exit():
    def run(rethinking):
        model = model_with("default", rethinking=rethinking)
        simulation, _ = scene(TWO_DOORS, block(0.6, 1, 12, 15, 0.7), model=model)
        evacuate(simulation, to=[WEST, EAST], reaction=AT_ONCE)
        simulation.run(200)
        return exits_used(simulation)["east"], results(simulation)["t100_s"]

    (east, sooner_s), (nobody, later_s) = run(Reroute.rethinking), run(0)
    assert (east >= 10, nobody) == (True, 0)
    assert sooner_s < 0.95 * later_s


def test_groups_react_together_and_take_one_exit():
    threes = np.array([(9.3 + 0.7 * k, 1 + 0.9 * row) for row in range(12) for k in range(3)])
    simulation, log = scene(TWO_DOORS, threes, group_sizes=np.full(12, 3))
    evacuate(simulation, to=[WEST, EAST], reaction=Reaction(10, 6))
    simulation.run(100)
    groups = log.legs.assign(is_east=lambda legs: legs.x > 10).groupby("group")
    assert (groups.depart_t.nunique() == 1).all()
    assert (groups.is_east.nunique() == 1).all()
    assert (groups.end_t.max() - groups.end_t.min()).max() < 10  # as in NIST's test 2.9


def test_those_who_fetch_an_item_leave_later_unless_they_panic():
    def run(share, panic=0.0):
        simulation, log = scene(TWO_DOORS, block(2, 2, 6, 4, 2.0))  # too few to queue at a door
        items = Items(CLOAKROOM, share)
        evacuate(simulation, to=[WEST, EAST], reaction=AT_ONCE, items=items, panic=panic)
        simulation.run(120)
        legs = log.legs
        assert results(simulation)["cleared"] == 24
        return legs.groupby("id").end_t.max(), legs[legs.x.between(0, 20)]

    (plain_s, _), (out_s, fetches) = run(0), run(0.5)
    assert 5 <= len(fetches) <= 20
    assert shapely.contains_xy(CLOAKROOM.shape, fetches.x, fetches.y).all()
    assert out_s[fetches.id].mean() > plain_s[fetches.id].mean() + 7
    assert len(run(1, panic=1)[1]) == 0


def test_the_panicking_run_twice_as_fast_and_reach_the_front():
    def places_in_the_order(panic):
        simulation, log = scene(box(0, 0, 60, 10), block(1, 1, 12, 8, 1.1))
        evacuate(simulation, to=Place(box(59, 0, 60, 10)), reaction=AT_ONCE, panic=panic)
        simulation.run(80)
        return log.last_seen.t.rank(pct=True), log.rows.query(f"state == {State.PANIC}")

    (calm, _), (order, running) = places_in_the_order(0), places_in_the_order(0.15)
    runners = running.id.unique()
    assert running.query("x > 45").vx.median() == pytest.approx(2 * 1.34, rel=0.05)
    assert order[runners].mean() < 0.2 < 0.35 < calm[runners].mean()


def test_the_lost_wander_slowly_and_then_find_their_way():
    def run(times_per_hour):
        model = model_with("default", more=[GetLost(times_per_hour, lost_s=10)])
        simulation, log = scene(TWO_DOORS, block(2, 2, 3, 6, 1.5), EAST, model=model)
        simulation.run(200)
        assert list(log.legs.outcome) == [Outcome.ARRIVED] * 18
        return log.legs.end_t.mean(), log.rows

    (direct_s, _), (astray_s, rows) = run(0), run(150)
    lost = rows.query(f"state == {State.LOST}")
    assert np.hypot(lost.vx, lost.vy).median() == pytest.approx(0.4, abs=0.05)
    assert abs(lost.vx.mean()) < 0.15
    assert astray_s > direct_s + 4


@pytest.mark.parametrize("state", [State.LOST, State.PANIC])
def test_others_keep_clear_of_the_lost_and_the_panicking(state):
    def nearest_m(state):
        model = model_with("default", more=[KeepClear()])
        simulation, log = scene(
            box(0, -4, 14, 4), [(1, 0.1), (7, 0)], model=model, state=[0, state]
        )
        simulation.world.send([0], simulation.world.router.to_points(np.array([(13.0, 0)])))
        simulation.run(12)
        xy = log.rows.pivot(index="t", columns="id")
        return np.hypot(xy.x[0] - xy.x[1], xy.y[0] - xy.y[1]).min()

    assert nearest_m(state) > nearest_m(State.DWELLING) + 0.15


def test_those_with_no_way_out_are_reported_as_trapped():
    simulation, log = scene(TWO_DOORS, np.r_[block(3, 4, 2, 5), [(-2, 3), (-2, 9)]])
    evacuate(simulation, to=WEST, reaction=AT_ONCE)
    close(simulation, WEST_DOOR)
    simulation.run(10, drain=True)
    found = results(simulation)
    simulation.close()
    assert (found["people"], found["cleared"], found["trapped"]) == (12, 2, 10)
    assert found["t50_s"] is found["t100_s"] is None
    assert (log.legs.outcome == Outcome.TRAPPED).sum() == 10
    assert simulation.time_s < 11  # draining does not wait for them


def test_a_whole_scene_is_evacuated_to_where_its_flows_go_and_nobody_else_sets_out():
    simulation, _ = scene(TWO_DOORS, activities=[Flow(Place(ROOM), EAST, 100, people_per_s=2)])
    simulation.run(5)
    evacuate(simulation, reaction=AT_ONCE)
    simulation.run(100)
    assert simulation.is_over
    assert results(simulation)["cleared"] == simulation.world.tally.spawned == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "name the places of safety"),
        ({"to": WEST, "panic": 5}, "panic is 5; expected 0 to 1"),
        ({"to": WEST, "occupants": 5}, "no building"),
        ({"zone": box(100, 0, 110, 5)}, "outside the scene"),
        ({"zone": shapely.Point(5, 5)}, "neither an area nor a building"),
        ({"to": [box(0, 0, 1, 1)]}, "takes a Place"),
    ],
)
def test_a_hopeless_evacuation_changes_nothing(arguments, message):
    simulation, _ = scene(TWO_DOORS, [(5, 5)], EAST)
    with pytest.raises(CitysimError, match=message):
        evacuate(simulation, **arguments)
    simulation.run(30)
    assert (simulation.summary()["arrived"], simulation.summary()["activities"]) == (1, [])
