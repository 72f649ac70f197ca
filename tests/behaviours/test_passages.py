from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from shapely import LineString, Point, box

import citysim
from citysim import Flow, Place, Speeds, State
from citysim.behaviours.tactical.passages.take_turns import TakeTurns
from citysim.validation.sites import two_rooms, two_rooms_floor
from tests.smallmaps import SmallMap

STEADY = Speeds(1.0, 0)


@dataclass
class Watched:
    """Arrays have a row for each step and a column for each id; NaN where someone is absent."""

    simulation: citysim.Simulation
    x: np.ndarray
    y: np.ndarray
    level: np.ndarray
    state: np.ndarray
    group: np.ndarray

    def first_s(self, happens):
        return np.where(happens.any(axis=0), happens.argmax(axis=0) * 0.1, np.nan)

    @property
    def heads_east(self):
        present = ~np.isnan(self.x)
        first, last = present.argmax(axis=0), len(present) - 1 - present[::-1].argmax(axis=0)
        return np.diag(self.x[last]) > np.diag(self.x[first])


def watch(city, flows, seconds=300, rules=None, each_step=None, **options):
    """All must arrive, with nobody stuck, overlapping or leaping."""
    model, people = citysim.named_model("default"), sum(flow.count for flow in flows)
    if rules is not None:
        others = [each for each in model.behaviours if not isinstance(each, TakeTurns)]
        model = citysim.Model([*others, *rules])
    simulation = citysim.Simulation(
        city, activities=flows, model=model, **{"threads": 1, "seed": 1, **options}
    )
    frames, crowd, group = [], simulation.crowd, np.zeros(people, int)
    for _ in simulation.stepping(seconds):
        frames.append(frame := np.full((people, 4), np.nan))
        frame[crowd.id], group[crowd.id] = (
            np.c_[crowd.position, crowd.level, crowd.state],
            crowd.group,
        )
        if each_step:
            each_step(simulation.world)
        if simulation.world.tally.arrived == people:
            break
    progress, frames = simulation.world.progress, np.array(frames)
    assert (simulation.world.tally.arrived, progress.gridlocked) == (people, 0)
    assert np.nanmax(np.linalg.norm(np.diff(frames[..., :2], axis=0), axis=2)) < 0.75
    step, who = np.nonzero(~np.isnan(frames[..., 0]))
    bodies = KDTree(np.c_[frames[step, who, :3], step], balanced_tree=False)
    assert len(bodies.query_pairs(0.28)) < len(step) / 2000 and not bodies.query_pairs(0.25)
    return Watched(simulation, *np.moveaxis(frames, 2, 0), group)


def both_ways(one, other, each, **options):
    return [Flow(one, other, each, **options), Flow(other, one, each, **options)]


def rooms(length_m):
    return Place(box(-8, -4, -4, 4)), Place(box(length_m + 4, -4, length_m + 8, 4))


def busiest_minute(times_s):
    times_s = np.sort(times_s[~np.isnan(times_s)])
    return int((times_s.searchsorted(times_s + 60) - np.arange(len(times_s))).max())


@pytest.mark.parametrize(
    ("width_m", "length_m", "ground"),
    [(0.55, 3, "floor plan"), (0.7, 0.1, "floor plan"), (0.9, 20, "floor plan"), (0.7, 5, "map")],
)
def test_a_narrow_gap_serves_one_side_at_a_time(width_m, length_m, ground):
    city = two_rooms(width_m, length_m, 8, ground).city
    run = watch(city, both_ways(*rooms(length_m), 12), 120)
    inside = (run.x > 0) & (run.x < length_m)
    shared = inside[:, run.heads_east].any(axis=1) & inside[:, ~run.heads_east].any(axis=1)
    assert shared.sum() * 0.1 < 2  # the first two may meet before either has seen how narrow it is


def test_two_crowds_alternate_and_groups_are_not_parted():
    city = citysim.floor_plan(two_rooms_floor(0.7, 3, 8))
    run = watch(city, both_ways(*rooms(3), 50, group_sizes={1: 0.8, 3: 0.2}))
    order = np.argsort(run.first_s(np.where(run.heads_east, run.x > 1.5, run.x < 1.5)))
    turn = np.r_[0, np.cumsum(np.diff(run.heads_east[order]))]
    assert turn[-1] >= 3 and np.bincount(turn).max() <= 35
    assert len(set(zip(run.group[order], turn, strict=True))) == len(set(run.group))
    assert run.simulation.world.progress.stuck == 0


