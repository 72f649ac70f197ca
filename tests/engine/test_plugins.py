"""Behaviours, activities and solids written outside the package."""

from typing import ClassVar

import numpy as np
import pytest
import shapely

import citysim
from citysim.bundled import bundled_map
from tests.floors import Push, column, on_floor, walk


class Pond(citysim.ISolid):
    def surface_normals(self, world, contacts):
        touching = np.hypot(*world.crowd.position.T) < 3 + world.crowd.radius
        contacts.add(touching, world.crowd.position[touching])


class Dawdle(citysim.Behaviour):
    def __init__(self, speed):
        self.speed = speed

    def limit_speed(self, world, who):
        return np.full(len(who), self.speed)


class Pilgrimage(citysim.Activity):
    def rate(self, world, clock):
        rates = np.zeros(len(world.city.entrances.node))
        rates[self.doors(world)[:10]] = 360 if clock.minute == 1 else 0
        return rates

    def destinations(self, world, origins, random):
        return np.full(len(origins), self.doors(world)[-1])

    def doors(self, world):
        return np.flatnonzero(world.city.entrances.network == 0)


def alone(*behaviours, **model):
    simulation = on_floor(model=citysim.Model(behaviours, **model))
    simulation.world.add_people([(0, 0)])
    return simulation


def test_impulses_are_summed():
    simulation = alone(Push(1, 0), Push(0.5, -2))
    simulation.run(2)
    assert simulation.crowd.position[0] == pytest.approx([3, -4])


def test_speed_is_capped():
    simulation = alone(Push(30, 40))
    simulation.run(1)
    assert simulation.crowd.position[0] == pytest.approx([4.5, 6])


def test_the_lowest_speed_limit_wins():
    simulation = alone(Dawdle(0.9), Push(2, 0), Dawdle(0.4), Dawdle(0.6))
    simulation.run(1)
    assert simulation.crowd.velocity[0] == pytest.approx([0.4, 0])


def test_a_behaviour_of_ones_own_bends_the_default_models_walk():
    def drift(*added):
        simulation = on_floor()
        walk(simulation, [(-20, 0)], [(40, 0)])
        for part in added:
            simulation.add(part)
        simulation.run(5)
        return simulation.crowd.position[0, 1]

    assert drift() == pytest.approx(0, abs=0.01)
    assert drift(Push(0, 0.5)) > 1.5


def test_a_solid_of_ones_own_is_walked_round():
    def nearest(*solids):
        simulation = on_floor()
        walk(simulation, [(-10, 0.5)], [(10, 0)])
        for solid in solids:
            simulation.add(solid)
        least = min(
            np.hypot(*simulation.crowd.position.T).min(initial=9) for _ in simulation.stepping(60)
        )
        assert simulation.summary()["arrived"] == 1
        return least

    assert nearest() < 0.5
    assert nearest(Pond()) > 3


def test_an_activity_of_ones_own_sends_people_where_and_when_it_says():
    city, pilgrimage = citysim.load_city(bundled_map("sodermalm")), Pilgrimage()
    simulation = citysim.Simulation(city, activities=[pilgrimage], threads=1)
    simulation.run(59)
    assert len(simulation.crowd) == 0
    simulation.run(65)
    crowd, doors = (
        simulation.crowd,
        city.graph.node_xy[city.entrances.node[pilgrimage.doors(simulation.world)]],
    )
    assert 35 <= len(crowd) <= 90  # 60 are expected
    assert (crowd["goal"] == doors[-1]).all()
    assert np.linalg.norm(crowd["origin"][:, None] - doors[:10], axis=2).min(axis=1).max() < 1.5
    assert {simulation.world.activities[number] for number in crowd.activity} == {"pilgrimage"}


def test_a_behaviour_is_given_to_and_taken_from_single_people():
    simulation, push = on_floor(model=citysim.Model([])), Push(1, 0)
    ids = simulation.world.add_people([(0, 0), (0, 5)])
    simulation.world.give(push, simulation.crowd.rows_of(ids[1:]))
    simulation.run(1)
    simulation.world.take(push, simulation.crowd.rows_of(ids[1:]))
    simulation.run(1)
    assert column(simulation, "position", ids)[:, 0] == pytest.approx([0, 1])


def test_an_impulse_is_held_between_staggered_turns_and_columns_follow_their_people():
    class Counting(Push):
        period_s = 0.5
        columns: ClassVar = {"turns": citysim.Column(np.int32), "name": citysim.Column(np.int64)}

        def start(self, world, who):
            world.crowd["name"][who] = world.crowd.id[who]

        def behave(self, world, who):
            world.crowd["turns"][who] += 1
            batches.append(len(who))
            return super().behave(world, who)

    batches, simulation = [], on_floor(model=citysim.Model([Counting(1, 0)]))
    simulation.world.add_people(np.column_stack([np.zeros(200), np.linspace(45, -45, 200)]))
    simulation.run(10)
    crowd = simulation.crowd
    assert (crowd["turns"] == 20).all()
    assert max(batches) < 70
    assert crowd.velocity[:, 0] == pytest.approx(1)
    assert (crowd["name"] == crowd.id).all()
    assert (np.diff(crowd.id) < 0).any()


def test_a_model_takes_its_own_substeps():
    class Steps(citysim.Behaviour):
        def behave(self, world, who):
            seen.append(world.dt)

    seen = []
    alone(Steps(), longest_substep_s=0.03).step()
    assert seen == pytest.approx([0.025] * 4)


