"""Seeded random maps: whatever the kind of goal, no track crosses what it must not."""

from datetime import datetime
from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely import LineString, Point

import citysim
from citysim.activities.kinds import KINDS
from citysim.emergency import Reaction, evacuate, place_obstacle
from tests.smallmaps import SmallMap

COLUMNS, ROWS = 4, 3
GATES = ({"locked": "yes"}, {"access": "no"}, {"opening_hours": "06:00-21:00"})


def random_town(random):
    """Two grids of paths on either side of a motorway or a railway, joined by one bridge.

    Some paths have steps, or a shut gate; never those that hold each grid together.
    Returns the city, the lines that nobody crosses on the ground, and those of the steps.
    """
    town, apart_m = SmallMap(reach_m=70), random.uniform(14, 20)
    xs, barred, steps = (np.arange(COLUMNS) - 1.5) * apart_m, [], []
    line = {"highway": "motorway", "lanes": 2} if random.random() < 0.6 else {"railway": "rail"}
    town.way((-90, 0), (90, 0), **line)
    barred.append(LineString([(-90, 0), (90, 0)]))
    spine = int(random.integers(COLUMNS))
    for side in (-1, 1):
        ys = side * (8 + apart_m * np.arange(ROWS))
        for y in ys:
            town.way(*((x, y) for x in xs), highway="footway")
        for column, x in enumerate(xs):
            for y, next_y in pairwise(ys):
                middle, luck = (y + next_y) / 2, 1 if column == spine else random.random()
                town.way(
                    (x, y), (x, middle), (x, next_y), highway="steps" if luck < 0.35 else "path"
                )
                across = LineString([(x - 0.7, middle), (x + 0.7, middle)])
                if luck < 0.35:
                    steps.append(across)
                elif luck < 0.8:
                    town.node(x, middle, barrier="gate", **GATES[random.integers(len(GATES))])
                    barred.append(across)
        town.house(xs[0] + apart_m / 2, ys[-1] + side * 7, 6)
    town.way((xs[spine], -8), (xs[spine], 8), highway="footway", bridge="yes", layer=1)
    return town.city(), shapely.union_all(barred), shapely.union_all(steps), xs, apart_m


@pytest.mark.parametrize("seed", range(6))
def test_no_track_crosses_a_motorway_tracks_or_a_shut_gate_and_no_wheelchair_steps(seed):
    random = np.random.default_rng(seed)
    city, barred, steps, xs, apart_m = random_town(random)
    night = datetime(2025, 5, 13, 23)
    simulation = citysim.Simulation(city, activities=[], threads=1, dt=0.2, start=night, seed=seed)
    levels, world, router = Levels(), simulation.world, simulation.world.router
    simulation.add(levels)
    simulation.begin()

    def spots(count):
        """Beside the paths that run east and west, and so on no steps."""
        y = 8 + apart_m * random.integers(ROWS, size=count) + random.uniform(-2, 4, count)
        x = random.choice(xs[:-1], count) + random.uniform(2, apart_m - 2, count)
        return np.column_stack([x, y * random.choice([-1, 1], count)])

    who = world.add_people(spots(24), preferred_speed=2.0)
    world.crowd.profile[who[::2]] = KINDS["wheelchair"].profile(world)
    points, doors = spots(8), np.flatnonzero(city.entrances.building >= 0)
    world.send(who[:6], router.to_points(spots(6)))
    world.send(who[6:12], router.to_entrances(random.choice(doors, 6)))
    world.send(who[12:18], router.to_place(citysim.Place(shapely.multipoints(points[:2]))))
    world.send(who[18:], router.to_place(citysim.Place(Point(points[2]).buffer(2))))
    simulation.run(5)
    world.trips.replan(world.everyone)
    place_obstacle(simulation, Point(xs[1] + apart_m / 2, 8).buffer(1, quad_segs=1))
    simulation.run(5)
    if seed % 2:
        evacuate(simulation, to=citysim.Place(Point(points[3]).buffer(3)), reaction=Reaction(1))
    simulation.run(200)

    assert world.tally.arrived == 24
    for person, track in levels.tracks().items():
        assert not track.intersects(barred), person
        assert person % 2 or not track.intersects(steps), person


class Levels(citysim.Observer):
    def __init__(self):
        self._rows = []

    def observe(self, world):
        self._rows.append(np.c_[world.crowd.id, world.crowd.position, world.crowd.level])

    def tracks(self):
        """For each id, the moves on the ground."""
        rows = np.concatenate(self._rows)
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        before, after = rows[:-1], rows[1:]
        moves = (before[:, 0] == after[:, 0]) & (before[:, 3] == 0) & (after[:, 3] == 0)
        lines = np.stack([before[:, 1:3], after[:, 1:3]], axis=1)
        ids = np.unique(before[moves, 0]).astype(int).tolist()
        return {k: shapely.multilinestrings(lines[moves & (before[:, 0] == k)]) for k in ids}
