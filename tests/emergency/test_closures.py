"""Closures and obstacles that come and go mid-run."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from citysim import CitysimError, Flow, Place, floor_plan
from citysim.emergency import close, place_obstacle, reopen
from citysim.output.summary import summarise
from tests.emergency.rooms import (
    EAST,
    EAST_DOOR,
    OUTSIDE,
    TWO_DOORS,
    WEST_DOOR,
    block,
    scene,
)

# Corridors 2 m wide round two blocks. The short way to the goal leads north and round a corner.
MAZE = box(0, 0, 32, 22) - box(2, 2, 10, 20) - box(12, 2, 30, 20)
GOAL = Place(box(14, 20, 16, 22))
ROUND_THE_CORNER = LineString([(6, 20), (6, 22)])


def in_the_maze(**closure):
    simulation, log = scene(MAZE, block(0.6, 8, 2, 5), GOAL)
    simulation.run(1)
    close(simulation, ROUND_THE_CORNER, **closure)
    simulation.run(300)
    assert simulation.world.tally.arrived == 10
    return log


def test_people_learn_of_a_closure_on_seeing_it_or_all_at_once():
    on_sight, at_once = in_the_maze(), in_the_maze(known_at_once=True)
    assert on_sight.rows.query("x < 2").groupby("id").y.max().min() > 17
    assert at_once.rows.query("x < 2").y.max() < 13.5
    assert on_sight.legs.walked_m.mean() > at_once.legs.walked_m.mean() + 10


def test_strangers_explore_and_so_walk_farther_than_those_who_know_the_way():
    knowing, exploring = in_the_maze().legs.walked_m, in_the_maze(strangers=1).legs.walked_m
    assert exploring.mean() > knowing.mean() + 8


@pytest.mark.parametrize("where", [WEST_DOOR, Point(-0.5, 5.9), box(-1, 5, 0, 7)], ids=str)
def test_a_closed_door_sends_people_to_the_other(where):
    simulation, log = scene(TWO_DOORS, block(5, 4, 4, 5), OUTSIDE)
    simulation.run(1)
    close(simulation, where)
    simulation.run(60)
    assert (log.last_seen.x > 23).sum() == simulation.world.tally.arrived == 20


def test_the_trapped_wait_until_a_door_is_opened():
    simulation, _ = scene(TWO_DOORS, block(5, 4, 4, 5), OUTSIDE)
    close(simulation, WEST_DOOR)
    name = close(simulation, EAST_DOOR)
    simulation.run(70)
    summary = summarise(simulation)
    assert (summary["trapped"], summary["stuck"]) == (20, 0)
    reopen(simulation, name)
    simulation.run(40)
    summary = summarise(simulation)
    assert (summary["trapped"], summary["arrived"]) == (0, 20)
    assert [each["opened_t"] for each in summary["closures"]] == [None, 70]


def test_a_door_that_shuts_on_a_crowd_lets_nobody_through_and_moves_nobody_far():
    simulation, log = scene(TWO_DOORS, block(1, 3, 6, 8), OUTSIDE)
    simulation.run(6)
    inside = simulation.crowd.id[simulation.crowd.position[:, 0] > -0.5]
    close(simulation, WEST_DOOR)
    simulation.run(90)
    rows = log.rows
    assert simulation.world.tally.arrived == 48
    assert rows[rows.id.isin(inside)].x.min() > -0.5
    assert np.hypot(*rows.groupby("id")[["x", "y"]].diff().dropna().to_numpy().T).max() < 0.4


@pytest.mark.parametrize("roadmap", ["visibility", "prm"])
@pytest.mark.parametrize("floor", [box(0, 0, 25, 12), TWO_DOORS], ids=["convex", "two doors"])
def test_people_step_out_of_a_new_obstacle_and_walk_round_it(floor, roadmap):
    stage = box(8, 2, 12, 10)
    flow = Flow(Place(box(1, 4, 3, 8)), EAST, 30, people_per_s=2)
    simulation, log = scene(floor_plan(floor, roadmap=roadmap), activities=[flow])
    simulation.run(9)
    assert shapely.contains_xy(stage, simulation.crowd.position).sum() >= 3
    place_obstacle(simulation, stage)
    simulation.run(90)
    later = log.rows.query("t > 14")
    assert simulation.world.tally.arrived == 30
    assert not shapely.contains_xy(stage.buffer(0.15), later.x, later.y).any()


def test_those_who_stand_step_out_too_and_a_removed_obstacle_is_walked_through():
    simulation, log = scene(box(0, 0, 25, 12), block(9, 5, 3, 3))
    name = place_obstacle(simulation, box(8, 2, 12, 10))
    simulation.run(8)
    assert (abs(simulation.crowd.position[:, 0] - 10) > 2).all()
    assert len(simulation.world.walls.added) == 1
    reopen(simulation, name)
    simulation.world.send(simulation.world.everyone, simulation.world.router.to_place(EAST))
    simulation.run(30)
    assert simulation.world.tally.arrived == 9
    assert log.rows.y.between(3.5, 8.5).all()


def test_a_standing_crowd_makes_room_for_those_who_step_out_of_an_obstacle():
    simulation, _ = scene(box(0, 0, 20, 20), block(4, 4, 20, 20, 0.6))
    stage = box(7, 7, 13, 13)
    place_obstacle(simulation, stage)
    simulation.run(12)
    assert not shapely.contains_xy(stage, simulation.crowd.position).any()
    assert len(simulation.world.walls.added) == 1


def test_mistakes_are_named():
    simulation, _ = scene(TWO_DOORS)
    close(simulation, WEST_DOOR, name="west door")
    with pytest.raises(CitysimError, match="closed already"):
        close(simulation, EAST_DOOR, name="west door")
    with pytest.raises(CitysimError, match="Did you mean 'west door'"):
        reopen(simulation, "west-door")
    with pytest.raises(CitysimError, match="needs a line or a polygon"):
        place_obstacle(simulation, Point(5, 5))
    with pytest.raises(CitysimError, match="neither a Place nor"):
        close(simulation, "west door")