def test_a_gap_with_bends_is_one_gap():
    bends = LineString([(-1, 0), (3, 0), (3, 3), (7, 3)]).buffer(0.35, join_style="mitre")
    city = citysim.floor_plan(shapely.union_all([box(-8, -4, 0, 4), bends, box(6, -4, 14, 4)]))
    run = watch(city, both_ways(*rooms(6), 8), 90)
    inside = (run.x > 1.5) & (run.x < 4.5)
    assert not (
        inside[:, run.heads_east].any(axis=1) & inside[:, ~run.heads_east].any(axis=1)
    ).any()


def test_walls_that_go_up_mid_run_make_a_gap_though_no_route_bends_in_it():
    def narrow(world):
        if world.steps == 5:
            sides = [[(0, 4 * s, 0, 0.35 * s), (0, 0.35 * s, 4, 0.35 * s)] for s in (1, -1)]
            world.walls.add("works", np.vstack([*sides, (4, 0.35, 4, 4), (4, -0.35, 4, -4)]))

    ends = Place(Point(-9, 0)), Place(Point(13, 0))
    city = citysim.floor_plan(box(-10, -4, 14, 4))
    run = watch(city, both_ways(*ends, 8, people_per_s=1), 90, each_step=narrow)
    assert (run.state == State.QUEUING).any()


def test_one_way_use_costs_no_flow():
    city, flows = citysim.floor_plan(two_rooms_floor(0.8, 2, 8)), [Flow(*rooms(2), 30)]
    assert np.array_equal(watch(city, flows).x, watch(city, flows, rules=[]).x, equal_nan=True)


def test_a_gap_that_serves_nobody_is_still_a_gridlock():
    city = citysim.floor_plan(two_rooms_floor(0.6, 4, 8))
    simulation = citysim.Simulation(city, activities=both_ways(*rooms(4), 3), threads=1, dt=0.2)
    simulation.world.add_people([(2, 0)], weight=1e6, radius=0.29)
    simulation.run(150)
    assert simulation.world.progress.gridlocked > 0


@cache
def lift(top=1, stairs_at_y=None, **tags):
    return lift_town(top, stairs_at_y, **tags).city()


def lift_town(top, stairs_at_y, **tags):
    town = SmallMap(reach_m=80)
    town.way((-60, 0), (-20, 0), (0, 0), highway="footway", width=5)
    upstairs = {"highway": "footway", "bridge": "yes", "layer": top, "level": top, "width": 5}
    town.way((0, 0), (20, 0), (60, 0), **upstairs)
    town.node(0, 0, highway="elevator", level=f"0;{top}", **tags)
    if stairs_at_y:
        town.way((-20, 0), (-5, stairs_at_y), highway="footway", width=3)
        town.way((-5, stairs_at_y), (5, stairs_at_y), highway="steps", level=f"0;{top}", width=3)
        town.way((5, stairs_at_y), (20, 0), **upstairs)
    return town


def landings(top=1):
    return Place(box(-30, -2, -20, 2)), Place(box(20, -2, 30, 2), level=top)


def test_a_ride_takes_longer_by_each_storey():
    def seconds(top):
        return len(watch(lift(top), [Flow(*landings(top), 1, speeds=STEADY)]).x) * 0.1

    rules = TakeTurns()
    assert seconds(1) > 40 + rules.lift_stop_s
    assert 3 * rules.storey_s - 1 < seconds(4) - seconds(1) < 6 * rules.storey_s + 1


@pytest.mark.parametrize(("tags", "room"), [({}, 8), ({"capacity": 4}, 4), ({"capacity": 20}, 20)])
def test_a_car_takes_its_capacity_each_way_and_whole_groups(tags, room):
    run = watch(lift(**tags), both_ways(*landings(), 24, group_sizes={1: 0.6, 2: 0.4}), 400)
    out_s = run.first_s(run.level == np.where(run.heads_east, 1, 0))
    order = np.argsort(out_s)
    ride = np.r_[0, np.cumsum(np.diff(out_s[order]) > 8)]
    assert room - 1 <= np.bincount(ride).max() <= room
    assert len(set(zip(run.group[order], ride, strict=True))) == len(set(run.group))
    assert len(set(zip(run.heads_east[order], ride, strict=True))) == ride[-1] + 1
    assert run.simulation.world.progress.stuck == 0


