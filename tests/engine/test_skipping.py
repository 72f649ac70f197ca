"""Those who walk steadily alone are seldom asked, and that must change nothing that matters."""

import numpy as np
import pytest

import citysim
from tests.floors import Push, column, on_floor, walk
from tests.smallmaps import SmallMap


class Log(citysim.Observer):
    def __init__(self):
        self.trip_s, self.waited_s, self.asked = {}, np.zeros(1000), []

    def observe(self, world):
        crowd = world.crowd
        self.waited_s[crowd.id[crowd.state == citysim.State.WAITING]] += world.step_s

    def legs_ended(self, world, legs):
        self.trip_s.update(zip(legs.id.tolist(), legs.end_t - legs.depart_t, strict=True))


class Counter(citysim.Behaviour):
    period_s, layer, is_local, turns = 0.3, citysim.Layer.OPERATIONAL, True, 0

    def behave(self, world, who):
        self.turns += len(who)


def test_trip_times_and_waits_at_signals_agree_with_and_without_it():
    town = SmallMap(reach_m=70)
    town.way((-70, 0), (0, 0), (70, 0), highway="secondary")
    town.way((0, -70), (0, 0), (0, 70), highway="secondary")
    town.node(0, 0, highway="traffic_signals")
    for x in (-45, -20, 20, 45):
        for y in (-16, 16):
            town.house(x, y)
    city = town.city()

    def run(skips):
        activities = [citysim.MoveToEntrance()]
        simulation = citysim.Simulation(city, activities=activities, rate=70, threads=1)
        simulation.world.perception.skips_loners = skips
        simulation.add(log := Log())
        simulation.add(counter := Counter())
        simulation.run(360, drain=True)
        ids = sorted(log.trip_s)
        return np.array([log.trip_s[key] for key in ids]), log.waited_s[ids], counter.turns

    *with_it, turns = run(True)
    *without, all_turns = run(False)
    assert turns < 0.7 * all_turns
    assert len(with_it[0]) == len(without[0]) > 60
    assert without[1].mean() > 5
    for one, other in zip(with_it, without, strict=True):
        assert abs(one.mean() - other.mean()) < other.std() / np.sqrt(len(other))
        assert np.median(np.abs(one - other)) < 1


def test_a_change_to_someone_alone_is_heeded_at_the_next_look():
    simulation = on_floor()
    ids = walk(simulation, [(-40, 0)], [(45, 0)])
    for speed in (0.5, 0.9, 0.3, 0.8):
        simulation.run(3.1)
        simulation.crowd.preferred_speed[:] = speed
        simulation.run(0.3)
        assert column(simulation, "velocity", ids)[0] == pytest.approx([speed, 0], abs=1e-3)


def test_a_plug_in_is_asked_about_everyone_and_sees_them_move_in_every_step():
    class Watching(Push):
        def behave(self, world, who):
            seen.append(world.crowd.position[who, 0].item())

    seen, simulation = [], on_floor()
    walk(simulation, [(-40, 0)], [(45, 0)])
    simulation.run(2)
    simulation.add(Watching(0, 0))
    simulation.run(5)
    assert np.diff(seen) == pytest.approx([0.134] * 49, abs=1e-4)


@pytest.mark.parametrize("apart_m", [20, 20.9, 21.7])
def test_two_loners_notice_each_other_as_soon_as_they_would_otherwise(apart_m):
    def nearest_m(skips):
        simulation = on_floor()
        simulation.world.perception.skips_loners = skips
        walk(simulation, [(0, 0), (apart_m, 0)], [(45, 0), (-45, 0)])
        return min(
            np.hypot(*np.ptp(simulation.crowd.position, axis=0)) for _ in simulation.stepping(12)
        )

    assert nearest_m(True) == pytest.approx(nearest_m(False), abs=0.01)
