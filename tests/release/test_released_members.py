"""The members and arguments that the released manual names in its tables and its text."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, ClassVar

import numpy as np
import pydantic
import pytest
import shapely
from matplotlib.figure import Figure

import citysim
from citysim.emergency import Items, Reaction, close, evacuate, place_obstacle, reopen
from citysim.geometry.roadmap import build_roadmap
from citysim.osm.box import parse_box
from citysim.osm.read import read_map
from citysim.output.picture import draw_city
from citysim.output.summary import summarise

HALL = shapely.box(0, 0, 30, 10)
EAST = citysim.Place(shapely.box(28, 0, 30, 10))
STATES = ["WALKING", "WAITING", "QUEUING", "DWELLING", "LOST", "PANIC", "FALLEN"]


def walkers(**options):
    simulation = citysim.Simulation(citysim.floor_plan(HALL), threads=1, **options)
    world = simulation.world
    who = world.add_people([(1, 4), (1, 5), (2, 6)], group_sizes=[2, 1], preferred_speed=1.2)
    world.send(who, world.router.to_place(EAST))
    return simulation, world


def test_the_crowds_columns_and_the_clock():
    simulation, world = walkers(start=datetime(2025, 1, 1, 12), dt=0.1)
    simulation.run(2)
    crowd = world.crowd
    rows = crowd.rows_of(np.sort(crowd.id))
    assert len(crowd) == len(simulation.crowd) == 3
    assert crowd.group_size[rows].tolist() == [2, 2, 1]
    assert crowd.group[rows[0]] == crowd.group[rows[1]] != crowd.group[rows[2]]
    assert (crowd.state == citysim.State.WALKING).all() and (crowd.level == 0).all()
    assert [citysim.State(number).name for number in range(7)] == STATES
    assert (crowd.velocity[:, 0] > 0.5).all() and (crowd.heading[:, 0] > 0.5).all()
    assert (crowd.aim[:, 0] > crowd.position[:, 0]).all()
    assert (world.time_s, world.dt, world.clock) == (2, 0.1, datetime(2025, 1, 1, 12, 0, 2))
    assert world.city.crs is None
    crowd.preferred_speed[:], crowd.radius[:] = 0.3, 0.25
    simulation.run(3)
    assert (np.hypot(*world.crowd.velocity.T) < 0.7).all() and (world.crowd.radius == 0.25).all()


def test_neighbours_are_within_3_m_and_padded_with_the_row_itself():
    class Looking(citysim.Behaviour):
        def behave(self, world, who):
            self.rows, self.count = world.neighbours.rows[who], world.neighbours.count[who]
            self.who, self.is_far = who.copy(), world.crowd.position[who, 0] > 15

    simulation, world = walkers()
    world.add_people([(20, 5)])
    simulation.add(looking := Looking())
    simulation.run(0.5)
    assert looking.rows.shape == (4, 16)
    assert looking.count.tolist() == np.where(looking.is_far, 0, 2).tolist()
    assert (looking.rows[:, 2:] == looking.who[:, None]).all()


def test_a_behaviours_hooks_for_some_and_for_all():
    class Dawdling(citysim.Behaviour):
        columns: ClassVar = {"mood": citysim.Column(np.float32)}

        def start(self, world, who):
            world.crowd["mood"][who] = 0.25

        def limit_speed(self, world, who):
            self.wish = world.wish[who]
            return world.crowd["mood"][who]

        def summarise(self, world):
            return {"dawdling": True}

    def slow_after_a_while():
        simulation.run(2)
        return int((np.hypot(*world.crowd.velocity.T) < 0.26).sum())

    (simulation, world), dawdling = walkers(), Dawdling()
    world.give(dawdling, np.flatnonzero(world.crowd.group_size == 1))
    assert slow_after_a_while() == 1 and dawdling.wish[0, 0] > 0.5
    assert summarise(simulation)["dawdling"]
    world.take(dawdling, np.flatnonzero(world.crowd.group_size == 1))
    assert slow_after_a_while() == 0
    simulation.add(dawdling)
    assert slow_after_a_while() == 3
    simulation.remove(dawdling)
    assert slow_after_a_while() == 0


def test_a_behaviour_that_fails_is_named():
    class Broken(citysim.Behaviour):
        def behave(self, world, who):
            return np.full((len(who), 2), np.nan)

    simulation, _ = walkers()
    simulation.add(Broken())
    with pytest.raises(citysim.CitysimError, match="Broken"):
        simulation.run(1)


@dataclass
class Drift(citysim.Behaviour):
    east: Annotated[float, pydantic.Field(ge=-1, le=1)] = 0.5

    def behave(self, world, who):
        return np.tile((self.east, 0.0), (len(who), 1))


def test_a_model_of_ones_own_is_the_sum_of_its_impulses():
    rule = citysim.ContactRule(bodies_restrict=False, stop_when_cornered=True, separation_passes=0)
    model = citysim.Model([Drift(0.5), Drift(0.25)], "drifting", rule, 0.05, 0.3)
    simulation, world = walkers(model=model)
    simulation.run(1)
    assert world.crowd.velocity == pytest.approx(np.tile((0.75, 0), (3, 1)), abs=1e-3)
    assert simulation.summary()["model"] == "drifting"


def test_goals_finishing_and_chance(stored):
    city = citysim.load_city(stored / "town.osm", open_ground="prm", cache=False)
    with citysim.Simulation(city, activities=[], seed=3) as simulation:
        world = simulation.world
        who = world.add_people([(-20, 4.5), (-10, 4.5), (10, 4.5), (20, 4.5)])
        door = np.flatnonzero(city.entrances.network == 0)[:1]
        assert world.send(who[:1], world.router.to_entrances(door)).all()
        assert world.send(who[1:2], world.router.to_points(np.array([(-7, 4.5)]))).all()
        ids = world.crowd.id[who]
        world.finish(world.crowd.rows_of(ids[2:3]))
        world.remove(world.crowd.rows_of(ids[3:]))
        simulation.run(5)
        again = citysim.Simulation(city, activities=[], seed=3).world
        assert world.random("mine").random() == again.random("mine").random()
    assert [simulation.summary()[key] for key in ("active", "arrived", "removed")] == [1, 2, 1]


def test_an_activity_sends_its_people_on():
    class ThereAndBack(citysim.Flow):
        def started(self, world, who):
            self.first = world.crowd.id[who]

        def arrived(self, world, who):
            if self.first is None:
                return world.finish(who)
            self.first = None
            return world.send(who, world.router.to_place(self.origin))

    start = citysim.Place(shapely.box(24, 4, 25, 5))
    flow = ThereAndBack(start, EAST, 1, speeds=citysim.Speeds(1.5, 0))
    with citysim.Simulation(citysim.floor_plan(HALL, roadmap="prm"), activities=[flow]) as run:
        run.add(citysim.CountingLine("line", shapely.LineString([(26, 0), (26, 10)])))
        run.add(citysim.MeasuringArea("area", HALL))
        run.add(citysim.TrajectoryRecorder("t.csv", 0.5))
        run.add(citysim.TripRecorder("trips.csv"))
        run.run(30)
    summary = summarise(run)
    assert summary["arrived"] == summary["lines"]["line"]["count"] == 1
    assert summary["areas"]["area"]["mean_speed"] > 0.5
    assert np.loadtxt("trips.csv", str, delimiter=",")[1:, -1].tolist() == ["arrived"] * 2
    assert np.loadtxt("t.csv", str, delimiter=",")[2, 2].astype(float) == 0.5


def test_every_keyword_of_an_emergency(stored):
    activities = [citysim.MoveToEntrance(), *citysim.daily_life()]
    city = citysim.load_city(stored / "town.osm")
    simulation = citysim.Simulation(city, activities=activities, population=5)
    fence = shapely.LineString([(-3, 40), (3, 40)])
    keywords = {"level": 0, "known_at_once": True, "sight_m": 10, "strangers": 0.5}
    assert close(simulation, fence, name="path", **keywords) == "path"
    assert place_obstacle(simulation, shapely.box(10, 20, 12, 22), name="van", level=0) == "van"
    evacuate(
        simulation,
        shapely.box(-40, -25, -20, 25),
        to=[citysim.Place(shapely.Point(0, 10))],
        occupants=6,
        panic=0.2,
        reaction=Reaction(1, 0.5, 1),
        items=Items(citysim.Place(shapely.Point(-25, 4.5)), 0.5, 1, 10),
    )
    simulation.run(2)
    reopen(simulation, "path")
    summary = summarise(simulation)
    assert summary["evacuation"]["people"] >= 6 and summary["closures"][0]["opened_t"] == 2


def test_the_deeper_functions(stored):
    assert read_map(stored / "town.osm", parse_box("17.999,58.9995,18.001,59.0005")) is not None
    axes = Figure().add_subplot()
    draw_city(citysim.load_city(stored / "town.osm"), axes)
    assert axes.has_data()
    roadmap = build_roadmap(HALL - shapely.box(10, 2, 20, 8), np.array([(2.0, 5), (28, 5)]))
    assert roadmap.xy[:2].tolist() == [[2, 5], [28, 5]] and len(roadmap.edges) >= 3
