"""What the viewer works out before it draws."""

import numpy as np
import pytest
import shapely
from pytest import approx

import citysim
from citysim.city.floor import floor_plan
from citysim.output.maps.scale_bar import scale_bar
from citysim.output.summary import summarise
from citysim.viewer.hud.hud import elapsed
from citysim.viewer.recordings.recording import Table, recording_of
from citysim.viewer.scene import followed_person
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.density_and_trails import density_grid
from citysim.viewer.sources.live import Live
from citysim.viewer.sources.replay import Replay
from citysim.viewer.window.interventions import Interventions
from tests.smallmaps import SmallMap


def watched(source="scene.toml", **options):
    run = citysim.load_scenario(source, threads=1, **options)
    live = Live(run.simulation, run.stepping())
    live.step()
    return live


def shown(source):
    people = source.people
    return {int(n): people.position(row, source.share) for row, n in enumerate(people.id)}


def test_motion_is_interpolated_while_rows_are_reordered_and_people_leave():
    live, errors = watched(), []
    while not live.is_over:
        before = shown(live)
        live.advance(0.025)
        between = shown(live)
        live.step()
        for person, after in shown(live).items():
            if person in before:
                errors.append(between[person] - (0.75 * before[person] + 0.25 * after))
    assert len(errors) > 2000
    assert np.abs(errors).max() < 1e-9


def test_time_that_cannot_be_computed_in_the_budget_is_not_owed():
    live = watched()
    live.advance(5, budget_s=0)
    assert live.time_s == approx(0.2)
    live.advance(0.1)
    assert live.time_s == approx(0.3)


def test_a_replay_shows_empty_streets_between_two_visits():
    ids, times = np.array([[1, 1, 1, 2, 2], [0, 1, 2, 60, 61]], float)
    recording = recording_of(Table({"id": ids, "t": times}), np.column_stack([times, ids]))
    replay = Replay(recording, floor_plan(shapely.box(0, 0, 99, 9)))
    for time_s, expected in ((1.5, {1: [1.5, 1]}), (30, {}), (60.25, {2: [60.25, 2]})):
        replay.seek(time_s)
        assert {n: xy.tolist() for n, xy in shown(replay).items()} == expected


@pytest.mark.parametrize("px_per_m", [2, 10, 60])
def test_density_is_in_people_per_square_metre_at_any_zoom(px_per_m):
    lattice = np.mgrid[-60:60:0.5, -60:60:1.0].reshape(2, -1).T + 0.01
    density, corner, cell_m = density_grid(lattice, Viewport((0, 0), px_per_m, (400, 300)))
    column, row = (-corner / cell_m).astype(int)
    assert density[row - 9 : row + 9, column - 9 : column + 9].mean() == approx(2, rel=0.03)


def test_a_followed_person_sees_to_the_walls_and_is_moved_by_the_impulses_shown():
    live = watched()
    live.advance(2)
    world, row = live.world, int(live.world.crowd.position[:, 0].argmax())
    xy, speed = world.crowd.position[row], world.crowd.preferred_speed[row]
    rim = followed_person.cone_of(world, row, xy)
    assert (rim[:, 1].min(), rim[:, 1].max()) == approx((0, 4), abs=1e-6)
    assert rim[:, 0].max() == approx(xy[0] + 3 * speed, abs=0.02)
    assert sum(push for *_, push in followed_person.impulses_of(world, row)) == approx(
        world.wish[row]
    )
    assert followed_person.route_of(world, row, xy)[-1, 0] == approx(19, abs=0.1)


def test_a_crowd_dropped_on_a_map_walks_to_its_doors_and_none_lands_in_a_house():
    town = SmallMap(reach_m=60)
    town.way((-50, 0), (50, 0), highway="pedestrian")
    town.house(0, 24, 40)
    town.house(-30, -12)
    live = watched(town.write("town.osm"), rate=0, duration=200)
    acts = Interventions(live)
    assert acts.drop_crowd(np.array([0.0, 24.0])).startswith("There is no room")
    assert acts.close_or_reopen(np.array([0.0, 24.0]), 10).startswith("There is no street")
    assert acts.drop_crowd(np.array([0.0, 3.0])) == "Added 100 people."
    xy = live.people.end
    assert xy[:, 1].max() < 4 - 0.15
    assert (np.hypot(*(xy[:, None] - xy).T) + np.eye(100)).min() >= 0.4
    live.advance(200)
    assert live.simulation.summary()["arrived"] == 100


def test_times_and_lengths_read_as_people_write_them():
    assert [elapsed(s) for s in (0, 59.99, 61, 3600)] == ["0:00", "0:59", "1:01", "1:00:00"]
    assert elapsed(0.1 + 0.7, tenths=True) == "0:00.8"
    assert [scale_bar(m)[0] for m in (0.7, 19, 20, 999)] == [0.5, 10, 20, 500]


def test_a_bridge_over_water_can_be_closed():
    town = SmallMap(reach_m=80)
    town.rectangle(-15, -70, 15, 70, natural="water")
    town.way((-70, 0), (-20, 0), highway="footway")
    town.way((-20, 0), (20, 0), highway="footway", bridge="yes", layer=1)
    town.way((20, 0), (70, 0), highway="footway")
    town.house(-50, 10)
    town.house(50, 10)
    live = watched(town.write("town.osm"), rate=0, duration=200)
    assert Interventions(live).close_or_reopen(np.array([0.0, 0.0]), 10).startswith("Closed")
    live.advance(1)
    assert [closure["level"] for closure in summarise(live.simulation)["closures"]] == [1]
