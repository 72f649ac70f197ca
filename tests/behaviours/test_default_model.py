import numpy as np
import pytest
import shapely
from shapely import box

import citysim
from citysim.behaviours.operational.avoidance import Avoidance
from citysim.validation import bottlenecks, corridors
from citysim.validation.checks import MAP
from citysim.validation.suite import checks_of
from citysim.validation.trial import Trial
from tests.floors import Push, column, on_floor, walk


def trial_of(model="default"):
    return Trial(lambda: citysim.named_model(model), seeds=1)


# The dearer cases, and the other seeds, are left to `citysim validate`.
CHEAP = ["gaps", "wide-gaps", "corridor", "stairs", "circle", "pairs", "nist-2-9"]


@pytest.mark.parametrize("case", [*CHEAP, *(f"rimea-{n}" for n in (1, 5, 6, 7, 11, 15))])
def test_validation_case_holds(case):
    trial = trial_of()
    checks = [*checks_of(case, trial), *trial.safety_checks()]
    assert len(checks) > 2
    # One seed's figure on a map says too little of the mean.
    assert [check for check in checks if not check.passed and check.ground != "both"] == []


def test_two_streams_share_a_corridor_in_lanes():
    flow, lane_order = corridors.two_way_run(trial_of(), 0, 3.6, 8, 4.7)
    assert flow >= 1.1 and 0.25 <= lane_order <= 0.65


def test_one_person_keeps_the_speed_of_stairs():
    assert all(check.passed for check in bottlenecks.rimea_2_3(trial_of(), MAP))


def test_two_crowds_pass_each_other_in_a_bottleneck():
    assert bottlenecks.hourglass_flow(trial_of(), 7, 2) >= 0.5
    assert bottlenecks.passage_counterflow(trial_of(), 7, 2, 10)[0] >= 0.5


def test_the_papers_own_rules_lock_solid_there():
    assert bottlenecks.passage_counterflow(trial_of("kth"), 7, 2, 10)[0] == 0


def test_avoidance_parts_strangers_but_not_a_group():
    def apart(sizes):
        simulation = on_floor(model=citysim.Model([Avoidance()]))
        simulation.world.add_people([(0, 0), (0.5, 0)], group_sizes=sizes)
        simulation.run(5)
        return np.ptp(simulation.crowd.position[:, 0])

    assert apart([2]) == pytest.approx(0.5)
    assert apart([1, 1]) > 0.9


@pytest.mark.parametrize(("keep", "sign"), [("right", -1), ("left", 1)])
def test_two_who_meet_head_on_keep_to_their_side_and_do_not_touch(keep, sign):
    model = citysim.named_model("default")
    for behaviour in model.behaviours:
        if hasattr(behaviour, "keep"):
            behaviour.keep = keep
    simulation = on_floor(model=model)
    ids = walk(simulation, [(-6, 0), (6, 0)], [(30, 0), (-30, 0)])
    track = np.array([column(simulation, "position", ids) for _ in simulation.stepping(8)])
    apart = np.linalg.norm(track[:, 0] - track[:, 1], axis=1)
    assert apart.min() > 0.5
    assert np.sign(track[apart.argmin(), :, 1]).tolist() == [sign, -sign]


def test_the_quick_overtake_the_slow():
    simulation = on_floor(box(-1, -1, 50, 1))
    ids = walk(simulation, [(0, 0), (3, 0)], [(48, 0), (48, 0)], preferred_speed=[1.6, 0.8])
    simulation.run(15)
    assert column(simulation, "position", ids)[:, 0] == pytest.approx([23.5, 15], abs=1.2)


def test_a_queue_that_cannot_move_stands_still():
    simulation = on_floor(box(0, 0, 20, 3))
    xy = [(x, y) for x in np.arange(2, 17.0) for y in (0.5, 1.2, 1.9, 2.6)]
    ids = walk(simulation, xy, [(100, y) for _, y in xy])
    simulation.run(40)
    before = column(simulation, "walked_m", ids)
    simulation.run(10)
    assert np.median(column(simulation, "walked_m", ids) - before) / 10 < 0.05


@pytest.mark.parametrize(
    ("width_m", "across_m", "along_m"),
    [(8, (1.3, 1.8), (0, 0.2)), (1.4, (0.6, 1), (0.25, 1)), (0.8, (0, 0.4), (1.1, 2))],
)
def test_three_walk_abreast_or_in_a_v_or_in_file_as_room_allows(width_m, across_m, along_m):
    simulation = on_floor(box(-5, -width_m / 2, 60, width_m / 2))
    walk(simulation, [(0, 0.1), (0.6, -0.1), (1.2, 0)], [(58, 0)] * 3, group_sizes=[3])
    simulation.run(10)
    along, across = np.mean(
        [np.ptp(simulation.crowd.position, axis=0) for _ in simulation.stepping(8)], axis=0
    )
    assert across_m[0] <= across <= across_m[1]
    assert along_m[0] <= along <= along_m[1]


