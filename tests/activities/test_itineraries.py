"""Itineraries, services and browsing, as a scenario file writes them."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
import shapely

import citysim
from citysim import State
from citysim.activities.visits.itinerary import Itinerary, Stop
from tests.scenes import write_scene

HALL = """
duration = 400
dt = 0.2
walkable = "POLYGON ((0 0, 24 0, 24 24, 0 24, 0 0))"
[places]
door = { area = "POLYGON ((0 0, 8 0, 8 24, 0 24, 0 0))" }
a = { area = "POLYGON ((12 0, 16 0, 16 7, 12 7, 12 0))" }
b = { area = "POLYGON ((12 8, 16 8, 16 16, 12 16, 12 8))" }
c = { area = "POLYGON ((12 17, 16 17, 16 24, 12 24, 12 17))" }
exit = { area = "POLYGON ((22 0, 24 0, 24 24, 22 24, 22 0))" }
desk = { xy = [20, 12] }
"""
VISITORS = '[itineraries.visitor]\nfrom = "door"\n'


class Legs(citysim.Observer):
    """Each person's legs, as (depart_t, end_t, origin, destination)."""

    def __init__(self):
        self.of = defaultdict(list)

    def legs_ended(self, world, legs):
        for k, person in enumerate(legs.id):
            self.of[person].append(
                (legs.depart_t[k], legs.end_t, legs.origin[k], legs.destination[k])
            )


def in_hall(folder, text, each_step=lambda simulation: None):
    run = citysim.load_scenario(write_scene(folder, HALL, end=text), threads=1)
    run.simulation.add(legs := Legs())
    with run:
        for _ in run.stepping():
            each_step(run.simulation)
    assert run.summary["arrived"] == run.summary["spawned"] > 0
    return run.summary, legs.of


def test_shares_are_within_sampling_error_of_their_weights(tmp_path):
    people = 600
    _, legs = in_hall(
        tmp_path,
        f"""{VISITORS}count = {people}
        rate = 12
        stops = [
          {{ at = "a", chance = 0.3 }},
          {{ at = "b", next = {{ c = 1, out = 3 }} }},
          {{ at = "c" }},
          {{ name = "out", at = {{ exit = 4, origin = 1 }} }},
        ]""",
    )

    def place(x, y):
        return "<" if x < 9 else ">" if x > 21 else "abc"[int(y > 7.5) + int(y > 16.5)]

    rounds = ["".join(place(*leg[3]) for leg in own) for own in legs.values()]
    assert len(rounds) == people
    for parts in itertools.product(
        [("a", 0.3), ("", 0.7)], [("bc", 0.25), ("b", 0.75)], [(">", 0.8), ("<", 0.2)]
    ):
        share = np.prod([share for _, share in parts])
        count = rounds.count("".join(stops for stops, _ in parts))
        assert abs(count - people * share) < 3 * np.sqrt(people * share * (1 - share))
    assert all("b" in stops for stops in rounds)


def test_skipped_stops_pass_their_turn_on_even_round_a_loop():
    stops = [
        Stop({"a": 1}, {1: 1}),
        Stop({"b": 1}, {0: 1, 2: 3}, chance=0.5),
        Stop({"c": 1, "d": 2}, {}),
    ]
    after_a = Itinerary(stops, 1).transitions[0]
    assert after_a == pytest.approx([0.125, 0.5, 0.125, 0.25])


@pytest.mark.parametrize(("capacity", "indoors"), [(1, "false"), (3, "false"), (2, "true")])
def test_a_queue_is_served_in_order_and_within_capacity(tmp_path, capacity, indoors):
    joined_t, called_t, at_once = {}, {}, []

    def watch(simulation):
        crowd, world = simulation.crowd, simulation.world
        for person in crowd.id[crowd.state == State.QUEUING]:
            joined_t.setdefault(person, world.time_s)
        served = np.r_[crowd.id[crowd.state == State.DWELLING], world.indoors.id]
        for person in served:
            called_t.setdefault(person, world.time_s)
        at_once.append(len(served))

    summary, _ = in_hall(
        tmp_path,
        f"""[services.desk]
        time = {{ mean = {3 * capacity}, sd = 1 }}
        capacity = {capacity}
        indoors = {indoors}
        {VISITORS}count = 16
        rate = 1
        stops = [{{ at = "desk" }}, {{ at = "exit" }}]""",
        watch,
    )
    # Those who are called together step up to their counters in any order.
    for person, since_t in joined_t.items():
        passed_by = [
            p for p in joined_t if joined_t[p] > since_t and called_t[p] < called_t[person]
        ]
        assert len(passed_by) < capacity
    figures = summary["services"]["desk"]
    assert len(joined_t) == figures["served"] == 16
    assert figures["longest_queue"] >= 6
    assert capacity <= max(at_once) <= capacity + (indoors == "true")  # one may be on the doorstep


