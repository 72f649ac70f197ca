"""Running totals, and `--streets`, against what can be counted by hand."""

from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import citysim
from citysim.engine.trips import Outcome
from citysim.output.report.places import Gazetteer, most_crowded
from citysim.output.totals import clip, timeline
from citysim.output.totals.service import LETTERS, level_of_service
from citysim.output.totals.totals import Totals
from citysim.output.totals.trips import Spread, TripTotals
from tests.scenes import write_fork, write_scene


def totals_of(source, each_step=lambda world: None, **options):
    run = citysim.load_scenario(source, **options)
    totals = Totals(run.simulation)
    with run:
        for _ in run.stepping():
            each_step(totals.world)
    return totals


def test_geopandas_finds_the_flow_and_speed_of_each_street(tmp_path):
    summary = citysim.run(write_fork(tmp_path), streets=tmp_path / "s.geojson")
    streets = gpd.read_file(tmp_path / "s.geojson").to_crs(summary["crs"])
    north, south = (streets[streets.name == f"{side} Road"] for side in ("North", "South"))
    assert list(north.people) == [40] * 3
    assert list(south.people) == [0] * 3
    assert south.mean_speed.isna().all()
    middle = north.loc[north.length_m.idxmax()]
    (x, y), (other_x, _) = shapely.get_coordinates(middle.geometry)
    assert (abs(x), y, middle.length_m) == pytest.approx((20, 8, 40), abs=0.05)
    assert (middle.forward, middle.backward) == ((30, 10) if x < other_x else (10, 30))
    assert middle.people_per_hour == pytest.approx(40 * 3600 / summary["simulated_s"], abs=0.1)
    assert 20 <= middle.busiest_minute <= 34  # they pass within two minutes, 36 a minute at most
    assert middle.mean_speed == pytest.approx(1.5, abs=0.05)
    assert middle.peak_density > 0
    assert middle.level_of_service == "A"


@pytest.mark.parametrize("upset", ["pack", "replan"])
def test_nobody_is_missed_or_counted_twice_when_routes_move_in_memory(tmp_path, upset):
    def each_step(world):
        if upset == "pack":
            world.trips._make_room(0)
        elif world.steps % 50 == 0:
            x = world.crowd.position[:, 0]
            world.trips.replan(world.everyone[np.abs(np.abs(x) - 40) < 5])

    totals = totals_of(write_fork(tmp_path), each_step)
    graph = totals.world.city.graph
    assert (
        list(totals.walkways.people[graph.edge_name == graph.names.index("North Road")]) == [40] * 3
    )


def test_totals_change_nobodys_motion(tmp_path):
    scene, path = write_fork(tmp_path), tmp_path / "t.csv"
    citysim.run(scene, duration=40, trajectories=path)
    alone = path.read_bytes()
    citysim.run(scene, duration=40, trajectories=path, report=tmp_path / "r.html")
    assert path.read_bytes() == alone


@pytest.mark.parametrize("width_m", [1.2, 6])
def test_density_is_over_the_ground_that_can_be_stood_on(width_m):
    """A lattice of 0.6 m is 2.78 per m², in a narrow corridor as in a wide one."""
    simulation = citysim.Simulation(
        citysim.floor_plan(shapely.box(0, 0, 12, width_m)), model=citysim.Model([])
    )
    x, y = np.meshgrid(np.arange(0.3, 12, 0.6), np.arange(0.3, width_m, 0.6))
    simulation.world.add_people(np.column_stack([x.ravel(), y.ravel()]))
    ground = Totals(simulation).ground
    with simulation:
        simulation.run(12)
    assert np.median(ground.table["peak_density"]) == pytest.approx(1 / 0.36, rel=0.03)
    assert ground.table["peak_density"].max() == pytest.approx(1 / 0.36, rel=0.06)  # in a corner
    assert ground.table["crowded_s"] == pytest.approx(12, abs=0.3)
    assert ground.person_s_by_level == pytest.approx([0, 0, 0, 0, 0, 12 * x.size], rel=0.02)


def test_those_who_are_early_do_not_cancel_the_delay_of_others():
    trips, two = TripTotals(), np.ones(2)
    walk = {"walked_m": 20 * two, "route_m": 20 * two, "preferred_speed": two, "depart_t": 0 * two}
    legs = SimpleNamespace(id=two, outcome=two * Outcome.ARRIVED, end_t=np.array([12, 28]), **walk)
    trips.legs_ended(None, legs)
    trips.close(None)
    assert trips.delay_s.mean == 4


def test_flow_over_the_ground_and_trip_figures_agree_with_the_trips(tmp_path):
    totals = totals_of(write_scene(tmp_path), trips=tmp_path / "r.csv")
    ground, trips = totals.ground, pd.read_csv(tmp_path / "r.csv")
    is_midway = np.abs(ground.cells.centres(ground.keys)[:, 0] - 12) < 3
    assert ground.flow_per_m[is_midway].sum() * 0.36 / 6 == pytest.approx(20, rel=0.04)
    time_s = trips.arrive_t - trips.depart_t
    delay_s = time_s - trips.route_m / trips.preferred_speed
    assert totals.trips.time_s.mean == pytest.approx(time_s.mean())
    assert totals.trips.delay_s.mean == pytest.approx(delay_s.clip(lower=0).mean(), abs=0.01)
    assert totals.trips.length_m.mean == pytest.approx(trips.walked_m.mean(), abs=0.01)


def test_totals_stay_bounded_and_keep_the_busiest_time(tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "MOST_MOMENTS", 40)
    monkeypatch.setattr(clip, "MOST_POINTS", 100)
    monkeypatch.setattr(clip, "CLIP_S", 10)
    totals = totals_of(write_scene(tmp_path, end="start = 30"))
    moments, best = totals.timeline.moments, totals.clip.best
    assert 20 < len(moments) <= 41
    assert (moments[-1].arrived, totals.timeline.peak) == (20, 20)
    assert best.start_s == 30
    assert best.one_in > 1
    assert 30 < sum(len(ids) for ids, *_ in best.frames) <= 100


def test_each_knot_of_people_is_one_crowded_place():
    hall = shapely.box(0, 0, 60, 30)
    simulation = citysim.Simulation(citysim.floor_plan(hall), model=citysim.Model([]))
    around = np.random.default_rng(0).normal(0, 3, (500, 2))
    simulation.world.add_people(np.r_[np.add(around, (48, 15)), np.add(around[:200], (12, 15))])
    ground = Totals(simulation).ground
    with simulation:
        simulation.begin()
    first, second, *others = most_crowded(ground, Gazetteer(simulation.world.city, {"hall": hall}))
    assert (first.name, second.name) == ("“hall”, right", "“hall”, left")
    assert all(place.density < 0.3 for place in others)


def test_a_spread_keeps_three_digits():
    spread, values = Spread(), np.random.default_rng(0).lognormal(5, 1, 50_000)
    spread.add(values)
    assert len(spread.values_and_counts()[0]) < 3000
    assert spread.quantile(0.9) == pytest.approx(np.quantile(values, 0.9), rel=0.01)


def test_fruins_levels():
    levels = level_of_service(np.array([0, 0.3, 0.32, 0.44, 0.73, 1.09, 2.16, 2.18]))
    assert "".join(LETTERS[level] for level in levels) == "AABCDEEF"