@pytest.mark.parametrize(("stairs_at_y", "rides"), [(8, False), (40, True)])
def test_a_route_counts_the_wait_for_a_lift(stairs_at_y, rides):
    run = watch(lift(stairs_at_y=stairs_at_y), [Flow(*landings(), 1)])
    assert (np.nanmax(run.y) < 4) == rides


def test_the_rest_of_a_crowd_takes_the_stairs():
    run = watch(lift(stairs_at_y=30), [Flow(*landings(), 80)], 200)
    assert 8 <= (np.nanmax(run.y, axis=0) < 10).sum() <= 40


@cache
def turnstile(fenced):
    town = SmallMap(reach_m=60)
    town.way((-50, 0), (0, 0), (50, 0), highway="footway", width=5)
    town.node(0, 0, barrier="turnstile")
    if fenced:
        town.way((0, -30), (0, 0), (0, 30), barrier="fence")
    return town.city()


@pytest.mark.parametrize(("fenced", "per_min"), [(True, 30), (False, 45)])
def test_a_turnstile_passes_its_stated_number_and_nobody_goes_round(fenced, per_min):
    flow = Flow(Place(box(-15, -2, -3, 2)), Place(Point(6, 0)), 50, group_sizes={1: 0.5, 3: 0.5})
    run = watch(turnstile(fenced), [flow], rules=[TakeTurns(turnstile_per_min=per_min)])
    assert busiest_minute(run.first_s(run.x > 0)) == pytest.approx(per_min, abs=3)
    assert np.abs(run.y[np.abs(run.x) < 0.1]).max() < 0.35


def test_a_turnstile_is_used_both_ways():
    ends = Place(box(-15, -2, -8, 2)), Place(box(8, -2, 15, 2))
    watch(turnstile(True), both_ways(*ends, 15, group_sizes={1: 0.5, 3: 0.5}), 110)


@cache
def belt(highway, conveying="forward", width=1):
    town = SmallMap(reach_m=60)
    town.way((-50, 0), (0, 0), highway="footway", width=5)
    town.way((0, 0), (20, 0), highway=highway, conveying=conveying, width=width)
    town.way((20, 0), (50, 0), highway="footway", width=5)
    for side in (1, -1):
        town.rectangle(0, side * (width / 2 + 0.1), 20, side * 70, building="yes")
    return town.city()


BELT_ENDS = Place(box(-25, -2, -5, 2)), Place(box(25, -2, 30, 2))


@pytest.mark.parametrize(
    ("highway", "walking", "speed"),
    [("steps", 0.8, 0.563), ("steps", 1.6, 0.563), ("footway", 0.8, 1.45), ("footway", 1.6, 2.25)],
)
def test_an_escalator_carries_at_its_speed_and_a_walkway_adds_its_own(highway, walking, speed):
    run = watch(belt(highway), [Flow(*BELT_ENDS, 1, speeds=Speeds(walking, 0))])
    assert 16 / (run.first_s(run.x > 18) - run.first_s(run.x > 2)) == pytest.approx(speed, rel=0.03)
    assert 2 / (run.first_s(run.x > 24) - run.first_s(run.x > 22)) == pytest.approx(
        walking, rel=0.1
    )


@pytest.mark.parametrize(("highway", "width"), [("steps", 1), ("steps", 0.8), ("footway", 1)])
def test_a_belt_carries_its_capacity_at_full_speed(highway, width):
    run = watch(belt(highway, width=width), [Flow(*BELT_ENDS, 120)])
    least, stated = 75 * width, TakeTurns().belt_per_min * width  # planners reckon 75 to 110
    assert least <= busiest_minute(run.first_s(run.x > 2)) <= stated + 3
    assert np.median(run.first_s(run.x > 18) - run.first_s(run.x > 2)) < 16 / 0.53


def test_a_reversible_escalator_runs_one_way_at_a_time():
    run = watch(belt("steps", "reversible"), both_ways(*BELT_ENDS, 10))
    on = (run.x > 0.5) & (run.x < 19.5)
    assert not (on[:, run.heads_east].any(axis=1) & on[:, ~run.heads_east].any(axis=1)).any()


