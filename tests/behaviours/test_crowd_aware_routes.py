import numpy as np
import pytest
import shapely

import citysim
from citysim.behaviours.classic.continuum.continuum import Continuum
from citysim.behaviours.classic.continuum.lattice import Lattice
from citysim.behaviours.classic.continuum.potential import march
from citysim.behaviours.models import named_model
from citysim.behaviours.operational.flocking import Flocking
from citysim.behaviours.tactical.reroute import Reroute
from tests.floors import column, on_floor, walk
from tests.smallmaps import SmallMap


@pytest.fixture(scope="module")
def lattice():
    world = on_floor(shapely.box(0, 0, 20, 20)).world
    return Lattice(world.city.bounds, world.walls.grid, 0.4)


def test_a_person_is_shared_among_four_cells_by_nearness(lattice):
    density = lattice.splat(np.array([[10.3, 10.4]]), np.ones((1, 1)), 0)[0]
    cells = np.flatnonzero(density)
    assert lattice.xy[cells].round(1).tolist() == [
        [10.2, 10.2],
        [10.6, 10.2],
        [10.2, 10.6],
        [10.6, 10.6],
    ]
    assert density[cells] * 0.4**2 == pytest.approx([0.375, 0.125, 0.375, 0.125])


def test_on_an_empty_floor_the_potential_is_the_distance(lattice):
    away = lattice.xy - (10.2, 10.2)
    distance = np.hypot(*away.T)
    nobody = np.zeros((3, len(distance)))
    costs = Continuum().step_costs(lattice, nobody[0], nobody[1:])
    potential, downhill = march(np.where(distance < 0.6, distance, np.inf), costs, lattice.offsets)
    ring = (distance > 5) & (distance < 9)
    assert potential[ring] == pytest.approx(distance[ring], rel=0.06)
    assert (-(downhill * away).sum(axis=1) / distance.clip(1))[ring].min() > np.cos(np.radians(8))


def test_a_dense_crowd_is_cheap_to_follow_and_dear_to_meet(lattice):
    density = np.full(len(lattice.xy), 2.0)
    costs = Continuum(discomfort=0.5).step_costs(lattice, density, np.outer([0.67, 0], density))
    east, west = costs[lattice.around(np.array([[10.0, 10.0]]))[0][0, 0], :2]
    assert (east, west) == pytest.approx((0.4 * 2 * 1.34 / 0.67, 0.4 * 2 * 1.34 / 0.05))


def test_the_field_sends_a_share_the_long_way_and_the_last_arrives_sooner():
    aware, blind = (
        citysim.run(
            "two-ways",
            threads=1,
            behaviours={"Continuum": {"ignoring": share}, "Reroute": {"ignoring": 1}},
        )
        for share in (0.1, 1)
    )
    assert aware["arrived"] == blind["arrived"] == blind["lines"]["short"]["count"] == 250
    assert 50 < aware["lines"]["long"]["count"] < 200
    assert aware["simulated_s"] < 0.8 * blind["simulated_s"]


def test_the_set_share_ignores_the_field():
    field = Continuum(ignoring=0.3)
    simulation = on_floor(model=citysim.Model([field]))
    simulation.world.add_people(np.random.default_rng(0).uniform(-40, 40, (4000, 2)))
    assert simulation.world.steering.has(field).mean() == pytest.approx(0.7, abs=0.025)


@pytest.fixture(scope="module")
def alley_and_avenue():
    town = SmallMap()
    town.way((-70, 0), (-40, 0), (-12, 0), highway="footway", width=6)
    town.way((-12, 0), (12, 0), highway="footway", width=1)
    town.way((12, 0), (40, 0), (70, 0), highway="footway", width=6)
    town.way((-40, 0), (-30, 25), (30, 25), (40, 0), highway="footway", width=6)
    town.rectangle(-10, 0.6, 10, 18, building="yes")
    town.rectangle(-10, -18, 10, -0.6, building="yes")
    return town.city()


def through_town(city, **parameters):
    model = named_model("continuum")
    behaviours = [Reroute(**parameters) if isinstance(b, Reroute) else b for b in model.behaviours]
    ends = (citysim.Place(shapely.box(x, -3, x + 12, 3)) for x in (-70, 56))
    flow = citysim.Flow(*ends, 300, people_per_s=5, speeds=citysim.Speeds(1.34, 0.1))
    simulation = citysim.Simulation(
        city, activities=[flow], model=citysim.Model(behaviours), threads=1
    )
    avenue = citysim.CountingLine("avenue", shapely.LineString([(0, 18), (0, 35)]))
    simulation.add(avenue)
    simulation.run(600)
    assert simulation.summary()["arrived"] == 300
    return avenue.summarise(simulation.world)["lines"]["avenue"]["count"], simulation.time_s


def test_congestion_costs_send_a_share_round_by_the_avenue(alley_and_avenue):
    round_by, last_s = through_town(alley_and_avenue)
    none, blind_last_s = through_town(alley_and_avenue, ignoring=1)
    print(round_by, last_s, blind_last_s)
    assert none == 0
    assert 50 < round_by < 250
    assert last_s < 0.9 * blind_last_s


def test_two_flocks_pass_in_the_tunnel_and_stay_flocks():
    run = citysim.load_scenario("flocks-in-a-tunnel", threads=1)
    crowd, widest_m, is_mixed = run.simulation.crowd, 0, False
    with run:
        for _ in run.stepping():
            if len(crowd) == 60:
                east, west = (crowd.position[crowd.group == group] for group in (0, 30))
                widest_m = max(
                    widest_m, *(np.hypot(*(f - f.mean(axis=0)).T).max() for f in (east, west))
                )
                is_mixed |= shapely.intersects(
                    *shapely.convex_hull(shapely.multipoints([east, west]))
                )
    assert run.summary["arrived"] == 60
    assert run.summary["simulated_s"] < 80
    assert widest_m < 6
    assert not is_mixed


def test_leaders_wait_for_stragglers_and_stragglers_hurry():
    def after_30_s(*extra):
        simulation = on_floor(model="default")
        for behaviour in extra:
            simulation.add(behaviour)
        xy, speeds = (
            np.column_stack([np.full(8, -45), np.arange(8) * 0.8]),
            np.linspace(0.9, 1.6, 8),
        )
        sizes = [8] if extra else None
        ids = walk(
            simulation, xy, xy + np.array([90, 0]), group_sizes=sizes, preferred_speed=speeds
        )
        simulation.run(30)
        return column(simulation, "position", ids)[:, 0]

    alone, together = after_30_s(), after_30_s(Flocking())
    assert np.ptp(alone) > 20
    assert np.ptp(together) < 7
    assert together[-1] < alone[-1] - 5
    assert together[0] > alone[0] + 4


@pytest.mark.parametrize(("apart_m", "closing"), [(20, 1), (40, 0), (0.5, -1)])
def test_cohesion_ends_at_its_radius_and_separation_begins_close_up(apart_m, closing):
    simulation = on_floor(model=citysim.Model([Flocking(least_size=2, radius_m=15)]))
    xy = np.array([[0, 0], [0, apart_m]])
    ids = walk(simulation, xy, xy + np.array([40, 0]), group_sizes=[2])
    simulation.run(1)
    assert np.sign(round(apart_m - np.ptp(column(simulation, "position", ids)[:, 1]), 3)) == closing
