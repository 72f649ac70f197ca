"""Leading people off the ground that a barrier needs. Nobody is moved but by walking."""

from collections.abc import Sequence

import numpy as np

from citysim.arrays import Indices
from citysim.behaviours.borrowing import follow_routes, leave_route, rejoin_route
from citysim.emergency.barrier import Barrier
from citysim.engine.world import World


class Ushers:
    def __init__(self) -> None:
        self._led: Indices = np.zeros(0, np.int64)  # ids

    def lead_off(self, world: World, in_the_way: Sequence[tuple[Barrier, Indices]]) -> None:
        """Aim these rows at the nearest spot outside. Those led before go back to their routes."""
        crowd, led = world.crowd, [self._led[:0]]
        for barrier, rows in in_the_way:
            if len(rows) == 0:
                continue
            sees, spots = barrier.lookouts_seen(world, rows, np.inf)
            follows = sees & (follow_routes(world)[rows] | np.isin(crowd.id[rows], self._led))
            leave_route(world, rows[follows])
            crowd.aim[rows[follows]] = spots[follows]
            led.append(crowd.id[rows[follows]])
        before, self._led = self._led, np.concatenate(led)
        clear = crowd.rows_of(np.setdiff1d(before, self._led))
        if len(clear := clear[clear >= 0]):
            rejoin_route(world, clear)
