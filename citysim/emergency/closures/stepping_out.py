"""Leading people off the ground that a barrier needs. Nobody is moved but by walking."""

from collections.abc import Sequence

import numpy as np
import shapely

from citysim.arrays import Indices, Vectors
from citysim.emergency.closures.barrier import Barrier
from citysim.engine.world import World
from citysim.geometry.outline import length, unit
from citysim.geometry.segments import clear_ways

ROOM_DEPTHS = 3  # how far out bystanders make room, in depths of the last one in


class Ushers:
    def __init__(self) -> None:
        self._led: Indices = np.zeros(0, np.int64)  # ids

    def lead_off(self, world: World, in_the_way: Sequence[tuple[Barrier, Indices]]) -> None:
        """Aim these rows out by the nearest way. Those led before go back to their routes."""
        crowd, led = world.crowd, [self._led[:0]]
        for barrier, rows in in_the_way:
            if len(rows) == 0:
                continue
            sees, spots = barrier.lookouts_seen(world, rows, np.inf)
            follows = sees & (~world.crowd.is_off_route[rows] | np.isin(crowd.id[rows], self._led))
            rows = rows[follows]
            world.leave_route(rows)
            _aim_past(world, barrier, rows, spots[follows])
            led.append(crowd.id[rows])
        before, self._led = self._led, np.concatenate(led)
        clear = crowd.rows_of(np.setdiff1d(before, self._led))
        if len(clear := clear[clear >= 0]):
            world.rejoin_route(clear)


def _aim_past(world: World, barrier: Barrier, who: Indices, spots: Vectors) -> None:
    """All go as far as the deepest must, or the first out would stop in the others' way."""
    crowd, xy = world.crowd, world.crowd.position[who]
    depth_m = length(spots - xy).max(initial=0)
    crowd.aim[who] = spots
    _aim_if_clear(world, who, xy + depth_m * unit(spots - xy))
    if len(who):
        _make_room(world, barrier, depth_m)


def _make_room(world: World, barrier: Barrier, depth_m: float) -> None:
    """Those who stand round an obstacle step back, the nearest most."""
    crowd, room_m = world.crowd, ROOM_DEPTHS * depth_m
    rows = barrier.rows_near(world, room_m)
    rows = rows[~world.trips.under_way[rows] & ~world.crowd.is_off_route[rows]]
    lines = shapely.shortest_line(barrier.shape, shapely.points(crowd.position[rows]))
    edge, xy = shapely.get_coordinates(lines).reshape(-1, 2, 2).transpose(1, 0, 2).copy()
    step_m = depth_m * (1 - length(xy - edge) / room_m)
    moves = (step_m > 0) & clear_ways(world.walls.grid, edge, xy, crowd.level[rows], 0.01)
    _aim_if_clear(world, rows[moves], (xy + step_m[:, None] * unit(xy - edge))[moves])


def _aim_if_clear(world: World, who: Indices, aims: Vectors) -> None:
    crowd = world.crowd
    is_clear = clear_ways(world.walls.grid, crowd.position[who], aims, crowd.level[who], 0.01)
    crowd.aim[who[is_clear]] = aims[is_clear]
