import numpy as np
import pytest
import shapely

import citysim
from citysim import State
from citysim.behaviours.strategic.window_shopping import WindowShopping
from citysim.behaviours.tactical.obey_signals import ObeySignals
from citysim.city.model import Surface
from tests.smallmaps import SmallMap


@pytest.fixture(scope="module")
def town():
    town = SmallMap()
    town.way((-100, 0), (0, 0), (100, 0), highway="primary", lanes=4, sidewalk="no")
    town.node(0, 0, highway="crossing", crossing="traffic_signals")
    town.way(
        (0, -9), (0, 0), (0, 9), highway="footway", footway="crossing", crossing="traffic_signals"
    )
    town.way((0, -30), (0, -9), highway="footway", width=4)
    town.way((0, 9), (0, 30), highway="footway", width=4)
    return town.city()


def crossings(town, **parameters):
    """Whether it was green when each person stepped into the road, and the longest wait."""
    south, north = (citysim.Place(shapely.box(-2, y, 2, y + 4)) for y in (-28, 24))
    sizes = {1: 0.6, 2: 0.4}
    flows = [
        citysim.Flow(a, b, 60, 0.6, group_sizes=sizes) for a, b in ((south, north), (north, south))
    ]
    signals, default = ObeySignals(**parameters), citysim.named_model("default").behaviours
    model = citysim.Model([signals if isinstance(b, ObeySignals) else b for b in default])
    simulation = citysim.Simulation(town, activities=flows, model=model, threads=1, dt=0.2)
    world, crowd = simulation.world, simulation.crowd
    kerb_y = shapely.union_all(town.surfaces[Surface.CARRIAGEWAY]).bounds[3]
    (signal,) = set(signals.plan(world).edge_signal) - {-1}
    green_t, since_green_s, waited_s = -np.inf, np.full(120, np.nan), np.zeros(120)
    for time_s in simulation.stepping(400):
        green_t = time_s if signals.are_green(world)[signal] else green_t
        in_road = crowd.id[np.abs(crowd.position[:, 1]) < kerb_y]
        since_green_s[in_road[np.isnan(since_green_s[in_road])]] = time_s - green_t
        waited_s[crowd.id[crowd.state == State.WAITING]] += 0.2
    assert (simulation.summary()["arrived"], simulation.summary()["stuck"]) == (120, 0)
    return since_green_s, waited_s


def test_nobody_steps_off_on_red_and_a_long_wait_is_not_being_stuck(town):
    since_green_s, waited_s = crossings(town, cycle_s=120, green_share=0.25)
    assert since_green_s.max() == 0
    assert 70 < waited_s.max() < 93


def test_the_cycle_sets_the_longest_wait(town):
    since_green_s, waited_s = crossings(town, cycle_s=30, green_share=0.5)
    assert since_green_s.max() == 0
    assert 12 < waited_s.max() < 18


def test_those_who_are_set_to_cross_on_red_do(town):
    since_green_s, waited_s = crossings(town, jaywalking=1)
    assert (since_green_s > 0).mean() == pytest.approx(0.6, abs=0.15)
    assert not waited_s.any()


def test_a_green_longer_than_the_cycle_is_refused():
    with pytest.raises(citysim.CitysimError, match="green_share is 25 of a cycle_s of 60"):
        citysim.load_scenario("hourglass", behaviours={"ObeySignals": {"green_share": 25}})


def test_people_stop_at_a_shop_window_and_nowhere_else_and_walk_on():
    street = SmallMap()
    street.way((-30, 0), (30, 0), highway="footway", width=3)
    street.rectangle(-25, 2, 25, 12, building="yes")
    street.node(5, 4, shop="clothes")
    west, east = (citysim.Place(shapely.box(x, -1, x + 3, 1)) for x in (-20, 17))
    simulation = citysim.Simulation(
        street.city(), activities=[citysim.Flow(east, west, 30, 0.5)], threads=1, dt=0.2
    )
    simulation.add(WindowShopping(chance=0.3, look_s=9))
    crowd, stopped = simulation.crowd, {}
    for _ in simulation.stepping(300):
        still = (crowd.state == State.DWELLING) & (np.hypot(*crowd.velocity.T) < 0.05)
        stopped.update(zip(crowd.id[still], crowd.position[still], strict=True))
    assert 5 <= len(stopped) <= 20
    from_window_m = np.hypot(*(np.array(list(stopped.values())) - (5, 1.5)).T)
    assert np.median(from_window_m) < 0.6
    assert from_window_m.max() < 2.5  # behind others
    assert simulation.summary()["arrived"] == 30