@pytest.mark.parametrize(("stop", "moves"), [(False, True), (True, False)])
def test_the_contact_rule_decides_what_a_cornered_velocity_does(stop, moves):
    class Wedge(citysim.ISolid):
        def surface_normals(self, world, contacts):
            contacts.add([0, 0], [(-1, 2), (-1, -2)])

    simulation = alone(Push(1, 0), contact=citysim.ContactRule(stop_when_cornered=stop))
    simulation.add(Wedge())
    simulation.step()
    assert simulation.crowd.velocity.any() == moves


def test_radius_weight_and_solidity_decide_a_push():
    def after_overlap(**columns):
        simulation = on_floor(model=citysim.Model([]))
        ids = simulation.world.add_people([(0, 0), (0.34, 0)], **columns)
        simulation.run(1)
        return column(simulation, "position", ids)[:, 0]

    assert after_overlap() == pytest.approx([-0.03, 0.37], abs=0.002)
    assert after_overlap(weight=[2, 1]) == pytest.approx([-0.02, 0.38], abs=0.002)
    assert np.ptp(after_overlap(radius=[0.2, 0.45])) == pytest.approx(0.65, abs=0.005)
    assert after_overlap(solid=[True, False]) == pytest.approx([0, 0.34])


def test_a_wall_comes_and_goes_mid_run():
    simulation = alone(Push(1, 0))
    simulation.run(1)
    simulation.world.walls.add("door", [(2, -1, 2, 1)])
    simulation.run(5)
    assert simulation.crowd.position[0, 0] == pytest.approx(1.8, abs=0.01)
    simulation.world.walls.remove("door")
    simulation.run(1)
    assert simulation.crowd.position[0, 0] == pytest.approx(2.8, abs=0.01)


def test_someone_removed_mid_step_is_counted_and_the_rest_walk_on():
    class Bouncer(citysim.Behaviour):
        def behave(self, world, who):
            world.remove(who[world.crowd.id[who] == 1])

    simulation = on_floor()
    simulation.add(Bouncer())
    walk(simulation, [(0, 0), (0, 1), (0, 2)], [(5, 0), (5, 1), (5, 2)])
    simulation.run(20)
    assert [simulation.summary()[key] for key in ("spawned", "arrived", "removed")] == [3, 2, 1]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda who: np.full((len(who), 2), np.nan), "Faulty.behave returned NaN"),
        (lambda who: np.zeros(len(who)), r"Faulty.behave returned shape \(1,\); expected \(1, 2\)"),
        (lambda who: "north", "Faulty.behave must return an array"),
        (lambda who: 1 // 0, "Faulty.behave raised ZeroDivisionError at .*test_plugins.py"),
    ],
)
def test_a_faulty_behaviour_is_named(answer, words):
    class Faulty(citysim.Behaviour):
        def behave(self, world, who):
            return answer(who)

    with pytest.raises(citysim.CitysimError, match=words):
        alone(Faulty()).step()


def test_a_goal_with_no_way_to_it_leaves_someone_trapped_and_standing():
    simulation = on_floor(shapely.box(0, 0, 5, 5).union(shapely.box(6, 0, 9, 5)))
    world = simulation.world
    who = world.add_people([(2, 2)])
    assert not world.send(who, world.router.to_place(citysim.Place(shapely.box(7, 0, 9, 5)))).any()
    simulation.run(70)
    assert simulation.crowd.position[0] == pytest.approx([2, 2], abs=1)
    assert [simulation.summary()[key] for key in ("arrived", "active", "stuck")] == [0, 1, 0]


def test_whoever_is_stuck_is_counted_and_left_there():
    simulation = on_floor(shapely.box(0, 0, 1, 1))
    walk(simulation, [(0.5, 0.5)], [(9, 0.5)])
    simulation.run(58)
    assert simulation.summary()["stuck"] == 0
    simulation.run(70)
    assert [simulation.summary()[key] for key in ("stuck", "active")] == [1, 1]


def test_a_removed_behaviour_or_solid_no_longer_acts():
    simulation = on_floor(model=citysim.Model([Push(1, 0)]))
    simulation.world.add_people([(-3.1, 0)])
    for part in (parts := (Dawdle(0.1), Pond())):
        simulation.add(part)
    simulation.run(1)
    for part in parts:
        simulation.remove(part)
    simulation.run(1)
    assert simulation.crowd.position[0] == pytest.approx([-2.1, 0])
    with pytest.raises(citysim.CitysimError, match="no part of this simulation"):
        simulation.remove(Pond())


def test_a_removed_activity_sends_nobody_else_and_its_people_arrive():
    ends = (citysim.Place(shapely.box(x, 0, x + 2, 4)) for x in (0, 18))
    simulation = on_floor(activities=[flow := citysim.Flow(*ends, 100, 1.0)])
    simulation.run(4.5)
    simulation.remove(flow)
    simulation.run(100)
    assert simulation.is_over
    assert simulation.summary()["spawned"] == simulation.summary()["arrived"] == 5


def test_a_removed_observer_is_closed_and_called_no_more():
    class Log(citysim.Observer):
        def observe(self, world):
            calls.append(world.steps)

        def close(self, world):
            calls.append("closed")

    calls, simulation = [], alone(Push(1, 0))
    simulation.add(log := Log())
    simulation.step()
    simulation.remove(log)
    simulation.step()
    simulation.close()
    assert calls == [0, 1, "closed"]