def test_stays_last_as_long_as_is_set_and_those_indoors_are_off_the_floor(tmp_path):
    indoors = []
    _, legs = in_hall(
        tmp_path,
        f"""{VISITORS}count = 5
        rate = 1
        stops = [
          {{ at = "a", stay = 10 }},
          {{ at = "desk", stay = 20, indoors = true }},
          {{ at = "c", every = 80 }},
          {{ at = "exit" }},
        ]""",
        lambda simulation: indoors.append((len(simulation.world.indoors), len(simulation.crowd))),
    )
    for to_a, to_desk, to_c, to_exit in legs.values():
        assert to_desk[0] - to_a[1] == pytest.approx(10, abs=0.5)
        assert 19.99 < to_c[0] - to_desk[1] < 24
        assert to_exit[0] == pytest.approx(80, abs=0.5)
    assert (5, 0) in indoors


def test_a_group_makes_its_round_together(tmp_path):
    _, legs = in_hall(
        tmp_path,
        f"""[services.desk]
        time = 2
        {VISITORS}count = 12
        group_sizes = {{ 3 = 1 }}
        stops = [{{ at = ["a", "c"], stay = 5 }}, {{ at = "desk" }}, {{ at = "exit" }}]""",
    )
    for first in range(0, 12, 3):
        members = [legs[first + k] for k in range(3)]
        assert len({(own[0][3][1] > 12, own[1][0], own[2][0]) for own in members}) == 1


@pytest.mark.parametrize(("width_m", "depth_m", "people"), [(4, 4, 44), (8, 2.5, 50)])
def test_a_waiting_area_fills_to_the_brim(width_m, depth_m, people):
    area, door = shapely.box(6, 2, 6 + width_m, 2 + depth_m), citysim.Place(shapely.box(0, 0, 2, 8))
    wait = Stop({citysim.Place(area): 1}, {1: 1}, every_s=100)
    riders = Itinerary([wait, Stop({None: 1}, {})], people, {door: 1}, people_per_s=2)
    floor = citysim.floor_plan(shapely.box(0, 0, 16, 8))
    simulation = citysim.Simulation(floor, activities=[riders], threads=1)
    simulation.run(60)
    assert (simulation.crowd.state == citysim.State.DWELLING).sum() == people
    assert shapely.contains_xy(area.buffer(0.2), simulation.crowd.position).mean() >= 0.95


def test_a_browser_takes_a_new_goal_nearby_on_each_arrival(tmp_path):
    _, legs = in_hall(tmp_path, '[[browsing]]\nin = "door"\ncount = 10\nstep = 5\ngoals = 6')
    assert [len(own) for own in legs.values()] == [6] * 10
    origin, goal = (np.array([leg[k] for own in legs.values() for leg in own]) for k in (2, 3))
    step_m = np.hypot(*(goal - origin).T)
    assert 2 < step_m.mean() < step_m.max() <= 5
    assert goal[:, 0].max() <= 8


@pytest.mark.parametrize(
    ("stops", "complaint"),
    [
        ('{ at = "exitt" }', r"stops\[0\].at .*Did you mean 'exit'"),
        ('{ at = "a", next = "b" }, { at = "b", next = "a" }', "leads to no end"),
        ('{ at = "a" }, { at = "exit", chance = 0.5 }', "cannot be skipped"),
        ('{ at = "a", chance = 30 }, { at = "exit" }', "percentage"),
        ('{ at = "a", chance = 0.5 }, { at = "origin" }', "can go to 'origin' first"),
        ("", "stops is empty"),
    ],
)
def test_a_wrong_itinerary_is_refused_with_its_cause(tmp_path, stops, complaint):
    scene = write_scene(tmp_path, HALL, end=f"{VISITORS}count = 1\nstops = [{stops}]")
    with pytest.raises(citysim.CitysimError, match=complaint):
        citysim.load_scenario(scene)