def test_two_groups_pass_on_a_sidewalk_and_regroup():
    simulation = on_floor(box(-40, -1.25, 40, 1.25))
    xy = [(x, y) for x in (-8, 8) for y in (-0.75, 0, 0.75)]
    ids = walk(simulation, xy, [(38, 0)] * 3 + [(-38, 0)] * 3, group_sizes=[3, 3])
    simulation.run(22)
    east, west = column(simulation, "position", ids).reshape(2, 3, 2)
    assert east[:, 0].min() > 14
    assert west[:, 0].max() < -14
    assert max(np.ptp(east[:, 0]), np.ptp(west[:, 0])) < 0.6


@pytest.mark.parametrize("shift_mm", [-0.3, -0.01, 0, 0.01, 0.3])
def test_a_goal_just_round_a_corner_is_reached(shift_mm):
    corner = 5 + shift_mm / 1000
    floor = box(0, 0, 10, 10).difference(box(-1, corner, corner, 11))
    flow = citysim.Flow(
        citysim.Place(shapely.Point(1, 4.7)),
        citysim.Place(shapely.Point(5.3, 6)),
        1,
        speeds=citysim.Speeds(1.3, 0),
    )
    simulation = on_floor(floor, activities=[flow])
    simulation.run(7)
    assert simulation.summary()["arrived"] == 1


@pytest.mark.parametrize("seed", range(3))
def test_opposing_streams_clear_a_corner_one_metre_wide(seed):
    rooms = box(-6, -3, 0, 3), box(2, 5, 8, 11)
    floor = shapely.union_all([*rooms, box(0, -0.5, 5.5, 0.5), box(4.5, 0, 5.5, 5)])
    a, b = (citysim.Place(room.buffer(-1.5)) for room in rooms)
    simulation = on_floor(
        floor, activities=[citysim.Flow(a, b, 20, 0.5), citysim.Flow(b, a, 20, 0.5)], seed=seed
    )
    simulation.run(200)
    assert simulation.summary()["arrived"] == 40


def test_a_crowd_uses_the_width_of_a_bend_and_someone_alone_does_not():
    def from_the_corner(people):
        flow = citysim.Flow(
            citysim.Place(box(0, 0, 10, 6)), citysim.Place(box(24, 25, 30, 26)), people
        )
        tracks = trial_of().walk(box(0, 0, 30, 6).union(box(24, 0, 30, 26)), 0, [flow])
        beyond = tracks.xy.sum(axis=1) > 30
        first = np.flatnonzero(beyond[1:] & ~beyond[:-1] & (np.diff(tracks.id) == 0))
        return np.hypot(*(tracks.xy[first] - (24, 6)).T)

    assert from_the_corner(1).max() < 1.3
    assert np.percentile(from_the_corner(150), 80) > 3


@pytest.mark.parametrize("side", [1, -1])
def test_someone_beside_their_route_does_not_walk_into_a_blind_alley(side):
    alley = shapely.LineString([(20, side), (45, side), (45, 6 * side), (20, 6 * side)])
    simulation = on_floor(box(0, -10, 90, 10).difference(alley.buffer(0.1)))
    world, goal = simulation.world, citysim.Place(box(88, -0.3, 89, 0.3))
    world.send(world.add_people([(2, 0)]), world.router.to_place(goal))
    world.give(shove := Push(0, 4 * side))
    simulation.run(1.2)
    world.take(shove)
    assert side * simulation.crowd.position[0, 1] > 3
    x, y = np.concatenate([simulation.crowd.position.copy() for _ in simulation.stepping(50)]).T
    assert x.max() > 45 and (side * y[(x > 20) & (x < 45)]).max() < 1


def test_someone_pushed_out_of_sight_of_their_route_plans_again():
    floor = box(0, 0, 30, 20).difference(box(5, 5, 25, 15))
    simulation = on_floor(floor)
    world = simulation.world
    world.send(world.add_people([(2, 3)]), world.router.to_place(citysim.Place(box(28, 9, 30, 11))))
    world.give(gale := Push(-2, 7))
    simulation.run(3)
    world.give(second := Push(9, 0))
    simulation.run(2.5)
    world.take(gale)
    world.take(second)
    assert simulation.crowd.position[0, 0] > 8
    assert (
        min(simulation.crowd.position[:, 1].min(initial=20) for _ in simulation.stepping(30)) > 10
    )
    assert simulation.summary()["arrived"] == 1


@pytest.mark.parametrize("size", [4, 5])
def test_a_party_in_two_ranks_keeps_its_pace(size):
    simulation = on_floor()
    xy = np.array([(0, 0), (0.1, 0.5), (0.7, 0.4), (0.7, 1.1), (-0.6, 0.2)])[:size]
    ids = walk(simulation, xy, xy * 0 + (0, 45), group_sizes=[size], preferred_speed=0.6)
    simulation.run(30)
    assert column(simulation, "position", ids)[:, 1].mean() > 0.85 * 0.6 * 30
