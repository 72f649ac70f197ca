"""The suite's measures, on made-up tracks whose right values are plain."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

import citysim
from citysim.city.graph import EdgeKind
from citysim.cli.main import main
from citysim.validation import encounters, open_ground, sites, suite
from citysim.validation.checks import GROUNDS, MAP, all_clear, on_both_grounds, rising, within
from citysim.validation.tracks import Tracks
from citysim.validation.trial import Trial, twice
from tests.benchmarks import ucy

TIMES = np.arange(0, 20.1, 0.5)


def straight(*walkers, groups=None):
    """Each is x, y, vx and vy at t = 0."""
    walkers = np.array(walkers, float)
    ids, t = np.repeat(np.arange(len(walkers)), len(TIMES)), np.tile(TIMES, len(walkers))
    xy, velocity = walkers[ids, :2] + t[:, None] * walkers[ids, 2:], walkers[ids, 2:]
    group = ids if groups is None else np.array(groups)[ids]
    return Tracks(ids, group, t, xy, velocity, dict.fromkeys(ids.tolist(), 20.0), len(walkers))


def measured(measure, tracks):
    return measure(tracks, np.ones(len(tracks.t), bool))


def test_a_flow_ignores_stragglers_and_is_zero_unless_all_arrive():
    tracks = straight(*((-1 - 0.25 * k, 0, 1, 0) for k in range(40)), (-19, 0, 1, 0))
    assert tracks.flow_per_m_s(0, width_m=2) == pytest.approx(2)
    locked = replace(tracks, people=42)
    assert (locked.flow_per_m_s(0, width_m=2), locked.last_arrival_s) == (0, np.inf)


def test_lane_order_tells_lanes_from_a_mix():
    def above_shuffled(way_of):
        spots = [(x, y) for x in range(20) for y in range(4)]
        tracks = straight(*((x - 30 * way_of(x, y), y, way_of(x, y), 0) for x, y in spots))
        order, shuffled = tracks.lane_order(tracks.t >= 0, tracks.directions(10))
        return order - shuffled

    assert above_shuffled(lambda x, y: (-1) ** y) == pytest.approx(0.96, abs=0.02)
    assert above_shuffled(lambda x, y: (-1) ** x) == pytest.approx(-0.04, abs=0.02)


def test_a_pass_is_measured_between_samples_and_only_for_oncoming_strangers():
    tracks = straight(
        (-10.3, 0, 1, 0),
        (10, 0.7, -1.2, 0),  # passes the first at 0.7 m, and the next at 1.5 m
        (-9, -0.8, 1, 0),
        (10, 3, -1, 0),  # too far off
        (-14, -1.5, 1.6, 0),  # overtakes
        (0, -0.4, -0.1, 0),  # stands
    )
    assert sorted(measured(encounters.passing_distances_m, tracks)) == pytest.approx([0.7, 1.5])
    companions = straight((-10, 0, 1, 0), (10, 0.7, -1.2, 0), groups=[0, 0])
    assert len(measured(encounters.passing_distances_m, companions)) == 0


@pytest.mark.parametrize(("y", "between"), [(0.3, [True]), (-0.6, [False]), (2, [])])
def test_a_stranger_goes_between_a_pair_or_round_it(y, between):
    tracks = straight((-10, -0.4, 1, 0), (-10, 0.4, 1, 0), (10.2, y, -1, 0), groups=[0, 0, 2])
    assert measured(encounters.walks_between, tracks).tolist() == between


@pytest.mark.parametrize(("other", "figures"), [((0.8, 0), (0.8, 0)), ((1, 1), (2**0.5, 45))])
def test_a_pairs_angle_is_to_the_way_that_it_walks(other, figures):
    three = [(x, 0, 0, 1) for x in (5, 8, 11)]
    tracks = straight((0, 0, 0, 1), (*other, 0, 1), *three, groups=[0, 0, 2, 2, 2])
    assert measured(encounters.pair_formation, tracks) == pytest.approx(figures)


def test_the_pair_checks_fail_for_companions_who_only_start_side_by_side():
    def aloof():
        model = citysim.named_model("default")
        return replace(
            model, behaviours=[b for b in model.behaviours if type(b).__name__ != "Grouping"]
        )

    assert [check.passed for check in open_ground.pairs(Trial(aloof, 1))] == [False, False]


def test_the_quoted_figures_are_those_of_the_films(shared):
    for scene, folder in (("street", "zara01"), ("campus", "students03")):
        distances, between = ucy.figures(ucy.filmed(shared / "experiments/more" / folder))
        quoted = open_ground.UCY[scene].closest_tenth_m, open_ground.UCY[scene].median_m
        assert np.percentile(distances, [10, 50]) == pytest.approx(quoted, abs=0.005)
        assert 100 * between.mean() <= open_ground.MOST_BETWEEN_PERCENT


def test_walls_and_overlaps_are_noticed():
    trial = Trial(citysim.named_model, 1)
    trial.inspect(straight((0, 0, 1, 0), (0, 0.3, 1, 0)), shapely.box(-1, -1, 21, 1))
    assert [check.passed for check in trial.safety_checks()] == [True, True]
    trial.inspect(straight((0, 0, 1, 0), (0, 0.27, 1, 0)), shapely.box(-1, -1, 19.9, 1))
    assert [check.passed for check in trial.safety_checks()] == [False, False]


def test_one_seed_can_fail_a_check():
    assert within("", [1, 2], 1, 2, "").passed and rising("", [[1, 2], [2, 3]], 0, "").passed
    assert not any(within("", [1.5, odd], 1, 2, "").passed for odd in (0.9, 2.1, np.nan, np.inf))
    assert not any(rising("", [[1, 3], odd], 0, "").passed for odd in ([2, 2], [0, 1], [1, np.inf]))
    assert not all_clear("", [True, False]).passed


@pytest.mark.parametrize(
    ("on_plan", "on_map", "verdicts"),
    [
        (2.0, 2.13, [True, True, True]),
        (2.0, 1.85, [True, True, False]),
        (2.25, 2.35, [True, False, True]),
        (0.0, 0.0, [False, False, False]),
        (np.inf, np.inf, [False, False, False]),
    ],
)
def test_both_grounds_have_to_hold_and_to_agree(on_plan, on_map, verdicts):
    checks = on_both_grounds(*(within("", [flow], 1.6, 2.3, "") for flow in (on_plan, on_map)))
    assert [check.passed for check in checks] == verdicts


@pytest.mark.parametrize(
    "site_on",
    [
        lambda ground: sites.two_rooms(1.6, 1, 10, ground),
        lambda ground: sites.two_rooms(1.6, 0.01, 10, ground),
        lambda ground: sites.corridor(1.6, 20, ground),
        lambda ground: sites.hourglass(1.6, ground),
        lambda ground: sites.stairs(1.6, 6, ground),
    ],
    ids=["gap", "gate", "corridor", "hourglass", "stairs"],
)
def test_a_map_has_its_walls_where_the_floor_plan_has(site_on):
    for ground in GROUNDS:
        city = site_on(ground).city
        walls = shapely.multilinestrings(city.walls[city.wall_level == 0].reshape(-1, 2, 2))
        assert (city.crs is not None) == (ground == MAP)
        gaps_m = shapely.distance(walls, shapely.points([(0, 0.8), (0, 0), (0, -0.8)]))
        assert gaps_m == pytest.approx([0, 0.8, 0], abs=0.02)


@pytest.mark.parametrize("ground", GROUNDS)
def test_the_stairs_are_there_at_their_length(ground):
    graph = sites.stairs(1.6, 6, ground).city.graph
    assert graph.edge_length_m[graph.edge_kind == EdgeKind.STEPS].sum() == pytest.approx(
        6, abs=0.05
    )


def test_the_table_and_the_json_give_both_grounds_and_the_fit(monkeypatch, capsys):
    def made_up(trial, ground):
        yield within("Narrow", [2.0 if ground == MAP else 1.8], 1.6, 2.3, "/m/s")
        yield within("Wide", [2.0], 1.6, 2.3, "/m/s")

    monkeypatch.setitem(suite.CASES, "gaps", (twice(made_up), suite.BLIND))
    monkeypatch.setitem(suite.FIT_OF_CHECK, "Wide", suite.THIS_CASE)
    assert main(["validate", "--only", "gaps"]) == 1
    rows = [
        [cell.strip() for cell in row.split("|")[1:-1]]
        for row in capsys.readouterr().out.split("\n")
    ]
    assert ["Narrow", "1.80", "2.00", "+11.1% !", "1.6 to 2.3 /m/s", "blind", "FAIL"] in rows
    assert ["Wide", "2.00", "2.00", "+0.0%", "1.6 to 2.3 /m/s", "this case", "pass"] in rows
    assert main(["validate", "--only", "gaps", "--json"]) == 1
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert [check["ground"] for check in checks[:3]] == ["floor plan", "map", "both"]