def test_a_rule_that_would_let_nobody_through_is_refused():
    with pytest.raises(ValueError, match="turnstile_per_min is 0; expected more than 0"):
        TakeTurns(turnstile_per_min=0)


def test_a_lift_with_three_landings_lets_each_out_at_their_own():
    town = SmallMap(reach_m=60)
    town.way((-40, 0), (0, 0), highway="footway", width=4)
    for level, end in ((1, (40, 0)), (3, (-40, 1))):
        town.way((0, 0), end, highway="footway", bridge="yes", layer=level, level=level, width=4)
    town.node(0, 0, highway="elevator", level="0;1;3")
    ground, first = Place(box(-20, -1, -10, 1)), Place(box(10, -1, 20, 1), level=1)
    third = Place(box(-20, -1, -10, 1), level=3)
    flows = [Flow(ground, first, 3), Flow(ground, third, 3), Flow(third, first, 5, start_s=20)]
    run = watch(town.city(), flows, 150)
    at_first, at_third = run.first_s(run.level == 1)[:6], run.first_s(run.level == 3)[:6]
    assert np.nanmin(at_third) - np.nanmin(at_first) == pytest.approx(
        2 * TakeTurns().storey_s, abs=1
    )


def test_whoever_plans_again_in_the_car_still_has_to_ride():
    def replan(world):
        if world.steps % 10 == 0:
            world.trips.replan(world.everyone)

    run = watch(lift(), [Flow(*landings(), 3)], each_step=replan)
    in_car_s = (np.hypot(run.x, run.y) < 1.2).sum(axis=0) * 0.1
    assert in_car_s.min() >= TakeTurns().lift_stop_s + TakeTurns().storey_s


def test_wheelchairs_take_the_lift_though_the_stairs_are_quicker(tmp_path):
    lift_town(1, 8).write(tmp_path / "lift.osm")
    (tmp_path / "lift.toml").write_text(
        'map = "lift.osm"\ncoordinates = "metres"\nduration = 150\nkinds.wheelchair.share = 1\n'
        "places = { a = { xy = [-25, 0] }, b = { xy = [25, 0], level = 1 } }\n"
        'flows = [{ from = "a", to = "b", count = 4, rate = 1 }]\n'
    )
    summary = citysim.run(tmp_path / "lift.toml", threads=1, trajectories=tmp_path / "t.csv")
    tracks = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True, usecols=("y",))
    assert summary["arrived"] == 4 and tracks["y"].max() < 3


def test_threads_change_nothing():
    def positions(threads):
        far = Place(box(-58, 10, -10, 50)), Place(box(-58, -50, -10, -10))
        flows = [*both_ways(*BELT_ENDS, 30), Flow(*far, 3600)]
        city = belt("footway", "reversible")
        simulation = citysim.Simulation(city, activities=flows, threads=threads, seed=1)
        simulation.run(20)
        assert simulation.crowd["floor_speed"].any() and len(simulation.crowd) > 3000
        return simulation.crowd.position.tobytes()

    assert positions(1) == positions(2)


@pytest.mark.parametrize("doors_x", [(0,), (0, 1.7), (0, 4)])
def test_doors_in_a_narrow_corridor_do_not_lock(doors_x):
    walls = [box(x, -1, x + 0.2, 1) - box(x, -0.35, x + 0.2, 0.35) for x in doors_x]
    city = citysim.floor_plan(box(-14, -0.9, 18, 0.9) - shapely.union_all(walls))
    ends = Place(box(-14, -1, -6, 1)), Place(box(10, -1, 18, 1))
    watch(city, both_ways(*ends, 15, group_sizes={1: 0.6, 2: 0.4}), 150)


def test_riders_make_room_for_those_at_the_landing_where_they_get_out():
    town = SmallMap(reach_m=60)
    town.way((-50, 0), (0, 0), highway="footway", tunnel="yes", layer=-1, level=-1)
    town.way((0, 0), (-50, 0.5), highway="footway", bridge="yes", layer=1, level=1)
    town.node(0, 0, highway="elevator", level="-1;1")
    ends = (Place(box(-40, -1, -20, 1), level=level) for level in (-1, 1))
    watch(town.city(), both_ways(*ends, 30, group_sizes={1: 0.6, 2: 0.3, 4: 0.1}), 400, seed=3)
