"""What holds in any scene, however hard people are pushed."""

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree

import citysim
from citysim.bundled import bundled_map
from citysim.stress import build_scene
from citysim.workers import Workers
from tests.floors import column, on_floor, walk


class Shove(citysim.Behaviour):
    period_s = 1.0

    def behave(self, world, who):
        return world.random("shove").normal(0, 6, (len(who), 2))


class Watch(citysim.Observer):
    """Checks every move of every step."""

    def __init__(self, city):
        self.walls = shapely.STRtree(shapely.linestrings(city.walls.reshape(-1, 2, 2)))
        self.wall_level, self.last, self.moves = city.wall_level, {}, 0

    def observe(self, world):
        crowd, tally = world.crowd, world.tally
        assert np.isfinite(crowd.position).all()
        assert tally.spawned == tally.arrived + len(crowd)
        now = dict(zip(crowd.id.tolist(), crowd.position.tolist(), strict=True))
        moves = np.array([(self.last.get(key, xy), xy) for key, xy in now.items()]).reshape(
            -1, 2, 2
        )
        assert (
            np.linalg.norm(moves[:, 1] - moves[:, 0], axis=1).max(initial=0)
            <= 7.5 * world.step_s + 1e-6
        )
        mover, wall = self.walls.query(shapely.linestrings(moves), "intersects")
        assert not (crowd.level[mover] == self.wall_level[wall]).any()
        self.last, self.moves = now, self.moves + len(moves)


def cluttered_floor(random):
    """Thin walls at all angles, with sharp wedges between them."""
    starts = random.uniform(3, 17, (7, 2))
    lines = shapely.linestrings(np.stack([starts, starts + random.normal(0, 3, (7, 2))], axis=1))
    walls = shapely.buffer(lines, random.uniform(0.01, 0.5, 7), cap_style="flat")
    pieces = shapely.get_parts(shapely.box(-4, -4, 24, 24).difference(shapely.union_all(walls)))
    return max(pieces, key=lambda piece: piece.area)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("is_shoved", [False, True])
def test_in_a_random_scene_nobody_passes_a_wall_and_all_are_accounted_for(seed, is_shoved):
    floor = cluttered_floor(np.random.default_rng(seed))
    west, east = (citysim.Place(shapely.box(x, 4, x + 3, 16)) for x in (-4, 21))
    flows = [
        citysim.Flow(*ends, 40, group_sizes={1: 0.5, 3: 0.5})
        for ends in ((west, east), (east, west))
    ]
    simulation = on_floor(floor, activities=flows, seed=seed, dt=0.2 if is_shoved else 0.1)
    simulation.add(watch := Watch(simulation.world.city))
    if is_shoved:
        simulation.add(Shove())
    simulation.run(30 if is_shoved else 150)
    assert watch.moves > 2000
    assert is_shoved or simulation.summary()["arrived"] == 80


def test_on_a_real_map_with_levels_nobody_passes_a_wall():
    city = citysim.load_city(bundled_map("helsinki"))
    simulation = citysim.Simulation(
        city, activities=[citysim.MoveToEntrance()], population=500, threads=1
    )
    simulation.add(watch := Watch(city))
    simulation.run(40)
    assert watch.moves > 150_000
    assert simulation.crowd.level.any()


def test_people_on_different_levels_neither_see_nor_touch_each_other():
    def sidestep(levels):
        simulation = on_floor()
        ids = walk(simulation, [(-3, 0), (3, 0)], [(30, 0), (-30, 0)], level=levels)
        return max(
            np.abs(column(simulation, "position", ids)[:, 1]).max() for _ in simulation.stepping(5)
        )

    assert sidestep([0, 1]) < 1e-6
    assert sidestep([1, 1]) > 0.15


def test_threads_change_nothing_however_finely_each_kernel_is_shared_out(monkeypatch):
    run, was_split = Workers.run, {}

    def run_in_pieces(workers, kernel, count, *arguments, grain=None):
        results = run(workers, kernel, count, *arguments, grain=1)
        name = kernel.__qualname__
        was_split[name] = was_split.get(name, False) or len(results) > 1
        return results

    def state(threads):
        city = citysim.load_city(bundled_map("sodermalm"))
        simulation = build_scene("city", 2500, city, threads=threads, seed=3)
        door = city.graph.node_xy[city.entrances.node[city.entrances.network == 0][0]]
        around = citysim.Place(shapely.Point(door).buffer(12))
        simulation.add(citysim.Flow(around, citysim.Place(shapely.Point(door)), 400))
        simulation.run(6)
        crowd = simulation.crowd
        return [crowd[name].tobytes() for name in ("id", "position", "velocity", "state", "aim")]

    alone = state(1)
    monkeypatch.setattr(Workers, "run", run_in_pieces)
    monkeypatch.setattr("citysim.engine.steering.TILE_ROWS", 100)
    assert state(3) == alone
    assert {"_search_piece", "Steering._ask_tiles", "_move", "_pushes", "_confine"} < set(was_split)
    assert all(was_split.values())


def test_a_crowd_that_presses_on_one_point_does_not_overlap():
    position = build_scene("dense", 400, None, threads=1).crowd.position
    assert len(position) == 400
    assert KDTree(position).query(position, 2)[0][:, 1].min() > 0.33
