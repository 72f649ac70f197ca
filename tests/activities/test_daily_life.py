from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

import citysim
from citysim.activities.daily.gravity import Gravity
from citysim.activities.daily.land import land_of
from citysim.activities.daily.pulses import Pulses
from citysim.bundled import bundled_map
from citysim.city.model import EntranceKind
from tests.scenes import write_scene
from tests.smallmaps import SmallMap

TUESDAY, SUNDAY = datetime(2025, 5, 13, 0, 30), datetime(2025, 5, 18, 0, 30)


@pytest.fixture(scope="module")
def world():
    return citysim.Simulation(citysim.load_city(bundled_map("helsinki")), threads=1).world


def by_hour(world, activities, day):
    return np.array(
        [sum(a.rate(world, day.replace(hour=h)).sum() for a in activities) for h in range(24)]
    )


def test_a_weekday_has_three_peaks_and_an_empty_night(world):
    trips = by_hour(world, citysim.daily_life(100_000), TUESDAY)
    assert trips.sum() == pytest.approx(100_000, rel=0.001)
    assert [h for h in range(1, 23) if trips[h - 1] < trips[h] > trips[h + 1]] == [8, 12, 17]
    assert trips[2:5].max() < 0.02 * trips.max()


def test_a_sunday_has_no_morning_rush(world):
    weekday, sunday = (by_hour(world, citysim.daily_life(), day) for day in (TUESDAY, SUNDAY))
    assert sunday[8] < 0.4 * weekday[8]
    assert sunday[8] < 0.6 * sunday[14]


@pytest.mark.parametrize(("hour", "towards_work"), [(8, 1), (17, -1)])
def test_commuters_go_to_work_in_the_morning_and_back_in_the_evening(world, hour, towards_work):
    commute, random = citysim.daily_life()[0], np.random.default_rng(0)
    world = citysim.Simulation(world.city, start=TUESDAY.replace(hour=hour), threads=1).world
    rates, land = commute.rate(world, world.clock), land_of(world)
    origins = random.choice(len(rates), 2000, p=rates / rates.sum())
    ends = commute.parties(world, origins, random).goals.node
    is_work = land.weights({"work": 1}) > land.weights(commute.purpose.bases)
    net = np.isin(ends, land.node[is_work]).mean() - is_work[origins].mean()
    assert towards_work * net > 0.3


def test_ends_are_drawn_by_weight_and_nearness(world):
    land = land_of(world)
    weights = land.weights({"shop": 1}) * (land.network == 0)
    origin = int(weights.argmax())
    away_m = np.hypot(*(land.xy - land.xy[origin]).T)
    odds = weights * np.exp(-away_m / 200) * (away_m >= 60)
    ends = Gravity(land, weights, 200).choose(np.full(20_000, origin), np.random.default_rng(0))
    rings = [0, 60, 150, 300, 500, 5000]
    expected = np.histogram(away_m, rings, weights=odds / odds.sum())[0]
    assert np.histogram(away_m[ends], rings)[0] / len(ends) == pytest.approx(expected, abs=0.012)


def test_stations_send_out_pulses_and_doors_do_not(world):
    pulses, kind = Pulses(world), world.city.entrances.kind
    factors = np.array([pulses.factors(t) for t in range(10, 2410, 10)])
    stations = factors[:, kind == EntranceKind.STATION]
    assert factors.mean(axis=0) == pytest.approx(1)
    assert (stations.max(axis=0) > 10 * stations.min(axis=0)).all()
    assert stations.size
    assert factors[:, world.city.entrances.building >= 0].std(axis=0).min() < 1e-9


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    """Outlines and one path: no uses, shops, stops, parks or gateways."""
    village = SmallMap()
    village.way((-60, 0), (60, 0), highway="footway")
    for x in range(-50, 51, 20):
        village.house(x, 9, building="yes")
    return village.write(tmp_path_factory.mktemp("village") / "village.osm")


@pytest.mark.parametrize("start", ["03:00", "08:00", "12:30", "2025-05-18T20:00"])
def test_a_map_of_bare_buildings_has_a_life_at_any_hour(village, start):
    summary = citysim.run(village, population=30, start=start, duration=40, dt=0.2, threads=1)
    assert summary["arrived"] > 5
    assert summary["active"] + summary["queued"] >= 27
    assert summary["unroutable"] == 0


def test_browsers_go_from_shop_to_shop_with_a_while_inside(village, tmp_path):
    scene = write_scene(
        tmp_path,
        "[activities.browse]\npeople_per_hour = 600\nstay_s = 5\nstep_m = 20\nshops = 3",
        top=f"map = '{village}'\nactivity = 'browse'",
    )
    trips = tmp_path / "trips.csv"
    summary = citysim.run(scene, duration=30, drain=True, dt=0.2, trips=trips, threads=1)
    legs = np.genfromtxt(trips, delimiter=",", names=True)
    assert summary["arrived"] == summary["spawned"] > 20
    assert len(legs) / summary["spawned"] == pytest.approx(3, abs=1)
    assert np.median(np.abs(legs["dest_x"] - legs["origin_x"])) < 25


def test_a_scenario_overrides_rates_and_adds_a_purpose(village, tmp_path):
    only_at_6 = [int(hour == 6) for hour in range(24)]
    scene = write_scene(
        tmp_path,
        f"""[daily_life]
        trips = 1000
        purposes.commute.weekday = 0.6
        [daily_life.purposes.jog]
        weekday = 0.1
        bases = {{ home = 1 }}
        targets = {{ park = 1 }}
        hours_out = {only_at_6}""",
        top=f"map = '{village}'",
    )
    simulation = citysim.load_scenario(scene, threads=1).simulation
    trips = {
        each.name: by_hour(simulation.world, [each], TUESDAY)
        for each in simulation.spawner.activities
    }
    totals = [trips[name].sum() for name in ("commute", "lunch", "jog")]
    assert totals == pytest.approx([600, 120, 100], rel=0.001)
    assert trips["jog"][6] == pytest.approx(100, rel=0.001)


def test_fewer_set_out_where_every_end_is_far():
    xy = np.array([(0, 0), (20, 0), (3000, 0), (3500, 0), (400, 0)], float)
    land = SimpleNamespace(xy=xy, node=np.arange(5), network=np.array([0, 0, 0, 0, 1]))
    shares = Gravity(land, np.ones(5), decay_m=1000).willingness()
    assert shares[:4] == pytest.approx([np.exp(-2), np.exp(-1.98), 1, 1])
