import numpy as np
import pytest

import citysim
from citysim.engine.neighbours import MOST, RANGE_M
from citysim.stress import scattered
from tests.floors import on_floor


def standing(xy, **columns):
    simulation = on_floor(model=citysim.Model([]))
    simulation.world.add_people(xy, **columns)
    for _ in range(3):
        simulation.world.neighbours.refresh(may_sort=True)
    return simulation.world


@pytest.mark.parametrize("density", [0.05, 0.5, 2, 5.5])
@pytest.mark.parametrize("origin", [(0, 0), (674_000, 6_580_000)])
def test_lists_hold_the_nearest_on_ones_own_level(density, origin):
    random = np.random.default_rng(1)
    xy = scattered(600, density, random) + origin
    world = standing(xy, level=random.random(600) < 0.2)
    crowd, near = world.crowd, world.neighbours
    apart = np.linalg.norm(crowd.position[:, None] - crowd.position, axis=2)
    apart[(crowd.level[:, None] != crowd.level) | np.eye(600, dtype=bool)] = np.inf
    for row, count in enumerate(near.count):
        assert np.sort(apart[row, near.rows[row, :count]]) == pytest.approx(
            np.sort(apart[row])[:count], abs=1e-3
        )
        assert (
            min((apart[row] < RANGE_M - 1e-3).sum(), MOST // 2)
            <= count
            <= (apart[row] < RANGE_M + 1e-3).sum()
        )
        assert (near.rows[row, count:] == row).all()


def test_lists_follow_a_removal():
    def by_id():
        rows, ids = world.neighbours.rows, world.crowd.id
        return {ids[k]: set(ids[rows[k]]) - {ids[k]} for k in range(len(ids))}

    world = standing(scattered(300, 1, np.random.default_rng(2)))
    before, gone = by_id(), np.r_[0:300:7, 297:300]
    gone_ids = set(world.crowd.id[gone])
    world.remove(gone)
    assert by_id() == {key: ids - gone_ids for key, ids in before.items() if key not in gone_ids}
    assert (world.crowd.rows_of(world.crowd.id) == world.everyone).all()
    assert (world.crowd.rows_of(list(gone_ids)) == -1).all()


def test_the_grid_does_not_grow_with_the_area():
    grid = standing([(0, 0), (1, 0), (90_000, 90_000), (90_000, 90_001)]).neighbours
    assert grid.count.tolist() == [1, 1, 1, 1]
    assert grid.grid.key.nbytes < 10_000
