import numpy as np
import pytest

import citysim
from citysim.activities.visits.event import Event
from citysim.activities.visits.spots import make_way
from tests.floors import on_floor
from tests.scenes import write_scene

GROUNDS = """
duration = 400
dt = 0.2
walkable = "POLYGON ((0 0, 60 0, 60 20, 0 20, 0 0))"
[places]
west = { area = "POLYGON ((0 0, 3 0, 3 20, 0 20, 0 0))" }
east = { area = "POLYGON ((57 0, 60 0, 60 20, 57 20, 57 0))" }
lawn = { area = "POLYGON ((32 2, 46 2, 46 18, 32 18, 32 2))" }
hall = { xy = [38, 19] }
[events.show]
from = { west = 3, east = 1 }
count = 60
group_sizes = { 1 = 0.4, 2 = 0.6 }
lasts = 30
arrive_within = 40
leave_within = 15
"""


def show(folder, keys, start="19:00"):
    return citysim.load_scenario(write_scene(folder, GROUNDS, end=keys), start=start, threads=1)


def legs_of(folder, keys):
    """The rows of the trips file, by person and then by time."""
    trips = folder / "trips.csv"
    scene = write_scene(folder, GROUNDS, end=keys)
    summary = citysim.run(scene, start="19:00", trips=trips, threads=1)
    assert summary["spawned"] == summary["arrived"] == 60
    legs = np.genfromtxt(trips, delimiter=",", names=True)
    return np.sort(legs, order=["id", "depart_t"])


@pytest.mark.parametrize("venue", ["lawn", "hall"])
def test_all_come_before_it_begins_and_go_back_together_afterwards(tmp_path, venue):
    come, go = legs_of(tmp_path, f'at = "{venue}"\nbegins = "19:01:30"').reshape(60, 2).T
    assert 45 < come["arrive_t"].min() < come["arrive_t"].max() < 95
    assert 120 <= go["depart_t"].min() < 125
    assert 130 < go["depart_t"].max() < (136 if venue == "lawn" else 160)  # a hall has one door
    assert ((come["origin_x"] < 30) == (go["dest_x"] < 30)).all()
    assert (come["origin_x"] < 30).mean() == pytest.approx(0.75, abs=0.2)


@pytest.mark.parametrize("venue", ["lawn", "hall"])
def test_a_run_that_starts_during_the_event_has_the_audience_there(tmp_path, venue):
    legs = legs_of(tmp_path, f'at = "{venue}"\nbegins = "18:59:50"')
    go = legs[np.abs(legs["dest_x"] - 30) > 26]
    assert len(go) == 60
    assert go["depart_t"].min() >= 20
    assert np.abs(go["origin_x"] - 39).max() < 9


@pytest.mark.parametrize(
    ("begins", "start", "begins_s"),
    [
        ('"2m"', "19:00", 120),
        ("90", "19:00", 90),
        ("19:02:00", "19:00", 120),
        ('"9:05"', "09:00", 300),
        ('"00:01"', "23:59", 120),
        ('"23:59:50"', "00:00", -10),
        ('"2025-05-14 19:00"', "19:00", 86_400),
        ("2025-05-13T19:01:00", "19:00", 60),
        ('"19:01"', "2025-05-13T19:00+03:00", 60),
        ('"19:01+03:00"', "2025-05-13T16:00Z", 60),
        ("2025-05-13T16:01:00Z", "2025-05-13T19:00+03:00", 60),
    ],
)
def test_the_beginning_is_a_time_of_day_a_date_or_a_time_into_the_run(
    tmp_path, begins, start, begins_s
):
    run = show(tmp_path, f'at = "lawn"\nbegins = {begins}', start)
    (event,) = run.simulation.spawner.activities
    assert isinstance(event, Event)
    assert (event.begins_s, event.ends_s) == (begins_s, begins_s + 30)


def test_a_summary_repeats_the_event(tmp_path):
    for begins in ('"19:01"', "2025-05-13T19:01:00", "60"):
        with show(tmp_path, f'at = "lawn"\nbegins = {begins}') as run:
            pass
        again = type(run.scenario).model_validate(
            run.scenario.model_dump(mode="json", by_alias=True)
        )
        assert again.events == run.scenario.events


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('at = "lawn"\nbegins = "soon"', "begins .*expected a time of day"),
        ('at = "lawn"\nbegins = "25:00"', "begins .*expected a time of day"),
        ('at = "lawn"\nbegins = "2025-05-12 19:00"', "over before the start"),
        ('at = "hall"\nbegins = 60\nindoors = false', "expected an area"),
        ('at = "west"\nbegins = 60', "other than the venue"),
    ],
)
def test_a_wrong_event_is_refused_with_its_cause(tmp_path, keys, complaint):
    with pytest.raises(citysim.CitysimError, match=complaint):
        show(tmp_path, keys)


def test_only_those_just_ahead_of_someone_held_up_step_aside():
    simulation = on_floor()
    world, crowd = simulation.world, simulation.crowd
    xy = np.array([(0, 0), (0.5, 0.3), (0.5, -0.3), (-0.6, 0), (2, 0), (0.8, 0)])
    world.add_people(xy)
    crowd.heading[:], crowd.heading[0], crowd.aim[:] = 0, (1, 0), xy
    crowd.aim[5] += (20, 0)  # has just come, and is still to walk to a spot
    make_way(world, crowd.id > 0)
    steps = [(0, 0), (0.6, 1.04), (0.6, -1.04), (0, 0), (0, 0), (20, 0)]
    assert crowd.aim - xy == pytest.approx(np.array(steps), abs=0.01)
